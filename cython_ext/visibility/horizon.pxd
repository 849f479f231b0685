"""The exact horizon of one octant, as the upper envelope of the grid's edges.

Seen from the eye, the point `across` cells along ring `ring` lies in direction across / ring, and its rise is its
height over the eye / ring. That is a perspective view, so each edge of the grid stays a straight line in it.

The horizon only ever rises. So its floors, which are its lowest rises in narrow sectors, stay true as lower bounds
however old they are. Most ground lies far below them, and is known to be hidden without a look at the pieces.
"""

from libc.math cimport INFINITY, isnan
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport realloc
from libc.string cimport memcpy

from lanes cimport inlined

cdef extern from *:
    """
    #define OPEN_SKY (-1e200)  /* the rise of a horizon that hides nothing; finite, so that it can be interpolated */
    #define ROUNDING 1e-12     /* lines nearer than this count as one, so that ties do not splinter the horizon */
    #define PAST_DIAGONAL 2.0
    """
    const double OPEN_SKY, ROUNDING, PAST_DIAGONAL


cdef enum:
    RUN = 16  # cells that are compared with the floors together: longer runs cost less, and fewer of them pass
    SECTOR = 8  # cells to a floor, when it is measured


cdef struct Piece:  # rise = base + slope x direction, from the end of the piece before up to, but not at, `end`
    double end, base, slope


cdef struct Horizon:
    Piece* pieces  # the first is a marker that ends at 0, and the last ends past the diagonal
    Piece* spare
    Py_ssize_t count, room
    double* floors
    double sectors  # in the whole octant
    uint8_t* is_hidden  # for each run of the latest ring


cdef struct Merge:
    const Piece* old  # the first piece of the old horizon that is not used up
    const Piece* final  # the last piece of the old horizon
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


cdef inline const Piece* piece_at(const Piece* piece, const Piece* last, double direction) noexcept nogil:
    """The first piece that ends beyond a direction. It is usually near, so the search starts with short steps."""
    cdef Py_ssize_t step = 1
    while step <= last - piece and piece[step - 1].end <= direction:
        piece += step
        step *= 2
    while step > 1:
        step //= 2
        piece += step * (piece[min(step - 1, last - piece)].end <= direction)
    return piece


cdef inline void measure_floors(Horizon* horizon, const Ring* ring) noexcept nogil:
    """Find the floors afresh, for this ring and those behind it."""
    cdef const Piece* piece = horizon.pieces + 1
    cdef double lowest, end, here = piece.base
    cdef Py_ssize_t sector
    horizon.sectors = ring.number // SECTOR + 1
    for sector in range(<Py_ssize_t>(ring.directions[ring.count - 1] * horizon.sectors) + 1):
        lowest, end = here, min((sector + 1) / horizon.sectors, ring.directions[ring.count - 1])
        piece = pass_over(piece, end, &lowest)
        here = rise_at(piece, end)
        horizon.floors[sector] = min(lowest, here)


cdef inline const Piece* pass_over(const Piece* piece, double direction, double* lowest) noexcept nogil:
    """Step to the piece in a direction, and bring `lowest` down to each corner on the way."""
    while piece.end <= direction:
        lowest[0] = min(lowest[0], rise_at(piece, piece.end), rise_at(piece + 1, piece.end))
        piece += 1
    return piece


cdef inline double floor_between(const Horizon* horizon, double start, double end) noexcept nogil:
    cdef Py_ssize_t sector = <Py_ssize_t>(start * horizon.sectors)
    cdef double lowest = horizon.floors[sector]
    for sector in range(sector + 1, <Py_ssize_t>(end * horizon.sectors) + 1):
        lowest = min(lowest, horizon.floors[sector])
    return lowest


cdef inline void extend(Merge* merge, const Piece* line, double end) noexcept nogil:
    """Carry the new horizon along a line as far as `end`."""
    if end > merge.last.end:
        merge.last += (line.base != merge.last.base) | (line.slope != merge.last.slope)
        merge.last[0] = Piece(end, line.base, line.slope)


cdef inline void keep(Merge* merge, double end) noexcept nogil:
    """Carry the old horizon over as far as `end`."""
    cdef const Piece* old = merge.old
    cdef Py_ssize_t whole  # pieces, which neither join the one before nor are empty
    if old.end <= end:
        extend(merge, old, old.end)
        merge.old = piece_at(old + 1, merge.final, end)
        whole = merge.old - old - 1
        memcpy(merge.last + 1, old + 1, whole * sizeof(Piece))
        merge.last += whole
    extend(merge, merge.old, end)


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


cdef inline inlined screen(const Horizon* horizon, Ring* ring, const Ring* inner, double depth) noexcept nogil:
    """Mark each run of cells whose edges lie `depth` or more below the floors. A floor will do as its horizon."""
    cdef Py_ssize_t run, start, end, across, last = ring.count - 1
    cdef double floor
    cdef int64_t above
    for run in range((last + RUN - 1) // RUN):
        start = run * RUN
        end = min(start + RUN, last)
        floor = floor_between(horizon, ring.directions[start], ring.directions[end])
        above = ring.rises[end] > floor - depth
        for across in range(start, end):
            above += (ring.rises[across] > floor - depth) | (inner.rises[across] > floor - depth)
            ring.horizon[across] = floor
        horizon.is_hidden[run] = not above


cdef inline Py_ssize_t look(const Horizon* horizon, Ring* ring, const Ring* inner, Py_ssize_t* live) noexcept nogil:
    """Fill in a ring's horizon, but for hidden runs. List the cells whose edges may reach above it, and count them."""
    cdef const Piece* piece = horizon.pieces + 1
    cdef const Piece* final = horizon.pieces + horizon.count - 1
    cdef double lowest, here, rise
    cdef Py_ssize_t run, start, across, found = 0, last = ring.count - 1
    for run in range((last + RUN - 1) // RUN):
        if horizon.is_hidden[run]:
            continue
        start = run * RUN
        piece = piece_at(piece, final, ring.directions[start])
        here = rise_at(piece, ring.directions[start])
        for across in range(start, min(start + RUN, last)):
            ring.horizon[across] = lowest = here
            piece = pass_over(piece, ring.directions[across + 1], &lowest)
            here = rise_at(piece, ring.directions[across + 1])
            lowest, rise = min(lowest, here), ring.rises[across]
            live[found] = across
            found += (rise == rise) & (
                (rise > lowest) | (ring.rises[across + 1] > lowest) | (inner.rises[across] > lowest)
            )
    ring.horizon[last] = rise_at(piece_at(piece, final, ring.directions[last]), ring.directions[last])
    live[found] = last
    return found + (ring.rises[last] > ring.horizon[last])


cdef inline bint advance(Horizon* horizon, Ring* ring, const Ring* inner, Py_ssize_t* live) noexcept nogil:
    """Fill in a ring's horizon, and then add its edges for the rings behind. False if memory ran out."""
    cdef Py_ssize_t i, found = look(horizon, ring, inner, live)
    cdef Merge merge
    if not found:
        return True
    if not reserve(horizon, 2 * horizon.count + 6 * found + 2):
        return False
    merge = Merge(horizon.pieces + 1, horizon.pieces + horizon.count - 1, horizon.spare)
    for i in range(found):
        overlay_cell(&merge, ring, inner, live[i])
    keep(&merge, ring.directions[ring.count - 1])  # no later ring reaches further round than this one
    extend(&merge, merge.old, PAST_DIAGONAL)
    horizon.count = merge.last - horizon.spare + 1
    horizon.pieces, horizon.spare = horizon.spare, horizon.pieces
    return True
