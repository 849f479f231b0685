# Searches for a triangulation within the tolerance, Delaunay or not, of the hole that a removed vertex leaves.
# The search is over chords: the part of the hole behind a chord is filled by a triangle on it and two smaller parts.

cdef enum:
    MAX_SIDES = 24  # the search is cubic; a vertex with more neighbours waits until some have gone
    UNTRIED = 0
    UNFILLABLE = 255

cdef struct Hole:
    const Terrain* terrain
    double tolerance, min_aspect
    Vertex centre
    int sides, spare  # how many of `slots` are unused
    Vertex[MAX_SIDES] rim
    int[MAX_SIDES] numbers  # of the rim's vertices
    int[MAX_SIDES] outside  # the twin of the rim's edge from each vertex to the next
    int[MAX_SIDES] slots  # the triangles that fill it now
    uint8_t[MAX_SIDES][MAX_SIDES] apex  # for each chord, the third corner of the triangle behind it


cdef inline double squared_length(const Vertex* a, const Vertex* b) noexcept nogil:
    return <double>(a.x - b.x) * (a.x - b.x) + <double>(a.y - b.y) * (a.y - b.y)


cdef inline double measure_aspect(const Vertex* a, const Vertex* b, const Vertex* c) noexcept nogil:
    """Return a triangle's width over its length. This is not positive if it is degenerate or inverted."""
    return signed_area(a, b, c) / max(squared_length(a, b), squared_length(b, c), squared_length(c, a))


cdef inline bint exceeds_at_centre(const Hole* hole, const Vertex* a, const Vertex* b, const Vertex* c) noexcept nogil:
    """Return whether a triangle has too large an error at the removed vertex, the likeliest cell to fail."""
    cdef double wa = signed_area(&hole.centre, b, c), wb = signed_area(&hole.centre, c, a)
    cdef double wc = signed_area(&hole.centre, a, b), z = hole.centre.z
    return (min(wa, wb, wc) >= 0) & (
        fabs(wa * (a.z - z) + wb * (b.z - z) + wc * (c.z - z)) > hole.tolerance * (wa + wb + wc)
    )


cdef bint can_fill(Hole* hole, int first, int last) noexcept nogil:
    """Return whether the part of the hole behind a chord can be filled. The widest triangles are tried first."""
    cdef double[MAX_SIDES] aspects
    cdef int k, best
    if last - first < 2 or hole.apex[first][last] != UNTRIED:
        return last - first < 2 or hole.apex[first][last] != UNFILLABLE
    for k in range(first + 1, last):
        aspects[k] = measure_aspect(&hole.rim[first], &hole.rim[k], &hole.rim[last])
    while True:
        best = first + 1
        for k in range(first + 2, last):
            best = k if aspects[k] > aspects[best] else best
        if aspects[best] <= 0 or aspects[best] < hole.min_aspect:
            hole.apex[first][last] = UNFILLABLE
            return False
        if (
            not exceeds_at_centre(hole, &hole.rim[first], &hole.rim[best], &hole.rim[last])
            and hole.apex[first][best] != UNFILLABLE and hole.apex[best][last] != UNFILLABLE
            and is_within_tolerance(hole.terrain, &hole.rim[first], &hole.rim[best], &hole.rim[last], hole.tolerance)
            and can_fill(hole, first, best) and can_fill(hole, best, last)
        ):
            hole.apex[first][last] = best
            return True
        aspects[best] = 0


cdef bint plan_filling(Hole* hole, double min_aspect) noexcept nogil:
    """Search for a triangulation of the hole, store it in `apex`, and return whether there is one."""
    cdef int i, j
    hole.min_aspect = min_aspect
    for i in range(hole.spare):  # where there are slivers already, others as thin are allowed
        j = i + 1 if i + 1 < hole.sides else 0
        hole.min_aspect = min(hole.min_aspect, measure_aspect(&hole.centre, &hole.rim[i], &hole.rim[j]))
    memset(hole.apex, UNTRIED, hole.sides * MAX_SIDES)
    return can_fill(hole, 0, hole.sides - 1)
