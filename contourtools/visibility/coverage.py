"""The viewsheds of candidate observers, packed in bits, and the ground that the selected ones see between them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from contourtools._kernels.visibility_index import overlaps
from contourtools.core.arrays import Array, Indices, Mask
from contourtools.runtime.memory import require_memory
from contourtools.visibility.observers import Observers, standing_on
from contourtools.visibility.scene import Scene
from contourtools.visibility.sweeps import Rule, Verdict, Windows

WORD = 64  # cells
_BYTES_A_CELL = 32  # apart from the packed viewsheds


class Coverage:
    """Counts what each candidate sees that the selected ones do not. Candidates are numbered as they are added."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.candidates = standing_on(scene, [])
        self.seen = 0  # cells
        self._windows = Windows(scene, WORD)
        self._viewsheds = _packed(np.empty((0, *self._windows.shape), bool))
        self._corners = np.empty((0, 2), np.int64)  # a row and a word
        self._by_row = self._rows = np.empty(0, np.int64)
        self._counts = np.zeros(self._windows.extent, np.int32)  # of the selected candidates that see each cell
        self._unseen = _packed(self._counts == 0)
        self._seen_once = _packed(self._counts == 1)

    def add_candidates(self, observers: Observers, report: Callable[[float], None] = lambda share: None) -> None:
        """Find and keep the exact viewsheds of more candidates."""
        first = len(self.candidates)
        bits = (2 * first + len(observers)) * math.prod(self._windows.shape)  # the old ones are copied
        bytes_a_cell = _BYTES_A_CELL + bits / 8 / self.scene.grid.values.size
        require_memory(*self.scene.grid.shape, bytes_a_cell, "try fewer candidates, or a smaller grid")
        viewsheds = np.empty((first + len(observers), *self._viewsheds.shape[1:]), np.uint64)
        viewsheds[:first] = self._viewsheds
        self._viewsheds = viewsheds
        for batch in self._windows.batches(observers):
            verdicts = self._windows.verdicts(observers[batch], Rule.EXACT)
            viewsheds[first:][batch] = _packed(verdicts == Verdict.VISIBLE.value)
            report(min(1, batch.stop / len(observers)))
        self.candidates += observers
        self._corners = self._windows.corners(self.candidates) // (1, WORD)
        self._by_row = np.argsort(self.candidates.cells[:, 0], kind="stable")
        self._rows = self.candidates.cells[self._by_row, 0]

    def select(self, candidate: int) -> int:
        """Count a candidate's viewshed as seen, and return the number of cells that it adds."""
        gain = int(self.gains([candidate])[0])
        self.seen += gain
        self._count(candidate, np.add)
        return gain

    def deselect(self, candidate: int) -> None:
        self.seen -= int(self.losses([candidate])[0])
        self._count(candidate, np.subtract)

    def gains(self, candidates: ArrayLike) -> Indices:
        """How many cells each would add."""
        return self._overlaps(candidates, self._unseen)

    def losses(self, selected: ArrayLike) -> Indices:
        """How many cells each alone sees."""
        return self._overlaps(selected, self._seen_once)

    def near(self, candidate: int) -> Indices:
        """The candidates within about the radius of one, itself among them."""
        row, column = self.candidates.cells[candidate]
        row_reach, column_reach = self.scene.reach
        in_rows = self._by_row[slice(*np.searchsorted(self._rows, (row - row_reach, row + row_reach + 1)))]
        return in_rows[abs(self.candidates.cells[in_rows, 1] - column) <= column_reach]

    def mask(self) -> Mask:
        """The cells that any selected candidate sees."""
        return self._counts[:, : self.scene.grid.shape[1]] > 0

    def _overlaps(self, candidates: ArrayLike, cells: Array) -> Indices:
        which = np.ascontiguousarray(candidates, np.int64)
        counts = np.empty_like(which)
        overlaps(self._viewsheds, self._corners, which, cells, counts)
        return counts

    def _count(self, candidate: int, change: np.ufunc) -> None:
        viewshed = self._viewsheds[candidate]
        top, left = self._corners[candidate]
        bottom, right = self._corners[candidate] + viewshed.shape
        counts = self._counts[top:bottom, left * WORD : right * WORD]
        change(counts, np.unpackbits(viewshed.view(np.uint8), axis=1), out=counts)
        self._unseen[top:bottom, left:right] = _packed(counts == 0)
        self._seen_once[top:bottom, left:right] = _packed(counts == 1)


def _packed(cells: Mask) -> Array:
    return np.packbits(cells, axis=-1).view(np.uint64)
