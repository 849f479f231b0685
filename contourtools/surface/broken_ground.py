"""The ground about breaklines and cliffs, where what the contours alone suggest no longer holds."""

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Floats
from contourtools.core.errors import warn
from contourtools.core.grid import Grid, Role
from contourtools.surface.bands import Bands
from contourtools.surface.holding import eased
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import Goal, Problem, solve

# A membrane stands this high on each line, and at 0 on the contours. Wherever it is above 1, the line rules the ground.
_BREAKLINE_HEIGHT = 2.5
_CLIFF_HEIGHT = 20.0  # a jump misleads the bands from much further off than a crease does
_REACH = 40  # cells, over which that membrane sinks even with no contour to stop it
_BLUR_REACH = 2.5  # cells: takes out the grooves that the contours leave in it
_TOLERANCE = 0.01
WHOLE = np.ones((1, 1), np.float32)  # the unbroken share of every cell of a grid with no breaks


def breaks_of(grid: Grid) -> Breaks | None:
    """The breaklines and cliffs that cross a grid, or None."""
    return Breaks.of(grid.contours, grid.georeference, grid.shape)


def warn_if_broken(grid: Grid) -> None:
    """Warn that a method does not honour a grid's breaklines and cliffs."""
    if breaks_of(grid) is not None:
        warn("this method does not honour breaklines and cliffs; dem, thinplate and elastic do")


def unbroken_shares(observations: Observations, breaks: Breaks | None) -> Floats:
    """How far each cell is left to the contours: 0 about a breakline or a cliff, and 1 past the next contour."""
    if breaks is None:
        return WHOLE
    beside = breaks.beside()
    targets = np.where(
        breaks.beside(only_cliffs=True), np.float32(_CLIFF_HEIGHT), np.float32(_BREAKLINE_HEIGHT) * beside
    )
    springs = np.where(beside | observations.cells(Role.OBSERVED), np.float32("inf"), np.float32(_REACH**-2))
    membrane = stiffness.thin_plate(beside.shape, observations.cell_ratio, tension=1)
    heights = solve(Problem(membrane, springs, targets), targets, Goal(_TOLERANCE))
    blurs.box_means(heights, np.full_like(heights, _BLUR_REACH), 2)
    return eased(1 - np.maximum(heights, targets))


def loosened(bands: Bands, unbroken: Floats, observations: Observations, breaks: Breaks) -> Bands:
    """The bands, widened about the breaks to take in any height on the map."""
    heights = np.append(breaks.points()[:, 2], [observations.lowest, observations.highest])
    room = (1 - unbroken) * np.float32(np.ptp(heights) + observations.interval)
    return bands._replace(low=bands.low - room, high=bands.high + room, slack=bands.slack + 1 - unbroken)


def without_derived_springs(problem: Problem, observations: Observations, breaks: Breaks) -> Problem:
    """The problem with no springs on the derived lines about the breaks, which were drawn in ignorance of them."""
    derived = observations.cells(Role.DERIVED)
    if not derived.any():
        return problem
    return problem._replace(springs=problem.springs * np.where(derived, unbroken_shares(observations, breaks), 1))
