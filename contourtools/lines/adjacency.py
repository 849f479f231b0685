"""Find which contours are adjacent, by casting rays at right angles from each line.

The result does not change if the map is rotated. Each line has two *sides*: side 2i is the left of
line i, and side 2i + 1 is its right. Points and directions are complex numbers.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools._kernels import measures
from contourtools._kernels.rays import SegmentTree
from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines

_MIN_RAYS_PER_SIDE = 8  # a line also gets one ray for each contour spacing of its length
_MAX_VERTICES_PER_RAY = 16  # so that crowded parts of the map are sampled too
_RAYS_PER_BATCH = 2**16  # limits memory, since a dense map has many more rays than vertices
_LOW_BITS = 0xFFFFFFFF  # a pair of sides is packed into one integer as side << 32 | other
_BEARINGS = np.exp(2j * np.pi * (np.arange(8) + 0.1) / 8)  # off the axes, which drawn lines often follow


class Adjacency(NamedTuple):
    """Sorted pairs of sides that face each other, each listed both ways round, with their weights."""

    side: Indices
    other: Indices
    weight: Doubles

    @property
    def line(self) -> Indices:
        """The index of the line that each `side` belongs to."""
        return self.side >> 1

    @property
    def other_line(self) -> Indices:
        """The index of the line that each `other` side belongs to."""
        return self.other >> 1

    def take(self, pairs: Indices | slice) -> "Adjacency":
        """Return a subset of the pairs."""
        return Adjacency(self.side[pairs], self.other[pairs], self.weight[pairs])


def is_right_side(sides: Indices) -> Indices:
    """Return 1 for each side that is the right of its line, and 0 for the left."""
    return sides & 1


class _RayOrigins(NamedTuple):
    """Evenly spaced points along lines."""

    line: Indices
    points: Array
    tangents: Array
    lengths: Doubles  # of the part of the line that each point represents


class RayCaster:
    """Finds which contour a ray hits first. Cliffs block rays."""

    def __init__(self, lines: JoinedLines, cliffs: Polylines | None = None) -> None:
        self._lines = lines
        self._tree = SegmentTree(lines.lines.vertices, lines.lines.starts)
        self._cliffs = SegmentTree(cliffs.vertices, cliffs.starts) if cliffs else None
        self._min_distance = 2.0**-46 * self._tree.max_coordinate + 1e-9 * lines.spacing

    def adjacency(self) -> Adjacency:
        """Cast rays from both sides of every line, and return the pairs of sides that face each other."""
        batches = [self._cast_from_side(origins, side) for origins in _place_origins(self._lines) for side in (0, 1)]
        side, other, weight = map(np.concatenate, zip(*batches, strict=True))
        return _sum_by_pair(side << 32 | other, weight)

    def _cast_from_side(self, origins: _RayOrigins, is_right: int) -> Adjacency:
        """Cast a ray left or right from each origin, and sum the hits on other lines by pair of sides.

        A long ray has less weight, since it may have passed through a gap in a nearer line.
        """
        targets, distances = self.cast_rays(origins.points, origins.tangents * (-1j if is_right else 1j))
        hits = np.flatnonzero((targets >= 0) & (targets >> 1 != origins.line))
        weights = origins.lengths[hits] / (self._lines.spacing + distances[hits])
        pairs = (2 * origins.line[hits] + is_right) << 32 | targets[hits]
        firsts = np.flatnonzero(np.diff(pairs, prepend=-1))  # most rays hit the same side as the one before
        pairs, weights = pairs[firsts], np.add.reduceat(weights, firsts)
        swapped = (pairs & _LOW_BITS) << 32 | pairs >> 32
        return _sum_by_pair(np.append(pairs, swapped), np.tile(weights, 2))

    def find_sides_around(self, points: Array) -> Indices:
        """Return the side hit from each point on each of eight bearings, or -1, with shape (points, 8)."""
        sides, _ = self.cast_rays(np.repeat(points, len(_BEARINGS)), np.tile(_BEARINGS, len(points)))
        return sides.reshape(-1, len(_BEARINGS))

    def cast_rays(self, origins: Array, directions: Array) -> tuple[Indices, Doubles]:
        """Return the side that each ray hits first, or -1, and the distance to it."""
        rays = polylines.as_vertices(origins), polylines.as_vertices(directions)
        sides, distances = self._tree.cast_rays(*rays, self._min_distance)
        if self._cliffs:
            cliffs, cliff_distances = self._cliffs.cast_rays(*rays, 0)
            sides[(cliffs >= 0) & (cliff_distances <= distances + self._min_distance)] = -1
        return sides, distances


def _sum_by_pair(pairs: Indices, weights: Doubles) -> Adjacency:
    """Sum the weights of equal packed pairs of sides, and unpack the pairs."""
    distinct, inverse = np.unique(pairs, return_inverse=True)
    return Adjacency(distinct >> 32, distinct & _LOW_BITS, np.bincount(inverse, weights).astype(float))


def _place_origins(joined: JoinedLines) -> Iterator[_RayOrigins]:
    """Yield evenly spaced ray origins along all the lines, in batches."""
    lines = joined.lines
    lengths = polylines.lengths(lines)
    counts = np.maximum(lengths / joined.spacing, np.diff(lines.starts) / _MAX_VERTICES_PER_RAY)
    counts = counts.astype(np.int64) + _MIN_RAYS_PER_SIDE
    steps = lengths / counts
    batch_starts = 1 + np.flatnonzero(np.diff(np.cumsum(counts) // _RAYS_PER_BATCH))
    for first, stop in pairwise([0, *batch_starts.tolist(), len(lines)]):
        starts = lines.starts[first : stop + 1]
        points, tangents = measures.sample_evenly(lines.vertices, starts, counts[first:stop], steps[first:stop])
        line = np.repeat(np.arange(first, stop), counts[first:stop])
        yield _RayOrigins(line, polylines.as_complex(points), polylines.as_complex(tangents), steps[line])
