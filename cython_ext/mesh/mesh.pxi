# Triangles that know their neighbours. Edge 4t + k of triangle t runs from its corner k to the next, and the
# corners turn the positive way.

cdef enum:
    NONE = -1
    WAITING = -1  # as a triangle's error: it has changed, and is yet to be scanned
    MOST_TRIANGLES = 1 << 29  # so that an edge's number fits an int
    FIRST_TRIANGLES = 1 << 20  # from this size, the allocator grows a block without copying it
    BETWEEN_LOOKS = 256  # vertices or triangles, for an interrupt

cdef struct Triangle:
    int[3] corners  # the first is NONE once the triangle is dropped
    int[3] twins  # the same edge as the neighbour has it, or NONE at a border
    float error  # 0 if within the tolerance
    int worst  # the cell that has the error

cdef struct Mesh:
    Terrain terrain
    double tolerance
    Vertex* vertices
    Triangle* triangles
    int* stack  # the triangles round a new vertex
    int* agenda  # the triangles that are WAITING
    int vertex_count, triangle_count, dropped, room


cdef inline int following(int edge) noexcept nogil:
    return edge - 2 if edge & 2 else edge + 1


cdef inline int preceding(int edge) noexcept nogil:
    return edge - 1 if edge & 3 else edge + 2


cdef inline int origin(const Mesh* mesh, int edge) noexcept nogil:
    return mesh.triangles[edge >> 2].corners[edge & 3]


cdef inline Vertex* corner(const Mesh* mesh, int edge) noexcept nogil:
    return &mesh.vertices[origin(mesh, edge)]


cdef inline int twin(const Mesh* mesh, int edge) noexcept nogil:
    return mesh.triangles[edge >> 2].twins[edge & 3]


cdef inline void join(Mesh* mesh, int edge, int other) noexcept nogil:
    mesh.triangles[edge >> 2].twins[edge & 3] = other
    if other != NONE:
        mesh.triangles[other >> 2].twins[other & 3] = edge


cdef inline void set_corners(Mesh* mesh, int t, int a, int b, int c) noexcept nogil:
    cdef int* corners = mesh.triangles[t].corners
    corners[0], corners[1], corners[2] = a, b, c


cdef inline int new_triangle(Mesh* mesh) noexcept nogil:
    mesh.triangles[mesh.triangle_count].error = 0
    mesh.triangle_count += 1
    return mesh.triangle_count - 1


cdef inline int new_vertex(Mesh* mesh, int x, int y) noexcept nogil:
    cdef float z = mesh.terrain.heights[y * mesh.terrain.columns + x] if mesh.terrain.heights else 0
    mesh.vertices[mesh.vertex_count] = Vertex(x, y, z, False, False)
    mesh.vertex_count += 1
    return mesh.vertex_count - 1


cdef inline bint is_dropped(const Mesh* mesh, int t) noexcept nogil:
    return mesh.triangles[t].corners[0] == NONE


cdef inline void drop(Mesh* mesh, int t) noexcept nogil:
    """The caller counts it."""
    mesh.triangles[t].corners[0], mesh.triangles[t].error = NONE, 0


cdef inline bint is_void(const Vertex* vertex) noexcept nogil:
    return vertex.z != vertex.z


cdef bint touches_void(const Mesh* mesh, int t) noexcept nogil:
    return is_void(corner(mesh, 4 * t)) or is_void(corner(mesh, 4 * t + 1)) or is_void(corner(mesh, 4 * t + 2))


cdef void cut_out(Mesh* mesh, int t) noexcept nogil:
    """Drop a triangle, and make its edges a border."""
    cdef int edge
    for edge in range(4 * t, 4 * t + 3):
        if twin(mesh, edge) != NONE:
            join(mesh, twin(mesh, edge), NONE)
    drop(mesh, t)
    mesh.dropped += 1


cdef void* resized(void* block, size_t size) except NULL nogil:
    block = realloc(block, size)
    if not block:
        with gil:
            raise MemoryError()
    return block


cdef void release(Mesh* mesh) noexcept nogil:
    free(mesh.vertices)
    free(mesh.triangles)
    free(mesh.stack)
    free(mesh.agenda)


cdef int reserve(Mesh* mesh, size_t room) except -1 nogil:
    """Make room for so many triangles. There are never more vertices than triangles and two."""
    if room > MOST_TRIANGLES:
        with gil:
            raise MemoryError()
    mesh.vertices = <Vertex*>resized(mesh.vertices, room * sizeof(Vertex))
    mesh.triangles = <Triangle*>resized(mesh.triangles, room * sizeof(Triangle))
    mesh.stack = <int*>resized(mesh.stack, room * sizeof(int))
    mesh.agenda = <int*>resized(mesh.agenda, room * sizeof(int))
    mesh.room = room
    return 0


cdef int start_mesh(Mesh* mesh, size_t vertices) except -1 nogil:
    """Make room for up to so many vertices. Pages cost nothing until used, but each small block outgrown is left over."""
    cdef size_t room = 1024
    while room < min(2 * vertices, <size_t>FIRST_TRIANGLES):
        room *= 2
    return reserve(mesh, room)


cdef inline int make_room(Mesh* mesh) except -1 nogil:
    """Allow for one more vertex."""
    return reserve(mesh, 2 * <size_t>mesh.room) if mesh.triangle_count + 4 > mesh.room else 0
