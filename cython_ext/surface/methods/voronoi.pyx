"""The Voronoi areas of some of a grid's cells, from an exact distance transform.

Each cell first finds the nearest site in its column. Along a row, the squared distances to those sites are parabolas,
and the lowest is the nearest of all.
"""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from machine cimport thread_count, vectorised

cdef enum:
    NONE = -1

cdef struct Parabola:
    double intercept  # its value at column 0
    double start  # the column from which it is the lowest so far
    int32_t column, site


cdef vectorised propagate_down(
    const int32_t* point_counts, const int32_t* above, int32_t row, Py_ssize_t count, int32_t* nearest
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t other
    for i in range(count):
        other = above[i]
        nearest[i] = row if point_counts[i] else other


cdef vectorised propagate_up(const int32_t* below, int32_t row, Py_ssize_t count, int32_t* nearest) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t own, other
    for i in range(count):
        own = nearest[i]
        other = below[i]
        nearest[i] = other if (own == NONE) | (other - row < row - own) & (other > row) else own


cdef void find_nearest_sites(
    int32_t* nearest, Py_ssize_t row, Py_ssize_t count, double squared_ratio, Parabola* lowest
) noexcept nogil:
    """Replace the row of each column's nearest site with the flat index of the nearest site overall."""
    cdef Py_ssize_t column, top = -1, at = 0
    cdef double intercept, start
    for column in range(count):
        if nearest[column] == NONE:
            continue
        intercept = squared_ratio * (nearest[column] - row) * (nearest[column] - row) + <double>column * column
        start = -INFINITY
        while top >= 0:
            start = (intercept - lowest[top].intercept) / (2 * (column - lowest[top].column))
            if start > lowest[top].start:
                break
            top -= 1
        top += 1
        lowest[top] = Parabola(intercept, start, column, nearest[column] * count + column)
    for column in range(count):
        while at < top and lowest[at + 1].start < column:
            at += 1
        nearest[column] = lowest[at].site


def measure_areas(const int32_t[:, ::1] point_counts, double cell_ratio):
    """Count the cells nearest to each site. Sites are the cells with a nonzero count; there must be at least one."""
    cdef Py_ssize_t row, column, rows = point_counts.shape[0], columns = point_counts.shape[1]
    cdef int32_t[:, ::1] nearest = np.full((rows + 1, columns), NONE, np.int32)  # after a row with no site
    cdef int32_t[::1] counts = np.zeros(rows * columns, np.int32)
    cdef char[:, ::1] scratch = np.empty((thread_count(), columns * sizeof(Parabola)), np.int8)
    with nogil:
        for row in range(rows):
            propagate_down(&point_counts[row, 0], &nearest[row, 0], row, columns, &nearest[row + 1, 0])
        for row in range(rows - 2, -1, -1):
            propagate_up(&nearest[row + 2, 0], row, columns, &nearest[row + 1, 0])
        for row in prange(rows, schedule="dynamic", chunksize=16):
            find_nearest_sites(
                &nearest[row + 1, 0], row, columns, cell_ratio * cell_ratio, <Parabola*>&scratch[threadid(), 0]
            )
        for row in range(rows):
            for column in range(columns):
                counts[nearest[row + 1, column]] += 1
    return np.asarray(counts)
