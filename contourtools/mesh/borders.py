"""Finds the vertices that a mesh must start with: around nodata, and on edges that it shares with other tiles."""

import numpy as np
from numpy.typing import NDArray

from contourtools.core.arrays import Array, Floats, Indices, Mask

_EDGES = (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1])


def find_nodata_borders(is_nodata: Mask) -> tuple[Mask, int]:
    """Return a mask of the vertices that outline nodata areas, and the number of cells that no triangle can cover.

    The vertices are the corners of each square of four cells that is partly nodata. Their Delaunay triangulation has
    the squares' sides as edges, so the triangles with a nodata corner are exactly those over nodata.
    """
    nodata_counts = (
        np.add(is_nodata[:-1, :-1], is_nodata[:-1, 1:], dtype=np.uint8) + is_nodata[1:, :-1] + is_nodata[1:, 1:]
    )
    isolated = ~is_nodata & ~_mark_corners(nodata_counts <= 1)
    return _mark_corners((nodata_counts > 0) & (nodata_counts < 4)), int(np.count_nonzero(isolated))


def simplify_edges(values: Floats, tolerance: float) -> tuple[Floats, Mask]:
    """Simplify each edge of a grid on its own. Return the heights with piecewise linear edges, and a vertex mask.

    No other cell on an edge then has an error, so none is inserted. If nodata in the next row forces a vertex
    there, it lies on the same line as in the neighbouring tile.
    """
    straightened = values.copy()
    is_vertex = np.zeros(values.shape, bool)
    for edge in _EDGES:
        known = np.flatnonzero(~np.isnan(values[edge]))
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
            kept = run[_simplify_profile(values[edge][run].astype(np.float64), tolerance)]
            is_vertex[edge][kept] = True
            straightened[edge][run] = np.interp(run, kept, values[edge][kept])
    return straightened, is_vertex


def sort_for_insertion(is_vertex: Mask) -> NDArray[np.int32]:
    """Return the rows and columns of a mask's cells in the order to insert them.

    The order makes ever denser passes along a Z-order curve, which keeps edge flips few and searches short.
    """
    cells = np.argwhere(is_vertex)
    curve = np.zeros(len(cells), np.int64)
    for bit in range(max(is_vertex.shape).bit_length()):
        curve |= ((cells >> bit & 1) @ [2, 1]) << 2 * bit
    numbers = np.arange(1, len(cells) + 1)
    rounds = np.argsort(-(numbers & -numbers), kind="stable")
    return np.ascontiguousarray(cells[np.argsort(curve)[rounds]], np.int32)


def _mark_corners(squares: Mask) -> Mask:
    """Return a mask of the cells at the corners of the marked squares of four cells."""
    padded = np.pad(squares, 1)
    return padded[:-1, :-1] | padded[:-1, 1:] | padded[1:, :-1] | padded[1:, 1:]


def _simplify_profile(profile: Array, tolerance: float) -> Indices:
    """Return the indices that Douglas-Peucker simplification keeps, measuring error vertically."""
    kept = {0, len(profile) - 1}
    spans = [(0, len(profile) - 1)]
    while spans:
        first, last = spans.pop()
        steps = np.arange(last - first + 1)
        rises = profile[first : last + 1] - profile[first]
        excess = np.abs(rises * steps[-1] - rises[-1] * steps)  # times the length, which keeps whole heights exact
        if excess.max() > tolerance * (last - first):
            ties = np.flatnonzero(excess == excess.max())
            worst = first + int(ties[len(ties) // 2])
            kept.add(worst)
            spans += [(first, worst), (worst, last)]
    return np.array(sorted(kept))
