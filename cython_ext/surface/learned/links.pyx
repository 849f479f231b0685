"""Values that pass along the links of a graph of streams."""

from libc.stdint cimport int64_t


def hand_on_least(float[::1] values, const int64_t[::1] sources, const int64_t[::1] targets):
    """Lower each link's target to its source, until nothing changes.

    Links come in runs along the lines, with the flow or against it, so a pass each way settles a whole run.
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
