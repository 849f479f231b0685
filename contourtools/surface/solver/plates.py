"""What the methods that run the solver share: springs on the cells, a first guess, and a check of the data."""

import numpy as np

from contourtools._kernels.pgm_samples import value_range
from contourtools.core.arrays import Bytes, Floats, Mask
from contourtools.core.errors import DataError, warn
from contourtools.core.grid import Role
from contourtools.lines.levels import find_interval
from contourtools.runtime.threads import map_cells
from contourtools.surface.observations import Observations, overlaid
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import Goal, Problem, solve_in_place
from contourtools.surface.solver.stiffness import Stiffness

_DERIVED_SPRING = 0.5  # beside a plate's 20; heights come out about as true from 0.3 to 1
# A plate's stiffness across a gap falls as the cube of its width. Springs on derived lines that fall likewise, as this
# over the cube of their distance from the contours, leave the plate a share in the result, and no crease.
_LINE_SPRING = 100.0
_RIGID = 1e6  # a stiffer spring gives by less than any tolerance, and would drown the plate in rounding
_FURTHEST = 1.2  # intervals past the lowest or the highest height, before a warning
_LINE_VARIANCE = 0.1  # a straight line of cells strays from itself with a variance of 1/12


def cell_springs(observations: Observations, weight: float, line_spring: float = _LINE_SPRING) -> tuple[Floats, Floats]:
    """Springs of this weight on the observed cells and weaker ones on the derived cells, and where they pull to."""
    by_role = np.zeros(len(Role), np.float32)
    by_role[Role.OBSERVED] = weight if weight <= _RIGID else np.inf
    by_role[Role.DERIVED] = min(_DERIVED_SPRING, weight / 4)
    springs = map_cells(by_role.take, observations.roles)
    derived = observations.cells(Role.DERIVED)

    def weakened(springs: Floats, clearance: Floats, derived: Mask) -> Floats:
        distances = np.maximum(clearance, 1)
        strongest = np.float32(line_spring) / (distances * distances * distances)
        return np.where(derived & (strongest < springs), strongest, springs)

    if derived.any():
        map_cells(weakened, springs, observations.clearance, derived, out=springs)
    return springs, _targets(observations)


def plate_on_cells(energy: Stiffness, observations: Observations, weight: float) -> Problem:
    """A plate on the springs of `cell_springs`, with no array of them if all that they do is fix cells."""
    if weight <= _RIGID or observations.cells(Role.DERIVED).any():
        return Problem(energy, *cell_springs(observations, weight))
    is_plain = observations.grid.roles is None  # the roles are then 1 for an observed cell, and 0 for any other
    fixed = observations.roles if is_plain else observations.cells(Role.OBSERVED)
    return _through(energy, _targets(observations), fixed)


def _targets(observations: Observations) -> Floats:
    values = observations.grid.values
    return values if observations.grid.sources is None else overlaid(values, observations.heights)


def _through(energy: Stiffness, heights: Floats, fixed: Mask | Bytes) -> Problem:
    return Problem(energy, np.broadcast_to(np.float32(0), heights.shape), heights, fixed=fixed)


def first_guess(observations: Observations) -> Floats:
    """The grid's own values, and elsewhere the plane that best fits the observations."""
    count, (rows, columns), spread = observations.scatter
    rises = np.fmax(observations.heights, observations.lowest) - observations.lowest  # 0 where there is no observation
    by_row, by_column = rises.sum(1, np.float64), rises.sum(0, np.float64)
    down, across = np.linalg.pinv(spread) @ [(by_row * rows).sum() / count, (by_column * columns).sum() / count]
    middles = observations.lowest + by_row.sum() / count + down * rows
    plane = np.add.outer(middles.astype(np.float32), (across * columns).astype(np.float32))
    return overlaid(plane, observations.grid.values)


def membrane(heights: Floats, fixed: Mask, cell_ratio: float, tolerance: float) -> Floats:
    """The solution of Laplace's equation between the `fixed` cells. The other `heights` are a first guess."""
    heights = np.array(heights, np.float32, order="C")
    membrane_in_place(heights, fixed, cell_ratio, tolerance)
    return heights


def membrane_in_place(heights: Floats, fixed: Mask | Bytes, cell_ratio: float, tolerance: float) -> None:
    """As `membrane`, with no copy."""
    problem = _through(stiffness.thin_plate(heights.shape, cell_ratio, tension=1), heights, fixed)
    solve_in_place(problem, heights, Goal(tolerance))


def require_spread(observations: Observations, advice: str) -> None:
    """Refuse observations that leave a plate without tension free to tilt."""
    if _is_in_line(observations):
        raise DataError(f"the heights lie along one straight line, about which a plate is free to tilt; {advice}")


def warn_if_in_line(observations: Observations) -> None:
    """Warn of observations along one straight line, for a method that gives bounded heights even so."""
    if _is_in_line(observations):
        warn("the heights lie along one straight line, which says nothing of the slopes across it")


def warn_if_wild(observations: Observations, heights: Floats, advice: str) -> None:
    """Say if a plate has gone past a level at which the map would have drawn a contour."""
    low, high = value_range(heights)
    grid = observations.grid
    drawn = np.empty(0) if grid.contours is None else grid.contours.heights  # which cells may have merged
    if grid.contours is not None:
        drawn = np.append(drawn, grid.contours.breakline_heights[~np.isnan(grid.contours.breakline_heights)])
    lowest, highest = drawn.min(initial=observations.lowest), drawn.max(initial=observations.highest)
    excess = max(lowest - low, high - highest)
    if excess <= _FURTHEST * observations.interval:
        return
    if excess > (highest - lowest) / 2 or find_interval(grid):  # spot heights alone may well miss the summits
        warn(f"the plate runs from {low:.6g} to {high:.6g}, and the data only from {lowest:g} to {highest:g}; {advice}")


def _is_in_line(observations: Observations) -> bool:
    count = np.count_nonzero(observations.cells(Role.OBSERVED))
    if observations.highest == observations.lowest or count > 2 * max(observations.grid.shape):
        return False
    axes = np.flatnonzero(np.array(observations.grid.shape) > 1)
    return bool(np.linalg.eigvalsh(observations.scatter.spread[np.ix_(axes, axes)])[0] < _LINE_VARIANCE)
