"""Where lines cross the rows of cell centres, and the regions of cells between them."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t


cdef inline Py_ssize_t first_row_from(double row, Py_ssize_t rows) noexcept nogil:
    cdef double held = min(max(row, 0), rows)
    return <Py_ssize_t>held + (<Py_ssize_t>held < held)


def cross_rows(const double[:] rows, const double[:] columns, const int64_t[::1] starts, Py_ssize_t row_count):
    """Every crossing, grouped by row: where each row's begin, their columns, lines, and whether they head south."""
    cdef int64_t[::1] first = np.zeros(row_count + 2, np.int64), lines
    cdef double[::1] positions
    cdef uint8_t[::1] southward
    cdef Py_ssize_t line, i, row, slot, north, south
    cdef bint counting
    for counting in (True, False):
        with nogil:
            for line in range(starts.shape[0] - 1):
                for i in range(starts[line], starts[line + 1] - 1):
                    north, south = (i, i + 1) if rows[i] < rows[i + 1] else (i + 1, i)
                    for row in range(first_row_from(rows[north], row_count), first_row_from(rows[south], row_count)):
                        if counting:
                            first[row + 2] += 1
                            continue
                        slot = first[row + 1]
                        first[row + 1] += 1
                        positions[slot] = columns[north] + (columns[south] - columns[north]) * (
                            (row - rows[north]) / (rows[south] - rows[north])
                        )
                        lines[slot], southward[slot] = line, north == i
        if counting:
            first = np.cumsum(first)
            positions = np.empty(first[row_count + 1])
            lines, southward = np.empty(len(positions), np.int64), np.empty(len(positions), np.uint8)
    return np.asarray(first[: row_count + 1]), np.asarray(positions), np.asarray(lines), np.asarray(southward)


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
