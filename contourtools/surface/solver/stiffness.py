"""The energies that make a surface smooth, as stencils.

An energy is a sum of squared differences, taken wherever each difference fits in the grid, which leaves the edges
free. Only a cell's distance from the edges then shapes its stencil, so the matrix of a grid of at most 5 x 5 cells
holds every stencil of a grid of any size. Lengths are in cells; `cell_ratio` is a cell's height over its width.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles


class Stiffness(NamedTuple):
    """table[i, j] is the 5 x 5 stencil of cell (i, j) of the small grid. The middle one has at most 13 points."""

    table: Doubles
    cell_ratio: float


def thin_plate(shape: tuple[int, int], cell_ratio: float, tension: float = 0) -> Stiffness:
    """(1 - T)(zxx² + 2 zxy² + zyy²) + T (zx² + zy²). Away from the edges, T = 0 is the 13-point stencil."""
    (y, dy, dyy), (x, dx, dxx) = _differences(shape, cell_ratio)
    bending = _squared(y, dxx) + 2 * _squared(dy, dx) + _squared(dyy, x)
    return _table((1 - tension) * bending + tension * (_squared(y, dx) + _squared(dy, x)), shape, cell_ratio)


def elastic_grid(shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    """zxx² + 2 zxy² + zyy², with zxy from the four diagonal neighbours, as Gonçalves has it."""
    (y, dy, dyy), (x, dx, dxx) = _differences(shape, cell_ratio)
    twist = _squared((dy[:-1] + dy[1:]) / 2, (dx[:-1] + dx[1:]) / 2)
    return _table(_squared(y, dxx) + 2 * twist + _squared(dyy, x), shape, cell_ratio)


def squared_laplacian(shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    """(4 z - the sum of the four neighbours)², where a cell at an edge counts only the neighbours that it has."""
    (y, dy, _), (x, dx, _) = _differences(shape, cell_ratio)
    laplacian = _squared(y, dx) + _squared(dy, x)
    return _table(laplacian @ laplacian, shape, cell_ratio)


def _differences(shape: tuple[int, int], cell_ratio: float) -> list[list[Doubles]]:
    """The differences of order 0, 1 and 2, down and then across, on cells of area 1."""
    sides = zip(shape, (cell_ratio**0.5, cell_ratio**-0.5), strict=True)
    return [[np.diff(np.eye(min(count, 5)), order, 0) / step**order for order in range(3)] for count, step in sides]


def _squared(down: Doubles, across: Doubles) -> Doubles:
    return np.asarray(np.kron(down.T @ down, across.T @ across), np.float64)


def _table(matrix: Doubles, shape: tuple[int, int], cell_ratio: float) -> Stiffness:
    rows, columns = min(shape[0], 5), min(shape[1], 5)
    padded = np.pad(matrix.reshape(rows, columns, rows, columns), [(0, 0), (0, 0), (2, 2), (2, 2)])
    table = np.array([[padded[i, j, i : i + 5, j : j + 5] for j in range(columns)] for i in range(rows)])
    return Stiffness(table, cell_ratio)
