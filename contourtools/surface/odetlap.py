"""The overdetermined Laplacian (Franklin and Gousie, 1999)."""

import numpy as np

from contourtools.arguments import require_count, require_within
from contourtools.arrays import Floats
from contourtools.errors import UsageError
from contourtools.grid import Grid, Role
from contourtools.surface import stiffness
from contourtools.surface.plates import cell_springs, first_guess, warn_if_in_line, warn_if_wild
from contourtools.surface.solver import MAX_ITERATIONS, Goal, Problem, solve
from contourtools.surface.survey import Survey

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
    survey = Survey.of(grid)
    warn_if_in_line(survey)
    goal, observed = Goal.of(survey.interval, tolerance, max_iterations), survey.cells(Role.OBSERVED)
    problem = Problem(stiffness.squared_laplacian(grid.shape, survey.aspect), *cell_springs(survey, weight**-2))
    heights = solve(problem, first_guess(survey), goal)
    for _ in range(rounds if reweight else 0):
        excess = _excess((heights - survey.heights)[observed], goal.tolerance)
        problem.springs[observed] = problem.springs[observed] * excess if reweight == "up" else (weight * excess) ** -2
        heights = solve(problem, heights, goal)
    result = survey.result(heights, survey.cells(Role.DERIVED))
    warn_if_wild(survey, result.values, "dem, mic and elastic keep within the levels")
    return result


def _excess(errors: Floats, least: float) -> Floats:
    """How many times each error is the RMS error; 1 for those that are less."""
    return np.maximum(np.abs(errors) / max(np.sqrt(np.mean(errors**2)), least, 1e-30), 1)
