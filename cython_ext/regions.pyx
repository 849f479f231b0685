"""Where lines cross the rows of cell centres, and the runs and regions of cells between them."""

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


def runs_of_rows(const int64_t[::1] first, const double[::1] positions, const uint8_t[:, ::1] outside):
    """Cut the rows into runs at crossings and at cells that are outside, each of which is a run of its own.

    Gives each cell's run, and for each run the crossings at its two ends, or -1 where it sees none.
    """
    cdef Py_ssize_t row, column, ahead, passed, columns = outside.shape[1]
    cdef int32_t[:, ::1] runs = np.empty_like(outside, np.int32)
    cdef int64_t[:, ::1] ends = np.full((len(positions) + 2 * np.count_nonzero(outside) + len(outside), 2), -1)
    cdef int32_t run = -1
    with nogil:
        for row in range(outside.shape[0]):
            ahead = first[row]
            for column in range(columns):
                passed = ahead
                while ahead < first[row + 1] and positions[ahead] < column:
                    ahead += 1
                if ahead > passed or column == 0 or outside[row, column] or outside[row, column - 1]:
                    run += 1
                    if ahead > passed and column > 0 and not outside[row, column - 1]:
                        ends[run - 1, 1] = passed
                    if ahead > passed and not outside[row, column]:
                        ends[run, 0] = ahead - 1
                runs[row, column] = run
            if ahead < first[row + 1] and not outside[row, columns - 1]:
                ends[run, 1] = ahead
    return np.asarray(runs), np.asarray(ends[: run + 1])


cdef inline int64_t root_of(int64_t* parents, int64_t cell) noexcept nogil:
    while parents[cell] != cell:
        parents[cell] = parents[parents[cell]]
        cell = parents[cell]
    return cell


def join_runs(const int32_t[:, ::1] runs, const int32_t[:, ::1] crossing_runs, Py_ssize_t count):
    """The region of each of `count` runs, numbered from 0. Runs that a crossing run passes through are one region."""
    cdef int64_t[::1] regions = np.arange(count)
    cdef int64_t* parents = &regions[0]
    cdef int64_t one, other, found = 0
    cdef Py_ssize_t row, column, run
    with nogil:
        for row in range(1, runs.shape[0]):
            for column in range(runs.shape[1]):
                if crossing_runs[row, column] == crossing_runs[row - 1, column]:
                    one, other = root_of(parents, runs[row, column]), root_of(parents, runs[row - 1, column])
                    parents[max(one, other)] = min(one, other)
        for run in range(count):  # a parent comes before its children, so it already holds its number
            if parents[run] == run:
                parents[run] = found
                found += 1
            else:
                parents[run] = parents[parents[run]]
    return np.asarray(regions)
