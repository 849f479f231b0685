"""Propagation of values along the links of a stream network."""

from libc.stdint cimport int64_t


def propagate_minimum(float[::1] values, const int64_t[::1] sources, const int64_t[::1] targets):
    """Lower the value at each link's target to that at its source, in place, until nothing changes.

    Links come in runs along the lines, with the flow or against it, so one pass in each direction completes a run.
    """
    cdef Py_ssize_t step, link, count = sources.shape[0]
    cdef bint has_changed = True
    with nogil:
        while has_changed:
            has_changed = False
            for step in range(2 * count):
                link = min(step, 2 * count - 1 - step)
                if values[sources[link]] < values[targets[link]]:
                    values[targets[link]] = values[sources[link]]
                    has_changed = True
