"""Remove and move the vertices of lines, one at a time, without changing how the lines lie among one another.

Two lines can come to cross only if a vertex passes through a segment. So a change is allowed only if the triangles
that it sweeps hold no other vertex, and the vertex that moves meets no other segment.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint8_t

cdef enum:
    MAX_SPAN = 256  # original segments that one segment may replace, which bounds the cost of testing it
    MAX_RUN = 8  # consecutive vertices removed in one pass, for the same reason
    STEP_TRIALS = 3  # a vertex tries the whole way to its target, then a half, then a quarter

cdef double SAG_PER_CHORD = 0.1  # that of an arc that turns by 45 degrees
cdef double MIN_SAG_FRACTION = 0.2  # of a vertex's maximum; it stops a sharp corner from keeping many vertices

cdef struct Point:
    double x, y

cdef struct Box:
    double west, south, east, north


cdef inline double turn(Point a, Point b, Point c) noexcept nogil:
    """Return twice the signed area of a triangle: positive if it is anticlockwise."""
    return (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x)


cdef inline bint is_same(Point a, Point b) noexcept nogil:
    return a.x == b.x and a.y == b.y


cdef inline double squared_distance(Point point, Point a, Point b) noexcept nogil:
    """Return the squared distance from a point to the segment from `a` to `b`."""
    cdef double dx = b.x - a.x, dy = b.y - a.y, x = point.x - a.x, y = point.y - a.y
    cdef double squared_length = dx * dx + dy * dy
    cdef double along = min(max((x * dx + y * dy) / squared_length, 0.0), 1.0) if squared_length else 0.0
    return (x - along * dx) ** 2 + (y - along * dy) ** 2


cdef inline Box extend(Box box, Point point) noexcept nogil:
    return Box(min(box.west, point.x), min(box.south, point.y), max(box.east, point.x), max(box.north, point.y))


cdef inline Box box_of(Point a, Point b) noexcept nogil:
    return extend(Box(a.x, a.y, a.x, a.y), b)


cdef inline bint overlap(Box a, Box b) noexcept nogil:
    return a.west <= b.east and b.west <= a.east and a.south <= b.north and b.south <= a.north


cdef inline bint is_too_close(double before, double after, double gap) noexcept nogil:
    """Test whether a change leaves less than half of a distance, and less than half of `gap`. All are squared."""
    return before == 0 or 4 * after < min(before, gap)


cdef inline bint is_swept(Point point, Point pivot, Point old, Point new, Point other, double gap) noexcept nogil:
    """Test whether a segment from `pivot` passes over a point, or stops too close, as its far end moves.

    The clearance before the move is from the path through `pivot`, `old` and `other`.
    """
    if is_same(point, pivot):
        return False
    cdef double first = turn(pivot, old, point), second = turn(old, new, point), third = turn(new, pivot, point)
    if (first > 0 and second >= 0 and third > 0) or (first < 0 and second <= 0 and third < 0):
        return True
    cdef double before = min(squared_distance(point, pivot, old), squared_distance(point, old, other))
    return is_too_close(before, squared_distance(point, pivot, new), gap)


cdef inline bint is_hit(Point a, Point b, Point old, Point new, double gap) noexcept nogil:
    """Test whether a moving point passes through the segment from `a` to `b`, or stops too close."""
    if turn(a, b, old) * turn(a, b, new) < 0 and turn(old, new, a) * turn(old, new, b) <= 0:
        return True
    return is_too_close(squared_distance(old, a, b), squared_distance(new, a, b), gap)


cdef class Lines:
    """Linked vertices, and a grid of square buckets that lists the segments in each. A segment is its first vertex."""

    cdef const Point* originals
    cdef const Point* targets
    cdef Point* points
    cdef const int64_t[::1] successors
    cdef int64_t[::1] before, after, bucket_starts, bucket_items
    cdef uint8_t[::1] is_kept
    cdef const double[::1] max_sags
    cdef double tolerance, gap, bucket_size
    cdef Box extent
    cdef Py_ssize_t count, columns, rows

    cdef inline Box reach(self, Py_ssize_t i) noexcept nogil:
        """Return a box that holds a segment wherever its ends go on their way to their targets."""
        cdef Py_ssize_t j = self.after[i]
        return extend(extend(box_of(self.points[i], self.points[j]), self.targets[i]), self.targets[j])

    cdef inline Py_ssize_t column(self, double x) noexcept nogil:
        return <Py_ssize_t>min(max((x - self.extent.west) / self.bucket_size, 0.0), self.columns - 1.0)

    cdef inline Py_ssize_t row(self, double y) noexcept nogil:
        return <Py_ssize_t>min(max((y - self.extent.south) / self.bucket_size, 0.0), self.rows - 1.0)

    cdef build_buckets(self):
        """List the segments by bucket. The size keeps the numbers of buckets and of entries near that of segments."""
        cdef Py_ssize_t i, kept = 0
        cdef double squares = 0, width = self.extent.east - self.extent.west
        cdef double height = self.extent.north - self.extent.south
        cdef Box box
        for i in range(self.count):
            if self.is_kept[i]:
                box = self.reach(i)
                squares += (box.east - box.west) ** 2 + (box.north - box.south) ** 2
                kept += 1
        self.bucket_size = max(sqrt(max(squares, width * height) / kept), (width + height) / kept) or 1.0
        self.columns, self.rows = int(width / self.bucket_size) + 1, int(height / self.bucket_size) + 1
        self.bucket_starts = np.zeros(self.columns * self.rows + 1, np.int64)
        self.fill_buckets(False)
        self.bucket_starts = np.cumsum(self.bucket_starts)
        self.bucket_items = np.empty(self.bucket_starts[self.columns * self.rows], np.int64)
        self.fill_buckets(True)

    cdef void fill_buckets(self, bint store) noexcept nogil:
        """Count each bucket's segments, or else store them, which lowers each bucket's end to its start."""
        cdef Py_ssize_t i, row, bucket
        cdef Box box
        for i in range(self.count):
            if not self.is_kept[i]:
                continue
            box = self.reach(i)
            for row in range(self.row(box.south), self.row(box.north) + 1):
                for bucket in range(
                    row * self.columns + self.column(box.west), row * self.columns + self.column(box.east) + 1
                ):
                    self.bucket_starts[bucket] += -1 if store else 1
                    if store:
                        self.bucket_items[self.bucket_starts[bucket]] = i

    cdef bint stays_near(self, const Point* path, Py_ssize_t i, Py_ssize_t last, Point a, Point b, double limit) noexcept nogil:
        """Test whether the vertices of `path` between `i` and `last` are all within `limit` of a segment."""
        for _ in range(MAX_SPAN):
            i = self.successors[i]
            if i == last:
                return True
            if squared_distance(path[i], a, b) > limit * limit:
                break
        return False

    cdef bint is_clear(self, Py_ssize_t i, Point new, bint is_removal) noexcept nogil:
        """Test whether nothing is in the way of moving a vertex. To remove one is to move it onto the next."""
        cdef Point a = self.points[self.before[i]], old = self.points[i], b = self.points[self.after[i]], point
        cdef Box box = extend(extend(box_of(a, b), old), new)
        cdef Py_ssize_t row, item, j, k
        cdef double gap = self.gap * self.gap
        box = Box(box.west - self.gap, box.south - self.gap, box.east + self.gap, box.north + self.gap)
        for row in range(self.row(box.south), self.row(box.north) + 1):
            for item in range(
                self.bucket_starts[row * self.columns + self.column(box.west)],
                self.bucket_starts[row * self.columns + self.column(box.east) + 1],
            ):
                j = self.bucket_items[item]
                k, point = self.after[j], self.points[j]
                if j == i or not self.is_kept[j] or not overlap(box, box_of(point, self.points[k])):
                    continue
                if is_removal:
                    if not is_same(point, b) and is_swept(point, a, old, b, b, gap):
                        return False
                elif is_swept(point, a, old, new, old, gap) or is_swept(point, b, old, new, old, gap):
                    return False
                elif k != i and is_hit(point, self.points[k], old, new, gap):
                    return False
        return True

    cdef inline double limit_sag(self, Py_ssize_t i) noexcept nogil:
        """Return how much of the target curve may be cut off by removing a vertex: less in a tight bend."""
        cdef Point a = self.targets[self.before[i]], b = self.targets[self.after[i]]
        cdef double chord = sqrt((b.x - a.x) ** 2 + (b.y - a.y) ** 2)
        return min(max(SAG_PER_CHORD * chord, MIN_SAG_FRACTION * self.max_sags[i]), self.max_sags[i])

    cdef Py_ssize_t remove_vertices(self) noexcept nogil:
        """Remove each vertex that the target curve does not need. Return how many were removed."""
        cdef Py_ssize_t i, a, b, run = 0, removed = 0
        for i in range(self.count):
            a, b = self.before[i], self.after[i]
            if not self.is_kept[i]:
                continue
            if (
                run < MAX_RUN
                and a != i and b != i and self.after[b] != a  # keep the ends, and three vertices of a ring
                and self.stays_near(self.targets, a, b, self.targets[a], self.targets[b], self.limit_sag(i))
                and self.stays_near(self.originals, a, b, self.points[a], self.points[b], self.tolerance)
                and self.is_clear(i, self.points[b], True)
            ):
                self.after[a], self.before[b], self.is_kept[i] = b, a, False
                run += 1
                removed += 1
            else:
                run = 0
        return removed

    cdef Py_ssize_t move_vertices(self) noexcept nogil:
        """Move each vertex as far towards its target as it may go. Return how many were moved."""
        cdef Py_ssize_t i, a, b, moved = 0
        cdef Point new
        for i in range(self.count):
            a, b, new = self.before[i], self.after[i], self.targets[i]
            if not self.is_kept[i] or is_same(new, self.points[i]):
                continue
            for _ in range(STEP_TRIALS):
                if (
                    self.stays_near(self.originals, a, i, self.points[a], new, self.tolerance)
                    and self.stays_near(self.originals, i, b, new, self.points[b], self.tolerance)
                    and self.is_clear(i, new, False)
                ):
                    self.points[i] = new
                    moved += 1
                    break
                new = Point((new.x + self.points[i].x) / 2, (new.y + self.points[i].y) / 2)
        return moved


def approach_targets(
    const double[:, ::1] originals, const double[:, ::1] targets, const int64_t[::1] successors,
    const double[::1] max_sags, double tolerance, double gap, int rounds,
):
    """Bring lines as near to target curves as they can safely go. Return the vertices, and a mask of those kept.

    `successors` has the index of each vertex's next, or its own at the end of an open line. The ends must be at their
    targets, and every other vertex within `tolerance` of its own. A segment may cut a vertex's `max_sags` off the
    target curve, and `tolerance` off the original. A change may close at most half of a clearance less than `gap`.
    """
    cdef double[:, ::1] points = np.array(originals)
    cdef Lines lines = Lines()
    cdef Py_ssize_t i, changes
    lines.count, lines.tolerance, lines.gap = len(originals), tolerance, gap
    lines.originals, lines.targets = <const Point*>&originals[0, 0], <const Point*>&targets[0, 0]
    lines.points, lines.successors, lines.max_sags = <Point*>&points[0, 0], successors, max_sags
    lines.after, lines.before = np.array(successors), np.arange(lines.count, dtype=np.int64)
    lines.is_kept = np.ones(lines.count, np.uint8)
    lines.extent = box_of(lines.points[0], lines.points[0])
    for i in range(lines.count):
        lines.extent = extend(lines.extent, lines.points[i])
        if successors[i] != i:
            lines.before[successors[i]] = i
    for _ in range(rounds):
        lines.build_buckets()
        with nogil:
            changes = lines.remove_vertices()
        lines.build_buckets()
        with nogil:
            changes += lines.move_vertices()
        if not changes:
            break
    return np.asarray(points), np.asarray(lines.is_kept).view(bool)
