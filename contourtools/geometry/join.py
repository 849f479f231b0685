"""Join contour pieces that share an endpoint, and merge the copies of each carrying contour."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools._kernels import measures
from contourtools.core.arrays import Array, Bytes, Doubles, Indices, Mask
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.geometry import polylines

# These find the area that lines occupy. They were set by judgement, so that a map of one block keeps its bounding box.
_MIN_OCCUPIED = 1 / 3  # of the bounding box: with less, the map is a corridor or several sites
_AREA_SAMPLES = 4096
_MIN_SAMPLES_PER_SQUARE = 8  # on average, so that few occupied squares are missed
_MIN_LINES_PER_SQUARE = 4  # on average, as their length over the square's side


@dataclass(frozen=True, eq=False)
class JoinedLines:
    """Whole contour lines. The `low` and `high` heights differ only on a carrying contour."""

    lines: Polylines
    low: Doubles
    high: Doubles
    flags: Bytes

    def __len__(self) -> int:
        return len(self.lines)

    def select(self, indices: Indices) -> "JoinedLines":
        """Return the lines at `indices`, which must be in increasing order."""
        if len(indices) == len(self):
            return self
        lines = polylines.take(self.lines, indices)
        return JoinedLines(lines, self.low[indices], self.high[indices], self.flags[indices])

    def has_flag(self, flag: LineFlag) -> Mask:
        """Test whether `flag` is set on each line."""
        return self.flags & flag.value > 0

    @cached_property
    def points(self) -> Array:
        """All the vertices, as complex numbers."""
        return polylines.as_complex(self.lines.vertices)

    @cached_property
    def midpoints(self) -> Array:
        """The centre of each line's middle segment, as a complex number."""
        middle = (self.lines.starts[:-1] + self.lines.starts[1:]) // 2
        return (self.points[middle - 1] + self.points[middle]) / 2

    @cached_property
    def spacing(self) -> float:
        """The mean distance between neighbouring contours: the area that they occupy over their total length."""
        west, south, east, north = polylines.total_bounds(self.lines)
        width, height = east - west, north - south
        area = max(width * height, max(width, height) ** 2 / 100)
        lengths = polylines.lengths(self.lines)
        occupied = _measure_occupied_area(self.lines, lengths, max(width, height))
        return float((occupied if occupied < _MIN_OCCUPIED * area else area) / lengths.sum())


def _measure_occupied_area(lines: Polylines, lengths: Doubles, side: float) -> float:
    """Return the area of the squares that lines pass through, on a lattice that is too coarse to see between them."""
    if not 1e-100 < side < 1e100:
        return np.inf
    counts = np.diff(np.rint(np.cumsum(lengths) / lengths.sum() * _AREA_SAMPLES), prepend=0).astype(np.int64)
    points, _ = measures.sample_evenly(lines.vertices, lines.starts, counts, lengths / counts.clip(1))
    points, area = points - points.min(axis=0), np.inf
    for size in side / 2.0 ** np.arange(1, 40):
        count = 1 + np.count_nonzero(np.diff(np.sort(polylines.as_complex(points // size))))
        if count > _AREA_SAMPLES / _MIN_SAMPLES_PER_SQUARE:
            break
        if lengths.sum() >= _MIN_LINES_PER_SQUARE * size * count:
            area = count * size**2
    return area


class JoinResult(NamedTuple):
    """The joined lines of a map, and where each input line went."""

    joined: JoinedLines
    owners: Indices  # for each input line, the index of the joined line that contains it
    backward: Mask  # for each input line, whether it runs opposite to that joined line


def join_contours(contours: Contours) -> JoinResult:
    """Join lines of equal height that meet end to end. No line may have zero length."""
    pieces, piece_of_line = _merge_carrying_copies(contours)
    order, backward, starts = polylines.find_chains(_number_nodes(pieces))
    lines = polylines.merge_chains(pieces.lines, order, backward, starts)
    first = order[starts[:-1]]
    flags = np.bitwise_or.reduceat(pieces.flags[order], starts[:-1])
    joined = JoinedLines(polylines.remove_repeated_vertices(lines), pieces.low[first], pieces.high[first], flags)
    position = np.argsort(order)[piece_of_line]
    return JoinResult(joined, np.searchsorted(starts, position, "right") - 1, backward[position])


def _merge_carrying_copies(contours: Contours) -> tuple[JoinedLines, Indices]:
    """Keep one copy of each carrying contour. Also return the new index of each input line."""
    first_copy = np.arange(len(contours.lines))
    seen: dict[bytes, int] = {}
    end_sums = polylines.endpoints(contours.lines).sum(axis=1)
    _, group, group_sizes = np.unique(end_sums, return_inverse=True, return_counts=True)
    may_be_copy = (contours.flags & LineFlag.CARRYING.value > 0) & (group_sizes[group] > 1)
    for index in np.flatnonzero(may_be_copy).tolist():
        first_copy[index] = seen.setdefault(contours.lines[index].tobytes(), index)
    low, high = contours.heights.copy(), contours.heights.copy()
    np.minimum.at(low, first_copy, contours.heights)
    np.maximum.at(high, first_copy, contours.heights)
    kept, new_indices = np.unique(first_copy, return_inverse=True)
    return JoinedLines(contours.lines, low, high, contours.flags).select(kept), new_indices


def _number_nodes(pieces: JoinedLines) -> Indices:
    """Number both ends of each piece. Coincident ends share a number if all have the same height."""
    _, nodes = np.unique(polylines.endpoints(pieces.lines).ravel(), return_inverse=True)
    agrees = np.ones(nodes.max() + 1, bool)
    for heights in (pieces.low, pieces.high):
        end_heights = np.repeat(heights, 2)
        node_heights = np.zeros(len(agrees))
        node_heights[nodes] = end_heights
        agrees[nodes[node_heights[nodes] != end_heights]] = False
    return np.where(agrees[nodes], nodes, len(agrees) + np.arange(len(nodes))).reshape(-1, 2)
