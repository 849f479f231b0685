# Delaunay triangulation of scattered points, with the same insertion code.


cdef inline int find_edge(const Mesh* mesh, int start, int vertex) noexcept nogil:
    """Return the edge from the origin of `start` to a vertex, or NONE. The origin must not be on a border."""
    cdef int edge = start
    while origin(mesh, next_edge(edge)) != vertex:
        edge = twin(mesh, previous_edge(edge))
        if edge == start:
            return NONE
    return edge


cdef inline int edge_to_side(int edge) noexcept nogil:
    """Convert an edge number to 3t + k, for the side opposite corner k of triangle t."""
    return 3 * (edge >> 2) + (previous_edge(edge) & 3)


cdef class Delaunay:
    """A triangulation of integer points in a square, whose corners are vertices 0 to 3. `expected` is only a hint."""

    cdef Mesh mesh

    def __cinit__(self, int side, size_t expected):
        start_mesh(&self.mesh, expected)
        cover_rectangle(&self.mesh, side, side)

    def __dealloc__(self):
        release(&self.mesh)

    @property
    def triangle_count(self):
        return self.mesh.triangle_count

    def place(self, const int[:, ::1] points, int64_t[::1] numbers):
        """Insert points and store their vertex indices. Each search starts at the last, so order them by place."""
        cdef int i, near = 0
        with nogil:
            for i in range(points.shape[0]):
                ensure_capacity(&self.mesh)
                near = locate(&self.mesh, near, points[i, 0], points[i, 1])
                numbers[i] = place(&self.mesh, near, points[i, 0], points[i, 1])

    def find_sides(self, const int64_t[:, ::1] pairs, int64_t[:, ::1] sides):
        """Store the two sides that join each pair of vertices, or -1. Side 3t + k is opposite corner k of triangle t.

        No vertex may be a corner of the square.
        """
        cdef int* leaving = self.mesh.stack  # an edge from each vertex
        cdef int t, edge
        cdef Py_ssize_t i
        with nogil:
            for t in range(self.mesh.triangle_count):
                for edge in range(4 * t, 4 * t + 3):
                    leaving[origin(&self.mesh, edge)] = edge
            for i in range(pairs.shape[0]):
                edge = find_edge(&self.mesh, leaving[pairs[i, 0]], pairs[i, 1])
                sides[i, 0] = NONE if edge == NONE else edge_to_side(edge)
                sides[i, 1] = NONE if edge == NONE else edge_to_side(twin(&self.mesh, edge))

    def mark_beside(self, int first, uint8_t[::1] marks):
        """Mark the vertices from `first` on, and their neighbours."""
        cdef const int* corners
        cdef int t
        with nogil:
            for t in range(self.mesh.triangle_count):
                corners = self.mesh.triangles[t].corners
                if max(corners[0], corners[1], corners[2]) >= first:
                    marks[corners[0]] = marks[corners[1]] = marks[corners[2]] = True

    def copy_triangles(self, int[:, ::1] corners, int[:, ::1] neighbours):
        """Store each triangle's vertices, and the triangle opposite each of them, or -1."""
        cdef int t, k
        with nogil:
            for t in range(self.mesh.triangle_count):
                for k in range(3):
                    corners[t, k] = origin(&self.mesh, 4 * t + k)
                    neighbours[t, k] = twin(&self.mesh, next_edge(4 * t + k)) >> 2
