"""Which cells are worth trying as observers."""

import math

import numpy as np

from contourtools.core.arrays import Floats, Indices, Mask

_ENOUGH = 0.7  # of the candidates asked for; with fewer, the blocks are made smaller


class CandidateFinder:
    """Proposes cells of high visibility index, spread over the ground, and never the same one twice."""

    def __init__(self, index: Floats, allowed: Mask) -> None:
        self._scores = np.where(allowed, index, np.float32(-1))

    def propose(self, count: int, among: Mask | None = None) -> Indices:
        """Rows and columns of about `count` cells: the best of each block, in blocks as small as that allows.

        The best cells of the whole grid would not do, since they crowd on a few summits.
        """
        scores = self._scores if among is None else np.where(among, self._scores, np.float32(-1))
        side = max(1, round(math.sqrt(scores.size / count)))
        cells = _best_of_blocks(scores, side)
        while side > 1 and 0 < len(cells) < count * _ENOUGH:  # the allowed cells are few, or clustered
            side = max(1, min(side - 1, round(side * math.sqrt(len(cells) / count))))
            cells = _best_of_blocks(scores, side)
        return self._taken(cells)

    def neighbours(self, cells: Indices) -> Indices:
        """Propose the allowed cells that touch any of these."""
        around = (cells[:, None] + np.mgrid[-1:2, -1:2].reshape(2, -1).T).reshape(-1, 2)
        around = np.unique(around.clip(0, np.subtract(self._scores.shape, 1)), axis=0)
        return self._taken(around[self._scores[around[:, 0], around[:, 1]] >= 0])

    def _taken(self, cells: Indices) -> Indices:
        self._scores[cells[:, 0], cells[:, 1]] = -1
        return cells


def _best_of_blocks(scores: Floats, side: int) -> Indices:
    """The row and column of the highest score in each square block. Scores below 0 do not count."""
    height, width = (min(side, size) for size in scores.shape)
    padded = np.pad(scores, [(0, -len(scores) % height), (0, -scores.shape[1] % width)], constant_values=-1)
    blocks: Floats = padded.reshape(len(padded) // height, height, -1, width).swapaxes(1, 2)
    blocks = blocks.reshape(*blocks.shape[:2], -1)
    rows, columns = np.nonzero(blocks.max(axis=2) >= 0)
    down, across = np.divmod(blocks.argmax(axis=2)[rows, columns], width)
    return np.column_stack([rows * height + down, columns * width + across])
