"""The codes for a tile of a compressed grid: voids, the last bits of floats, and corrections.

Each function encodes its arrays into `data`, or decodes `data` into them, and returns the length of the code. Version 1
of the format mixes the odds of every bit. Version 2 leaves the commonest bits to one counter, which is faster.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memcmp, memcpy

from coder cimport (
    Coder, bit_length, choose, clamp, coarse_level, code_bit, code_nonzero, code_signed, code_unmixed, exhausted,
    finish, level, magnitude, quick_level, sign, start,
)
from flattening cimport flattened
from machine cimport thread_count

import numpy as np


def threads():
    return thread_count()


cdef inline int known_at(const uint8_t[:, ::1] known, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return known[row, column] if row >= 0 and column < known.shape[1] else 0


cdef inline int code_known(
    Coder* coder, int version, uint32_t here, uint32_t above, uint32_t beyond, int known
) noexcept nogil:
    """The latest cells of this row and of the two before it are given one to a bit."""
    cdef uint32_t window = (beyond >> 1 & 31) << 10 | (above & 127) << 3 | here & 7
    cdef int west = here & 1
    if version > 1 and window == 32767U * west:
        return west ^ code_unmixed(coder, west, 0, known ^ west)
    choose(
        coder, 0, (above >> 2 & 7) << 1 | west,
        (beyond >> 2 & 7) << 7 | (above >> 1 & 31) << 2 | here & 3,
        (above & 127) << 3 | here & 7,
        (beyond >> 1 & 31) << 5 | (above >> 2 & 7) << 2 | here & 3,
    )
    return code_bit(coder, 0, known)


cdef flattened code_void_row(Coder* coder, int version, uint8_t[:, ::1] known, Py_ssize_t row) noexcept nogil:
    cdef uint32_t here = 0, above = 0, beyond = 0
    cdef Py_ssize_t column
    for column in range(-3, known.shape[1]):
        above = above << 1 | known_at(known, row - 1, column + 3)
        beyond = beyond << 1 | known_at(known, row - 2, column + 3)
        if column >= 0:
            here = here << 1 | code_known(coder, version, here, above, beyond, known[row, column])
            known[row, column] = here & 1


cdef inline bint code_repeat(Coder* coder, uint8_t* row, Py_ssize_t columns) noexcept nogil:
    """Whether a row is the same as the one above."""
    cdef bint same = code_unmixed(coder, 0, 1, memcmp(row, row - columns, columns) == 0)
    if same:
        memcpy(row, row - columns, columns)
    return same


def code_voids(const uint8_t[::1] data, bint decoding, uint8_t[:, ::1] known, *, int version):
    cdef Coder* coder = start(data, decoding)
    cdef Py_ssize_t row
    with nogil:
        for row in range(known.shape[0]):
            if not (version > 1 and row and code_repeat(coder, &known[row, 0], known.shape[1])):
                code_void_row(coder, version, known, row)
            if exhausted(coder):
                break
    return finish(coder)


cdef inline bint code_likeness(Coder* coder, int version, int width, bint alike) noexcept nogil:
    if version > 1:
        return code_unmixed(coder, width, 6, alike)
    choose(coder, 0, width, 0, 0, 0)
    return code_bit(coder, 0, alike)


cdef inline uint32_t code_tail(Coder* coder, int version, int width, int64_t twin, uint32_t tail) noexcept nogil:
    """`twin` is the tail of a neighbour that has the same number, as on a lake, or -1."""
    cdef uint32_t result = 0
    cdef int place, hint, context, bit
    if twin >= 0 and code_likeness(coder, version, width, tail == twin):
        return twin
    for place in range(width - 1, -1, -1):
        hint = 1 + (twin >> place & 1) if twin >> place + 1 == result else 0
        context = 32 * (width - 1) + place
        if version > 1:
            bit = code_unmixed(coder, context, 2 * hint + (result == 0), tail >> place & 1)
        else:
            choose(coder, 1, context, 2 * place + (result == 0), 3 * place + hint, 0)
            bit = code_bit(coder, 1, tail >> place & 1)
        result = result << 1 | bit
    return result


def code_tails(
    const uint8_t[::1] data, bint decoding, uint32_t[:, ::1] tails, const int32_t[:, ::1] numbers,
    const uint8_t[:, ::1] known, *, int version,
):
    """The bits of each float that lie below its number."""
    cdef Coder* coder = start(data, decoding)
    cdef Py_ssize_t row, column
    cdef int64_t number, twin
    cdef int width
    with nogil:
        for row in range(tails.shape[0]):
            for column in range(tails.shape[1]):
                number, twin = numbers[row, column], -1
                width = 24 - bit_length(magnitude(number)) if number else 32
                if not known[row, column] or width <= 0:
                    continue
                if column and known[row, column - 1] and numbers[row, column - 1] == number:
                    twin = tails[row, column - 1]
                elif row and known[row - 1, column] and numbers[row - 1, column] == number:
                    twin = tails[row - 1, column]
                tails[row, column] = code_tail(coder, version, width, twin, tails[row, column])
            if exhausted(coder):
                break
    return finish(coder)


cdef struct Shape:  # of a surface at a cell, in eighths of about a stride
    int32_t across, along, slope

cdef struct Rows:  # of a surface: one, and those beside it
    const int32_t* north
    const int32_t* here
    const int32_t* south
    Py_ssize_t last  # column
    int shift  # the stride's length in bits

cdef struct Trail:  # of the corrections in a column: the latest one's sign, and how common they have been nearby
    int32_t sign, heat


cdef inline Shape shape_between(Rows rows, Py_ssize_t left, Py_ssize_t column, Py_ssize_t right) noexcept nogil:
    cdef int32_t here = rows.here[column], west = rows.here[left], east = rows.here[right]
    cdef int32_t north = rows.north[column], south = rows.south[column]
    cdef int32_t slope = 8 * (abs(east - west) + abs(south - north)) >> rows.shift
    return Shape(8 * (west + east - 2 * here) >> rows.shift, 8 * (north + south - 2 * here) >> rows.shift, slope)


cdef inline Shape shape_at(Rows rows, Py_ssize_t column) noexcept nogil:
    return shape_between(rows, max(column - 1, 0), column, min(column + 1, rows.last))


cdef inline uint32_t unrest_of(Shape shape) noexcept nogil:
    return 2U * <uint32_t>(abs(shape.across) + abs(shape.along)) + <uint32_t>shape.slope


cdef flattened find_unrest(uint32_t* unrest, Rows rows) noexcept nogil:
    """How steep and bent the surface is at each cell of a row."""
    cdef Py_ssize_t column
    for column in range(1, rows.last):
        unrest[column] = unrest_of(shape_between(rows, column - 1, column, column + 1))
    unrest[0] = unrest_of(shape_at(rows, 0))
    unrest[rows.last] = unrest_of(shape_at(rows, rows.last))


cdef inline bint code_need(Coder* coder, const Trail* trails, int heat, uint32_t unrest, bint needed) noexcept nogil:
    """A wavelet surface is furthest off where it is steep or bent, and where it has been off nearby."""
    cdef int context = 32 * (quick_level(coder, heat) >> 2) + (quick_level(coder, unrest) >> 2)
    return code_unmixed(coder, context, (trails[0].sign != 0) + 2 * (trails[1].sign != 0), needed)


cdef void choose_for_correction(Coder* coder, const Trail* trails, int heat, Shape shape) noexcept nogil:
    choose(
        coder, 0, 9 * trails[0].sign + 3 * trails[1].sign + trails[2].sign,
        32 * coarse_level(shape.slope) + coarse_level(abs(shape.across) + abs(shape.along)),
        31 * (clamp(shape.across, 15) + 15) + clamp(shape.along, 15) + 15, level(heat),
    )


cdef void code_correction_row(
    Coder* coder, int version, int32_t* corrections, const uint8_t* known, Rows rows, const uint32_t* unrest,
    Trail* trails,
) noexcept nogil:
    """The trails begin one column to the west. They are of this row before the cell, and of the last from there on."""
    cdef Py_ssize_t column
    cdef int heat = 0, correction
    for column in range(rows.last + 1):
        heat = 31 * (heat + trails[2].heat) >> 6
        correction = 0
        if known[column] and (version == 1 or code_need(coder, trails, heat, unrest[column], corrections[column] != 0)):
            choose_for_correction(coder, trails, heat, shape_at(rows, column))
            correction = code_signed(coder, 0) if version == 1 else code_nonzero(coder, corrections[column])
            heat += 256 * (correction != 0)
        corrections[column] = correction
        trails += 1
        trails[0] = Trail(sign(correction), heat)


def code_corrections(
    const uint8_t[::1] data, bint decoding, int32_t[:, ::1] corrections, const int32_t[:, ::1] surface,
    const uint8_t[:, ::1] known, *, int64_t stride, int version,
):
    """How many strides each cell lies from a surface: mostly none."""
    cdef Py_ssize_t row, bottom = known.shape[0] - 1, columns = known.shape[1]
    cdef int32_t[:, ::1] trails = np.zeros((columns + 2, 2), np.int32)
    cdef uint32_t[::1] unrest = np.empty(columns, np.uint32)
    cdef Rows rows = Rows(NULL, NULL, NULL, columns - 1, bit_length(stride))
    cdef Coder* coder = start(data, decoding)
    with nogil:
        for row in range(bottom + 1):
            rows.north = &surface[max(row - 1, 0), 0]
            rows.here = &surface[row, 0]
            rows.south = &surface[min(row + 1, bottom), 0]
            find_unrest(&unrest[0], rows)
            code_correction_row(
                coder, version, &corrections[row, 0], &known[row, 0], rows, &unrest[0], <Trail*>&trails[0, 0]
            )
            if exhausted(coder):
                break
    return finish(coder)
