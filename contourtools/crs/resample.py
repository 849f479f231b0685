"""Brings one grid onto the cells of another: its lattice, its CRS and its unit of height."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import CATEGORICAL_KINDS, Grid, is_georeferenced
from contourtools.core.units import DEGREE, METRES_PER_UNIT
from contourtools.crs import systems
from contourtools.crs.degrees import wrap_longitudes

Locator = Callable[[Doubles, Doubles], tuple[Doubles, Doubles]]

_SNAP = 1e-4  # of a cell: a position this near a centre is on it, whatever rounding a header has suffered
_KNOTS, _KNOT_SPACING = 64, 16  # PROJ places this many cells each way at least, this many cells apart at most
_MOST_STRAY = 0.02  # of a cell, between knots; or else PROJ places every cell
_BLOCK = 1 << 16  # cells sampled at a time


def resample(grid: Grid, like: Grid, *, nearest_at_nodata: bool = False) -> Grid:
    """The values of `grid` at the centres of the cells of `like`; void where it has none.

    Masks and classes take the nearest cell, and all else is bilinear. Heights are converted to the unit of `like`
    if both are stated. A grid with no CRS is taken to be in the other's, and one with no georeferencing at all is
    matched cell for cell to another of its shape. Grids that do not overlap are refused.

    A cell beside a void has no bilinear value. It is void too, or with `up_to_voids` it takes the nearest cell.
    """
    values = grid.values if have_same_cells(grid, like) else _sampled_on(grid, like, nearest_at_nodata)
    unit = like.unit if grid.kind == like.kind == "heights" and grid.unit and like.unit else grid.unit
    if unit and grid.unit and unit != grid.unit:
        log.info(f"converting heights from {grid.unit} to {unit}")
        values = np.multiply(values, METRES_PER_UNIT[grid.unit] / METRES_PER_UNIT[unit], dtype=np.float64).astype(
            np.float32
        )
    return Grid(values, like.georeference, kind=grid.kind, unit=unit, history=grid.history)


def sample_bilinear(values: Array, rows: Doubles, columns: Doubles, *, nearest: bool = False) -> Doubles:
    """Bilinear values at fractional rows and columns, which broadcast together.

    The slope carries on to the grid's outer edge. Beyond it, and wherever a void has any weight, the result is NaN.
    """
    above, below, down = _straddle(rows, values.shape[0], nearest)
    left, right, across = _straddle(columns, values.shape[1], nearest)
    upper = values[above, left] * (1 - across) + values[above, right] * across
    lower = values[below, left] * (1 - across) + values[below, right] * across
    return upper * (1 - down) + lower * down


def _straddle(positions: Doubles, count: int, nearest: bool) -> tuple[Indices, Indices, Doubles]:
    """The cells on either side of each position, and the weight of the second, which is NaN off the grid."""
    inside = np.abs(positions - (count - 1) / 2) <= count / 2 + _SNAP
    positions = np.where(inside, positions, 0.0)
    closest = np.clip(np.floor(positions + 0.5), 0, count - 1)
    between = (np.abs(positions - closest) > _SNAP) & (count > 1 and not nearest)
    first = np.where(between, np.clip(np.floor(positions), 0, count - 2), closest).astype(np.int64)
    return first, first + between, np.where(inside, (positions - first) * between, np.nan)


def have_same_cells(grid: Grid, like: Grid) -> bool:
    """Whether two grids match cell for cell, so that neither needs resampling."""
    placed = is_georeferenced(grid), is_georeferenced(like)
    if grid.shape != like.shape and not any(placed):
        raise DataError(
            f"the grids have {grid.shape[1]} x {grid.shape[0]} and {like.shape[1]} x {like.shape[0]} cells, and no "
            "georeferencing to align them by; use a format that keeps it"
        )
    return grid.shape == like.shape and (grid.georeference == like.georeference or not all(placed))


def _sampled_on(grid: Grid, like: Grid, nearest_at_nodata: bool) -> Floats:
    log.info(f"resampling {grid.shape[1]} x {grid.shape[0]} cells onto {like.shape[1]} x {like.shape[0]}")
    locate = _locator(grid, like)
    nearest = grid.kind in CATEGORICAL_KINDS
    values = np.empty(like.shape, np.float32)
    rows, columns = np.arange(float(like.shape[0]))[:, None], np.arange(float(like.shape[1]))[None]
    step = max(_BLOCK // like.shape[1], 1)
    for top in range(0, like.shape[0], step):
        strip = values[top : top + step]
        positions = locate(rows[top : top + step], columns)
        strip[:] = sample_bilinear(grid.values, *positions, nearest=nearest)
        if nearest_at_nodata and (void := np.isnan(strip)).any():
            strip[void] = sample_bilinear(
                grid.values, *(axis[void] for axis in np.broadcast_arrays(*positions)), nearest=True
            )
    if np.isnan(values).all() and not np.isnan(grid.values).all():
        raise DataError(
            f"the grids do not overlap: one covers {format_extent(grid)}, and the other {format_extent(like)}"
        )
    return values


def _locator(grid: Grid, like: Grid) -> Locator:
    """A function from rows and columns of `like` to those of `grid`."""
    source, target = grid.georeference, like.georeference
    source_crs, target_crs = source.crs or "", target.crs or ""
    reprojected = systems.crs_differ(source_crs, target_crs)
    target = target if reprojected else _in_unit(target, source.unit)

    def exactly(rows: Doubles, columns: Doubles) -> tuple[Doubles, Doubles]:
        x, y = target.to_map(rows, columns)
        if reprojected:
            x, y = np.broadcast_arrays(x, y)
            x, y = systems.transform_points(x, y, target_crs, source_crs)
        return source.to_grid(wrap_longitudes(grid, x), y)

    if not reprojected:
        return exactly
    counts = [max(_KNOTS, size // _KNOT_SPACING + 2) for size in like.shape]
    lines = [np.linspace(-0.5, size - 0.5, count) for size, count in zip(like.shape, counts, strict=True)]
    knots = exactly(lines[0][:, None], lines[1][None])
    if np.isnan(knots).all():
        raise DataError(f"cannot transform from {target_crs[:40]} to {source_crs[:40]}; check each grid's CRS")

    def between_knots(rows: Doubles, columns: Doubles) -> tuple[Doubles, Doubles]:
        down = (rows + 0.5) * (counts[0] - 1) / like.shape[0]
        across = (columns + 0.5) * (counts[1] - 1) / like.shape[1]
        return sample_bilinear(knots[0], down, across), sample_bilinear(knots[1], down, across)

    # A straight line strays from a curve by an eighth of its second difference. That is great at a pole or a seam.
    smooth = all((np.abs(np.diff(knots, 2, axis)) / 8 <= _MOST_STRAY).all() for axis in (1, 2))
    return between_knots if smooth else exactly


def _in_unit(georeference: Georeference, unit: str | None) -> Georeference:
    if not unit or not georeference.unit or unit == georeference.unit:
        return georeference
    if DEGREE in (unit, georeference.unit):
        raise DataError("one grid is in degrees and the other is not, and one has no CRS; give both a CRS")
    factor = METRES_PER_UNIT[georeference.unit] / METRES_PER_UNIT[unit]
    sizes = {name: getattr(georeference, name) * factor for name in ("west", "north", "cell_width", "cell_height")}
    return replace(georeference, **sizes, unit=unit)


def format_extent(grid: Grid) -> str:
    """A grid's bounds, for a message."""
    west, south, east, north = grid.bounds
    return f"x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}"
