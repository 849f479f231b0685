"""Where contours cross the rows and columns of cell centres."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools._kernels import crossings as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.runtime.threads import parallel_map

# Lines are moved by a hair, so that none passes exactly through a centre, and those that end on the outermost
# centres reach past them.
_STRETCH = 1e-6
_SHIFT = (1.3e-7, 0.7e-7)
_APART = 1e-8  # cells between two crossings, within which they are one
_SCREEN = 3  # contours that a ray must cross before what lies beyond stops mattering
_SCREENED_SHARE = 0.9  # a few rays always run along a valley or a lake, between contours that screen them from the side
_RAY_SPACING = 4  # cells


class Crossings(NamedTuple):
    """The crossings of every row, or of every column, in order. Those of track t are first[t] to first[t + 1].

    Contours that share a point are one crossing, from the `low` to the `high` of them. A course is twice the number
    of the line, plus 1 if it heads for the later tracks.
    """

    first: Indices
    positions: Doubles
    courses: Array
    low: Floats
    high: Floats

    @property
    def tracks(self) -> Indices:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def on(self, tracks: slice) -> "Crossings":
        """Those of a run of tracks, which are then numbered from 0."""
        first = self.first[tracks.start : tracks.stop + 1]
        own = slice(first[0], first[-1])
        return Crossings(first - first[0], self.positions[own], self.courses[own], self.low[own], self.high[own])


class _Axis(NamedTuple):
    """Turns one coordinate of a vertex to a position in cells."""

    coordinate: int
    edge: float
    scale: float
    offset: float


def crossings_of(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> tuple[Crossings, Crossings]:
    """The crossings of the rows, and of the columns."""
    down, across = _axes(georeference, shape)
    heights = contours.heights.astype(np.float32)

    def cross(way: tuple[_Axis, _Axis, int]) -> Crossings:
        found = kernel.cross(contours.lines.vertices, contours.lines.starts, *way)
        return Crossings(*kernel.merge(*found, heights, _APART))

    of_rows, of_columns = parallel_map(cross, [(down, across, shape[0]), (across, down, shape[1])])
    return of_rows, of_columns


def _axes(georeference: Georeference, shape: tuple[int, int]) -> list[_Axis]:
    plain = [(1, georeference.north, -georeference.cell_height), (0, georeference.west, georeference.cell_width)]
    return [
        _Axis(coordinate, edge, (1 + 2 * _STRETCH / count) / cell, shift - _STRETCH - 0.5)
        for (coordinate, edge, cell), count, shift in zip(plain, shape, _SHIFT, strict=True)
    ]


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
