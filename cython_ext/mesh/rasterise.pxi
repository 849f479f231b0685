# Rasterises a triangulation, with flat faces or with Clough-Tocher cubics.

cdef struct Patch:
    # Bezier ordinates of the three cubics that meet at the centroid. Side i runs from corner i to the next.
    double[3] corner
    double[3] ahead  # a third of the way along each side
    double[3] behind  # two thirds
    double[3] middle  # in the middle of each side's part
    double[3] outer  # a third of the way from each corner to the centroid
    double[3] inner  # two thirds
    double centre


cdef inline double tangent_height(const Vertex* start, const double* gradient, double x, double y) noexcept nogil:
    """Return the height of a corner's tangent plane a third of the way to a point."""
    return start.z + (gradient[0] * (x - start.x) + gradient[1] * (y - start.y)) / 3


cdef void make_patch(Patch* patch, const Vertex* v, const double* gradients) noexcept nogil:
    """Compute a triangle's Bezier ordinates. The slope across each side varies linearly, so neighbours agree on it."""
    cdef double x = (<double>v[0].x + v[1].x + v[2].x) / 3, y = (<double>v[0].y + v[1].y + v[2].y) / 3
    cdef double foot, across_start, across_end
    cdef int i, j
    for i in range(3):
        j = (i + 1) % 3
        patch.corner[i], patch.outer[i] = v[i].z, tangent_height(&v[i], &gradients[2 * i], x, y)
        patch.ahead[i] = tangent_height(&v[i], &gradients[2 * i], v[j].x, v[j].y)
        patch.behind[i] = tangent_height(&v[j], &gradients[2 * j], v[i].x, v[i].y)
    for i in range(3):
        j = (i + 1) % 3
        foot = ((x - v[i].x) * (v[j].x - v[i].x) + (y - v[i].y) * (v[j].y - v[i].y)) / squared_length(&v[i], &v[j])
        across_start = patch.outer[i] - (1 - foot) * patch.corner[i] - foot * patch.ahead[i]
        across_end = patch.outer[j] - (1 - foot) * patch.behind[i] - foot * patch.corner[j]
        patch.middle[i] = (across_start + across_end) / 2 + (1 - foot) * patch.ahead[i] + foot * patch.behind[i]
    for i in range(3):
        patch.inner[i] = (patch.outer[i] + patch.middle[i] + patch.middle[(i + 2) % 3]) / 3
    patch.centre = (patch.inner[0] + patch.inner[1] + patch.inner[2]) / 3


cdef inline double patch_height(const Patch* patch, const double* weights, double area) noexcept nogil:
    cdef int k = 0 if weights[0] <= min(weights[1], weights[2]) else 1 if weights[1] <= weights[2] else 2
    cdef int i = (k + 1) % 3, j = (k + 2) % 3
    cdef double u = (weights[i] - weights[k]) / area, v = (weights[j] - weights[k]) / area, w = 3 * weights[k] / area
    return (
        u * u * (u * patch.corner[i] + 3 * (v * patch.ahead[i] + w * patch.outer[i]))
        + v * v * (v * patch.corner[j] + 3 * (u * patch.behind[i] + w * patch.outer[j]))
        + w * w * (w * patch.centre + 3 * (u * patch.inner[i] + v * patch.inner[j]))
        + 6 * u * v * w * patch.middle[i]
    )


cdef inline void compute_weights(const Vertex* v, int x, int y, double* weights) noexcept nogil:
    """Compute a cell's barycentric weights, multiplied by twice the triangle's area."""
    cdef Vertex cell = Vertex(x, y, 0, False, False)
    cdef int k
    for k in range(3):
        weights[k] = signed_area(&cell, &v[(k + 1) % 3], &v[(k + 2) % 3])


cdef inline bint load_corners(Vertex* v, const int* triangle, const int* cells, const float* heights) noexcept nogil:
    """Load a triangle's corners in reverse, since y points down. Return whether its area is then positive."""
    cdef int k, vertex
    for k in range(3):
        vertex = triangle[2 - k]
        v[k] = Vertex(cells[2 * vertex + 1], cells[2 * vertex], heights[vertex], False, False)
    return signed_area(&v[0], &v[1], &v[2]) > 0


def rasterise_mesh(
    const int[:, ::1] cells, const float[::1] heights, const int[:, ::1] triangles, const double[:, ::1] gradients,
    float[:, ::1] values,
):
    """Write the mesh's heights into `values`. Faces are flat if `gradients`, per column and per row, is None."""
    cdef bint splined = gradients is not None
    cdef Vertex[3] v
    cdef double[6] slopes
    cdef double[3] weights
    cdef Patch patch
    cdef Scan scan
    cdef int t, k, x, y, first, stop
    cdef Watch watch = start_watch()
    with nogil:
        for t in range(triangles.shape[0]):
            if t % INTERRUPT_INTERVAL == 0 and interrupted(&watch):
                break
            if not load_corners(v, &triangles[t, 0], &cells[0, 0], &heights[0]):
                continue
            if splined:
                for k in range(6):
                    slopes[k] = gradients[triangles[t, 2 - k // 2], k % 2]
                make_patch(&patch, v, slopes)
            begin_scan(&scan, &v[0], &v[1], &v[2])
            for y in range(scan.top, scan.bottom + 1):
                first, stop = find_span(&scan, y)
                for x in range(first, stop):
                    compute_weights(v, x, y, weights)
                    values[y, x] = patch_height(&patch, weights, scan.area) if splined else (
                        (weights[0] * v[0].z + weights[1] * v[1].z + weights[2] * v[2].z) / scan.area
                    )
    raise_any(&watch)
