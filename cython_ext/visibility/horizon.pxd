"""The exact horizon of one octant, as the upper envelope of the grid's edges.

Seen from the eye, the point `across` cells along ring `ring` lies in direction across / ring, and its rise is its
height over the eye / ring. That is a perspective view, so each edge of the grid stays a straight line in it.
"""

from libc.math cimport isnan
from libc.stdlib cimport realloc

cdef extern from *:
    """
    #define OPEN_SKY (-1e200)  /* the rise of a horizon that hides nothing; finite, so that it can be interpolated */
    #define ROUNDING 1e-12     /* lines nearer than this count as one, so that ties do not splinter the horizon */
    #define PAST_DIAGONAL 2.0
    """
    const double OPEN_SKY, ROUNDING, PAST_DIAGONAL


cdef struct Piece:  # rise = base + slope x direction, from the end of the piece before up to, but not at, `end`
    double end, base, slope


cdef struct Horizon:
    Piece* pieces  # the first is a marker that ends at 0, and the last ends past the diagonal
    Piece* spare
    Py_ssize_t count, room


cdef struct Merge:
    const Piece* old  # the first piece of the old horizon that is not used up
    Piece* last  # the last piece of the new one


cdef struct Ring:  # the cells of one side of a ring, from the axis towards the diagonal
    Py_ssize_t number, count
    double* directions
    double* rises  # NaN at voids
    double* horizon  # the rise of the horizon in front of each cell


cdef inline bint reserve(Horizon* horizon, Py_ssize_t count) noexcept nogil:
    cdef Piece* grown
    if count <= horizon.room:
        return True
    grown = <Piece*>realloc(horizon.pieces, 2 * count * sizeof(Piece))
    if grown:
        horizon.pieces = grown
        grown = <Piece*>realloc(horizon.spare, 2 * count * sizeof(Piece))
    if grown:
        horizon.spare, horizon.room = grown, 2 * count
    return grown != NULL


cdef inline bint start_horizon(Horizon* horizon) noexcept nogil:
    if not reserve(horizon, 2):
        return False
    horizon.pieces[0] = horizon.spare[0] = Piece(0, 2 * OPEN_SKY, 0)
    horizon.pieces[1] = Piece(PAST_DIAGONAL, OPEN_SKY, 0)
    horizon.count = 2
    return True


cdef inline double rise_at(const Piece* piece, double direction) noexcept nogil:
    return piece.base + piece.slope * direction


cdef inline void extend(Merge* merge, const Piece* line, double end) noexcept nogil:
    """Carry the new horizon along a line as far as `end`."""
    if end > merge.last.end:
        merge.last += (line.base != merge.last.base) | (line.slope != merge.last.slope)
        merge.last[0] = Piece(end, line.base, line.slope)


cdef inline void keep(Merge* merge, double end) noexcept nogil:
    """Carry the old horizon over as far as `end`."""
    cdef const Piece* old = merge.old
    cdef Piece* last
    if old.end <= end:
        extend(merge, old, old.end)
        old, last = old + 1, merge.last
        while old.end <= end:  # whole pieces, which neither join the one before nor are empty
            last[1] = old[0]
            old, last = old + 1, last + 1
        merge.old, merge.last = old, last
    extend(merge, old, end)


cdef inline void overlay(Merge* merge, const Piece* edge, double end) noexcept nogil:
    """Carry on as far as `end` along the higher of the old horizon and an edge."""
    cdef double left, right, over_left, over_right
    while merge.last.end < end:
        left, right = merge.last.end, min(merge.old.end, end)
        over_left = rise_at(edge, left) - rise_at(merge.old, left)
        over_right = rise_at(edge, right) - rise_at(merge.old, right)
        if max(over_left, over_right) <= ROUNDING:
            extend(merge, merge.old, right)
        elif min(over_left, over_right) >= -ROUNDING:
            extend(merge, edge, right)
        else:
            left += (right - left) * over_left / (over_left - over_right)
            extend(merge, edge if over_left > 0 else merge.old, min(left, right))
            extend(merge, merge.old if over_left > 0 else edge, right)
        merge.old += merge.old.end <= end


cdef inline void overlay_cell(Merge* merge, const Ring* ring, const Ring* inner, Py_ssize_t across) noexcept nogil:
    """Add the two edges that start at a cell: back to the inner ring, and on to the next cell of this one."""
    cdef double start = ring.directions[across], rise = ring.rises[across], onward, back
    cdef Piece edge
    keep(merge, start)
    if across + 1 < ring.count:
        onward = (ring.rises[across + 1] - rise) * ring.number
        if across:
            back = (inner.rises[across] - rise) * ring.number * inner.number / across
            if back > onward or (isnan(onward) and not isnan(back)):
                edge = Piece(0, rise - back * start, back)
                overlay(merge, &edge, inner.directions[across])
        if not isnan(onward):
            edge = Piece(0, rise - onward * start, onward)
            overlay(merge, &edge, ring.directions[across + 1])
    if merge.last.end == start:  # a cell with no edge still blocks the lines that pass through its very centre
        edge = Piece(0, rise, 0)
        overlay(merge, &edge, start * (1 + 1e-15) + 1e-100)


cdef inline Py_ssize_t look(const Horizon* horizon, Ring* ring, const Ring* inner, Py_ssize_t* live) noexcept nogil:
    """Fill in a ring's horizon. List the cells whose edges may reach above it, and return their number."""
    cdef const Piece* piece = horizon.pieces + 1
    cdef double lowest, here = piece.base, rise
    cdef Py_ssize_t across, found = 0
    for across in range(ring.count - 1):
        ring.horizon[across] = lowest = here
        while piece.end <= ring.directions[across + 1]:
            lowest = min(lowest, rise_at(piece, piece.end), rise_at(piece + 1, piece.end))
            piece += 1
        here = rise_at(piece, ring.directions[across + 1])
        lowest, rise = min(lowest, here), ring.rises[across]
        live[found] = across
        found += (rise == rise) & ((rise > lowest) | (ring.rises[across + 1] > lowest) | (inner.rises[across] > lowest))
    ring.horizon[ring.count - 1], live[found] = here, ring.count - 1
    return found + (ring.rises[ring.count - 1] > here)


cdef inline bint advance(Horizon* horizon, Ring* ring, const Ring* inner, Py_ssize_t* live) noexcept nogil:
    """Fill in a ring's horizon, and then add its edges for the rings behind. False if memory ran out."""
    cdef Py_ssize_t i, found = look(horizon, ring, inner, live)
    cdef Merge merge
    if not found:
        return True
    if not reserve(horizon, 2 * horizon.count + 6 * found + 2):
        return False
    merge = Merge(horizon.pieces + 1, horizon.spare)
    for i in range(found):
        overlay_cell(&merge, ring, inner, live[i])
    keep(&merge, ring.directions[ring.count - 1])  # no later ring reaches further round than this one
    extend(&merge, merge.old, PAST_DIAGONAL)
    horizon.count = merge.last - horizon.spare + 1
    horizon.pieces, horizon.spare = horizon.spare, horizon.pieces
    return True
