"""The overdetermined Laplacian (Franklin and Gousie, 1999)."""

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_count, require_within
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.methods.room import observations_for
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Goal, Problem, solve
from contourtools.surface.solver.plates import cell_springs, first_guess, warn_if_in_line, warn_if_wild

REWEIGHTINGS = ("up", "down")
_BYTES_A_CELL = 60


def odetlap(
    grid: Grid,
    *,
    weight: float = 1.0,
    reweight: str | None = None,
    rounds: int = 3,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Grid:
    """Fill a grid by the overdetermined Laplacian.

    It fits R (4 z - the sum of its neighbours) = 0 in every cell and z = h in the observed ones, by least squares.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    weight : float
        R, from 0.001 to 1000. More gives a smoother surface that strays further from the data.
    reweight : {"up", "down"}, optional
        Solve again with the worst-fitting cells weighted up, to cut the greatest error, or down, to let them go as
        breaks in the slope.
    rounds : int
        How many times to reweight.
    tolerance : float, optional
        How near the heights must come to the true minimum, in their own unit. By default 0.001 of the contour interval.
    max_iterations : int
        The most steps of the solver. A DataWarning says if they were too few.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, or is too large for the memory.

    References
    ----------
    W. R. Franklin and M. B. Gousie, "Terrain Elevation Data Structure Operations", 19th International Cartographic
    Conference, 1999.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> round(ct.odetlap(ct.Grid(lines)).values[4, 4])
    20
    """
    require_within("the weight", weight, 0.001, 1000)
    if reweight not in (None, *REWEIGHTINGS):
        raise UsageError(f"reweight is {reweight!r}; expected one of {', '.join(REWEIGHTINGS)}")
    require_count("rounds", rounds, most=1000)
    observations = observations_for(grid, _BYTES_A_CELL)
    warn_if_in_line(observations)
    warn_if_broken(grid)
    goal = Goal.of(observations.interval, tolerance, max_iterations)
    observed = observations.cells(Role.OBSERVED)
    springs, targets = cell_springs(observations, weight**-2)
    problem = Problem(stiffness.squared_laplacian(grid.shape, observations.cell_ratio), springs, targets)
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
