"""Puts a map in one canonical form, so that nothing depends on how its features were listed."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.contours import Contours, LineFlag, Polylines, Water
from contourtools.lines import polylines
from contourtools.lines.intervals import commonest_step


def tidy(contours: Contours) -> Contours:
    """The same map, sorted, with its interval, and with no repeated vertex, line or spot and no line of zero length.

    Lines run from their lesser end. A line that is given twice keeps the flags of both.
    """
    heights = contours.heights + 0.0  # which has no negative zero
    lines, kept, flags = _sorted(contours.lines, heights, contours.flags)
    tidied = replace(
        contours,
        lines=lines,
        heights=heights[kept],
        flags=flags,
        spots=_sorted_spots(contours.spots + 0.0),
        neatlines=_sorted_plain(contours.neatlines),
        void_areas=_sorted_plain(contours.void_areas),
        boundary=_sorted_plain(contours.boundary),
        cliffs=_sorted_plain(contours.cliffs),
        water=_sorted_water(contours.water),
    )
    regular = tidied.heights[flags & LineFlag.SUPPLEMENTARY.value == 0]
    return replace(tidied, interval=contours.interval or usual_step(regular))


def usual_step(heights: Doubles) -> float | None:
    """The interval that some contours' heights show."""
    levels, counts = np.unique(heights.clip(-1e38, 1e38).astype(np.float32), return_counts=True)
    return commonest_step(levels.astype(np.float64), np.sqrt(counts))


def _sorted_plain(lines: Polylines) -> Polylines:
    return _sorted(lines, np.zeros(len(lines)), np.zeros(len(lines), np.uint8))[0]


def _sorted_water(water: Water) -> Water:
    """The same water, sorted, with the lakes numbered in the order of their boxes."""
    if not water:
        return water
    corners = polylines.lake_boxes(water) * [1, 1, -1, -1]
    order = np.lexsort((water.levels, *corners.T[::-1]))
    lakes = np.argsort(order)[water.lakes]
    shores, kept, _ = _sorted(water.shores, lakes.astype(np.float64), np.zeros(len(lakes), np.uint8))
    return Water(streams=_sorted_plain(water.streams), shores=shores, lakes=lakes[kept], levels=water.levels[order])


def _sorted_spots(spots: Doubles) -> Doubles:
    spots = spots[np.lexsort(spots.T[::-1])]
    return spots[np.diff(spots, axis=0, prepend=np.nan).any(axis=1)]


def shapes_of(lines: Polylines) -> tuple[Indices, list[bytes]]:
    """The lines that have some length, and the vertices of each as bytes, which are the same whichever way it runs."""
    lines = polylines.without_repeats(lines)
    points = polylines.as_points(lines.vertices) + 0.0
    starts = lines.starts
    real = np.flatnonzero(np.diff(starts) > 1)
    firsts, lasts = starts[real], starts[real + 1] - 1
    inward = points[firsts] == points[lasts]  # a ring's direction is told by the neighbours of its first vertex
    steps = np.where(points[firsts + inward] > points[lasts - inward], -1, 1)
    return real, [
        points[a : b + 1][::step].tobytes()
        for a, b, step in zip(*map(np.ndarray.tolist, (firsts, lasts, steps)), strict=True)
    ]


def lines_of(shapes: list[bytes]) -> Polylines:
    """The lines whose shapes these are."""
    counts = np.array([len(shape) for shape in shapes], np.int64) // np.dtype(complex).itemsize
    return Polylines(np.frombuffer(b"".join(shapes)).reshape(-1, 2), polylines.starts_of(counts))


def _sorted(lines: Polylines, heights: Doubles, flags: Array) -> tuple[Polylines, Indices, Array]:
    """The distinct lines in order of height and then of their bytes; which they were; and their flags."""
    real, shapes = shapes_of(lines)
    keys = list(zip(heights[real].tolist(), shapes, strict=True))
    order = sorted(range(len(keys)), key=keys.__getitem__)
    distinct = [next(same) for _, same in groupby(range(len(order)), lambda rank: keys[order[rank]])]
    kept = [order[rank] for rank in distinct]
    merged = np.bitwise_or.reduceat(flags[real[order]], np.array(distinct, np.int64))
    return lines_of([shapes[line] for line in kept]), real[kept], merged
