"""The layers of a convolutional network.

A tensor is rows, columns and channels, with a border of zeros: one cell above and on the left, TILE below and SLACK
on the right.
"""

import math

import numpy as np

from cython.parallel cimport prange, threadid
from libc.stdint cimport int64_t

from lanes cimport EightFloats, EightWords, below
from machine cimport prefetch, thread_count, vectorised

cdef extern from "convolution.h" nogil:
    enum:
        CHANNEL_GROUP, MOST_CELLS

    ctypedef struct Layer:
        const float* filters
        const float* bias
        Py_ssize_t side, inputs, outputs, row_size, columns
        bint rectifies, adds

    int widest_lanes()
    void convolve_row(const Layer* layer, int lanes, const float* x, float* out)

SLACK = 2 * MOST_CELLS
LANES = widest_lanes()

include "winograd.pxi"


def aligned_empty(shape):
    """Floats that begin on a line of the cache, so that no vector is split between two."""
    count = math.prod(shape)
    room = np.empty(count + 16, np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:count].reshape(shape)


def interleave(const float[:, :, ::1] layers, const int64_t[::1] rows, const int64_t[::1] columns, float[:, :, ::1] out):
    """Fill a tensor with these rows and columns of its channels."""
    cdef Py_ssize_t row, column, k
    with nogil:
        for row in range(rows.shape[0]):
            for column in range(columns.shape[0]):
                for k in range(layers.shape[0]):
                    out[row + 1, column + 1, k] = layers[k, rows[row], columns[column]]


cdef Layer layer_of(
    const float[:, :, ::1] x, const float[:, :, :, ::1] filters, const float[::1] bias, float[:, :, ::1] out,
    bint rectifies, bint adds,
):
    if filters.shape[2] != x.shape[2] or filters.shape[3] != out.shape[2] or out.shape[2] % CHANNEL_GROUP:
        raise ValueError(f"the filters must fit the maps, and give a multiple of {CHANNEL_GROUP} channels")
    return Layer(
        &filters[0, 0, 0, 0], &bias[0], filters.shape[0], x.shape[2], out.shape[2], x.shape[1] * x.shape[2],
        out.shape[1] - 1 - SLACK, rectifies, adds,
    )


def convolve(
    const float[:, :, ::1] x, const float[:, :, :, ::1] filters, const float[::1] bias, float[:, :, ::1] out, *,
    bint adds, int lanes, int threads=0,
):
    """Filters are 1 x 1, or 2 x 2 with a stride of 2. `out` takes or gains the result."""
    cdef Layer layer = layer_of(x, filters, bias, out, False, adds)
    cdef Py_ssize_t row
    threads = threads or thread_count()
    for row in prange(out.shape[0] - 1 - TILE, nogil=True, num_threads=threads, schedule="dynamic", chunksize=8):
        convolve_row(&layer, lanes, &x[layer.side * row + 1, 1, 0], &out[row + 1, 1, 0])


cdef vectorised add_doubled_row(
    const float* near, const float* far, Py_ssize_t columns, Py_ssize_t channels, float* out
) noexcept nogil:
    cdef Py_ssize_t column, own, other, k
    for column in range(columns):
        own, other = column // 2 * channels, neighbour(column, columns) * channels
        for k in range(channels):
            out[column * channels + k] += (
                9 * near[own + k] + 3 * (near[other + k] + far[own + k]) + far[other + k]
            ) * <float>0.0625


cdef inline Py_ssize_t neighbour(Py_ssize_t fine, Py_ssize_t count) noexcept nogil:
    """The second nearest coarse cell; at an edge, the nearest."""
    return min(max(fine // 2 + (1 if fine % 2 else -1), 0), count // 2 - 1)


def add_doubled(const float[:, :, ::1] x, float[:, :, ::1] out):
    """Add a tensor to one of twice its rows and columns, by linear interpolation between centres."""
    cdef Py_ssize_t row, rows = out.shape[0] - 1 - TILE, columns = out.shape[1] - 1 - SLACK
    for row in prange(rows, nogil=True, schedule="static"):
        add_doubled_row(
            &x[row // 2 + 1, 1, 0], &x[neighbour(row, rows) + 1, 1, 0], columns, out.shape[2], &out[row + 1, 1, 0]
        )
