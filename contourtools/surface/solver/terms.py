"""Terms of the energy that fit no stencil, such as those along a breakline, and how the solver takes them in.

The multigrid cycle knows nothing of them, and its smooth corrections cannot follow a crease or a jump. So the cells in
a strip round them are also solved outright at each step, and the two corrections are added.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools._kernels import multigrid as kernel
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.runtime.memory import require_bytes
from contourtools.surface.solver.multigrid import HALO, zeros

_WIDEST = 10  # cells to each side of the terms. A wider strip takes fewer steps, and longer to factorise
_MOST_CELLS = 150_000  # in the strip, which narrows to keep within this
_NARROWEST = 1
_BYTES_A_CELL = 4000  # of the strip, for its factors
_REACH = 3  # cells from any cell to the furthest that a stencil or a sample ties it to


class Terms(NamedTuple):
    """Adds sum(weights (coefficients . z[cells] - targets)²) to an energy. A negative weight takes a term away.

    `cells`, which are flat indices, and `coefficients` have a row for each term.
    """

    cells: Indices
    coefficients: Doubles
    weights: Doubles
    targets: Doubles

    def where(self, kept: Mask) -> "Terms":
        return Terms(self.cells[kept], self.coefficients[kept], self.weights[kept], self.targets[kept])


def stand_in_springs(
    terms: Sequence[Terms], springs: Floats, targets: Floats, is_free: Mask
) -> tuple[Floats, Floats, Terms]:
    """Springs and targets that show the cycle where terms hold the surface, and the terms that cancel them."""
    added = np.zeros(springs.size, np.float32)
    for each in terms:
        holds = each.coefficients.sum(1) > 0.5  # the coefficients of a height sum to 1, and those of a difference to 0
        nearest = np.take_along_axis(each.cells, each.coefficients.argmax(1)[:, None], 1)[:, 0]
        np.add.at(added, nearest[holds], each.weights[holds])
    cells = np.flatnonzero((added > 0) & is_free.ravel())
    stiffer = springs + added.reshape(springs.shape)
    targets = np.nan_to_num(targets)
    excess = stiffer.take(cells).astype(np.float64) - springs.take(cells)
    cancelling = Terms(cells[:, None], np.ones((len(cells), 1)), -excess, targets.take(cells).astype(np.float64))
    return stiffer, targets, cancelling


class Strip:
    """The cells about some terms. Its methods take the solver's vectors, which have a halo."""

    def __init__(self, terms: Sequence[Terms], plate: kernel.Plate, is_free: Mask) -> None:
        from scipy.sparse.linalg import splu

        inside = _cells_about(terms, is_free.shape)
        rows, columns = np.divmod(inside, plate.columns)
        self._plate = plate
        self._cells = rows + HALO, columns + HALO
        self._matrix, self._load = _assembled(terms, inside)
        free = np.flatnonzero(is_free.take(inside))
        self._free_cells = rows[free] + HALO, columns[free] + HALO
        whole = _probed(plate, *self._free_cells) + self._matrix[free][:, free]
        self._factors = splu(whole.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def forces(self, heights: Floats, *, is_loaded: bool = False) -> kernel.Forces:
        """The terms' part of the operator's product with some heights; less their load, if `is_loaded`."""
        rows, columns = self._cells
        values = self._matrix @ heights[rows, columns] - is_loaded * self._load
        return kernel.Forces(self._plate, rows - HALO, columns - HALO, values)

    def add_correction(self, residual: Floats, correction: Floats) -> None:
        correction[self._free_cells] += self._factors.solve(residual[self._free_cells].astype(np.float64))


def _cells_about(terms: Sequence[Terms], shape: tuple[int, ...]) -> Indices:
    is_touched = np.zeros(shape, np.uint8)
    for each in terms:
        is_touched.put(each.cells, 1)
    distances = blurs.distances(is_touched).ravel()
    widths = range(_WIDEST, _NARROWEST, -1)
    width = next((width for width in widths if np.count_nonzero(distances <= width) <= _MOST_CELLS), _NARROWEST)
    cells = np.flatnonzero(distances <= width)
    subject = f"a grid with {len(cells):,} cells along its breaklines and cliffs"
    require_bytes(_BYTES_A_CELL * len(cells), subject, "give a larger --cell, or work in tiles with batch")
    return cells


def _assembled(terms: Sequence[Terms], inside: Indices) -> tuple[Any, Doubles]:
    """The matrix and the load of some terms, on the cells `inside` a strip."""
    from scipy.sparse import csr_array

    matrix = csr_array((len(inside), len(inside)))
    load = np.zeros(len(inside))
    for each in terms:
        count, size = each.cells.shape
        layout = np.searchsorted(inside, each.cells.ravel()), size * np.arange(count + 1)
        rows = csr_array((each.coefficients.ravel(), *layout), shape=(count, len(inside)))
        matrix = matrix + rows.T @ (rows * each.weights[:, None])
        load += rows.T @ (each.weights * each.targets)
    return matrix.tocsr(), load


def _probed(plate: kernel.Plate, rows: Indices, columns: Indices) -> Any:
    """The plate's matrix on some cells, from its products with lattices of them that are too sparse to interact."""
    from scipy.sparse import csr_array

    period = 2 * _REACH + 1
    probe = zeros(plate)
    product = zeros(plate)
    remainder = zeros(plate)
    numbers = zeros(plate, np.int32) - 1
    numbers[rows, columns] = np.arange(len(rows))
    entries = []
    for top, left in np.ndindex(period, period):
        probe[rows, columns] = (rows % period == top) & (columns % period == left)
        kernel.multiply(plate, probe, None, product)
        rounded = product[rows, columns].astype(np.float64)
        kernel.multiply(plate, probe, kernel.Forces(plate, rows - HALO, columns - HALO, -rounded), remainder)
        down = (top - rows + _REACH) % period - _REACH
        across = (left - columns + _REACH) % period - _REACH
        sources = numbers[rows + down, columns + across]
        values = rounded + remainder[rows, columns]  # the terms cancel most of it, so float32 would not do
        tied = np.flatnonzero((sources >= 0) & (values != 0))
        entries.append((values[tied], tied, sources[tied]))
    values, *indices = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, indices), shape=(len(rows), len(rows)))
