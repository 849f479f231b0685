"""Which cells lie on the mapped ground."""

import math
from collections.abc import Iterator

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import Polylines
from contourtools.lines import polylines

CRACK = 1e-3  # of a sheet's size: neighbours disagree by less about the edge that they share


def covered(rings: Polylines, shape: tuple[int, int]) -> Mask:
    """The cells whose centres are within a ring, or in a crack between two. Vertices are columns and rows."""
    inside = np.zeros(shape, bool)
    crack = CRACK * float(np.ptp(polylines.boxes(rings).reshape(-1, 2, 2), axis=1).max())
    outlines = [rings[index] for index in range(len(rings))]
    _fill(inside, outlines, crack)
    if len(outlines) > 1:
        _fill(inside.T, [outline[:, ::-1] for outline in outlines], crack)
    return inside


def enclosed(rings: Polylines, shape: tuple[int, int]) -> Mask:
    """The cells whose centres are within an odd number of rings. Vertices are columns and rows."""
    inside = np.zeros(shape, bool)
    for index in range(len(rings)):
        for row, left, right in _spans(rings[index], shape[0]):
            inside[row, _columns_between(left, right, shape[1])] ^= True
    return inside


def _columns_between(left: float, right: float, columns: int) -> slice:
    return slice(math.ceil(min(max(left, 0), columns)), int(min(max(right + 1, 0), columns)))


def _fill(inside: Mask, outlines: list[Doubles], crack: float) -> None:
    rows, columns = inside.shape
    last_row, reached = -1, 0.0
    for row, left, right in sorted(span for outline in outlines for span in _spans(outline, rows)):
        if row == last_row and left - reached < crack:
            left, right = reached, max(right, reached)
        inside[row, _columns_between(left, right, columns)] = True
        last_row, reached = row, right


def _spans(outline: Doubles, rows: int) -> Iterator[tuple[int, float, float]]:
    """Each stretch of a row that is inside a ring: the row, and the columns at which it begins and ends."""
    (x0, y0), (x1, y1) = outline.T, np.roll(outline, -1, axis=0).T
    top, bottom = (np.ceil(np.clip(y, 0, rows)).astype(np.int64) for y in (np.minimum(y0, y1), np.maximum(y0, y1)))
    row, edge = polylines.runs(top, bottom - top), np.repeat(np.arange(len(outline)), bottom - top)
    x = x0[edge] + (row - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
    order = np.lexsort((x, row))
    return zip(row[order[::2]].tolist(), x[order[::2]].tolist(), x[order[1::2]].tolist(), strict=True)
