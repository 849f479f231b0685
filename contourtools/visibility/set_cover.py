"""Greedy set cover over the viewsheds of candidate observers, with exchange and pruning."""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from contourtools._kernels.visibility_index import count_overlaps
from contourtools.core.arrays import Array, Indices, Mask
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.visibility.scene import Observers, Scene, place_observers
from contourtools.visibility.viewsheds import HorizonRule, ObserverWindows, VisibilityCode

_WORD_BITS = 64  # viewsheds are packed one cell to a bit
_RECOUNT_BATCH = 32  # stale gains that are recounted in one kernel call


class Coverage:
    """The candidates' viewsheds, and the cells that the selected ones see.

    Candidates are numbered in the order in which they are added.
    """

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.candidates = place_observers(scene, [])
        self.visible_cells = 0
        self._windows = ObserverWindows(scene, _WORD_BITS)
        self._viewsheds = _pack_bits(np.empty((0, *self._windows.shape), bool))
        self._corners = np.empty((0, 2), np.int64)  # (row, word)
        self._row_order = self._sorted_rows = np.empty(0, np.int64)
        self._counts = np.zeros(self._windows.padded_grid_shape, np.int32)  # observers per cell
        self._unseen = _pack_bits(self._counts == 0)
        self._seen_once = _pack_bits(self._counts == 1)

    def add_candidates(self, observers: Observers, report: Callable[[float], None] = lambda done: None) -> None:
        """Compute and store the exact viewsheds of more candidate observers."""
        first = len(self.candidates)
        bits = (2 * first + len(observers)) * math.prod(self._windows.shape)  # the old ones are copied
        bytes_per_cell = BytesPerCell.SITE_COVERAGE + bits / 8 / self.scene.grid.values.size
        require_memory(*self.scene.grid.shape, bytes_per_cell, "try fewer candidates, or a smaller grid")
        viewsheds = np.empty((first + len(observers), *self._viewsheds.shape[1:]), np.uint64)
        viewsheds[:first] = self._viewsheds
        self._viewsheds = viewsheds
        for batch in self._windows.batches(observers):
            codes = self._windows.compute_codes(observers[batch], HorizonRule.EXACT)
            viewsheds[first:][batch] = _pack_bits(codes == VisibilityCode.VISIBLE.value)
            report(min(1, batch.stop / len(observers)))
        self.candidates += observers
        self._corners = self._windows.find_corners(self.candidates) // (1, _WORD_BITS)
        self._row_order = np.argsort(self.candidates.cells[:, 0], kind="stable")
        self._sorted_rows = self.candidates.cells[self._row_order, 0]

    def select(self, candidate: int) -> int:
        """Add a candidate's viewshed to the coverage, and return the number of newly visible cells."""
        gain = int(self.count_gains([candidate])[0])
        self.visible_cells += gain
        self._update_counts(candidate, np.add)
        return gain

    def deselect(self, candidate: int) -> None:
        """Remove a selected candidate's viewshed from the coverage."""
        self.visible_cells -= int(self.count_losses([candidate])[0])
        self._update_counts(candidate, np.subtract)

    def count_gains(self, candidates: ArrayLike) -> Indices:
        """Count the cells that each candidate would add to the coverage."""
        return self._count_overlaps(candidates, self._unseen)

    def count_losses(self, selected: ArrayLike) -> Indices:
        """Count the cells that each selected candidate is the only one to see."""
        return self._count_overlaps(selected, self._seen_once)

    def find_nearby(self, candidate: int) -> Indices:
        """Return the candidates within about one viewing radius of this one, itself included."""
        row, column = self.candidates.cells[candidate]
        row_radius, column_radius = self.scene.radius_in_cells
        start, stop = np.searchsorted(self._sorted_rows, (row - row_radius, row + row_radius + 1))
        in_rows = self._row_order[start:stop]
        return in_rows[abs(self.candidates.cells[in_rows, 1] - column) <= column_radius]

    def compute_joint_viewshed(self) -> Mask:
        """Return a mask of the cells that any selected candidate sees."""
        return self._counts[:, : self.scene.grid.shape[1]] > 0

    def iterate_by_gain(self, candidates: Indices) -> Iterator[int]:
        """Repeatedly yield the candidate that adds most. Select each one before taking the next.

        This is lazy greedy selection: gains only fall, so an old count bounds the new one.
        """

        def make_entries(numbers: list[int]) -> list[tuple[int, int]]:
            """Return (-gain, candidate) heap entries for the candidates that would add any cells."""
            gains = self.count_gains(numbers).tolist()
            return [(-gain, number) for gain, number in zip(gains, numbers, strict=True) if gain]

        heap = make_entries(candidates.tolist())
        heapq.heapify(heap)
        while heap:
            fresh = make_entries([heapq.heappop(heap)[1] for _ in range(min(_RECOUNT_BATCH, len(heap)))])
            for entry in fresh:
                heapq.heappush(heap, entry)
            if fresh and heap[0] == min(fresh):
                yield heapq.heappop(heap)[1]

    def _count_overlaps(self, candidates: ArrayLike, packed_mask: Array) -> Indices:
        """Count the cells of a bit-packed mask that lie in each candidate's viewshed."""
        numbers = np.ascontiguousarray(candidates, np.int64)
        counts = np.empty_like(numbers)
        count_overlaps(self._viewsheds, self._corners, numbers, packed_mask, counts)
        return counts

    def _update_counts(self, candidate: int, operation: np.ufunc) -> None:
        """Add a candidate's viewshed to the number of observers that see each cell, or subtract it."""
        viewshed = self._viewsheds[candidate]
        top, left = self._corners[candidate]
        bottom, right = self._corners[candidate] + viewshed.shape
        counts = self._counts[top:bottom, left * _WORD_BITS : right * _WORD_BITS]
        operation(counts, np.unpackbits(viewshed.view(np.uint8), axis=1), out=counts)
        self._unseen[top:bottom, left:right] = _pack_bits(counts == 0)
        self._seen_once[top:bottom, left:right] = _pack_bits(counts == 1)


def _pack_bits(mask: Mask) -> Array:
    return np.packbits(mask, axis=-1).view(np.uint64)


class SetCover:
    """The chosen candidates. It is complete once there are `max_count`, or they see `goal` cells."""

    def __init__(self, coverage: Coverage, max_count: float, goal: int) -> None:
        self.coverage = coverage
        self.max_count = max_count
        self.goal = goal
        self.chosen: list[int] = []

    @property
    def is_complete(self) -> bool:
        return len(self.chosen) >= self.max_count or self.coverage.visible_cells >= self.goal

    def grow(self, size: float = math.inf) -> None:
        """Add the best candidates until the cover is complete, has `size` members or cannot improve."""
        best = self.coverage.iterate_by_gain(np.arange(len(self.coverage.candidates)))
        while not self.is_complete and len(self.chosen) < size and (candidate := next(best, None)) is not None:
            self.coverage.select(candidate)
            self.chosen.append(candidate)

    def exchange(self) -> None:
        """Replace each chosen observer with a nearby candidate, if that would add more cells."""
        for index, observer in enumerate(self.chosen):
            self.coverage.deselect(observer)
            options = np.append(observer, self.coverage.find_nearby(observer))  # it stays in a tie
            self.chosen[index] = int(options[self.coverage.count_gains(options).argmax()])
            self.coverage.select(self.chosen[index])

    def prune(self) -> None:
        """Drop the observers that add least, while that loses nothing or the goal is still met."""
        while self.chosen:
            losses = self.coverage.count_losses(self.chosen)
            if losses.min() > max(0, self.coverage.visible_cells - self.goal):
                return
            self.coverage.deselect(self.chosen.pop(losses.argmin()))

    def rank_by_gain(self) -> Iterator[tuple[int, int]]:
        """Yield each chosen observer and the number of cells that it adds, largest gain first."""
        for observer in self.chosen:
            self.coverage.deselect(observer)
        for observer in self.coverage.iterate_by_gain(np.array(self.chosen, np.int64)):
            yield observer, self.coverage.select(observer)
