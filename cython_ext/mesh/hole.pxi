# Whether any triangulation, Delaunay or not, of the hole that a vertex leaves keeps within the tolerance.
# The search is over chords: the part of the hole behind a chord is filled by a triangle on it and two smaller parts.

cdef enum:
    MOST_SIDES = 24  # the search is cubic; a vertex with more neighbours waits until some have gone
    UNTRIED = 0
    HOPELESS = 255

cdef struct Hole:
    const Terrain* terrain
    double tolerance, plumpness
    Vertex centre
    int sides, spare  # how many of `slots` are unused
    Vertex[MOST_SIDES] rim
    int[MOST_SIDES] numbers  # of the rim's vertices
    int[MOST_SIDES] outside  # the twin of the rim's edge from each vertex to the next
    int[MOST_SIDES] slots  # the triangles that fill it now
    uint8_t[MOST_SIDES][MOST_SIDES] apex  # for each chord, the third corner of the triangle behind it


cdef inline double squared_length(const Vertex* a, const Vertex* b) noexcept nogil:
    return <double>(a.x - b.x) * (a.x - b.x) + <double>(a.y - b.y) * (a.y - b.y)


cdef inline double plumpness_of(const Vertex* a, const Vertex* b, const Vertex* c) noexcept nogil:
    """A triangle's width over its length; not above 0 if it is flat or turned over."""
    return turn(a, b, c) / max(squared_length(a, b), squared_length(b, c), squared_length(c, a))


cdef inline bint spoils_centre(const Hole* hole, const Vertex* a, const Vertex* b, const Vertex* c) noexcept nogil:
    """The removed vertex is the cell most likely to be too far off, and the cheapest to ask."""
    cdef double wa = turn(&hole.centre, b, c), wb = turn(&hole.centre, c, a), wc = turn(&hole.centre, a, b)
    cdef double z = hole.centre.z
    return (min(wa, wb, wc) >= 0) & (
        fabs(wa * (a.z - z) + wb * (b.z - z) + wc * (c.z - z)) > hole.tolerance * (wa + wb + wc)
    )


cdef bint can_fill(Hole* hole, int first, int last) noexcept nogil:
    """Whether the part behind a chord can be filled. Plump triangles are tried first."""
    cdef double[MOST_SIDES] merits
    cdef int k, best
    if last - first < 2 or hole.apex[first][last] != UNTRIED:
        return last - first < 2 or hole.apex[first][last] != HOPELESS
    for k in range(first + 1, last):
        merits[k] = plumpness_of(&hole.rim[first], &hole.rim[k], &hole.rim[last])
    while True:
        best = first + 1
        for k in range(first + 2, last):
            best = k if merits[k] > merits[best] else best
        if merits[best] <= 0 or merits[best] < hole.plumpness:
            hole.apex[first][last] = HOPELESS
            return False
        if (
            not spoils_centre(hole, &hole.rim[first], &hole.rim[best], &hole.rim[last])
            and hole.apex[first][best] != HOPELESS and hole.apex[best][last] != HOPELESS
            and fits(hole.terrain, &hole.rim[first], &hole.rim[best], &hole.rim[last], hole.tolerance)
            and can_fill(hole, first, best) and can_fill(hole, best, last)
        ):
            hole.apex[first][last] = best
            return True
        merits[best] = 0


cdef bint plan_filling(Hole* hole, double plumpness) noexcept nogil:
    cdef int i, j
    hole.plumpness = plumpness
    for i in range(hole.spare):  # where there are slivers already, others as thin are allowed
        j = i + 1 if i + 1 < hole.sides else 0
        hole.plumpness = min(hole.plumpness, plumpness_of(&hole.centre, &hole.rim[i], &hole.rim[j]))
    memset(hole.apex, UNTRIED, hole.sides * MOST_SIDES)
    return can_fill(hole, 0, hole.sides - 1)
