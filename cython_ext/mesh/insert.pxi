# Delaunay insertion. Every triangle around the new vertex has it as corner 0, so edge 1 faces it.

cdef enum:
    SAMPLED_ROWS = 3  # about this many rows of a triangle are scanned at first


cdef inline bint should_flip(const Vertex* new, const Vertex* a, const Vertex* b, const Vertex* far) noexcept nogil:
    """Return whether `far` is inside the circle through the other three points.

    Four points on a circle are flipped only to cut off a single nodata cell, so that the other three form a triangle.
    """
    cdef double nx = new.x - far.x, ny = new.y - far.y
    cdef double ax = a.x - far.x, ay = a.y - far.y, bx = b.x - far.x, by = b.y - far.y
    cdef double first = (nx * nx + ny * ny) * (ax * by - ay * bx)
    cdef double second = (ax * ax + ay * ay) * (bx * ny - by * nx)
    cdef double third = (bx * bx + by * by) * (nx * ay - ny * ax)
    cdef double inside = first + second + third
    if inside == 0:
        return is_nodata(a) != is_nodata(b) and not is_nodata(new) and not is_nodata(far)
    return inside > 1e-15 * (fabs(first) + fabs(second) + fabs(third))  # more than rounding could account for


cdef inline void flip(Mesh* mesh, int t, int facing) noexcept nogil:
    """Swap the edge that faces the new vertex in triangle t for the other diagonal."""
    cdef int other = facing >> 2, far = origin(mesh, previous_edge(facing))
    cdef int new = origin(mesh, 4 * t), b = origin(mesh, 4 * t + 2), beyond_b = twin(mesh, 4 * t + 2)
    cdef int before_far = twin(mesh, next_edge(facing)), after_far = twin(mesh, previous_edge(facing))
    mesh.triangles[t].corners[2] = far
    set_corners(mesh, other, new, far, b)
    link_edges(mesh, 4 * t + 1, before_far)
    link_edges(mesh, 4 * t + 2, 4 * other)
    link_edges(mesh, 4 * other + 1, after_far)
    link_edges(mesh, 4 * other + 2, beyond_b)


cdef int restore_delaunay(Mesh* mesh, int count) noexcept nogil:
    """Flip edges outward from the triangles on the stack. Return the new size of the stack."""
    cdef int t, facing, done = 0
    while done < count:
        t = mesh.stack[done]
        facing = twin(mesh, 4 * t + 1)
        if facing != NONE and should_flip(
            corner(mesh, 4 * t), corner(mesh, 4 * t + 1), corner(mesh, 4 * t + 2), corner(mesh, previous_edge(facing))
        ):
            flip(mesh, t, facing)
            mesh.stack[count] = facing >> 2
            count += 1
        else:
            done += 1
    return count


cdef int insert(Mesh* mesh, int t, int x, int y) noexcept nogil:
    """Add a vertex inside triangle t or on an edge of it. Stack the triangles around it, and return their count."""
    cdef int new = new_vertex(mesh, x, y), edge, split = NONE, count, i
    cdef int[4] rim
    cdef Triangle[4] fan
    for edge in range(4 * t, 4 * t + 3):
        if signed_area(corner(mesh, edge), corner(mesh, next_edge(edge)), &mesh.vertices[new]) == 0:
            split = edge
    mesh.stack[0], mesh.stack[1] = t, new_triangle(mesh)
    if split == NONE:
        count, rim[0], rim[1], rim[2] = 3, 4 * t, 4 * t + 1, 4 * t + 2
        mesh.stack[2] = new_triangle(mesh)
    else:
        count, rim[0], rim[1] = 2, next_edge(split), previous_edge(split)
        if twin(mesh, split) != NONE:
            count, rim[2], rim[3] = 4, next_edge(twin(mesh, split)), previous_edge(twin(mesh, split))
            mesh.stack[2], mesh.stack[3] = twin(mesh, split) >> 2, new_triangle(mesh)
    for i in range(count):  # read the whole rim before any of it is overwritten
        fan[i].corners[1], fan[i].corners[2] = origin(mesh, rim[i]), origin(mesh, next_edge(rim[i]))
        fan[i].twins[1] = twin(mesh, rim[i])
    for i in range(count):
        set_corners(mesh, mesh.stack[i], new, fan[i].corners[1], fan[i].corners[2])
        link_edges(mesh, 4 * mesh.stack[i] + 1, fan[i].twins[1])
        link_edges(mesh, 4 * mesh.stack[i], 4 * mesh.stack[i - 1 if i else count - 1] + 2)
    if count == 2:  # on a border the fan stays open
        link_edges(mesh, 4 * mesh.stack[0], NONE)
        link_edges(mesh, 4 * mesh.stack[1] + 2, NONE)
    return restore_delaunay(mesh, count)


cdef inline void scan_triangle(const Mesh* mesh, int t, Scan* scan) noexcept nogil:
    begin_scan(scan, corner(mesh, 4 * t), corner(mesh, 4 * t + 1), corner(mesh, 4 * t + 2))


cdef inline int find_corner(const Mesh* mesh, int t, int x, int y) noexcept nogil:
    """Return the vertex of triangle t that is at this cell, or NONE."""
    cdef int edge
    for edge in range(4 * t, 4 * t + 3):
        if corner(mesh, edge).x == x and corner(mesh, edge).y == y:
            return origin(mesh, edge)
    return NONE


cdef void update_error(Mesh* mesh, int t) noexcept nogil:
    """Store a triangle's error and worst cell. All its rows are scanned only if a sample is within the tolerance."""
    cdef Scan scan
    cdef Worst worst
    cdef int step, y
    scan_triangle(mesh, t, &scan)
    step = max(1, (scan.bottom - scan.top) // SAMPLED_ROWS)
    y = scan.top + step // 2
    while y <= scan.bottom:
        prefetch(mesh.terrain.heights + y * mesh.terrain.columns + <int>(scan.top_x + scan.long_slope * (y - scan.top)))
        y += step
    find_worst_row(&mesh.terrain, &scan, step, INFINITY, &worst)
    if step > 1 and worst.excess <= mesh.tolerance * scan.area:
        find_worst_row(&mesh.terrain, &scan, 1, INFINITY, &worst)
    else:
        bisect_rows(&mesh.terrain, &scan, step, &worst)
    mesh.triangles[t].error = 0
    if worst.excess > mesh.tolerance * scan.area:
        find_worst_column(&mesh.terrain, &scan, &worst)
        if find_corner(mesh, t, worst.x, worst.y) == NONE:  # a corner's error is only rounding
            mesh.triangles[t].error = min(max(worst.excess / scan.area, 1e-37), 1e38)
            mesh.triangles[t].worst = worst.y * mesh.terrain.columns + worst.x


cdef int refine_from(Mesh* mesh, int t, float threshold, Watch* watch) except -1 nogil:
    """Insert worst points, from triangle t outward, until no triangle that changed is above the threshold.

    Working in one place uses the cache well, and a triangle that is replaced while it waits is never scanned.
    Return 0 if interrupted, or else 1.
    """
    cdef int i, cell, waiting = 0, columns = mesh.terrain.columns
    while True:
        if mesh.triangles[t].error > threshold:
            if mesh.vertex_count % INTERRUPT_INTERVAL == 0 and interrupted(watch):
                return 0
            ensure_capacity(mesh)
            cell = mesh.triangles[t].worst
            for i in range(insert(mesh, t, cell % columns, cell // columns)):
                if mesh.triangles[mesh.stack[i]].error != WAITING:
                    mesh.triangles[mesh.stack[i]].error = WAITING
                    mesh.pending[waiting] = mesh.stack[i]
                    waiting += 1
        if not waiting:
            return 1
        waiting -= 1
        t = mesh.pending[waiting]
        update_error(mesh, t)


cdef int locate(const Mesh* mesh, int t, int x, int y) noexcept nogil:
    """Walk from triangle t to one that covers a cell. In a Delaunay triangulation the walk cannot loop."""
    cdef Vertex target = Vertex(x, y, 0, False, False)
    cdef int edge
    while True:
        for edge in range(4 * t, 4 * t + 3):
            if signed_area(corner(mesh, edge), corner(mesh, next_edge(edge)), &target) < 0:
                t = twin(mesh, edge) >> 2
                break
        else:
            return t


cdef int place(Mesh* mesh, int t, int x, int y) noexcept nogil:
    """Return the vertex at a cell of triangle t, inserting it if there is none."""
    if find_corner(mesh, t, x, y) != NONE:
        return find_corner(mesh, t, x, y)
    insert(mesh, t, x, y)
    return mesh.vertex_count - 1


cdef void cover_rectangle(Mesh* mesh, int right, int bottom) noexcept nogil:
    """Create the first two triangles, which cover the rectangle from (0, 0) to (right, bottom)."""
    cdef int a = new_vertex(mesh, 0, 0), b = new_vertex(mesh, right, 0)
    cdef int c = new_vertex(mesh, right, bottom), d = new_vertex(mesh, 0, bottom), edge
    set_corners(mesh, new_triangle(mesh), a, b, d)
    set_corners(mesh, new_triangle(mesh), c, d, b)
    for edge in range(0, 8, 2):
        link_edges(mesh, edge, NONE)
    link_edges(mesh, 1, 5)
    mesh.stack[0] = 0
    restore_delaunay(mesh, 1)
