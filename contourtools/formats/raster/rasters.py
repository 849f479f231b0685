"""A raster band as GDAL's formats describe it, and the grid that it stands for."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import KINDS, Grid
from contourtools.core.units import length_unit_named, unit_named
from contourtools.crs import systems
from contourtools.formats.raster.rounding import note_rounding
from contourtools.formats.raster.voids import with_voids

Transform = tuple[float, ...]  # x = [0] column + [1] row + [2] and y = [3] column + [4] row + [5], at cells' corners

IDENTITY: Transform = (1, 0, 0, 0, 1, 0)
_KIND_TAG, _GROUND_UNIT_TAG = "CONTOURTOOLS_KIND", "CONTOURTOOLS_GROUND_UNIT"


class Raster(NamedTuple):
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


def grid_of(raster: Raster, nodata: float | None) -> Grid:
    """The grid that a raster band stands for. `nodata` is the user's marker for voids."""
    values = scaled(with_voids(raster.cells, raster.nodata, nodata), raster.scale, raster.offset, whole=raster.whole)
    unit = height_unit(raster.unit) if raster.unit else systems.height_unit_of(raster.crs)
    kind = raster.tags.get(_KIND_TAG, "")
    values, georeference = (values, None) if raster.transform == IDENTITY else _north_up(values, raster)
    return Grid(values, georeference, kind=kind if kind in KINDS else "heights", unit=unit)


def tags_of(grid: Grid) -> dict[str, str]:
    """The metadata that keeps what a GeoTIFF has no field for."""
    unit = None if grid.georeference.crs else grid.georeference.unit
    return {_KIND_TAG: grid.kind} | ({_GROUND_UNIT_TAG: unit} if unit else {})


def scaled(cells: Floats, scale: float, offset: float, *, whole: bool) -> Array:
    """offset + scale x cells. `whole` says that they were stored as whole numbers."""
    if (scale, offset) == (1, 0):
        return cells
    with np.errstate(over="ignore", invalid="ignore"):
        values = cells * np.float64(scale) + offset
        note_rounding(values, values.astype(np.float32), step=abs(scale) if whole else 0)
    return values


def height_unit(name: str | None) -> str | None:
    """Our name for a raster band's unit. A length that we have no name for is warned of."""
    if re.fullmatch(r"[cdmk]m|(centi|deci|milli|kilo)met(er|re)s?|fathoms?", (name or "").lower()):
        warn(f"the heights are in {name}, and will be taken for metres or feet; rescale them first")
    return length_unit_named(name)


def _north_up(values: Array, raster: Raster) -> tuple[Array, Georeference]:
    """The values with rows from north to south and columns from west to east, and where they lie."""
    width, row_skew, x, column_skew, height, y = raster.transform
    if not (abs(row_skew) <= 1e-9 * abs(width) and abs(column_skew) <= 1e-9 * abs(height)):
        raise DataError("the grid is rotated; make it north-up first, for instance with gdalwarp")
    unit = systems.unit_of(raster.crs) or unit_named(raster.tags.get(_GROUND_UNIT_TAG))
    west, north = min(x, x + width * values.shape[1]), max(y, y + height * values.shape[0])
    georeference = Georeference(west, north, abs(width), abs(height), crs=raster.crs, unit=unit)
    return values[:: 1 if height < 0 else -1, :: 1 if width > 0 else -1], georeference
