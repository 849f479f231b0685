"""Blurs that preserve a plane, and the chamfer distance transform."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from machine cimport thread_count, vectorised


cdef vectorised binomial_row(
    const float* z, Py_ssize_t step, const uint8_t* fixed, Py_ssize_t count, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float near, far
    for i in range(count):
        near = (z[i - step] - z[i]) + (z[i + step] - z[i])
        far = (z[i - 2 * step] - z[i]) + (z[i + 2 * step] - z[i])
        near = 4 * near + (far if far == far else <float>0)
        out[i] = z[i] + (near / <float>16 if (near == near) & (fixed[i] == 0) else <float>0)


def binomial_filter(const float[:, ::1] z, const uint8_t[:, ::1] fixed, bint down, float[:, ::1] out):
    """Filter one axis with 1 4 6 4 1, skipping pairs of taps that meet NaN. `z` and `out` have a margin of 2."""
    cdef Py_ssize_t row
    for row in prange(fixed.shape[0], nogil=True):
        binomial_row(&z[row + 2, 2], z.shape[1] if down else 1, &fixed[row, 0], fixed.shape[1], &out[row + 2, 2])


cdef vectorised propagate_from_row(const float* before, Py_ssize_t count, float* d) noexcept nogil:
    """Update a row's distances from the three adjacent cells of the previous row."""
    cdef float diagonal = 2 ** 0.5
    cdef Py_ssize_t i, last = count - 1
    for i in range(1, last):
        d[i] = min(d[i], min(before[i - 1], before[i + 1]) + diagonal, before[i] + <float>1)
    d[0] = min(d[0], before[min(1, last)] + diagonal, before[0] + <float>1)
    d[last] = min(d[last], before[max(last - 1, 0)] + diagonal, before[last] + <float>1)


cdef void distances_along_row(const uint8_t* known, Py_ssize_t count, float* d) noexcept nogil:
    """Compute the distance to the nearest known cell of the same row."""
    cdef Py_ssize_t i, far = 1 << 40, nearest = -far
    for i in range(count):
        nearest = i if known[i] else nearest
        d[i] = i - nearest
    nearest = far + count
    for i in range(count - 1, -1, -1):
        nearest = i if known[i] else nearest
        d[i] = min(d[i], <float>(nearest - i))
    if nearest > count:
        for i in range(count):
            d[i] = INFINITY


def chamfer_distances(const uint8_t[:, ::1] known):
    """Return the distance in cells to the nearest known cell, by steps to the eight neighbours."""
    cdef float[:, ::1] d = np.empty((known.shape[0], known.shape[1]), np.float32)
    cdef Py_ssize_t r, rows = known.shape[0], columns = known.shape[1]
    with nogil:
        for r in prange(rows, schedule="static"):
            distances_along_row(&known[r, 0], columns, &d[r, 0])
        for r in range(1, rows):
            propagate_from_row(&d[r - 1, 0], columns, &d[r, 0])
        for r in range(rows - 2, -1, -1):
            propagate_from_row(&d[r + 1, 0], columns, &d[r, 0])
    return np.asarray(d)


cdef enum:
    BATCH_ROWS = 128  # rows that are averaged at a time

cdef struct Span:
    Py_ssize_t start, stop

cdef struct SummedAreas:  # at[r][c] is the total of the cells above row r and left of column c
    double** at
    Py_ssize_t rows, columns


cdef inline double rectangle_mean(const SummedAreas* sums, Span down, Span across) noexcept nogil:
    return (
        sums.at[down.stop][across.stop] - sums.at[down.stop][across.start]
        - sums.at[down.start][across.stop] + sums.at[down.start][across.start]
    ) / ((down.stop - down.start) * (across.stop - across.start))


cdef inline double split_span(Span span, Py_ssize_t centre, Span* halves) noexcept nogil:
    """Halve a span, and return the offset of `centre` from its middle, in units of the halves' separation."""
    cdef Py_ssize_t middle = (span.start + span.stop) // 2
    halves[0], halves[1] = Span(span.start, middle), Span(middle, span.stop)
    return <double>(2 * centre + 1 - span.start - span.stop) / (span.stop - span.start)


cdef double box_mean(const SummedAreas* sums, Py_ssize_t r, Py_ssize_t c, Py_ssize_t radius) noexcept nogil:
    """Return the mean of a box. Where the grid's edge truncates it, extrapolate along its slope to the cell."""
    cdef Span down = Span(max(r - radius, 0), min(r + radius + 1, sums.rows))
    cdef Span across = Span(max(c - radius, 0), min(c + radius + 1, sums.columns))
    cdef Span[2] halves
    cdef double mean = rectangle_mean(sums, down, across), offset
    if down.start + down.stop != 2 * r + 1:
        offset = split_span(down, r, halves)
        mean += offset * (rectangle_mean(sums, halves[1], across) - rectangle_mean(sums, halves[0], across))
    if across.start + across.stop != 2 * c + 1:
        offset = split_span(across, c, halves)
        mean += offset * (rectangle_mean(sums, down, halves[1]) - rectangle_mean(sums, down, halves[0]))
    return mean


cdef inline double square_sum(double** row, Py_ssize_t c, Py_ssize_t radius) noexcept nogil:
    """Sum a box that is clear of the edges. `row` points to its middle row in the summed-area table."""
    cdef const double* above = row[-radius] + c
    cdef const double* below = row[radius + 1] + c
    return (below[radius + 1] - below[-radius]) - (above[radius + 1] - above[-radius])


cdef void blur_row(
    const SummedAreas* sums, const double* inverse_areas, const float* radii, Py_ssize_t r, float* z
) noexcept nogil:
    """Blur one row. `inverse_areas` holds 1 over the area of a box of each radius."""
    cdef Py_ssize_t c, whole, columns = sums.columns, edge_distance = min(r, sums.rows - 1 - r)
    cdef double** row = sums.at + r
    cdef double smaller, larger
    cdef float radius
    for c in range(columns):
        radius = radii[c]
        if not radius > 0:
            continue
        whole = <Py_ssize_t>radius
        if whole < min(edge_distance, c, columns - 1 - c):
            smaller = square_sum(row, c, whole) * inverse_areas[whole]
            larger = square_sum(row, c, whole + 1) * inverse_areas[whole + 1]
        else:
            smaller, larger = box_mean(sums, r, c, whole), box_mean(sums, r, c, whole + 1)
        z[c] = smaller + (radius - whole) * (larger - smaller)


cdef void sum_rows(const float[:, ::1] z, Py_ssize_t top, const SummedAreas* sums) noexcept nogil:
    """Add four rows to the table, interleaved since each sum waits for the last. The grid's last row may repeat."""
    cdef const float* rows[4]
    cdef double* outs[4]
    cdef double[4] totals
    cdef Py_ssize_t k, c
    for k in range(4):
        rows[k], totals[k] = &z[min(top + k, sums.rows - 1), 0], 0
        outs[k] = sums.at[min(top + k, sums.rows - 1) + 1] + 1
    for c in range(sums.columns):
        for k in range(4):
            totals[k] += rows[k][c]
            outs[k][c] = totals[k]
    for k in range(top, min(top + 4, sums.rows)):
        add_row(sums.at[k], sums.columns + 1, sums.at[k + 1])


cdef vectorised add_row(const double* above, Py_ssize_t count, double* row) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(count):
        row[c] += above[c]


cdef void blur_once(
    float[:, ::1] z, const float[:, ::1] radii, Py_ssize_t max_radius, const SummedAreas* sums,
    const double* inverse_areas
) noexcept nogil:
    """Run one pass, in which the table keeps `max_radius` rows ahead of the means."""
    cdef Py_ssize_t r, top = 0, bottom, summed = 0
    while top < sums.rows:
        bottom = min(top + BATCH_ROWS, sums.rows)
        while summed < min(bottom + max_radius, sums.rows):
            sum_rows(z, summed, sums)
            summed += 4
        for r in prange(top, bottom, schedule="dynamic", chunksize=4):
            blur_row(sums, inverse_areas, &radii[r, 0], r, &z[r, 0])
        top = bottom


def box_blur(float[:, ::1] z, const float[:, ::1] radii, int passes):
    """Replace each cell with the mean of a box of its own fractional radius, `passes` times.

    Only the sums near the current batch of rows are needed, so the table is a ring buffer.
    """
    cdef Py_ssize_t r, rows = z.shape[0], columns = z.shape[1]
    cdef Py_ssize_t max_radius = int(min(np.fmax.reduce(radii, None, initial=0), rows)) + 1
    cdef double[:, ::1] slots = np.empty((min(BATCH_ROWS + 2 * max_radius + 4, rows) + 1, columns + 1))
    cdef double[::1] inverse_areas = 1 / np.square(2.0 * np.arange(min(rows, columns) + 1) + 1)
    cdef size_t[::1] addresses = np.empty(rows + 1, np.uintp)
    cdef SummedAreas sums = SummedAreas(<double**>&addresses[0], rows, columns)
    slots[0, :] = 0
    slots[:, 0] = 0
    for r in range(rows + 1):
        sums.at[r] = &slots[(r - 1) % (slots.shape[0] - 1) + 1 if r else 0, 0]
    for _ in range(passes):
        with nogil:
            blur_once(z, radii, max_radius, &sums, &inverse_areas[0])


def get_thread_count():
    """Return the number of threads that the kernels use."""
    return thread_count()
