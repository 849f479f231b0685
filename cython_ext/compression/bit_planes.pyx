"""An embedded code for wavelet coefficients: the bits that do most for the error come first, so it can stop anywhere.

The subbands (`band` for short) lie on one canvas with two empty cells around each, so that no look at a neighbour
needs a test.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from coder cimport Coder, choose, code_bit, code_unmixed, exhausted, finish, magnitude, quick_length, quick_level, start
from flattening cimport flattened
from interrupts cimport Watch, interrupted, raise_any, start_watch

import numpy as np

cdef extern from *:
    """
    #if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    #define little_endian __builtin_bswap64
    #else
    #define little_endian
    #endif
    """
    uint64_t little_endian(uint64_t) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(unsigned long long) noexcept nogil
    const uint64_t EACH_BYTE "0x0101010101010101ULL"
    const uint64_t GATHERING "0x0102040810204080ULL"

cdef enum:
    PLANES = 30
    REFINING = -1
    RUN = 8  # cells, whose bytes make one word
    STRETCH = 64  # cells, whose bits do
    POSITIVE = 1
    NEGATIVE = 2

cdef enum:  # the kinds of decision; 1 to 3 refine, and those after IN_RUN count the cells that were 0
    FIRST_ONE = 0
    SIGN = 4
    WAKE = 5
    ANY_IN_RUN = 6
    IN_RUN = 7
    ANY_IN_STRETCH = 15

# A pass over a plane takes the cells with at least this crowd of significant neighbours. The rest come last.
cdef int[4] PASSES = [6, 3, 1, REFINING]

cdef struct Subband:  # a row of the caller's table; the offsets are those of first cells on the canvas
    int64_t offset, rows, columns, orientation, depth, parent, sibling, other_sibling, greatest, unmixed

cdef struct Canvas:
    Watch* watch
    Py_ssize_t stride
    const int32_t* truth  # all zero in a decoder
    uint32_t* sizes  # the bits that are coded so far
    uint8_t* signs  # 0 until a cell is significant
    uint8_t* reached  # the last plane that each cell was coded in
    uint8_t* crowd


cdef inline uint64_t pair(const uint32_t* size, Py_ssize_t step) noexcept nogil:
    return (size - step)[0] + size[step]


cdef inline int pattern(const uint8_t* sign, Py_ssize_t step, Py_ssize_t other) noexcept nogil:
    return 27 * (sign - step)[0] + 9 * sign[step] + 3 * (sign - other)[0] + sign[other]


cdef inline uint64_t word_at(const uint8_t* cells) noexcept nogil:
    """The bytes of a run, the first lowest."""
    cdef uint64_t word
    memcpy(&word, cells, RUN)
    return little_endian(word)


cdef inline bint any_of(const uint8_t* cells, int count) noexcept nogil:
    """Whether any of the next bytes, in whole runs, is not 0."""
    cdef uint64_t bits = 0
    cdef int run
    for run in range(count // RUN):
        bits |= word_at(cells + RUN * run)
    return bits != 0


cdef inline int total(uint64_t word) noexcept nogil:
    """The sum of the bytes, if that is under 256."""
    return word * EACH_BYTE >> 56


cdef inline uint64_t at_least(uint64_t word, int least) noexcept nogil:
    """The top bit of each byte that is at least so large. All must be under 128."""
    return word + (128 - least) * EACH_BYTE & 128 * EACH_BYTE


cdef inline void choose_for_size(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Contexts from how large the cell's neighbours and kin are known to be, in units of this plane's bit."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint32_t* cell = canvas.sizes + band.offset + within
    cdef const uint32_t* parent = canvas.sizes + band.parent + (row >> 1) * down + (column >> 1)
    cdef const uint32_t* sibling = canvas.sizes + band.sibling + within
    cdef uint64_t across = pair(cell, 1) >> plane, along = pair(cell, down) >> plane
    cdef uint64_t corners = (pair(cell, down - 1) + pair(cell, down + 1)) >> plane
    cdef uint64_t far = (pair(cell, 2) + pair(cell, 2 * down)) >> plane
    cdef uint64_t elders = (3ULL * parent[0] + pair(parent, 1) + pair(parent, down)) >> plane
    cdef uint64_t twins = sibling[0] + canvas.sizes[band.other_sibling + within]
    cdef uint64_t peers = (2 * twins + pair(sibling, 1) + pair(sibling, down)) >> plane
    cdef uint64_t near = 2 * (across + along) + corners + far
    cdef int nearness = quick_level(coder, near) >> 1
    choose(
        coder, 4 * band.orientation + quick_length(coder, near, 3),
        64 * band.depth + quick_level(coder, 2 * near + peers + (elders >> 1)),
        256 * band.orientation + 32 * quick_length(coder, across, 7) + 4 * quick_length(coder, along, 7)
        + quick_length(coder, corners, 3),
        32 * nearness + (quick_level(coder, elders) >> 1),
        256 * band.orientation + 16 * min(nearness, 15) + min(quick_level(coder, peers) >> 1, 15),
    )


cdef inline int lone_context(
    const Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """One context from the nearest of those, with the weights that gave the least size over the training terrain."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint32_t* cell = canvas.sizes + band.offset + within
    cdef uint64_t sides = pair(cell, 1) + pair(cell, down)
    cdef uint64_t corners = pair(cell, down - 1) + pair(cell, down + 1)
    cdef uint64_t parent = canvas.sizes[band.parent + (row >> 1) * down + (column >> 1)]
    return 64 * band.depth + quick_level(coder, 6 * sides + 2 * corners + parent >> plane)


cdef inline void choose_for_sign(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """A ridge or a valley leaves a pattern of signs: alike along it, and alternating across it."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint8_t* cell = canvas.signs + band.offset + within
    cdef int kind = 81 * (3 * band.orientation + min(band.depth, 2))
    cdef int parent = canvas.signs[band.parent + (row >> 1) * down + (column >> 1)]
    cdef int peers = 3 * canvas.signs[band.sibling + within] + canvas.signs[band.other_sibling + within]
    choose(
        coder, band.orientation, kind + pattern(cell, 1, down), kind + pattern(cell, 2, 2 * down),
        kind + pattern(cell, down - 1, down + 1), kind + 9 * parent + peers,
    )


cdef inline void join_crowds(uint8_t* crowd, Py_ssize_t down) noexcept nogil:
    cdef Py_ssize_t row, column
    for row in range(-1, 2):
        for column in range(-1, 2):
            crowd[row * down + column] += 1 if row and column else 2


cdef inline bint code_cell(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane, int decision
) noexcept nogil:
    """One more bit of a coefficient, and its sign if that is its first 1. Returns whether it was."""
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + column
    cdef int32_t truth = 0 if coder.decoding else canvas.truth[offset]
    cdef uint32_t size = canvas.sizes[offset]
    cdef int bit = magnitude(truth) >> plane & 1
    if size:
        decision = min(size >> plane + 1, <uint32_t>3)
    if band.unmixed:
        bit = code_unmixed(coder, lone_context(coder, canvas, band, row, column, plane), decision, bit)
    else:
        choose_for_size(coder, canvas, band, row, column, plane)
        bit = code_bit(coder, decision, bit)
    canvas.reached[offset] = plane
    if size:
        canvas.sizes[offset] = size | bit << plane
    elif bit and not exhausted(coder):
        choose_for_sign(coder, canvas, band, row, column)
        canvas.signs[offset] = POSITIVE + code_bit(coder, SIGN, truth < 0)
        canvas.sizes[offset] = 1 << plane
        join_crowds(canvas.crowd + offset, canvas.stride)
        return True
    return False


cdef inline uint64_t packed(uint64_t top_bits) noexcept nogil:
    """The top bits of a word's bytes, side by side."""
    return (top_bits >> 7) * GATHERING >> 56


cdef inline uint64_t due_in_run(const Canvas* canvas, Py_ssize_t offset, int plane, int crowd) noexcept nogil:
    """The top bit of a byte for each of the next cells that a pass takes."""
    cdef uint64_t waiting = at_least(word_at(canvas.reached + offset), plane + 1)
    cdef uint64_t significant = at_least(word_at(canvas.signs + offset), POSITIVE)
    if crowd == REFINING:
        return waiting & significant
    return waiting & ~significant & at_least(word_at(canvas.crowd + offset), crowd)


cdef inline uint64_t due_in_stretch(const Canvas* canvas, Py_ssize_t offset, int plane, int crowd) noexcept nogil:
    """A bit for each of the next cells that a pass takes, the first lowest."""
    cdef const uint8_t* clues = (canvas.signs if crowd == REFINING else canvas.crowd) + offset
    cdef uint64_t due = 0
    cdef int run
    if not any_of(clues, STRETCH):
        return 0
    for run in range(STRETCH // RUN):
        due |= packed(due_in_run(canvas, offset + RUN * run, plane, crowd)) << RUN * run
    return due


cdef inline void code_stretch(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t first, int plane, int crowd
) noexcept nogil:
    """The cells that are due are found at once, since a test of each would be a branch that nothing foresees."""
    cdef Py_ssize_t i, offset = band.offset + row * canvas.stride + first
    cdef uint64_t inside = ~0ULL >> max(first + STRETCH - band.columns, 0)
    cdef uint64_t due = due_in_stretch(canvas, offset, plane, crowd) & inside
    while due and not exhausted(coder):
        i = trailing_zeros(due)
        due &= due - 1
        if code_cell(coder, canvas, band, row, first + i, plane, FIRST_ONE):  # which crowds the next
            due |= (due_in_run(canvas, offset + i + 1, plane, crowd) >> 6 & 2) << i & inside


cdef flattened code_pass(Coder* coder, Canvas* canvas, const Subband* band, int plane, int crowd) noexcept nogil:
    cdef Py_ssize_t row, stretch
    for row in range(band.rows):
        if exhausted(coder) or row % 16 == 15 and interrupted(canvas.watch):
            return
        for stretch in range((band.columns + STRETCH - 1) // STRETCH):
            code_stretch(coder, canvas, band, row, STRETCH * stretch, plane, crowd)


cdef inline bint any_reach(
    const Coder* coder, const Canvas* canvas, Py_ssize_t offset, int count, int plane
) noexcept nogil:
    """In an encoder, whether any of the next cells has a 1 in this plane or above."""
    cdef int64_t bits = 0
    cdef int i
    for i in range(0 if coder.decoding else count):
        bits |= magnitude(canvas.truth[offset + i])
    return bits >> plane != 0


cdef inline bint code_any(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Whether any cell of a run becomes significant in this plane."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint8_t* crowd = canvas.crowd + within
    cdef const uint8_t* parent = canvas.crowd + band.parent + (row >> 1) * down + (column >> 1)
    cdef int around = total(word_at(crowd + band.offset - down) + word_at(crowd + band.offset + down))
    cdef int elders = total(<uint32_t>word_at(parent))
    cdef int peers = total(word_at(crowd + band.sibling) + word_at(crowd + band.other_sibling))
    cdef bint bit = any_reach(coder, canvas, band.offset + within, RUN, plane)
    if band.unmixed:
        around = coder.levels[2 * around + 2 * elders + peers]
        return code_unmixed(coder, 64 * band.depth + around, ANY_IN_RUN, bit)
    around = coder.levels[around] >> 1
    elders = coder.levels[elders] >> 1
    peers = coder.levels[peers] >> 1
    choose(
        coder, 0, 32 * band.depth + around, 32 * elders + peers, 32 * around + elders,
        128 * min(band.depth, 7) + 32 * band.orientation + plane,
    )
    return code_bit(coder, ANY_IN_RUN, bit)


cdef inline void code_run(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """The cells that the passes left. A run with nothing significant in or beside it is first tested as a set."""
    cdef Py_ssize_t i, count = min(<Py_ssize_t>RUN, band.columns - column)
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + column
    cdef bint promised = count == RUN and not word_at(canvas.crowd + offset)
    if promised and not code_any(coder, canvas, band, row, column, plane):
        return
    cdef uint64_t waiting = at_least(word_at(canvas.reached + offset), plane + 1) & ~0ULL >> 8 * (RUN - count)
    while waiting and not exhausted(coder):
        i = trailing_zeros(waiting) >> 3
        waiting &= waiting - 1
        if code_cell(coder, canvas, band, row, column + i, plane, IN_RUN + i if promised else FIRST_ONE):
            promised = False


cdef inline bint code_calm(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t first, int plane
) noexcept nogil:
    """Whether a stretch can be skipped. It is tested as a set if nothing is significant near it or its parents."""
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + first
    cdef const uint8_t* parent = canvas.crowd + band.parent + (row >> 1) * canvas.stride + (first >> 1)
    if first + STRETCH > band.columns or any_of(canvas.crowd + offset, STRETCH) or any_of(parent, STRETCH // 2):
        return False
    return not code_unmixed(coder, 64 * band.depth, ANY_IN_STRETCH, any_reach(coder, canvas, offset, STRETCH, plane))


cdef flattened code_rest(Coder* coder, Canvas* canvas, const Subband* band, int plane) noexcept nogil:
    cdef Py_ssize_t row, column
    for row in range(band.rows):
        if row % 16 == 15 and interrupted(canvas.watch):
            return
        column = 0
        while column < band.columns:
            if exhausted(coder):
                return
            if band.unmixed and column % STRETCH == 0 and code_calm(coder, canvas, band, row, column, plane):
                column += STRETCH
            elif not exhausted(coder):
                code_run(coder, canvas, band, row, column, plane)
                column += RUN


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
    """Code until the planes or the bytes run out. Returns the code's length, and `sizes`, `signs` and `reached`."""
    shape = (truth.shape[0] + 1 + STRETCH // truth.shape[1], truth.shape[1])  # a stretch may run past the last cell
    # Not by `zeros`, whose pages are faulted in twice if they are read before they are written.
    cdef uint32_t[:, ::1] sizes = np.full(shape, 0, np.uint32)
    cdef uint8_t[:, ::1] signs = np.full(shape, 0, np.uint8), crowd = np.full(shape, 0, np.uint8)
    cdef uint8_t[:, ::1] reached = np.full(shape, PLANES, np.uint8)
    cdef uint8_t[::1] awake = np.zeros(bands.shape[0], np.uint8)
    cdef Watch watch = start_watch()
    cdef Canvas canvas = Canvas(
        &watch, truth.shape[1], &truth[0, 0], &sizes[0, 0], &signs[0, 0], &reached[0, 0], &crowd[0, 0]
    )
    cdef Coder* coder = start(data, decoding)
    cdef int plane
    with nogil:
        for plane in range(PLANES - 1, -1, -1):
            code_plane(coder, &canvas, <const Subband*>&bands[0, 0], awake, plane)
    length = finish(coder)
    raise_any(&watch)
    return min(length, data.shape[0]), sizes.base, signs.base, reached.base


cdef inline Py_ssize_t next_significant(const uint8_t* signs, Py_ssize_t column, Py_ssize_t stop) noexcept nogil:
    """The first such column of a row from this one on, or else one at or past the stop."""
    while column < stop and not word_at(signs + column):
        column += RUN
    return column + (trailing_zeros(word_at(signs + column)) >> 3) if column < stop else stop


def estimate_coefficients(
    int64_t[:, :] coefficients, const uint32_t[:, :] sizes, const uint8_t[:, :] signs, const uint8_t[:, :] reached,
    uint64_t quantum, int across, int along,
):
    """Fill in a subband's coefficients, which start at 0, from the bits so far.

    Small ones are commoner than large, so the format puts each below the middle of what it could be: at 13/32 after
    its first 1, and at 15/32 after more. Each also leans the insignificant cells beside it, by `across` 64ths of its
    last bit in its row, and by `along` in its column.
    """
    cdef Py_ssize_t row, column, rows = signs.shape[0], columns = signs.shape[1]
    cdef uint64_t size, fraction
    cdef int64_t lean
    cdef int plane, sign
    with nogil:
        for row in range(rows if columns else 0):
            column = next_significant(&signs[row, 0], 0, columns)
            while column < columns:
                size = sizes[row, column]
                plane = reached[row, column]
                sign = -1 if signs[row, column] == NEGATIVE else 1
                fraction = 13 if size >> plane == 1 else 15
                coefficients[row, column] = sign * (<int64_t>((32 * size + (fraction << plane)) * quantum) >> 5)
                lean = sign * (<int64_t>(quantum << plane) >> 6)
                if column > 0:
                    coefficients[row, column - 1] += across * lean * (signs[row, column - 1] == 0)
                if column + 1 < columns:  # a later cell that is significant will be overwritten
                    coefficients[row, column + 1] += across * lean
                if row > 0:
                    coefficients[row - 1, column] += along * lean * (signs[row - 1, column] == 0)
                if row + 1 < rows:
                    coefficients[row + 1, column] += along * lean
                column = next_significant(&signs[row, 0], column + 1, columns)
