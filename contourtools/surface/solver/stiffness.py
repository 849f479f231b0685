"""The energies that make a surface smooth, as stencils.

An energy is a sum of squared differences, taken wherever each difference fits in the grid, which leaves the edges
free. Only a cell's distance from the edges then shapes its stencil, so the matrix of a grid of at most 5 x 5 cells
holds every stencil of a grid of any size. Lengths are in cells; `cell_ratio` is a cell's height over its width.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles


class Difference(NamedTuple):
    """One squared difference of an energy. Its coefficients are the products of those down and those across."""

    weight: float
    down: Doubles
    across: Doubles


class Stiffness(NamedTuple):
    """table[i, j] is the 5 x 5 stencil of cell (i, j) of the small grid. The middle one has at most 13 points.

    `differences` are those that the energy is the sum of. They are known only if breaklines can cut it.
    """

    table: Doubles
    cell_ratio: float
    differences: tuple[Difference, ...] = ()

    @property
    def bends(self) -> bool:
        """Whether it resists bending, as any plate does and a membrane does not."""
        return bool(self.table[:, :, 0].any() or self.table[:, :, :, 0].any())


def thin_plate(shape: tuple[int, int], cell_ratio: float, tension: float = 0) -> Stiffness:
    """(1 - T)(zxx² + 2 zxy² + zyy²) + T (zx² + zy²). Away from the edges, T = 0 is the 13-point stencil."""
    (y, dy, dyy), (x, dx, dxx) = _coefficients(cell_ratio)
    bending = [Difference(1 - tension, y, dxx), Difference(2 - 2 * tension, dy, dx), Difference(1 - tension, dyy, x)]
    stretching = [Difference(tension, y, dx), Difference(tension, dy, x)]
    return _summed([each for each in bending + stretching if each.weight], shape, cell_ratio)


def elastic_grid(shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    """zxx² + 2 zxy² + zyy², with zxy from the four diagonal neighbours, as Gonçalves has it."""
    (y, dy, dyy), (x, dx, dxx) = _coefficients(cell_ratio)
    twist = Difference(2, np.convolve(dy, [0.5, 0.5]), np.convolve(dx, [0.5, 0.5]))
    return _summed([Difference(1, y, dxx), twist, Difference(1, dyy, x)], shape, cell_ratio)


def squared_laplacian(shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    """(4 z - the sum of the four neighbours)², where a cell at an edge counts only the neighbours that it has."""
    (y, dy, _), (x, dx, _) = _coefficients(cell_ratio)
    laplacian = _matrix(Difference(1, y, dx), shape) + _matrix(Difference(1, dy, x), shape)
    return Stiffness(_table(laplacian @ laplacian, shape), cell_ratio)


def _coefficients(cell_ratio: float) -> list[list[Doubles]]:
    """Those of the differences of order 0, 1 and 2, down and then across, on cells of area 1."""
    steps = cell_ratio**0.5, cell_ratio**-0.5
    return [[np.diff(np.eye(order + 1), order, 0)[0] / step**order for order in range(3)] for step in steps]


def _summed(differences: list[Difference], shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    matrix = np.sum([_matrix(difference, shape) for difference in differences], axis=0)
    return Stiffness(_table(matrix, shape), cell_ratio, tuple(differences))


def _matrix(difference: Difference, shape: tuple[int, int]) -> Doubles:
    """The matrix of a squared difference on the small grid."""
    down, across = _shifts(difference.down, min(shape[0], 5)), _shifts(difference.across, min(shape[1], 5))
    return difference.weight * np.kron(down.T @ down, across.T @ across)


def _shifts(coefficients: Doubles, count: int) -> Doubles:
    """A row for each position at which a difference fits among so many cells."""
    positions = max(count - len(coefficients) + 1, 0)
    return np.sum([value * np.eye(positions, count, place) for place, value in enumerate(coefficients)], axis=0)


def _table(matrix: Doubles, shape: tuple[int, int]) -> Doubles:
    rows, columns = min(shape[0], 5), min(shape[1], 5)
    padded = np.pad(matrix.reshape(rows, columns, rows, columns), [(0, 0), (0, 0), (2, 2), (2, 2)])
    return np.array([[padded[i, j, i : i + 5, j : j + 5] for j in range(columns)] for i in range(rows)])
