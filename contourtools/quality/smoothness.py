"""Measure how smooth a surface is: its curvature, inconsistent slopes and terracing."""

import math
from typing import Any

import numpy as np

from contourtools.core.arrays import Floats, Indices, Mask
from contourtools.core.grid import Grid
from contourtools.crs.ground import ground_cell_size
from contourtools.terrain.derivatives import compute_laplacian

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_MARGIN = 2  # void cells round the grid: as far as a slope's neighbours reach

_CLASSES = 20  # where a class to each unit will not do


def measure_curvature(grid: Grid) -> dict[str, Any] | None:
    """The thesis's measures of smoothness (equations 6.1 to 6.3); None if no cell has four neighbours."""
    sizes = np.abs(compute_laplacian(grid.values))
    sizes = sizes[~np.isnan(sizes)]
    if not sizes.size:
        return None
    return {
        "total_squared": float(np.sum(sizes**2)),
        "mean_absolute": float(sizes.mean()),
        "max_absolute": float(sizes.max()),
    }


def find_inconsistent_slopes(grid: Grid) -> Mask:
    """The cells with three or more odd slopes among those to their eight neighbours.

    A slope is odd if it is above, or below, both the slope before it and the slope after it in the same line, by
    more than the grid's mean slope. So spikes and the edges of steps count, and a clean ridge or valley does not.
    """
    values = np.pad(grid.values, _MARGIN, constant_values=np.nan)
    width, height = ground_cell_size(grid)
    slopes = {}
    for down, across in _DIRECTIONS:
        slopes[down, across] = (_next(values, down, across) - values) / math.hypot(down * height, across * width)
    tolerance = math.hypot(_mean_size(slopes[0, 1]), _mean_size(slopes[1, 0]))
    votes = np.zeros(values.shape, np.uint8)
    for (down, across), slope in slopes.items():
        before, after = _next(slope, -down, -across), _next(slope, down, across)
        odd = (slope > np.maximum(before, after) + tolerance) | (slope < np.minimum(before, after) - tolerance)
        votes += odd
        votes += np.roll(odd, (down, across), (0, 1))
    return votes[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] >= 3


def _next(values: Floats, down: int, across: int) -> Floats:
    """Each cell's neighbour in a direction. What wraps round is the void margin."""
    return np.roll(values, (-down, -across), (0, 1))


def _mean_size(slopes: Floats) -> float:
    sizes = np.abs(slopes[~np.isnan(slopes)])
    return float(sizes.mean(dtype=np.float64)) if sizes.size else 0.0


def count_height_classes(grid: Grid, interval: float, base: float, count: int) -> Indices:
    """How many cells lie in each of `count` parts of the interval, going up from a contour such as that at `base`."""
    heights = grid.values[~np.isnan(grid.values)]
    # A height that float32 has rounded to just under a boundary belongs above it.
    above = heights.astype(np.float64) + np.abs(np.spacing(heights)) / 2 - base
    return np.bincount((np.floor(above * (count / interval)) % count).astype(np.int64), minlength=count)


def measure_flatness(counts: Indices) -> float:
    """1 for equal classes and 0 for all cells in one: it falls with the share that must move to level them."""
    even = 1 / len(counts)
    return float(1 - np.abs(counts / counts.sum() - even).sum() / 2 / (1 - even))


def choose_class_count(grid: Grid, interval: float) -> int:
    """How many classes to use: one to each unit, as published, if that is 10 to 50 or the heights are all whole."""
    if float(interval).is_integer() and 2 <= interval <= 1000:
        whole = 10 <= interval <= 50 or np.array_equal(grid.values, np.rint(grid.values), equal_nan=True)
        return int(interval) if whole else _CLASSES
    return _CLASSES
