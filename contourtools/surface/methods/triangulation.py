"""A Delaunay triangulation that conforms to the contours: every piece of a line is an edge of it.

It uses the kernel of `tin`, which is many times faster here than Qhull and can add points as it goes.
"""

import numpy as np

from contourtools._kernels.triangulation import Delaunay
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.lines import polylines

SIDES = np.array([[1, 2], [2, 0], [0, 1]])  # side k of a triangle is opposite its corner k
_HALVINGS = 5  # after which a piece that is still no edge all but touches another line
_SQUARE = 2**26  # the points are rounded to whole numbers in the middle of a square this wide
_ROUNDS = 8 - np.log2(np.gcd(np.arange(256), 256)).astype(np.int64)  # every 256th point first, then every 128th...


class Triangulation:
    """Samples lines about `spacing` apart, then halves each piece that is not an edge, until all are.

    `points` have `heights`, which are NaN for the four far ones that enclose the rest. Each triangle has `corners`,
    and `neighbours` across its sides, with -1 for none. `pieces` are pairs of points.
    """

    def __init__(self, lines: Polylines, heights: Doubles, spots: Doubles, spacing: float) -> None:
        samples, line = _resampled(lines, spacing)
        samples = np.vstack([samples, spots[:, :2]])
        self._centre = samples.mean(0)
        self._step = 8 * (np.ptp(samples, axis=0).max() + spacing) / _SQUARE
        self._delaunay = Delaunay(_SQUARE)
        self.points = np.zeros((4, 2))
        self.heights = np.full(4, np.nan)
        numbers = self._add(samples, np.append(heights[line], spots[:, 2]))
        firsts = np.flatnonzero(np.diff(line) == 0)
        self.pieces = numbers[np.column_stack([firsts, firsts + 1])]
        old_points = old_pieces = 0
        for _ in range(_HALVINGS):
            missing = self._missing(old_points, old_pieces)
            old_points, old_pieces = len(self.points), int(np.count_nonzero(~missing))
            if not missing.any():
                break
            middles = self._add(self.points[self.pieces[missing]].mean(1), self.heights[self.pieces[missing, 0]])
            halves = (np.column_stack([ends, middles]) for ends in self.pieces[missing].T)
            self.pieces = np.vstack([self.pieces[~missing], *halves])

    def on_contour(self, ends: Indices) -> Mask:
        """Whether each pair of points is a piece of a line."""
        return _among(ends, self.pieces)

    def _missing(self, old_points: int, old_pieces: int) -> Mask:
        """The pieces that are no edge. An old one is still an edge unless both its ends are beside new points."""
        a, b, c = self.corners.T
        stirred = np.zeros(len(self.points), bool)
        stirred[self.corners.compress(np.maximum(np.maximum(a, b), c) >= old_points, 0)] = True
        stirred[self.pieces[old_pieces:]] = True
        near = self.corners.compress(stirred[a] | stirred[b] | stirred[c], 0)
        one, other = self.pieces.T
        missing = stirred[one] & stirred[other] & (one != other)
        missing[missing] = ~_among(self.pieces.compress(missing, 0), near.take(SIDES, 1))
        return missing

    def _add(self, points: Doubles, heights: Doubles) -> Indices:
        whole = np.rint((points - self._centre) / self._step + _SQUARE / 2).astype(np.int32)
        order = _insertion_order(whole)
        placed = np.empty(len(points), np.int64)
        self._delaunay.place(whole.take(order, 0), placed)
        fresh = order[np.diff(np.maximum.accumulate(np.append(len(self.points) - 1, placed))) > 0]
        self.points = np.vstack([self.points, points[fresh]])
        self.heights = np.append(self.heights, heights[fresh])
        self.corners, self.neighbours = np.empty((2, self._delaunay.triangle_count, 3), np.int64)
        self._delaunay.copy_triangles(self.corners, self.neighbours)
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


def edge_keys(ends: Indices) -> Indices:
    """One number for each pair of points, whichever comes first."""
    return np.minimum(ends[..., 0], ends[..., 1]) << 32 | np.maximum(ends[..., 0], ends[..., 1])


def _among(pairs: Indices, others: Indices) -> Mask:
    keys = edge_keys(pairs)
    known = np.append(np.sort(edge_keys(others), axis=None), -1)
    return known[np.searchsorted(known[:-1], keys)] == keys


def _resampled(lines: Polylines, spacing: float) -> tuple[Doubles, Indices]:
    """Points evenly along each line, its two ends included, and the line of each."""
    if not len(lines):
        return np.empty((0, 2)), np.empty(0, np.int64)
    along = np.cumsum(np.abs(np.diff(polylines.as_points(lines.vertices), prepend=0)))
    begins, ends = along[lines.starts[:-1]], along[lines.starts[1:] - 1]
    steps = np.maximum(np.ceil((ends - begins) / spacing), 3).astype(np.int64)
    line = np.repeat(np.arange(len(lines)), steps + 1)
    share = polylines.runs(np.zeros_like(steps), steps + 1) / steps[line]
    at = begins[line] * (1 - share) + ends[line] * share
    return np.column_stack([np.interp(at, along, axis) for axis in lines.vertices.T]), line
