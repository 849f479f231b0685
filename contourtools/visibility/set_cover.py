"""Chooses among candidate observers: adds the best, exchanges them for better, and drops the needless."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from contourtools.core.arrays import Indices
from contourtools.visibility.coverage import Coverage

_REFRESHED = 32  # stale gains that are recounted in one call


class SetCover:
    """The `chosen` candidates, by number. The cover is complete when they are `most`, or see `goal` cells."""

    def __init__(self, coverage: Coverage, most: float, goal: int) -> None:
        self.coverage = coverage
        self.most = most
        self.goal = goal
        self.chosen: list[int] = []

    @property
    def complete(self) -> bool:
        return len(self.chosen) >= self.most or self.coverage.seen >= self.goal

    def grow(self, size: float = math.inf) -> None:
        """Add the best candidates in turn, until the cover is complete or of this size, or none adds anything."""
        best = best_first(self.coverage, np.arange(len(self.coverage.candidates)))
        while not self.complete and len(self.chosen) < size and (candidate := next(best, None)) is not None:
            self.coverage.select(candidate)
            self.chosen.append(candidate)

    def exchange(self) -> None:
        """Let each observer give way to a nearby candidate that would add more."""
        for index, observer in enumerate(self.chosen):
            self.coverage.deselect(observer)
            rivals = np.append(observer, self.coverage.near(observer))  # in a tie, the observer stays
            self.chosen[index] = int(rivals[self.coverage.gains(rivals).argmax()])
            self.coverage.select(self.chosen[index])

    def prune(self) -> None:
        """Drop the observers that add least, for as long as that loses nothing or the goal is still met."""
        while self.chosen:
            losses = self.coverage.losses(self.chosen)
            if losses.min() > max(0, self.coverage.seen - self.goal):
                return
            self.coverage.deselect(self.chosen.pop(losses.argmin()))

    def ranked(self) -> Iterator[tuple[int, int]]:
        """Each observer with the cells that it adds, in the order in which they would best be built."""
        for observer in self.chosen:
            self.coverage.deselect(observer)
        for observer in best_first(self.coverage, np.array(self.chosen, np.int64)):
            yield observer, self.coverage.select(observer)


def best_first(coverage: Coverage, pool: Indices) -> Iterator[int]:
    """Yield the candidate that would add most, again and again. The caller must select each before the next.

    Gains only fall as observers are added, so an old count bounds the new one, and few need recounting.
    """
    heap = [(-gain, one) for gain, one in zip(coverage.gains(pool).tolist(), pool.tolist(), strict=True) if gain]
    heapq.heapify(heap)
    while heap:
        stale = [heapq.heappop(heap)[1] for _ in range(min(_REFRESHED, len(heap)))]
        fresh = [(-gain, one) for gain, one in zip(coverage.gains(stale).tolist(), stale, strict=True) if gain]
        for entry in fresh:
            heapq.heappush(heap, entry)
        if fresh and heap[0] == min(fresh):
            yield heapq.heappop(heap)[1]
