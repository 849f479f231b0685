"""Where contours cross the rows and columns of cell centres."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools._kernels import regions as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.runtime.threads import in_parallel

# Lines are moved by a hair, so that none passes exactly through a centre, and those that end on the outermost
# centres reach past them.
_STRETCH = 1e-6
_SHIFT = (1.3e-7, 0.7e-7)
_SCREEN = 3  # contours that a ray must cross before what lies beyond stops mattering
_SCREENED_SHARE = 0.9  # a few rays always run along a valley or a lake, between contours that screen them from the side
_RAY_SPACING = 4  # cells


class Crossings(NamedTuple):
    """The crossings of every row, or of every column, in order. Those of track t are first[t] to first[t + 1].

    Contours that share a point are one crossing, from the `low` to the `high` of them. `left_ahead` is 1 where
    the ground to the line's left lies further along the track, and otherwise -1.
    """

    first: Indices
    tracks: Indices
    positions: Doubles
    low: Floats
    high: Floats
    lines: Indices
    left_ahead: Array


def crossings_of(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> tuple[Crossings, Crossings]:
    """The crossings of the rows, and of the columns."""
    rows, columns = georeference.to_grid(*contours.lines.vertices.T)
    for positions, count, shift in zip((rows, columns), shape, _SHIFT, strict=True):
        positions *= 1 + 2 * _STRETCH / count
        positions += _STRETCH * (1 / count - 1) + shift
    ways = [(rows, columns, shape[0], 1), (columns, rows, shape[1], -1)]
    of_rows, of_columns = in_parallel(lambda way: _cross(contours, *way), ways)
    return of_rows, of_columns


def screening_distances(
    contours: Contours, georeference: Georeference, shape: tuple[int, int], *, is_whole_map: bool
) -> Doubles:
    """How many cells to the north, south, west and east of a grid it takes for most rays to cross several contours.

    What lies beyond those has next to no effect on the grid. A ray that crosses fewer ends at its last, if this
    `is_whole_map`, and otherwise goes on for ever.
    """
    rows, columns = (-(-count // _RAY_SPACING) for count in shape)
    tall, wide = shape[0] / rows, shape[1] / columns
    width, height = georeference.cell_width * wide, georeference.cell_height * tall
    across, down = crossings_of(contours, replace(georeference, cell_width=width, cell_height=height), (rows, columns))
    rays = [
        (down.tracks, tall * (-0.5 - down.positions), columns),
        (down.tracks, tall * (down.positions + 0.5 - rows), columns),
        (across.tracks, wide * (-0.5 - across.positions), rows),
        (across.tracks, wide * (across.positions + 0.5 - columns), rows),
    ]
    return np.array([_screened(*side, is_whole_map) for side in rays])


def _screened(tracks: Indices, distances: Doubles, count: int, is_whole_map: bool) -> float:
    """The distance by which most of so many rays have made enough crossings."""
    order = np.lexsort((distances, tracks))
    order = order[distances[order] > 0]
    tracks, distances = tracks[order], distances[order]
    counted = np.arange(len(tracks)) - np.searchsorted(tracks, tracks) < _SCREEN
    needed = np.zeros(count)
    np.maximum.at(needed, tracks[counted], distances[counted])
    if not is_whole_map:
        needed[np.bincount(tracks, minlength=count) < _SCREEN] = np.inf
    return float(np.sort(needed)[int(_SCREENED_SHARE * (count - 1))])


def _cross(contours: Contours, across: Doubles, along: Doubles, count: int, handedness: int) -> Crossings:
    first, positions, lines, onward = kernel.cross_rows(across, along, contours.lines.starts, count)
    tracks = np.repeat(np.arange(count), np.diff(first))
    keys = tracks * (np.ptp(along) + 1) + positions
    order = np.argsort(keys)
    is_new = np.diff(keys[order], prepend=-np.inf) > 1e-8
    kept, repeats = np.flatnonzero(is_new), np.flatnonzero(~is_new)
    heights = contours.heights.astype(np.float32)[lines][order]
    courses = (2 * lines + onward)[order]
    low, high, course = heights[kept], heights[kept], courses[kept]
    owners = np.searchsorted(kept, repeats) - 1
    np.minimum.at(low, owners, heights[repeats])
    np.maximum.at(high, owners, heights[repeats])
    np.minimum.at(course, owners, courses[repeats])
    left_ahead = np.where(course & 1, np.int8(handedness), np.int8(-handedness))
    first = np.searchsorted(kept, first)
    return Crossings(first, tracks[kept], positions[order[kept]], low, high, course >> 1, left_ahead)
