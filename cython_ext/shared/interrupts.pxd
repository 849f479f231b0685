"""Lets Ctrl-C reach a Python caller from within a long kernel.

A loop calls `interrupted` periodically, from any thread, and stops if it is true. The kernel then calls `raise_any`.
"""

cdef extern from *:
    """
    #include <pythread.h>
    #include <time.h>

    #define WATCH_PERIOD 0.02  /* seconds between checks: taking the GIL may mean a wait for other threads */

    typedef struct { unsigned long caller; double due; int raised; } Watch;

    static inline double watch_time(void) {
    #ifdef _WIN32
        return (double)clock() / CLOCKS_PER_SEC;  /* on Windows, this is elapsed time */
    #else
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    #endif
    }

    static inline Watch start_watch(void) {
        return (Watch){PyThread_get_thread_ident(), watch_time() + WATCH_PERIOD, 0};
    }

    static inline int interrupted(Watch* watch) {
        if (__atomic_load_n(&watch->raised, __ATOMIC_RELAXED)) return 1;
        if (PyThread_get_thread_ident() != watch->caller || watch_time() < watch->due) return 0;
        PyGILState_STATE gil = PyGILState_Ensure();
        __atomic_store_n(&watch->raised, PyErr_CheckSignals() < 0, __ATOMIC_RELAXED);
        PyGILState_Release(gil);
        watch->due = watch_time() + WATCH_PERIOD;
        return watch->raised;
    }

    static inline int raise_any(const Watch* watch) { return -watch->raised; }  /* the handler has set the error */
    """
    ctypedef struct Watch:
        pass

    Watch start_watch() noexcept nogil
    bint interrupted(Watch* watch) noexcept nogil
    int raise_any(const Watch* watch) except -1
