"""The first segment that each ray meets, found through a binary tree of boxes."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

cdef struct Tree:
    const double* vertices
    const double* boxes  # least x and y, then greatest; node k has the children 2k and 2k + 1
    const int64_t* leaves  # the first and the last vertex of each
    Py_ssize_t first_leaf


cdef inline double distance_to_box(const double* box, const double* ray, double x_rate, double y_rate) noexcept nogil:
    """Infinity if the ray misses it. The rates are the inverses of the parts of its direction."""
    cdef double x0 = (box[0] - ray[0]) * x_rate, x1 = (box[2] - ray[0]) * x_rate
    cdef double y0 = (box[1] - ray[1]) * y_rate, y1 = (box[3] - ray[1]) * y_rate
    cdef double enters = max(min(x0, x1), min(y0, y1), 0), leaves = min(max(x0, x1), max(y0, y1))
    return enters if enters <= leaves * (1 + 1e-9) and box[0] <= box[2] else INFINITY


cdef void search_leaf(
    const Tree* tree, Py_ssize_t leaf, const double* ray, double blind, int64_t* segment, double* distance
) noexcept nogil:
    cdef const double* v = tree.vertices + 2 * tree.leaves[2 * leaf]
    cdef double before, after = (v[1] - ray[1]) * ray[2] - (v[0] - ray[0]) * ray[3], share, along
    cdef int64_t vertex
    for vertex in range(tree.leaves[2 * leaf], tree.leaves[2 * leaf + 1]):
        v = tree.vertices + 2 * vertex
        before, after = after, (v[3] - ray[1]) * ray[2] - (v[2] - ray[0]) * ray[3]
        if (before > 0) != (after > 0):
            share = before / (before - after)
            along = (v[0] - ray[0] + share * (v[2] - v[0])) * ray[2] + (v[1] - ray[1] + share * (v[3] - v[1])) * ray[3]
            if blind < along < distance[0]:
                segment[0], distance[0] = vertex, along


cdef void cast(const Tree* tree, const double* ray, double blind, int64_t* segment, double* distance) noexcept nogil:
    cdef double x_rate = 1 / (ray[2] if ray[2] else 1e-100), y_rate = 1 / (ray[3] if ray[3] else 1e-100), one, other
    cdef Py_ssize_t[64] nodes
    cdef double[64] entries
    cdef Py_ssize_t node, waiting = 1
    nodes[0], entries[0] = 1, 0
    while waiting:
        waiting -= 1
        node = nodes[waiting]
        if entries[waiting] >= distance[0]:
            continue
        if node >= tree.first_leaf:
            search_leaf(tree, node - tree.first_leaf, ray, blind, segment, distance)
            continue
        one = distance_to_box(tree.boxes + 8 * node, ray, x_rate, y_rate)
        other = distance_to_box(tree.boxes + 8 * node + 4, ray, x_rate, y_rate)
        nodes[waiting], entries[waiting] = 2 * node + (one <= other), max(one, other)
        nodes[waiting + 1], entries[waiting + 1] = 2 * node + (one > other), min(one, other)
        waiting += 2


def first_hits(
    const double[:, ::1] vertices, const int64_t[:, ::1] leaves, const double[:, ::1] boxes,
    const double[:, ::1] rays, double blind,
):
    """For each ray, the first vertex of the segment that it meets and the distance to it; or -1 and infinity.

    A ray is a row of x, y and a direction of length 1. It sees nothing within `blind` of its start.
    """
    cdef Tree tree = Tree(&vertices[0, 0], &boxes[0, 0], &leaves[0, 0], boxes.shape[0] // 2)
    cdef int64_t[::1] segments = np.full(rays.shape[0], -1)
    cdef double[::1] distances = np.full(rays.shape[0], INFINITY)
    cdef Py_ssize_t i
    for i in prange(rays.shape[0], nogil=True, schedule="dynamic", chunksize=1024):
        cast(&tree, &rays[i, 0], blind, &segments[i], &distances[i])
    return np.asarray(segments), np.asarray(distances)
