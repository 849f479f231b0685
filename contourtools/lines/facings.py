"""Which contours face each other, found by looking out from each at right angles.

No direction on the map is special, so turning the map changes nothing. Sides are numbered: side 2i is the left of
line i, and 2i + 1 its right.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools._kernels import measures
from contourtools._kernels.rays import Tree
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.lines import polylines
from contourtools.lines.joining import JoinedLines

_FEWEST_LOOKS = 8  # to each side of a line; a longer one has a look for each contour spacing of its length
_VERTICES_A_LOOK = 16  # at most, so that a crowded part of the map is seen too
_BATCH = 2**16  # looks that are taken at a time, since a dense map has many more of them than vertices
_SIDE = 0xFFFFFFFF  # the bits of one side, where two are kept in one number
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
        pairs = self.side[chosen] << 32 | self.other[chosen]
        firsts = np.flatnonzero(np.diff(pairs, prepend=-1))  # most looks see what the one before did
        pairs, weights = pairs[firsts], np.add.reduceat(self.weight[chosen], firsts)
        return _summed(np.append(pairs, (pairs & _SIDE) << 32 | pairs >> 32), np.tile(weights, 2))


class _Stations(NamedTuple):
    """Places evenly along some lines: the line of each, the direction there, and the length that it stands for."""

    line: Indices
    places: Array
    forward: Array
    stretches: Doubles


class Lookout:
    """Finds what can be seen of some lines, from any place. Nothing is seen across a cliff."""

    def __init__(self, lines: JoinedLines, cliffs: Polylines | None = None) -> None:
        self._lines = lines
        self._tree = Tree(lines.lines.vertices, lines.lines.starts)
        self._cliffs = Tree(cliffs.vertices, cliffs.starts) if cliffs else None
        self._blind = 2.0**-46 * self._tree.farthest + 1e-9 * lines.spacing

    def facings(self) -> Facings:
        """The sides that face each other."""
        parts = (looks.facings() for looks in self._batches_of_looks())
        side, other, weight = map(np.concatenate, zip(*parts, strict=True))
        return _summed(side << 32 | other, weight)

    def looks(self) -> Looks:
        """Look out to both sides of every line. A long look counts for less: it may have slipped through a gap."""
        return Looks._make(map(np.concatenate, zip(*self._batches_of_looks(), strict=True)))

    def _batches_of_looks(self) -> Iterator[Looks]:
        for stations in _stations(self._lines):
            for side, turn in enumerate((1j, -1j)):
                directions = stations.forward * turn
                seen, gaps = self.first_sides(stations.places, directions)
                real = np.flatnonzero((seen >= 0) & (seen >> 1 != stations.line))
                starts, gaps = stations.places[real], gaps[real]
                weights = stations.stretches[real] / (self._lines.spacing + gaps)
                ends = starts + directions[real] * gaps
                yield Looks(2 * stations.line[real] + side, seen[real], weights, starts, ends)

    def sides_around(self, places: Array) -> Indices:
        """A row for each place, of the side that it sees on each of eight bearings in turn; -1 where it sees none."""
        seen, _ = self.first_sides(np.repeat(places, len(_BEARINGS)), np.tile(_BEARINGS, len(places)))
        return seen.reshape(-1, len(_BEARINGS))

    def first_sides(self, places: Array, directions: Array) -> tuple[Indices, Doubles]:
        """The side that each ray meets first, or -1, and how far off that is."""
        rays = polylines.as_vertices(places), polylines.as_vertices(directions)
        sides, distances = self._tree.first_sides(*rays, self._blind)
        if self._cliffs:
            cliff, to_cliff = self._cliffs.first_sides(*rays, 0)
            sides[(cliff >= 0) & (to_cliff <= distances + self._blind)] = -1
        return sides, distances


def _summed(pairs: Indices, weights: Doubles) -> Facings:
    distinct, which = np.unique(pairs, return_inverse=True)
    return Facings(distinct >> 32, distinct & _SIDE, np.bincount(which, weights).astype(float))


def _stations(joined: JoinedLines) -> Iterator[_Stations]:
    """The stations of all the lines, a batch at a time."""
    lines = joined.lines
    lengths = polylines.lengths(lines)
    counts = np.maximum(lengths / joined.spacing, np.diff(lines.starts) / _VERTICES_A_LOOK).astype(np.int64)
    counts += _FEWEST_LOOKS
    stretches = lengths / counts
    cuts = 1 + np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH))
    for first, stop in pairwise([0, *cuts.tolist(), len(lines)]):
        found = measures.stations(
            lines.vertices, lines.starts[first : stop + 1], counts[first:stop], stretches[first:stop]
        )
        places, forward = map(polylines.as_points, found)
        line = np.repeat(np.arange(first, stop), counts[first:stop])
        yield _Stations(line, places, forward, stretches[line])
