"""The distance from each cell to the nearest of some segments, at their true positions.

The cells beside a segment learn of it first. Sweeps then hand segments on from cell to cell.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from segments cimport Segment, Walk, segment_from, squared_distance, step_on, walk_along

cdef enum:
    SOUTH = 1, NORTH = 2, EAST = 4, WEST = 8

cdef struct Cells:
    Py_ssize_t rows, columns
    float cell_ratio
    Segment* segments
    int32_t* nearest
    float* squared
    uint8_t* news  # the neighbours that have yet to hear of a cell's segment


cdef inline void offer(const Cells* m, Py_ssize_t row, Py_ssize_t column, int32_t segment) noexcept nogil:
    cdef Py_ssize_t cell = row * m.columns + column
    cdef float squared = squared_distance(m.segments + segment, row * m.cell_ratio, column)
    cdef int32_t nearer = -<int32_t>(squared < m.squared[cell])  # a mask, since a branch here is a toss of a coin
    m.nearest[cell] ^= (m.nearest[cell] ^ segment) & nearer
    m.news[cell] |= nearer
    m.squared[cell] = min(squared, m.squared[cell])


cdef void seed(const Cells* m, int32_t segment, const double* start) noexcept nogil:
    """Offer a segment to the four cells round each point of it."""
    cdef Walk walk = walk_along(start, m.rows, m.columns)
    cdef Py_ssize_t row, column
    while step_on(&walk):
        for row in range(max(walk.top - 1, 0), min(walk.top + 1, m.rows)):
            for column in range(max(walk.left - 1, 0), min(walk.left + 1, m.columns)):
                offer(m, row, column, segment)


cdef inline void learn(
    const Cells* m, Py_ssize_t row, Py_ssize_t column, Py_ssize_t step, uint8_t way
) noexcept nogil:
    """From the neighbour at `step`, from which this cell lies that `way`."""
    cdef Py_ssize_t other = row * m.columns + column + step
    if m.news[other] & way:
        m.news[other] ^= way
        offer(m, row, column, m.nearest[other])


cdef void sweep(const Cells* m, int step) noexcept nogil:
    """Go down (1) or up (-1) the rows, and both ways along each."""
    cdef Py_ssize_t count, row, column
    for count in range(m.rows):
        row = count if step > 0 else m.rows - 1 - count
        for column in range(m.columns if count else 0):
            learn(m, row, column, -step * m.columns, SOUTH if step > 0 else NORTH)
        for column in range(1, m.columns):
            learn(m, row, column, -1, EAST)
        for column in range(m.columns - 2, -1, -1):
            learn(m, row, column, 1, WEST)


def find_nearest_segments(shape, const double[:, ::1] vertices, const int64_t[::1] firsts, float cell_ratio):
    """Each cell's distance, in cell widths, and its nearest segment; infinity and -1 if there is none.

    `vertices` are rows and columns. Segment i runs from vertex firsts[i] to the next.
    """
    cdef float[:, ::1] segments = np.empty((firsts.shape[0] + 1, 5), np.float32)
    cdef float[:, ::1] squared = np.full(shape, INFINITY, np.float32)
    cdef int32_t[:, ::1] nearest = np.full(shape, -1, np.int32)
    cdef uint8_t[:, ::1] news = np.zeros(shape, np.uint8)
    cdef Cells m = Cells(
        squared.shape[0], squared.shape[1], cell_ratio, <Segment*>&segments[0, 0], &nearest[0, 0], &squared[0, 0],
        &news[0, 0],
    )
    cdef int32_t i
    with nogil:
        for i in range(firsts.shape[0]):
            m.segments[i] = segment_from(&vertices[firsts[i], 0], cell_ratio)
            seed(&m, i, &vertices[firsts[i], 0])
        for i in range(3 if firsts.shape[0] else 0):
            sweep(&m, -1 if i % 2 else 1)
    return np.sqrt(squared, out=np.asarray(squared)), np.asarray(nearest)
