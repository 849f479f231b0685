"""The distance from each cell to the nearest of some segments, at their true positions.

The cells beside a segment learn of it first. Sweeps then hand segments on from cell to cell.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, fabsf
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:
    SOUTH = 1, NORTH = 2, EAST = 4, WEST = 8

cdef struct Segment:
    float row, column, down, across
    float inverse  # of its squared length

cdef struct Cells:
    Py_ssize_t rows, columns
    float cell_ratio
    Segment* segments
    int32_t* nearest
    float* squared
    uint8_t* news  # the neighbours that have yet to hear of a cell's segment


cdef inline void offer(const Cells* m, Py_ssize_t row, Py_ssize_t column, int32_t segment) noexcept nogil:
    cdef const Segment* s = m.segments + segment
    cdef Py_ssize_t cell = row * m.columns + column
    cdef float down = row * m.cell_ratio - s.row, across = column - s.column
    cdef float along = (down * s.down + across * s.across) * s.inverse
    along = (fabsf(along) - fabsf(along - <float>1) + <float>1) * <float>0.5  # held from 0 to 1, with no branch
    down, across = down - along * s.down, across - along * s.across
    cdef float squared = down * down + across * across
    cdef int32_t nearer = -<int32_t>(squared < m.squared[cell])  # a mask, since a branch here is a toss of a coin
    m.nearest[cell] ^= (m.nearest[cell] ^ segment) & nearer
    m.news[cell] |= nearer
    m.squared[cell] = min(squared, m.squared[cell])


cdef void seed(const Cells* m, int32_t segment, const double* start, const double* end) noexcept nogil:
    """Offer a segment to the four cells round each point of it, at steps of under a cell.

    A point beyond the grid offers it to the nearest cells of the edge.
    """
    cdef double length = min(max(fabs(end[0] - start[0]), fabs(end[1] - start[1])), 1e7), y, x
    cdef Py_ssize_t step, row, column, top, left, last = -1
    cdef Py_ssize_t steps = <Py_ssize_t>length + (<Py_ssize_t>length < length) + 1
    for step in range(steps + 1):
        y, x = start[0] + (end[0] - start[0]) * step / steps, start[1] + (end[1] - start[1]) * step / steps
        top, left = <Py_ssize_t>min(max(y + 1, 0), m.rows), <Py_ssize_t>min(max(x + 1, 0), m.columns)
        if top * (m.columns + 2) + left != last:
            last = top * (m.columns + 2) + left
            for row in range(max(top - 1, 0), min(top + 1, m.rows)):
                for column in range(max(left - 1, 0), min(left + 1, m.columns)):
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


def search(shape, const double[:, ::1] vertices, const int64_t[::1] firsts, float cell_ratio):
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
    cdef const double* start
    cdef float down, across
    cdef int32_t i
    with nogil:
        for i in range(firsts.shape[0]):
            start = &vertices[firsts[i], 0]
            down, across = (start[2] - start[0]) * cell_ratio, start[3] - start[1]
            m.segments[i] = Segment(
                start[0] * cell_ratio, start[1], down, across, 1 / (down * down + across * across + 1e-12)
            )
            seed(&m, i, start, start + 2)
        for i in range(3 if firsts.shape[0] else 0):
            sweep(&m, -1 if i % 2 else 1)
    return np.sqrt(squared, out=np.asarray(squared)), np.asarray(nearest)
