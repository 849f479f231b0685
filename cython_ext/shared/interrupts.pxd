"""Lets Ctrl-C reach a Python caller from within a long kernel.

A loop calls `interrupted` periodically, from any thread, and stops if it is true. The kernel then calls `raise_any`.
"""

cdef extern from *:
    """
    #include <pthread.h>
    #include <time.h>

    #define WATCH_PERIOD 0.02  /* seconds between checks: taking the GIL may mean a wait for other threads */

    typedef struct { pthread_t caller; double due; int raised; } Watch;

    static inline double watch_time(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }

    static inline Watch start_watch(void) { return (Watch){pthread_self(), watch_time() + WATCH_PERIOD, 0}; }

    static inline int interrupted(Watch* watch) {
        if (__atomic_load_n(&watch->raised, __ATOMIC_RELAXED)) return 1;
        if (!pthread_equal(pthread_self(), watch->caller) || watch_time() < watch->due) return 0;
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
