"""Steps along lines, through the cells of a grid."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.lines import polylines


class Steps(NamedTuple):
    """Places along lines, in order: the segment of each, by its first vertex, and the share of it that is behind.

    `cells` are flat indices, and 0 where a step is not `on_grid`.
    """

    vertices: Indices
    shares: Doubles
    cells: Indices
    on_grid: Mask

    def of(self, values: Doubles) -> Doubles:
        """Values at the vertices, interpolated."""
        return _between(values, self.vertices, self.shares)


def steps_along(rows: Doubles, columns: Doubles, starts: Indices, shape: tuple[int, int]) -> Steps:
    """At every vertex of some lines, and at most a third of a cell apart."""
    lengths = np.maximum(*(np.abs(np.diff(axis, append=axis[-1:])) for axis in (rows, columns)))
    lengths[starts[1:] - 1] = 0
    counts = np.minimum(3 * lengths, 30 * max(shape)).astype(np.int64) + 1
    vertices = np.repeat(np.arange(len(rows)), counts)
    shares = polylines.runs(np.zeros_like(counts), counts) / counts[vertices]
    row, column = (np.floor(_between(axis, vertices, shares) + 0.5) for axis in (rows, columns))
    on_grid = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    return Steps(vertices, shares, np.where(on_grid, row * shape[1] + column, 0).astype(np.int64), on_grid)


def _between(values: Doubles, vertices: Indices, shares: Doubles) -> Doubles:
    return values[vertices] + shares * np.diff(values, append=0)[vertices]
