"""The regions of cells between lines, and what the lines say of them."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int32_t, int64_t, uint8_t

from machine cimport vectorised

cpdef enum:  # the marks of a cell
    PINNED = 1
    CUT_WEST = 2  # a line passes between it and the cell before
    CUT_NORTH = 4
    CLOSED = 8  # all the pins of its region agree


cdef inline int32_t root_of(int32_t* parents, int32_t cell) noexcept nogil:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


def label(const uint8_t[:, ::1] joins_west, const uint8_t[:, ::1] joins_north):
    """Each cell's region, numbered from 0, and their count. The masks say which neighbours a cell is joined to."""
    cdef int32_t[:, ::1] regions = np.empty_like(joins_west, np.int32)
    cdef int32_t* parents = &regions[0, 0]
    cdef int32_t one, other, cell = 0, found = 0
    cdef Py_ssize_t row, column, columns = regions.shape[1]
    with nogil:
        for row in range(regions.shape[0]):
            for column in range(columns):
                parents[cell] = parents[cell - 1] if column and joins_west[row, column] else cell
                if row and joins_north[row, column]:
                    one, other = root_of(parents, cell), root_of(parents, cell - columns)
                    parents[max(one, other)] = min(one, other)
                cell += 1
        for one in range(cell):  # a parent comes before its children, so it already holds its number
            if parents[one] == one:
                parents[one] = found
                found += 1
            else:
                parents[one] = parents[parents[one]]
    return np.asarray(regions), found


def pin_cells(
    const int64_t[::1] first, const double[::1] positions, const float[::1] behind, const float[::1] ahead,
    uint8_t cut, float[:, :] least, float[:, :] greatest, uint8_t[:, :] marks,
):
    """Pin each cell by the first crossing to either side of it, if that comes before the next cell.

    `behind` and `ahead` are what each crossing says of the ground there. The tracks are the rows of the arrays.
    """
    cdef Py_ssize_t track, i, cell, count = marks.shape[1]
    with nogil:
        for track in range(marks.shape[0]):
            for i in range(first[track], first[track + 1]):
                if not -1 <= positions[i] < count:
                    continue
                cell = <Py_ssize_t>positions[i] - (positions[i] < 0)
                if cell >= 0 and (i == first[track] or positions[i - 1] < cell):
                    widen(behind[i], PINNED, &least[track, cell], &greatest[track, cell], &marks[track, cell])
                cell += 1
                if cell < count and (i == first[track + 1] - 1 or positions[i + 1] >= cell):
                    widen(ahead[i], PINNED | cut, &least[track, cell], &greatest[track, cell], &marks[track, cell])


cdef inline void widen(float value, uint8_t mark, float* least, float* greatest, uint8_t* marks) noexcept nogil:
    least[0] = min(least[0], value)
    greatest[0] = max(greatest[0], value)
    marks[0] |= mark


def fill_midpoints(
    const int32_t[:, ::1] regions, Py_ssize_t count, float[:, ::1] least, const float[:, ::1] greatest, uint8_t[:, ::1] marks
):
    """Mark the closed regions, and turn `least` to each cell's mean pin, or else that of its region.

    The least pin of a cell that has none is infinity, and the greatest is minus infinity.
    """
    cdef float[::1] lowest = np.full(count, INFINITY, np.float32), highest = np.full(count, -INFINITY, np.float32)
    cdef double[::1] totals = np.zeros(count)
    cdef int32_t[::1] pins = np.zeros(count, np.int32)
    cdef Py_ssize_t row, column, region
    with nogil:
        for row in range(regions.shape[0]):
            for column in range(regions.shape[1]):
                if marks[row, column]:
                    region = regions[row, column]
                    lowest[region] = min(lowest[region], least[row, column])
                    highest[region] = max(highest[region], greatest[row, column])
                    totals[region] += least[row, column]
                    pins[region] += 1
        for row in prange(regions.shape[0], schedule="static"):
            for column in range(regions.shape[1]):
                region = regions[row, column]
                if lowest[region] == highest[region]:
                    least[row, column] = lowest[region]
                    marks[row, column] |= CLOSED
                elif marks[row, column]:
                    least[row, column] = (least[row, column] + greatest[row, column]) / 2
                else:
                    least[row, column] = totals[region] / max(pins[region], 1)


cdef vectorised add_squared_steps(
    const float* before, const float* after, const uint8_t* marks, uint8_t cut, Py_ssize_t count, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += (after[i] - before[i]) * (after[i] - before[i]) * <float>((marks[i] & cut) == 0)


def slopes_within_regions(const float[:, ::1] middle, const uint8_t[:, ::1] marks):
    """The slope at each cell, from those of its steps to its four neighbours that cross no line."""
    cdef float[:, ::1] out = np.zeros_like(middle)
    cdef Py_ssize_t row, side, below, i, rows = middle.shape[0], columns = middle.shape[1]
    cdef const float* z
    for row in prange(rows, nogil=True, schedule="static"):
        z = &middle[row, 0]
        for side in range(2):
            add_squared_steps(z, z + 1, &marks[row, 0] + 1, CUT_WEST, columns - 1, &out[row, 0] + side)
            below = row + side
            if 0 < below < rows:
                add_squared_steps(&middle[below - 1, 0], &middle[below, 0], &marks[below, 0], CUT_NORTH, columns, &out[row, 0])
        for i in range(columns):
            out[row, i] = sqrtf(out[row, i] / 2)
    return np.asarray(out)
