"""Plates and membranes through observed cells: their springs, initial guess and sanity checks."""

import numpy as np

from contourtools._kernels.pgm_samples import value_range
from contourtools.core.arrays import Bytes, Floats, Mask
from contourtools.core.errors import DataError, warn
from contourtools.core.grid import Role
from contourtools.lines.levels import find_interval
from contourtools.runtime.threads import map_cells
from contourtools.surface.observations import Observations, overlay
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve_in_place
from contourtools.surface.solver.stiffness import Stiffness, thin_plate

_DERIVED_SPRING = 0.5  # the plate's own stiffness is 20; accuracy is about the same from 0.3 to 1
# A plate's stiffness across a gap falls as the cube of its width. Springs on derived lines are capped
# at this over the cube of their distance from the contours, so that they do not crease the plate.
_LINE_SPRING = 100.0
_MAX_SPRING = 1e6  # a stiffer spring yields less than any tolerance, and its rounding would swamp the plate
_MAX_OVERSHOOT = 1.2  # intervals past the lowest or the highest height, before a warning
_COLLINEAR_VARIANCE = 0.1  # cells²; a rasterised straight line has a transverse variance of 1/12


def make_cell_springs(
    observations: Observations, weight: float, line_spring: float = _LINE_SPRING
) -> tuple[Floats, Floats]:
    """Return spring weights and target heights: `weight` on observed cells, and less on derived cells."""
    by_role = np.zeros(len(Role), np.float32)
    by_role[Role.OBSERVED] = weight if weight <= _MAX_SPRING else np.inf
    by_role[Role.DERIVED] = min(_DERIVED_SPRING, weight / 4)
    springs = map_cells(by_role.take, observations.roles)
    derived = observations.cells(Role.DERIVED)

    def cap_derived_springs(springs: Floats, distance_to_data: Floats, derived: Mask) -> Floats:
        distances = np.maximum(distance_to_data, 1)
        cap = np.float32(line_spring) / (distances * distances * distances)
        return np.where(derived & (cap < springs), cap, springs)

    if derived.any():
        map_cells(cap_derived_springs, springs, observations.distance_to_data, derived, out=springs)
    return springs, _get_target_heights(observations)


def make_cell_problem(energy: Stiffness, observations: Observations, weight: float) -> Problem:
    """Build a problem with the springs of `make_cell_springs`, or with just a mask if they are all rigid."""
    if weight <= _MAX_SPRING or observations.cells(Role.DERIVED).any():
        return Problem(energy, *make_cell_springs(observations, weight))
    is_plain = observations.grid.roles is None  # the roles are then 1 for an observed cell, and 0 for any other
    fixed = observations.roles if is_plain else observations.cells(Role.OBSERVED)
    return _make_fixed_problem(energy, _get_target_heights(observations), fixed)


def _get_target_heights(observations: Observations) -> Floats:
    """Return the grid's values, with the source heights restored in observed cells."""
    values = observations.grid.values
    return values if observations.grid.sources is None else overlay(values, observations.heights)


def _make_fixed_problem(energy: Stiffness, heights: Floats, fixed: Mask | Bytes) -> Problem:
    """Build a problem with no springs, in which the `fixed` cells keep their `heights`."""
    return Problem(energy, np.broadcast_to(np.float32(0), heights.shape), heights, fixed=fixed)


def make_initial_guess(observations: Observations) -> Floats:
    """Return the grid's values, with empty cells filled from the least-squares plane of the observations."""
    count, (rows, columns), covariance = observations.moments
    rises = np.fmax(observations.heights, observations.lowest) - observations.lowest  # 0 where not observed
    by_row, by_column = rises.sum(1, np.float64), rises.sum(0, np.float64)
    down, across = np.linalg.pinv(covariance) @ [(by_row * rows).sum() / count, (by_column * columns).sum() / count]
    row_heights = observations.lowest + by_row.sum() / count + down * rows
    plane = np.add.outer(row_heights.astype(np.float32), (across * columns).astype(np.float32))
    return overlay(plane, observations.grid.values)


def solve_membrane(heights: Floats, fixed: Mask, cell_ratio: float, tolerance: float) -> Floats:
    """Solve Laplace's equation between the `fixed` cells. The other `heights` are the initial guess."""
    heights = np.array(heights, np.float32, order="C")
    solve_membrane_in_place(heights, fixed, cell_ratio, tolerance)
    return heights


def solve_membrane_in_place(heights: Floats, fixed: Mask | Bytes, cell_ratio: float, tolerance: float) -> None:
    """Solve Laplace's equation between the `fixed` cells, overwriting the other `heights`."""
    problem = _make_fixed_problem(thin_plate(heights.shape, cell_ratio, tension=1), heights, fixed)
    solve_in_place(problem, heights, StoppingRule(tolerance))


def require_not_collinear(observations: Observations, advice: str) -> None:
    """Raise if the observed cells lie on one straight line, about which a plate without tension can tilt."""
    if _is_collinear(observations):
        raise DataError(f"the heights lie along one straight line, so the slope across it is unknown; {advice}")


def warn_if_collinear(observations: Observations) -> None:
    """Warn if the observed cells lie on one straight line. For methods whose result stays bounded even so."""
    if _is_collinear(observations):
        warn("the heights lie along one straight line, so the slope across it is unknown")


def warn_if_overshooting(observations: Observations, heights: Floats, advice: str) -> None:
    """Warn if a surface goes so far outside the range of the data that the map would show another contour."""
    low, high = value_range(heights)
    grid = observations.grid
    vector_heights = np.empty(0)  # rasterising may have merged some of these
    if grid.contours is not None:
        on_breaklines = grid.contours.breakline_heights
        vector_heights = np.append(grid.contours.heights, on_breaklines[~np.isnan(on_breaklines)])
    lowest, highest = vector_heights.min(initial=observations.lowest), vector_heights.max(initial=observations.highest)
    overshoot = max(lowest - low, high - highest)
    if overshoot <= _MAX_OVERSHOOT * observations.interval:
        return
    if overshoot > (highest - lowest) / 2 or find_interval(grid):  # spot heights alone may well miss the summits
        warn(f"the plate runs from {low:.6g} to {high:.6g}, and the data only from {lowest:g} to {highest:g}; {advice}")


def _is_collinear(observations: Observations) -> bool:
    """Return whether the observed cells lie on one straight line and differ in height."""
    count = np.count_nonzero(observations.cells(Role.OBSERVED))
    if observations.highest == observations.lowest or count > 2 * max(observations.grid.shape):
        return False
    axes = np.flatnonzero(np.array(observations.grid.shape) > 1)
    return bool(np.linalg.eigvalsh(observations.moments.covariance[np.ix_(axes, axes)])[0] < _COLLINEAR_VARIANCE)
