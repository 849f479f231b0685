"""Inner loops for the network's input features."""

import numpy as np

from libc.math cimport copysignf, fabsf, sqrtf
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from machine cimport vectorised

cdef enum:
    ROOT_HALF = 0x3F3504F3  # the bits of the square root of a half


cdef inline float fast_log(float x) noexcept nogil:
    """Return the natural logarithm of a normal, positive number, to within 2e-7. Unlike logf, it can be vectorised."""
    cdef int32_t bits, power
    memcpy(&bits, &x, 4)
    power = (bits - ROOT_HALF) >> 23
    bits -= power << 23
    memcpy(&x, &bits, 4)
    cdef float t = (x - <float>1) / (x + <float>1), square = t * t
    cdef float series = <float>2 + square * (<float>(2.0 / 3) + square * (<float>0.4 + square * <float>(2.0 / 7)))
    return power * <float>0.6931471805599453 + t * series


cdef vectorised arcsinh_row(const float* values, Py_ssize_t count, float rate, float offset, float* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef float scaled
    for i in range(count):
        scaled = fabsf(values[i]) * rate
        out[i] = (copysignf(fast_log(scaled + sqrtf(scaled * scaled + <float>1)), values[i]) - offset) * <float>0.5


def scale_arcsinh(const float[:, ::1] values, float knee, float centre):
    """Return (arcsinh(values / knee) - arcsinh(centre / knee)) / 2."""
    cdef float[:, ::1] out = np.empty_like(values, order="C")
    cdef float offset = np.arcsinh(centre / knee)
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            arcsinh_row(&values[row, 0], out.shape[1], 1 / knee, offset, &out[row, 0])
    return np.asarray(out)


cdef vectorised laplacian_row(const float* z, Py_ssize_t stride, Py_ssize_t count, float* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        out[i] = ((z[i + 1] - z[i]) + (z[i - 1] - z[i])) + ((z[i + stride] - z[i]) + (z[i - stride] - z[i]))


def laplacian(const float[:, ::1] z):
    """Return the five-point Laplacian of all but the outermost cells."""
    cdef float[:, ::1] out = np.empty((z.shape[0] - 2, z.shape[1] - 2), np.float32)
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            laplacian_row(&z[row + 1, 1], z.shape[1], out.shape[1], &out[row, 0])
    return np.asarray(out)


cdef vectorised curvature_row(
    const float* z, Py_ssize_t stride, Py_ssize_t count, float* slopes, float* curvatures
) noexcept nogil:
    cdef const float* above = z - stride
    cdef const float* below = z + stride
    cdef float dx, dy, dxx, dyy, dxy, inverse
    cdef Py_ssize_t i
    for i in range(count):
        dx, dy = (z[i + 1] - z[i - 1]) * <float>0.5, (below[i] - above[i]) * <float>0.5
        slopes[i] = sqrtf(dx * dx + dy * dy)
    for i in range(count):
        inverse = <float>0.5 / (slopes[i] + <float>1e-6)
        dx, dy = (z[i + 1] - z[i - 1]) * inverse, (below[i] - above[i]) * inverse
        dxx, dyy = (z[i + 1] - z[i]) + (z[i - 1] - z[i]), (below[i] - z[i]) + (above[i] - z[i])
        dxy = ((below[i + 1] - below[i - 1]) - (above[i + 1] - above[i - 1])) * <float>0.25
        curvatures[i] = dxx * dy * dy - <float>2 * dxy * dx * dy + dyy * dx * dx


def slope_and_curvature(const float[:, ::1] z):
    """Return the slope, and the second derivative along the contour, of all but the outermost cells."""
    cdef float[:, :, ::1] out = np.empty((2, z.shape[0] - 2, z.shape[1] - 2), np.float32)
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[1]):
            curvature_row(&z[row + 1, 1], z.shape[1], out.shape[2], &out[0, row, 0], &out[1, row, 0])
    return np.asarray(out)
