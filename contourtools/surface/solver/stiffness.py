"""The smoothness energies, as stencils.

An energy is a sum of squared finite differences, taken wherever each fits in the grid, which leaves
the edges free. A cell's stencil then depends only on its distance from the edges, so the matrix of
a template grid of at most 5 x 5 cells holds every stencil of a grid of any size. Lengths are in
cells; `cell_ratio` is a cell's height divided by its width.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles


class Difference(NamedTuple):
    """One squared finite difference. Its coefficients are the outer product of `down` and `across`."""

    weight: float
    down: Doubles
    across: Doubles


class Stiffness(NamedTuple):
    """table[i, j] is the 5 x 5 stencil of cell (i, j) of the template grid. The central one has up to 13 points.

    The energy is the sum of the `differences`. They are listed only if breaklines can cut it.
    """

    table: Doubles
    cell_ratio: float
    differences: tuple[Difference, ...] = ()

    @property
    def resists_bending(self) -> bool:
        """True for a plate, and False for a membrane."""
        return bool(self.table[:, :, 0].any() or self.table[:, :, :, 0].any())


def thin_plate(shape: tuple[int, int], cell_ratio: float, tension: float = 0) -> Stiffness:
    """Build the stencils of (1 - T)(zxx² + 2 zxy² + zyy²) + T (zx² + zy²). T = 0 gives the 13-point stencil."""
    (y, dy, dyy), (x, dx, dxx) = _difference_coefficients(cell_ratio)
    bending = [Difference(1 - tension, y, dxx), Difference(2 - 2 * tension, dy, dx), Difference(1 - tension, dyy, x)]
    stretching = [Difference(tension, y, dx), Difference(tension, dy, x)]
    return _sum_differences([term for term in bending + stretching if term.weight], shape, cell_ratio)


def elastic_grid(shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    """Build the stencils of zxx² + 2 zxy² + zyy², taking zxy from the diagonal neighbours as Gonçalves does."""
    (y, dy, dyy), (x, dx, dxx) = _difference_coefficients(cell_ratio)
    twist = Difference(2, np.convolve(dy, [0.5, 0.5]), np.convolve(dx, [0.5, 0.5]))
    return _sum_differences([Difference(1, y, dxx), twist, Difference(1, dyy, x)], shape, cell_ratio)


def squared_laplacian(shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    """Build the stencils of (4 z - the sum of its four neighbours)². Edge cells use the neighbours they have."""
    (y, dy, _), (x, dx, _) = _difference_coefficients(cell_ratio)
    laplacian = _template_matrix(Difference(1, y, dx), shape) + _template_matrix(Difference(1, dy, x), shape)
    return Stiffness(_matrix_to_stencils(laplacian @ laplacian, shape), cell_ratio)


def _difference_coefficients(cell_ratio: float) -> list[list[Doubles]]:
    """Return the finite differences of order 0, 1 and 2, down and then across, for cells of unit area."""
    steps = cell_ratio**0.5, cell_ratio**-0.5
    return [[np.diff(np.eye(order + 1), order, 0)[0] / step**order for order in range(3)] for step in steps]


def _sum_differences(differences: list[Difference], shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    matrix = np.sum([_template_matrix(difference, shape) for difference in differences], axis=0)
    return Stiffness(_matrix_to_stencils(matrix, shape), cell_ratio, tuple(differences))


def _template_matrix(difference: Difference, shape: tuple[int, int]) -> Doubles:
    """Return the matrix of a squared difference on the template grid of at most 5 x 5 cells."""
    down = _difference_matrix(difference.down, min(shape[0], 5))
    across = _difference_matrix(difference.across, min(shape[1], 5))
    return difference.weight * np.kron(down.T @ down, across.T @ across)


def _difference_matrix(coefficients: Doubles, count: int) -> Doubles:
    """Return a matrix with a row for each position at which a 1-D difference fits in `count` cells."""
    positions = max(count - len(coefficients) + 1, 0)
    return np.sum([value * np.eye(positions, count, offset) for offset, value in enumerate(coefficients)], axis=0)


def _matrix_to_stencils(matrix: Doubles, shape: tuple[int, int]) -> Doubles:
    """Rearrange the template grid's matrix into a 5 x 5 stencil for each of its cells."""
    rows, columns = min(shape[0], 5), min(shape[1], 5)
    padded = np.pad(matrix.reshape(rows, columns, rows, columns), [(0, 0), (0, 0), (2, 2), (2, 2)])
    return np.array([[padded[i, j, i : i + 5, j : j + 5] for j in range(columns)] for i in range(rows)])
