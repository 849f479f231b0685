"""The layers of a convolutional network.

A tensor is rows, columns and channels, with a border of zeros: one cell on three sides, and SLACK on the right.
"""

from cython.parallel cimport prange

from machine cimport vectorised

cdef extern from "convolution.h" nogil:
    enum:
        CHANNEL_GROUP, MOST_CELLS

    ctypedef struct Layer:
        const float* filters
        const float* bias
        Py_ssize_t side, inputs, outputs, stride, row_size, columns
        bint rectifies, adds

    int widest_lanes()
    void convolve_row(const Layer* layer, int lanes, const float* x, float* out)

SLACK = 2 * MOST_CELLS
LANES = widest_lanes()


def convolve(
    const float[:, :, ::1] x, const float[:, :, :, ::1] filters, const float[::1] bias, float[:, :, ::1] out, *,
    bint rectifies, bint adds, int lanes,
):
    """Filters are 1 x 1, 3 x 3, or 2 x 2 with a stride of 2. `out` takes or gains the result, or its positive part."""
    cdef Py_ssize_t row, side = filters.shape[0], stride = 2 if side == 2 else 1, corner = side != 3
    cdef Layer layer = Layer(
        &filters[0, 0, 0, 0], &bias[0], side, x.shape[2], out.shape[2], stride, x.shape[1] * x.shape[2],
        out.shape[1] - 1 - SLACK, rectifies, adds,
    )
    if filters.shape[2] != layer.inputs or filters.shape[3] != layer.outputs or layer.outputs % CHANNEL_GROUP:
        raise ValueError(f"the filters must fit the maps, and give a multiple of {CHANNEL_GROUP} channels")
    for row in prange(out.shape[0] - 2, nogil=True, schedule="dynamic", chunksize=8):
        convolve_row(&layer, lanes, &x[stride * row + corner, corner, 0], &out[row + 1, 1, 0])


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
    cdef Py_ssize_t row, rows = out.shape[0] - 2, columns = out.shape[1] - 1 - SLACK
    for row in prange(rows, nogil=True, schedule="static"):
        add_doubled_row(
            &x[row // 2 + 1, 1, 0], &x[neighbour(row, rows) + 1, 1, 0], columns, out.shape[2], &out[row + 1, 1, 0]
        )
