"""Chooses among candidate observers: adds the best, exchanges them for better, and drops the needless."""

import heapq
import math
from collections.abc import Iterator

import numpy as np

from contourtools.core.arrays import Indices
from contourtools.visibility.coverage import Coverage

_REFRESHED = 32  # stale gains that are recounted in one call


class Team:
    """The new observers, as candidates' numbers. They are complete at `most` members, or on seeing `goal` cells."""

    def __init__(self, coverage: Coverage, most: float, goal: int) -> None:
        self.coverage, self.most, self.goal = coverage, most, goal
        self.members: list[int] = []

    @property
    def complete(self) -> bool:
        return len(self.members) >= self.most or self.coverage.seen >= self.goal

    def grow(self, size: float = math.inf) -> None:
        """Add the best candidates in turn, until the team is complete or of this size, or none adds anything."""
        best = best_first(self.coverage, np.arange(len(self.coverage.candidates)))
        while not self.complete and len(self.members) < size and (candidate := next(best, None)) is not None:
            self.coverage.add(candidate)
            self.members.append(candidate)

    def exchange(self) -> None:
        """Let each member give way to a nearby candidate that would add more."""
        for place, member in enumerate(self.members):
            self.coverage.remove(member)
            rivals = np.append(member, self.coverage.near(member))  # in a tie, the member stays
            self.members[place] = int(rivals[self.coverage.gains(rivals).argmax()])
            self.coverage.add(self.members[place])

    def prune(self) -> None:
        """Drop the members that add least, for as long as that loses nothing or the goal is still met."""
        while self.members:
            losses = self.coverage.losses(self.members)
            if losses.min() > max(0, self.coverage.seen - self.goal):
                return
            self.coverage.remove(self.members.pop(losses.argmin()))

    def ranked(self) -> Iterator[tuple[int, int]]:
        """Each member with the cells that it adds, in the order in which they would best be built."""
        for member in self.members:
            self.coverage.remove(member)
        for member in best_first(self.coverage, np.array(self.members, np.int64)):
            yield member, self.coverage.add(member)


def best_first(coverage: Coverage, pool: Indices) -> Iterator[int]:
    """The candidate that would add most, again and again, provided that the caller adds each.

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
