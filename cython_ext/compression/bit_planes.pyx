"""An embedded code for wavelet coefficients: the bits that reduce the error most come first, so it can stop anywhere.

The subbands (`band` for short) lie on one canvas with two empty cells around each, so that reading a neighbour
needs no bounds test.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from coder cimport (
    Coder, code_bit, code_unmixed, create_coder, finish_coder, is_exhausted, lookup_length, lookup_level, magnitude,
    set_contexts,
)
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
    const uint64_t GATHER_BITS "0x0102040810204080ULL"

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
    ACTIVATE = 5
    ANY_IN_RUN = 6
    IN_RUN = 7
    ANY_IN_STRETCH = 15

# Each pass takes the cells with at least this activity: a weighted count of significant neighbours.
# The rest come last.
cdef int[4] PASSES = [6, 3, 1, REFINING]

cdef struct Subband:  # a row of the caller's table; the offsets are those of first cells on the canvas
    int64_t offset, rows, columns, orientation, depth, parent, sibling, other_sibling, maximum, unmixed

cdef struct Canvas:
    Watch* watch
    Py_ssize_t stride
    const int32_t* actual  # all zero in a decoder
    uint32_t* magnitudes  # the bits that are coded so far
    uint8_t* signs  # 0 until a cell is significant
    uint8_t* last_plane  # the last plane that each cell was coded in
    uint8_t* activity


cdef inline uint64_t sum_pair(const uint32_t* size, Py_ssize_t step) noexcept nogil:
    """Add the magnitudes `step` cells before and after a cell."""
    return (size - step)[0] + size[step]


cdef inline int pack_signs(const uint8_t* sign_class, Py_ssize_t step, Py_ssize_t other) noexcept nogil:
    """Combine the signs of four neighbours into one base-3 number."""
    return 27 * (sign_class - step)[0] + 9 * sign_class[step] + 3 * (sign_class - other)[0] + sign_class[other]


cdef inline uint64_t load_word(const uint8_t* cells) noexcept nogil:
    """Load the bytes of a run as one word, with the first byte lowest."""
    cdef uint64_t word
    memcpy(&word, cells, RUN)
    return little_endian(word)


cdef inline bint any_nonzero(const uint8_t* cells, int count) noexcept nogil:
    """Return whether any of the next `count` bytes, in whole runs, is nonzero."""
    cdef uint64_t bits = 0
    cdef int run
    for run in range(count // RUN):
        bits |= load_word(cells + RUN * run)
    return bits != 0


cdef inline int sum_bytes(uint64_t word) noexcept nogil:
    """Return the sum of a word's bytes, which must be under 256."""
    return word * EACH_BYTE >> 56


cdef inline uint64_t mark_at_least(uint64_t word, int minimum) noexcept nogil:
    """Set the top bit of each byte that is at least `minimum`, and clear all else. Bytes must be under 128."""
    return word + (128 - minimum) * EACH_BYTE & 128 * EACH_BYTE


cdef inline void set_magnitude_contexts(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Set the contexts for a magnitude bit from the neighbours, parent and siblings, scaled to this plane."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint32_t* cell = canvas.magnitudes + band.offset + within
    cdef const uint32_t* parent = canvas.magnitudes + band.parent + (row >> 1) * down + (column >> 1)
    cdef const uint32_t* sibling = canvas.magnitudes + band.sibling + within
    cdef uint64_t across = sum_pair(cell, 1) >> plane, along = sum_pair(cell, down) >> plane
    cdef uint64_t corners = (sum_pair(cell, down - 1) + sum_pair(cell, down + 1)) >> plane
    cdef uint64_t far = (sum_pair(cell, 2) + sum_pair(cell, 2 * down)) >> plane
    cdef uint64_t parents = (3ULL * parent[0] + sum_pair(parent, 1) + sum_pair(parent, down)) >> plane
    cdef uint64_t aligned = sibling[0] + canvas.magnitudes[band.other_sibling + within]
    cdef uint64_t siblings = (2 * aligned + sum_pair(sibling, 1) + sum_pair(sibling, down)) >> plane
    cdef uint64_t near = 2 * (across + along) + corners + far
    cdef int nearness = lookup_level(coder, near) >> 1
    set_contexts(
        coder, 4 * band.orientation + lookup_length(coder, near, 3),
        64 * band.depth + lookup_level(coder, 2 * near + siblings + (parents >> 1)),
        256 * band.orientation + 32 * lookup_length(coder, across, 7) + 4 * lookup_length(coder, along, 7)
        + lookup_length(coder, corners, 3),
        32 * nearness + (lookup_level(coder, parents) >> 1),
        256 * band.orientation + 16 * min(nearness, 15) + min(lookup_level(coder, siblings) >> 1, 15),
    )


cdef inline int compute_unmixed_context(
    const Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Return one context from the nearest magnitudes. Its weights minimised size on the training terrain."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint32_t* cell = canvas.magnitudes + band.offset + within
    cdef uint64_t sides = sum_pair(cell, 1) + sum_pair(cell, down)
    cdef uint64_t corners = sum_pair(cell, down - 1) + sum_pair(cell, down + 1)
    cdef uint64_t parent = canvas.magnitudes[band.parent + (row >> 1) * down + (column >> 1)]
    return 64 * band.depth + lookup_level(coder, 6 * sides + 2 * corners + parent >> plane)


cdef inline void set_sign_contexts(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """Set the contexts for a sign. Signs tend to agree along a ridge or valley, and alternate across it."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint8_t* cell = canvas.signs + band.offset + within
    cdef int kind = 81 * (3 * band.orientation + min(band.depth, 2))
    cdef int parent = canvas.signs[band.parent + (row >> 1) * down + (column >> 1)]
    cdef int siblings = 3 * canvas.signs[band.sibling + within] + canvas.signs[band.other_sibling + within]
    set_contexts(
        coder, band.orientation, kind + pack_signs(cell, 1, down), kind + pack_signs(cell, 2, 2 * down),
        kind + pack_signs(cell, down - 1, down + 1), kind + 9 * parent + siblings,
    )


cdef inline void raise_activity(uint8_t* activity, Py_ssize_t down) noexcept nogil:
    """Raise the activity around a newly significant cell: by 2 at it and its sides, and by 1 at its corners."""
    cdef Py_ssize_t row, column
    for row in range(-1, 2):
        for column in range(-1, 2):
            activity[row * down + column] += 1 if row and column else 2


cdef inline bint code_cell(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane, int decision
) noexcept nogil:
    """Code one more bit of a coefficient, and its sign if that is its first 1. Return whether it was."""
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + column
    cdef int32_t actual = 0 if coder.decoding else canvas.actual[offset]
    cdef uint32_t size = canvas.magnitudes[offset]
    cdef int bit = magnitude(actual) >> plane & 1
    if size:
        decision = min(size >> plane + 1, <uint32_t>3)
    if band.unmixed:
        bit = code_unmixed(coder, compute_unmixed_context(coder, canvas, band, row, column, plane), decision, bit)
    else:
        set_magnitude_contexts(coder, canvas, band, row, column, plane)
        bit = code_bit(coder, decision, bit)
    canvas.last_plane[offset] = plane
    if size:
        canvas.magnitudes[offset] = size | bit << plane
    elif bit and not is_exhausted(coder):
        set_sign_contexts(coder, canvas, band, row, column)
        canvas.signs[offset] = POSITIVE + code_bit(coder, SIGN, actual < 0)
        canvas.magnitudes[offset] = 1 << plane
        raise_activity(canvas.activity + offset, canvas.stride)
        return True
    return False


cdef inline uint64_t pack_top_bits(uint64_t top_bits) noexcept nogil:
    """Pack the top bits of a word's eight bytes into one byte."""
    return (top_bits >> 7) * GATHER_BITS >> 56


cdef inline uint64_t find_due_in_run(const Canvas* canvas, Py_ssize_t offset, int plane, int activity) noexcept nogil:
    """Return a word with the top bit set in the byte of each cell of a run that this pass codes."""
    cdef uint64_t waiting = mark_at_least(load_word(canvas.last_plane + offset), plane + 1)
    cdef uint64_t significant = mark_at_least(load_word(canvas.signs + offset), POSITIVE)
    if activity == REFINING:
        return waiting & significant
    return waiting & ~significant & mark_at_least(load_word(canvas.activity + offset), activity)


cdef inline uint64_t find_due_in_stretch(
    const Canvas* canvas, Py_ssize_t offset, int plane, int activity
) noexcept nogil:
    """Return a bit mask of the cells of a stretch that this pass codes, with the first cell lowest."""
    cdef const uint8_t* flags = (canvas.signs if activity == REFINING else canvas.activity) + offset
    cdef uint64_t due = 0
    cdef int run
    if not any_nonzero(flags, STRETCH):
        return 0
    for run in range(STRETCH // RUN):
        due |= pack_top_bits(find_due_in_run(canvas, offset + RUN * run, plane, activity)) << RUN * run
    return due


cdef inline void code_stretch(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t first, int plane, int activity
) noexcept nogil:
    """Code the cells of a stretch that are due in this pass. A bit mask avoids unpredictable branches."""
    cdef Py_ssize_t i, offset = band.offset + row * canvas.stride + first
    cdef uint64_t inside = ~0ULL >> max(first + STRETCH - band.columns, 0)
    cdef uint64_t due = find_due_in_stretch(canvas, offset, plane, activity) & inside
    while due and not is_exhausted(coder):
        i = trailing_zeros(due)
        due &= due - 1
        if code_cell(coder, canvas, band, row, first + i, plane, FIRST_ONE):  # may make the next cell due
            due |= (find_due_in_run(canvas, offset + i + 1, plane, activity) >> 6 & 2) << i & inside


cdef flattened code_pass(Coder* coder, Canvas* canvas, const Subband* band, int plane, int activity) noexcept nogil:
    """Code a subband's cells with at least this activity, or its significant cells if refining."""
    cdef Py_ssize_t row, stretch
    for row in range(band.rows):
        if is_exhausted(coder) or row % 16 == 15 and interrupted(canvas.watch):
            return
        for stretch in range((band.columns + STRETCH - 1) // STRETCH):
            code_stretch(coder, canvas, band, row, STRETCH * stretch, plane, activity)


cdef inline bint any_significant(
    const Coder* coder, const Canvas* canvas, Py_ssize_t offset, int count, int plane
) noexcept nogil:
    """Return whether any of the next cells has a 1 in this plane or above. Always False in a decoder."""
    cdef int64_t bits = 0
    cdef int i
    for i in range(0 if coder.decoding else count):
        bits |= magnitude(canvas.actual[offset + i])
    return bits >> plane != 0


cdef inline bint code_run_test(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Code whether any cell of a run becomes significant in this plane."""
    cdef Py_ssize_t down = canvas.stride, within = row * down + column
    cdef const uint8_t* activity = canvas.activity + within
    cdef const uint8_t* parent = canvas.activity + band.parent + (row >> 1) * down + (column >> 1)
    cdef int around = sum_bytes(load_word(activity + band.offset - down) + load_word(activity + band.offset + down))
    cdef int parents = sum_bytes(<uint32_t>load_word(parent))
    cdef int siblings = sum_bytes(load_word(activity + band.sibling) + load_word(activity + band.other_sibling))
    cdef bint bit = any_significant(coder, canvas, band.offset + within, RUN, plane)
    if band.unmixed:
        around = coder.levels[2 * around + 2 * parents + siblings]
        return code_unmixed(coder, 64 * band.depth + around, ANY_IN_RUN, bit)
    around = coder.levels[around] >> 1
    parents = coder.levels[parents] >> 1
    siblings = coder.levels[siblings] >> 1
    set_contexts(
        coder, 0, 32 * band.depth + around, 32 * parents + siblings, 32 * around + parents,
        128 * min(band.depth, 7) + 32 * band.orientation + plane,
    )
    return code_bit(coder, ANY_IN_RUN, bit)


cdef inline void code_run(
    Coder* coder, Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Code a run's cells that the passes left. One with nothing significant nearby is first tested as a set."""
    cdef Py_ssize_t i, count = min(<Py_ssize_t>RUN, band.columns - column)
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + column
    cdef bint has_significant = count == RUN and not load_word(canvas.activity + offset)
    if has_significant and not code_run_test(coder, canvas, band, row, column, plane):
        return
    cdef uint64_t waiting = mark_at_least(load_word(canvas.last_plane + offset), plane + 1) & ~0ULL >> 8 * (RUN - count)
    while waiting and not is_exhausted(coder):
        i = trailing_zeros(waiting) >> 3
        waiting &= waiting - 1
        if code_cell(coder, canvas, band, row, column + i, plane, IN_RUN + i if has_significant else FIRST_ONE):
            has_significant = False


cdef inline bint code_stretch_skip(
    Coder* coder, const Canvas* canvas, const Subband* band, Py_ssize_t row, Py_ssize_t first, int plane
) noexcept nogil:
    """Code whether a stretch can be skipped, if nothing is significant near it or its parents."""
    cdef Py_ssize_t offset = band.offset + row * canvas.stride + first
    cdef const uint8_t* parent = canvas.activity + band.parent + (row >> 1) * canvas.stride + (first >> 1)
    if first + STRETCH > band.columns:
        return False
    if any_nonzero(canvas.activity + offset, STRETCH) or any_nonzero(parent, STRETCH // 2):
        return False
    cdef bint bit = any_significant(coder, canvas, offset, STRETCH, plane)
    return not code_unmixed(coder, 64 * band.depth, ANY_IN_STRETCH, bit)


cdef flattened code_rest(Coder* coder, Canvas* canvas, const Subband* band, int plane) noexcept nogil:
    """Code all the cells of a subband that the earlier passes over this plane left."""
    cdef Py_ssize_t row, column
    for row in range(band.rows):
        if row % 16 == 15 and interrupted(canvas.watch):
            return
        column = 0
        while column < band.columns:
            if is_exhausted(coder):
                return
            if band.unmixed and column % STRETCH == 0 and code_stretch_skip(coder, canvas, band, row, column, plane):
                column += STRETCH
            elif not is_exhausted(coder):
                code_run(coder, canvas, band, row, column, plane)
                column += RUN


cdef void code_plane(Coder* coder, Canvas* canvas, const Subband* bands, uint8_t[::1] active, int plane) noexcept nogil:
    """Code one bit plane. Until a subband has a significant coefficient, it costs only one decision per plane."""
    cdef Py_ssize_t i
    cdef int turn
    for i in range(active.shape[0]):
        if not active[i] and not is_exhausted(coder):
            set_contexts(coder, 0, active[i - 1] if i else 0, 0, 0, 0)
            active[i] = code_bit(coder, ACTIVATE, bands[i].maximum >> plane != 0)
    for turn in range(4):
        for i in range(active.shape[0]):
            if active[i] and not is_exhausted(coder):
                code_pass(coder, canvas, &bands[i], plane, PASSES[turn])
    for i in range(active.shape[0]):
        if active[i]:
            code_rest(coder, canvas, &bands[i], plane)


def code_coefficients(
    const uint8_t[::1] data, bint decoding, const int32_t[:, ::1] actual, const int64_t[:, ::1] bands
):
    """Code until the planes or the bytes run out. Return the code's length, `magnitudes`, `signs` and `last_plane`."""
    shape = (actual.shape[0] + 1 + STRETCH // actual.shape[1], actual.shape[1])  # a stretch may run past the last cell
    # Not by `zeros`, whose pages are faulted in twice if they are read before they are written.
    cdef uint32_t[:, ::1] magnitudes = np.full(shape, 0, np.uint32)
    cdef uint8_t[:, ::1] signs = np.full(shape, 0, np.uint8), activity = np.full(shape, 0, np.uint8)
    cdef uint8_t[:, ::1] last_plane = np.full(shape, PLANES, np.uint8)
    cdef uint8_t[::1] active = np.zeros(bands.shape[0], np.uint8)
    cdef Watch watch = start_watch()
    cdef Canvas canvas = Canvas(
        &watch, actual.shape[1], &actual[0, 0], &magnitudes[0, 0], &signs[0, 0], &last_plane[0, 0], &activity[0, 0]
    )
    cdef Coder* coder = create_coder(data, decoding)
    cdef int plane
    with nogil:
        for plane in range(PLANES - 1, -1, -1):
            code_plane(coder, &canvas, <const Subband*>&bands[0, 0], active, plane)
    length = finish_coder(coder)
    raise_any(&watch)
    return min(length, data.shape[0]), magnitudes.base, signs.base, last_plane.base


cdef inline Py_ssize_t find_next_significant(const uint8_t* signs, Py_ssize_t column, Py_ssize_t stop) noexcept nogil:
    """Return the first significant column from `column` on, or one at or past `stop` if there is none."""
    while column < stop and not load_word(signs + column):
        column += RUN
    return column + (trailing_zeros(load_word(signs + column)) >> 3) if column < stop else stop


def estimate_coefficients(
    int64_t[:, :] coefficients, const uint32_t[:, :] magnitudes, const uint8_t[:, :] signs,
    const uint8_t[:, :] last_plane, uint64_t quantum, int across, int along,
):
    """Estimate a subband's coefficients, which must start at 0, from the bits decoded so far.

    Small values are commoner than large, so each is placed below the middle of its interval: at 13/32 after its
    first 1, and at 15/32 after more bits. Each also biases the insignificant cells beside it, by `across` 64ths of
    its last bit in its row, and by `along` in its column.
    """
    cdef Py_ssize_t row, column, rows = signs.shape[0], columns = signs.shape[1]
    cdef uint64_t size, fraction
    cdef int64_t bias
    cdef int plane, sign_class
    with nogil:
        for row in range(rows if columns else 0):
            column = find_next_significant(&signs[row, 0], 0, columns)
            while column < columns:
                size = magnitudes[row, column]
                plane = last_plane[row, column]
                sign_class = -1 if signs[row, column] == NEGATIVE else 1
                fraction = 13 if size >> plane == 1 else 15
                coefficients[row, column] = sign_class * (<int64_t>((32 * size + (fraction << plane)) * quantum) >> 5)
                bias = sign_class * (<int64_t>(quantum << plane) >> 6)
                if column > 0:
                    coefficients[row, column - 1] += across * bias * (signs[row, column - 1] == 0)
                if column + 1 < columns:  # a later cell that is significant will be overwritten
                    coefficients[row, column + 1] += across * bias
                if row > 0:
                    coefficients[row - 1, column] += along * bias * (signs[row - 1, column] == 0)
                if row + 1 < rows:
                    coefficients[row + 1, column] += along * bias
                column = find_next_significant(&signs[row, 0], column + 1, columns)
