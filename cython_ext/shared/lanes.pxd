"""Vectors, for sums that must stay in registers. Cython takes each for one number, and C works lane by lane.

A cast from one kind of vector to another keeps the bits.
"""

cdef extern from *:
    """
    typedef float EightFloats __attribute__((vector_size(32), aligned(4), may_alias));
    typedef unsigned EightWords __attribute__((vector_size(32), aligned(4), may_alias));
    typedef double FourDoubles __attribute__((vector_size(32), aligned(8), may_alias));
    """
    ctypedef float EightFloats
    ctypedef unsigned EightWords
    ctypedef double FourDoubles
