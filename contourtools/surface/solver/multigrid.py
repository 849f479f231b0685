"""One multigrid cycle: a cheap, symmetric approximation to the inverse of a stencil operator.

Coarse operators are Galerkin products with quadratic B-splines, which a fourth-order problem needs. The smoother is
a Chebyshev polynomial, which unlike Gauss-Seidel suits vectors and threads, and gives the same result with any
number of them. Float32 is enough here, since conjugate gradients corrects what the cycle gets wrong.
"""

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools.core.arrays import Array, Floats
from contourtools.runtime.limits import require_memory

HALO = 3  # the zeros round every vector
_DIRECT_WIDTH = 6  # a level this narrow is a thin banded matrix, and is solved outright
# Coarse levels are cheap and decide how well wide gaps converge, so they get more smoothing, and second visits.
_DEGREES = (2, 3, 4)
_REVISITED = (2, 3, 4)
_OBLONG = 2.5  # smoothing works only along the short side of longer cells, so only that side is doubled
_OBLONG_BYTES = 220  # a cell


def inner(vector: Array) -> Array:
    return vector[HALO:-HALO, HALO:-HALO]


def zeros(operator: kernel.Operator, dtype: type = np.float32) -> Array:
    return np.zeros((operator.rows + 2 * HALO, operator.columns + 2 * HALO), dtype)


def cycle_for(operator: kernel.Operator, cell_ratio: float, depth: int = 0) -> "_Level | _Coarsest":
    """The cycle for an operator. Fill its `load`, and call it for the correction, which the next call overwrites."""
    narrow = min(operator.rows, operator.columns) <= _DIRECT_WIDTH
    return _Coarsest(operator) if narrow else _Level(operator, cell_ratio, depth)


def _chebyshev_steps(degree: int) -> list[float]:
    """The Jacobi step lengths that together best damp the scaled eigenvalues from a small fraction to 1."""
    lowest = 0.25 / degree**1.5
    angles = np.pi * (np.arange(degree) + 0.5) / degree
    return list(2 / (1 + lowest + (1 - lowest) * np.cos(angles)))


class _Level:
    def __init__(self, operator: kernel.Operator, cell_ratio: float, depth: int) -> None:
        halve_rows, halve_columns = cell_ratio < _OBLONG, cell_ratio > 1 / _OBLONG
        if halve_rows != halve_columns:  # the next two levels are then over twice their usual size
            require_memory(operator.rows, operator.columns, _OBLONG_BYTES)
        self._operator = operator
        self._scale = zeros(operator)
        self._coarse = kernel.coarsen(operator, halve_rows, halve_columns, self._scale)
        if isinstance(operator, kernel.Coarse):
            operator.forget_exact()
        both = halve_rows and halve_columns
        self._below = cycle_for(self._coarse, cell_ratio * (1 + halve_rows) / (1 + halve_columns), depth + both)
        self._steps = _chebyshev_steps(_DEGREES[min(depth, len(_DEGREES) - 1)])
        self._visits = 2 if depth in _REVISITED else 1
        self.load: Floats = zeros(operator)
        self._x, self._spare = zeros(operator), zeros(operator)

    def __call__(self) -> Floats:
        self._smooth(None, leave_residual=True)
        for visit in range(1, self._visits + 1):
            kernel.restrict(self._operator, self._coarse, self._spare, self._below.load)
            self._smooth(self._below(), leave_residual=visit < self._visits)
        return self._x

    def _smooth(self, correction: Floats | None, *, leave_residual: bool) -> None:
        """From zero, or after adding a correction from below. The residual is left in the spare vector."""
        steps = self._steps if correction is None else [0, *self._steps]
        stages = np.array([*steps, kernel.RESIDUAL] if leave_residual else steps, np.float32)
        kernel.smooth(self._operator, self._coarse, correction, stages, self.load, self._scale, self._x, self._spare)
        if len(steps) % 2 == 0:
            self._x, self._spare = self._spare, self._x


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
