"""Delaunay triangulation of a grid's cells: inserts the worst points, removes vertices, and rasterises the result."""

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
include "remove.pxi"
include "rasterise.pxi"
include "gradients.pxi"
include "points.pxi"


cdef class Triangulation:
    """A mesh that starts as two triangles over a grid. Call `place`, `scan_errors`, `refine` and `thin` in order."""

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
        """The number of vertices, including removed ones, whose indices are not reused."""
        return self.mesh.vertex_count

    @property
    def triangle_count(self):
        return self.mesh.triangle_count - self.mesh.dropped

    def place(self, const int[:, ::1] cells, bint pinned):
        """Insert vertices at (row, column) cells. Each search starts at the last, so order them by place."""
        cdef int i, vertex, near = 0
        cdef Watch watch = start_watch()
        with nogil:
            for i in range(cells.shape[0]):
                if i % INTERRUPT_INTERVAL == 0 and interrupted(&watch):
                    break
                ensure_capacity(&self.mesh)
                near = locate(&self.mesh, near, cells[i, 1], cells[i, 0])
                vertex = place(&self.mesh, near, cells[i, 1], cells[i, 0])
                self.mesh.vertices[vertex].pinned |= pinned
        raise_any(&watch)

    def scan_errors(self, double tolerance):
        """Drop the triangles that have a nodata corner, and find the worst cell of each of the rest."""
        cdef int t
        cdef Watch watch = start_watch()
        self.mesh.tolerance = tolerance
        with nogil:
            for t in range(self.mesh.triangle_count):
                if t % INTERRUPT_INTERVAL == 0 and interrupted(&watch):
                    break
                if not is_dropped(&self.mesh, t) and touches_nodata(&self.mesh, t):
                    cut_out(&self.mesh, t)
                if not is_dropped(&self.mesh, t):
                    update_error(&self.mesh, t)
        raise_any(&watch)

    def refine(self, float threshold):
        """Insert the worst point of each triangle whose error is above both the threshold and the tolerance.

        Return the largest error that is left, or 0 if all are within the tolerance.
        """
        cdef int t = 0
        cdef float largest = 0
        cdef Watch watch = start_watch()
        with nogil:
            for t in range(self.mesh.triangle_count):
                if not refine_from(&self.mesh, t, threshold, &watch):
                    break
            for t in range(self.mesh.triangle_count):
                largest = max(largest, self.mesh.triangles[t].error)
        raise_any(&watch)
        return largest

    def thin(self, const int64_t[::1] order, double tolerance, double min_aspect, Py_ssize_t target_count):
        """Try once to remove each vertex, stopping at `target_count` triangles. `order` sorts the vertices by cell."""
        cdef Watch watch = start_watch()
        cdef Thinning job = Thinning(&order[0], self.mesh.stack, tolerance, min_aspect, &watch)  # the stack is now idle
        with nogil:
            thin(&self.mesh, &job, self.heights.shape[0], target_count)
        raise_any(&watch)

    def measure_max_error(self):
        """Return the largest vertical distance from any covered cell to the mesh."""
        cdef Scan scan
        cdef Worst worst
        cdef double largest = 0
        cdef int t
        with nogil:
            for t in range(self.mesh.triangle_count):
                if not is_dropped(&self.mesh, t):
                    scan_triangle(&self.mesh, t, &scan)
                    find_worst_row(&self.mesh.terrain, &scan, 1, INFINITY, &worst)
                    largest = max(largest, worst.excess / scan.area)
        return largest

    def copy_cells(self, int64_t[::1] cells):
        """Fill `cells` with each vertex's index in the flattened grid."""
        cdef int v
        for v in range(self.mesh.vertex_count):
            cells[v] = self.mesh.vertices[v].y * self.mesh.terrain.columns + self.mesh.vertices[v].x

    def copy_triangles(self, int[:, ::1] triangles):
        """Fill `triangles` with each triangle's vertices, anticlockwise on the map, where y points up."""
        cdef int t, k, count = 0
        for t in range(self.mesh.triangle_count):
            if not is_dropped(&self.mesh, t):
                for k in range(3):
                    triangles[count, k] = self.mesh.triangles[t].corners[2 - k]
                count += 1
