"""Cells are modelled in batches, one to a lane of the processor's vectors, by arithmetic that is alike everywhere.

That means float32 sums, products and quotients in a fixed order, and nothing from libm. Cython takes a bare literal
for a double, so each that enters a sum is cast. As in coder.pxd, a changed constant is a new version of the format.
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
    #define floats_of(integers) __builtin_convertvector(integers, EightFloats)
    """
    ctypedef int EightIntegers
    EightFloats floats_of(EightIntegers integers) noexcept nogil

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


cdef inline int32_t bits_of(float value) noexcept nogil:
    cdef Word word
    word.value = value
    return word.bits


cdef inline float float_of(int32_t bits) noexcept nogil:
    cdef Word word
    word.bits = bits
    return word.value


cdef inline float masked(float value, int32_t mask) noexcept nogil:
    """The value under a mask of all ones, and 0 under none. Unlike a choice, this always vectorises."""
    return float_of(bits_of(value) & mask)


cdef inline int32_t chosen(int32_t mask, int32_t under_ones, int32_t under_zeros) noexcept nogil:
    return under_ones & mask | under_zeros & ~mask


cdef inline float limited(float value, float limit) noexcept nogil:
    return min(max(value, -limit), limit)


cdef inline float rough_log(float value) noexcept nogil:
    """The logarithm to base 2, in straight lines between the powers of two."""
    return <float>(bits_of(value) - BITS_OF_ONE) / <float>MANTISSA


cdef inline float rough_power(float exponent) noexcept nogil:
    """The inverse of `rough_log`."""
    return float_of(<int32_t>(exponent * <float>MANTISSA) + BITS_OF_ONE)


cdef inline float rough_inverse_root(float value) noexcept nogil:
    return float_of(BITS_OF_ONE + (BITS_OF_ONE - bits_of(value) >> 1))
