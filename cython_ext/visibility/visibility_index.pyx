"""Ray casting from every cell for the visibility index, and overlap counts of bit-packed viewsheds."""

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from interrupts cimport Watch, interrupted, raise_any, start_watch
from machine cimport vectorised

cdef extern from *:
    int count_bits "__builtin_popcountll"(uint64_t word) noexcept nogil

cdef enum:
    RUN_CELLS = 320  # neighbouring observers that share a pass; what they need stays in the first-level cache
    MAX_GAP = 24  # a longer gap of unwanted observers ends a run


cdef packed struct Sample:  # as in visibility/index.py
    int32_t row, column, next_row, next_column
    float fraction, inverse_distance, drop, area


cdef struct Fan:
    const float* heights
    Py_ssize_t rows, columns
    const Sample* samples
    const int64_t* starts
    Py_ssize_t rays
    float observer_height, target_height
    Watch* watch


cdef vectorised cast_from_run(
    const Fan* fan, Py_ssize_t row, Py_ssize_t first, Py_ssize_t count, float* visible, float* total_area
) noexcept nogil:
    """Cast all rays from a run of adjacent observers, adding up their visible and total areas.

    A ray is the same for each of them, so each sample is one loop over the observers.
    """
    cdef float[RUN_CELLS] eye, horizon, ray_visible, ray_total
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
            horizon[i], ray_visible[i], ray_total[i] = -INFINITY, 0, 0
        for step in range(fan.starts[ray], fan.starts[ray + 1]):
            sample = fan.samples[step]
            start = max(0, -first - sample.column)
            stop = min(count, fan.columns - first - sample.next_column)
            if start >= stop or row + sample.row < 0 or row + sample.next_row >= fan.rows:
                break
            near = fan.heights + (row + sample.row) * fan.columns + first + sample.column
            far = fan.heights + (row + sample.next_row) * fan.columns + first + sample.next_column
            lift = target_height * sample.inverse_distance
            for i in range(start, stop):  # nodata makes the rise NaN, which fails every comparison
                rise = (near[i] - eye[i] + (far[i] - near[i]) * sample.fraction - sample.drop) * sample.inverse_distance
                ray_visible[i] += sample.area if rise + lift >= horizon[i] else 0
                ray_total[i] += sample.area if rise == rise else 0
                horizon[i] = rise if rise > horizon[i] else horizon[i]
        for i in range(count):
            visible[i] += ray_visible[i]
            total_area[i] += ray_total[i]


cdef void cast_from_row(
    const Fan* fan, Py_ssize_t row, const uint8_t* wanted, float* visible, float* total_area
) noexcept nogil:
    """Split a row's wanted cells into runs, and cast rays from each run."""
    cdef Py_ssize_t first = 0, last, column
    while first < fan.columns:
        last = first
        if wanted[first]:
            for column in range(first, min(first + RUN_CELLS, fan.columns)):
                if column - last > MAX_GAP:
                    break
                last = column if wanted[column] else last
            cast_from_run(fan, row, first, last + 1 - first, visible + first, total_area + first)
        first = last + 1


def accumulate_ray_areas(
    const float[:, ::1] heights, Py_ssize_t top, const uint8_t[:, ::1] wanted, const Sample[::1] samples,
    const int64_t[::1] starts, float observer_height, float target_height,
    float[:, ::1] visible, float[:, ::1] total_area,
):
    """Add the visible and the total area along the rays of each wanted cell, in the rows from `top` on.

    Unwanted cells near wanted ones may be updated too.
    """
    cdef Watch watch = start_watch()
    cdef const Sample* first_sample = &samples[0] if samples.shape[0] else NULL  # a tiny radius has none
    cdef Fan fan = Fan(
        &heights[0, 0], heights.shape[0], heights.shape[1], first_sample, &starts[0], starts.shape[0] - 1,
        observer_height, target_height, &watch,
    )
    cdef Py_ssize_t row
    for row in prange(wanted.shape[0], nogil=True, schedule="dynamic"):
        cast_from_row(&fan, top + row, &wanted[row, 0], &visible[row, 0], &total_area[row, 0])
    raise_any(&watch)


cdef vectorised count_shared_bits(
    const uint64_t* window, Py_ssize_t rows, Py_ssize_t words, const uint64_t* cells, Py_ssize_t stride, int64_t* count
) noexcept nogil:
    """Count the bits that are set in both a packed window and the same part of a packed mask."""
    cdef Py_ssize_t row, word
    cdef int64_t total = 0
    for row in range(rows):
        for word in range(words):
            total += count_bits(window[row * words + word] & cells[row * stride + word])
    count[0] = total


def count_overlaps(
    const uint64_t[:, :, ::1] windows, const int64_t[:, ::1] corners, const int64_t[::1] numbers,
    const uint64_t[:, ::1] cells, int64_t[::1] counts,
):
    """Count the set bits of `cells` that lie in each chosen window. Corners are given as (row, word)."""
    cdef Py_ssize_t i, rows = windows.shape[1], words = windows.shape[2]
    for i in prange(numbers.shape[0], nogil=True, use_threads_if=numbers.shape[0] * rows * words > 1 << 20):
        count_shared_bits(
            &windows[numbers[i], 0, 0], rows, words, &cells[corners[numbers[i], 0], corners[numbers[i], 1]],
            cells.shape[1], &counts[i],
        )
