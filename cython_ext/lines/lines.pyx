"""Rasterise lines and trace contours. Positions are (column, row), and are integers at cell centres."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

cdef double TOLERANCE = 1e-6  # cells; breaks ties the same way whatever the rounding error


cdef inline void mark_crossings(
    double u0, double v0, double u1, double v1, Py_ssize_t u_count, Py_ssize_t v_count,
    Py_ssize_t u_stride, Py_ssize_t v_stride, float height, float* low, float* high,
) noexcept nogil:
    """Mark the nearest centre wherever a segment crosses an integer value of u."""
    cdef double first = max(min(u0, u1) - TOLERANCE, 0.0), last = min(max(u0, u1) + TOLERANCE, u_count - 1.0), v
    cdef Py_ssize_t u, cell
    if u0 == u1 or not first <= last:
        return
    for u in range(<Py_ssize_t>first + (<Py_ssize_t>first < first), <Py_ssize_t>last + 1):
        v = v0 + min(max((u - u0) / (u1 - u0), 0.0), 1.0) * (v1 - v0) + 0.5 + TOLERANCE
        if 0 <= v <= v_count + 2 * TOLERANCE:
            cell = u * u_stride + min(<Py_ssize_t>v, v_count - 1) * v_stride
            low[cell], high[cell] = min(low[cell], height), max(high[cell], height)


def burn_lines(
    const double[:, ::1] vertices, const int64_t[::1] starts, const float[::1] heights,
    double west, double north, double cell_width, double cell_height, float[:, ::1] low, float[:, ::1] high,
):
    """Extend each cell's `low` and `high` to the heights of the lines through it. Both are padded by one cell."""
    cdef Py_ssize_t line, i, rows = low.shape[0] - 2, columns = low.shape[1] - 2, south = low.shape[1]
    cdef double x0, y0, x1 = 0, y1 = 0
    with nogil:
        for line in range(heights.shape[0]):
            for i in range(starts[line], starts[line + 1]):
                x0, y0 = x1, y1
                x1, y1 = (vertices[i, 0] - west) / cell_width - 0.5, (north - vertices[i, 1]) / cell_height - 0.5
                if i > starts[line]:
                    mark_crossings(x0, y0, x1, y1, columns, rows, 1, south, heights[line], &low[1, 1], &high[1, 1])
                    mark_crossings(y0, x0, y1, x1, rows, columns, south, 1, heights[line], &low[1, 1], &high[1, 1])


cdef inline bint has_height(const float* low, const float* high, Py_ssize_t step, float height) noexcept nogil:
    return (low[step] == height) | (high[step] == height)


cdef inline bint is_redundant(const float* low, const float* high, Py_ssize_t south, bint on_edge) noexcept nogil:
    """Test whether a cell is the corner of an L that its line does not need (Yokoi's connectivity number is 1)."""
    cdef float height = low[0]
    cdef Py_ssize_t[8] steps = [1, 1 - south, -south, -1 - south, -1, south - 1, south, south + 1]
    cdef bint[8] on
    cdef int k, pieces = 0
    if not ((has_height(low, high, 1, height) | has_height(low, high, -1, height))
            & (has_height(low, high, south, height) | has_height(low, high, -south, height))):
        return False
    for k in range(8):
        if low[steps[k]] < height < high[steps[k]]:  # the line may pass through that cell too
            return False
        on[k] = has_height(low, high, steps[k], height)
    for k in range(0, 8, 2):
        pieces += not on[k] and (on[k + 1] or on[(k + 2) & 7])
    return pieces == 1 and not (on_edge and on[0] + on[2] + on[4] + on[6] > 2)


def remove_corners(float[:, ::1] low, float[:, ::1] high):
    """Clear redundant corner cells, except those with several heights. The arrays are padded by one empty cell."""
    cdef Py_ssize_t row, column, rows = low.shape[0] - 2, columns = low.shape[1] - 2
    with nogil:
        for row in range(1, rows + 1):
            for column in range(1, columns + 1):
                if low[row, column] == high[row, column] and is_redundant(
                    &low[row, column], &high[row, column], columns + 2, row in (1, rows) or column in (1, columns)
                ):
                    low[row, column], high[row, column] = INFINITY, -INFINITY


cdef struct Square:  # the corners, clockwise from the north-west; side k runs from corner k to the next
    double[4] value, x, y
    int32_t[4] band
    int64_t[4] first


cdef inline int64_t add_vertex(
    Square* square, int side, int32_t level, double height, double tie_offset, double[:, ::1] positions
) noexcept nogil:
    """Store the vertex at which a level crosses a side, and return its index."""
    cdef int a = side, b = (side + 1) & 3
    if square.band[a] > square.band[b]:
        a, b = b, a
    cdef double low = height - tie_offset if square.value[a] == height else square.value[a]
    cdef double high = height + tie_offset if square.value[b] == height else square.value[b]
    cdef double fraction = (height - low) / (high - low)
    cdef int64_t vertex = square.first[side] + level - square.band[a]
    positions[vertex, 0] = square.x[a] + fraction * (square.x[b] - square.x[a])
    positions[vertex, 1] = square.y[a] + fraction * (square.y[b] - square.y[a])
    return vertex


def march_squares(
    const float[:, ::1] values, const int32_t[:, ::1] bands, const int64_t[:, :, ::1] first, const double[::1] levels,
    double tie_offset, double[:, ::1] positions, int32_t[::1] vertex_levels, int64_t[::1] successors,
):
    """Fill in the position, level and successor of every contour vertex.

    A cell's band is the number of levels below it, or -1 for nodata. `first` is the index of the first vertex
    towards each cell's east and south neighbours. A value that equals a level is moved off it by `tie_offset`.
    """
    cdef Py_ssize_t row, column, r, c
    cdef Square s
    cdef const int32_t *upper
    cdef const int32_t *lower
    cdef int32_t level, min_band, max_band
    cdef int k, out, turn
    cdef int64_t vertex
    with nogil:
        for row in range(values.shape[0] - 1):
            for column in range(values.shape[1] - 1):
                upper, lower = &bands[row, column], &bands[row + 1, column]
                min_band = min(upper[0], upper[1], lower[0], lower[1])
                max_band = max(upper[0], upper[1], lower[0], lower[1])
                if min_band < 0 or min_band == max_band:
                    continue
                for k in range(4):
                    r, c = row + (k >> 1), column + (k == 1 or k == 2)
                    s.value[k], s.band[k], s.x[k], s.y[k] = values[r, c], bands[r, c], c, r
                    s.first[k] = first[row + (k == 2), column + (k == 1), k & 1]
                for level in range(min_band, max_band):
                    # At a saddle, the mean of the corners says whether the high ones are joined.
                    turn = 1 if s.value[0] + s.value[1] + s.value[2] + s.value[3] >= 4 * levels[level] else 3
                    for k in range(4):
                        if s.band[k] > level >= s.band[(k + 1) & 3]:
                            out = (k + turn) & 3
                            while not s.band[out] <= level < s.band[(out + 1) & 3]:
                                out = (out + turn) & 3
                            vertex = add_vertex(&s, k, level, levels[level], tie_offset, positions)
                            successors[vertex] = add_vertex(&s, out, level, levels[level], tie_offset, positions)
                            vertex_levels[vertex] = level


def follow_paths(
    const int64_t[::1] successors, const int64_t[::1] heads, uint8_t[::1] seen, int64_t[::1] order, int64_t[::1] starts
):
    """Follow a path from each unseen head, until -1 or an item already seen. Return the number of paths."""
    cdef Py_ssize_t i, paths = 0, count = 0
    cdef int64_t item
    with nogil:
        for i in range(heads.shape[0]):
            item = heads[i]
            if not seen[item]:
                while item >= 0 and not seen[item]:
                    seen[item], order[count] = True, item
                    item, count = successors[item], count + 1
                paths += 1
                starts[paths] = count
    return paths


def gather_vertices(
    const double[:, ::1] vertices, const int64_t[::1] firsts, const int64_t[::1] counts, const uint8_t[::1] backward
):
    """Concatenate ranges of vertices, reversing those marked as `backward`."""
    cdef double[:, ::1] out = np.empty((np.sum(counts), 2))
    cdef Py_ssize_t run, i, source, found = 0
    with nogil:
        for run in range(firsts.shape[0]):
            for i in range(counts[run]):
                source = firsts[run] + (counts[run] - 1 - i if backward[run] else i)
                out[found, 0], out[found, 1] = vertices[source, 0], vertices[source, 1]
                found += 1
    return np.asarray(out)
