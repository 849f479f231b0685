"""Shortest paths in a graph that has very few cycles."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t


def find_shortest_paths(
    const int64_t[:, ::1] links, const double[::1] lengths, const int64_t[::1] roots, Py_ssize_t count
):
    """Return each node's distance from its nearest root, its parent, and the index of that root.

    A root is its own parent. So is a node that no root reaches, whose distance is infinite.
    """
    cdef double[::1] distances = np.full(count, INFINITY)
    cdef int64_t[::1] parents = np.arange(count), sources = np.zeros(count, np.int64)
    cdef int64_t[::1] first_arc = np.full(count, -1), next_arc = np.empty(2 * links.shape[0], np.int64)
    cdef int64_t[::1] queue = np.empty(count, np.int64)  # a ring buffer of nodes whose distance has fallen
    cdef uint8_t[::1] is_queued = np.zeros(count, np.uint8)
    cdef Py_ssize_t arc, node, other, source, head = 0, waiting = roots.shape[0]
    with nogil:
        for arc in range(2 * links.shape[0]):  # arc 2i goes along link i, and arc 2i + 1 comes back
            node = links[arc >> 1, arc & 1]
            next_arc[arc] = first_arc[node]
            first_arc[node] = arc
        for source in range(roots.shape[0]):
            node = queue[source] = roots[source]
            distances[node] = 0
            sources[node] = source
        while waiting:
            node = queue[head]
            head = head + 1 if head + 1 < count else 0
            waiting -= 1
            is_queued[node] = False
            arc = first_arc[node]
            while arc >= 0:
                other = links[arc >> 1, ~arc & 1]
                if distances[node] + lengths[arc >> 1] < distances[other]:
                    distances[other] = distances[node] + lengths[arc >> 1]
                    parents[other] = node
                    sources[other] = sources[node]
                    if not is_queued[other]:
                        is_queued[other] = True
                        queue[(head + waiting) % count] = other
                        waiting += 1
                arc = next_arc[arc]
    return np.asarray(distances), np.asarray(parents), np.asarray(sources)
