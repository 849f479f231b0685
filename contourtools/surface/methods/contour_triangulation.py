"""A conforming Delaunay triangulation of contours: every segment of a line is one of its edges.

It uses the kernel of `tin`, which is many times faster here than Qhull and can insert points incrementally.
"""

import numpy as np

from contourtools._kernels.triangulation import Delaunay
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines
from contourtools.runtime.memory import require_bytes
from contourtools.surface.observations import LARGER_CELL_ADVICE

SIDES = np.array([[1, 2], [2, 0], [0, 1]])  # side k of a triangle is opposite its corner k
ENCLOSING_POINTS = 4  # the first points, which lie far away and enclose the rest
_BYTES_PER_SAMPLE = 450  # peak memory, up to the end of `find_medial_axes`
_MAX_SPLITS = 5  # a segment that is still not an edge after this many almost touches another line
_DOMAIN_SIZE = 2**26  # points are rounded to integers in the middle of a square this wide
_ROUNDS = 8 - np.log2(np.gcd(np.arange(256), 256)).astype(np.int64)  # every 256th point first, then every 128th...


class ContourTriangulation:
    """Sample lines about `spacing` apart, then split each segment that is not an edge, until all are.

    `points` have `heights`, which are NaN for the four enclosing points. Each triangle has `corners`,
    and `neighbours` across its sides, with -1 for none. `segments` are pairs of points, and a side is
    `on_contour` if it is one of them.
    """

    def __init__(self, lines: Polylines, heights: Doubles, spots: Doubles, spacing: float) -> None:
        samples, line = _resample_lines(lines, spacing)
        samples = np.vstack([samples, spots[:, :2]])
        self._centre = np.array([axis.mean() for axis in samples.T])
        self._step = 8 * (max(np.ptp(axis) for axis in samples.T) + spacing) / _DOMAIN_SIZE
        self._delaunay = Delaunay(_DOMAIN_SIZE, 2 * len(samples))
        self.points = np.zeros((ENCLOSING_POINTS, 2))
        self.heights = np.full(ENCLOSING_POINTS, np.nan)
        indices = self._insert_points(samples, np.append(heights[line], spots[:, 2]))
        firsts = np.flatnonzero(np.diff(line) == 0)
        self.segments = indices[np.column_stack([firsts, firsts + 1])]
        old_points = old_segments = 0
        for _ in range(_MAX_SPLITS):
            missing = self._find_missing_segments(old_points, old_segments)
            old_points, old_segments = len(self.points), int(np.count_nonzero(~missing))
            if not missing.any():
                break
            split = self.segments.compress(missing, 0)
            midpoints = self._insert_points(self.points[split].mean(1), self.heights[split[:, 0]])
            halves = (np.column_stack([ends, midpoints]) for ends in split.T)
            self.segments = np.vstack([self.segments.compress(~missing, 0), *halves])
        self.corners, self.neighbours = np.empty((2, self._delaunay.triangle_count, 3), np.int32)
        self._delaunay.copy_triangles(self.corners, self.neighbours)
        sides = self._find_joining_sides(self.segments)
        self.on_contour = np.zeros(self.corners.shape, bool)
        self.on_contour.put(sides[sides >= 0], True)
        del self._delaunay

    def _find_missing_segments(self, old_points: int, old_segments: int) -> Mask:
        """Mark the segments that are not edges. An old one is rechecked only if both ends adjoin new points."""
        affected = np.zeros(len(self.points), bool)
        self._delaunay.mark_beside(old_points, affected.view(np.uint8))
        affected[self.segments[old_segments:]] = True
        start, end = self.segments.T
        missing = affected[start] & affected[end] & (start != end)
        missing[missing] = self._find_joining_sides(self.segments.compress(missing, 0))[:, 0] < 0
        return missing

    def _find_joining_sides(self, pairs: Indices) -> Indices:
        """Return the flat indices of the two triangle sides that join each pair of points, or -1 if none does."""
        sides = np.empty_like(pairs)
        self._delaunay.find_sides(pairs, sides)
        return sides

    def _insert_points(self, points: Doubles, heights: Doubles) -> Indices:
        """Insert points into the triangulation, and return their indices. Duplicates share an index."""
        rounded = np.rint((points - self._centre) / self._step + _DOMAIN_SIZE / 2).astype(np.int32)
        order = _choose_insertion_order(rounded)
        placed = np.empty(len(points), np.int64)
        self._delaunay.place(rounded.take(order, 0), placed)
        new = order[np.diff(np.maximum.accumulate(np.append(len(self.points) - 1, placed))) > 0]
        self.points = np.vstack([self.points, points.take(new, 0)])
        self.heights = np.append(self.heights, heights[new])
        indices = np.empty_like(placed)
        indices[order] = placed
        return indices


def _choose_insertion_order(points: Array) -> Indices:
    """Order points in ever denser subsets, each zigzagging along strips so that a point is near the last.

    Inserting whole lines in turn would flip each edge many times.
    """
    rounds = np.resize(_ROUNDS, len(points))
    x, y = points.T.astype(np.int64)
    strips = y // ((np.ptp(y) + 1) * 4 * np.sqrt(2.0 ** (8 - rounds) / len(points)) + 1).astype(np.int64)
    along_strip = np.where(strips % 2, _DOMAIN_SIZE - 1 - x, x)
    return np.argsort((rounds * _DOMAIN_SIZE + strips) * _DOMAIN_SIZE + along_strip, kind="stable")


def _resample_lines(lines: Polylines, spacing: float) -> tuple[Doubles, Indices]:
    """Return evenly spaced points along each line, including its ends, and the line that each belongs to."""
    if not len(lines):
        return np.empty((0, 2)), np.empty(0, np.int64)
    along = np.cumsum(np.abs(np.diff(polylines.as_complex(lines.vertices), prepend=0)))
    begins, ends = along[lines.starts[:-1]], along[lines.starts[1:] - 1]
    steps = np.maximum(np.ceil((ends - begins) / spacing), 3).astype(np.int64)
    require_bytes(_BYTES_PER_SAMPLE * steps.sum(), f"a triangulation of {steps.sum():,} points", LARGER_CELL_ADVICE)
    line = np.repeat(np.arange(len(lines)), steps + 1)
    fractions = polylines.concatenate_ranges(np.zeros_like(steps), steps + 1) / steps[line]
    positions = begins[line] * (1 - fractions) + ends[line] * fractions
    return np.column_stack([np.interp(positions, along, axis) for axis in lines.vertices.T]), line
