"""Find the exact fraction of each cell that a polygon covers."""

from typing import Any, NamedTuple

import numpy as np

from contourtools.change.shapes import import_shapely
from contourtools.core.arrays import Doubles, Floats, Mask
from contourtools.core.errors import DataError
from contourtools.core.grid import Grid
from contourtools.crs.resample import format_extent
from contourtools.geometry.polylines import concatenate_ranges

MIN_STABLE_CELLS = 50  # fewer say too little about a shift or about the error
_MIN_FRACTION = 1e-6  # of a cell; less is rounding error


class Coverage(NamedTuple):
    """The covered fraction of each cell in a window of a grid. `beyond` is the area off the grid, in cells."""

    window: tuple[slice, slice]
    fractions: Floats
    beyond: float


def cover_grid(grid: Grid) -> Coverage:
    """Return the coverage of a zone that is the whole grid."""
    rows, columns = grid.shape
    return Coverage((slice(0, rows), slice(0, columns)), np.broadcast_to(np.float32(1), grid.shape), 0.0)


def cover_area(area: Any, grid: Grid) -> Coverage:
    """Return the coverage of a Shapely area in the grid's map coordinates."""
    shapely = import_shapely()
    area = shapely.transform(area, lambda points: np.column_stack(grid.georeference.to_grid(*points.T)) + 0.5)
    parts = shapely.get_parts(shapely.make_valid(area).intersection(shapely.box(0, 0, *grid.shape)))
    parts = parts[shapely.area(parts) > _MIN_FRACTION]
    if not len(parts):
        return Coverage((slice(0, 0), slice(0, 0)), np.zeros((0, 0), np.float32), area.area)
    rings = shapely.get_rings(shapely.orient_polygons(parts))
    points, ring_ids = shapely.get_coordinates(rings, return_index=True)
    first, last = np.floor(points.min(axis=0)).astype(int), np.ceil(points.max(axis=0)).astype(int)
    first, last = np.maximum(first, 0), np.minimum(last, grid.shape)
    is_edge = ring_ids[1:] == ring_ids[:-1]
    fractions = _accumulate_edges(points[:-1][is_edge] - first, points[1:][is_edge] - first, *(last - first))
    beyond = area.area - float(shapely.area(parts).sum())
    window = slice(first[0], last[0]), slice(first[1], last[1])
    return Coverage(window, fractions, beyond if beyond > _MIN_FRACTION else 0.0)


def mark_stable_cells(area: Any, grid: Grid) -> Mask:
    """Mark the cells that have a value and lie mostly in a Shapely area. Raise DataError if they are too few."""
    window, fractions, _ = cover_area(area, grid)
    stable = np.zeros(grid.shape, bool)
    stable[window] = (fractions >= 0.5) & ~np.isnan(grid.values[window])
    if (count := np.count_nonzero(stable)) < MIN_STABLE_CELLS:
        raise DataError(
            f"the stable ground has {count} cells with data, and needs {MIN_STABLE_CELLS}; "
            f"check its CRS, or draw more of it within {format_extent(grid)}"
        )
    return stable


def _accumulate_edges(starts: Doubles, ends: Doubles, rows: int, columns: int) -> Floats:
    """Return each cell's area within anticlockwise rings, whose edges are given as (row, column) from the corner.

    Each piece of an edge adds the signed area between it and the east end of its row.
    """
    for axis in (0, 1):
        starts, ends = _split_at_integers(starts, ends, axis)
    middles, heights = (starts + ends) / 2, ends[:, 0] - starts[:, 0]
    row, column = np.clip(np.floor(middles), 0, (rows - 1, columns - 1)).astype(np.int64).T
    steps = np.zeros((rows, columns + 1))
    np.add.at(steps, (row, column), heights * (column + 1 - middles[:, 1]))
    np.add.at(steps, (row, column + 1), heights * (middles[:, 1] - column))
    fractions = np.cumsum(steps, axis=1, out=steps)[:, :-1].astype(np.float32)
    fractions[fractions < _MIN_FRACTION] = 0
    return fractions


def _split_at_integers(starts: Doubles, ends: Doubles, axis: int) -> tuple[Doubles, Doubles]:
    """Split edges wherever their coordinate on an axis is a whole number. The pieces keep their direction."""
    low, high = np.sort([starts[:, axis], ends[:, axis]], axis=0)
    first = np.floor(low).astype(np.int64)
    counts = np.maximum(np.ceil(high).astype(np.int64) - first, 1)
    edge = np.repeat(np.arange(len(starts)), counts)
    lower = concatenate_ranges(first, counts)
    origins, spans = starts[edge], (ends - starts)[edge]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        along = np.sort((np.array([lower, lower + 1]) - origins[:, axis]) / spans[:, axis], axis=0).clip(0, 1)
    along[:, spans[:, axis] == 0] = [[0], [1]]
    return origins + along[0, :, None] * spans, origins + along[1, :, None] * spans
