"""One multigrid cycle: a cheap, symmetric approximation to the inverse of a stencil operator.

Coarse operators are Galerkin products with quadratic B-splines, which a fourth-order problem needs. The smoother is
a Chebyshev polynomial, which unlike Gauss-Seidel suits vectors and threads, and gives the same result with any
number of them. Float32 is enough here, since conjugate gradients corrects what the cycle gets wrong.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools.core.arrays import Array, Floats
from contourtools.runtime.memory import require_memory
from contourtools.surface.solver.stiffness import Stiffness

HALO = 3  # the zeros round every vector
_DIRECT_WIDTH = 6  # a level this narrow is a thin banded matrix, and is solved outright
_OBLONG = 2.5  # smoothing works only along the short side of longer cells, so only that side is doubled
_OBLONG_BYTES = 48  # a cell
_BAND = 48  # rows that each level is coarsened by in turn, so that its exact stencils are never all in memory
_OVERLAP = 8  # rows before a band that the next level may still need


class _Schedule(NamedTuple):
    """The steps of smoothing at each depth, the last of which hold for any deeper; and the depths visited twice.

    The first few coarse levels are `packed`, in half the memory and with half the digits.
    """

    degrees: tuple[int, ...]
    revisited: tuple[int, ...]
    packed: int

    def passes(self, depth: int) -> list[Floats]:
        """The stages of each pass over a level."""
        steps = _chebyshev_steps(self.degrees[min(depth, len(self.degrees) - 1)])
        descent = [*steps, kernel.RESIDUAL, kernel.RESTRICT]
        revisits = [[kernel.PROLONG, *descent]] if depth in self.revisited else []
        return [np.array(stages, np.float32) for stages in (descent, *revisits, [kernel.PROLONG, *steps])]


# Coarse levels are cheap and decide how well a plate converges in wide gaps. A membrane needs no such help.
_PLATE = _Schedule(degrees=(2, 3, 4), revisited=(2, 3, 4), packed=1)
_MEMBRANE = _Schedule(degrees=(2, 1, 2), revisited=(), packed=3)


def inner(vector: Array) -> Array:
    return vector[HALO:-HALO, HALO:-HALO]


def zeros(operator: kernel.Operator, dtype: type = np.float32) -> Array:
    return np.zeros((operator.rows + 2 * HALO, operator.columns + 2 * HALO), dtype)


def cycle_for(plate: kernel.Plate, stiffness: Stiffness) -> "_Level | _Coarsest":
    """The cycle for a plate. Fill its `load`, and call it for the correction, which the next call overwrites."""
    schedule = _PLATE if stiffness.bends else _MEMBRANE
    operators, depths = _operators(plate, stiffness.cell_ratio, schedule.packed)
    while operators[-1].known < operators[-1].rows:
        for fine, coarse in pairwise(operators):
            kernel.coarsen(fine, coarse, _BAND)
    cycle: _Level | _Coarsest = _Coarsest(operators[-1])
    for operator in operators:
        operator.forget_stencils()
    for (fine, coarse), depth in reversed(list(zip(pairwise(operators), depths, strict=False))):
        cycle = _Level(fine, coarse, cycle, schedule.passes(depth))
    return cycle


def _operators(plate: kernel.Plate, cell_ratio: float, packed: int) -> tuple[list[kernel.Operator], list[int]]:
    """The operator of each level, with no stencils yet, and how many times both its sides have been halved."""
    operators: list[kernel.Operator] = [plate]
    depths = [0]
    while min((fine := operators[-1]).rows, fine.columns) > _DIRECT_WIDTH:
        halve_rows, halve_columns = cell_ratio < _OBLONG, cell_ratio > 1 / _OBLONG
        if halve_rows != halve_columns:  # the next two levels are then over twice their usual size
            require_memory(fine.rows, fine.columns, _OBLONG_BYTES)
        rows, columns = kernel.coarser(fine.rows, halve_rows), kernel.coarser(fine.columns, halve_columns)
        held = rows if min(rows, columns) <= _DIRECT_WIDTH else _BAND + _OVERLAP
        is_packed = len(operators) <= packed and columns >= kernel.BLOCK and (fine is plate or rows >= kernel.BLOCK)
        storage = kernel.Packed if is_packed else kernel.Rounded
        operators.append(storage(fine, halve_rows, halve_columns, held))
        depths.append(depths[-1] + (halve_rows and halve_columns))
        cell_ratio *= (1 + halve_rows) / (1 + halve_columns)
    return operators, depths


def _chebyshev_steps(degree: int) -> list[float]:
    """The Jacobi step lengths that together best damp the scaled eigenvalues from a small fraction to 1."""
    lowest = 0.25 / degree**1.5
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    return list(2 / (1 + lowest + (1 - lowest) * np.cos(angles)))


class _Level:
    def __init__(
        self, fine: kernel.Operator, coarse: kernel.Operator, below: "_Level | _Coarsest", passes: list[Floats]
    ) -> None:
        self._passes = passes
        self._smoother = kernel.Smoother(fine, coarse, max(map(len, self._passes)))
        self._below = below
        self._x = zeros(fine)
        self.load: Floats = zeros(fine)

    def __call__(self) -> Floats:
        for stages in self._passes:
            correction = self._below() if stages[0] == kernel.PROLONG else None
            self._smoother.run(stages, self.load, self._x, correction, self._below.load)
        return self._x


class _Coarsest:
    def __init__(self, operator: kernel.Operator) -> None:
        self.load: Floats = zeros(operator)
        self._x = zeros(operator)
        self._by_columns = operator.rows < operator.columns  # the short side goes first, for few diagonals
        stencils = operator.stencils().transpose((3, 0, 2, 1) if self._by_columns else (0, 3, 1, 2))
        side, radius = stencils.shape[1], stencils.shape[2] // 2
        self._diagonals = np.zeros((len(stencils) * side, radius * side + radius + 1))
        for down, across in np.ndindex(*stencils.shape[2:]):
            if (offset := (down - radius) * side + across - radius) >= 0:
                self._diagonals[:, offset] += stencils[:, :, down, across].ravel()
        kernel.factor_band(self._diagonals)

    def __call__(self) -> Floats:
        load, x = (inner(vector).T if self._by_columns else inner(vector) for vector in (self.load, self._x))
        solution = load.astype(np.float64, order="C")
        kernel.solve_band(self._diagonals, solution.reshape(-1))
        x[:] = solution
        return self._x
