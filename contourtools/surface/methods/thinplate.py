"""The thin plate: the surface of least bending through the contours (thesis, chapter 2)."""

import numpy as np

from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, Role
from contourtools.core.validation import require_within
from contourtools.runtime.memory import require_memory
from contourtools.surface.broken_ground import breaks_of, without_derived_springs
from contourtools.surface.observations import Observations
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, Goal, solve_in_place
from contourtools.surface.solver.plates import first_guess, plate_on_cells, require_spread, warn_if_wild

_STENCIL_CENTRE = 20  # the plate's own stiffness at a cell
_BYTES_WITH_SPRINGS = 52  # a cell


def thinplate(
    grid: Grid,
    *,
    springs: float = 0,
    tension: float = 0,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
) -> Grid:
    """Fill a grid with the surface of least bending through its heights.

    It minimises (1 - T)(zxx² + 2 zxy² + zyy²) + T (zx² + zy²). Derived cells hang on weak springs. The plate may
    crease at a breakline and jump at a cliff.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.
    springs : float
        B, from 0 to below 1. Above 0, observed cells are not fixed, but hang on springs of weight 20 (1 - B) / B.
    tension : float
        T, from 0 for a plate to 1 for a membrane. A little curbs the overshoot across wide flats.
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
        If the grid has no heights or is too large for the memory; or if, with no tension, they lie along one line.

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
        raise UsageError(f"springs is {springs}; it must be from 0 to below 1")
    require_within("tension", tension, 0, 1)
    observations = Observations.of(grid)
    goal = Goal.of(observations.interval, tolerance, max_iterations)
    if not tension:
        require_spread(observations, "add --tension")
    weight = _STENCIL_CENTRE * (1 - springs) / springs if springs else np.inf
    if springs or observations.cells(Role.DERIVED).any():
        require_memory(*grid.shape, _BYTES_WITH_SPRINGS)
    problem = plate_on_cells(stiffness.thin_plate(grid.shape, observations.cell_ratio, tension), observations, weight)
    if (breaks := breaks_of(grid)) is not None:
        problem = breaks.broken(without_derived_springs(problem, observations, breaks))
    heights = first_guess(observations)
    solve_in_place(problem, heights, goal)
    result = observations.result(heights, observations.cells(Role.DERIVED))
    advice = "raise --tension" if tension else "add --tension 0.01"
    warn_if_wild(observations, result.values, f"{advice} to curb it where there are no contours")
    return result
