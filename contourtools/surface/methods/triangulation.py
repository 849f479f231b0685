"""A Delaunay triangulation that conforms to the contours: every piece of a line is an edge of it.

It uses the kernel of `tin`, which is many times faster here than Qhull and can add points as it goes.
"""

import numpy as np

from contourtools._kernels.triangulation import Delaunay
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines
from contourtools.runtime.memory import require_bytes

SIDES = np.array([[1, 2], [2, 0], [0, 1]])  # side k of a triangle is opposite its corner k
FAR_POINTS = 4  # the first points, which enclose the rest
_BYTES_A_SAMPLE = 450  # of memory, up to the end of `medial_lines`
_HALVINGS = 5  # after which a piece that is still no edge all but touches another line
_SQUARE = 2**26  # the points are rounded to whole numbers in the middle of a square this wide
_ROUNDS = 8 - np.log2(np.gcd(np.arange(256), 256)).astype(np.int64)  # every 256th point first, then every 128th...


class Triangulation:
    """Samples lines about `spacing` apart, then halves each piece that is not an edge, until all are.

    `points` have `heights`, which are NaN for the four far ones that enclose the rest. Each triangle has `corners`,
    and `neighbours` across its sides, with -1 for none. `pieces` are pairs of points, and a side is `on_contour` if it
    is one of them.
    """

    def __init__(self, lines: Polylines, heights: Doubles, spots: Doubles, spacing: float) -> None:
        samples, line = _resampled(lines, spacing)
        samples = np.vstack([samples, spots[:, :2]])
        self._centre = np.array([axis.mean() for axis in samples.T])
        self._step = 8 * (max(np.ptp(axis) for axis in samples.T) + spacing) / _SQUARE
        self._delaunay = Delaunay(_SQUARE, 2 * len(samples))
        self.points = np.zeros((FAR_POINTS, 2))
        self.heights = np.full(FAR_POINTS, np.nan)
        numbers = self._add(samples, np.append(heights[line], spots[:, 2]))
        firsts = np.flatnonzero(np.diff(line) == 0)
        self.pieces = numbers[np.column_stack([firsts, firsts + 1])]
        old_points = old_pieces = 0
        for _ in range(_HALVINGS):
            missing = self._missing(old_points, old_pieces)
            old_points, old_pieces = len(self.points), int(np.count_nonzero(~missing))
            if not missing.any():
                break
            halved = self.pieces.compress(missing, 0)
            middles = self._add(self.points[halved].mean(1), self.heights[halved[:, 0]])
            halves = (np.column_stack([ends, middles]) for ends in halved.T)
            self.pieces = np.vstack([self.pieces.compress(~missing, 0), *halves])
        self.corners, self.neighbours = np.empty((2, self._delaunay.triangle_count, 3), np.int32)
        self._delaunay.copy_triangles(self.corners, self.neighbours)
        sides = self._sides_along(self.pieces)
        self.on_contour = np.zeros(self.corners.shape, bool)
        self.on_contour.put(sides[sides >= 0], True)
        del self._delaunay

    def _missing(self, old_points: int, old_pieces: int) -> Mask:
        """The pieces that are no edge. An old one is still an edge unless both its ends are beside new points."""
        stirred = np.zeros(len(self.points), bool)
        self._delaunay.mark_beside(old_points, stirred.view(np.uint8))
        stirred[self.pieces[old_pieces:]] = True
        one, other = self.pieces.T
        missing = stirred[one] & stirred[other] & (one != other)
        missing[missing] = self._sides_along(self.pieces.compress(missing, 0))[:, 0] < 0
        return missing

    def _sides_along(self, pairs: Indices) -> Indices:
        """The two sides that join each pair of points, as flat indices into the table of sides; -1 if none does."""
        sides = np.empty_like(pairs)
        self._delaunay.find_sides(pairs, sides)
        return sides

    def _add(self, points: Doubles, heights: Doubles) -> Indices:
        whole = np.rint((points - self._centre) / self._step + _SQUARE / 2).astype(np.int32)
        order = _insertion_order(whole)
        placed = np.empty(len(points), np.int64)
        self._delaunay.place(whole.take(order, 0), placed)
        fresh = order[np.diff(np.maximum.accumulate(np.append(len(self.points) - 1, placed))) > 0]
        self.points = np.vstack([self.points, points.take(fresh, 0)])
        self.heights = np.append(self.heights, heights[fresh])
        numbers = np.empty_like(placed)
        numbers[order] = placed
        return numbers


def _insertion_order(points: Array) -> Indices:
    """Ever denser scatterings, each to and fro along strips, so that each point is near the last.

    Inserting whole lines in turn would flip each edge many times.
    """
    rounds = np.resize(_ROUNDS, len(points))
    x, y = points.T.astype(np.int64)
    strips = y // ((np.ptp(y) + 1) * 4 * np.sqrt(2.0 ** (8 - rounds) / len(points)) + 1).astype(np.int64)
    return np.argsort((rounds * _SQUARE + strips) * _SQUARE + np.where(strips % 2, _SQUARE - 1 - x, x), kind="stable")


def _resampled(lines: Polylines, spacing: float) -> tuple[Doubles, Indices]:
    """Points evenly along each line, its two ends included, and the line of each."""
    if not len(lines):
        return np.empty((0, 2)), np.empty(0, np.int64)
    along = np.cumsum(np.abs(np.diff(polylines.as_complex(lines.vertices), prepend=0)))
    begins, ends = along[lines.starts[:-1]], along[lines.starts[1:] - 1]
    steps = np.maximum(np.ceil((ends - begins) / spacing), 3).astype(np.int64)
    require_bytes(_BYTES_A_SAMPLE * steps.sum(), f"a triangulation of {steps.sum():,} points", "give a larger --cell")
    line = np.repeat(np.arange(len(lines)), steps + 1)
    share = polylines.concatenate_ranges(np.zeros_like(steps), steps + 1) / steps[line]
    at = begins[line] * (1 - share) + ends[line] * share
    return np.column_stack([np.interp(at, along, axis) for axis in lines.vertices.T]), line
