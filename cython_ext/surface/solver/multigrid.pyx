"""The steps of conjugate gradients and of its multigrid preconditioner.

Sums are made row by row and added in order, so that no result depends on the threads.
"""

import numpy as np

cimport cython
from cython.parallel cimport parallel, prange, threadid
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from lanes cimport EightFloats, FourDoubles
from machine cimport thread_count, vectorised

include "operators.pxi"
include "samples.pxi"
include "plate.pxi"
include "coarsening.pxi"
include "cycle.pxi"
include "banded_matrices.pxi"


cdef vectorised dot_row(const float* a, const real* b, Py_ssize_t count, double* out) noexcept nogil:
    cdef double[8] lanes = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Py_ssize_t block, i
    for block in range(count // 8):
        for i in range(8):
            lanes[i] += <double>a[8 * block + i] * b[8 * block + i]
    for i in range(count // 8 * 8, count):
        lanes[0] += <double>a[i] * b[i]
    out[0] = 0
    for i in range(8):
        out[0] += lanes[i]


def multiply(Plate plate, const float[:, ::1] x, double[:, ::1] out):
    """out = A x, in double precision; returns x . out"""
    cdef double[::1] sums = np.empty(plate.rows)
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        plate_row(plate, &x[row + HALO, HALO], row, &out[row + HALO, HALO])
        dot_row(&x[row + HALO, HALO], &out[row + HALO, HALO], plate.columns, &sums[row])
    return np.sum(sums)


cdef vectorised fix_row(
    const uint8_t* free, const float* targets, const float* guess, Py_ssize_t count, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float target, height
    for i in range(count):
        target, height = targets[i], guess[i]
        out[i] = height if free[i] else target


def fix(Plate plate, const float[:, ::1] targets, const float[:, ::1] guess, float[:, ::1] x):
    """x = the guess, with the fixed cells at their targets."""
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        fix_row(&plate.free[row + HALO, HALO], &targets[row, 0], &guess[row, 0], plate.columns, &x[row + HALO, HALO])


cdef vectorised start_row(
    const float* springs, const float* targets, const double* product, Py_ssize_t count, double* rest, float* load
) noexcept nogil:
    cdef Py_ssize_t i
    cdef float target
    for i in range(count):
        target = targets[i]
        rest[i] += <double>springs[i] * (target if springs[i] > 0 else <float>0) - product[i]
        load[i] = rest[i]


def start(Plate plate, const float[:, ::1] x, const float[:, ::1] targets, double[:, ::1] rest, float[:, ::1] load):
    """rest += springs targets - A x; load = rest"""
    cdef double[:, ::1] products = np.empty((plate.threads, plate.columns))
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        plate_row(plate, &x[row + HALO, HALO], row, &products[threadid(), 0])
        start_row(
            &plate.springs[row + HALO, HALO], &targets[row, 0], &products[threadid(), 0], plate.columns,
            &rest[row + HALO, HALO], &load[row + HALO, HALO],
        )


def dots(Plate plate, const float[:, ::1] x, const float[:, ::1] a, const double[:, ::1] b):
    """x . a and x . b"""
    cdef double[:, ::1] sums = np.empty((2, plate.rows))
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        dot_row(&x[row + HALO, HALO], &a[row + HALO, HALO], plate.columns, &sums[0, row])
        dot_row(&x[row + HALO, HALO], &b[row + HALO, HALO], plate.columns, &sums[1, row])
    return np.sum(sums, axis=1)


cdef vectorised turn_row(
    const float* x, float keep, Py_ssize_t count, float* direction, float* greatest
) noexcept nogil:
    cdef int32_t bits = 0  # magnitudes sort as their bits do
    cdef Py_ssize_t i
    for i in range(count):
        direction[i] = x[i] + keep * direction[i]
    for i in range(count):
        bits = max(bits, (<int32_t*>direction)[i] & 0x7FFFFFFF)
    memcpy(greatest, &bits, sizeof(float))


def turn(Plate plate, const float[:, ::1] x, float keep, float[:, ::1] direction):
    """direction = x + keep direction; returns its greatest magnitude."""
    cdef float[::1] greatest = np.empty(plate.rows, np.float32)
    cdef Py_ssize_t row
    for row in prange(plate.rows, nogil=True, num_threads=plate.threads, schedule="static"):
        turn_row(&x[row + HALO, HALO], keep, plate.columns, &direction[row + HALO, HALO], &greatest[row])
    return float(np.max(greatest))


cdef vectorised advance_row(
    double length, const float* direction, const double* product, Py_ssize_t count, float* x, double* rest, float* load
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i] += <float>length * direction[i]
    for i in range(count):
        rest[i] -= length * product[i]
        load[i] = rest[i]


def advance(
    Plate plate, double length, const float[:, ::1] direction, const double[:, ::1] product,
    float[:, ::1] x, double[:, ::1] rest, float[:, ::1] load,
):
    """x += length direction; rest -= length product; load = rest"""
    cdef Py_ssize_t row
    for row in prange(HALO, plate.rows + HALO, nogil=True, num_threads=plate.threads, schedule="static"):
        advance_row(
            length, &direction[row, HALO], &product[row, HALO], plate.columns,
            &x[row, HALO], &rest[row, HALO], &load[row, HALO],
        )
