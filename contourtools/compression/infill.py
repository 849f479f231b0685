"""Smooth values for voids, so that a wavelet spends few bits on their edges. They are never seen again."""

import numpy as np

from contourtools.core.arrays import Doubles, Mask

_SWEEPS = 4  # of relaxation at each size: more give a smoother fill, and take longer


def filled(values: Doubles, known: Mask) -> Doubles:
    """Fill the voids. They start from a grid of half the size, filled likewise, and relax toward their neighbours."""
    if known.all() or not known.any():
        return values
    counts = _block_sums(known.astype(np.float64))
    coarse = filled(_block_sums(np.where(known, values, 0)) / np.maximum(counts, 1), counts > 0)
    values = np.where(known, values, coarse.repeat(2, axis=0).repeat(2, axis=1)[: len(known), : known.shape[1]])
    for _ in range(_SWEEPS):
        edged = np.pad(values, 1, mode="edge")
        around = edged[:-2, 1:-1] + edged[2:, 1:-1] + edged[1:-1, :-2] + edged[1:-1, 2:]
        np.copyto(values, (around + values) / 5, where=~known)
    return values


def _block_sums(cells: Doubles) -> Doubles:
    cells = np.pad(cells, [(0, length % 2) for length in cells.shape])
    return cells[::2, ::2] + cells[::2, 1::2] + cells[1::2, ::2] + cells[1::2, 1::2]
