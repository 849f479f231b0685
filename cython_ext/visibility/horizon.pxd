"""The exact horizon of one octant, as the upper envelope of the grid's edges.

Seen from the eye, the point `across` cells along ring `ring` has the direction across / ring. Its rise is its height
above the eye divided by `ring`. This is a perspective projection, so each edge of the grid stays a straight line.

The floors are the horizon's minimum rises in narrow sectors. The horizon only rises, so old floors remain valid lower
bounds. Most terrain lies far below them, and is found to be hidden without examining the horizon's pieces.
"""

from libc.math cimport INFINITY, isnan
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport realloc
from libc.string cimport memcpy

from lanes cimport inlined

cdef extern from *:
    """
    #define NO_HORIZON (-1e200)  /* hides nothing; finite, so that it can be interpolated */
    #define TIE_TOLERANCE 1e-12     /* lines nearer than this count as one, so that ties do not splinter the horizon */
    #define PAST_DIAGONAL 2.0
    """
    const double NO_HORIZON, TIE_TOLERANCE, PAST_DIAGONAL


cdef enum:
    RUN_CELLS = 16  # cells that are compared with the floors together: longer runs cost less, and fewer of them pass
    SECTOR_CELLS = 8  # cells per sector, at the time when the floors are computed


cdef struct Piece:  # rise = base + slope x direction, from the end of the piece before up to, but not at, `end`
    double end, base, slope


cdef struct Horizon:
    Piece* pieces  # the first is a marker that ends at 0, and the last ends past the diagonal
    Piece* spare
    Py_ssize_t count, capacity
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
    double* rises  # NaN at nodata cells
    double* horizon  # the rise of the horizon in front of each cell


cdef inline bint reserve_pieces(Horizon* horizon, Py_ssize_t count) noexcept nogil:
    """Make room for `count` pieces in both buffers. Return False if memory ran out."""
    cdef Piece* grown
    if count <= horizon.capacity:
        return True
    grown = <Piece*>realloc(horizon.pieces, 2 * count * sizeof(Piece))
    if grown:
        horizon.pieces = grown
        grown = <Piece*>realloc(horizon.spare, 2 * count * sizeof(Piece))
    if grown:
        horizon.spare, horizon.capacity = grown, 2 * count
    return grown != NULL


cdef inline bint init_horizon(Horizon* horizon) noexcept nogil:
    """Set up a horizon that hides nothing. Return False if memory ran out."""
    if not reserve_pieces(horizon, 2):
        return False
    horizon.pieces[0] = horizon.spare[0] = Piece(0, 2 * NO_HORIZON, 0)
    horizon.pieces[1] = Piece(PAST_DIAGONAL, NO_HORIZON, 0)
    horizon.count = 2
    return True


cdef inline double rise_at(const Piece* piece, double direction) noexcept nogil:
    return piece.base + piece.slope * direction


cdef inline const Piece* find_piece(const Piece* piece, const Piece* last, double direction) noexcept nogil:
    """Return the first piece that ends beyond a direction, by galloping search from `piece`."""
    cdef Py_ssize_t step = 1
    while step <= last - piece and piece[step - 1].end <= direction:
        piece += step
        step *= 2
    while step > 1:
        step //= 2
        piece += step * (piece[min(step - 1, last - piece)].end <= direction)
    return piece


cdef inline void update_floors(Horizon* horizon, const Ring* ring) noexcept nogil:
    """Recompute the horizon's minimum rise in each sector, for this ring and those behind it."""
    cdef const Piece* piece = horizon.pieces + 1
    cdef double lowest, end, here = piece.base
    cdef Py_ssize_t sector
    horizon.sectors = ring.number // SECTOR_CELLS + 1
    for sector in range(<Py_ssize_t>(ring.directions[ring.count - 1] * horizon.sectors) + 1):
        lowest, end = here, min((sector + 1) / horizon.sectors, ring.directions[ring.count - 1])
        piece = advance_to(piece, end, &lowest)
        here = rise_at(piece, end)
        horizon.floors[sector] = min(lowest, here)


cdef inline const Piece* advance_to(const Piece* piece, double direction, double* lowest) noexcept nogil:
    """Return the piece that covers a direction, lowering `lowest` to each corner passed on the way."""
    while piece.end <= direction:
        lowest[0] = min(lowest[0], rise_at(piece, piece.end), rise_at(piece + 1, piece.end))
        piece += 1
    return piece


cdef inline double find_lowest_floor(const Horizon* horizon, double start, double end) noexcept nogil:
    """Return a lower bound on the horizon's rise between two directions."""
    cdef Py_ssize_t sector = <Py_ssize_t>(start * horizon.sectors)
    cdef double lowest = horizon.floors[sector]
    for sector in range(sector + 1, <Py_ssize_t>(end * horizon.sectors) + 1):
        lowest = min(lowest, horizon.floors[sector])
    return lowest


cdef inline void extend_horizon(Merge* merge, const Piece* line, double end) noexcept nogil:
    """Extend the new horizon along a line as far as direction `end`."""
    if end > merge.last.end:
        merge.last += (line.base != merge.last.base) | (line.slope != merge.last.slope)
        merge.last[0] = Piece(end, line.base, line.slope)


cdef inline void copy_old_horizon(Merge* merge, double end) noexcept nogil:
    """Copy the old horizon into the new one as far as direction `end`."""
    cdef const Piece* old = merge.old
    cdef Py_ssize_t whole  # pieces, which neither join the one before nor are empty
    if old.end <= end:
        extend_horizon(merge, old, old.end)
        merge.old = find_piece(old + 1, merge.final, end)
        whole = merge.old - old - 1
        memcpy(merge.last + 1, old + 1, whole * sizeof(Piece))
        merge.last += whole
    extend_horizon(merge, merge.old, end)


cdef inline void merge_edge(Merge* merge, const Piece* edge, double end) noexcept nogil:
    """Extend the new horizon as far as `end`, along the higher of the old horizon and a grid edge."""
    cdef double left, right, over_left, over_right
    while merge.last.end < end:
        left, right = merge.last.end, min(merge.old.end, end)
        over_left = rise_at(edge, left) - rise_at(merge.old, left)
        over_right = rise_at(edge, right) - rise_at(merge.old, right)
        if max(over_left, over_right) <= TIE_TOLERANCE:
            extend_horizon(merge, merge.old, right)
        elif min(over_left, over_right) >= -TIE_TOLERANCE:
            extend_horizon(merge, edge, right)
        else:
            left += (right - left) * over_left / (over_left - over_right)
            extend_horizon(merge, edge if over_left > 0 else merge.old, min(left, right))
            extend_horizon(merge, merge.old if over_left > 0 else edge, right)
        merge.old += merge.old.end <= end


cdef inline void merge_cell_edges(Merge* merge, const Ring* ring, const Ring* inner, Py_ssize_t across) noexcept nogil:
    """Merge a cell's two edges into the horizon: back to the inner ring, and on to the next cell."""
    cdef double start = ring.directions[across], rise = ring.rises[across], onward, back
    cdef Piece edge
    copy_old_horizon(merge, start)
    if across + 1 < ring.count:
        onward = (ring.rises[across + 1] - rise) * ring.number
        if across:
            back = (inner.rises[across] - rise) * ring.number * inner.number / across
            if back > onward or (isnan(onward) and not isnan(back)):
                edge = Piece(0, rise - back * start, back)
                merge_edge(merge, &edge, inner.directions[across])
        if not isnan(onward):
            edge = Piece(0, rise - onward * start, onward)
            merge_edge(merge, &edge, ring.directions[across + 1])
    if merge.last.end == start:  # a cell with no edge still blocks the lines that pass through its very centre
        edge = Piece(0, rise, 0)
        merge_edge(merge, &edge, start * (1 + 1e-15) + 1e-100)


cdef inline inlined mark_hidden_runs(
    const Horizon* horizon, Ring* ring, const Ring* inner, double depth
) noexcept nogil:
    """Mark runs of cells whose edges lie `depth` or more below the floors, and use the floor as their horizon."""
    cdef Py_ssize_t run, start, end, across, last = ring.count - 1
    cdef double floor
    cdef int64_t above
    for run in range((last + RUN_CELLS - 1) // RUN_CELLS):
        start = run * RUN_CELLS
        end = min(start + RUN_CELLS, last)
        floor = find_lowest_floor(horizon, ring.directions[start], ring.directions[end])
        above = ring.rises[end] > floor - depth
        for across in range(start, end):
            above += (ring.rises[across] > floor - depth) | (inner.rises[across] > floor - depth)
            ring.horizon[across] = floor
        horizon.is_hidden[run] = not above


cdef inline Py_ssize_t sample_horizon(
    const Horizon* horizon, Ring* ring, const Ring* inner, Py_ssize_t* candidates
) noexcept nogil:
    """Fill in a ring's horizon outside hidden runs. List the cells that may rise above it; return their count."""
    cdef const Piece* piece = horizon.pieces + 1
    cdef const Piece* final = horizon.pieces + horizon.count - 1
    cdef double lowest, here, rise
    cdef Py_ssize_t run, start, across, found = 0, last = ring.count - 1
    for run in range((last + RUN_CELLS - 1) // RUN_CELLS):
        if horizon.is_hidden[run]:
            continue
        start = run * RUN_CELLS
        piece = find_piece(piece, final, ring.directions[start])
        here = rise_at(piece, ring.directions[start])
        for across in range(start, min(start + RUN_CELLS, last)):
            ring.horizon[across] = lowest = here
            piece = advance_to(piece, ring.directions[across + 1], &lowest)
            here = rise_at(piece, ring.directions[across + 1])
            lowest, rise = min(lowest, here), ring.rises[across]
            candidates[found] = across
            found += (rise == rise) & (
                (rise > lowest) | (ring.rises[across + 1] > lowest) | (inner.rises[across] > lowest)
            )
    ring.horizon[last] = rise_at(find_piece(piece, final, ring.directions[last]), ring.directions[last])
    candidates[found] = last
    return found + (ring.rises[last] > ring.horizon[last])


cdef inline bint advance_horizon(
    Horizon* horizon, Ring* ring, const Ring* inner, Py_ssize_t* candidates
) noexcept nogil:
    """Fill in a ring's horizon, then merge its edges for the rings behind. Return False if memory ran out."""
    cdef Py_ssize_t i, found = sample_horizon(horizon, ring, inner, candidates)
    cdef Merge merge
    if not found:
        return True
    if not reserve_pieces(horizon, 2 * horizon.count + 6 * found + 2):
        return False
    merge = Merge(horizon.pieces + 1, horizon.pieces + horizon.count - 1, horizon.spare)
    for i in range(found):
        merge_cell_edges(&merge, ring, inner, candidates[i])
    copy_old_horizon(&merge, ring.directions[ring.count - 1])  # no later ring reaches further round than this one
    extend_horizon(&merge, merge.old, PAST_DIAGONAL)
    horizon.count = merge.last - horizon.spare + 1
    horizon.pieces, horizon.spare = horizon.spare, horizon.pieces
    return True
