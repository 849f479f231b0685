# Delaunay insertion. Every triangle round the new vertex has it as corner 0, so edge 1 faces it.

cdef enum:
    SAMPLED_ROWS = 3  # about so many rows of a triangle are scanned at first


cdef inline bint should_flip(const Vertex* new, const Vertex* a, const Vertex* b, const Vertex* far) noexcept nogil:
    """Whether `far` is inside the circle through the others. Four points on a circle are left as they are, except
    to cut off a lone void, so that the other three make a triangle."""
    cdef double nx = new.x - far.x, ny = new.y - far.y
    cdef double ax = a.x - far.x, ay = a.y - far.y, bx = b.x - far.x, by = b.y - far.y
    cdef double first = (nx * nx + ny * ny) * (ax * by - ay * bx)
    cdef double second = (ax * ax + ay * ay) * (bx * ny - by * nx)
    cdef double third = (bx * bx + by * by) * (nx * ay - ny * ax)
    cdef double inside = first + second + third
    if inside == 0:
        return is_void(a) != is_void(b) and not is_void(new) and not is_void(far)
    return inside > 1e-15 * (fabs(first) + fabs(second) + fabs(third))  # more than rounding could account for


cdef inline void flip(Mesh* mesh, int t, int facing) noexcept nogil:
    """Swap the edge that faces the new vertex in triangle t for the other diagonal."""
    cdef int other = facing >> 2, far = origin(mesh, preceding(facing))
    cdef int new = origin(mesh, 4 * t), b = origin(mesh, 4 * t + 2), beyond_b = twin(mesh, 4 * t + 2)
    cdef int before_far = twin(mesh, following(facing)), after_far = twin(mesh, preceding(facing))
    mesh.triangles[t].corners[2] = far
    set_corners(mesh, other, new, far, b)
    join(mesh, 4 * t + 1, before_far)
    join(mesh, 4 * t + 2, 4 * other)
    join(mesh, 4 * other + 1, after_far)
    join(mesh, 4 * other + 2, beyond_b)


cdef int restore_delaunay(Mesh* mesh, int count) noexcept nogil:
    """Flip outward from the triangles on the stack. Returns how many are then on it."""
    cdef int t, facing, done = 0
    while done < count:
        t = mesh.stack[done]
        facing = twin(mesh, 4 * t + 1)
        if facing != NONE and should_flip(
            corner(mesh, 4 * t), corner(mesh, 4 * t + 1), corner(mesh, 4 * t + 2), corner(mesh, preceding(facing))
        ):
            flip(mesh, t, facing)
            mesh.stack[count] = facing >> 2
            count += 1
        else:
            done += 1
    return count


cdef int insert(Mesh* mesh, int t, int x, int y) noexcept nogil:
    """Add a vertex inside triangle t or on an edge of it. Returns how many triangles, on the stack, surround it."""
    cdef int new = new_vertex(mesh, x, y), edge, split = NONE, count, i
    cdef int[4] rim
    cdef Triangle[4] fan
    for edge in range(4 * t, 4 * t + 3):
        if turn(corner(mesh, edge), corner(mesh, following(edge)), &mesh.vertices[new]) == 0:
            split = edge
    mesh.stack[0], mesh.stack[1] = t, new_triangle(mesh)
    if split == NONE:
        count, rim[0], rim[1], rim[2] = 3, 4 * t, 4 * t + 1, 4 * t + 2
        mesh.stack[2] = new_triangle(mesh)
    else:
        count, rim[0], rim[1] = 2, following(split), preceding(split)
        if twin(mesh, split) != NONE:
            count, rim[2], rim[3] = 4, following(twin(mesh, split)), preceding(twin(mesh, split))
            mesh.stack[2], mesh.stack[3] = twin(mesh, split) >> 2, new_triangle(mesh)
    for i in range(count):  # read the whole rim before any of it is overwritten
        fan[i].corners[1], fan[i].corners[2] = origin(mesh, rim[i]), origin(mesh, following(rim[i]))
        fan[i].twins[1] = twin(mesh, rim[i])
    for i in range(count):
        set_corners(mesh, mesh.stack[i], new, fan[i].corners[1], fan[i].corners[2])
        join(mesh, 4 * mesh.stack[i] + 1, fan[i].twins[1])
        join(mesh, 4 * mesh.stack[i], 4 * mesh.stack[i - 1 if i else count - 1] + 2)
    if count == 2:  # on a border the fan stays open
        join(mesh, 4 * mesh.stack[0], NONE)
        join(mesh, 4 * mesh.stack[1] + 2, NONE)
    return restore_delaunay(mesh, count)


cdef inline void scan_triangle(const Mesh* mesh, int t, Scan* scan) noexcept nogil:
    begin_scan(scan, corner(mesh, 4 * t), corner(mesh, 4 * t + 1), corner(mesh, 4 * t + 2))


cdef inline int corner_at(const Mesh* mesh, int t, int x, int y) noexcept nogil:
    cdef int edge
    for edge in range(4 * t, 4 * t + 3):
        if corner(mesh, edge).x == x and corner(mesh, edge).y == y:
            return origin(mesh, edge)
    return NONE


cdef void assess(Mesh* mesh, int t) noexcept nogil:
    """A few rows are enough to condemn a large triangle, but only all of them can acquit it."""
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
        close_in(&mesh.terrain, &scan, step, &worst)
    mesh.triangles[t].error = 0
    if worst.excess > mesh.tolerance * scan.area:
        find_worst_column(&mesh.terrain, &scan, &worst)
        if corner_at(mesh, t, worst.x, worst.y) == NONE:  # a corner's error is mere rounding
            mesh.triangles[t].error = min(max(worst.excess / scan.area, 1e-37), 1e38)
            mesh.triangles[t].worst = worst.y * mesh.terrain.columns + worst.x


cdef int refine_from(Mesh* mesh, int t, float threshold, Watch* watch) except -1 nogil:
    """Insert worst points, from triangle t outward, until no triangle that changed is above the threshold.

    Working in one place keeps to the cache, and a triangle that is replaced while it waits is never scanned.
    Returns 0 if interrupted, and else 1.
    """
    cdef int i, cell, waiting = 0, columns = mesh.terrain.columns
    while True:
        if mesh.triangles[t].error > threshold:
            if mesh.vertex_count % BETWEEN_LOOKS == 0 and interrupted(watch):
                return 0
            make_room(mesh)
            cell = mesh.triangles[t].worst
            for i in range(insert(mesh, t, cell % columns, cell // columns)):
                if mesh.triangles[mesh.stack[i]].error != WAITING:
                    mesh.triangles[mesh.stack[i]].error = WAITING
                    mesh.agenda[waiting] = mesh.stack[i]
                    waiting += 1
        if not waiting:
            return 1
        waiting -= 1
        t = mesh.agenda[waiting]
        assess(mesh, t)


cdef int locate(const Mesh* mesh, int t, int x, int y) noexcept nogil:
    """Walk from triangle t to one that covers a cell. In a Delaunay triangulation the walk cannot go in circles."""
    cdef Vertex target = Vertex(x, y, 0, False, False)
    cdef int edge
    while True:
        for edge in range(4 * t, 4 * t + 3):
            if turn(corner(mesh, edge), corner(mesh, following(edge)), &target) < 0:
                t = twin(mesh, edge) >> 2
                break
        else:
            return t


cdef int place(Mesh* mesh, int t, int x, int y) noexcept nogil:
    """The vertex at a cell of triangle t, made if need be."""
    if corner_at(mesh, t, x, y) != NONE:
        return corner_at(mesh, t, x, y)
    insert(mesh, t, x, y)
    return mesh.vertex_count - 1


cdef void cover_rectangle(Mesh* mesh, int right, int bottom) noexcept nogil:
    cdef int a = new_vertex(mesh, 0, 0), b = new_vertex(mesh, right, 0)
    cdef int c = new_vertex(mesh, right, bottom), d = new_vertex(mesh, 0, bottom), edge
    set_corners(mesh, new_triangle(mesh), a, b, d)
    set_corners(mesh, new_triangle(mesh), c, d, b)
    for edge in range(0, 8, 2):
        join(mesh, edge, NONE)
    join(mesh, 1, 5)
    mesh.stack[0] = 0
    restore_delaunay(mesh, 1)
