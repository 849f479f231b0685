"""The levels of a grid's contours: whether it has any, how far apart they are, and where they start."""

import math

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Mask
from contourtools.core.contours import LineFlag
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights

_MOST_LEVELS = 256  # the longest ones settle the interval
_FEWEST_FREE = 32  # fewer empty cells in a crowded grid are voids, not the ground between lines


def interval_of(grid: Grid) -> float | None:
    """The contour interval: as stated, or else as the source contours show. None for a DEM with no contours.

    Spot heights, supplementary contours and cells where two contours merged do not mislead it.
    """
    stated = grid.interval or (grid.contours.interval if grid.contours else None)
    return stated or commonest_step(*_levels(grid))


def base_level(grid: Grid, interval: float) -> float:
    """Where to start contours of any interval so that they fall in step with the grid's: 5 for 15, 25 and 35."""
    levels, weights = _levels(grid)
    if not len(levels):
        return 0.0
    level = float(levels[weights.argmax()])
    tolerance = _rounding_error(levels)
    step = interval_of(grid) or interval
    return 0.0 if abs(math.remainder(level, step)) <= tolerance else _simplest(level % step, tolerance)


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is `least` or more."""
    power = math.floor(math.log10(least))
    return next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{power}")) >= least)


def has_contours(grid: Grid) -> bool:
    """Whether the observed cells are contours and spot heights, and not the whole of a foreign DEM."""
    if grid.kind != "heights":
        return False
    observed = get_roles(grid) == Role.OBSERVED.value
    count = int(np.count_nonzero(observed))
    if grid.contours or not count:
        return count > 0
    # Lines and points leave part of a grid free, and many of their cells border it. Unless they are few, they also
    # repeat their heights from cell to cell. A DEM with voids fails one of these tests.
    if count > 0.9 * observed.size or np.count_nonzero(_enclosed(observed)) >= count * 2 / 3:
        return False
    if count < observed.size / 3:
        return True
    return observed.size - count >= _FEWEST_FREE and len(_heights_on_lines(grid)) > count / 2


def is_unfilled(grid: Grid) -> bool:
    """Whether a grid is still lines with nothing between them, and not yet a surface."""
    roles = get_roles(grid)
    return (roles == Role.EMPTY.value).any().item() and not (roles == Role.FILLED.value).any() and has_contours(grid)


def _enclosed(cells: Mask) -> Mask:
    around = np.pad(cells, 1, constant_values=True)
    return cells & around[:-2, 1:-1] & around[2:, 1:-1] & around[1:-1, :-2] & around[1:-1, 2:]


def _heights_on_lines(grid: Grid) -> Floats:
    """The source heights that a neighbouring cell repeats."""
    heights = get_source_heights(grid)
    around = np.pad(heights, 1, constant_values=np.nan)
    later = (around[1:-1, 2:], around[2:, :-2], around[2:, 1:-1], around[2:, 2:])
    return heights[np.logical_or.reduce([heights == neighbour for neighbour in later])]


def _levels(grid: Grid) -> tuple[Doubles, Array]:
    """The heights of the source contours in rising order, and a weight that grows with the length of each."""
    if grid.contours and len(grid.contours.lines):
        regular = grid.contours.flags & LineFlag.SUPPLEMENTARY.value == 0
        levels, index = np.unique(grid.contours.heights[regular], return_inverse=True)
        return levels, np.sqrt(np.bincount(index, np.diff(grid.contours.lines.starts)[regular]))
    if not has_contours(grid):
        return np.empty(0), np.empty(0)
    levels, counts = np.unique(_heights_on_lines(grid), return_counts=True)
    return levels.astype(np.float64), counts


def commonest_step(levels: Doubles, weights: Array) -> float | None:
    """The interval that some levels show. Each pair votes for its difference, with the weight of the lesser.

    Multiples of the interval do nearly as well as the interval, so the smallest step with half the best vote wins.
    """
    if len(levels) < 2:
        return None
    kept = np.sort(np.argsort(weights, kind="stable")[-_MOST_LEVELS:])
    lower, upper = (kept[index] for index in np.triu_indices(len(kept), 1))
    steps = levels[upper] - levels[lower]
    votes = np.minimum(weights[lower], weights[upper])
    order = np.argsort(steps)
    tolerance = _rounding_error(levels)
    steps, votes = steps[order], votes[order]
    group = np.cumsum(np.diff(steps, prepend=steps[0]) > tolerance)
    totals = np.bincount(group, votes)
    return _simplest(float(steps[group == np.argmax(totals >= totals.max() / 2)].mean()), tolerance)


def _rounding_error(levels: Doubles) -> float:
    return float(np.abs(levels).max()) * 2.0**-22


def _simplest(value: float, tolerance: float) -> float:
    """The number of fewest digits that is within the tolerance."""
    return next(short for digits in range(17) if abs((short := float(f"{value:.{digits}e}")) - value) <= tolerance)
