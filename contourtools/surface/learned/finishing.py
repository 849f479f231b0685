"""Bends a surface to its spot heights, lakes and streams."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats, Mask
from contourtools.core.grid import Role
from contourtools.surface.bands import Bands, firm_bands
from contourtools.surface.broken_ground import breaks_of
from contourtools.surface.learned.lakes import Lakes
from contourtools.surface.learned.shores import above_lakes
from contourtools.surface.learned.sinks import without_sinks
from contourtools.surface.learned.streams import water_heights
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import Goal, Problem, solve
from contourtools.surface.solver.samples import Sampled
from contourtools.surface.vetting import VettedMap

_TENSION = 0.002  # curbs the overshoot of a change, and leaves it round for some 20 cells
_CONTOUR_SPRING = 0.3  # stops a change at the next contour
_GROUND_SPRING = 1e-6  # or else fades it in some 50 cells
_TOLERANCE = 0.01  # of the interval
_LEEWAY = 3  # cells from a target, within which the ground may leave its band to meet it smoothly


def finished(heights: Floats, vetted: VettedMap, bands: Bands, *, remove_sinks: bool) -> Floats:
    """The surface, through its spot heights, with level lakes and falling streams."""
    observations = vetted.observations
    firm = firm_bands(bands, vetted.levels) if remove_sinks or vetted.contours.water else bands
    targets = _spot_heights(heights, vetted)
    still = ~np.isnan(targets)  # the cells that no flood may raise
    if vetted.contours.water:
        lakes = Lakes.of(vetted, firm, heights)
        water = water_heights(vetted, firm, heights, lakes)
        targets = np.where(np.isnan(water), targets, water)
        heights = _bent(heights, targets, observations, bands)
        heights = above_lakes(heights, ~np.isnan(targets), lakes, observations, firm)
        still |= lakes.numbers >= 0
    elif still.any():
        heights = _bent(heights, targets, observations, bands)
    if not remove_sinks:
        return heights
    return without_sinks(observations, heights, np.where(still, heights, np.maximum(firm.high, heights)))


def _spot_heights(heights: Floats, vetted: VettedMap) -> Floats:
    """The cells round each spot height, moved by what the surface misses it by, and NaN elsewhere."""
    x, y, wanted = vetted.contours.spots.T
    points = np.column_stack(vetted.observations.grid.georeference.to_grid(x, y))
    within = ((points.round(6) >= 0) & (points.round(6) <= np.subtract(heights.shape, 1))).all(axis=1)
    if (breaks := breaks_of(vetted.observations.grid)) is not None:  # the cells round these may be on both sides
        within &= Sampled.at(points, heights.shape).of(breaks.beside().astype(np.float32)) == 0
    if not within.any():
        return np.broadcast_to(np.float32("nan"), heights.shape)
    sampled = Sampled.at(points[within], vetted.observations.grid.shape)
    misses, is_moved = sampled.gathered(wanted[within] - sampled.of(heights))
    return np.where(is_moved, heights + misses, np.float32("nan"))


def _bent(heights: Floats, targets: Floats, observations: Observations, bands: Bands) -> Floats:
    """The surface, with a smooth change that takes it to the targets, and keeps it near its contours and bands."""
    fixed = ~np.isnan(targets)
    springs = np.where(observations.cells(Role.OBSERVED), np.float32(_CONTOUR_SPRING), np.float32(_GROUND_SPRING))
    springs[fixed] = np.inf
    wanted = np.nan_to_num(targets - heights)
    problem = Problem(stiffness.thin_plate(heights.shape, observations.cell_ratio, _TENSION), springs, wanted)
    goal = Goal(observations.interval * _TOLERANCE)
    change = solve(problem, wanted, goal)
    allowed = np.clip(change, np.minimum(bands.low - heights, 0), np.maximum(bands.high - heights, 0))
    strayed = _clear_of(fixed) & (abs(allowed - change) > 2 * goal.tolerance)
    if strayed.any():
        springs[strayed], wanted[strayed] = _CONTOUR_SPRING, allowed[strayed]
        change = solve(problem, change, goal)
    return np.where(fixed, targets, heights + change)


def _clear_of(cells: Mask) -> Mask:
    return blurs.distances(cells.view(np.uint8)) > _LEEWAY
