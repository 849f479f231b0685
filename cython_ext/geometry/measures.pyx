"""Lengths, bounds, areas and sample points of polylines, each computed in one pass."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t


cdef inline double segment_length(const double* v) noexcept nogil:
    """Return the length of the segment that starts at vertex `v`."""
    return sqrt((v[2] - v[0]) * (v[2] - v[0]) + (v[3] - v[1]) * (v[3] - v[1]))


def lengths(const double[:, ::1] vertices, const int64_t[::1] starts):
    cdef double[::1] out = np.zeros(starts.shape[0] - 1)
    cdef Py_ssize_t line, i
    with nogil:
        for line in range(out.shape[0]):
            for i in range(starts[line], starts[line + 1] - 1):
                out[line] += segment_length(&vertices[i, 0])
    return np.asarray(out)


def bounding_boxes(const double[:, ::1] vertices, const int64_t[::1] starts):
    """Return the (west, south, east, north) of each line."""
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


def signed_areas(const double[:, ::1] vertices, const int64_t[::1] starts, const double[:, ::1] centres):
    """Return the area that each line sweeps round its centre: positive if it turns anticlockwise."""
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


def distance_along_axis(const double[:, ::1] vertices, const int64_t[::1] starts, int axis, double low, double high):
    """Return the total distance that the lines travel along one axis, between `low` and `high` on it."""
    cdef double total = 0, here, before
    cdef Py_ssize_t line, i
    with nogil:
        for line in range(starts.shape[0] - 1):
            here = min(max(vertices[starts[line], axis], low), high)
            for i in range(starts[line] + 1, starts[line + 1]):
                before, here = here, min(max(vertices[i, axis], low), high)
                total += max(here, before) - min(here, before)
    return total


def sample_evenly(
    const double[:, ::1] vertices, const int64_t[::1] starts, const int64_t[::1] counts, const double[::1] steps
):
    """Return `counts` points on each line, `steps` steps and half a step from its start, and the unit tangents."""
    cdef double[:, ::1] points = np.empty((np.sum(counts), 2)), tangents = np.empty_like(points)
    cdef Py_ssize_t line, i, sample, axis, found = 0
    cdef double start_distance, length, distance
    with nogil:
        for line in range(counts.shape[0]):
            i, start_distance = starts[line], 0
            length = segment_length(&vertices[i, 0])
            for sample in range(counts[line]):
                distance = (sample + 0.5) * steps[line]
                while start_distance + length < distance and i < starts[line + 1] - 2:
                    i, start_distance = i + 1, start_distance + length
                    length = segment_length(&vertices[i, 0])
                for axis in range(2):
                    tangents[found, axis] = (vertices[i + 1, axis] - vertices[i, axis]) / length if length else 1 - axis
                    points[found, axis] = vertices[i, axis] + (distance - start_distance) * tangents[found, axis]
                found += 1
    return np.asarray(points), np.asarray(tangents)
