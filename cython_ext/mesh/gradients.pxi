# The least-squares equations for the vertex gradients that bring the spline closest to the grid.

cdef double REGULARISATION = 0.02  # pulls a gradient toward each face's own, which matters where there are few cells


cdef void make_bases(const Vertex* v, Patch* bases) noexcept nogil:
    """Compute the basis patch for each of a triangle's six slopes, in the order of the mesh's own corners."""
    cdef Vertex[3] level
    cdef double[6] slopes
    cdef int k
    for k in range(3):
        level[k] = Vertex(v[k].x, v[k].y, 0, False, False)
    for k in range(6):
        memset(slopes, 0, sizeof(slopes))
        slopes[2 * (2 - k // 2) + k % 2] = 1
        make_patch(&bases[k], level, slopes)


cdef void add_equations(const Vertex* v, const Terrain* terrain, double* matrix, double* right_sides) noexcept nogil:
    cdef Patch[6] bases
    cdef Patch level
    cdef Scan scan
    cdef double[6] effects
    cdef double[3] weights
    cdef double residual
    cdef int i, j, x, y, first, stop
    make_bases(v, bases)
    memset(effects, 0, sizeof(effects))
    make_patch(&level, v, effects)
    begin_scan(&scan, &v[0], &v[1], &v[2])
    for i in range(6):
        matrix[7 * i] += REGULARISATION
        right_sides[i] += REGULARISATION * (scan.per_row if i % 2 else scan.per_column) / scan.area
    for y in range(scan.top, scan.bottom + 1):
        first, stop = find_span(&scan, y)
        for x in range(first, stop):
            compute_weights(v, x, y, weights)
            residual = terrain.heights[y * terrain.columns + x] - patch_height(&level, weights, scan.area)
            for i in range(6):
                effects[i] = patch_height(&bases[i], weights, scan.area)
            for i in range(6 if residual == residual else 0):
                right_sides[i] += effects[i] * residual
                for j in range(6):
                    matrix[6 * i + j] += effects[i] * effects[j]


def add_gradient_equations(
    const int[:, ::1] cells, const float[::1] heights, const int[:, ::1] triangles, const float[:, ::1] values,
    double[:, :, ::1] matrices, double[:, ::1] right_sides,
):
    """Add each triangle's normal equations for the gradients, per column and per row, at its three corners."""
    cdef Terrain terrain = Terrain(&values[0, 0], values.shape[1])
    cdef Vertex[3] v
    cdef int t
    cdef Watch watch = start_watch()
    with nogil:
        for t in range(triangles.shape[0]):
            if t % INTERRUPT_INTERVAL == 0 and interrupted(&watch):
                break
            if load_corners(v, &triangles[t, 0], &cells[0, 0], &heights[0]):
                add_equations(v, &terrain, &matrices[t, 0, 0], &right_sides[t, 0])
    raise_any(&watch)
