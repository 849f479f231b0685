"""A map's contours as a reader sees them: whole from end to end, and with each carrying contour one line."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Bytes, Doubles, Indices, Mask
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.lines import polylines


@dataclass(frozen=True, eq=False)
class JoinedLines:
    """Lines, and the least and greatest height on each. These differ only on a carrying contour."""

    lines: Polylines
    low: Doubles
    high: Doubles
    flags: Bytes

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, chosen: Indices) -> "JoinedLines":
        """Those chosen, whose numbers must rise."""
        if len(chosen) == len(self):
            return self
        return JoinedLines(polylines.take(self.lines, chosen), self.low[chosen], self.high[chosen], self.flags[chosen])

    def flagged(self, flag: LineFlag) -> Mask:
        return self.flags & flag.value > 0

    @cached_property
    def points(self) -> Array:
        return polylines.as_points(self.lines.vertices)

    @cached_property
    def middles(self) -> Array:
        """A point on each line, away from its ends."""
        middle = (self.lines.starts[:-1] + self.lines.starts[1:]) // 2
        return (self.points[middle - 1] + self.points[middle]) / 2

    @cached_property
    def spacing(self) -> float:
        """The mean distance from one contour to the next."""
        west, south, east, north = polylines.extent(self.lines)
        width, height = east - west, north - south
        return float(max(width * height, max(width, height) ** 2 / 100) / polylines.lengths(self.lines).sum())


class Joining(NamedTuple):
    """The joined lines of a map. For each source line: the one that it is part of, and whether it runs against it."""

    joined: JoinedLines
    owners: Indices
    backward: Mask


def join(contours: Contours) -> Joining:
    """Join the pieces of each contour. Every line must have some length."""
    pieces, piece_of_line = _without_copies(contours)
    order, backward, starts = polylines.chains(_nodes(pieces))
    lines = polylines.without_repeats(polylines.chained(pieces.lines, order, backward, starts))
    first = order[starts[:-1]]
    flags = np.bitwise_or.reduceat(pieces.flags[order], starts[:-1])
    joined = JoinedLines(lines, pieces.low[first], pieces.high[first], flags)
    position = np.argsort(order)[piece_of_line]
    return Joining(joined, np.searchsorted(starts, position, "right") - 1, backward[position])


def _without_copies(contours: Contours) -> tuple[JoinedLines, Indices]:
    """The lines, with the copies of each carrying contour as one; and which of them each source line became."""
    first = np.arange(len(contours.lines))
    seen: dict[bytes, int] = {}
    _, ends, sharers = np.unique(polylines.ends(contours.lines).sum(axis=1), return_inverse=True, return_counts=True)
    for index in np.flatnonzero((contours.flags & LineFlag.CARRYING.value > 0) & (sharers[ends] > 1)).tolist():
        first[index] = seen.setdefault(contours.lines[index].tobytes(), index)
    low, high = contours.heights.copy(), contours.heights.copy()
    np.minimum.at(low, first, contours.heights)
    np.maximum.at(high, first, contours.heights)
    kept, became = np.unique(first, return_inverse=True)
    return JoinedLines(contours.lines, low, high, contours.flags).select(kept), became


def _nodes(pieces: JoinedLines) -> Indices:
    """A number for both ends of each piece. Ends share one where they meet, if all that meet there have one height."""
    _, nodes = np.unique(polylines.ends(pieces.lines).ravel(), return_inverse=True)
    agreed = np.ones(nodes.max() + 1, bool)
    for labels in (pieces.low, pieces.high):
        one = np.zeros(len(agreed))
        one[nodes] = np.repeat(labels, 2)
        agreed[nodes[one[nodes] != np.repeat(labels, 2)]] = False
    return np.where(agreed[nodes], nodes, len(agreed) + np.arange(len(nodes))).reshape(-1, 2)
