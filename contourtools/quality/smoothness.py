"""Measure how smooth a surface is: its curvature, inconsistent slopes and terracing."""

import math
from typing import Any

import numpy as np

from contourtools.core.arrays import Floats, Indices, Mask
from contourtools.core.grid import Grid
from contourtools.crs.ground import ground_cell_size
from contourtools.terrain.derivatives import compute_laplacian

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_MARGIN = 2  # cells of NaN around the grid: the reach of a slope's neighbours
_DEFAULT_CLASS_COUNT = 20


def measure_curvature(grid: Grid) -> dict[str, Any] | None:
    """Return the total squared, mean and maximum absolute Laplacian (Gousie 1998, equations 6.1 to 6.3).

    Return None if no cell has four neighbours with heights.
    """
    magnitudes = np.abs(compute_laplacian(grid.values))
    magnitudes = magnitudes[~np.isnan(magnitudes)]
    if not magnitudes.size:
        return None
    return {
        "total_squared": float(np.sum(magnitudes**2)),
        "mean_absolute": float(magnitudes.mean()),
        "max_absolute": float(magnitudes.max()),
    }


def find_inconsistent_slopes(grid: Grid) -> Mask:
    """Return a mask of the cells with three or more outlying slopes to their eight neighbours.

    A slope is an outlier if it is above, or below, both the previous and the next slope in the same direction by
    more than the grid's mean slope. So spikes and the edges of steps count, but a clean ridge or valley does not.
    After Gousie (1998), section 6.2.2.
    """
    values = np.pad(grid.values, _MARGIN, constant_values=np.nan)
    width, height = ground_cell_size(grid)
    slopes = {}
    for down, across in _DIRECTIONS:
        distance = math.hypot(down * height, across * width)
        slopes[down, across] = (_get_neighbours(values, down, across) - values) / distance
    tolerance = math.hypot(_compute_mean_magnitude(slopes[0, 1]), _compute_mean_magnitude(slopes[1, 0]))
    votes = np.zeros(values.shape, np.uint8)
    for (down, across), slope in slopes.items():
        before, after = _get_neighbours(slope, -down, -across), _get_neighbours(slope, down, across)
        is_outlier = (slope > np.maximum(before, after) + tolerance) | (slope < np.minimum(before, after) - tolerance)
        votes += is_outlier
        votes += np.roll(is_outlier, (down, across), (0, 1))
    return votes[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] >= 3


def _get_neighbours(values: Floats, down: int, across: int) -> Floats:
    """Return each cell's neighbour in one direction. Only the NaN margin wraps around."""
    return np.roll(values, (-down, -across), (0, 1))


def _compute_mean_magnitude(slopes: Floats) -> float:
    """Return the mean absolute value of the slopes that are not NaN, or 0 if there are none."""
    magnitudes = np.abs(slopes[~np.isnan(slopes)])
    return float(magnitudes.mean(dtype=np.float64)) if magnitudes.size else 0.0


def count_height_classes(grid: Grid, interval: float, base: float, count: int) -> Indices:
    """Count the cells in each of `count` equal parts of the contour interval, upward from a level such as `base`.

    Terraces crowd the first and last classes (Gousie and Franklin, criterion 5).
    """
    heights = grid.values[~np.isnan(grid.values)]
    # A height that float32 has rounded to just under a boundary belongs above it.
    above = heights.astype(np.float64) + np.abs(np.spacing(heights)) / 2 - base
    return np.bincount((np.floor(above * (count / interval)) % count).astype(np.int64), minlength=count)


def measure_flatness(counts: Indices) -> float:
    """Score how even a histogram is, from 1 if all classes are equal to 0 if one class holds every cell."""
    even = 1 / len(counts)
    return float(1 - np.abs(counts / counts.sum() - even).sum() / 2 / (1 - even))


def choose_class_count(grid: Grid, interval: float) -> int:
    """Choose the number of height classes in a contour interval.

    There is one per unit of height, as published, if that gives 10 to 50 or all heights are integers. Otherwise
    there are 20.
    """
    if float(interval).is_integer() and 2 <= interval <= 1000:
        one_per_unit = 10 <= interval <= 50 or np.array_equal(grid.values, np.rint(grid.values), equal_nan=True)
        return int(interval) if one_per_unit else _DEFAULT_CLASS_COUNT
    return _DEFAULT_CLASS_COUNT
