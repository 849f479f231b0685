"""Contour levels: whether a grid has contours, their interval and base, and any missing levels."""

import math
from typing import TYPE_CHECKING

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import LineFlag
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights

if TYPE_CHECKING:  # every command imports this module, and most do not need these kernels
    from contourtools.geometry.join import JoinedLines
    from contourtools.lines.adjacency import Adjacency

_MAX_VOTING_LEVELS = 256  # the levels with the longest contours decide the interval
_MIN_EMPTY_CELLS = 32  # in a crowded grid, fewer empty cells are nodata and not gaps between lines
_LEVEL_TOLERANCE = 0.01  # of the interval
_MAX_FILLED_LEVELS = 3  # from each end of a gap: enough to show that levels are missing


def find_interval(grid: Grid) -> float | None:
    """Return a grid's stated contour interval, or else infer it. Return None if it has no contours.

    Spot heights, supplementary contours and cells where two contours merged do not affect the result.
    """
    stated = grid.interval or (grid.contours.interval if grid.contours else None)
    return stated or _most_common_step(*_weighted_levels(grid))


def infer_interval(heights: Doubles) -> float | None:
    """Infer the contour interval from the heights of contour lines. Return None if all are equal."""
    levels, counts = np.unique(heights.clip(-1e38, 1e38).astype(np.float32), return_counts=True)
    return _most_common_step(levels.astype(np.float64), np.sqrt(counts))


def find_base_level(grid: Grid, interval: float) -> float:
    """Return the offset of a grid's contour levels from zero, such as 5 for levels 15, 25 and 35.

    `interval` is used only if the grid has none of its own.
    """
    levels, weights = _weighted_levels(grid)
    if not len(levels):
        return 0.0
    level = float(levels[weights.argmax()])
    tolerance = _float32_tolerance(levels)
    step = find_interval(grid) or interval
    return 0.0 if abs(math.remainder(level, step)) <= tolerance else _round_within(level % step, tolerance)


def round_step(minimum: float) -> float:
    """Round a positive number up to 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(minimum))
    steps = (float(f"{digit}e{power}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= minimum)


def has_contours(grid: Grid) -> bool:
    """Test whether a grid's observed cells are contours or spot heights, rather than a whole DEM."""
    if grid.kind != "heights":
        return False
    observed = get_roles(grid) == Role.OBSERVED.value
    count = int(np.count_nonzero(observed))
    if grid.contours or not count:
        return count > 0
    # Lines and points leave part of a grid empty, and many of their cells border that part. Unless
    # they are sparse, neighbouring cells also share heights. A DEM with nodata fails one of these tests.
    if count > 0.9 * observed.size:
        return False
    padded = np.pad(observed, 1, constant_values=True)
    interior = observed & padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]
    if np.count_nonzero(interior) >= count * 2 / 3:
        return False
    if count < observed.size / 3:
        return True
    return observed.size - count >= _MIN_EMPTY_CELLS and len(_heights_on_lines(grid)) > count / 2


def is_unfilled(grid: Grid) -> bool:
    """Test whether a grid holds only contours, with the cells between them not yet interpolated."""
    roles = get_roles(grid)
    has_empty_cells = (roles == Role.EMPTY.value).any().item()
    return has_empty_cells and not (roles == Role.FILLED.value).any() and has_contours(grid)


def _heights_on_lines(grid: Grid) -> Floats:
    """Return the heights of the observed cells that have a later neighbour of the same height."""
    heights = get_source_heights(grid)
    padded = np.pad(heights, 1, constant_values=np.nan)
    neighbours = (padded[1:-1, 2:], padded[2:, :-2], padded[2:, 1:-1], padded[2:, 2:])
    return heights[np.logical_or.reduce([heights == neighbour for neighbour in neighbours])]


def _weighted_levels(grid: Grid) -> tuple[Doubles, Array]:
    """Return a grid's sorted contour levels, and for each a weight that grows with its length."""
    if grid.contours is not None:
        regular = grid.contours.flags & LineFlag.SUPPLEMENTARY.value == 0
        levels, index = np.unique(grid.contours.heights[regular], return_inverse=True)
        return levels, np.sqrt(np.bincount(index, np.diff(grid.contours.lines.starts)[regular]))
    if not has_contours(grid):
        return np.empty(0), np.empty(0)
    levels, counts = np.unique(_heights_on_lines(grid), return_counts=True)
    return levels.astype(np.float64), counts


def _most_common_step(levels: Doubles, weights: Array) -> float | None:
    """Infer the interval of sorted levels. Each pair votes for its difference, with its lesser weight.

    Multiples of the interval score nearly as well, so the smallest step with half the best score wins.
    """
    if len(levels) < 2:
        return None
    voters = np.sort(np.argsort(weights, kind="stable")[-_MAX_VOTING_LEVELS:])
    lower, upper = (voters[index] for index in np.triu_indices(len(voters), 1))
    steps = levels[upper] - levels[lower]
    votes = np.minimum(weights[lower], weights[upper])
    order = np.argsort(steps)
    steps, votes = steps[order], votes[order]
    tolerance = _float32_tolerance(levels)
    group = np.cumsum(np.diff(steps, prepend=steps[0]) > tolerance)
    scores = np.bincount(group, votes)
    winner = np.argmax(scores >= scores.max() / 2)
    return _round_within(float(steps[group == winner].mean()), tolerance)


def _float32_tolerance(levels: Doubles) -> float:
    """Return a bound on the rounding error in a difference of these levels, if stored as float32."""
    return float(np.abs(levels).max()) * 2.0**-22


def _round_within(value: float, tolerance: float) -> float:
    """Round a value to the fewest significant digits that keep it within the tolerance."""
    candidates = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(rounded for rounded in candidates if abs(rounded - value) <= tolerance)


def find_regular_lines(lines: "JoinedLines", interval: float) -> Mask:
    """Mark the non-supplementary lines whose heights are whole intervals from most of the others.

    If no such majority exists, mark every non-supplementary line.
    """
    steps = lines.low / interval
    weights = np.sqrt(np.diff(lines.lines.starts))
    phases = np.round(steps % 1 / _LEVEL_TOLERANCE).astype(np.int64) % round(1 / _LEVEL_TOLERANCE)
    base = np.bincount(phases, weights).argmax() * _LEVEL_TOLERANCE
    on_interval = np.abs((steps - base + 0.5) % 1 - 0.5) <= _LEVEL_TOLERANCE
    has_no_majority = 2 * weights[on_interval].sum() <= weights.sum()
    return (on_interval | has_no_majority) & ~lines.has_flag(LineFlag.SUPPLEMENTARY)


def list_levels(lines: "JoinedLines", adjacency: "Adjacency", interval: float) -> Doubles:
    """List the levels that a map uses, those missing between them, and two more at each end.

    No level is missing where the interval widens: that is, where two or more wide steps come in a
    row, and the contours on either side of each step are adjacent.
    """
    levels = np.sort(np.concatenate([lines.low, lines.high]))
    levels = levels[np.diff(levels, prepend=-np.inf) > _LEVEL_TOLERANCE * interval]
    below = nearest_level(levels, lines.high[adjacency.line])
    above = nearest_level(levels, lines.low[adjacency.other_line])
    gaps = np.diff(levels)
    is_wide = gaps > 1.5 * interval
    has_adjacent_lines = np.bincount(below[above == below + 1], minlength=len(gaps)) > 0
    is_wide_step = np.pad(is_wide & has_adjacent_lines, 1)
    is_widened = is_wide_step[1:-1] & (is_wide_step[:-2] | is_wide_step[2:])
    missing = []
    for index in np.flatnonzero(is_wide & ~is_widened):
        count = round(gaps[index] / interval)
        steps = {*range(1, count)[:_MAX_FILLED_LEVELS], *range(1, count)[-_MAX_FILLED_LEVELS:]}
        missing += [levels[index] + step * gaps[index] / count for step in steps]
    inner = np.sort(np.concatenate([levels, missing]))
    first, last = np.diff(inner)[[0, -1]] if len(inner) > 1 else (interval, interval)
    return np.concatenate([inner[0] - first * np.array([2, 1]), inner, inner[-1] + last * np.array([1, 2])])


def nearest_level(levels: Doubles, heights: Array) -> Indices:
    """Return the index of the level nearest each height. `levels` must be sorted."""
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, heights)
