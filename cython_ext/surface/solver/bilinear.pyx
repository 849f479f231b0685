"""Bilinear interpolation at (row, column) points, and its transpose. A point outside the grid is moved to its edge."""

import numpy as np

from libc.stdint cimport int64_t

cdef struct Corners:  # on a row or a column of cell centres, two of the cells repeat with a weight of 0
    Py_ssize_t rows[2]
    Py_ssize_t columns[2]
    double down[2]
    double across[2]


cdef inline void locate(double position, Py_ssize_t count, Py_ssize_t* cells, double* weights) noexcept nogil:
    """Find the two cells on either side of a position, to a millionth of a cell, and their weights."""
    cdef int64_t millionths = <int64_t>(min(position if position > 0 else 0, count - 1) * 1e6 + 0.5)
    cells[0] = millionths // 1_000_000
    millionths -= cells[0] * 1_000_000
    cells[1] = cells[0] + (millionths > 0)
    weights[1] = millionths * 1e-6
    weights[0] = 1 - weights[1]


def interpolate(const float[:, :] heights, const double[:, :] points):
    """Return a surface's height at each point."""
    cdef double[::1] out = np.zeros(points.shape[0])
    cdef Corners at
    cdef Py_ssize_t point, i, j
    with nogil:
        for point in range(points.shape[0]):
            locate(points[point, 0], heights.shape[0], at.rows, at.down)
            locate(points[point, 1], heights.shape[1], at.columns, at.across)
            for i in range(2):
                for j in range(2):
                    out[point] += at.down[i] * at.across[j] * heights[at.rows[i], at.columns[j]]
    return np.asarray(out)


def accumulate(const double[:, :] points, const double[:] values, float[:, ::1] totals, float[:, ::1] weights):
    """Add each point's bilinear weights to `weights`, and those times its value to `totals`."""
    cdef Corners at
    cdef Py_ssize_t point, i, j
    with nogil:
        for point in range(points.shape[0]):
            locate(points[point, 0], totals.shape[0], at.rows, at.down)
            locate(points[point, 1], totals.shape[1], at.columns, at.across)
            for i in range(2):
                for j in range(2):
                    totals[at.rows[i], at.columns[j]] += at.down[i] * at.across[j] * values[point]
                    weights[at.rows[i], at.columns[j]] += at.down[i] * at.across[j]
