"""Finds cells whose slopes disagree with their neighbours' (after Gousie 1998, section 6.2.2)."""

import math

import numpy as np

from contourtools.core.arrays import Floats, Mask
from contourtools.core.grid import Grid
from contourtools.crs.ground import ground_cell_size

_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))
_MARGIN = 2  # void cells round the grid: as far as a slope's neighbours reach


def out_of_step(grid: Grid) -> Mask:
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
