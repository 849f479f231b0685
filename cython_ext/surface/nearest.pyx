"""The distance from each cell to the nearest of some segments, at their true positions.

Each segment is first assigned to the cells beside it. Sweeps then propagate segments from cell to cell.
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
    uint8_t* pending  # flags for the neighbours that have not yet tried a cell's segment


cdef inline void try_segment(const Cells* grid, Py_ssize_t row, Py_ssize_t column, int32_t segment) noexcept nogil:
    """Make a segment the nearest one to a cell, if it is nearer than the current one."""
    cdef Py_ssize_t cell = row * grid.columns + column
    cdef float squared = squared_distance(grid.segments + segment, row * grid.cell_ratio, column)
    cdef int32_t nearer = -<int32_t>(squared < grid.squared[cell])  # a mask, since a branch here is unpredictable
    grid.nearest[cell] ^= (grid.nearest[cell] ^ segment) & nearer
    grid.pending[cell] |= nearer
    grid.squared[cell] = min(squared, grid.squared[cell])


cdef void seed_segment(const Cells* grid, int32_t segment, const double* start) noexcept nogil:
    """Try a segment on the four cells around each of its points."""
    cdef Walk walk = walk_along(start, grid.rows, grid.columns)
    cdef Py_ssize_t row, column
    while step_on(&walk):
        for row in range(max(walk.top - 1, 0), min(walk.top + 1, grid.rows)):
            for column in range(max(walk.left - 1, 0), min(walk.left + 1, grid.columns)):
                try_segment(grid, row, column, segment)


cdef inline void pull_from_neighbour(
    const Cells* grid, Py_ssize_t row, Py_ssize_t column, Py_ssize_t step, uint8_t direction
) noexcept nogil:
    """Try the segment of the neighbour at offset `step`, from which this cell lies in `direction`."""
    cdef Py_ssize_t other = row * grid.columns + column + step
    if grid.pending[other] & direction:
        grid.pending[other] ^= direction
        try_segment(grid, row, column, grid.nearest[other])


cdef void sweep(const Cells* grid, int step) noexcept nogil:
    """Propagate segments down (1) or up (-1) the rows, and both ways along each."""
    cdef Py_ssize_t count, row, column
    for count in range(grid.rows):
        row = count if step > 0 else grid.rows - 1 - count
        for column in range(grid.columns if count else 0):
            pull_from_neighbour(grid, row, column, -step * grid.columns, SOUTH if step > 0 else NORTH)
        for column in range(1, grid.columns):
            pull_from_neighbour(grid, row, column, -1, EAST)
        for column in range(grid.columns - 2, -1, -1):
            pull_from_neighbour(grid, row, column, 1, WEST)


def find_nearest_segments(shape, const double[:, ::1] vertices, const int64_t[::1] firsts, float cell_ratio):
    """Return each cell's distance, in cell widths, and its nearest segment; infinity and -1 if there is none.

    `vertices` are rows and columns. Segment i runs from vertex firsts[i] to the next.
    """
    cdef float[:, ::1] segments = np.empty((firsts.shape[0] + 1, 5), np.float32)
    cdef float[:, ::1] squared = np.full(shape, INFINITY, np.float32)
    cdef int32_t[:, ::1] nearest = np.full(shape, -1, np.int32)
    cdef uint8_t[:, ::1] pending = np.zeros(shape, np.uint8)
    cdef Cells grid = Cells(
        squared.shape[0], squared.shape[1], cell_ratio, <Segment*>&segments[0, 0], &nearest[0, 0], &squared[0, 0],
        &pending[0, 0],
    )
    cdef int32_t i
    with nogil:
        for i in range(firsts.shape[0]):
            grid.segments[i] = segment_from(&vertices[firsts[i], 0], cell_ratio)
            seed_segment(&grid, i, &vertices[firsts[i], 0])
        for i in range(3 if firsts.shape[0] else 0):
            sweep(&grid, -1 if i % 2 else 1)
    return np.sqrt(squared, out=np.asarray(squared)), np.asarray(nearest)
