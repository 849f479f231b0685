"""Where breaklines and cliffs pass between neighbouring cells."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.lines import polylines

_SHIFT = (1.3e-7, 0.7e-7)  # cells, so that no line passes exactly through a centre


class Cuts(NamedTuple):
    """Each crossing of a row, or of a column, by a breakline or a cliff, in order.

    A cut lies so many `shares` of the way from its cell to the next, whose flat index is `step` greater. `heights` are
    NaN but on a 3-D breakline.
    """

    cells: Indices
    shares: Doubles
    heights: Doubles
    is_cliff: Mask
    step: int


def cuts_of(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> tuple[Cuts, Cuts]:
    """The cuts of the rows, and those of the columns."""
    breaklines, cliffs = contours.breaklines, contours.cliffs
    vertices = np.vstack([breaklines.vertices, cliffs.vertices])
    heights = np.append(contours.breakline_heights, np.full(len(cliffs.vertices), np.nan))
    firsts = np.append(polylines.segments(breaklines)[0], polylines.segments(cliffs)[0] + len(breaklines.vertices))
    rows, columns = (axis + shift for axis, shift in zip(georeference.to_grid(*vertices.T), _SHIFT, strict=True))

    def cut(across: Doubles, along: Doubles, counts: tuple[int, int], steps: tuple[int, int]) -> Cuts:
        ends = np.ceil(np.clip(np.sort([across[firsts], across[firsts + 1]], axis=0), 0, counts[0])).astype(np.int64)
        tracks = polylines.runs(ends[0], ends[1] - ends[0])
        first = np.repeat(firsts, ends[1] - ends[0])
        onward = (tracks - across[first]) / (across[first + 1] - across[first])
        positions, levels = (each[first] + onward * (each[first + 1] - each[first]) for each in (along, heights))
        kept = np.flatnonzero((positions > 0) & (positions < counts[1] - 1))
        kept = kept[np.lexsort((levels[kept], positions[kept], tracks[kept]))]
        cells = tracks[kept] * steps[0] + positions[kept].astype(np.int64) * steps[1]
        return Cuts(cells, positions[kept] % 1, levels[kept], first[kept] >= len(breaklines.vertices), steps[1])

    return cut(rows, columns, shape, (shape[1], 1)), cut(columns, rows, (shape[1], shape[0]), (1, shape[1]))
