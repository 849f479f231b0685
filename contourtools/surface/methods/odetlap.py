"""The overdetermined Laplacian (Franklin and Gousie, 1999)."""

import numpy as np

from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_choice, require_count, require_within
from contourtools.runtime.memory import BytesPerCell
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Problem, StoppingRule, solve
from contourtools.surface.solver.plates import (
    make_cell_springs,
    make_initial_guess,
    warn_if_collinear,
    warn_if_overshooting,
)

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
    """Fill a grid by the overdetermined Laplacian.

    It fits R (4 z - the sum of its neighbours) = 0 in every cell and z = h in the observed ones, by least squares.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.
    weight : float
        R, from 0.001 to 1000. Larger values give a smoother surface that departs further from the data.
    reweight : {"up", "down"}, optional
        Solve again with the worst-fitting cells weighted up, to reduce the largest error, or down, to treat
        them as breaks of slope.
    rounds : int
        How many times to reweight.
    tolerance : float, optional
        The allowed difference from the exact solution, in height units. By default 0.001 of the contour interval.
    max_iterations : int
        The maximum number of solver iterations. A DataWarning is issued if it is reached.

    Returns
    -------
    Grid
        The surface, with a height in every cell that is not outside the map.

    Raises
    ------
    DataError
        If the grid has no heights, or does not fit in memory.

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
    require_within("`weight`", weight, 0.001, 1000)
    if reweight is not None:
        require_choice("`reweight`", reweight, REWEIGHTINGS)
    require_count("`rounds`", rounds, 0, 1000)
    observations = Observations.from_grid(grid, BytesPerCell.ODETLAP)
    warn_if_collinear(observations)
    warn_if_breaks_ignored(grid)
    stop = StoppingRule.from_arguments(observations.interval, tolerance, max_iterations)
    observed = observations.cells(Role.OBSERVED)
    springs, targets = make_cell_springs(observations, weight**-2)
    problem = Problem(stiffness.squared_laplacian(grid.shape, observations.cell_ratio), springs, targets)
    heights = solve(problem, make_initial_guess(observations), stop)
    for _ in range(rounds if reweight else 0):
        errors = (heights - observations.heights)[observed]
        rms = max(np.sqrt(np.mean(errors**2)), stop.tolerance, 1e-30)
        ratios = np.maximum(np.abs(errors) / rms, 1)
        springs[observed] = springs[observed] * ratios if reweight == "up" else (weight * ratios) ** -2
        heights = solve(problem, heights, stop)
    result = observations.build_result(heights, observations.cells(Role.DERIVED))
    warn_if_overshooting(observations, result.values, "dem, mic and elastic keep within the levels")
    return result
