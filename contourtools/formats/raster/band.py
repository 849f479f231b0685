"""Converts a raster band to a grid: nodata, scale and offset, unit and orientation."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, UndeclaredNodataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import KINDS, Grid
from contourtools.core.nodata import GRID_NODATA, MAX_REAL_VALUE
from contourtools.core.units import parse_length_unit, parse_unit
from contourtools.crs import systems
from contourtools.crs.vertical import reconcile_input
from contourtools.formats.raster.precision import record_rounding_error

Transform = tuple[float, ...]  # x = [0] column + [1] row + [2] and y = [3] column + [4] row + [5], at cells' corners

IDENTITY: Transform = (1, 0, 0, 0, 1, 0)
_TYPICAL_NODATA = np.array(GRID_NODATA, np.float32)
_NODATA_GAP = 1000  # height units; a real height has other heights within this distance
_KIND_TAG, _GROUND_UNIT_TAG = "CONTOURTOOLS_KIND", "CONTOURTOOLS_GROUND_UNIT"


class RasterBand(NamedTuple):
    """A band as GDAL describes it. A value is offset + scale x cell; `whole` means that cells were integers."""

    cells: Array
    whole: bool
    nodata: float | None
    scale: float
    offset: float
    unit: str | None
    tags: Mapping[str, str]
    transform: Transform
    crs: str | None


def band_to_grid(band: RasterBand, nodata: float | None) -> Grid:
    """Convert a raster band to a grid. `nodata` is the user's nodata value, in addition to the band's own."""
    values = apply_scale(mask_nodata(band.cells, band.nodata, nodata), band.scale, band.offset, whole=band.whole)
    kind = kind if (kind := band.tags.get(_KIND_TAG, "")) in KINDS else "heights"
    if kind == "heights":
        unit = parse_band_unit(band.unit) if band.unit else systems.get_height_unit(band.crs)
    else:
        unit = parse_unit(band.unit)
    values, georeference = (values, None) if band.transform == IDENTITY else _orient_north_up(values, band)
    return reconcile_input(Grid(values, georeference, kind=kind, unit=unit))


def build_metadata(grid: Grid) -> dict[str, str]:
    """Return the GDAL metadata items for what GeoTIFF has no tag for: the kind, and a ground unit with no CRS."""
    unit = None if grid.georeference.crs else grid.georeference.unit
    return {_KIND_TAG: grid.kind} | ({_GROUND_UNIT_TAG: unit} if unit else {})


def apply_scale(cells: Floats, scale: float, offset: float, *, whole: bool) -> Array:
    """Return offset + scale x cells. `whole` means that the cells were stored as integers."""
    if (scale, offset) == (1, 0):
        return cells
    with np.errstate(over="ignore", invalid="ignore"):
        values = cells * np.float64(scale) + offset
        record_rounding_error(values, values.astype(np.float32), step=abs(scale) if whole else 0)
    return values


def parse_band_unit(name: str | None) -> str | None:
    """Return the standard name of a band's height unit, or None. Warn of unsupported lengths such as cm."""
    if re.fullmatch(r"[cdmk]m|(centi|deci|milli|kilo)met(er|re)s?|fathoms?", (name or "").lower()):
        warn(f"the heights are in {name}, and will be taken for metres or feet; rescale them first")
    return parse_length_unit(name)


def _orient_north_up(values: Array, band: RasterBand) -> tuple[Array, Georeference]:
    """Flip values so that rows run southward and columns eastward, and return them with their georeference."""
    width, row_skew, x, column_skew, height, y = band.transform
    if not (abs(row_skew) <= 1e-9 * abs(width) and abs(column_skew) <= 1e-9 * abs(height)):
        raise DataError("the grid is rotated; make it north-up first, for instance with gdalwarp")
    unit = systems.get_ground_unit(band.crs) or parse_unit(band.tags.get(_GROUND_UNIT_TAG))
    west, north = min(x, x + width * values.shape[1]), max(y, y + height * values.shape[0])
    georeference = Georeference(west, north, abs(width), abs(height), crs=band.crs, unit=unit)
    return values[:: 1 if height < 0 else -1, :: 1 if width > 0 else -1], georeference


def mask_nodata(cells: Array, declared: float | None, nodata: float | None, *, text: bool = False) -> Floats:
    """Convert cells to float32, with NaN for the file's `declared` nodata value and the user's `nodata`.

    If `nodata` is None, a typical nodata value that was not declared raises an error. `text` means that the cells
    were parsed from decimals. Read-only float32 cells that need no change are not copied.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # the second for a signalling NaN
        values = cells.astype(np.float32, copy=cells.flags.writeable)
        for marker in (declared, nodata):
            if marker is not None and not np.isnan(marker) and (is_nodata := _match_nodata(cells, marker)).any():
                values = values if values.flags.writeable else values.copy()
                values[is_nodata] = np.nan
    if nodata is None:
        _reject_undeclared_nodata(cells, values)
    record_rounding_error(cells, values, text=text)
    return values


def choose_nodata_value(values: Floats) -> int:
    """Return the first of -9999, -99999 and so on that no cell holds."""
    marker = -9999
    while (values == marker).any():
        marker = marker * 10 - 9
    return marker


def _match_nodata(cells: Array, marker: float) -> Array:
    """Return a mask of the cells that equal a nodata value. Any huge value matches others of the same sign."""
    if abs(marker) > MAX_REAL_VALUE:  # the minimum of float32 may be printed to any number of digits
        return cells < -MAX_REAL_VALUE if marker < 0 else cells > MAX_REAL_VALUE
    return cells == marker


def _reject_undeclared_nodata(cells: Array, values: Floats) -> None:
    """Raise UndeclaredNodataError if the minimum or maximum looks like a nodata value."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    suspect = next((extreme for extreme in (low, high) if _looks_like_nodata(extreme, values)), None)
    if suspect is None:
        return
    cell = cells[values == suspect][0]
    number = f"{cell:g}" if cells.dtype.kind == "f" and abs(suspect) > MAX_REAL_VALUE else str(cell).removesuffix(".0")
    raise UndeclaredNodataError(
        f"a cell holds {number}, which looks like a nodata value that the file does not declare; "
        f"give `nodata={number}`, or `nodata=nan` if it is a real value"
    )


def _looks_like_nodata(extreme: float, values: Floats) -> bool:
    """Return whether a minimum or maximum is huge, or is a typical nodata value far from all real heights."""
    if extreme not in _TYPICAL_NODATA:
        return abs(extreme) > MAX_REAL_VALUE
    return bool(np.isin(values[np.abs(values - extreme) < _NODATA_GAP], _TYPICAL_NODATA).all())
