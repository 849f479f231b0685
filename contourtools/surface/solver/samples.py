"""Heights at their true positions between the cells, where the surface is Keys's bicubic."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools._kernels import nearest
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.geometry.grid_crossings import find_crossings
from contourtools.runtime.threads import parallel_map
from contourtools.surface.observations import Observations

BICUBIC_MARGIN = 3  # cells, which a bicubic needs to reach the outer edge


class Sampled(NamedTuple):
    """The four cells round each of some points, by flat index, and their bilinear shares. Rows are corners."""

    cells: Indices
    shares: Doubles
    shape: tuple[int, int]

    @classmethod
    def at(cls, points: Doubles, shape: tuple[int, int]) -> "Sampled":
        """From rows that begin with a fractional row and column. A point beyond the grid moves to its edge."""
        places = np.clip(points[:, :2].round(6), 0, np.subtract(shape, 1)).T
        rows, columns = np.stack([np.floor(places), np.ceil(places)], axis=1).astype(np.int64)
        down, across = np.stack([1 - places % 1, places % 1], axis=1)
        return cls((rows[:, None] * shape[1] + columns).reshape(4, -1), (down[:, None] * across).reshape(4, -1), shape)

    def of(self, heights: Floats) -> Doubles:
        """A surface's height at each point."""
        return (heights[np.unravel_index(self.cells, self.shape)] * self.shares).sum(0)

    def gathered(self, values: Doubles) -> tuple[Floats, Mask]:
        """A grid with the mean value of the points round each cell, or else 0; and which cells have any."""
        cells, which = np.unique(self.cells, return_inverse=True)
        totals, shares = (np.bincount(which.ravel(), each.ravel()) for each in (self.shares * values, self.shares))
        means, has_any = np.zeros(self.shape, np.float32), np.zeros(self.shape, bool)
        means.put(cells, totals / np.where(shares > 0, shares, 1))
        has_any.put(cells, shares > 0)
        return means, has_any


def widened(observations: Observations, margin: int) -> tuple[Georeference, tuple[int, int]]:
    """The georeference and shape of the grid with a margin all round."""
    own = observations.grid.georeference
    rows, columns = observations.grid.shape
    wider = replace(own, west=own.west - margin * own.cell_width, north=own.north + margin * own.cell_height)
    return wider, (rows + 2 * margin, columns + 2 * margin)


def springs_at(points: Doubles, weights: Doubles, shape: tuple[int, int]) -> tuple[kernel.Samples, ...]:
    """Springs on a bicubic surface, from rows of a fractional row, a column and a height. Each needs 4 x 4 cells.

    They are sorted into those on rows, those on columns, and the rest.
    """
    on_row, on_column = (axis == np.floor(axis) for axis in points.T[:2])
    kinds = [(on_row, 1, 4), (on_column & ~on_row, 4, 1), (~on_column & ~on_row, 4, 4)] if len(points) else []

    def springs(kind: tuple[Mask, int, int]) -> kernel.Samples:
        chosen, height, width = kind
        return kernel.Samples(points.compress(chosen, 0), weights[chosen], shape[0], height, width)

    return tuple(parallel_map(springs, kinds))


def sample_points(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Doubles:
    """The spot heights, and the points where contours cross rows and columns of centres, clear of the grid's edge."""
    x, y, heights = contours.spots.T
    sets = [(*georeference.to_grid(x, y), heights)]
    if len(contours.lines):
        rows, columns = find_crossings(contours, georeference, shape)
        sets.append((rows.tracks, rows.positions, (rows.low + rows.high) / 2))
        sets.append((columns.positions, columns.tracks, (columns.low + columns.high) / 2))

    def clear_of_edge(fields: tuple[Array, ...]) -> Doubles:
        down, across, _ = fields
        is_clear = (down >= 1) & (down < shape[0] - 2) & (across >= 1) & (across < shape[1] - 2)
        return np.column_stack([field[is_clear] for field in fields])

    return np.vstack(parallel_map(clear_of_edge, sets))


def nearest_points(shape: tuple[int, int], points: Doubles, cell_ratio: float) -> tuple[Floats, Array]:
    """Each cell's distance, in cell widths, to the nearest of some points, and that point's number."""
    ends = np.repeat(points[:, :2], 2, axis=0)  # of segments with no length
    return nearest.search(shape, ends, 2 * np.arange(len(points)), cell_ratio)
