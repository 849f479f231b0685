"""Find the first segment that each ray hits, using a bounding volume hierarchy."""

import numpy as np

cimport cython
from cython.parallel cimport prange
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    LEAF_SIZE = 12  # segments per leaf, at most
    RAYS_PER_RUN = 1024  # rays that one thread casts in turn

cdef struct Leaf:
    int64_t first  # vertex
    int32_t count  # of segments
    int32_t line

cdef struct Entry:  # a leaf that is not yet placed in the tree
    double centre[2]
    Leaf leaf

cdef struct Ray:
    double x, y, east, north
    double x_rate, y_rate  # the inverses of `east` and `north`
    double min_distance, distance
    int64_t side
    Py_ssize_t node  # the leaf node of the latest hit


cdef void select_median(Entry* entries, Py_ssize_t count, int axis) noexcept nogil:
    """Partition the entries about their median along one axis, by quickselect."""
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


cdef inline void compute_box(const double* points, Py_ssize_t count, Py_ssize_t step, double* box) noexcept nogil:
    """Set `box` to the (west, south, east, north) of some points."""
    cdef Py_ssize_t i, axis
    box[0] = box[1] = INFINITY
    box[2] = box[3] = -INFINITY
    for i in range(count):
        for axis in range(2):
            box[axis] = min(box[axis], points[i * step + axis])
            box[axis + 2] = max(box[axis + 2], points[i * step + axis])


cdef inline double distance_to_box(const double* box, const Ray* ray) noexcept nogil:
    """Return the distance at which a ray enters a box, or infinity if it misses or the box is empty."""
    cdef Py_ssize_t near_x = 2 * (ray.x_rate < 0), near_y = 1 + 2 * (ray.y_rate < 0)
    cdef double enters = max((box[near_x] - ray.x) * ray.x_rate, (box[near_y] - ray.y) * ray.y_rate, 0)
    cdef double leaves = min((box[near_x ^ 2] - ray.x) * ray.x_rate, (box[near_y ^ 2] - ray.y) * ray.y_rate)
    return enters if enters <= leaves * (1 + 1e-9) else INFINITY


cdef inline void search_leaf(const double* vertices, const Leaf* leaf, Py_ssize_t node, Ray* ray) noexcept nogil:
    cdef const double* v = vertices + 2 * leaf.first
    cdef double before, after = (v[1] - ray.y) * ray.east - (v[0] - ray.x) * ray.north, fraction, along
    cdef Py_ssize_t i
    for i in range(leaf.count):
        v = vertices + 2 * (leaf.first + i)
        before, after = after, (v[3] - ray.y) * ray.east - (v[2] - ray.x) * ray.north
        if (before > 0) != (after > 0):
            fraction = before / (before - after)
            along = (v[0] - ray.x + fraction * (v[2] - v[0])) * ray.east
            along += (v[1] - ray.y + fraction * (v[3] - v[1])) * ray.north
            if ray.min_distance < along < ray.distance:
                ray.side, ray.distance = 2 * <int64_t>leaf.line + (before > 0), along
                ray.node = node


@cython.final
cdef class SegmentTree:
    """A binary tree of bounding boxes over short runs of segments. Node k has the children 2k and 2k + 1."""

    cdef const double[:, ::1] vertices
    cdef double[:, ::1] boxes
    cdef int64_t[:, ::1] leaves  # each a Leaf

    def __init__(self, const double[:, ::1] vertices, const int64_t[::1] starts):
        cdef Py_ssize_t count = np.sum((np.diff(starts) + LEAF_SIZE - 2) // LEAF_SIZE), line, first, size, found = 0
        cdef int64_t[:, ::1] buffer = np.empty((count + 1, sizeof(Entry) // 8), np.int64)
        cdef Entry* entries = <Entry*>&buffer[0, 0]
        self.vertices = vertices
        self.leaves = np.zeros((1 << int(max(count, 2) - 1).bit_length(), sizeof(Leaf) // 8), np.int64)
        self.boxes = np.empty((2 * len(self.leaves), 4))
        with nogil:
            for line in range(starts.shape[0] - 1):
                first = starts[line]
                while first < starts[line + 1] - 1:
                    size = min(<Py_ssize_t>LEAF_SIZE, starts[line + 1] - 1 - first)
                    entries[found].leaf = Leaf(first, size, line)
                    entries[found].centre[0] = vertices[first + size // 2, 0]
                    entries[found].centre[1] = vertices[first + size // 2, 1]
                    first += size
                    found += 1
            self.build(1, entries, count)

    @property
    def max_coordinate(self):
        """The largest absolute value of any coordinate."""
        return float(np.abs(self.boxes[1]).max())

    cdef void build(self, Py_ssize_t node, Entry* entries, Py_ssize_t count) noexcept nogil:
        """Split the entries across the longer side of their box, until each has its own leaf node."""
        cdef double* box = &self.boxes[node, 0]
        cdef Py_ssize_t k, place = node - self.leaves.shape[0]
        if place >= 0:
            compute_box(NULL, 0, 0, box)
            if count:
                (<Leaf*>&self.leaves[place, 0])[0] = entries.leaf
                compute_box(&self.vertices[entries.leaf.first, 0], entries.leaf.count + 1, 2, box)
            return
        compute_box(entries.centre, count, sizeof(Entry) // 8, box)
        select_median(entries, count, box[3] - box[1] > box[2] - box[0])
        self.build(2 * node, entries, count // 2)
        self.build(2 * node + 1, entries + count // 2, count - count // 2)
        for k in range(2):
            box[k] = min(self.boxes[2 * node, k], self.boxes[2 * node + 1, k])
            box[k + 2] = max(self.boxes[2 * node, k + 2], self.boxes[2 * node + 1, k + 2])

    cdef void descend(self, Py_ssize_t node, Ray* ray) noexcept nogil:
        cdef Py_ssize_t[64] nodes
        cdef double[64] entries
        cdef double left, right
        cdef Py_ssize_t stack_size = 0, first_leaf = self.leaves.shape[0]
        while True:
            if node >= first_leaf:
                search_leaf(&self.vertices[0, 0], <const Leaf*>&self.leaves[node - first_leaf, 0], node, ray)
            else:
                left = distance_to_box(&self.boxes[2 * node, 0], ray)
                right = distance_to_box(&self.boxes[2 * node + 1, 0], ray)
                nodes[stack_size], entries[stack_size] = 2 * node + (left <= right), max(left, right)
                stack_size += max(left, right) < ray.distance
                node = 2 * node + (left > right)
                if min(left, right) < ray.distance:
                    continue
            while stack_size and entries[stack_size - 1] >= ray.distance:
                stack_size -= 1
            if not stack_size:
                return
            stack_size -= 1
            node = nodes[stack_size]

    cdef void cast(self, Ray* ray) noexcept nogil:
        """Search outward from the ray's node. The nearer that node is to the hit, the more boxes are skipped."""
        cdef Py_ssize_t node = ray.node
        self.descend(node, ray)
        while node > 1:
            if distance_to_box(&self.boxes[node ^ 1, 0], ray) < ray.distance:
                self.descend(node ^ 1, ray)
            node >>= 1

    cdef void cast_run(
        self, const double* origins, const double* directions, Py_ssize_t count, double min_distance,
        int64_t* sides, double* distances,
    ) noexcept nogil:
        """Cast consecutive rays. Each starts its search at the leaf that the previous one hit."""
        cdef Ray ray
        cdef Py_ssize_t i
        ray.node, ray.min_distance = self.leaves.shape[0], min_distance
        for i in range(count):
            ray.x, ray.y = origins[2 * i], origins[2 * i + 1]
            ray.east, ray.north = directions[2 * i], directions[2 * i + 1]
            ray.x_rate = 1 / (ray.east if ray.east else 1e-100)
            ray.y_rate = 1 / (ray.north if ray.north else 1e-100)
            ray.side, ray.distance = -1, INFINITY
            self.cast(&ray)
            sides[i], distances[i] = ray.side, ray.distance

    def cast_rays(self, const double[:, ::1] origins, const double[:, ::1] directions, double min_distance):
        """Return the side that each ray hits first and the distance to it, or -1 and infinity.

        Directions are unit vectors. Hits within `min_distance` of the origin are ignored.
        """
        cdef int64_t[::1] sides = np.empty(origins.shape[0], np.int64)
        cdef double[::1] distances = np.empty(origins.shape[0])
        cdef Py_ssize_t i, count = origins.shape[0]
        for i in prange(0, count, RAYS_PER_RUN, nogil=True, schedule="dynamic"):
            self.cast_run(
                &origins[i, 0], &directions[i, 0], min(count - i, <Py_ssize_t>RAYS_PER_RUN), min_distance, &sides[i], &distances[i]
            )
        return np.asarray(sides), np.asarray(distances)
