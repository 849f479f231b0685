"""A return type for the function at the top of a hot loop."""

cimport machine

cdef extern from *:
    """
    #ifdef __clang__  /* which will not flatten a function that has clones */
    #define FLATTENED VECTORISED
    #else
    #define FLATTENED __attribute__((flatten)) VECTORISED
    #endif
    """
    # As machine's `vectorised`, with all that the function calls compiled into it, and so for AVX2 as well.
    ctypedef void flattened "FLATTENED"
