"""The multigrid cycle: a cheap, symmetric approximation to the inverse of a stencil operator.

Coarse operators are Galerkin products with quadratic B-splines, which a fourth-order problem needs.
The smoother is a Chebyshev polynomial. Unlike Gauss-Seidel it vectorises, and gives the same result
with any number of threads. Float32 is enough, since conjugate gradients corrects the cycle's errors.

The exception is a W-cycle, whose second visit to a level solves for the residual of the first.
Across a gap of n cells, a plate's true residual falls as 1 / n⁴, but its rounding error does not.
In gaps of several hundred cells the second visit therefore amplifies noise, and the cycle is no
longer positive definite. A V-cycle passes no such residual to a coarser level, and stays sound.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools.core.arrays import Array, Floats
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.surface.solver.stiffness import Stiffness

HALO = 3  # cells of zeros around every vector
_MAX_DIRECT_WIDTH = 6  # cells; a level this narrow is a thin banded matrix, and is solved directly
# Smoothing works only along the short side of more elongated cells, so only that side is doubled.
_MAX_CELL_RATIO = 2.5
_MIN_PIVOT = 1e-11  # of its diagonal entry, in the coarsest matrix; a wide gap in the data gives very small ones
# Under this fraction of free cells, the coarse B-splines may be linearly dependent on them. A small pivot then
# only amplifies rounding errors, and the smoother can do without it.
_FEW_FREE_CELLS, _MIN_PIVOT_WITH_FEW_FREE = 0.2, 1e-2
_BATCH_ROWS = 48  # rows of each level coarsened at a time, so that its exact stencils are never all in memory
_OVERLAP_ROWS = 8  # rows before a batch that the next level may still need


class _Schedule(NamedTuple):
    """The number of smoothing steps at each depth (the last repeats), and the depths that are visited twice.

    The first `packed` coarse levels store their matrices in bfloat16, which halves their memory.
    """

    degrees: tuple[int, ...]
    revisited: tuple[int, ...]
    packed: int

    def list_passes(self, depth: int) -> list[Floats]:
        """Return the stages of each pass over a level at this depth, as `kernel.Smoother.run` takes them."""
        steps = _chebyshev_steps(self.degrees[min(depth, len(self.degrees) - 1)])
        descent = [*steps, kernel.RESIDUAL, kernel.RESTRICT]
        revisits = [[kernel.PROLONG, *descent]] if depth in self.revisited else []
        return [np.array(stages, np.float32) for stages in (descent, *revisits, [kernel.PROLONG, *steps])]


# Coarse levels are cheap, and decide how well a plate converges in wide gaps. A membrane needs less.
_PLATE_SCHEDULE = _Schedule(degrees=(2, 3, 4), revisited=(2, 3, 4), packed=1)
_MEMBRANE_SCHEDULE = _Schedule(degrees=(2, 1, 2), revisited=(), packed=3)


def zeros_with_halo(operator: kernel.Operator, dtype: type = np.float32) -> Array:
    """Allocate a vector for an operator's grid, with a border of `HALO` cells."""
    return np.zeros((operator.rows + 2 * HALO, operator.columns + 2 * HALO), dtype)


def build_cycle(
    plate: kernel.Plate, stiffness: Stiffness, w_cycle: bool, free_fraction: float
) -> "_Level | _CoarsestLevel":
    """Build a plate's preconditioner. Fill its `load` and call it for a correction, which the next call overwrites."""
    schedule = _PLATE_SCHEDULE if stiffness.resists_bending else _MEMBRANE_SCHEDULE
    if not w_cycle:
        schedule = schedule._replace(revisited=())
    min_pivot = _MIN_PIVOT if free_fraction > _FEW_FREE_CELLS else _MIN_PIVOT_WITH_FEW_FREE
    operators, depths = _allocate_operators(plate, stiffness.cell_ratio, schedule.packed)
    while operators[-1].known < operators[-1].rows:
        for fine, coarse in pairwise(operators):
            kernel.coarsen(fine, coarse, _BATCH_ROWS)
    cycle: _Level | _CoarsestLevel = _CoarsestLevel(operators[-1], min_pivot)
    for operator in operators:
        operator.release_stencils()
    for (fine, coarse), depth in reversed(list(zip(pairwise(operators), depths, strict=False))):
        cycle = _Level(fine, coarse, cycle, schedule.list_passes(depth))
    return cycle


def _allocate_operators(plate: kernel.Plate, cell_ratio: float, packed: int) -> tuple[list[kernel.Operator], list[int]]:
    """Return an empty operator for each level, and each one's depth: how often both sides have been halved."""
    operators: list[kernel.Operator] = [plate]
    depths = [0]
    while min((fine := operators[-1]).rows, fine.columns) > _MAX_DIRECT_WIDTH:
        halve_rows, halve_columns = cell_ratio < _MAX_CELL_RATIO, cell_ratio > 1 / _MAX_CELL_RATIO
        if halve_rows != halve_columns:  # the next two levels are then over twice their usual size
            require_memory(fine.rows, fine.columns, BytesPerCell.OBLONG_MULTIGRID)
        rows, columns = kernel.coarse_size(fine.rows, halve_rows), kernel.coarse_size(fine.columns, halve_columns)
        buffered_rows = rows if min(rows, columns) <= _MAX_DIRECT_WIDTH else _BATCH_ROWS + _OVERLAP_ROWS
        is_packed = len(operators) <= packed and columns >= kernel.BLOCK and (fine is plate or rows >= kernel.BLOCK)
        storage = kernel.PackedOperator if is_packed else kernel.FloatOperator
        operators.append(storage(fine, halve_rows, halve_columns, buffered_rows))
        depths.append(depths[-1] + (halve_rows and halve_columns))
        cell_ratio *= (1 + halve_rows) / (1 + halve_columns)
    return operators, depths


def _chebyshev_steps(degree: int) -> list[float]:
    """Return the Jacobi step lengths that together best damp scaled eigenvalues from a small fraction to 1."""
    lowest = 0.25 / degree**1.5
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    return list(2 / (1 + lowest + (1 - lowest) * np.cos(angles)))


class _Level:
    """One level of the cycle, which smooths and recurses to the level below."""

    def __init__(
        self, fine: kernel.Operator, coarse: kernel.Operator, below: "_Level | _CoarsestLevel", passes: list[Floats]
    ) -> None:
        self._passes = passes
        self._smoother = kernel.Smoother(fine, coarse, max(map(len, self._passes)))
        self._below = below
        self._x = zeros_with_halo(fine)
        self.load: Floats = zeros_with_halo(fine)

    def __call__(self) -> Floats:
        """Solve A x = `load` approximately, and return x."""
        for stages in self._passes:
            correction = self._below() if stages[0] == kernel.PROLONG else None
            self._smoother.run(stages, self.load, self._x, correction, self._below.load)
        return self._x


class _CoarsestLevel:
    """The last level of the cycle, which is factorised as a banded matrix."""

    def __init__(self, operator: kernel.Operator, min_pivot: float) -> None:
        self.load: Floats = zeros_with_halo(operator)
        self._x = zeros_with_halo(operator)
        self._by_columns = operator.rows < operator.columns  # the short side varies fastest, for a narrow band
        stencils = operator.stencils().transpose((3, 0, 2, 1) if self._by_columns else (0, 3, 1, 2))
        side, radius = stencils.shape[1], stencils.shape[2] // 2
        self._diagonals = np.zeros((len(stencils) * side, radius * side + radius + 1))
        for down, across in np.ndindex(*stencils.shape[2:]):
            if (offset := (down - radius) * side + across - radius) >= 0:
                self._diagonals[:, offset] += stencils[:, :, down, across].ravel()
        kernel.factor_band(self._diagonals, min_pivot)

    def __call__(self) -> Floats:
        """Solve A x = `load` directly, and return x."""
        load, x = self.load[HALO:-HALO, HALO:-HALO], self._x[HALO:-HALO, HALO:-HALO]
        if self._by_columns:
            load, x = load.T, x.T
        solution = load.astype(np.float64, order="C")
        kernel.solve_band(self._diagonals, solution.reshape(-1))
        x[:] = solution
        return self._x
