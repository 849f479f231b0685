"""The steps of conjugate gradients and of its multigrid preconditioner.

Sums are made row by row and added in order, so that no result depends on the threads.
"""

import numpy as np

cimport cython
from cython.parallel cimport parallel, prange, threadid
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from lanes cimport EightFloats, EightWords, FourDoubles
from machine cimport thread_count, vectorised

include "operators.pxi"
include "samples.pxi"
include "plate.pxi"
include "coarse.pxi"
include "coarsening.pxi"
include "cycle.pxi"
include "banded_matrices.pxi"


@cython.final
cdef class Forces:
    """A force on each of a few cells, which are in order of their rows."""

    cdef const int64_t[::1] first, columns
    cdef const double[::1] values

    def __init__(self, Plate plate, rows, columns, values):
        self.first = np.searchsorted(rows, np.arange(plate.rows + 1))
        self.columns = columns
        self.values = values


cdef void forces_on_row(
    Plate plate, const float* x, Forces forces, Py_ssize_t row, bint subtract_load, double* out
) noexcept nogil:
    """Compute one row of A x + forces in double precision. `subtract_load` also includes the samples' heights."""
    cdef Window window = make_window(x + plate.start(row), plate.stride)
    cdef Py_ssize_t i
    plate_row(plate, window.rows + HALO, row, subtract_load, out)
    if forces is not None:
        for i in range(forces.first[row], forces.first[row + 1]):
            out[forces.columns[i]] += forces.values[i]


cdef vectorised dot_row(const float* a, const real* b, Py_ssize_t count, double* out) noexcept nogil:
    cdef double[16] lanes
    cdef Py_ssize_t block, i
    memset(lanes, 0, sizeof(lanes))
    for block in range(count // 16):
        for i in range(16):
            lanes[i] += <double>a[16 * block + i] * b[16 * block + i]
    for i in range(count // 16 * 16, count):
        lanes[0] += <double>a[i] * b[i]
    out[0] = 0
    for i in range(16):
        out[0] += lanes[i]


def multiply(Plate plate, const float[:, ::1] x, Forces forces, float[:, ::1] out):
    """Set out = A x + forces, rounded only at the end, and return x . out."""
    cdef double[:, ::1] lines = np.empty((plate.threads, plate.stride))
    cdef double[::1] sums = np.empty(plate.rows)
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="dynamic", chunksize=CHUNK):
        forces_on_row(plate, &x[0, 0], forces, row, False, &lines[threadid(), 0])
        dot_row(&x[row + HALO, HALO], &lines[threadid(), 0], plate.columns, &sums[row])
        round_row(&lines[threadid(), 0], plate.columns, &out[row + HALO, HALO])
    return np.sum(sums)


def dot_products(
    Plate plate, const float[:, ::1] x, const float[:, ::1] load, const float[:, ::1] direction, Forces forces,
    const float[:, ::1] product,
):
    """Return x . load and x . product. The product is A direction + forces, and is recomputed if it is None.

    The second is 0 if there is no direction.
    """
    cdef double[:, ::1] lines = np.empty((plate.threads, plate.stride))
    cdef double[:, ::1] sums = np.zeros((2, plate.rows))
    cdef bint has_direction = direction is not None, has_product = product is not None
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="dynamic", chunksize=CHUNK):
        dot_row(&x[row + HALO, HALO], &load[row + HALO, HALO], plate.columns, &sums[0, row])
        if has_direction and has_product:
            dot_row(&x[row + HALO, HALO], &product[row + HALO, HALO], plate.columns, &sums[1, row])
        elif has_direction:
            forces_on_row(plate, &direction[0, 0], forces, row, False, &lines[threadid(), 0])
            dot_row(&x[row + HALO, HALO], &lines[threadid(), 0], plate.columns, &sums[1, row])
    return np.sum(sums, axis=1)


cdef vectorised set_fixed_row(
    const uint8_t* free, const float* targets, Py_ssize_t count, float* heights, float* copy
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float target, height
    for i in range(count):
        target, height = targets[i], heights[i]
        copy[i] = height if free[i] else target
    memcpy(heights, copy, count * sizeof(float))


def set_fixed_cells(Plate plate, const float[:, ::1] targets, float[:, ::1] heights, float[:, ::1] x):
    """Set the fixed cells to their targets, and copy the heights to the vector `x`."""
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        set_fixed_row(
            &plate.free[row + HALO, HALO], &targets[row, 0], plate.columns, &heights[row, 0], &x[row + HALO, HALO]
        )


cdef vectorised residual_row(
    const float* springs, const float* targets, const double* product, Py_ssize_t count, float* load
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float target, spring
    for i in range(count):
        target, spring = targets[i], finite_spring(springs[i])
        load[i] = <double>spring * (target if spring > 0 else <float>0) - product[i]


def compute_residual(
    Plate plate, const float[:, ::1] x, Forces forces, const float[:, ::1] targets, float[:, ::1] load
):
    """Set load = the right-hand side of the springs and samples - A x - forces."""
    cdef double[:, ::1] lines = np.empty((plate.threads, plate.stride))
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="dynamic", chunksize=CHUNK):
        forces_on_row(plate, &x[0, 0], forces, row, True, &lines[threadid(), 0])
        residual_row(
            plate.springs_of(row), &targets[row, 0], &lines[threadid(), 0], plate.columns, &load[row + HALO, HALO]
        )


cdef vectorised update_direction_row(
    const float* x, float beta, Py_ssize_t count, float* direction, float* largest
) noexcept nogil:
    cdef int32_t bits = 0  # magnitudes sort as their bits do
    cdef Py_ssize_t i
    for i in range(count):
        direction[i] = x[i] + beta * direction[i]
    for i in range(count):
        bits = max(bits, (<int32_t*>direction)[i] & 0x7FFFFFFF)
    memcpy(largest, &bits, sizeof(float))


def update_direction(Plate plate, const float[:, ::1] x, float beta, float[:, ::1] direction):
    """Set direction = x + beta direction, and return its largest magnitude."""
    cdef float[::1] largest = np.empty(plate.rows, np.float32)
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        update_direction_row(&x[row + HALO, HALO], beta, plate.columns, &direction[row + HALO, HALO], &largest[row])
    return float(np.max(largest))


cdef vectorised add_multiple(float factor, const float* x, Py_ssize_t count, float* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] += factor * x[i]


def take_step(
    Plate plate, float length, const float[:, ::1] direction, const float[:, ::1] product,
    float[:, ::1] heights, float[:, ::1] load,
):
    """Add length x direction to the heights, and subtract length x product from the load."""
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        add_multiple(length, &direction[row + HALO, HALO], plate.columns, &heights[row, 0])
        add_multiple(-length, &product[row + HALO, HALO], plate.columns, &load[row + HALO, HALO])
