"""How much of its neighbours' ground a tile must take in, for its edges to come out as in one large grid.

Contours screen what lies beyond them, so the distance is counted in contours and not in cells.
"""

import math

import numpy as np

from contourtools.arrays import Doubles, Indices
from contourtools.contours import Contours
from contourtools.georeference import Georeference
from contourtools.surface.crossings import crossings_of
from contourtools.tiles.windows import Margins, Window

_CONTOURS = 3
_SHARE = 0.9  # a few rays always run along a valley or a lake, between contours that screen them from the side
_SPARE = 48  # cells, for what the methods do at a grid's edge
_RAY_SPACING = 4  # cells


def margins_for(window: Window, contours: Contours, cell: float, widest: int) -> Margins:
    """On each side, so far out that most rays from the window's edge have crossed several contours."""
    if not len(contours.lines):
        return Margins.even(widest)
    west, _, _, north = window.bounds(cell)
    rows, columns = (-(-count // _RAY_SPACING) for count in window.shape)
    place = Georeference(west, north, cell * window.shape[1] / columns, cell * window.shape[0] / rows)
    across, down = crossings_of(contours, place, (rows, columns))
    rays = (
        _screened(across.tracks, -0.5 - across.positions, rows),
        _screened(down.tracks, down.positions + 0.5 - rows, columns),
        _screened(across.tracks, across.positions + 0.5 - columns, rows),
        _screened(down.tracks, -0.5 - down.positions, columns),
    )
    return Margins(*(math.ceil(min(distance * _RAY_SPACING + _SPARE, widest)) for distance in rays))


def _screened(tracks: Indices, distances: Doubles, count: int) -> float:
    """The distance by which most of so many rays have made enough crossings."""
    order = np.lexsort((distances, tracks))
    order = order[distances[order] > 0]
    tracks, distances = tracks[order], distances[order]
    last = np.arange(len(tracks)) - np.searchsorted(tracks, tracks) == _CONTOURS - 1
    needed = np.full(count, np.inf)
    needed[tracks[last]] = distances[last]
    return float(np.sort(needed)[int(_SHARE * (count - 1))])
