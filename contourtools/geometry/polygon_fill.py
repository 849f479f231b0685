"""Scan-line filling of polygons: find the cells whose centres are inside."""

import math
from collections.abc import Iterator

import numpy as np

from contourtools._kernels import crossings as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.core.georeference import Georeference
from contourtools.geometry import polylines

MAX_SHEET_GAP = 1e-3  # of a map sheet's size; adjacent sheets disagree by less about their shared edge
_CELLS_PER_BATCH = 2**20  # limits the memory used for cell indices
_LATTICE_CELLS = 1000  # per side of the lattice on which points are matched with polygons
_BESIDE_CELLS = 3  # of that lattice: a point that belongs on a polygon's edge may be drawn so far outside it
_ROW_SHIFT = 1e-7  # cells, so that no vertex lies exactly on a row of centres


def fill_polygons(
    edges: Polylines, polygon_ids: Indices, values: Array, georeference: Georeference, shape: tuple[int, int]
) -> Floats:
    """Rasterise polygons: give each cell the value of the polygon that contains it, or infinity.

    `edges` are in map coordinates, and `polygon_ids` gives each one's index into `values`. A polygon's
    edges, including those of its holes, may come in any order. Where polygons overlap, the minimum wins.
    """
    rows, columns = shape
    vertices = np.column_stack(georeference.to_grid(*edges.vertices.T))
    axes = (0, 0, 1, _ROW_SHIFT), (1, 0, 1, 0)
    first, positions, directed_lines = kernel.cross_tracks(vertices, edges.starts, *axes, rows)
    keys = polygon_ids[directed_lines >> 1] * rows + np.repeat(np.arange(rows), np.diff(first))
    order = np.lexsort((positions, keys))
    keys = keys[order]
    next_columns = np.ceil(np.clip(positions[order], 0, columns)).astype(np.int64)
    is_entry: Mask = (np.arange(len(keys)) - np.searchsorted(keys, keys)) % 2 == 0
    entries = np.flatnonzero(is_entry[:-1] & (keys[1:] == keys[:-1]))
    polygon, row = np.divmod(keys[entries], rows)
    first_cells = row * columns + next_columns[entries]
    lengths = next_columns[entries + 1] - next_columns[entries]
    span_values = values.astype(np.float32)[polygon]
    filled = np.full(shape, np.inf, np.float32)
    for spans in np.array_split(np.arange(len(entries)), lengths.sum() // _CELLS_PER_BATCH + 1):
        cells = polylines.concatenate_ranges(first_cells[spans], lengths[spans])
        np.minimum.at(filled.reshape(-1), cells, np.repeat(span_values[spans], lengths[spans]))
    return filled


def locate_points(edges: Polylines, polygon_ids: Indices, points: Doubles, *, beside: bool) -> tuple[Indices, float]:
    """Return the id of the polygon that each point is in, or optionally beside, or -1; and how near is beside."""
    lower, upper = points.min(axis=0), points.max(axis=0)
    cell = float((upper - lower).max() or np.ptp(edges.vertices, axis=0).max() or 1) / _LATTICE_CELLS
    margin = _BESIDE_CELLS + 1
    lattice = Georeference(lower[0] - margin * cell, upper[1] + margin * cell, cell, cell)
    side = _LATTICE_CELLS + 2 * margin + 1
    ids = fill_polygons(edges, polygon_ids, np.arange(polygon_ids.max() + 1), lattice, (side, side))
    cells = tuple(np.rint(lattice.to_grid(*points.T)).astype(np.int64))
    found = ids[cells]
    if beside:
        from scipy import ndimage

        found = np.where(np.isfinite(found), found, ndimage.minimum_filter(ids, 2 * _BESIDE_CELLS + 1)[cells])
    return np.nan_to_num(found, posinf=-1).astype(np.int64), _BESIDE_CELLS * cell


def fill_neatlines(rings: Polylines, shape: tuple[int, int]) -> Mask:
    """Mark the cells inside any ring, or in a thin gap between two. Vertices are (column, row)."""
    inside = np.zeros(shape, bool)
    ring_sizes = np.ptp(polylines.bounding_boxes(rings).reshape(-1, 2, 2), axis=1)
    max_gap = MAX_SHEET_GAP * float(ring_sizes.max())
    outlines = [rings[index] for index in range(len(rings))]
    _fill_rows(inside, outlines, max_gap)
    if len(outlines) > 1:
        _fill_rows(inside.T, [outline[:, ::-1] for outline in outlines], max_gap)
    return inside


def fill_even_odd(rings: Polylines, shape: tuple[int, int]) -> Mask:
    """Mark the cells inside an odd number of rings. Vertices are (column, row)."""
    inside = np.zeros(shape, bool)
    for index in range(len(rings)):
        for row, left, right in _find_spans(rings[index], shape[0]):
            inside[row, _slice_columns(left, right, shape[1])] ^= True
    return inside


def _slice_columns(left: float, right: float, columns: int) -> slice:
    """Return the columns whose centres are from `left` to `right` inclusive, clipped to the grid."""
    return slice(math.ceil(min(max(left, 0), columns)), int(min(max(right + 1, 0), columns)))


def _fill_rows(inside: Mask, rings: list[Doubles], max_gap: float) -> None:
    """Set the cells inside any ring, in place, bridging gaps along a row shorter than `max_gap`."""
    rows, columns = inside.shape
    last_row, last_right = -1, 0.0
    for row, left, right in sorted(span for ring in rings for span in _find_spans(ring, rows)):
        if row == last_row and left - last_right < max_gap:
            left, right = last_right, max(right, last_right)
        inside[row, _slice_columns(left, right, columns)] = True
        last_row, last_right = row, right


def _find_spans(ring: Doubles, rows: int) -> Iterator[tuple[int, float, float]]:
    """Yield (row, left, right) for each part of a grid row that is inside a ring."""
    (x0, y0), (x1, y1) = ring.T, np.roll(ring, -1, axis=0).T
    top, bottom = np.ceil(np.clip(np.sort([y0, y1], axis=0), 0, rows)).astype(np.int64)
    row = polylines.concatenate_ranges(top, bottom - top)
    edge = np.repeat(np.arange(len(ring)), bottom - top)
    x = x0[edge] + (row - y0[edge]) / (y1 - y0)[edge] * (x1 - x0)[edge]
    order = np.lexsort((x, row))
    return zip(row[order[::2]].tolist(), x[order[::2]].tolist(), x[order[1::2]].tolist(), strict=True)
