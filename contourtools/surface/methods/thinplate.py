"""The thin plate: the surface of least bending through the contours (thesis, chapter 2)."""

import numpy as np

from contourtools.core.arguments import require_within
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, Role
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Goal, Problem, solve
from contourtools.surface.solver.plates import cell_springs, first_guess, require_spread, warn_if_wild

_STENCIL_CENTRE = 20  # the plate's own stiffness at a cell


def thinplate(
    grid: Grid,
    *,
    springs: float = 0,
    tension: float = 0,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Grid:
    """Fill a grid with the surface that minimises (1 - T)(zxx² + 2 zxy² + zyy²) + T (zx² + zy²), for `tension` T.

    With `springs` B above 0, observed cells hang on springs of weight 20 (1 - B) / B and are not fixed. Derived
    cells always hang on weaker ones. The heights are solved to `tolerance`, by default 0.001 of the contour
    interval, and a DataWarning says if `max_iterations` were too few for that.
    """
    if not 0 <= springs < 1:
        raise UsageError(f"springs is {springs}; it must be from 0 to below 1")
    require_within("tension", tension, 0, 1)
    observations = Observations.of(grid)
    goal = Goal.of(observations.interval, tolerance, max_iterations)
    if not tension:
        require_spread(observations, "add --tension")
    weights, targets = cell_springs(observations, _STENCIL_CENTRE * (1 - springs) / springs if springs else np.inf)
    problem = Problem(stiffness.thin_plate(grid.shape, observations.cell_ratio, tension), weights, targets)
    result = observations.result(solve(problem, first_guess(observations), goal), observations.cells(Role.DERIVED))
    warn_if_wild(observations, result.values, "add --tension 0.01 to curb it where there are no contours")
    return result
