"""Visibility in bulk: rays fired from every cell, and sums over viewsheds that are packed in bits."""

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from interrupts cimport Watch, interrupted, raise_any, start_watch
from machine cimport vectorised

cdef extern from *:
    int count_bits "__builtin_popcountll"(uint64_t word) noexcept nogil

cdef enum:
    RUN = 320  # neighbouring observers that share a pass; what they need stays in the first-level cache
    GAP = 24  # unwanted observers in a row that are worth ending a run for


cdef packed struct Sample:  # as in visibility/rays.py
    int32_t row, column, next_row, next_column
    float share, nearness, drop, area


cdef struct Fan:
    const float* heights
    Py_ssize_t rows, columns
    const Sample* samples
    const int64_t* starts
    Py_ssize_t rays
    float observer_height, target_height
    Watch* watch


cdef vectorised fire_run(
    const Fan* fan, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, float* seen, float* known
) noexcept nogil:
    """Each ray is the same for neighbouring observers, so each of its samples is one loop over all of them."""
    cdef float[RUN] eye, horizon, ray_seen, ray_known
    cdef float rise, lift, target_height = fan.target_height
    cdef const float* near
    cdef const float* far
    cdef Py_ssize_t ray, step, i, start, stop
    cdef Sample sample
    for i in range(count):
        eye[i] = fan.heights[row * fan.columns + first + i] + fan.observer_height
    for ray in range(fan.rays):
        if ray % 16 == 0 and interrupted(fan.watch):
            return
        for i in range(count):
            horizon[i], ray_seen[i], ray_known[i] = -INFINITY, 0, 0
        for step in range(fan.starts[ray], fan.starts[ray + 1]):
            sample = fan.samples[step]
            start = max(0, -first - sample.column)
            stop = min(count, fan.columns - first - sample.next_column)
            if start >= stop or row + sample.row < 0 or row + sample.next_row >= fan.rows:
                break
            near = fan.heights + (row + sample.row) * fan.columns + first + sample.column
            far = fan.heights + (row + sample.next_row) * fan.columns + first + sample.next_column
            lift = target_height * sample.nearness
            for i in range(start, stop):  # a void makes the rise NaN, which fails every comparison
                rise = (near[i] - eye[i] + (far[i] - near[i]) * sample.share - sample.drop) * sample.nearness
                ray_seen[i] += sample.area if rise + lift >= horizon[i] else 0
                ray_known[i] += sample.area if rise == rise else 0
                horizon[i] = rise if rise > horizon[i] else horizon[i]
        for i in range(count):
            seen[i] += ray_seen[i]
            known[i] += ray_known[i]


cdef void fire_row(const Fan* fan, Py_ssize_t row, const uint8_t* wanted, float* seen, float* known) noexcept nogil:
    cdef Py_ssize_t first = 0, last, column
    while first < fan.columns:
        last = first
        if wanted[first]:
            for column in range(first, min(first + RUN, fan.columns)):
                if column - last > GAP:
                    break
                last = column if wanted[column] else last
            fire_run(fan, row, first, last + 1 - first, seen + first, known + first)
        first = last + 1


def fire(
    const float[:, ::1] heights, Py_ssize_t top, const uint8_t[:, ::1] wanted, const Sample[::1] samples,
    const int64_t[::1] starts, float observer_height, float target_height, float[:, ::1] seen, float[:, ::1] known,
):
    """For the wanted cells of the rows from `top` on, and maybe others, add the area seen and the area with ground."""
    cdef Watch watch = start_watch()
    cdef const Sample* first_sample = &samples[0] if samples.shape[0] else NULL  # a tiny radius has none
    cdef Fan fan = Fan(
        &heights[0, 0], heights.shape[0], heights.shape[1], first_sample, &starts[0], starts.shape[0] - 1,
        observer_height, target_height, &watch,
    )
    cdef Py_ssize_t row
    for row in prange(wanted.shape[0], nogil=True, schedule="dynamic"):
        fire_row(&fan, top + row, &wanted[row, 0], &seen[row, 0], &known[row, 0])
    raise_any(&watch)


cdef vectorised count_shared(
    const uint64_t* window, Py_ssize_t rows, Py_ssize_t words, const uint64_t* cells, Py_ssize_t stride, int64_t* count
) noexcept nogil:
    cdef Py_ssize_t row, word
    cdef int64_t total = 0
    for row in range(rows):
        for word in range(words):
            total += count_bits(window[row * words + word] & cells[row * stride + word])
    count[0] = total


def overlaps(
    const uint64_t[:, :, ::1] windows, const int64_t[:, ::1] corners, const int64_t[::1] which,
    const uint64_t[:, ::1] cells, int64_t[::1] counts,
):
    """How many of `cells` lie in each of some windows, whose corners are given as a row and a word."""
    cdef Py_ssize_t i, rows = windows.shape[1], words = windows.shape[2]
    for i in prange(which.shape[0], nogil=True, use_threads_if=which.shape[0] * rows * words > 1 << 20):
        count_shared(
            &windows[which[i], 0, 0], rows, words, &cells[corners[which[i], 0], corners[which[i], 1]], cells.shape[1],
            &counts[i],
        )
