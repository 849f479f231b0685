"""Bends a surface to its spot heights, lakes and streams."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats, Mask
from contourtools.core.grid import Role
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, Bounds, firm_bands
from contourtools.surface.broken_ground import breaks_of
from contourtools.surface.learned.lakes import Lakes
from contourtools.surface.learned.shores import lift_above_lakes
from contourtools.surface.learned.sinks import without_sinks
from contourtools.surface.learned.streams import water_heights
from contourtools.surface.observations import Observations, overlaid
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import Goal, Problem, solve_in_place
from contourtools.surface.solver.samples import Sampled
from contourtools.surface.vetting import VettedMap

_TENSION = 0.002  # curbs the overshoot of a change, and leaves it round for some 20 cells
_CONTOUR_SPRING = 0.3  # stops a change at the next contour
_GROUND_SPRING = 1e-6  # or else fades it in some 50 cells
_TOLERANCE = 0.01  # of the interval
_LEEWAY = 3  # cells from a target, within which the ground may leave its band to meet it smoothly


class Finish:
    """Takes a surface through its spot heights, with level lakes and falling streams."""

    def __init__(self, vetted: VettedMap, bands: Bands, *, remove_sinks: bool) -> None:
        """Only the bounds of the bands are kept."""
        self._vetted = vetted
        self._remove_sinks = remove_sinks
        self._loose = bands.bounds
        self._firm = firm_bands(bands, vetted.levels).bounds if remove_sinks or vetted.contours.water else self._loose

    def apply(self, heights: Floats) -> None:
        """Change the heights in place. This can be done only once."""
        vetted, firm = self._vetted, self._firm
        observations = vetted.observations
        targets = _spot_heights(heights, vetted)
        still = ~np.isnan(targets)  # the cells that no flood may raise
        lakes = Lakes.of(vetted, firm, heights) if vetted.contours.water else None
        if lakes:
            targets = overlaid(targets, water_heights(vetted, firm, heights, lakes))
            still |= lakes.numbers >= 0
        fixed = ~np.isnan(targets)
        targets = targets[fixed]
        if fixed.any():
            _bend(heights, fixed, targets, observations, self._loose)
        del self._loose
        if lakes:
            lift_above_lakes(heights, fixed, lakes, observations, firm)
        del lakes
        if self._remove_sinks:
            heights[:] = without_sinks(observations, heights, np.where(still, heights, np.maximum(firm.high, heights)))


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


def _bend(heights: Floats, fixed: Mask, targets: Floats, observations: Observations, bounds: Bounds) -> None:
    """Change a surface smoothly, to take the `fixed` cells to their targets and keep it near its contours and bands."""
    springs = np.where(observations.cells(Role.OBSERVED), np.float32(_CONTOUR_SPRING), np.float32(_GROUND_SPRING))
    change = np.zeros_like(heights)
    change[fixed] = targets - heights[fixed]
    energy = stiffness.thin_plate(heights.shape, observations.cell_ratio, _TENSION)
    problem = Problem(energy, springs, change, fixed=fixed)
    goal = Goal(observations.interval * _TOLERANCE)
    solve_in_place(problem, change, goal)
    allowed = map_cells(_allowed, change, heights, bounds.low, bounds.high)
    strayed = _clear_of(fixed) & (abs(allowed - change) > 2 * goal.tolerance)
    if strayed.any():
        springs[strayed] = _CONTOUR_SPRING
        change[~fixed] = 0
        change[strayed] = allowed[strayed]
        del allowed, strayed
        solve_in_place(problem, change, goal)
    heights += change
    heights[fixed] = targets


def _allowed(change: Floats, heights: Floats, low: Floats, high: Floats) -> Floats:
    """As much of a change as takes no cell further out of its band."""
    return np.clip(change, np.minimum(low - heights, 0), np.maximum(high - heights, 0))


def _clear_of(cells: Mask) -> Mask:
    return blurs.distances(cells.view(np.uint8)) > _LEEWAY
