# The half-edge data structure. Edge 4t + k of triangle t runs from its corner k to the next, and the corners are
# ordered so that the signed area is positive.

cdef enum:
    NONE = -1
    WAITING = -1  # as a triangle's error: it has changed, and is yet to be scanned
    MAX_TRIANGLES = 1 << 29  # so that an edge's number is_within_tolerance an int
    INITIAL_TRIANGLES = 1 << 20  # from this size, the allocator grows a block without copying it
    INTERRUPT_INTERVAL = 256  # vertices or triangles between checks for Ctrl-C

cdef struct Triangle:
    int[3] corners  # the first is NONE once the triangle is dropped
    int[3] twins  # the same edge as the neighbour has it, or NONE at a border
    float error  # 0 if within the tolerance
    int worst  # the index of the cell with the largest error

cdef struct Mesh:
    Terrain terrain
    double tolerance
    Vertex* vertices
    Triangle* triangles
    int* stack  # the triangles around a new vertex
    int* pending  # the triangles that are WAITING
    int vertex_count, triangle_count, dropped, capacity


cdef inline int next_edge(int edge) noexcept nogil:
    return edge - 2 if edge & 2 else edge + 1


cdef inline int previous_edge(int edge) noexcept nogil:
    return edge - 1 if edge & 3 else edge + 2


cdef inline int origin(const Mesh* mesh, int edge) noexcept nogil:
    return mesh.triangles[edge >> 2].corners[edge & 3]


cdef inline Vertex* corner(const Mesh* mesh, int edge) noexcept nogil:
    return &mesh.vertices[origin(mesh, edge)]


cdef inline int twin(const Mesh* mesh, int edge) noexcept nogil:
    return mesh.triangles[edge >> 2].twins[edge & 3]


cdef inline void link_edges(Mesh* mesh, int edge, int other) noexcept nogil:
    """Make two half-edges twins. `other` may be NONE."""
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
    """Mark a triangle as deleted. The caller updates `dropped`."""
    mesh.triangles[t].corners[0], mesh.triangles[t].error = NONE, 0


cdef inline bint is_nodata(const Vertex* vertex) noexcept nogil:
    return vertex.z != vertex.z


cdef bint touches_nodata(const Mesh* mesh, int t) noexcept nogil:
    return is_nodata(corner(mesh, 4 * t)) or is_nodata(corner(mesh, 4 * t + 1)) or is_nodata(corner(mesh, 4 * t + 2))


cdef void cut_out(Mesh* mesh, int t) noexcept nogil:
    """Drop a triangle, and make its edges a border."""
    cdef int edge
    for edge in range(4 * t, 4 * t + 3):
        if twin(mesh, edge) != NONE:
            link_edges(mesh, twin(mesh, edge), NONE)
    drop(mesh, t)
    mesh.dropped += 1


cdef void* reallocate(void* block, size_t size) except NULL nogil:
    block = realloc(block, size)
    if not block:
        with gil:
            raise MemoryError()
    return block


cdef void release(Mesh* mesh) noexcept nogil:
    free(mesh.vertices)
    free(mesh.triangles)
    free(mesh.stack)
    free(mesh.pending)


cdef int reserve(Mesh* mesh, size_t capacity) except -1 nogil:
    """Grow the arrays to hold `capacity` triangles. There are at most two more vertices than triangles."""
    if capacity > MAX_TRIANGLES:
        with gil:
            raise MemoryError()
    mesh.vertices = <Vertex*>reallocate(mesh.vertices, capacity * sizeof(Vertex))
    mesh.triangles = <Triangle*>reallocate(mesh.triangles, capacity * sizeof(Triangle))
    mesh.stack = <int*>reallocate(mesh.stack, capacity * sizeof(int))
    mesh.pending = <int*>reallocate(mesh.pending, capacity * sizeof(int))
    mesh.capacity = capacity
    return 0


cdef int start_mesh(Mesh* mesh, size_t vertices) except -1 nogil:
    """Allocate for the expected vertices. Unused pages cost nothing, whereas each outgrown small block is wasted."""
    cdef size_t capacity = 1024
    while capacity < min(2 * vertices, <size_t>INITIAL_TRIANGLES):
        capacity *= 2
    return reserve(mesh, capacity)


cdef inline int ensure_capacity(Mesh* mesh) except -1 nogil:
    """Grow the arrays, if needed, to hold one more vertex."""
    return reserve(mesh, 2 * <size_t>mesh.capacity) if mesh.triangle_count + 4 > mesh.capacity else 0
