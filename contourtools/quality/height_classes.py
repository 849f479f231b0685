"""Where heights fall between their two contours (Gousie and Franklin, criterion 5). Terraces crowd the ends."""

import numpy as np

from contourtools.core.arrays import Indices
from contourtools.core.grid import Grid

_CLASSES = 20  # where a class to each unit will not do


def height_classes(grid: Grid, interval: float, base: float, count: int) -> Indices:
    """How many cells lie in each of `count` parts of the interval, going up from a contour such as that at `base`."""
    heights = grid.values[~np.isnan(grid.values)]
    # A height that float32 has rounded to just under a boundary belongs above it.
    above = heights.astype(np.float64) + np.abs(np.spacing(heights)) / 2 - base
    return np.bincount((np.floor(above * (count / interval)) % count).astype(np.int64), minlength=count)


def flatness(counts: Indices) -> float:
    """1 for equal classes and 0 for all cells in one: it falls with the share that must move to level them."""
    even = 1 / len(counts)
    return float(1 - np.abs(counts / counts.sum() - even).sum() / 2 / (1 - even))


def class_count(grid: Grid, interval: float) -> int:
    """How many classes to use: one to each unit, as published, if that is 10 to 50 or the heights are all whole."""
    if float(interval).is_integer() and 2 <= interval <= 1000:
        whole = 10 <= interval <= 50 or np.array_equal(grid.values, np.rint(grid.values), equal_nan=True)
        return int(interval) if whole else _CLASSES
    return _CLASSES
