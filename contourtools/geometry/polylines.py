"""Vectorised operations on polylines. Bounds and boxes are (west, south, east, north)."""

from dataclasses import replace

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools._kernels import measures
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines, Water

Bounds = tuple[float, float, float, float]

_SEGMENTS_PER_CHUNK = 64  # at most, in a SegmentIndex


def format_bounds(bounds: Bounds) -> str:
    """Format bounds for a message, as four numbers separated by spaces."""
    return " ".join(f"{edge:.10g}" for edge in bounds)


def counts_to_starts(counts: Array) -> Indices:
    """Return the start offsets of consecutive groups of these sizes, followed by the total."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def concatenate_ranges(firsts: Array, counts: Array, steps: Array | None = None) -> Indices:
    """Concatenate integer ranges, given each one's first value, length and step (default 1)."""
    starts = counts_to_starts(counts)
    indices = np.arange(starts[-1])
    if steps is None:
        return np.repeat(firsts - starts[:-1], counts) + indices
    return np.repeat(firsts - steps * starts[:-1], counts) + np.repeat(steps, counts) * indices


def as_complex(vertices: Doubles) -> Array:
    """View (x, y) rows as complex numbers, which can be sorted and compared as single items."""
    return np.ascontiguousarray(vertices).view(np.complex128)[:, 0]


def as_vertices(points: Array) -> Doubles:
    """View complex numbers as (x, y) rows."""
    return np.ascontiguousarray(points).view(np.float64).reshape(-1, 2)


def take(lines: Polylines, indices: Indices, backward: Mask | None = None) -> Polylines:
    """Return the lines at `indices`, in that order, reversing those marked as `backward`."""
    firsts, counts = lines.starts[indices], np.diff(lines.starts)[indices]
    backward = np.zeros(len(counts), bool) if backward is None else backward
    if np.array_equal(firsts, lines.starts[:-1]) and not backward.any():
        return lines
    vertices = kernel.gather_vertices(lines.vertices, firsts, counts, backward.view(np.uint8))
    return Polylines(vertices, counts_to_starts(counts))


def concatenate(parts: list[Polylines]) -> Polylines:
    """Combine several sets of lines into one set, without connecting any lines."""
    counts = np.concatenate([np.diff(part.starts) for part in parts])
    return Polylines(np.vstack([part.vertices for part in parts]), counts_to_starts(counts))


def select(contours: Contours, indices: Indices) -> Contours:
    """Return a copy of a map that has only the contour lines at `indices`."""
    lines = take(contours.lines, indices)
    return replace(contours, lines=lines, heights=contours.heights[indices], flags=contours.flags[indices])


def clip_contours(contours: Contours, bounds: Bounds) -> Contours:
    """Clip a map's contour lines to a box. A line that leaves and re-enters it is split."""
    vertices = contours.lines.vertices
    if not len(vertices) or (np.sign(total_bounds(contours.lines) - bounds) * (1, 1, -1, -1) >= 0).all():
        return contours
    first, line = list_segments(contours.lines)
    origins, steps = vertices[first], vertices[first + 1] - vertices[first]
    with np.errstate(all="ignore"):  # a segment along an edge gives NaN, which fmin and fmax ignore
        fractions = (np.array(bounds[:2]) - origins) / steps, (np.array(bounds[2:]) - origins) / steps
    enters = np.fmax(np.fmax.reduce(np.minimum(*fractions), axis=1), 0)
    leaves = np.fmin(np.fmin.reduce(np.maximum(*fractions), axis=1), 1)
    kept = np.flatnonzero(enters < leaves)
    exits = origins[kept] + leaves[kept, None] * steps[kept]
    ends = np.where(leaves[kept, None] < 1, exits, vertices[first[kept] + 1])
    line_starts = np.flatnonzero((np.diff(first[kept], prepend=-2) > 1) | (enters[kept] > 0))
    leading = kept[line_starts]  # the first segment of each clipped line
    entries = origins[leading] + enters[leading, None] * steps[leading]
    points = np.insert(ends, line_starts, entries, axis=0)
    lines = Polylines(points, np.append(line_starts + np.arange(len(line_starts)), len(points)))
    return replace(contours, lines=lines, heights=contours.heights[line[leading]], flags=contours.flags[line[leading]])


def endpoints(lines: Polylines) -> Array:
    """Return the first and last point of each line, as complex numbers of shape (lines, 2)."""
    points = as_complex(lines.vertices)
    return np.column_stack([points[lines.starts[:-1]], points[lines.starts[1:] - 1]])


def middle_vertices(lines: Polylines) -> Doubles:
    """Return the middle vertex of each line, by vertex count."""
    return lines.vertices[(lines.starts[:-1] + lines.starts[1:]) // 2]


def is_closed(lines: Polylines) -> Mask:
    """Test whether each line ends where it starts."""
    return np.equal(*endpoints(lines).T)


def bounding_boxes(lines: Polylines) -> Doubles:
    """Return the bounding box of each line, one per row."""
    return measures.bounding_boxes(lines.vertices, lines.starts)


def total_bounds(lines: Polylines) -> Doubles:
    """Return the bounding box of all the lines together. There must be at least one."""
    return measures.bounding_boxes(lines.vertices, lines.starts[[0, -1]])[0]


def lake_boxes(water: Water) -> Doubles:
    """Return the bounding box of each lake, one per row."""
    corners = np.full((len(water.levels), 4), np.inf)
    np.minimum.at(corners, water.lakes, bounding_boxes(water.shores) * [1, 1, -1, -1])
    return corners * [1, 1, -1, -1]


def list_segments(lines: Polylines) -> tuple[Indices, Indices]:
    """Return the index of each segment's first vertex, and the index of its line."""
    counts = np.diff(lines.starts) - 1
    return concatenate_ranges(lines.starts[:-1], counts), np.repeat(np.arange(len(lines)), counts)


def lengths(lines: Polylines) -> Doubles:
    """Return the length of each line, in map units."""
    return measures.lengths(lines.vertices, lines.starts)


def distance_to_rings(rings: Polylines, points: Array) -> Doubles:
    """Return the distance from each complex point to the nearest edge of any ring."""
    distance = np.full(points.shape, np.inf)
    for index in range(len(rings)):
        corners = as_complex(rings[index])
        for start, step in zip(corners, np.roll(corners, -1) - corners, strict=True):
            fraction = np.clip(((points - start) / step).real, 0, 1) if step else 0
            distance = np.minimum(distance, np.abs(points - start - fraction * step))
    return distance


def remove_repeated_vertices(lines: Polylines) -> Polylines:
    """Drop every vertex that equals the previous vertex of its line."""
    points = as_complex(lines.vertices)
    keep = np.ones(len(points), bool)
    keep[1:] = points[1:] != points[:-1]
    keep[lines.starts[:-1]] = True
    if keep.all():
        return lines
    starts = lines.starts - np.searchsorted(np.flatnonzero(~keep), lines.starts)
    return Polylines(as_vertices(points[keep]), starts)


def follow_successors(successors: Indices) -> tuple[Indices, Indices]:
    """Order items into paths, given the index of each item's successor (or -1).

    Returns the items in path order, and the start offset of each path. Cycles come last.
    """
    count = len(successors)
    has_predecessor = np.zeros(count + 1, bool)
    has_predecessor[successors] = True
    heads = np.concatenate([np.flatnonzero(~has_predecessor[:-1]), np.arange(count)])
    order, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    path_count = kernel.follow_paths(successors, heads, np.zeros(count, np.uint8), order, starts)
    return order, starts[: path_count + 1]


def find_chains(nodes: Indices) -> tuple[Indices, Mask, Indices]:
    """Chain graph edges through every node where exactly two meet. `nodes` has shape (edges, 2).

    Returns the edges in chain order, whether each is reversed, and the start offset of each chain.
    """
    ends = nodes.ravel()  # item 2i enters edge i at its first node, and item 2i + 1 at its second
    paired = np.flatnonzero(np.bincount(ends)[ends] == 2)
    first, second = paired[np.argsort(ends[paired], kind="stable")].reshape(-1, 2).T
    successors = np.full(len(ends), -1)
    successors[first ^ 1], successors[second ^ 1] = second, first
    order, starts = follow_successors(successors)
    keep = np.minimum.reduceat(order, starts[:-1]) % 2 == 0  # each chain was found in both directions
    order = order[np.repeat(keep, np.diff(starts))]
    return order // 2, order % 2 == 1, counts_to_starts(np.diff(starts)[keep])


def merge_chains(lines: Polylines, order: Indices, backward: Mask, starts: Indices) -> Polylines:
    """Build one line for each chain from `find_chains`. The vertex at each joint appears twice."""
    edges = take(lines, order, backward)
    return Polylines(edges.vertices, edges.starts[starts])


class SegmentIndex:
    """A spatial index that splits lines into short chunks and stores each chunk's bounding box."""

    def __init__(self, lines: Polylines) -> None:
        counts = -((1 - np.diff(lines.starts)) // _SEGMENTS_PER_CHUNK)  # rounded up
        self._vertices = lines.vertices
        self._line = np.repeat(np.arange(len(lines)), counts)
        self._firsts = concatenate_ranges(lines.starts[:-1], counts, np.full(len(counts), _SEGMENTS_PER_CHUNK))
        self._lasts = np.minimum(self._firsts + _SEGMENTS_PER_CHUNK, lines.starts[self._line + 1] - 1)
        boxes = measures.bounding_boxes(lines.vertices, np.append(self._firsts, len(lines.vertices)))
        self._min = np.minimum(boxes[:, :2], lines.vertices[self._lasts])
        self._max = np.maximum(boxes[:, 2:], lines.vertices[self._lasts])

    def within(self, bounds: Doubles) -> tuple[Polylines, Indices]:
        """Return the chunks whose boxes intersect `bounds`, and the index of each one's line."""
        chunks = np.flatnonzero(((self._min <= bounds[2:]) & (self._max >= bounds[:2])).all(axis=1))
        firsts = self._firsts[chunks]
        counts = self._lasts[chunks] + 1 - firsts
        vertices = kernel.gather_vertices(self._vertices, firsts, counts, np.zeros(len(chunks), np.uint8))
        return Polylines(vertices, counts_to_starts(counts)), self._line[chunks]
