"""Energy terms that fit no stencil, such as those along a breakline, and their preconditioner.

The multigrid cycle does not include them, and its smooth corrections cannot follow a crease or a
jump. A strip of cells around them is therefore solved directly at each step, and the two
corrections are added.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools._kernels import multigrid as kernel
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.runtime.memory import BytesPerCell, require_bytes
from contourtools.surface.observations import LARGER_CELL_ADVICE
from contourtools.surface.solver.multigrid import HALO, zeros_with_halo

# Cells on each side of the terms. A wider strip takes fewer iterations, but longer to factorise.
_MIN_STRIP_RADIUS, _MAX_STRIP_RADIUS = 1, 10
_MAX_STRIP_CELLS = 150_000  # the strip is narrowed to stay within this
_COUPLING_RADIUS = 3  # cells; the furthest that a stencil or a sample couples two cells


class SparseTerms(NamedTuple):
    """The energy sum(weights (coefficients . z[cells] - targets)²). A negative weight cancels a term.

    `cells`, which are flat indices, and `coefficients` have a row for each term.
    """

    cells: Indices
    coefficients: Doubles
    weights: Doubles
    targets: Doubles

    def select(self, mask: Mask) -> "SparseTerms":
        return SparseTerms(self.cells[mask], self.coefficients[mask], self.weights[mask], self.targets[mask])


def add_proxy_springs(
    terms: Sequence[SparseTerms], springs: Floats, targets: Floats, is_free: Mask
) -> tuple[Floats, Floats, SparseTerms]:
    """Add cell springs where sparse terms constrain a height, so that the multigrid cycle sees the constraint.

    Return the new springs, their targets, and terms that cancel the addition in the true energy.
    """
    added = np.zeros(springs.size, np.float32)
    for group in terms:
        is_height = group.coefficients.sum(1) > 0.5  # a height's coefficients sum to 1, and a difference's to 0
        nearest = np.take_along_axis(group.cells, group.coefficients.argmax(1)[:, None], 1)[:, 0]
        np.add.at(added, nearest[is_height], group.weights[is_height])
    cells = np.flatnonzero((added > 0) & is_free.ravel())
    stiffer = springs + added.reshape(springs.shape)
    targets = np.nan_to_num(targets)
    excess = stiffer.take(cells).astype(np.float64) - springs.take(cells)
    cancelling = SparseTerms(cells[:, None], np.ones((len(cells), 1)), -excess, targets.take(cells).astype(np.float64))
    return stiffer, targets, cancelling


class StripSolver:
    """A direct solver for the cells around sparse terms. Its methods take vectors with a halo."""

    def __init__(self, terms: Sequence[SparseTerms], plate: kernel.Plate, is_free: Mask) -> None:
        from scipy.sparse.linalg import splu

        strip = _find_strip_cells(terms, is_free.shape)
        rows, columns = np.divmod(strip, plate.columns)
        self._plate = plate
        self._cells = rows + HALO, columns + HALO
        self._matrix, self._load = _assemble_terms(terms, strip)
        free = np.flatnonzero(is_free.take(strip))
        self._free_cells = rows[free] + HALO, columns[free] + HALO
        matrix = _probe_plate_matrix(plate, *self._free_cells) + self._matrix[free][:, free]
        self._factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def compute_forces(self, heights: Floats, *, subtract_load: bool = False) -> kernel.Forces:
        """Multiply heights by the matrix of the sparse terms, and optionally subtract their right-hand side."""
        rows, columns = self._cells
        values = self._matrix @ heights[rows, columns] - subtract_load * self._load
        return kernel.Forces(self._plate, rows - HALO, columns - HALO, values)

    def add_correction(self, residual: Floats, correction: Floats) -> None:
        """Solve for the residual within the strip, and add the solution to `correction`."""
        correction[self._free_cells] += self._factors.solve(residual[self._free_cells].astype(np.float64))


def _find_strip_cells(terms: Sequence[SparseTerms], shape: tuple[int, ...]) -> Indices:
    """Return the flat indices of the widest affordable strip around the cells of the terms."""
    in_terms = np.zeros(shape, np.uint8)
    for group in terms:
        in_terms.put(group.cells, 1)
    distances = blurs.chamfer_distances(in_terms).ravel()
    radius = _MAX_STRIP_RADIUS
    while radius > _MIN_STRIP_RADIUS and np.count_nonzero(distances <= radius) > _MAX_STRIP_CELLS:
        radius -= 1
    cells = np.flatnonzero(distances <= radius)
    subject = f"a grid with {len(cells):,} cells along its breaklines and cliffs"
    require_bytes(
        BytesPerCell.BREAKLINE_STRIP * len(cells), subject, f"{LARGER_CELL_ADVICE}, or work in tiles with batch"
    )
    return cells


def _assemble_terms(terms: Sequence[SparseTerms], strip: Indices) -> tuple[Any, Doubles]:
    """Return the sparse matrix and the right-hand side of the terms, over the cells of a strip."""
    from scipy.sparse import csr_array

    matrix = csr_array((len(strip), len(strip)))
    load = np.zeros(len(strip))
    for group in terms:
        count, size = group.cells.shape
        layout = np.searchsorted(strip, group.cells.ravel()), size * np.arange(count + 1)
        rows = csr_array((group.coefficients.ravel(), *layout), shape=(count, len(strip)))
        matrix = matrix + rows.T @ (rows * group.weights[:, None])
        load += rows.T @ (group.weights * group.targets)
    return matrix.tocsr(), load


def _probe_plate_matrix(plate: kernel.Plate, rows: Indices, columns: Indices) -> Any:
    """Recover the plate's sparse matrix on some cells, by multiplying it with lattices of uncoupled cells."""
    from scipy.sparse import csr_array

    period = 2 * _COUPLING_RADIUS + 1
    probe, product, remainder = (zeros_with_halo(plate) for _ in range(3))
    indices = zeros_with_halo(plate, np.int32) - 1
    indices[rows, columns] = np.arange(len(rows))
    entries = []
    for top, left in np.ndindex(period, period):
        probe[rows, columns] = (rows % period == top) & (columns % period == left)
        kernel.multiply(plate, probe, None, product)
        rounded = product[rows, columns].astype(np.float64)
        kernel.multiply(plate, probe, kernel.Forces(plate, rows - HALO, columns - HALO, -rounded), remainder)
        down = (top - rows + _COUPLING_RADIUS) % period - _COUPLING_RADIUS
        across = (left - columns + _COUPLING_RADIUS) % period - _COUPLING_RADIUS
        sources = indices[rows + down, columns + across]
        values = rounded + remainder[rows, columns]  # the terms cancel most of this, so float32 is too coarse
        coupled = np.flatnonzero((sources >= 0) & (values != 0))
        entries.append((values[coupled], coupled, sources[coupled]))
    values, *positions = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, positions), shape=(len(rows), len(rows)))
