"""Keeps the ground round each lake from lying below its water."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats, Mask
from contourtools.surface.bands import Bands
from contourtools.surface.holding import CUSHION, cushioning
from contourtools.surface.learned.lakes import Lakes
from contourtools.surface.observations import Observations
from contourtools.surface.solver.plates import membrane
from contourtools.surface.solver.samples import nearest_points

_TOLERANCE = 0.005  # of the interval
_DEPTH = 1.5  # intervals below a contour: a floor that is so low holds nothing up
_REACH = 3.0  # a lake props up the ground for this many of its radii
_LEAST_REACH = 10.0  # and this many cells more
_EASING = 5.0  # cells from a shore, a contour or a stream, over which the lift comes in


def above_lakes(heights: Floats, is_fixed: Mask, lakes: Lakes, observations: Observations, bands: Bands) -> Floats:
    """The surface, lifted smoothly where it dips below a lake near by. Its lakes are already level, and fixed."""
    if not len(lakes.levels):
        return heights
    wet = lakes.numbers >= 0
    floor = _floor(heights, lakes, observations, bands)
    room = np.minimum(bands.high - floor, np.float32(observations.interval))
    lift = cushioning(heights - floor, CUSHION * room * _eased_from(wet | bands.beside_lines))
    return np.where(is_fixed, heights, heights + lift * _eased_from(is_fixed & ~wet))


def _floor(heights: Floats, lakes: Lakes, observations: Observations, bands: Bands) -> Floats:
    """A membrane that is level from each lake to the higher contours about it, and falls away to the lower ones."""
    interval = np.float32(observations.interval)
    levels, remoteness = _nearest_lakes(lakes, heights, observations)
    nearest_bound = np.where(heights - bands.low < bands.high - heights, bands.low, bands.high)
    sunken = heights - _DEPTH * interval
    propped = np.maximum(levels - interval * np.minimum(remoteness, 2) ** 4, sunken)
    floor = np.where((nearest_bound >= levels) & (heights > levels - interval), propped, sunken)
    is_level = (lakes.numbers >= 0) | ((lakes.beside() >= 0) & (levels <= bands.high))
    floor[is_level] = levels[is_level]
    return membrane(floor, bands.beside_lines | is_level, observations.cell_ratio, _TOLERANCE * observations.interval)


def _nearest_lakes(lakes: Lakes, heights: Floats, observations: Observations) -> tuple[Floats, Floats]:
    """For each cell, the level of the nearest lake, and the distance to it as a share of that lake's reach."""
    shores = np.flatnonzero(lakes.shores)
    points = np.column_stack(np.divmod(shores, heights.shape[1])).astype(np.float64)
    distances, shore = nearest_points(observations.grid.shape, points, observations.cell_ratio)
    radii = np.sqrt(np.bincount(lakes.numbers[lakes.numbers >= 0]) / np.pi)
    reaches = (_REACH * radii + _LEAST_REACH).astype(np.float32)[lakes.numbers.take(shores)]
    return heights.take(shores).take(shore), distances / reaches.take(shore)


def _eased_from(cells: Mask) -> Floats:
    """0 on these cells, and rising to 1 a few cells away."""
    shares = np.minimum(blurs.distances(cells.view(np.uint8)) / np.float32(_EASING), 1)
    return shares * (2 - shares)
