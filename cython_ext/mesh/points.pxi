# The same insertion for points that belong to no grid.


cdef class Delaunay:
    """Of whole-numbered points within a square, whose corners are vertices 0 to 3."""

    cdef Mesh mesh

    def __cinit__(self, int side):
        make_room(&self.mesh)
        cover_rectangle(&self.mesh, side, side)

    def __dealloc__(self):
        release(&self.mesh)

    @property
    def triangle_count(self):
        return self.mesh.triangle_count

    def place(self, const int[:, ::1] points, int64_t[::1] numbers):
        """Insert points, and give the vertex of each. Each is sought from the last, so keep neighbours together."""
        cdef int i, near = 0
        with nogil:
            for i in range(points.shape[0]):
                make_room(&self.mesh)
                near = locate(&self.mesh, near, points[i, 0], points[i, 1])
                numbers[i] = place(&self.mesh, near, points[i, 0], points[i, 1])

    def copy_triangles(self, int64_t[:, ::1] corners, int64_t[:, ::1] neighbours):
        """Each triangle's vertices, and the triangle opposite each of them, or -1."""
        cdef int t, k
        for t in range(self.mesh.triangle_count):
            for k in range(3):
                corners[t, k] = origin(&self.mesh, 4 * t + k)
                neighbours[t, k] = twin(&self.mesh, following(4 * t + k)) >> 2
