"""Keeps the ground round each lake from lying below its water."""

import numpy as np

from contourtools._kernels import nearest
from contourtools.arrays import Floats, Indices
from contourtools.surface.bands import Bands
from contourtools.surface.holding import CUSHION, cushioning
from contourtools.surface.learned.lakes import Lakes
from contourtools.surface.plates import membrane
from contourtools.surface.survey import Survey

_TOLERANCE = 0.005  # of the interval
_DEPTH = 1.2  # intervals below a contour: a floor that is so low holds nothing up
_REACH, _LEAST_REACH = 3.0, 10.0  # a lake props up the ground for this many of its radii, and this many cells


def above_lakes(heights: Floats, targets: Floats, lakes: Lakes, survey: Survey, bands: Bands) -> Floats:
    """The surface, lifted smoothly where it dips below a lake near by. `targets` are the heights that must stay.

    It rests on a floor, which is a membrane. That is level from a lake to the higher contours about it, and falls
    away to the lower ones.
    """
    if not len(lakes.levels):
        return heights
    wet, is_target = lakes.numbers >= 0, ~np.isnan(targets)
    levels, remoteness = _nearest_lakes(lakes, targets, survey)
    lowest = heights - np.float32(_DEPTH * survey.interval)
    propped = np.maximum(levels - np.float32(survey.interval) * np.minimum(remoteness, 2) ** 4, lowest)
    floor = np.where(heights >= levels, propped, lowest)
    floor = np.where(is_target, np.minimum(targets, np.maximum(propped, targets - (levels - targets))), floor)
    banks = (lakes.beside() >= 0) & ~is_target & (levels <= bands.high) & (levels - heights < survey.interval)
    floor[banks] = levels[banks]
    floor[wet] = targets[wet]
    floor = membrane(floor, bands.beside_lines | is_target | banks, survey.aspect, _TOLERANCE * survey.interval)
    cushion = (
        CUSHION * np.minimum(remoteness, 1) * np.minimum(bands.high - floor, survey.interval) * ~bands.beside_lines
    )
    return np.where(is_target, targets, heights + cushioning(heights - floor, cushion))


def _nearest_lakes(lakes: Lakes, water: Floats, survey: Survey) -> tuple[Floats, Floats]:
    """For each cell, the level of the nearest lake, and the distance to it as a share of that lake's reach."""
    shore: Indices = np.flatnonzero(lakes.shores)
    points = np.column_stack(np.divmod(shore, water.shape[1])).astype(np.float64)
    distances, nearest_shore = nearest.search(
        survey.grid.shape, np.repeat(points, 2, axis=0), 2 * np.arange(len(shore)), survey.aspect
    )
    radii = np.sqrt(np.bincount(lakes.numbers[lakes.numbers >= 0]) / np.pi)
    reaches = (_REACH * radii + _LEAST_REACH).astype(np.float32)[lakes.numbers.take(shore)]
    return water.take(shore).take(nearest_shore), distances / reaches.take(nearest_shore)
