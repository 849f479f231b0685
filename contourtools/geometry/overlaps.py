"""Trim the stretches of contour that overlapping map sheets both hold."""

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines

_MAX_ANGLE = 0.02  # radians between a segment and one that was cut from it and rounded: 1 cm in half a metre
_HASH_BITS = 22  # a table of 4 MB, which passes few vertices in error unless the map has millions of lines
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, as in Fibonacci hashing


def trim_overlaps(lines: Polylines, heights: Doubles) -> tuple[Polylines, Indices]:
    """Cut from the ends of each line what a longer line of its height repeats, so that the two meet end to end.

    Returns the lines that remain, and their old indices. A ring is dropped if it is wholly repeated, and never cut.
    No line may have zero length or repeated vertices. A line whose height is NaN is left alone.
    """
    suspects = _find_suspects(lines, heights)
    if not len(suspects):
        return lines, np.arange(len(lines))
    chosen = polylines.take(lines, suspects)
    first, line = polylines.list_segments(chosen)
    own = ~_find_repeated_segments(chosen, heights[suspects])
    heads, tails = np.diff(chosen.starts), np.zeros(len(chosen), np.int64)
    np.minimum.at(heads, line[own], (first - chosen.starts[line])[own])
    np.maximum.at(tails, line[own], (first - chosen.starts[line])[own] + 2)
    is_cut = ~polylines.is_closed(chosen) | (tails == 0)
    firsts, counts = lines.starts[:-1].copy(), np.diff(lines.starts)
    firsts[suspects[is_cut]] += heads[is_cut]
    counts[suspects[is_cut]] = (tails - heads)[is_cut]
    if np.array_equal(counts, np.diff(lines.starts)):
        return lines, np.arange(len(lines))
    kept = np.flatnonzero(counts > 0)
    vertices = lines.vertices[polylines.concatenate_ranges(firsts[kept], counts[kept])]
    return Polylines(vertices, polylines.counts_to_starts(counts[kept])), kept


def _find_suspects(lines: Polylines, heights: Doubles) -> Indices:
    """Return the lines that share, at one height, a vertex that is next to the end of one of them.

    The end itself will not do, since a sheet's edge cuts a line between vertices. Hashing keeps this quick.
    """
    bits = np.ascontiguousarray(lines.vertices).view(np.uint64)
    hashes = (bits[:, 0] * _HASH_FACTOR + bits[:, 1]) * _HASH_FACTOR >> np.uint64(64 - _HASH_BITS)
    is_probe = np.zeros(1 << _HASH_BITS, bool)
    is_probe[hashes[np.append(lines.starts[:-1] + 1, lines.starts[1:] - 2)]] = True
    vertices = np.flatnonzero(is_probe[hashes.view(np.int64)])
    line = np.searchsorted(lines.starts, vertices, "right") - 1
    order, is_new = _sort_by_place(polylines.as_complex(lines.vertices)[vertices], heights[line], line)
    line = line[order]
    shared = np.flatnonzero(~is_new[1:] & (line[1:] != line[:-1]))
    return np.flatnonzero(np.bincount(np.append(line[shared], line[shared + 1])))


def _find_repeated_segments(lines: Polylines, heights: Doubles) -> Mask:
    """Mark each segment that lies along a longer one of another line, from a shared vertex. Longer lines win ties."""
    first, line = polylines.list_segments(lines)
    points, line = polylines.as_complex(lines.vertices), np.tile(line, 2)
    origins = points[np.append(first, first + 1)]
    steps = points[np.append(first + 1, first)] - origins
    angles = np.angle(steps * np.exp(1j))  # turned, so that no axis lies where angles wrap round
    order, is_new = _sort_by_place(origins, heights[line], angles)
    groups = np.empty(len(order), np.int64)
    groups[order] = np.cumsum(is_new | (np.diff(angles[order], prepend=0) > _MAX_ANGLE)) - 1
    ranks = np.argsort(np.lexsort((polylines.lengths(lines), polylines.is_closed(lines))))
    order = np.lexsort((ranks[line], np.abs(steps), groups))
    winners = line[order[np.cumsum(np.bincount(groups)) - 1]]
    return np.asarray((winners[groups] != line).reshape(2, -1).any(axis=0))


def _sort_by_place(points: Array, heights: Doubles, ties: Array) -> tuple[Indices, Mask]:
    """Return the order of items by height, point and `ties`, and whether each in it has a new height or point."""
    order = np.lexsort((ties, points.imag, points.real, heights))
    is_new = np.ones(len(order), bool)
    is_new[1:] = (points[order[1:]] != points[order[:-1]]) | (heights[order[1:]] != heights[order[:-1]])
    return order, is_new
