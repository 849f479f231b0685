"""Keeps the ground round each lake from lying below its water."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats, Mask
from contourtools.runtime.threads import for_each_strip, map_cells
from contourtools.surface.bands import Bounds
from contourtools.surface.holding import CUSHION, cushioning
from contourtools.surface.learned.lakes import Lakes
from contourtools.surface.observations import Observations
from contourtools.surface.solver.plates import membrane_in_place
from contourtools.surface.solver.samples import nearest_points

_TOLERANCE = 0.005  # of the interval
_DEPTH = 1.5  # intervals below a contour: a floor that is so low holds nothing up
_REACH = 3.0  # a lake props up the ground for this many of its radii
_LEAST_REACH = 10.0  # and this many cells more
_EASING = 5.0  # cells from a shore, a contour or a stream, over which the lift comes in


def lift_above_lakes(heights: Floats, is_fixed: Mask, lakes: Lakes, observations: Observations, bands: Bounds) -> None:
    """Lift a surface smoothly where it dips below a lake near by. Its lakes are already level, and fixed."""
    if not len(lakes.levels):
        return
    floor = _floor(heights, lakes, observations, bands)
    wet = lakes.numbers >= 0
    to_edges = blurs.distances((wet | bands.beside_lines).view(np.uint8))
    to_streams = blurs.distances((is_fixed & ~wet).view(np.uint8))

    def lift(rows: slice) -> None:
        room = np.minimum(bands.high[rows] - floor[rows], np.float32(observations.interval))
        rise = cushioning(heights[rows] - floor[rows], CUSHION * room * _eased(to_edges[rows]))
        heights[rows] += np.where(is_fixed[rows], 0, rise * _eased(to_streams[rows]))

    for_each_strip(lift, len(heights))


def _floor(heights: Floats, lakes: Lakes, observations: Observations, bands: Bounds) -> Floats:
    """A membrane that is level from each lake to the higher contours about it, and falls away to the lower ones."""
    interval = np.float32(observations.interval)
    levels, remoteness = _nearest_lakes(lakes, heights, observations)

    def first_floor(heights: Floats, low: Floats, high: Floats, levels: Floats, remoteness: Floats) -> Floats:
        nearest_bound = np.where(heights - low < high - heights, low, high)
        sunken = heights - _DEPTH * interval
        propped = np.maximum(levels - interval * np.square(np.square(np.minimum(remoteness, 2))), sunken)
        return np.where((nearest_bound >= levels) & (heights > levels - interval), propped, sunken)

    floor = map_cells(first_floor, heights, bands.low, bands.high, levels, remoteness, out=remoteness)
    is_level = (lakes.numbers >= 0) | ((lakes.beside() >= 0) & (levels <= bands.high))
    np.copyto(floor, levels, where=is_level)
    del levels
    is_level |= bands.beside_lines
    membrane_in_place(floor, is_level, observations.cell_ratio, _TOLERANCE * observations.interval)
    return floor


def _nearest_lakes(lakes: Lakes, heights: Floats, observations: Observations) -> tuple[Floats, Floats]:
    """For each cell, the level of the nearest lake, and the distance to it as a share of that lake's reach."""
    shores = np.flatnonzero(lakes.shores)
    points = np.column_stack(np.divmod(shores, heights.shape[1])).astype(np.float64)
    radii = np.sqrt(np.bincount(lakes.numbers[lakes.numbers >= 0]) / np.pi)
    reaches = (_REACH * radii + _LEAST_REACH).astype(np.float32)[lakes.numbers.take(shores)]
    distances, shore = nearest_points(observations.grid.shape, points, observations.cell_ratio)
    distances /= map_cells(reaches.take, shore)
    return map_cells(heights.take(shores).take, shore), distances


def _eased(distances: Floats) -> Floats:
    """0 at no distance, and rising to 1 a few cells away."""
    shares = np.minimum(distances / np.float32(_EASING), 1)
    return shares * (2 - shares)
