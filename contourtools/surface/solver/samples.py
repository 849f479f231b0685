"""Samples: heights at their true positions between cell centres, where the surface is Keys's bicubic."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools._kernels import bilinear, nearest
from contourtools._kernels import multigrid as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.geometry.grid_crossings import find_crossings
from contourtools.runtime.threads import parallel_map
from contourtools.surface.observations import Observations

BICUBIC_MARGIN = 3  # cells of padding that a bicubic needs to reach the grid's outer edge


class BilinearSampler(NamedTuple):
    """Some (row, column, ...) points, and the shape of the grid that they sample."""

    points: Doubles
    shape: tuple[int, int]

    @classmethod
    def from_points(cls, points: Doubles, shape: tuple[int, int]) -> "BilinearSampler":
        """Build a sampler. A point outside the grid is moved to its edge."""
        return cls(np.asarray(points, np.float64), shape)

    def list_corners(self) -> tuple[Indices, Doubles]:
        """Return the flat indices of the four cells around each point, and their weights. Both are 4 x points."""
        positions = np.clip(self.points[:, :2].round(6), 0, np.subtract(self.shape, 1)).T
        rows, columns = np.stack([np.floor(positions), np.ceil(positions)], axis=1).astype(np.int64)
        down, across = np.stack([1 - positions % 1, positions % 1], axis=1)
        return (rows[:, None] * self.shape[1] + columns).reshape(4, -1), (down[:, None] * across).reshape(4, -1)

    def interpolate(self, heights: Floats) -> Doubles:
        """Return a surface's height at each point."""
        return bilinear.interpolate(np.asarray(heights, np.float32), self.points)

    def average_onto_cells(self, values: Doubles) -> tuple[Floats, Mask]:
        """Return a grid of the weighted mean of the points around each cell (else 0), and the cells with any."""
        totals, weights = np.zeros(self.shape, np.float32), np.zeros(self.shape, np.float32)
        bilinear.accumulate(self.points, values, totals, weights)
        has_points = weights > 0
        weights += ~has_points
        return np.divide(totals, weights, out=totals), has_points


def merge_points_by_cell(points: Doubles, shape: tuple[int, int]) -> Doubles:
    """Replace the (row, column, height) points in each cell with their mean, in the order of the cells."""
    cells = (points[:, 0] + 0.5).astype(np.int64) * shape[1] + (points[:, 1] + 0.5).astype(np.int64)
    counts = np.bincount(cells)
    used = np.flatnonzero(counts)
    counts = counts.take(used)
    return np.column_stack([np.bincount(cells, axis).take(used) / counts for axis in points.T])


def pad_extent(observations: Observations, margin: int) -> tuple[Georeference, tuple[int, int]]:
    """Return the georeference and shape of the grid with `margin` cells added on every side."""
    original = observations.grid.georeference
    west, north = original.west - margin * original.cell_width, original.north + margin * original.cell_height
    rows, columns = observations.grid.shape
    return replace(original, west=west, north=north), (rows + 2 * margin, columns + 2 * margin)


def make_sample_springs(points: Doubles, weights: Doubles, shape: tuple[int, int]) -> tuple[kernel.Samples, ...]:
    """Build springs on a bicubic surface at (row, column, height) points, each with 4 x 4 cells around it.

    They are returned in three groups: those on rows, those on columns, and the rest.
    """
    on_row, on_column = (axis == np.floor(axis) for axis in points.T[:2])
    groups = [(on_row, 1, 4), (on_column & ~on_row, 4, 1), (~on_column & ~on_row, 4, 4)] if len(points) else []

    def build_group(group: tuple[Mask, int, int]) -> kernel.Samples:
        selected, height, width = group
        return kernel.Samples(points.compress(selected, 0), weights[selected], shape[0], height, width)

    return tuple(parallel_map(build_group, groups))


def sample_points(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> Doubles:
    """Return (row, column, height) for spot heights, and where contours cross rows and columns of cell centres.

    Points too near the edge of the grid for a bicubic are left out.
    """
    x, y, heights = contours.spots.T
    groups = [(*georeference.to_grid(x, y), heights)]
    if len(contours.lines):
        rows, columns = find_crossings(contours, georeference, shape)
        groups.append((rows.tracks, rows.positions, (rows.low + rows.high) / 2))
        groups.append((columns.positions, columns.tracks, (columns.low + columns.high) / 2))

    def stack_interior_points(fields: tuple[Array, ...]) -> Doubles:
        down, across, _ = fields
        is_interior = (down >= 1) & (down < shape[0] - 2) & (across >= 1) & (across < shape[1] - 2)
        return np.column_stack([field[is_interior] for field in fields])

    return np.vstack(parallel_map(stack_interior_points, groups))


def find_nearest_points(shape: tuple[int, int], points: Doubles, cell_ratio: float) -> tuple[Floats, Array]:
    """Return each cell's distance, in cell widths, to the nearest (row, column) point, and that point's index."""
    ends = np.repeat(points[:, :2], 2, axis=0)  # each point is a segment of zero length
    return nearest.find_nearest_segments(shape, ends, 2 * np.arange(len(points)), cell_ratio)
