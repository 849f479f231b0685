"""Resamples one grid onto the cells, CRS and height unit of another."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import CATEGORICAL_KINDS, Grid, is_georeferenced, nominal_cell_size
from contourtools.core.heights import convert_unit
from contourtools.core.units import DEGREE, METRES_PER_UNIT
from contourtools.crs import systems
from contourtools.crs.degrees import wrap_longitudes
from contourtools.crs.transform import transform_points
from contourtools.crs.vertical import check_same_datum

Locator = Callable[[Doubles, Doubles], tuple[Doubles, Doubles]]

_SNAP_CELLS = 1e-4  # a position this near a cell centre counts as on it, to allow for rounding in headers
# PROJ transforms a lattice of knots, and positions between them are interpolated.
_MIN_KNOTS = 64  # along each axis
_MAX_KNOT_SPACING = 16  # cells
_MAX_KNOT_ERROR = 0.02  # cells; if interpolation would be worse, PROJ transforms every cell
_STRIP_CELLS = 1 << 16  # cells sampled at a time


def resample(grid: Grid, like: Grid, *, nearest_at_nodata: bool = False) -> Grid:
    """Return `grid` sampled at the cell centres of `like`, with nodata where it has no value.

    Masks and classes take the nearest cell, and all else is bilinear; angles turn the shorter way. Heights are
    converted to the unit of `like` if both are stated, with a warning if their vertical datums differ.
    A grid with no CRS is taken to be in the other's, and one with no georeferencing at all is
    matched cell for cell to another of its shape. Grids that do not overlap raise DataError.

    A cell beside nodata has no bilinear value. It is NaN, or with `nearest_at_nodata` takes the nearest value.
    """
    values = grid.values if have_same_cells(grid, like) else _resample_values(grid, like, nearest_at_nodata)
    result = Grid(values, like.georeference, kind=grid.kind, unit=grid.unit, history=grid.history)
    if not grid.kind == like.kind == "heights":
        return result
    check_same_datum([grid.georeference.crs, like.georeference.crs])
    return convert_unit(result, grid.unit and (like.unit or grid.unit))


def sample_bilinear(
    values: Array, rows: Doubles, columns: Doubles, *, nearest: bool = False, angles: bool = False
) -> Doubles:
    """Interpolate an array at fractional rows and columns, bilinearly or from the `nearest` cell.

    The positions broadcast together. Values are extrapolated to the grid's outer edge. Beyond it, and wherever a
    nodata cell has any weight, the result is NaN. `angles` are in degrees, from 0 to 360.
    """
    above, below, down = _find_neighbours(rows, values.shape[0], nearest)
    left, right, across = _find_neighbours(columns, values.shape[1], nearest)
    blend = _blend_angles if angles else _blend
    upper = blend(values[above, left], values[above, right], across)
    lower = blend(values[below, left], values[below, right], across)
    return blend(upper, lower, down)


def _blend(first: Array, second: Array, weight: Doubles) -> Doubles:
    return first * (1 - weight) + second * weight


def _blend_angles(first: Array, second: Array, weight: Doubles) -> Doubles:
    """Interpolate between angles in degrees, the shorter way round."""
    return (first + ((second - first + 180.0) % 360 - 180) * weight) % 360


def _find_neighbours(positions: Doubles, count: int, nearest: bool) -> tuple[Indices, Indices, Doubles]:
    """Return the indices on either side of each position on an axis, and the second's weight (NaN if outside)."""
    inside = np.abs(positions - (count - 1) / 2) <= count / 2 + _SNAP_CELLS
    positions = np.where(inside, positions, 0.0)
    closest = np.clip(np.floor(positions + 0.5), 0, count - 1)
    between = (np.abs(positions - closest) > _SNAP_CELLS) & (count > 1 and not nearest)
    first = np.where(between, np.clip(np.floor(positions), 0, count - 2), closest).astype(np.int64)
    return first, first + between, np.where(inside, (positions - first) * between, np.nan)


def have_same_cells(grid: Grid, like: Grid) -> bool:
    """Return whether two grids match cell for cell, so that neither needs resampling."""
    georeferenced = is_georeferenced(grid), is_georeferenced(like)
    if grid.shape != like.shape and not any(georeferenced):
        raise DataError(
            f"the grids have {grid.shape[1]} x {grid.shape[0]} and {like.shape[1]} x {like.shape[0]} cells, and no "
            "georeferencing to align them by; use a format that keeps it"
        )
    if grid.shape != like.shape or not all(georeferenced):
        return grid.shape == like.shape
    own, other = grid.georeference, like.georeference
    if own.crs and other.crs:  # which may differ in their vertical parts
        return replace(own, crs=other.crs) == other and systems.is_same_crs(own.crs, other.crs)
    return own == other


def _resample_values(grid: Grid, like: Grid, nearest_at_nodata: bool) -> Floats:
    """Return the values of `grid` at the cell centres of `like`. Raise DataError if they do not overlap."""
    log.info(f"resampling {grid.shape[1]} x {grid.shape[0]} cells onto {like.shape[1]} x {like.shape[0]}")
    locate = _make_locator(grid, like)
    nearest = grid.kind in CATEGORICAL_KINDS
    values = np.empty(like.shape, np.float32)
    rows, columns = np.arange(float(like.shape[0]))[:, None], np.arange(float(like.shape[1]))[None]
    step = max(_STRIP_CELLS // like.shape[1], 1)
    for top in range(0, like.shape[0], step):
        strip = values[top : top + step]
        positions = locate(rows[top : top + step], columns)
        strip[:] = sample_bilinear(grid.values, *positions, nearest=nearest, angles=grid.unit == DEGREE)
        if nearest_at_nodata and (is_nodata := np.isnan(strip)).any():
            strip[is_nodata] = sample_bilinear(
                grid.values, *(axis[is_nodata] for axis in np.broadcast_arrays(*positions)), nearest=True
            )
    if grid.unit == DEGREE:
        values %= 360  # float32 rounds an angle just below 360 up to it
    if np.isnan(values).all() and not np.isnan(grid.values).all():
        raise DataError(
            f"the grids do not overlap: one covers {format_extent(grid)}, and the other {format_extent(like)}"
        )
    return values


def _make_locator(grid: Grid, like: Grid) -> Locator:
    """Return a function that converts rows and columns of `like` to those of `grid`."""
    source, target = grid.georeference, like.georeference
    source_crs, target_crs = source.crs or "", target.crs or ""
    reprojected = systems.crs_differ(source_crs, target_crs)
    target = target if reprojected else _convert_ground_unit(target, source.unit)

    def locate_exactly(rows: Doubles, columns: Doubles, cell: float = math.inf) -> tuple[Doubles, Doubles]:
        x, y = target.to_map(rows, columns)
        if reprojected:
            x, y = np.broadcast_arrays(x, y)
            x, y = transform_points(x, y, target_crs, source_crs, cell)
        return source.to_grid(wrap_longitudes(grid, x), y)

    if not reprojected:
        return locate_exactly
    counts = [max(_MIN_KNOTS, size // _MAX_KNOT_SPACING + 2) for size in like.shape]
    lines = [np.linspace(-0.5, size - 0.5, count) for size, count in zip(like.shape, counts, strict=True)]
    knots = locate_exactly(lines[0][:, None], lines[1][None], min(nominal_cell_size(like)))
    if np.isnan(knots).all():
        raise DataError(f"cannot transform from {target_crs[:40]} to {source_crs[:40]}; check each grid's CRS")

    def locate_between_knots(rows: Doubles, columns: Doubles) -> tuple[Doubles, Doubles]:
        down = (rows + 0.5) * (counts[0] - 1) / like.shape[0]
        across = (columns + 0.5) * (counts[1] - 1) / like.shape[1]
        return sample_bilinear(knots[0], down, across), sample_bilinear(knots[1], down, across)

    # Linear interpolation errs by an eighth of the second difference, which is large at a pole or a seam.
    smooth = all((np.abs(np.diff(knots, 2, axis)) / 8 <= _MAX_KNOT_ERROR).all() for axis in (1, 2))
    return locate_between_knots if smooth else locate_exactly


def _convert_ground_unit(georeference: Georeference, unit: str | None) -> Georeference:
    """Return a georeference scaled to another horizontal unit. If either unit is unknown, it is unchanged."""
    if not unit or not georeference.unit or unit == georeference.unit:
        return georeference
    if DEGREE in (unit, georeference.unit):
        raise DataError("one grid is in degrees and the other is not, and one has no CRS; give both a CRS")
    factor = METRES_PER_UNIT[georeference.unit] / METRES_PER_UNIT[unit]
    sizes = {name: getattr(georeference, name) * factor for name in ("west", "north", "cell_width", "cell_height")}
    return replace(georeference, **sizes, unit=unit)


def format_extent(grid: Grid) -> str:
    west, south, east, north = grid.bounds
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
