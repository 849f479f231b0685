"""Find where lines cross tracks. A track is a row, or a column, of cell centres."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

cdef struct Axis:  # converts one coordinate of a vertex to a position in cells
    int index
    double edge, scale, offset


cdef inline double position_of(const double* vertex, const Axis* axis) noexcept nogil:
    return (vertex[axis.index] - axis.edge) * axis.scale + axis.offset


cdef inline Py_ssize_t first_track_from(double position, Py_ssize_t tracks) noexcept nogil:
    cdef double clamped = min(max(position, 0), tracks)
    return <Py_ssize_t>clamped + (<Py_ssize_t>clamped < clamped)


cdef void scan_segments(
    const double[:, ::1] vertices, const int64_t[::1] starts, const Axis* across, const Axis* along,
    Py_ssize_t tracks, int64_t* slots, double* positions, int32_t* directed_lines,
) noexcept nogil:
    """Store each crossing in the next slot of its track. If the outputs are NULL, only count the crossings."""
    cdef Py_ssize_t line, i, track, before, after, lower, upper
    cdef double start, end
    for line in range(starts.shape[0] - 1):
        after = first_track_from(position_of(&vertices[starts[line], 0], across), tracks)
        for i in range(starts[line], starts[line + 1] - 1):
            before, after = after, first_track_from(position_of(&vertices[i + 1, 0], across), tracks)
            lower, upper = i + (after < before), i + (after >= before)
            for track in range(min(before, after), max(before, after)):
                if positions:
                    start, end = position_of(&vertices[lower, 0], across), position_of(&vertices[upper, 0], across)
                    positions[slots[track]] = position_of(&vertices[lower, 0], along) + (
                        (vertices[upper, along.index] - vertices[lower, along.index]) * along.scale
                    ) * ((track - start) / (end - start))
                    directed_lines[slots[track]] = 2 * line + (lower == i)
                slots[track] += 1


def cross_tracks(const double[:, ::1] vertices, const int64_t[::1] starts, across, along, Py_ssize_t tracks):
    """Return each track's start offset, and the position and directed line of every crossing, grouped by track.

    A directed line is twice the line's index, plus 1 if it runs towards higher-numbered tracks. `across` and
    `along` each give a coordinate's index, and the edge, scale and offset that convert it to cells.
    """
    cdef Axis[2] axes
    cdef int64_t[::1] first = np.zeros(tracks + 2, np.int64)
    for k, axis in enumerate((across, along)):
        axes[k].index, axes[k].edge, axes[k].scale, axes[k].offset = axis
    with nogil:
        scan_segments(vertices, starts, &axes[0], &axes[1], tracks, &first[0] + 2, NULL, NULL)
    first = np.cumsum(first)
    cdef Py_ssize_t count = first[tracks + 1]
    cdef double[::1] positions = np.empty(count + 1)
    cdef int32_t[::1] directed_lines = np.empty(count + 1, np.int32)
    with nogil:
        scan_segments(vertices, starts, &axes[0], &axes[1], tracks, &first[1], &positions[0], &directed_lines[0])
    return np.asarray(first[: tracks + 1]), np.asarray(positions[:count]), np.asarray(directed_lines[:count])


def sort_and_merge(
    const int64_t[::1] first, double[::1] positions, int32_t[::1] directed_lines, const float[::1] heights, double tolerance
):
    """Sort each track's crossings in place, and merge those that are within `tolerance` of each other.

    Returns each track's start offset, and each crossing's position, lowest directed line, and min and max height.
    """
    sort_tracks(first, positions, directed_lines)
    cdef int64_t[::1] merged_first = np.zeros(len(first), np.int64)
    cdef float[::1] low = np.empty(len(positions), np.float32), high = np.empty_like(low)
    cdef Py_ssize_t track, i, last = -1
    cdef double before = 0
    cdef float height
    with nogil:
        for track in range(first.shape[0] - 1):
            for i in range(first[track], first[track + 1]):
                height = heights[directed_lines[i] >> 1]
                if i == first[track] or positions[i] - before > tolerance:
                    last += 1
                    positions[last], directed_lines[last], low[last], high[last] = positions[i], directed_lines[i], height, height
                before = positions[i]
                directed_lines[last] = min(directed_lines[last], directed_lines[i])
                low[last], high[last] = min(low[last], height), max(high[last], height)
            merged_first[track + 1] = last + 1
    arrays = [positions, directed_lines, low, high]
    return (np.asarray(merged_first), *[np.asarray(array)[: last + 1] for array in arrays])


cdef sort_tracks(const int64_t[::1] first, double[::1] positions, int32_t[::1] directed_lines):
    cdef int32_t[::1] order = np.empty(len(positions), np.int32)
    cdef double[::1] old_positions = np.empty(np.diff(first).max(initial=0))
    cdef int32_t[::1] old_lines = np.empty(len(old_positions), np.int32)
    cdef Py_ssize_t track, i
    unsorted, within_tracks = np.asarray(positions), np.asarray(order)
    for track in range(len(first) - 1):
        within_tracks[first[track] : first[track + 1]] = unsorted[first[track] : first[track + 1]].argsort()
    with nogil:
        for track in range(first.shape[0] - 1):
            for i in range(first[track], first[track + 1]):
                old_positions[i - first[track]], old_lines[i - first[track]] = positions[i], directed_lines[i]
            for i in range(first[track], first[track + 1]):
                positions[i], directed_lines[i] = old_positions[order[i]], old_lines[order[i]]
