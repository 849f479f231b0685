"""The overdetermined Laplacian (Franklin and Gousie, 1999)."""

import numpy as np

from contourtools.core.arguments import require_count, require_within
from contourtools.core.arrays import Floats
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, Role
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Goal, Problem, solve
from contourtools.surface.solver.plates import cell_springs, first_guess, warn_if_in_line, warn_if_wild

REWEIGHTINGS = ("up", "down")


def odetlap(
    grid: Grid,
    *,
    weight: float = 1.0,
    reweight: str | None = None,
    rounds: int = 3,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Grid:
    """Fit R (4 z - the sum of its neighbours) = 0 in every cell and z = h in the observed ones, by least squares.

    A greater `weight` R gives a smoother surface that strays further from the data. `reweight` solves `rounds`
    more times with the worst-fitting cells weighted "up", to cut the greatest error, or "down", to let them go
    as breaks in the slope. `tolerance` and `max_iterations` are as for `thinplate`.
    """
    require_within("the weight", weight, 0.001, 1000)
    if reweight not in (None, *REWEIGHTINGS):
        raise UsageError(f"reweight is {reweight!r}; expected one of {', '.join(REWEIGHTINGS)}")
    require_count("rounds", rounds, most=1000)
    observations = Observations.of(grid)
    warn_if_in_line(observations)
    goal, observed = Goal.of(observations.interval, tolerance, max_iterations), observations.cells(Role.OBSERVED)
    problem = Problem(
        stiffness.squared_laplacian(grid.shape, observations.cell_ratio), *cell_springs(observations, weight**-2)
    )
    heights = solve(problem, first_guess(observations), goal)
    for _ in range(rounds if reweight else 0):
        excess = _excess((heights - observations.heights)[observed], goal.tolerance)
        problem.springs[observed] = problem.springs[observed] * excess if reweight == "up" else (weight * excess) ** -2
        heights = solve(problem, heights, goal)
    result = observations.result(heights, observations.cells(Role.DERIVED))
    warn_if_wild(observations, result.values, "dem, mic and elastic keep within the levels")
    return result


def _excess(errors: Floats, least: float) -> Floats:
    """How many times each error is the RMS error; 1 for those that are less."""
    return np.maximum(np.abs(errors) / max(np.sqrt(np.mean(errors**2)), least, 1e-30), 1)
