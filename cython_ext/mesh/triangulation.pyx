"""A triangulation of some of a grid's cells: refined at its worst points, thinned, and painted back on the grid."""

from cython.parallel cimport prange
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from interrupts cimport Watch, interrupted, raise_any, start_watch
from machine cimport vectorised

include "scan.pxi"
include "mesh.pxi"
include "insert.pxi"
include "hole.pxi"
include "thin.pxi"
include "paint.pxi"
include "fit.pxi"
include "points.pxi"


cdef class Triangulation:
    """Starts as two triangles between a grid's corners. Call `place`, `begin`, `refine` and `thin` in that order."""

    cdef Mesh mesh
    cdef const float[:, ::1] heights

    def __cinit__(self, const float[:, ::1] heights):
        self.heights = heights
        self.mesh.terrain = Terrain(&heights[0, 0], heights.shape[1])
        start_mesh(&self.mesh, heights.shape[0] * heights.shape[1])
        cover_rectangle(&self.mesh, heights.shape[1] - 1, heights.shape[0] - 1)

    def __dealloc__(self):
        release(&self.mesh)

    @property
    def vertex_count(self):
        """Removed vertices are counted: their numbers are not used again."""
        return self.mesh.vertex_count

    @property
    def triangle_count(self):
        return self.mesh.triangle_count - self.mesh.dropped

    def place(self, const int[:, ::1] cells, bint pinned):
        """Insert cells, as rows of row and column. Each is sought from the last, so keep neighbours together."""
        cdef int i, vertex, near = 0
        cdef Watch watch = start_watch()
        with nogil:
            for i in range(cells.shape[0]):
                if i % BETWEEN_LOOKS == 0 and interrupted(&watch):
                    break
                make_room(&self.mesh)
                near = locate(&self.mesh, near, cells[i, 1], cells[i, 0])
                vertex = place(&self.mesh, near, cells[i, 1], cells[i, 0])
                self.mesh.vertices[vertex].pinned |= pinned
        raise_any(&watch)

    def begin(self, double tolerance):
        """Drop the triangles that have a void corner, and find the worst point of each other."""
        cdef int t
        cdef Watch watch = start_watch()
        self.mesh.tolerance = tolerance
        with nogil:
            for t in range(self.mesh.triangle_count):
                if t % BETWEEN_LOOKS == 0 and interrupted(&watch):
                    break
                if not is_dropped(&self.mesh, t) and touches_void(&self.mesh, t):
                    cut_out(&self.mesh, t)
                if not is_dropped(&self.mesh, t):
                    assess(&self.mesh, t)
        raise_any(&watch)

    def refine(self, float threshold):
        """Insert the worst point of each triangle whose error is above both the threshold and the tolerance.

        Returns the greatest error that is left, or 0 if all are within the tolerance.
        """
        cdef int t = 0
        cdef float greatest = 0
        cdef Watch watch = start_watch()
        with nogil:
            for t in range(self.mesh.triangle_count):
                if not refine_from(&self.mesh, t, threshold, &watch):
                    break
            for t in range(self.mesh.triangle_count):
                greatest = max(greatest, self.mesh.triangles[t].error)
        raise_any(&watch)
        return greatest

    def thin(self, const int64_t[::1] order, double tolerance, double plumpness, Py_ssize_t enough):
        """Try once to remove each vertex, until there are few enough triangles. `order` sorts them by their cells."""
        cdef Watch watch = start_watch()
        cdef Thinning job = Thinning(&order[0], self.mesh.stack, tolerance, plumpness, &watch)  # the stack is now idle
        with nogil:
            thin(&self.mesh, &job, self.heights.shape[0], enough)
        raise_any(&watch)

    def greatest_error(self):
        cdef Scan scan
        cdef Worst worst
        cdef double greatest = 0
        cdef int t
        with nogil:
            for t in range(self.mesh.triangle_count):
                if not is_dropped(&self.mesh, t):
                    scan_triangle(&self.mesh, t, &scan)
                    find_worst_row(&self.mesh.terrain, &scan, 1, INFINITY, &worst)
                    greatest = max(greatest, worst.excess / scan.area)
        return greatest

    def copy_cells(self, int64_t[::1] cells):
        """Each vertex's index in the flattened grid."""
        cdef int v
        for v in range(self.mesh.vertex_count):
            cells[v] = self.mesh.vertices[v].y * self.mesh.terrain.columns + self.mesh.vertices[v].x

    def copy_triangles(self, int[:, ::1] triangles):
        """Each triangle's vertices, anticlockwise on the map, where y runs the other way."""
        cdef int t, k, count = 0
        for t in range(self.mesh.triangle_count):
            if not is_dropped(&self.mesh, t):
                for k in range(3):
                    triangles[count, k] = self.mesh.triangles[t].corners[2 - k]
                count += 1
