# Removing vertices. Fixed strips of rows are thinned side by side, each leaving alone the holes that reach out of it.

cdef enum:
    STRIP_ROWS = 128

cdef struct Thinning:
    const int64_t* order  # the vertices, row by row
    int* edges  # one that leaves each vertex, or NONE
    double tolerance, plumpness
    Watch* watch


cdef inline void add_to_rim(const Mesh* mesh, Hole* hole, int edge, int outside) noexcept nogil:
    hole.rim[hole.sides] = corner(mesh, edge)[0]
    hole.numbers[hole.sides], hole.outside[hole.sides] = origin(mesh, edge), outside
    hole.sides += 1


cdef bint outline(Mesh* mesh, Hole* hole, int start, int top, int bottom) noexcept nogil:
    """Trace the hole round an edge's origin. On a border, it must leave the border's course unchanged."""
    cdef int edge = start
    hole.centre, hole.sides, hole.spare = corner(mesh, start)[0], 0, 0
    while hole.sides < MOST_SIDES - 1:
        if not (top <= corner(mesh, following(edge)).y < bottom and top <= corner(mesh, preceding(edge)).y < bottom):
            corner(mesh, start).tried = False
            return False
        add_to_rim(mesh, hole, following(edge), twin(mesh, following(edge)))
        hole.slots[hole.spare] = edge >> 2
        hole.spare += 1
        if twin(mesh, preceding(edge)) == NONE:
            add_to_rim(mesh, hole, preceding(edge), NONE)
            return hole.sides > 2 and turn(&hole.rim[0], &hole.rim[hole.sides - 1], &hole.centre) == 0
        edge = twin(mesh, preceding(edge))
        if edge == start:
            return True
    return False


cdef int fill(Mesh* mesh, Hole* hole, int first, int last) noexcept nogil:
    """Make the triangles behind a chord, and return the edge that lies along it."""
    if last - first < 2:
        return hole.outside[first]
    cdef int apex = hole.apex[first][last]
    hole.spare -= 1
    cdef int t = hole.slots[hole.spare]
    set_corners(mesh, t, hole.numbers[first], hole.numbers[apex], hole.numbers[last])
    join(mesh, 4 * t, fill(mesh, hole, first, apex))
    join(mesh, 4 * t + 1, fill(mesh, hole, apex, last))
    return 4 * t + 2


cdef inline void note_edges(const Mesh* mesh, int t, int* edges) noexcept nogil:
    """Give each corner an edge that leaves it: on a border, the one along the border, where its fan begins."""
    cdef int edge
    for edge in range(4 * t, 4 * t + 3):
        if edges[origin(mesh, edge)] == NONE or twin(mesh, edge) == NONE:
            edges[origin(mesh, edge)] = edge


cdef void refill(Mesh* mesh, Hole* hole, int* edges) noexcept nogil:
    cdef int i, edge, slots = hole.spare
    for i in range(slots):
        for edge in range(4 * hole.slots[i], 4 * hole.slots[i] + 3):
            if edges[origin(mesh, edge)] == edge:
                edges[origin(mesh, edge)] = NONE
    join(mesh, fill(mesh, hole, 0, hole.sides - 1), hole.outside[hole.sides - 1])
    for i in range(slots):
        if i < hole.spare:
            drop(mesh, hole.slots[i])
        else:
            note_edges(mesh, hole.slots[i], edges)


cdef int thin_rows(Mesh* mesh, const Thinning* job, int top, int bottom, Py_ssize_t surplus) noexcept nogil:
    """Try the untried vertices in some rows, until the surplus of triangles is gone. Returns how many went."""
    cdef Hole hole
    cdef Vertex* vertex
    cdef int i, edge, dropped = 0
    hole.terrain, hole.tolerance = &mesh.terrain, job.tolerance
    for i in range(vertices_above(mesh, job.order, top), vertices_above(mesh, job.order, bottom)):
        if i % BETWEEN_LOOKS == 0 and interrupted(job.watch):
            break
        vertex, edge = &mesh.vertices[job.order[i]], job.edges[job.order[i]]
        if edge != NONE and not vertex.pinned and not vertex.tried and dropped < surplus:
            vertex.tried = True
            if outline(mesh, &hole, edge, top, bottom) and plan_filling(&hole, job.plumpness):
                refill(mesh, &hole, job.edges)
                dropped += hole.spare
    return dropped


cdef int vertices_above(const Mesh* mesh, const int64_t* order, int row) noexcept nogil:
    cdef int low = 0, high = mesh.vertex_count, middle
    while low < high:
        middle = (low + high) // 2
        if mesh.vertices[order[middle]].y < row:
            low = middle + 1
        else:
            high = middle
    return low


cdef void thin(Mesh* mesh, const Thinning* job, int rows, Py_ssize_t enough) noexcept nogil:
    cdef int t, i, top, dropped = 0
    for i in range(mesh.vertex_count):
        job.edges[i], mesh.vertices[i].tried = NONE, False
    for t in range(mesh.triangle_count):
        if not is_dropped(mesh, t):
            note_edges(mesh, t, job.edges)
    if not enough:  # to stop at a count, the work must be in one order
        for top in prange(0, rows, STRIP_ROWS, schedule="dynamic"):
            dropped += thin_rows(mesh, job, top, top + STRIP_ROWS, MOST_TRIANGLES)
    mesh.dropped += dropped
    mesh.dropped += thin_rows(mesh, job, 0, rows, mesh.triangle_count - mesh.dropped - enough)
