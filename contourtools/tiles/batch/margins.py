"""How much of its neighbours' ground a tile must take in, for its edges to come out as in one large grid.

Contours screen what lies beyond them, so the distance is counted in contours and not in cells.
"""

import math

from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.lines.crossings import screening_distances
from contourtools.tiles.windows import Margins, Window

_SPARE = 48  # cells, for what the methods do at a grid's edge


def margins_for(window: Window, contours: Contours, cell: float, widest: int) -> Margins:
    """On each side, so far out that most rays from the window's edge have crossed several contours."""
    if not len(contours.lines):
        return Margins.even(widest)
    left, _, _, top = window.bounds(cell)
    georeference = Georeference(left, top, cell, cell)
    north, south, west, east = screening_distances(contours, georeference, window.shape, is_whole_map=False)
    return Margins(*(math.ceil(min(distance + _SPARE, widest)) for distance in (west, south, east, north)))
