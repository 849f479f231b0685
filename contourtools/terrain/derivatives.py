"""Slope, aspect and curvature on the ground, whatever the units and the shape of the cells.

Differences are central unless Horn's are asked for, and one-sided at an edge or a void, so a plane is exact
everywhere. A result is NaN in a void, and where a cell lacks the neighbours for it. Lengths are in metres if the
ground unit is known.
"""

from enum import IntEnum

import numpy as np

from contourtools._kernels import slopes
from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.grid import Grid
from contourtools.crs.ground import ground_sizes_by_row, height_to_ground_factor


class Measure(IntEnum):
    """What the kernel makes of a cell's gradient."""

    EAST = 0
    NORTH = 1
    SLOPE = 2
    PERCENT = 3
    ASPECT = 4
    LIGHT = 5


def measure(
    grid: Grid,
    result: Measure,
    *,
    horn: bool = False,
    sun: tuple[float, float, float] = (0, 0, 1),
    exaggeration: float = 1.0,
) -> Floats:
    """One measure of every cell. Horn's method counts the diagonal neighbours too, at half weight."""
    widths, heights = ground_sizes_by_row(grid)
    scale = exaggeration * height_to_ground_factor(grid)
    per_column, per_row = (scale / widths).astype(np.float32), (-scale / heights).astype(np.float32)
    values = np.empty(grid.shape, np.float32)
    slopes.measure(grid.values, per_column, per_row, 0.5 if horn else 0, result, sun, values)
    return values


def _cell_sizes(grid: Grid) -> tuple[Floats, Floats]:
    """The width and height of the cells on the ground, as columns that broadcast over the grid."""
    width, height = (sizes.astype(np.float32)[:, None] for sizes in ground_sizes_by_row(grid))
    return width, height


def ground_steps(grid: Grid, rows: Doubles, columns: Doubles) -> Array:
    """The short steps from each position in the grid to the next, on the ground, as east + i north."""
    widths, heights = ground_sizes_by_row(grid)
    row: Indices | int = 0
    if np.ptp(widths):
        row = np.clip(np.rint((rows[1:] + rows[:-1]) / 2), 0, len(widths) - 1).astype(np.int64)
    return np.diff(columns) * widths[row] - 1j * (np.diff(rows) * heights[row])


def gradient(grid: Grid) -> tuple[Floats, Floats]:
    """The rise over the run towards the east, and towards the north."""
    return measure(grid, Measure.EAST), measure(grid, Measure.NORTH)


def slope(grid: Grid) -> Floats:
    """The steepest slope, in degrees."""
    return measure(grid, Measure.SLOPE)


def aspect(grid: Grid) -> Floats:
    """The bearing that the ground faces, in degrees clockwise from north, 0 up to 360. Level ground has none: NaN."""
    return measure(grid, Measure.ASPECT)


def total_curvature(grid: Grid) -> Floats:
    """-(zxx + zyy). Like the other curvatures it is per unit of length, and positive where the ground is convex."""
    zxx, zyy = _second_derivatives(grid)
    return -(zxx + zyy)


def profile_curvature(grid: Grid) -> Array:
    """The curvature of the ground down its steepest slope: positive on a shoulder, and 0 where it is level."""
    east, north = gradient(grid)
    return _bend_along(grid, east, north) * np.hypot(1, np.hypot(east, north)) ** -3


def plan_curvature(grid: Grid) -> Floats:
    """The curvature of the contour through each cell: 1/r on a round hill, and 0 where the ground is level."""
    east, north = gradient(grid)
    return _over(_bend_along(grid, -north, east), np.hypot(east, north))


def laplacian(values: Floats) -> Array:
    """The four neighbours less four times the cell, for all but the outermost cells (Gousie 1998, equation 6.2).

    This is the literature's "curvature" of a grid. It is in the unit of the heights, and ignores the cell size.
    """
    centre = values[1:-1, 1:-1].astype(np.float64)
    return values[:-2, 1:-1] - 4 * centre + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]


def _bend_along(grid: Grid, east: Floats, north: Floats) -> Floats:
    """Minus the second derivative in a direction."""
    zxx, zyy = _second_derivatives(grid)
    width, height = _cell_sizes(grid)
    steepness = np.hypot(east, north)
    east, north = _over(east, steepness), _over(north, steepness)
    twist = measure(Grid(measure(Grid(grid.values), Measure.EAST)), Measure.NORTH)  # on cells of 1 by 1
    zxy = twist * (height_to_ground_factor(grid) / (width * height))
    return -(zxx * east**2 + 2 * zxy * east * north + zyy * north**2)


def _second_derivatives(grid: Grid) -> tuple[Floats, Floats]:
    """zxx and zyy."""
    width, height = _cell_sizes(grid)
    scale = height_to_ground_factor(grid)
    return _second(grid.values) * (scale / width**2), _second(grid.values.T).T * (scale / height**2)


def _second(values: Floats) -> Floats:
    """The second difference along each row. The last cell before an edge or a void takes its neighbour's."""
    bends = np.diff(_padded(np.diff(values)))
    beside = _padded(bends)
    return np.where(np.isnan(bends), np.fmax(beside[:, :-2], beside[:, 2:]), bends)


def _padded(values: Floats) -> Floats:
    return np.pad(values, ((0, 0), (1, 1)), constant_values=np.nan)


def _over(numerator: Array, denominator: Array) -> Array:
    """The quotient, or 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.float32("inf"), denominator)
