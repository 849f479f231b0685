# Vertex removal. Fixed strips of rows are thinned in parallel, and each skips the holes that extend beyond it.

cdef enum:
    STRIP_ROWS = 128

cdef struct Thinning:
    const int64_t* order  # the vertices, row by row
    int* edges  # one that leaves each vertex, or NONE
    double tolerance, min_aspect
    Watch* watch


cdef inline void add_to_rim(const Mesh* mesh, Hole* hole, int edge, int outside) noexcept nogil:
    hole.rim[hole.sides] = corner(mesh, edge)[0]
    hole.numbers[hole.sides], hole.outside[hole.sides] = origin(mesh, edge), outside
    hole.sides += 1


cdef bint trace_hole(Mesh* mesh, Hole* hole, int start, int top, int bottom) noexcept nogil:
    """Trace the hole around an edge's origin. Return False if it leaves the strip, is too large or moves a border."""
    cdef int edge = start
    hole.centre, hole.sides, hole.spare = corner(mesh, start)[0], 0, 0
    while hole.sides < MAX_SIDES - 1:
        if not (
            top <= corner(mesh, next_edge(edge)).y < bottom and top <= corner(mesh, previous_edge(edge)).y < bottom
        ):
            corner(mesh, start).tried = False
            return False
        add_to_rim(mesh, hole, next_edge(edge), twin(mesh, next_edge(edge)))
        hole.slots[hole.spare] = edge >> 2
        hole.spare += 1
        if twin(mesh, previous_edge(edge)) == NONE:
            add_to_rim(mesh, hole, previous_edge(edge), NONE)
            return hole.sides > 2 and signed_area(&hole.rim[0], &hole.rim[hole.sides - 1], &hole.centre) == 0
        edge = twin(mesh, previous_edge(edge))
        if edge == start:
            return True
    return False


cdef int fill_behind_chord(Mesh* mesh, Hole* hole, int first, int last) noexcept nogil:
    """Make the triangles behind a chord, and return the edge that lies along it."""
    if last - first < 2:
        return hole.outside[first]
    cdef int apex = hole.apex[first][last]
    hole.spare -= 1
    cdef int t = hole.slots[hole.spare]
    set_corners(mesh, t, hole.numbers[first], hole.numbers[apex], hole.numbers[last])
    link_edges(mesh, 4 * t, fill_behind_chord(mesh, hole, first, apex))
    link_edges(mesh, 4 * t + 1, fill_behind_chord(mesh, hole, apex, last))
    return 4 * t + 2


cdef inline void record_edges(const Mesh* mesh, int t, int* edges) noexcept nogil:
    """Give each corner an edge that leaves it: on a border, the one along the border, where its fan begins."""
    cdef int edge
    for edge in range(4 * t, 4 * t + 3):
        if edges[origin(mesh, edge)] == NONE or twin(mesh, edge) == NONE:
            edges[origin(mesh, edge)] = edge


cdef void fill_hole(Mesh* mesh, Hole* hole, int* edges) noexcept nogil:
    """Replace the triangles of a hole with the planned ones, and drop those left over."""
    cdef int i, edge, slots = hole.spare
    for i in range(slots):
        for edge in range(4 * hole.slots[i], 4 * hole.slots[i] + 3):
            if edges[origin(mesh, edge)] == edge:
                edges[origin(mesh, edge)] = NONE
    link_edges(mesh, fill_behind_chord(mesh, hole, 0, hole.sides - 1), hole.outside[hole.sides - 1])
    for i in range(slots):
        if i < hole.spare:
            drop(mesh, hole.slots[i])
        else:
            record_edges(mesh, hole.slots[i], edges)


cdef int thin_rows(Mesh* mesh, const Thinning* job, int top, int bottom, Py_ssize_t surplus) noexcept nogil:
    """Try to remove the untried vertices in some rows, up to `surplus` triangles. Return the triangles removed."""
    cdef Hole hole
    cdef Vertex* vertex
    cdef int i, edge, dropped = 0
    hole.terrain, hole.tolerance = &mesh.terrain, job.tolerance
    for i in range(count_vertices_above(mesh, job.order, top), count_vertices_above(mesh, job.order, bottom)):
        if i % INTERRUPT_INTERVAL == 0 and interrupted(job.watch):
            break
        vertex, edge = &mesh.vertices[job.order[i]], job.edges[job.order[i]]
        if edge != NONE and not vertex.pinned and not vertex.tried and dropped < surplus:
            vertex.tried = True
            if trace_hole(mesh, &hole, edge, top, bottom) and plan_filling(&hole, job.min_aspect):
                fill_hole(mesh, &hole, job.edges)
                dropped += hole.spare
    return dropped


cdef int count_vertices_above(const Mesh* mesh, const int64_t* order, int row) noexcept nogil:
    """Count the vertices above a row, by binary search."""
    cdef int low = 0, high = mesh.vertex_count, middle
    while low < high:
        middle = (low + high) // 2
        if mesh.vertices[order[middle]].y < row:
            low = middle + 1
        else:
            high = middle
    return low


cdef void thin(Mesh* mesh, const Thinning* job, int rows, Py_ssize_t target_count) noexcept nogil:
    cdef int t, i, top, dropped = 0
    for i in range(mesh.vertex_count):
        job.edges[i], mesh.vertices[i].tried = NONE, False
    for t in range(mesh.triangle_count):
        if not is_dropped(mesh, t):
            record_edges(mesh, t, job.edges)
    if not target_count:  # to stop at a count, the work must be in one order
        for top in prange(0, rows, STRIP_ROWS, schedule="dynamic"):
            dropped += thin_rows(mesh, job, top, top + STRIP_ROWS, MAX_TRIANGLES)
    mesh.dropped += dropped
    mesh.dropped += thin_rows(mesh, job, 0, rows, mesh.triangle_count - mesh.dropped - target_count)
