"""The way back to a grid from every third of its cells."""

import numpy as np

from contourtools.core.arrays import Floats

THINNING = 3  # odd, so that each coarse cell has a fine one at its centre


def enlarged(coarse: Floats, first: int, count: int) -> Floats:
    """So many rows, by a quadratic B-spline, from those that were taken at every few from the `first`."""
    positions = (np.arange(count) - first) / THINNING
    centres = np.rint(positions).astype(np.int64)
    offsets = (positions - centres).astype(np.float32)[:, None]
    before, own, after = (coarse.take(centres + step, axis=0, mode="clip") for step in (-1, 0, 1))
    return own + np.square(0.5 - offsets) / 2 * (before - own) + np.square(0.5 + offsets) / 2 * (after - own)


def enlarged_rows(coarse: Floats, rows: slice, columns: int) -> Floats:
    """Some rows of the fine grid that a coarse one covers from its corner. Slopes run on unchanged to the edges."""
    top = max(rows.start // THINNING - 1, 0)
    part = np.pad(coarse[top : rows.stop // THINNING + 2], 1, "reflect", reflect_type="odd")
    first = THINNING // 2 - THINNING
    wide = enlarged(part.T, first, columns).T
    return enlarged(wide, first + THINNING * top - rows.start, rows.stop - rows.start)
