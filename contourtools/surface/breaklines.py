"""The areas around breaklines and cliffs, where the bands and derived lines no longer apply."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats
from contourtools.core.errors import warn
from contourtools.core.grid import Grid, Role
from contourtools.surface.bands import Bands, smoothstep
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve

# A line's influence is a membrane with this value on the line and 0 on the contours. Where it is
# above 1, the line overrides the contours.
_BREAKLINE_INFLUENCE = 2.5
_CLIFF_INFLUENCE = 20.0  # a jump distorts the bands from much further away than a crease does
_DECAY_LENGTH = 40  # cells over which the influence decays if it meets no contour
_BLUR_RADIUS = 2.5  # cells; removes the grooves that the contours leave in the membrane
_SOLVER_TOLERANCE = 0.01
FULL_CONTOUR_WEIGHTS = np.ones((1, 1), np.float32)  # broadcasts over a grid with no breaks


def find_breaks(grid: Grid) -> Breaks | None:
    """Locate the breaklines and cliffs that cross a grid. Return None if there are none."""
    return Breaks.from_contours(grid.contours, grid.georeference, grid.shape)


def warn_if_breaks_ignored(grid: Grid) -> None:
    """Warn that the calling method ignores breaklines and cliffs, if the grid has any."""
    if find_breaks(grid) is not None:
        warn("this method ignores breaklines and cliffs; use dem, thinplate or elastic to honour them")


def compute_contour_weights(observations: Observations, breaks: Breaks | None) -> Floats:
    """Return a weight for each cell: 0 near a breakline or cliff, rising to 1 past the next contour."""
    if breaks is None:
        return FULL_CONTOUR_WEIGHTS
    beside_breaks = breaks.adjacent_cells()
    beside_cliffs = breaks.adjacent_cells(only_cliffs=True)
    targets = np.where(beside_cliffs, np.float32(_CLIFF_INFLUENCE), np.float32(_BREAKLINE_INFLUENCE) * beside_breaks)
    is_fixed = beside_breaks | observations.cells(Role.OBSERVED)
    springs = np.where(is_fixed, np.float32("inf"), np.float32(_DECAY_LENGTH**-2))
    membrane = stiffness.thin_plate(is_fixed.shape, observations.cell_ratio, tension=1)
    influence = solve(Problem(membrane, springs, targets), targets, StoppingRule(_SOLVER_TOLERANCE))
    blurs.box_blur(influence, np.full_like(influence, _BLUR_RADIUS), 2)
    return smoothstep(1 - np.maximum(influence, targets))


def widen_bands_at_breaks(bands: Bands, contour_weights: Floats, observations: Observations, breaks: Breaks) -> Bands:
    """Widen the bands near breaklines and cliffs, so that they allow any height on the map."""
    heights = np.append(breaks.points()[:, 2], [observations.lowest, observations.highest])
    widening = (1 - contour_weights) * np.float32(np.ptp(heights) + observations.interval)
    tolerance = bands.tolerance + 1 - contour_weights
    return bands._replace(low=bands.low - widening, high=bands.high + widening, tolerance=tolerance)
