"""Measures of each of some lines, taken in one pass along it."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t


cdef inline double length_from(const double* v) noexcept nogil:
    """Of the segment that starts at a vertex."""
    return sqrt((v[2] - v[0]) * (v[2] - v[0]) + (v[3] - v[1]) * (v[3] - v[1]))


def lengths(const double[:, ::1] vertices, const int64_t[::1] starts):
    cdef double[::1] out = np.zeros(starts.shape[0] - 1)
    cdef Py_ssize_t line, i
    with nogil:
        for line in range(out.shape[0]):
            for i in range(starts[line], starts[line + 1] - 1):
                out[line] += length_from(&vertices[i, 0])
    return np.asarray(out)


def boxes(const double[:, ::1] vertices, const int64_t[::1] starts):
    """A row for each line, of its least x and y and its greatest x and y."""
    cdef double[:, ::1] out = np.empty((starts.shape[0] - 1, 4))
    cdef double west, south, east, north
    cdef Py_ssize_t line, i
    with nogil:
        for line in range(out.shape[0]):
            west = east = vertices[starts[line], 0]
            south = north = vertices[starts[line], 1]
            for i in range(starts[line] + 1, starts[line + 1]):
                west, east = min(west, vertices[i, 0]), max(east, vertices[i, 0])
                south, north = min(south, vertices[i, 1]), max(north, vertices[i, 1])
            out[line, 0], out[line, 1], out[line, 2], out[line, 3] = west, south, east, north
    return np.asarray(out)


def swept_areas(const double[:, ::1] vertices, const int64_t[::1] starts, const double[:, ::1] centres):
    """The area that each line sweeps round its centre, which is positive if it turns to the left."""
    cdef double[::1] out = np.zeros(starts.shape[0] - 1)
    cdef double x, y
    cdef Py_ssize_t line, i
    with nogil:
        for line in range(out.shape[0]):
            x, y = centres[line, 0], centres[line, 1]
            for i in range(starts[line], starts[line + 1] - 1):
                out[line] += (
                    (vertices[i, 0] - x) * (vertices[i + 1, 1] - y) - (vertices[i, 1] - y) * (vertices[i + 1, 0] - x)
                ) / 2
    return np.asarray(out)


def travel(const double[:, ::1] vertices, const int64_t[::1] starts, int axis, double low, double high):
    """How far all the lines go to and fro along one axis, between two bounds on it."""
    cdef double total = 0, here, before
    cdef Py_ssize_t line, i
    with nogil:
        for line in range(starts.shape[0] - 1):
            here = min(max(vertices[starts[line], axis], low), high)
            for i in range(starts[line] + 1, starts[line + 1]):
                before, here = here, min(max(vertices[i, axis], low), high)
                total += max(here, before) - min(here, before)
    return total


def stations(const double[:, ::1] vertices, const int64_t[::1] starts, const int64_t[::1] counts, const double[::1] apart):
    """So many places on each line, at the middles of stretches that are so far `apart`; and its direction at each."""
    cdef double[:, ::1] places = np.empty((np.sum(counts), 2)), directions = np.empty_like(places)
    cdef Py_ssize_t line, i, station, axis, found = 0
    cdef double passed, length, wanted
    with nogil:
        for line in range(counts.shape[0]):
            i, passed = starts[line], 0
            length = length_from(&vertices[i, 0])
            for station in range(counts[line]):
                wanted = (station + 0.5) * apart[line]
                while passed + length < wanted and i < starts[line + 1] - 2:
                    i, passed = i + 1, passed + length
                    length = length_from(&vertices[i, 0])
                for axis in range(2):
                    directions[found, axis] = (vertices[i + 1, axis] - vertices[i, axis]) / length if length else 1 - axis
                    places[found, axis] = vertices[i, axis] + (wanted - passed) * directions[found, axis]
                found += 1
    return np.asarray(places), np.asarray(directions)
