"""The vertices that a mesh must have before any are chosen: round its voids, and along edges that it shares."""

import numpy as np
from numpy.typing import NDArray

from contourtools.core.arrays import Array, Floats, Indices, Mask

_EDGES = (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1])


def void_borders(void: Mask) -> tuple[Mask, int]:
    """The corners of each square of four cells that is partly void, and how many cells no triangle can cover.

    A Delaunay triangulation of those corners has the squares' sides as edges, so the triangles that have a void
    corner are just those over the voids.
    """
    voids = np.add(void[:-1, :-1], void[:-1, 1:], dtype=np.uint8) + void[1:, :-1] + void[1:, 1:]
    stranded = ~void & ~_corners_of(voids <= 1)
    return _corners_of((voids > 0) & (voids < 4)), int(np.count_nonzero(stranded))


def matched_edges(values: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """The grid with each edge straightened between vertices that the edge alone chose, and those vertices.

    Nothing on a straightened edge is then worth inserting. If a void in the next row forces a vertex there, it lies
    on the line that the neighbouring tile has.
    """
    straightened = values.copy()
    chosen = np.zeros(values.shape, bool)
    for edge in _EDGES:
        known = np.flatnonzero(~np.isnan(values[edge]))
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
            kept = run[_simplified(values[edge][run].astype(np.float64), tolerance)]
            chosen[edge][kept] = True
            straightened[edge][run] = np.interp(run, kept, values[edge][kept])
    return straightened, chosen


def insertion_order(chosen: Mask) -> NDArray[np.int32]:
    """Rows and columns in ever denser rounds along a Z curve, which keeps both the flips and the searches short."""
    cells = np.argwhere(chosen)
    curve = np.zeros(len(cells), np.int64)
    for bit in range(max(chosen.shape).bit_length()):
        curve |= ((cells >> bit & 1) @ [2, 1]) << 2 * bit
    numbers = np.arange(1, len(cells) + 1)
    rounds = np.argsort(-(numbers & -numbers), kind="stable")
    return np.ascontiguousarray(cells[np.argsort(curve)[rounds]], np.int32)


def _corners_of(squares: Mask) -> Mask:
    padded = np.pad(squares, 1)
    return padded[:-1, :-1] | padded[:-1, 1:] | padded[1:, :-1] | padded[1:, 1:]


def _simplified(profile: Array, tolerance: float) -> Indices:
    """The points that Douglas and Peucker's method keeps, by vertical distance."""
    kept = {0, len(profile) - 1}
    stretches = [(0, len(profile) - 1)]
    while stretches:
        first, last = stretches.pop()
        steps = np.arange(last - first + 1)
        rises = profile[first : last + 1] - profile[first]
        excess = np.abs(rises * steps[-1] - rises[-1] * steps)  # times the length, which keeps whole heights exact
        if excess.max() > tolerance * (last - first):
            ties = np.flatnonzero(excess == excess.max())
            worst = first + int(ties[len(ties) // 2])
            kept.add(worst)
            stretches += [(first, worst), (worst, last)]
    return np.array(sorted(kept))
