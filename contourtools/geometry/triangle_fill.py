"""Sample triangles at the centres of a grid's cells."""

import numpy as np

from contourtools.core.arrays import Doubles, Floats, Indices

_TOLERANCE = 1e-6  # cells: a centre this near to a triangle is on it
_CHUNK_SIZE = 2**16  # rows of triangles, or cells, that are worked on at once; it limits the memory used


def fill_triangles(corners: Doubles, shape: tuple[int, int]) -> Floats:
    """Interpolate linearly within triangles, given as (column, row, height) in shape (n, 3, 3). Other cells are NaN."""
    values = np.full(shape, np.nan, np.float32)
    firsts, counts = _find_ranges(corners[:, :, 1].min(axis=1), corners[:, :, 1].max(axis=1), shape[0])
    for chunk in _split_by_count(counts):
        owners, rows = _expand_ranges(firsts[chunk], counts[chunk])
        _fill_spans(values, rows, *_cut_triangles(corners[chunk][owners], rows))
    return values


def _cut_triangles(corners: Doubles, rows: Indices) -> tuple[Doubles, Doubles]:
    """Return the (column, row, height) of the left and the right end of each triangle's cut along its row."""
    low, middle, high = np.take_along_axis(corners, np.argsort(corners[:, :, 1])[:, :, None], 1).transpose(1, 0, 2)
    takes_low = ((rows <= middle[:, 1]) & (low[:, 1] < middle[:, 1])) | (middle[:, 1] == high[:, 1])
    ends = []
    for start, end in ((low, high), (middle, np.where(takes_low[:, None], low, high))):
        rise = end[:, 1] - start[:, 1]
        fraction = np.divide(rows - start[:, 1], rise, out=np.zeros(len(rows)), where=rise != 0).clip(0, 1)
        ends.append(start + fraction[:, None] * (end - start))
    is_ordered = ends[0][:, :1] <= ends[1][:, :1]
    return np.where(is_ordered, ends[0], ends[1]), np.where(is_ordered, ends[1], ends[0])


def _fill_spans(values: Floats, rows: Indices, left: Doubles, right: Doubles) -> None:
    """Set the cells of each row between two ends, by linear interpolation."""
    firsts, counts = _find_ranges(left[:, 0], right[:, 0], values.shape[1])
    widths = np.maximum(right[:, 0] - left[:, 0], _TOLERANCE)
    for chunk in _split_by_count(counts):
        owners, columns = _expand_ranges(firsts[chunk], counts[chunk])
        spans = chunk[owners]
        fraction = ((columns - left[spans, 0]) / widths[spans]).clip(0, 1)
        values[rows[spans], columns] = left[spans, 2] + fraction * (right[spans, 2] - left[spans, 2])


def _find_ranges(low: Doubles, high: Doubles, size: int) -> tuple[Indices, Indices]:
    """Return the first index from `low` to `high` on an axis of this size, and the number of them."""
    firsts = np.ceil(low - _TOLERANCE).clip(0, size).astype(np.int64)
    return firsts, (np.floor(high + _TOLERANCE) + 1).clip(firsts, size).astype(np.int64) - firsts


def _expand_ranges(firsts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Return the number of its range, and the index itself, for every index in the ranges."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (firsts - np.cumsum(counts) + counts)[owners]


def _split_by_count(counts: Indices) -> list[Indices]:
    """Split the indices of ranges into runs whose counts add up to about one chunk."""
    return np.split(np.arange(len(counts)), np.flatnonzero(np.diff(np.cumsum(counts) // _CHUNK_SIZE)) + 1)
