"""The first segment that each ray meets, found through a binary tree of boxes."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    LEAF = 12  # segments in each box at the foot of the tree
    RUN = 1024  # rays that one thread casts in turn

cdef struct Leaf:
    int64_t first  # vertex
    int32_t count  # of segments
    int32_t line

cdef struct Entry:  # a leaf that has yet to find its place
    double centre[2]
    Leaf leaf

cdef struct Ray:
    double x, y, east, north
    double x_rate, y_rate  # the inverses of `east` and `north`
    double blind, distance
    int64_t side
    Py_ssize_t node  # at the foot of the tree: the last in which it met a segment


cdef void select_median(Entry* entries, Py_ssize_t count, int axis) noexcept nogil:
    """Put the lower half of the entries before the upper."""
    cdef Py_ssize_t low = 0, high = count - 1, i, j
    cdef uint64_t random = count
    cdef double pivot
    while low < high:
        random = random * 6364136223846793005ULL + 1442695040888963407ULL
        pivot = entries[low + <Py_ssize_t>(random >> 33) % (high - low + 1)].centre[axis]
        i, j = low, high
        while i <= j:
            while entries[i].centre[axis] < pivot:
                i += 1
            while entries[j].centre[axis] > pivot:
                j -= 1
            if i <= j:
                entries[i], entries[j] = entries[j], entries[i]
                i += 1
                j -= 1
        if count // 2 <= j:
            high = j
        elif count // 2 >= i:
            low = i
        else:
            return


cdef inline void bound(const double* points, Py_ssize_t count, Py_ssize_t step, double* box) noexcept nogil:
    """The least x and y of some points, and then the greatest."""
    cdef Py_ssize_t i, axis
    box[0] = box[1] = INFINITY
    box[2] = box[3] = -INFINITY
    for i in range(count):
        for axis in range(2):
            box[axis] = min(box[axis], points[i * step + axis])
            box[axis + 2] = max(box[axis + 2], points[i * step + axis])


cdef inline double distance_to_box(const double* box, const Ray* ray) noexcept nogil:
    """Infinity if the ray misses it, or if it is empty."""
    cdef Py_ssize_t near_x = 2 * (ray.x_rate < 0), near_y = 1 + 2 * (ray.y_rate < 0)
    cdef double enters = max((box[near_x] - ray.x) * ray.x_rate, (box[near_y] - ray.y) * ray.y_rate, 0)
    cdef double leaves = min((box[near_x ^ 2] - ray.x) * ray.x_rate, (box[near_y ^ 2] - ray.y) * ray.y_rate)
    return enters if enters <= leaves * (1 + 1e-9) else INFINITY


cdef inline void search_leaf(const double* vertices, const Leaf* leaf, Py_ssize_t node, Ray* ray) noexcept nogil:
    cdef const double* v = vertices + 2 * leaf.first
    cdef double before, after = (v[1] - ray.y) * ray.east - (v[0] - ray.x) * ray.north, share, along
    cdef Py_ssize_t i
    for i in range(leaf.count):
        v = vertices + 2 * (leaf.first + i)
        before, after = after, (v[3] - ray.y) * ray.east - (v[2] - ray.x) * ray.north
        if (before > 0) != (after > 0):
            share = before / (before - after)
            along = (v[0] - ray.x + share * (v[2] - v[0])) * ray.east
            along += (v[1] - ray.y + share * (v[3] - v[1])) * ray.north
            if ray.blind < along < ray.distance:
                ray.side, ray.distance = 2 * <int64_t>leaf.line + (before > 0), along
                ray.node = node


@cython.final
cdef class Tree:
    """Short runs of the segments of some lines, in boxes. Node k has the children 2k and 2k + 1."""

    cdef const double[:, ::1] vertices
    cdef double[:, ::1] boxes
    cdef int64_t[:, ::1] leaves  # each a Leaf

    def __init__(self, const double[:, ::1] vertices, const int64_t[::1] starts):
        cdef Py_ssize_t count = np.sum((np.diff(starts) + LEAF - 2) // LEAF), line, first, size, found = 0
        cdef int64_t[:, ::1] room = np.empty((count + 1, sizeof(Entry) // 8), np.int64)
        cdef Entry* entries = <Entry*>&room[0, 0]
        self.vertices = vertices
        self.leaves = np.zeros((1 << int(max(count, 2) - 1).bit_length(), sizeof(Leaf) // 8), np.int64)
        self.boxes = np.empty((2 * len(self.leaves), 4))
        with nogil:
            for line in range(starts.shape[0] - 1):
                first = starts[line]
                while first < starts[line + 1] - 1:
                    size = min(<Py_ssize_t>LEAF, starts[line + 1] - 1 - first)
                    entries[found].leaf = Leaf(first, size, line)
                    entries[found].centre[0] = vertices[first + size // 2, 0]
                    entries[found].centre[1] = vertices[first + size // 2, 1]
                    first += size
                    found += 1
            self.build(1, entries, count)

    @property
    def farthest(self):
        """The greatest magnitude of any coordinate."""
        return float(np.abs(self.boxes[1]).max())

    cdef void build(self, Py_ssize_t node, Entry* entries, Py_ssize_t count) noexcept nogil:
        """Halve the entries across the longer side of their box, until each has a node at the foot."""
        cdef double* box = &self.boxes[node, 0]
        cdef Py_ssize_t k, place = node - self.leaves.shape[0]
        if place >= 0:
            bound(NULL, 0, 0, box)
            if count:
                (<Leaf*>&self.leaves[place, 0])[0] = entries.leaf
                bound(&self.vertices[entries.leaf.first, 0], entries.leaf.count + 1, 2, box)
            return
        bound(entries.centre, count, sizeof(Entry) // 8, box)
        select_median(entries, count, box[3] - box[1] > box[2] - box[0])
        self.build(2 * node, entries, count // 2)
        self.build(2 * node + 1, entries + count // 2, count - count // 2)
        for k in range(2):
            box[k] = min(self.boxes[2 * node, k], self.boxes[2 * node + 1, k])
            box[k + 2] = max(self.boxes[2 * node, k + 2], self.boxes[2 * node + 1, k + 2])

    cdef void descend(self, Py_ssize_t node, Ray* ray) noexcept nogil:
        cdef Py_ssize_t[64] nodes
        cdef double[64] entries
        cdef double one, other
        cdef Py_ssize_t waiting = 0, first_leaf = self.leaves.shape[0]
        while True:
            if node >= first_leaf:
                search_leaf(&self.vertices[0, 0], <const Leaf*>&self.leaves[node - first_leaf, 0], node, ray)
            else:
                one = distance_to_box(&self.boxes[2 * node, 0], ray)
                other = distance_to_box(&self.boxes[2 * node + 1, 0], ray)
                nodes[waiting], entries[waiting] = 2 * node + (one <= other), max(one, other)
                waiting += max(one, other) < ray.distance
                node = 2 * node + (one > other)
                if min(one, other) < ray.distance:
                    continue
            while waiting and entries[waiting - 1] >= ray.distance:
                waiting -= 1
            if not waiting:
                return
            waiting -= 1
            node = nodes[waiting]

    cdef void cast(self, Ray* ray) noexcept nogil:
        """Search outward from the ray's node. The nearer that is to what it meets, the more boxes it passes over."""
        cdef Py_ssize_t node = ray.node
        self.descend(node, ray)
        while node > 1:
            if distance_to_box(&self.boxes[node ^ 1, 0], ray) < ray.distance:
                self.descend(node ^ 1, ray)
            node >>= 1

    cdef void cast_run(
        self, const double* places, const double* ways, Py_ssize_t count, double blind, int64_t* sides, double* distances
    ) noexcept nogil:
        """Each ray starts its search where the one before it ended."""
        cdef Ray ray
        cdef Py_ssize_t i
        ray.node, ray.blind = self.leaves.shape[0], blind
        for i in range(count):
            ray.x, ray.y, ray.east, ray.north = places[2 * i], places[2 * i + 1], ways[2 * i], ways[2 * i + 1]
            ray.x_rate = 1 / (ray.east if ray.east else 1e-100)
            ray.y_rate = 1 / (ray.north if ray.north else 1e-100)
            ray.side, ray.distance = -1, INFINITY
            self.cast(&ray)
            sides[i], distances[i] = ray.side, ray.distance

    def first_sides(self, const double[:, ::1] places, const double[:, ::1] directions, double blind):
        """For each ray, the side that it meets first and the distance to it; or -1 and infinity.

        Directions have a length of 1. A ray sees nothing within `blind` of its start.
        """
        cdef int64_t[::1] sides = np.empty(places.shape[0], np.int64)
        cdef double[::1] distances = np.empty(places.shape[0])
        cdef Py_ssize_t i, count = places.shape[0]
        for i in prange(0, count, RUN, nogil=True, schedule="dynamic"):
            self.cast_run(&places[i, 0], &directions[i, 0], min(count - i, <Py_ssize_t>RUN), blind, &sides[i], &distances[i])
        return np.asarray(sides), np.asarray(distances)
