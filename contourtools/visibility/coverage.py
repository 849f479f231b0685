"""The viewsheds of candidate observers, packed in bits, and the ground that those on duty see between them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from contourtools._kernels.visibility_index import overlaps
from contourtools.core.arrays import Array, Indices, Mask
from contourtools.runtime.limits import require_memory
from contourtools.visibility.observers import Observers, standing_on
from contourtools.visibility.scene import Scene
from contourtools.visibility.sweeps import Framing, Rule

WORD = 64  # cells


class Coverage:
    """Candidates are known by number, in the order in which they were enlisted."""

    def __init__(self, scene: Scene) -> None:
        self.framing = Framing(scene, WORD)
        self.candidates = standing_on(scene, [])
        self._frames = _packed(np.empty((0, *self.framing.shape), bool))
        self._corners = np.empty((0, 2), np.int64)  # a row and a word
        self._by_row = self._rows = np.empty(0, np.int64)
        self._watchers = np.zeros(self.framing.extent, np.int32)
        self._unseen, self._seen_once = _packed(self._watchers == 0), _packed(self._watchers == 1)
        self.seen = 0  # cells

    def enlist(self, observers: Observers, report: Callable[[float], None] = lambda share: None) -> None:
        """Find the exact viewsheds of more candidates."""
        first, grid_shape = len(self.candidates), self.framing.scene.grid.shape
        bits = (2 * first + len(observers)) * math.prod(self.framing.shape)
        require_memory(*grid_shape, 32 + bits / 8 / math.prod(grid_shape), "try fewer candidates, or a smaller grid")
        frames = np.empty((first + len(observers), *self._frames.shape[1:]), np.uint64)
        frames[:first], self._frames = self._frames, frames
        for batch in self.framing.batches(observers):
            frames[first:][batch] = _packed(self.framing.sweep(observers[batch], Rule.EXACT) == 1)
            report(min(1, batch.stop / len(observers)))
        self.candidates += observers
        self._corners = self.framing.corners(self.candidates) // (1, WORD)
        self._by_row = np.argsort(self.candidates.cells[:, 0], kind="stable")
        self._rows = self.candidates.cells[self._by_row, 0]

    def add(self, candidate: int) -> int:
        """Put a candidate on duty, and return the number of cells that it adds."""
        gain = int(self.gains([candidate])[0])
        self.seen += gain
        self._count(candidate, np.add)
        return gain

    def remove(self, candidate: int) -> None:
        self.seen -= int(self.losses([candidate])[0])
        self._count(candidate, np.subtract)

    def gains(self, candidates: ArrayLike) -> Indices:
        """The cells that each would add."""
        return self._overlaps(candidates, self._unseen)

    def losses(self, on_duty: ArrayLike) -> Indices:
        """The cells that each alone sees."""
        return self._overlaps(on_duty, self._seen_once)

    def near(self, candidate: int) -> Indices:
        """The candidates within about the radius of one, itself among them."""
        (row, column), (row_reach, column_reach) = self.candidates.cells[candidate], self.framing.scene.reach
        band = self._by_row[slice(*np.searchsorted(self._rows, (row - row_reach, row + row_reach + 1)))]
        return band[abs(self.candidates.cells[band, 1] - column) <= column_reach]

    def mask(self) -> Mask:
        return self._watchers[:, : self.framing.scene.grid.shape[1]] > 0

    def _overlaps(self, candidates: ArrayLike, cells: Array) -> Indices:
        which = np.ascontiguousarray(candidates, np.int64)
        counts = np.empty_like(which)
        overlaps(self._frames, self._corners, which, cells, counts)
        return counts

    def _count(self, candidate: int, change: np.ufunc) -> None:
        frame, (top, left) = self._frames[candidate], self._corners[candidate]
        rows, right = slice(top, top + len(frame)), left + frame.shape[1]
        watchers = self._watchers[rows, left * WORD : right * WORD]
        change(watchers, np.unpackbits(frame.view(np.uint8), axis=1), out=watchers)
        self._unseen[rows, left:right] = _packed(watchers == 0)
        self._seen_once[rows, left:right] = _packed(watchers == 1)


def _packed(cells: Mask) -> Array:
    return np.packbits(cells, axis=-1).view(np.uint64)
