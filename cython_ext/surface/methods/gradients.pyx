"""Gradient lines: from each contour cell, up and down the steepest slope, with a spline through the contours met."""

import numpy as np

from cython.parallel cimport prange, threadid
from libc.math cimport NAN, fabs, sqrt
from libc.stdint cimport int64_t

from cubics cimport Knot, catmull_rom
from machine cimport add_atomically, thread_count

cdef double STEP = 0.7  # in cells: short enough to miss none

cdef struct Terrain:
    Py_ssize_t rows, columns, longest
    double tall  # the square of a cell's height over its width
    const float* surface
    const float* contours

cdef struct Visit:  # a cell on a line: its centre's distance along the line, and its nearness to it
    Py_ssize_t cell
    float at, weight

cdef struct Slope:
    double height, down, across


cdef inline Slope slope_at(const Terrain* t, double row, double column) noexcept nogil:
    """Bilinear in the heights, and in their differences; NaN beside a void."""
    cdef Py_ssize_t top = min(<Py_ssize_t>max(row, 0), t.rows - 2)
    cdef Py_ssize_t left = min(<Py_ssize_t>max(column, 0), t.columns - 2)
    cdef Py_ssize_t r, c, up, down, back, ahead
    cdef const float* z
    cdef double weight
    cdef Slope slope = Slope(0, 0, 0)
    for r in range(top, top + 2):
        up, down = r > 0, r < t.rows - 1
        for c in range(left, left + 2):
            back, ahead, z = c > 0, c < t.columns - 1, t.surface + r * t.columns + c
            weight = (row - top if r > top else top + 1 - row) * (column - left if c > left else left + 1 - column)
            slope.height += weight * z[0]
            slope.down += weight * (z[down * t.columns] - z[-up * t.columns]) * (0.5 if up & down else 1)
            slope.across += weight * (z[ahead] - z[-back]) * (0.5 if back & ahead else 1)
    return slope


cdef Py_ssize_t follow(const Terrain* t, Py_ssize_t seed, int way, Knot* knots, Visit* visits) noexcept nogil:
    """Go up (1) or down (-1) to the next two contours, knots[way] and knots[2 way]; count the visits to the first."""
    cdef Py_ssize_t r = seed // t.columns, c = seed % t.columns, step, new_r, new_c, count = 0, found = 0
    cdef double row = r, column = c, down = 0, across = 0, gone = 0, size, at, aside, level, best = -way * 1e300
    cdef Py_ssize_t stalled = 0
    cdef bint row_first
    cdef Slope slope
    knots[way] = knots[2 * way] = Knot(0, NAN)
    for step in range(t.longest):
        slope = slope_at(t, row, column)
        stalled = 0 if way * (slope.height - best) > 0 else stalled + 1
        best = best if stalled else slope.height
        size = sqrt((slope.down / t.tall) ** 2 + slope.across**2)
        if stalled > 2 or not size > 0:
            break
        # Half of the last heading is kept, or the line would zigzag along a crest.
        down, across = 0.5 * down + way * slope.down / t.tall / size, 0.5 * across + way * slope.across / size
        size = sqrt(down * down + across * across)
        down, across = down / size, across / size
        size = sqrt(t.tall * down * down + across * across)
        row, column, gone = row + STEP * down, column + STEP * across, gone + STEP * size
        if not (-0.5 < row < t.rows - 0.5 and -0.5 < column < t.columns - 0.5):
            break
        new_r, new_c = <Py_ssize_t>(row + 0.5), <Py_ssize_t>(column + 0.5)
        while r != new_r or c != new_c:  # by edges only, so as not to slip between a contour's diagonal cells
            row_first = (0.5 - fabs(row - new_r)) * fabs(across) > (0.5 - fabs(column - new_c)) * fabs(down)
            if c == new_c or r != new_r and row_first:
                r = new_r
            else:
                c = new_c
            at = gone + (t.tall * (r - row) * down + (c - column) * across) / size
            level = t.contours[r * t.columns + c]
            if level != level:
                if not found:
                    aside = fabs((r - row) * across - (c - column) * down)
                    visits[count] = Visit(r * t.columns + c, way * at, 1 - aside)
                    count += 1
            elif way * (level - knots[way * found].height) > 0 and at > way * knots[way * found].at:
                found += 1
                knots[way * found] = Knot(way * at, level)
                if found == 2:
                    return count
            elif level != knots[way * found].height or at > way * knots[way * found].at + 3:
                return count if found else 0  # the surface has led us back across a contour
    return count if found else 0


cdef void draw(
    const Terrain* t, Py_ssize_t seed, double base, double unit, Visit* visits, int64_t* sums
) noexcept nogil:
    cdef Knot[5] knots
    cdef Py_ssize_t[2] counts
    cdef Py_ssize_t half, i
    cdef Visit visit
    cdef int64_t weight, height
    knots[2] = Knot(0, t.contours[seed])
    for half in range(2):
        counts[half] = follow(t, seed, 2 * half - 1, knots + 2, visits + 2 * half * t.longest)
    for half in range(2):
        for i in range(counts[half]):
            visit = visits[2 * half * t.longest + i]
            weight = <int64_t>(64 * visit.weight) - 16  # nothing from three quarters of a cell away
            if weight > 0 and knots[half + 1].at < visit.at < knots[half + 2].at:
                height = <int64_t>((catmull_rom(knots + half, visit.at) - base) / unit)
                add_atomically(sums + 2 * visit.cell, weight)
                add_atomically(sums + 2 * visit.cell + 1, weight * height)


def trace(const float[:, ::1] surface, const float[:, ::1] contours, double cell_ratio, double base, double unit):
    """For each cell, the sum of the lines' weights, and of their weighted heights in `unit`s above `base`.

    Whole numbers add up the same in any order, so the threads do not change the result.
    """
    cdef Py_ssize_t seed, rows = surface.shape[0], columns = surface.shape[1]
    cdef Terrain t = Terrain(
        rows, columns, 2 * (rows + columns), cell_ratio * cell_ratio, &surface[0, 0], &contours[0, 0]
    )
    cdef int64_t[:, :, ::1] sums = np.zeros((rows, columns, 2), np.int64)
    cdef char[:, ::1] visits = np.empty((thread_count(), 4 * t.longest * sizeof(Visit)), np.int8)
    for seed in prange(rows * columns, nogil=True, schedule="dynamic", chunksize=4096):
        if t.contours[seed] == t.contours[seed]:
            draw(&t, seed, base, unit, <Visit*>&visits[threadid(), 0], &sums[0, 0, 0])
    return np.asarray(sums)
