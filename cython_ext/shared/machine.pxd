"""Compiler support for the kernels: SIMD instructions chosen at run time, and OpenMP threads if available."""

from libc.stdint cimport int64_t

cdef extern from *:
    """
    #include <limits.h>  /* which defines __GLIBC__, whose loader chooses among the clones */
    #if defined(__x86_64__) && defined(__GLIBC__) && (!defined(__clang__) || __clang_major__ >= 14)
    #define VECTORISED __attribute__((target_clones("avx2", "default"))) void
    #else
    #define VECTORISED void
    #endif

    #ifdef _OPENMP
    #include <omp.h>
    #define thread_count() omp_get_max_threads()
    #else
    #define thread_count() 1
    #endif

    #define add_atomically(total, part) ((void)__atomic_fetch_add(total, part, __ATOMIC_RELAXED))
    """
    # As the return type of a cdef function, this is void, and compiles the function for AVX2 as well.
    # The prange goes in its caller: OpenMP moves a parallel loop into a function that has no clones.
    # Clang refuses it on an `inline` function, so it cannot be used in a .pxd.
    ctypedef void vectorised "VECTORISED"

    int thread_count() noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil
    void add_atomically(int64_t* total, int64_t part) noexcept nogil
