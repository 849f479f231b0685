"""Which contours face each other, found by looking out from each at right angles.

No direction on the map is special, so turning the map changes nothing. Sides are numbered: side 2i is the left of
line i, and 2i + 1 its right.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import rays as kernel
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.lines import polylines
from contourtools.lines.joining import JoinedLines

_FEWEST_LOOKS = 8  # to each side of a line; a longer one has a look for each contour spacing of its length
_LEAF = 16  # segments in each box at the foot of the tree
_BEARINGS = np.exp(2j * np.pi * (np.arange(8) + 0.1) / 8)  # off the axes, along which drawn lines often run


class Facings(NamedTuple):
    """Pairs of sides that face each other, each pair both ways round and in order, and the evidence for each."""

    side: Indices
    other: Indices
    weight: Doubles

    def take(self, pairs: Indices | slice) -> "Facings":
        return Facings(self.side[pairs], self.other[pairs], self.weight[pairs])


class Looks(NamedTuple):
    """Looks from one line to another: the two sides, the evidence that each gives, and where it begins and ends."""

    side: Indices
    other: Indices
    weight: Doubles
    start: Array
    end: Array

    def facings(self, chosen: Mask | slice = slice(None)) -> Facings:
        """The evidence of some of them, by default all, summed for each pair of sides."""
        own, seen, weights = self.side[chosen], self.other[chosen], self.weight[chosen]
        distinct, which = np.unique(np.concatenate([own << 32 | seen, seen << 32 | own]), return_inverse=True)
        return Facings(distinct >> 32, distinct & 0xFFFFFFFF, np.bincount(which, np.tile(weights, 2)).astype(float))


class Lookout:
    """Finds what can be seen of some lines, from any place. Nothing is seen across a cliff."""

    def __init__(self, lines: JoinedLines, cliffs: Polylines | None = None) -> None:
        self._lines = lines
        self._leaves, self._boxes = _tree(lines.lines)
        self._cliffs = (cliffs.vertices, *_tree(cliffs)) if cliffs else None
        self._blind = 2.0**-46 * float(np.abs(self._boxes[1]).max()) + 1e-9 * lines.spacing

    def facings(self) -> Facings:
        """The sides that face each other."""
        return self.looks().facings()

    def looks(self) -> Looks:
        """Look out to both sides of every line. A long look counts for less: it may have slipped through a gap."""
        line, places, forward, stretches = _stations(self._lines)
        own = np.concatenate([2 * line, 2 * line + 1])
        places, directions = np.tile(places, 2), np.concatenate([forward * 1j, forward * -1j])
        seen, gaps = self.first_sides(places, directions)
        real = (seen >= 0) & (seen >> 1 != own >> 1)
        weights = (np.tile(stretches, 2) / (self._lines.spacing + gaps))[real]
        return Looks(own[real], seen[real], weights, places[real], places[real] + directions[real] * gaps[real])

    def sides_around(self, places: Array) -> Indices:
        """A row for each place, of the side that it sees on each of eight bearings in turn; -1 where it sees none."""
        seen, _ = self.first_sides(np.repeat(places, len(_BEARINGS)), np.tile(_BEARINGS, len(places)))
        return seen.reshape(-1, len(_BEARINGS))

    def first_sides(self, places: Array, directions: Array) -> tuple[Indices, Doubles]:
        """The side that each ray meets first, or -1, and how far off that is."""
        lines, points = self._lines.lines, self._lines.points
        rays = np.column_stack([places, directions]).view(np.float64)
        vertex, distances = kernel.first_hits(lines.vertices, self._leaves, self._boxes, rays, self._blind)
        if self._cliffs:
            cliff, to_cliff = kernel.first_hits(*self._cliffs, rays, 0)
            vertex[(cliff >= 0) & (to_cliff <= distances + self._blind)] = -1
        from_right = ((points[vertex + 1] - points[vertex]).conj() * directions).imag > 0
        line = np.searchsorted(lines.starts, vertex, "right") - 1
        return np.where(vertex < 0, -1, 2 * line + from_right), distances


def _stations(lines: JoinedLines) -> tuple[Indices, Array, Array, Doubles]:
    """Places evenly along the lines: the line of each, the place, the line's direction, and the length between."""
    starts, points = lines.lines.starts, lines.points
    steps = np.diff(points)
    steps[starts[1:-1] - 1] = 0
    along = np.append(0, np.cumsum(np.abs(steps)))
    lengths = along[starts[1:] - 1] - along[starts[:-1]]
    counts = np.maximum(lengths / lines.spacing, np.diff(starts) / _LEAF).astype(np.int64) + _FEWEST_LOOKS
    line = np.repeat(np.arange(len(lines)), counts)
    stretches = (lengths / counts)[line]
    wanted = along[starts[line]] + (polylines.runs(np.zeros_like(counts), counts) + 0.5) * stretches
    vertex = np.clip(np.searchsorted(along, wanted) - 1, starts[line], starts[line + 1] - 2)
    forward = np.exp(1j * np.angle(steps[vertex]))
    return line, points[vertex] + (wanted - along[vertex]) * forward, forward, stretches


def _tree(lines: Polylines) -> tuple[Indices, Doubles]:
    """Short runs of segments, as their first and last vertices, and a binary tree of the boxes round them."""
    starts, vertices = lines.starts, lines.vertices
    counts = -((1 - np.diff(starts)) // _LEAF)
    firsts = polylines.runs(starts[:-1], counts, np.full(len(counts), _LEAF))
    lasts = np.minimum(firsts + _LEAF, np.repeat(starts[1:] - 1, counts))
    least, greatest = (pick(pick.reduceat(vertices, firsts), vertices[lasts]) for pick in (np.minimum, np.maximum))
    order = _z_order(least + greatest)
    width = 1 << (len(order) - 1).bit_length()
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (2 * width, 1))
    boxes[width : width + len(order)] = np.hstack([least, greatest])[order]
    while width := width // 2:
        children = boxes[2 * width : 4 * width].reshape(-1, 2, 4)
        boxes[width : 2 * width] = np.hstack([children.min(1)[:, :2], children.max(1)[:, 2:]])
    return np.column_stack([firsts, lasts])[order], boxes


def _z_order(points: Doubles) -> Indices:
    """An order that keeps near points together. It goes by their ranks, so one far point does not spoil it."""
    x, y = (np.argsort(np.argsort(axis, kind="stable")) * 2**16 // len(points) for axis in points.T)
    keys = np.sum([((x >> bit & 1) | (y >> bit & 1) << 1) << 2 * bit for bit in range(16)], axis=0)
    return np.argsort(keys, kind="stable")
