"""Slope, aspect and curvature on the ground, whatever the units and the shape of the cells.

Differences are central, and one-sided at an edge or a void, so a plane is exact everywhere. A result is NaN in a
void, and where a cell lacks the neighbours for it. Lengths are in metres if the ground unit is known.
"""

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.grid import Grid
from contourtools.crs.ground import height_scale, row_sizes


def cell_sizes(grid: Grid) -> tuple[Floats, Floats]:
    """The width and height of the cells on the ground, as columns that broadcast over the grid."""
    width, height = (sizes.astype(np.float32)[:, None] for sizes in row_sizes(grid))
    return width, height


def ground_steps(grid: Grid, rows: Doubles, columns: Doubles) -> Array:
    """The short steps from each position in the grid to the next, on the ground, as east + i north."""
    widths, heights = row_sizes(grid)
    row: Indices | int = 0
    if np.ptp(widths):
        row = np.clip(np.rint((rows[1:] + rows[:-1]) / 2), 0, len(widths) - 1).astype(np.int64)
    return np.diff(columns) * widths[row] - 1j * (np.diff(rows) * heights[row])


def gradient(grid: Grid) -> tuple[Floats, Floats]:
    """The rise over the run towards the east, and towards the north."""
    (width, height), scale = cell_sizes(grid), height_scale(grid)
    return _first(grid.values) * (scale / width), _first(grid.values.T).T * (-scale / height)


def slope(grid: Grid) -> Floats:
    """The steepest slope, in degrees."""
    return np.degrees(np.arctan(np.hypot(*gradient(grid))))


def aspect(grid: Grid) -> Floats:
    """The bearing that the ground faces, in degrees clockwise from north, 0 up to 360. Level ground has none: NaN."""
    east, north = gradient(grid)
    bearing = (np.degrees(np.arctan2(east, north)) + 180) % 360
    return np.where((east == 0) & (north == 0), np.float32("nan"), bearing)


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
    width, height = cell_sizes(grid)
    steepness = np.hypot(east, north)
    east, north = _over(east, steepness), _over(north, steepness)
    zxy = _first(_first(grid.values).T).T * (-height_scale(grid) / (width * height))
    return -(zxx * east**2 + 2 * zxy * east * north + zyy * north**2)


def _second_derivatives(grid: Grid) -> tuple[Floats, Floats]:
    (width, height), scale = cell_sizes(grid), height_scale(grid)
    return _second(grid.values) * (scale / width**2), _second(grid.values.T).T * (scale / height**2)


def _first(values: Floats) -> Floats:
    """The first difference along each row."""
    steps = _padded(np.diff(values))
    return _mean_of_known(steps[:, :-1], steps[:, 1:])


def _second(values: Floats) -> Floats:
    """The second difference along each row. The last cell before an edge or a void takes its neighbour's."""
    bends = np.diff(_padded(np.diff(values)))
    beside = _padded(bends)
    return np.where(np.isnan(bends), np.fmax(beside[:, :-2], beside[:, 2:]), bends)


def _padded(values: Floats) -> Floats:
    return np.pad(values, ((0, 0), (1, 1)), constant_values=np.nan)


def _mean_of_known(first: Floats, second: Floats) -> Array:
    return (np.fmin(first, second) + np.fmax(first, second)) / 2


def _over(numerator: Array, denominator: Array) -> Array:
    return numerator / np.where(denominator == 0, np.float32("inf"), denominator)
