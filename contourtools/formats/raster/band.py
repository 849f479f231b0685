"""A raster band as GDAL's formats describe it, and the grid that it stands for."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, UndeclaredNodataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import KINDS, Grid
from contourtools.core.units import parse_length_unit, parse_unit
from contourtools.crs import systems
from contourtools.formats.raster.precision import record_rounding_error

Transform = tuple[float, ...]  # x = [0] column + [1] row + [2] and y = [3] column + [4] row + [5], at cells' corners

IDENTITY: Transform = (1, 0, 0, 0, 1, 0)
_KIND_TAG, _GROUND_UNIT_TAG = "CONTOURTOOLS_KIND", "CONTOURTOOLS_GROUND_UNIT"


class RasterBand(NamedTuple):
    """value = offset + scale x cell. `whole` says that the cells were stored as whole numbers."""

    cells: Array
    whole: bool
    nodata: float | None
    scale: float
    offset: float
    unit: str | None
    tags: Mapping[str, str]
    transform: Transform
    crs: str | None


def band_to_grid(raster: RasterBand, nodata: float | None) -> Grid:
    """The grid that a raster band stands for. `nodata` is the user's marker for voids."""
    values = apply_scale(
        mask_nodata(raster.cells, raster.nodata, nodata), raster.scale, raster.offset, whole=raster.whole
    )
    unit = parse_band_unit(raster.unit) if raster.unit else systems.get_height_unit(raster.crs)
    kind = raster.tags.get(_KIND_TAG, "")
    values, georeference = (values, None) if raster.transform == IDENTITY else _north_up(values, raster)
    return Grid(values, georeference, kind=kind if kind in KINDS else "heights", unit=unit)


def build_metadata(grid: Grid) -> dict[str, str]:
    """The metadata that keeps what a GeoTIFF has no field for."""
    unit = None if grid.georeference.crs else grid.georeference.unit
    return {_KIND_TAG: grid.kind} | ({_GROUND_UNIT_TAG: unit} if unit else {})


def apply_scale(cells: Floats, scale: float, offset: float, *, whole: bool) -> Array:
    """offset + scale x cells. `whole` says that they were stored as whole numbers."""
    if (scale, offset) == (1, 0):
        return cells
    with np.errstate(over="ignore", invalid="ignore"):
        values = cells * np.float64(scale) + offset
        record_rounding_error(values, values.astype(np.float32), step=abs(scale) if whole else 0)
    return values


def parse_band_unit(name: str | None) -> str | None:
    """Our name for a raster band's unit. A length that we have no name for is warned of."""
    if re.fullmatch(r"[cdmk]m|(centi|deci|milli|kilo)met(er|re)s?|fathoms?", (name or "").lower()):
        warn(f"the heights are in {name}, and will be taken for metres or feet; rescale them first")
    return parse_length_unit(name)


def _north_up(values: Array, raster: RasterBand) -> tuple[Array, Georeference]:
    """The values with rows from north to south and columns from west to east, and where they lie."""
    width, row_skew, x, column_skew, height, y = raster.transform
    if not (abs(row_skew) <= 1e-9 * abs(width) and abs(column_skew) <= 1e-9 * abs(height)):
        raise DataError("the grid is rotated; make it north-up first, for instance with gdalwarp")
    unit = systems.get_ground_unit(raster.crs) or parse_unit(raster.tags.get(_GROUND_UNIT_TAG))
    west, north = min(x, x + width * values.shape[1]), max(y, y + height * values.shape[0])
    georeference = Georeference(west, north, abs(width), abs(height), crs=raster.crs, unit=unit)
    return values[:: 1 if height < 0 else -1, :: 1 if width > 0 else -1], georeference


_USUAL_MARKERS = np.array([-9999, -9999.9, -32767, -32768, -99999, -999999, -(2**31), 32767, 65535, 2**31, 2**32], "f4")
_ABSURD = 1e30  # only the extremes of float32 and float64, used as markers, lie beyond
_MARKER_GAP = 1000  # a real height has others this near


def mask_nodata(cells: Array, declared: float | None, nodata: float | None, *, text: bool = False) -> Floats:
    """Float32 values with NaN for the file's `declared` marker and for the user's `nodata`.

    Read-only cells that are such values already, as in a file's own bytes, are not copied.
    """
    with np.errstate(over="ignore", invalid="ignore"):  # the second for a signalling NaN
        values = cells.astype(np.float32, copy=cells.flags.writeable)
        for marker in (declared, nodata):
            if marker is not None and not np.isnan(marker) and (voids := _marked(cells, marker)).any():
                values = values if values.flags.writeable else values.copy()
                values[voids] = np.nan
    if nodata is None:
        _refuse_undeclared(cells, values)
    record_rounding_error(cells, values, text=text)
    return values


def choose_nodata_value(values: Floats) -> int:
    """A number for voids that no cell holds."""
    marker = -9999
    while (values == marker).any():
        marker = marker * 10 - 9
    return marker


def _marked(cells: Array, marker: float) -> Array:
    if abs(marker) > _ABSURD:  # the least float32 is printed to any number of digits
        return cells < -_ABSURD if marker < 0 else cells > _ABSURD
    return cells == marker


def _refuse_undeclared(cells: Array, values: Floats) -> None:
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    suspect = next((extreme for extreme in (low, high) if _is_marker(extreme, values)), None)
    if suspect is None:
        return
    cell = cells[values == suspect][0]
    number = f"{cell:g}" if cells.dtype.kind == "f" and abs(suspect) > _ABSURD else str(cell).removesuffix(".0")
    raise UndeclaredNodataError(
        f"a cell holds {number}, which looks like a void that the file does not declare; "
        f"give --nodata {number}, or --nodata nan if it is a real value"
    )


def _is_marker(extreme: float, values: Floats) -> bool:
    """Whether the least or greatest value is absurd, or is a usual marker that stands apart from the heights."""
    if extreme not in _USUAL_MARKERS:
        return abs(extreme) > _ABSURD
    return bool(np.isin(values[np.abs(values - extreme) < _MARKER_GAP], _USUAL_MARKERS).all())
