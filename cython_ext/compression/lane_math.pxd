"""Reproducible float32 arithmetic on batches of cells, one cell per SIMD lane.

It uses only sums, products and quotients in a fixed order, and nothing from libm. Cython treats a bare literal as a
double, so each one that enters a sum is cast. As in coder.pxd, changing a constant makes a new version of the format.
"""

from libc.stdint cimport int32_t

from lanes cimport EightFloats

cdef extern from *:
    """
    #include <float.h>
    #if defined(__FAST_MATH__) || FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 2
    #error "the compressed format needs exact float32 arithmetic: drop -ffast-math, and on x86 use -msse2 -mfpmath=sse"
    #endif

    typedef int EightIntegers __attribute__((vector_size(32), aligned(4), may_alias));
    #define to_floats(integers) __builtin_convertvector(integers, EightFloats)
    """
    ctypedef int EightIntegers
    EightFloats to_floats(EightIntegers integers) noexcept nogil

cdef enum:
    LANES = 32
    VECTORS = LANES // 8
    MANTISSA = 1 << 23  # the step between the bits of one power of two and those of the next
    BITS_OF_ONE = 127 * MANTISSA

ctypedef float Floats[LANES]
ctypedef int32_t Integers[LANES]

cdef union Word:
    float value
    int32_t bits


cdef inline int32_t float_to_bits(float value) noexcept nogil:
    cdef Word word
    word.value = value
    return word.bits


cdef inline float bits_to_float(int32_t bits) noexcept nogil:
    cdef Word word
    word.bits = bits
    return word.value


cdef inline float apply_mask(float value, int32_t mask) noexcept nogil:
    """Return the value if the mask is all ones, or 0 if it is zero. Unlike a conditional, this always vectorises."""
    return bits_to_float(float_to_bits(value) & mask)


cdef inline int32_t select_by_mask(int32_t mask, int32_t under_ones, int32_t under_zeros) noexcept nogil:
    """Return the first value if the mask is all ones, or the second if it is zero."""
    return under_ones & mask | under_zeros & ~mask


cdef inline float clamp_float(float value, float limit) noexcept nogil:
    return min(max(value, -limit), limit)


cdef inline float approx_log2(float value) noexcept nogil:
    """Approximate the base-2 logarithm, linearly between powers of two."""
    return <float>(float_to_bits(value) - BITS_OF_ONE) / <float>MANTISSA


cdef inline float approx_exp2(float exponent) noexcept nogil:
    """Approximate 2**exponent. This is the inverse of `approx_log2`."""
    return bits_to_float(<int32_t>(exponent * <float>MANTISSA) + BITS_OF_ONE)


cdef inline float approx_rsqrt(float value) noexcept nogil:
    """Approximate 1 / sqrt(value) from the float's bits."""
    return bits_to_float(BITS_OF_ONE + (BITS_OF_ONE - float_to_bits(value) >> 1))
