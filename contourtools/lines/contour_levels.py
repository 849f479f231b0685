"""The levels at which a map's regular contours are drawn."""

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag
from contourtools.lines.facings import Facings
from contourtools.lines.joining import JoinedLines

_SLACK = 0.01  # of the interval
_LEVELS_IN_A_GAP = 3  # from each end of it: enough to show that something is missing


def are_regular(lines: JoinedLines, interval: float) -> Mask:
    """The lines that are a whole number of intervals from most others; all, if the map has no such rule."""
    steps = lines.low / interval
    weights = np.sqrt(np.diff(lines.lines.starts))
    phases = np.round(steps % 1 / _SLACK).astype(np.int64) % round(1 / _SLACK)
    base = np.bincount(phases, weights).argmax() * _SLACK
    regular = np.abs((steps - base + 0.5) % 1 - 0.5) <= _SLACK
    return (regular | (2 * weights[regular].sum() <= weights.sum())) & ~lines.flagged(LineFlag.SUPPLEMENTARY)


def contour_levels(lines: JoinedLines, facings: Facings, interval: float) -> Doubles:
    """The levels in use, those that are missing between them, and two more at each end.

    Nothing is missing where the interval has widened: where two or more wide steps come in a row, and the contours
    on either side of each face one another.
    """
    levels = np.sort(np.concatenate([lines.low, lines.high]))
    levels = levels[np.diff(levels, prepend=-np.inf) > _SLACK * interval]
    below = nearest_level(levels, lines.high[facings.side >> 1])
    above = nearest_level(levels, lines.low[facings.other >> 1])
    gaps = np.diff(levels)
    wide = gaps > 1.5 * interval
    stepped = np.pad(wide & (np.bincount(below[above == below + 1], minlength=len(gaps)) > 0), 1)
    widened = stepped[1:-1] & (stepped[:-2] | stepped[2:])
    missing = [
        level
        for low, gap in zip(levels[:-1][wide & ~widened], gaps[wide & ~widened], strict=True)
        for level in _between(low, gap, interval)
    ]
    inner = np.sort(np.concatenate([levels, missing]))
    first, last = np.diff(inner)[[0, -1]] if len(inner) > 1 else (interval, interval)
    return np.concatenate([inner[0] - first * np.array([2, 1]), inner, inner[-1] + last * np.array([1, 2])])


def nearest_level(levels: Doubles, heights: Array) -> Indices:
    """The number of the level nearest each height."""
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, heights)


def _between(low: float, gap: float, interval: float) -> list[float]:
    count = round(gap / interval)
    steps = {*range(1, min(count, _LEVELS_IN_A_GAP + 1)), *range(max(1, count - _LEVELS_IN_A_GAP), count)}
    return [low + step * gap / count for step in steps]
