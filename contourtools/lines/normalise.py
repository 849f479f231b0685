"""Sort and deduplicate a map, so that results do not depend on the order of its features."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.contours import Contours, LineFlag, Polylines, Water
from contourtools.geometry import polylines
from contourtools.geometry.overlaps import trim_overlaps
from contourtools.lines.levels import infer_interval


def normalise_contours(contours: Contours, *, trim: bool = True) -> Contours:
    """Sort a map's features, drop duplicates and zero-length lines, and infer a missing interval.

    Repeated vertices are dropped too, and each line starts at its lesser end. A line that was given
    twice keeps the flags of both copies. With `trim`, a stretch that two lines share is kept once.
    """
    heights = contours.heights + 0.0  # turns -0.0 into 0.0
    lines, kept, flags = _sort_unique_lines(contours.lines, heights, contours.flags)
    trimmed, remaining = trim_contours(lines, heights[kept], flags) if trim else (lines, kept)
    if trimmed is not lines:
        lines, order, flags = _sort_unique_lines(trimmed, heights[kept[remaining]], flags[remaining])
        kept = kept[remaining[order]]
    is_regular = flags & LineFlag.SUPPLEMENTARY.value == 0
    spots = _sort_points(contours.spots) + 0.0
    return replace(
        contours,
        lines=lines,
        heights=heights[kept],
        flags=flags,
        spots=spots[np.diff(spots, axis=0, prepend=np.nan).any(axis=1)],
        neatlines=normalise_lines(contours.neatlines),
        void_areas=normalise_lines(contours.void_areas),
        boundary=normalise_lines(contours.boundary),
        cliffs=normalise_lines(contours.cliffs),
        water=_normalise_water(contours.water),
        interval=contours.interval or infer_interval(heights[kept][is_regular]),
    )


def trim_contours(lines: Polylines, heights: Doubles, flags: Array) -> tuple[Polylines, Indices]:
    """Apply `trim_overlaps` to all but the carrying contours, which are meant to coincide."""
    return trim_overlaps(lines, np.where(flags & LineFlag.CARRYING.value, np.nan, heights))


def _sort_points(points: Doubles) -> Doubles:
    """Sort rows by x, then y, then height. Only those that share an x need the slower sort by several keys."""
    points = points.take(np.argsort(points[:, 0]), axis=0)
    is_repeat = np.diff(points[:, 0], prepend=np.nan) == 0
    tied = np.flatnonzero(is_repeat | np.roll(is_repeat, -1))
    points[tied] = points[tied[np.lexsort(points[tied].T[::-1])]]
    return points


def normalise_lines(lines: Polylines) -> Polylines:
    """Sort and deduplicate lines that have no heights."""
    return _sort_unique_lines(lines, np.zeros(len(lines)), np.zeros(len(lines), np.uint8))[0]


def _normalise_water(water: Water) -> Water:
    """Sort and deduplicate streams and shores, and renumber the lakes by their bounding boxes."""
    if not water:
        return water
    corners = polylines.lake_boxes(water) * [1, 1, -1, -1]
    order = np.lexsort((water.levels, *corners.T[::-1]))
    lakes = np.argsort(order)[water.lakes]
    shores, kept, _ = _sort_unique_lines(water.shores, lakes.astype(np.float64), np.zeros(len(lakes), np.uint8))
    streams = normalise_lines(water.streams)
    return Water(streams=streams, shores=shores, lakes=lakes[kept], levels=water.levels[order])


def encode_lines(lines: Polylines) -> tuple[Indices, list[bytes]]:
    """Return the indices of the lines of non-zero length, and each one's vertices as bytes.

    A line and its reverse give the same bytes, so these can be used to find duplicates.
    """
    lines = polylines.remove_repeated_vertices(lines)
    points = polylines.as_complex(lines.vertices) + 0.0
    indices = np.flatnonzero(np.diff(lines.starts) > 1)
    firsts, lasts = lines.starts[indices], lines.starts[indices + 1] - 1
    is_ring = points[firsts] == points[lasts]  # for a ring, compare the vertices next to its ends
    steps = np.where(points[firsts + is_ring] > points[lasts - is_ring], -1, 1)
    spans = zip(firsts.tolist(), lasts.tolist(), steps.tolist(), strict=True)
    return indices, [points[first : last + 1][::step].tobytes() for first, last, step in spans]


def decode_lines(encoded: list[bytes]) -> Polylines:
    """Rebuild lines from the bytes that `encode_lines` returned."""
    counts = np.array([len(line) for line in encoded], np.int64) // np.dtype(complex).itemsize
    return Polylines(np.frombuffer(b"".join(encoded)).reshape(-1, 2), polylines.counts_to_starts(counts))


def _sort_unique_lines(lines: Polylines, heights: Doubles, flags: Array) -> tuple[Polylines, Indices, Array]:
    """Return the distinct lines sorted by height and vertices, their old indices, and merged flags."""
    indices, encoded = encode_lines(lines)
    keys = list(zip(heights[indices].tolist(), encoded, strict=True))
    order = sorted(range(len(keys)), key=keys.__getitem__)
    group_starts = [next(group) for _, group in groupby(range(len(order)), lambda rank: keys[order[rank]])]
    kept = [order[rank] for rank in group_starts]
    merged_flags = np.bitwise_or.reduceat(flags[indices[order]], np.array(group_starts, np.int64))
    return decode_lines([encoded[line] for line in kept]), indices[kept], merged_flags
