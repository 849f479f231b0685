"""Averages that leave a plane as it is."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from machine cimport thread_count, vectorised


cdef vectorised binomial_row(
    const float* z, Py_ssize_t step, const uint8_t* pinned, Py_ssize_t count, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float near, far
    for i in range(count):
        near = (z[i - step] - z[i]) + (z[i + step] - z[i])
        far = (z[i - 2 * step] - z[i]) + (z[i + 2 * step] - z[i])
        near = 4 * near + (far if far == far else <float>0)
        out[i] = z[i] + (near / <float>16 if (near == near) & (pinned[i] == 0) else <float>0)


def binomial_filter(const float[:, ::1] z, const uint8_t[:, ::1] pinned, bint down, float[:, ::1] out):
    """1 4 6 4 1 in one direction, leaving out each pair of taps that meets a void. `z` and `out` have a margin of 2."""
    cdef Py_ssize_t row
    for row in prange(pinned.shape[0], nogil=True):
        binomial_row(&z[row + 2, 2], z.shape[1] if down else 1, &pinned[row, 0], pinned.shape[1], &out[row + 2, 2])


cdef vectorised step_from(const float* before, Py_ssize_t count, float* d) noexcept nogil:
    """Let each cell of a row be reached from the three that it touches in the row before."""
    cdef float diagonal = 2 ** 0.5
    cdef Py_ssize_t i, last = count - 1
    for i in range(1, last):
        d[i] = min(d[i], min(before[i - 1], before[i + 1]) + diagonal, before[i] + <float>1)
    d[0] = min(d[0], before[min(1, last)] + diagonal, before[0] + <float>1)
    d[last] = min(d[last], before[max(last - 1, 0)] + diagonal, before[last] + <float>1)


cdef void along_row(const uint8_t* known, Py_ssize_t count, float* d) noexcept nogil:
    """The distance to the nearest known cell of the same row."""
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
    """The distance in cells to the nearest known cell, by steps to the eight neighbours."""
    cdef float[:, ::1] d = np.empty((known.shape[0], known.shape[1]), np.float32)
    cdef Py_ssize_t r, rows = known.shape[0], columns = known.shape[1]
    with nogil:
        for r in prange(rows, schedule="static"):
            along_row(&known[r, 0], columns, &d[r, 0])
        for r in range(1, rows):
            step_from(&d[r - 1, 0], columns, &d[r, 0])
        for r in range(rows - 2, -1, -1):
            step_from(&d[r + 1, 0], columns, &d[r, 0])
    return np.asarray(d)


cdef enum:
    RUN = 128  # rows that are averaged at a time

cdef struct Span:
    Py_ssize_t start, stop

cdef struct Sums:  # at[r][c] is the total of the cells above row r and left of column c
    double** at
    Py_ssize_t rows, columns


cdef inline double mean_of(const Sums* sums, Span down, Span across) noexcept nogil:
    return (
        sums.at[down.stop][across.stop] - sums.at[down.stop][across.start]
        - sums.at[down.start][across.stop] + sums.at[down.start][across.start]
    ) / ((down.stop - down.start) * (across.stop - across.start))


cdef inline double lever(Span span, Py_ssize_t centre, Span* halves) noexcept nogil:
    """Split a span, and give how far its middle is from `centre`, in units of the distance between its halves."""
    cdef Py_ssize_t middle = (span.start + span.stop) // 2
    halves[0], halves[1] = Span(span.start, middle), Span(middle, span.stop)
    return <double>(2 * centre + 1 - span.start - span.stop) / (span.stop - span.start)


cdef double box_mean(const Sums* sums, Py_ssize_t r, Py_ssize_t c, Py_ssize_t reach) noexcept nogil:
    """A square that the edge cuts short is lopsided, so its mean is carried along its slope to the cell."""
    cdef Span down = Span(max(r - reach, 0), min(r + reach + 1, sums.rows))
    cdef Span across = Span(max(c - reach, 0), min(c + reach + 1, sums.columns))
    cdef Span[2] halves
    cdef double mean = mean_of(sums, down, across), arm
    if down.start + down.stop != 2 * r + 1:
        arm = lever(down, r, halves)
        mean += arm * (mean_of(sums, halves[1], across) - mean_of(sums, halves[0], across))
    if across.start + across.stop != 2 * c + 1:
        arm = lever(across, c, halves)
        mean += arm * (mean_of(sums, down, halves[1]) - mean_of(sums, down, halves[0]))
    return mean


cdef inline double square_sum(double** row, Py_ssize_t c, Py_ssize_t reach) noexcept nogil:
    """Of a square that is clear of the edges. `row` is the place of its middle row among the sums."""
    cdef const double* above = row[-reach] + c
    cdef const double* below = row[reach + 1] + c
    return (below[reach + 1] - below[-reach]) - (above[reach + 1] - above[-reach])


cdef void blur_row(const Sums* sums, const double* shares, const float* reaches, Py_ssize_t r, float* z) noexcept nogil:
    """`shares` are 1 over the area of a square of each reach."""
    cdef Py_ssize_t c, whole, columns = sums.columns, room = min(r, sums.rows - 1 - r)
    cdef double** row = sums.at + r
    cdef double smaller, larger
    cdef float reach
    for c in range(columns):
        reach = reaches[c]
        if not reach > 0:
            continue
        whole = <Py_ssize_t>reach
        if whole < min(room, c, columns - 1 - c):
            smaller = square_sum(row, c, whole) * shares[whole]
            larger = square_sum(row, c, whole + 1) * shares[whole + 1]
        else:
            smaller, larger = box_mean(sums, r, c, whole), box_mean(sums, r, c, whole + 1)
        z[c] = smaller + (reach - whole) * (larger - smaller)


cdef void sum_rows(const float[:, ::1] z, Py_ssize_t top, const Sums* sums) noexcept nogil:
    """Take in four more rows, side by side since each step waits for the last. The grid's last row may repeat."""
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


cdef void blur(
    float[:, ::1] z, const float[:, ::1] reaches, Py_ssize_t furthest, const Sums* sums, const double* shares
) noexcept nogil:
    """One pass, in which the sums keep `furthest` rows ahead of the means."""
    cdef Py_ssize_t r, top = 0, bottom, summed = 0
    while top < sums.rows:
        bottom = min(top + RUN, sums.rows)
        while summed < min(bottom + furthest, sums.rows):
            sum_rows(z, summed, sums)
            summed += 4
        for r in prange(top, bottom, schedule="dynamic", chunksize=4):
            blur_row(sums, shares, &reaches[r, 0], r, &z[r, 0])
        top = bottom


def box_blur(float[:, ::1] z, const float[:, ::1] reaches, int passes):
    """Give each cell the mean of a square of its own fractional reach, several times over.

    Only the sums within reach of a run of rows are needed, so rows take turns in a few slots.
    """
    cdef Py_ssize_t r, rows = z.shape[0], columns = z.shape[1]
    cdef Py_ssize_t furthest = int(min(np.fmax.reduce(reaches, None, initial=0), rows)) + 1
    cdef double[:, ::1] slots = np.empty((min(RUN + 2 * furthest + 4, rows) + 1, columns + 1))
    cdef double[::1] shares = 1 / np.square(2.0 * np.arange(min(rows, columns) + 1) + 1)
    cdef size_t[::1] addresses = np.empty(rows + 1, np.uintp)
    cdef Sums sums = Sums(<double**>&addresses[0], rows, columns)
    slots[0, :] = 0
    slots[:, 0] = 0
    for r in range(rows + 1):
        sums.at[r] = &slots[(r - 1) % (slots.shape[0] - 1) + 1 if r else 0, 0]
    for _ in range(passes):
        with nogil:
            blur(z, reaches, furthest, &sums, &shares[0])


def get_thread_count():
    return thread_count()
