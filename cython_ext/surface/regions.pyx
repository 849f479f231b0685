"""Connected regions of cells between contours, and the band midpoints that the contours give them."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int32_t, int64_t, uint8_t

from machine cimport vectorised

cpdef enum:  # the flags of a cell
    PINNED = 1
    CUT_WEST = 2  # a line passes between it and the cell before
    CUT_NORTH = 4
    CLOSED = 8  # all the pins of its region agree


cdef inline int32_t find_root(int32_t* parents, int32_t cell) noexcept nogil:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


def label(const uint8_t[:, ::1] joins_west, const uint8_t[:, ::1] joins_north):
    """Return each cell's region, numbered from 0, and their count. The masks say which neighbours a cell joins."""
    cdef int32_t[:, ::1] regions = np.empty_like(joins_west, np.int32)
    cdef int32_t* parents = &regions[0, 0]
    cdef int32_t node, other, cell = 0, found = 0
    cdef Py_ssize_t row, column, columns = regions.shape[1]
    with nogil:
        for row in range(regions.shape[0]):
            for column in range(columns):
                parents[cell] = parents[cell - 1] if column and joins_west[row, column] else cell
                if row and joins_north[row, column]:
                    node, other = find_root(parents, cell), find_root(parents, cell - columns)
                    parents[max(node, other)] = min(node, other)
                cell += 1
        for node in range(cell):  # a parent comes before its children, so it already holds its number
            if parents[node] == node:
                parents[node] = found
                found += 1
            else:
                parents[node] = parents[parents[node]]
    return np.asarray(regions), found


def pin_cells(
    const int64_t[::1] first, const double[::1] positions, const float[::1] behind, const float[::1] ahead,
    uint8_t cut, float[:, :] lowest_pin, float[:, :] highest_pin, uint8_t[:, :] flags,
):
    """Pin each cell to the value of the first crossing on either side, if that comes before the next cell.

    `behind` and `ahead` are the band midpoints beside each crossing. The tracks are the rows of the arrays.
    """
    cdef Py_ssize_t track, i, cell, count = flags.shape[1]
    with nogil:
        for track in range(flags.shape[0]):
            for i in range(first[track], first[track + 1]):
                if not -1 <= positions[i] < count:
                    continue
                cell = <Py_ssize_t>positions[i] - (positions[i] < 0)
                if cell >= 0 and (i == first[track] or positions[i - 1] < cell):
                    add_pin(behind[i], PINNED, &lowest_pin[track, cell], &highest_pin[track, cell], &flags[track, cell])
                cell += 1
                if cell < count and (i == first[track + 1] - 1 or positions[i + 1] >= cell):
                    add_pin(
                        ahead[i], PINNED | cut, &lowest_pin[track, cell], &highest_pin[track, cell], &flags[track, cell]
                    )


cdef inline void add_pin(
    float value, uint8_t flag, float* lowest_pin, float* highest_pin, uint8_t* flags
) noexcept nogil:
    lowest_pin[0] = min(lowest_pin[0], value)
    highest_pin[0] = max(highest_pin[0], value)
    flags[0] |= flag


def fill_midpoints(
    const int32_t[:, ::1] regions, Py_ssize_t count, float[:, ::1] lowest_pin, const float[:,
    ::1] highest_pin, uint8_t[:, ::1] flags
):
    """Flag the closed regions, and overwrite `lowest_pin` with each cell's mean pin, or else that of its region.

    A cell with no pin has a lowest pin of infinity, and a highest of minus infinity.
    """
    cdef float[::1] lowest = np.full(count, INFINITY, np.float32), highest = np.full(count, -INFINITY, np.float32)
    cdef double[::1] totals = np.zeros(count)
    cdef int32_t[::1] pins = np.zeros(count, np.int32)
    cdef Py_ssize_t row, column, region
    with nogil:
        for row in range(regions.shape[0]):
            for column in range(regions.shape[1]):
                if flags[row, column]:
                    region = regions[row, column]
                    lowest[region] = min(lowest[region], lowest_pin[row, column])
                    highest[region] = max(highest[region], highest_pin[row, column])
                    totals[region] += lowest_pin[row, column]
                    pins[region] += 1
        for row in prange(regions.shape[0], schedule="static"):
            for column in range(regions.shape[1]):
                region = regions[row, column]
                if lowest[region] == highest[region]:
                    lowest_pin[row, column] = lowest[region]
                    flags[row, column] |= CLOSED
                elif flags[row, column]:
                    lowest_pin[row, column] = (lowest_pin[row, column] + highest_pin[row, column]) / 2
                else:
                    lowest_pin[row, column] = totals[region] / max(pins[region], 1)


cdef vectorised add_squared_steps(
    const float* before, const float* after, const uint8_t* flags, uint8_t cut, Py_ssize_t count, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += (after[i] - before[i]) * (after[i] - before[i]) * <float>((flags[i] & cut) == 0)


def slopes_within_regions(const float[:, ::1] midpoint, const uint8_t[:, ::1] flags):
    """Return the slope at each cell, from the differences to those of its four neighbours that no line separates."""
    cdef float[:, ::1] out = np.zeros_like(midpoint)
    cdef Py_ssize_t row, side, below, i, rows = midpoint.shape[0], columns = midpoint.shape[1]
    cdef const float* z
    for row in prange(rows, nogil=True, schedule="static"):
        z = &midpoint[row, 0]
        for side in range(2):
            add_squared_steps(z, z + 1, &flags[row, 0] + 1, CUT_WEST, columns - 1, &out[row, 0] + side)
            below = row + side
            if 0 < below < rows:
                add_squared_steps(
                    &midpoint[below - 1, 0], &midpoint[below, 0], &flags[below, 0], CUT_NORTH, columns, &out[row, 0]
                )
        for i in range(columns):
            out[row, i] = sqrtf(out[row, i] / 2)
    return np.asarray(out)
