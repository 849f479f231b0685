"""SIMD vector types, for sums that must stay in registers. Cython sees scalars, and C operates on each lane.

A cast from one kind of vector to another keeps the bits.
"""

cdef extern from *:
    """
    typedef float EightFloats __attribute__((vector_size(32), aligned(4), may_alias));
    typedef unsigned EightWords __attribute__((vector_size(32), aligned(4), may_alias));
    typedef double FourDoubles __attribute__((vector_size(32), aligned(8), may_alias));

    #define INLINED inline __attribute__((always_inline)) void
    #define lanes_below(a, b) ((EightWords)((a) < (b)))
    #define lanes_either(mask, a, b) ((EightFloats)(((EightWords)(a) & (mask)) | ((EightWords)(b) & ~(mask))))
    """
    ctypedef float EightFloats
    ctypedef unsigned EightWords
    ctypedef double FourDoubles
    ctypedef void inlined "INLINED"  # the return type of a function that must use its caller's instruction set

    EightWords below "lanes_below"(EightFloats a, EightFloats b) noexcept nogil  # all ones where a < b
    EightFloats either "lanes_either"(EightWords mask, EightFloats a, EightFloats b) noexcept nogil  # a where it is set
