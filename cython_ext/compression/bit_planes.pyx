"""An embedded code for wavelet coefficients: the bits that do most for the error come first, so it can stop anywhere.

The subbands (`band` for short) lie on one canvas with two empty cells around each, so that no look at a neighbour
needs a test.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

from coder cimport Coder, bit_length, choose, coarse_level, code_bit, exhausted, finish, level, magnitude, sign, start
from interrupts cimport Watch, interrupted, raise_any, start_watch

import numpy as np

cdef enum:
    PLANES = 30
    REFINING = -1
    RUN = 8

cdef enum:  # the kinds of decision; 1 to 3 refine, and those after IN_RUN count the cells that were 0
    FIRST_ONE = 0
    SIGN = 4
    WAKE = 5
    ANY_IN_RUN = 6
    IN_RUN = 7

# A pass over a plane takes the cells with at least this crowd of significant neighbours. The rest come last.
cdef int[4] PASSES = [6, 3, 1, REFINING]

cdef struct Subband:  # a row of the caller's table; the offsets are those of first cells on the canvas
    int64_t offset, rows, columns, orientation, depth, parent, sibling, other_sibling, greatest

cdef struct Canvas:
    Watch* watch
    Py_ssize_t stride
    const int32_t* truth  # all zero in a decoder
    int32_t* found  # the sign and the bits that are coded so far
    uint8_t* reached  # the last plane that each cell was coded in
    uint8_t* crowd


cdef inline int64_t pair(const int32_t* cell, Py_ssize_t step) noexcept nogil:
    return magnitude((cell - step)[0]) + magnitude(cell[step])


cdef inline int signs(const int32_t* cell, Py_ssize_t step, Py_ssize_t other) noexcept nogil:
    return 27 * sign((cell - step)[0]) + 9 * sign(cell[step]) + 3 * sign((cell - other)[0]) + sign(cell[other])


cdef inline void choose_for_size(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Contexts from how large the cell's neighbours and kin are known to be, in units of this plane's bit."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const int32_t* cell = canvas.found + band.offset + within
    cdef const int32_t* parent = canvas.found + band.parent + (row >> 1) * down + (column >> 1)
    cdef const int32_t* sibling = canvas.found + band.sibling + within
    cdef int64_t across = pair(cell, 1) >> plane, along = pair(cell, down) >> plane
    cdef int64_t corners = (pair(cell, down - 1) + pair(cell, down + 1)) >> plane
    cdef int64_t far = (pair(cell, 2) + pair(cell, 2 * down)) >> plane
    cdef int64_t elders = (3 * magnitude(parent[0]) + pair(parent, 1) + pair(parent, down)) >> plane
    cdef int64_t peers = (
        2 * magnitude(sibling[0]) + 2 * magnitude(canvas.found[band.other_sibling + within])
        + pair(sibling, 1) + pair(sibling, down)
    ) >> plane
    cdef int64_t near = 2 * (across + along) + corners + far
    choose(
        coder, 4 * band.orientation + min(bit_length(near), 3),
        64 * band.depth + min(level(2 * near + peers + (elders >> 1)), 63),
        256 * band.orientation + 32 * min(bit_length(across), 7) + 4 * min(bit_length(along), 7)
        + min(bit_length(corners), 3),
        32 * coarse_level(near) + coarse_level(elders),
        256 * band.orientation + 16 * min(coarse_level(near), 15) + min(coarse_level(peers), 15),
    )


cdef inline void choose_for_sign(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """A ridge or a valley leaves a pattern of signs: alike along it, and alternating across it."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const int32_t* cell = canvas.found + band.offset + within
    cdef int kind = 81 * (3 * band.orientation + min(band.depth, 2))
    cdef int parent = sign(canvas.found[band.parent + (row >> 1) * down + (column >> 1)])
    cdef int peers = 3 * sign(canvas.found[band.sibling + within]) + sign(canvas.found[band.other_sibling + within])
    choose(
        coder, band.orientation, kind + signs(cell, 1, down), kind + signs(cell, 2, 2 * down),
        kind + signs(cell, down - 1, down + 1), kind + 9 * parent + peers,
    )


cdef inline void join_crowds(uint8_t* crowd, Py_ssize_t down) noexcept nogil:
    cdef Py_ssize_t row, column
    for row in range(-1, 2):
        for column in range(-1, 2):
            crowd[row * down + column] += 1 if row and column else 2


cdef void code_cell(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane, int decision
) noexcept nogil:
    """One more bit of a coefficient, and its sign if that is its first 1."""
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + column
    cdef int32_t truth = canvas.truth[offset], found = canvas.found[offset]
    choose_for_size(coder, canvas, band, row, column, plane)
    if found:
        decision = min(magnitude(found) >> plane + 1, 3)
    cdef int bit = code_bit(coder, decision, magnitude(truth) >> plane & 1)
    canvas.reached[offset] = plane
    if found:
        canvas.found[offset] += (bit if found > 0 else -bit) * (1 << plane)
    elif bit and not exhausted(coder):
        choose_for_sign(coder, canvas, band, row, column)
        canvas.found[offset] = -(1 << plane) if code_bit(coder, SIGN, truth < 0) else 1 << plane
        join_crowds(canvas.crowd + offset, canvas.stride)


cdef void code_pass(Coder* coder, Canvas* canvas, const Subband* band, int plane, int crowd) noexcept nogil:
    cdef Py_ssize_t row, column, offset
    for row in range(band.rows):
        if row % 16 == 15 and interrupted(canvas.watch):
            return
        for column in range(band.columns):
            offset = band.offset + row * canvas.stride + column
            if canvas.crowd[offset] >= crowd and canvas.reached[offset] > plane:
                if (canvas.found[offset] != 0) == (crowd == REFINING):
                    if exhausted(coder):
                        return
                    code_cell(coder, canvas, band, row, column, plane, FIRST_ONE)


cdef inline int total(const uint8_t* crowd, int count) noexcept nogil:
    cdef int i, result = 0
    for i in range(count):
        result += crowd[i]
    return result


cdef inline bint code_any(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Whether any cell of a run becomes significant in this plane."""
    cdef Py_ssize_t i, down = canvas.stride, within = row * down + column
    cdef const uint8_t* crowd = canvas.crowd + within
    cdef int around = coarse_level(total(crowd + band.offset - down, RUN) + total(crowd + band.offset + down, RUN))
    cdef int elders = coarse_level(total(canvas.crowd + band.parent + (row >> 1) * down + (column >> 1), RUN // 2))
    cdef int peers = coarse_level(total(crowd + band.sibling, RUN) + total(crowd + band.other_sibling, RUN))
    cdef int64_t bits = 0
    for i in range(RUN):
        bits |= magnitude(canvas.truth[band.offset + within + i])
    choose(
        coder, 0, 32 * band.depth + around, 32 * elders + peers, 32 * around + elders,
        128 * min(band.depth, 7) + 32 * band.orientation + plane,
    )
    return code_bit(coder, ANY_IN_RUN, bits >> plane != 0)


cdef void code_run(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """The cells that the passes left. A run with nothing significant in or beside it is first tested as a set."""
    cdef Py_ssize_t i, count = min(<Py_ssize_t>RUN, band.columns - column)
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + column
    cdef bint promised = count == RUN and not total(canvas.crowd + offset, RUN)
    if promised and not code_any(coder, canvas, band, row, column, plane):
        return
    for i in range(count):
        if canvas.reached[offset + i] > plane and not exhausted(coder):
            code_cell(coder, canvas, band, row, column + i, plane, IN_RUN + i if promised else FIRST_ONE)
            promised = promised and not canvas.found[offset + i]


cdef void code_rest(Coder* coder, Canvas* canvas, const Subband* band, int plane) noexcept nogil:
    cdef Py_ssize_t row, run
    for row in range(band.rows):
        if row % 16 == 15 and interrupted(canvas.watch):
            return
        for run in range((band.columns + RUN - 1) // RUN):
            if exhausted(coder):
                return
            code_run(coder, canvas, band, row, RUN * run, plane)


cdef void code_plane(Coder* coder, Canvas* canvas, const Subband* bands, uint8_t[::1] awake, int plane) noexcept nogil:
    """A subband sleeps, at the cost of one decision a plane, until it has a significant coefficient."""
    cdef Py_ssize_t i
    cdef int turn
    for i in range(awake.shape[0]):
        if not awake[i] and not exhausted(coder):
            choose(coder, 0, awake[i - 1] if i else 0, 0, 0, 0)
            awake[i] = code_bit(coder, WAKE, bands[i].greatest >> plane != 0)
    for turn in range(4):
        for i in range(awake.shape[0]):
            if awake[i] and not exhausted(coder):
                code_pass(coder, canvas, &bands[i], plane, PASSES[turn])
    for i in range(awake.shape[0]):
        if awake[i]:
            code_rest(coder, canvas, &bands[i], plane)


def code_coefficients(const uint8_t[::1] data, bint decoding, const int32_t[:, ::1] truth, const int64_t[:, ::1] bands):
    """Code until the planes or the bytes run out. Returns the code's length, and the canvases `found` and `reached`."""
    shape = (truth.shape[0], truth.shape[1])
    cdef int32_t[:, ::1] found = np.zeros(shape, np.int32)
    cdef uint8_t[:, ::1] reached = np.full(shape, PLANES, np.uint8), crowd = np.zeros(shape, np.uint8)
    cdef uint8_t[::1] awake = np.zeros(bands.shape[0], np.uint8)
    cdef Watch watch = start_watch()
    cdef Canvas canvas = Canvas(&watch, truth.shape[1], &truth[0, 0], &found[0, 0], &reached[0, 0], &crowd[0, 0])
    cdef Coder* coder = start(data, decoding)
    cdef int plane
    with nogil:
        for plane in range(PLANES - 1, -1, -1):
            code_plane(coder, &canvas, <const Subband*>&bands[0, 0], awake, plane)
    length = finish(coder)
    raise_any(&watch)
    return min(length, data.shape[0]), found.base, reached.base
