"""The thin plate: the surface of least bending through the contours (thesis, chapter 2)."""

import numpy as np

from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_within
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.surface.breaklines import compute_contour_weights, find_breaks
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, StoppingRule, solve_in_place
from contourtools.surface.solver.plates import (
    make_cell_problem,
    make_initial_guess,
    require_not_collinear,
    warn_if_overshooting,
)

_STENCIL_CENTRE = 20  # the plate's own stiffness at a cell


def thinplate(
    grid: Grid,
    *,
    springs: float = 0,
    tension: float = 0,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Grid:
    """Fill a grid with the surface of least bending through its heights.

    It minimises (1 - T)(zxx² + 2 zxy² + zyy²) + T (zx² + zy²). Derived cells are weak constraints. The plate may
    crease at a breakline and jump at a cliff.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.
    springs : float
        B, from 0 to below 1. Above 0, observed cells are not fixed, but are pulled by springs of weight 20 (1 - B) / B.
    tension : float
        T, from 0 for a plate to 1 for a membrane. A small value limits overshoot in wide flat areas.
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
        If the grid has no heights or does not fit in memory; or if they are collinear and `tension` is 0.

    References
    ----------
    M. B. Gousie, *Contours to Digital Elevation Models*, PhD thesis, Rensselaer Polytechnic Institute, 1998, chapter 2.

    Examples
    --------
    >>> lines = np.full((9, 9), np.nan)
    >>> lines[:, ::4] = [10, 20, 30]
    >>> ct.thinplate(ct.Grid(lines)).values[4, :5].round(1).tolist()
    [10.0, 12.5, 15.0, 17.5, 20.0]
    """
    if not 0 <= springs < 1:
        raise UsageError(f"`springs` is {springs}; it must be from 0 to below 1")
    require_within("`tension`", tension, 0, 1)
    observations = Observations.from_grid(grid)
    stop = StoppingRule.from_arguments(observations.interval, tolerance, max_iterations)
    if not tension:
        require_not_collinear(observations, "give a `tension` above 0")
    weight = _STENCIL_CENTRE * (1 - springs) / springs if springs else np.inf
    if springs or observations.cells(Role.DERIVED).any():
        require_memory(*grid.shape, BytesPerCell.THINPLATE_SPRINGS)
    problem = make_cell_problem(
        stiffness.thin_plate(grid.shape, observations.cell_ratio, tension), observations, weight
    )
    if (breaks := find_breaks(grid)) is not None:
        if (derived := observations.cells(Role.DERIVED)).any():  # those lines were drawn without the breaks
            weights = np.where(derived, compute_contour_weights(observations, breaks), 1)
            problem = problem._replace(springs=problem.springs * weights)
        problem = breaks.cut_plate(problem)
    heights = make_initial_guess(observations)
    solve_in_place(problem, heights, stop)
    result = observations.build_result(heights, observations.cells(Role.DERIVED))
    advice = "raise `tension`" if tension else "add `tension=0.01`"
    warn_if_overshooting(observations, result.values, f"{advice} to limit overshoot where there are no contours")
    return result
