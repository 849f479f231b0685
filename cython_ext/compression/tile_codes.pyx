"""The arithmetic codes for a tile: the nodata mask, the low bits of floats, and corrections.

Each function encodes its arrays into `data`, or decodes `data` into them, and returns the length of the code. Version 1
of the format mixes models for every bit. Version 2 uses one counter for the commonest bits, which is faster.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memcmp, memcpy

from coder cimport (
    Coder, bit_length, clamp, coarse_log_level, code_bit, code_nonzero, code_signed, code_unmixed, create_coder,
    finish_coder, is_exhausted, log_level, lookup_level, magnitude, set_contexts, sign_class,
)
from flattening cimport flattened
from machine cimport thread_count

import numpy as np


def get_thread_count():
    return thread_count()


cdef inline int known_at(const uint8_t[:, ::1] known, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """Return 1 if a cell has a value, or 0 if it is nodata, above the tile or to the right of it."""
    return known[row, column] if row >= 0 and column < known.shape[1] else 0


cdef inline int code_known(
    Coder* coder, int version, uint32_t here, uint32_t above, uint32_t beyond, int known
) noexcept nogil:
    """Code whether a cell has a value, given the latest cells of this row and the two above, one per bit."""
    cdef uint32_t window = (beyond >> 1 & 31) << 10 | (above & 127) << 3 | here & 7
    cdef int west = here & 1
    if version > 1 and window == 32767U * west:
        return west ^ code_unmixed(coder, west, 0, known ^ west)
    set_contexts(
        coder, 0, (above >> 2 & 7) << 1 | west,
        (beyond >> 2 & 7) << 7 | (above >> 1 & 31) << 2 | here & 3,
        (above & 127) << 3 | here & 7,
        (beyond >> 1 & 31) << 5 | (above >> 2 & 7) << 2 | here & 3,
    )
    return code_bit(coder, 0, known)


cdef flattened code_nodata_row(Coder* coder, int version, uint8_t[:, ::1] known, Py_ssize_t row) noexcept nogil:
    cdef uint32_t here = 0, above = 0, beyond = 0
    cdef Py_ssize_t column
    for column in range(-3, known.shape[1]):
        above = above << 1 | known_at(known, row - 1, column + 3)
        beyond = beyond << 1 | known_at(known, row - 2, column + 3)
        if column >= 0:
            here = here << 1 | code_known(coder, version, here, above, beyond, known[row, column])
            known[row, column] = here & 1


cdef inline bint code_repeat(Coder* coder, uint8_t* row, Py_ssize_t columns) noexcept nogil:
    """Code whether a mask row equals the row above, and copy it if so."""
    cdef bint same = code_unmixed(coder, 0, 1, memcmp(row, row - columns, columns) == 0)
    if same:
        memcpy(row, row - columns, columns)
    return same


def code_nodata(const uint8_t[::1] data, bint decoding, uint8_t[:, ::1] known, *, int version):
    """Encode or decode a tile's nodata mask, and return the code's length."""
    cdef Coder* coder = create_coder(data, decoding)
    cdef Py_ssize_t row
    with nogil:
        for row in range(known.shape[0]):
            if not (version > 1 and row and code_repeat(coder, &known[row, 0], known.shape[1])):
                code_nodata_row(coder, version, known, row)
            if is_exhausted(coder):
                break
    return finish_coder(coder)


cdef inline bint code_is_match(Coder* coder, int version, int width, bint alike) noexcept nogil:
    """Code whether a cell's low bits equal those of its matching neighbour."""
    if version > 1:
        return code_unmixed(coder, width, 6, alike)
    set_contexts(coder, 0, width, 0, 0, 0)
    return code_bit(coder, 0, alike)


cdef inline uint32_t code_cell_low_bits(
    Coder* coder, int version, int width, int64_t match, uint32_t bits
) noexcept nogil:
    """Code one cell's low bits. `match` is those of a neighbour with the same integer, as on a lake, or -1."""
    cdef uint32_t result = 0
    cdef int place, hint, context, bit
    if match >= 0 and code_is_match(coder, version, width, bits == match):
        return match
    for place in range(width - 1, -1, -1):
        hint = 1 + (match >> place & 1) if match >> place + 1 == result else 0
        context = 32 * (width - 1) + place
        if version > 1:
            bit = code_unmixed(coder, context, 2 * hint + (result == 0), bits >> place & 1)
        else:
            set_contexts(coder, 1, context, 2 * place + (result == 0), 3 * place + hint, 0)
            bit = code_bit(coder, 1, bits >> place & 1)
        result = result << 1 | bit
    return result


def code_low_bits(
    const uint8_t[::1] data, bint decoding, uint32_t[:, ::1] low_bits, const int32_t[:, ::1] numbers,
    const uint8_t[:, ::1] known, *, int version,
):
    """Encode or decode the bits of each float below its fixed-point value, and return the code's length."""
    cdef Coder* coder = create_coder(data, decoding)
    cdef Py_ssize_t row, column
    cdef int64_t number, match
    cdef int width
    with nogil:
        for row in range(low_bits.shape[0]):
            for column in range(low_bits.shape[1]):
                number, match = numbers[row, column], -1
                width = 24 - bit_length(magnitude(number)) if number else 32
                if not known[row, column] or width <= 0:
                    continue
                if column and known[row, column - 1] and numbers[row, column - 1] == number:
                    match = low_bits[row, column - 1]
                elif row and known[row - 1, column] and numbers[row - 1, column] == number:
                    match = low_bits[row - 1, column]
                low_bits[row, column] = code_cell_low_bits(coder, version, width, match, low_bits[row, column])
            if is_exhausted(coder):
                break
    return finish_coder(coder)


cdef struct Shape:  # of a surface at a cell, in eighths of about a stride
    int32_t across, along, slope

cdef struct Rows:  # of a surface: one, and those beside it
    const int32_t* north
    const int32_t* here
    const int32_t* south
    Py_ssize_t last  # column
    int shift  # the stride's length in bits

cdef struct History:  # of the corrections in a column: the latest one's sign, and how common they have been nearby
    int32_t sign_class, heat


cdef inline Shape measure_shape(Rows rows, Py_ssize_t left, Py_ssize_t column, Py_ssize_t right) noexcept nogil:
    """Return the surface's second differences and slope at a column, given the columns on each side."""
    cdef int32_t here = rows.here[column], west = rows.here[left], east = rows.here[right]
    cdef int32_t north = rows.north[column], south = rows.south[column]
    cdef int32_t slope = 8 * (abs(east - west) + abs(south - north)) >> rows.shift
    return Shape(8 * (west + east - 2 * here) >> rows.shift, 8 * (north + south - 2 * here) >> rows.shift, slope)


cdef inline Shape shape_at(Rows rows, Py_ssize_t column) noexcept nogil:
    """Return the surface's second differences and slope at a column, repeating the edge cells."""
    return measure_shape(rows, max(column - 1, 0), column, min(column + 1, rows.last))


cdef inline uint32_t measure_relief(Shape shape) noexcept nogil:
    """Combine a cell's slope and curvature into one number."""
    return 2U * <uint32_t>(abs(shape.across) + abs(shape.along)) + <uint32_t>shape.slope


cdef flattened measure_row_relief(uint32_t* relief, Rows rows) noexcept nogil:
    """Compute how steep and curved the surface is at each cell of a row."""
    cdef Py_ssize_t column
    for column in range(1, rows.last):
        relief[column] = measure_relief(measure_shape(rows, column - 1, column, column + 1))
    relief[0] = measure_relief(shape_at(rows, 0))
    relief[rows.last] = measure_relief(shape_at(rows, rows.last))


cdef inline bint code_needs_correction(
    Coder* coder, const History* history, int heat, uint32_t relief, bint needed
) noexcept nogil:
    """Code whether a cell needs a correction. That is likelier on steep or curved terrain, and near others."""
    cdef int context = 32 * (lookup_level(coder, heat) >> 2) + (lookup_level(coder, relief) >> 2)
    return code_unmixed(coder, context, (history[0].sign_class != 0) + 2 * (history[1].sign_class != 0), needed)


cdef void set_correction_contexts(Coder* coder, const History* history, int heat, Shape shape) noexcept nogil:
    """Set the contexts for a correction from nearby corrections and the surface's shape."""
    set_contexts(
        coder, 0, 9 * history[0].sign_class + 3 * history[1].sign_class + history[2].sign_class,
        32 * coarse_log_level(shape.slope) + coarse_log_level(abs(shape.across) + abs(shape.along)),
        31 * (clamp(shape.across, 15) + 15) + clamp(shape.along, 15) + 15, log_level(heat),
    )


cdef void code_correction_row(
    Coder* coder, int version, int32_t* corrections, const uint8_t* known, Rows rows, const uint32_t* relief,
    History* history,
) noexcept nogil:
    """Code one row of corrections.

    `history` starts one column to the west. It describes this row before the cell, and the row above from there on.
    """
    cdef Py_ssize_t column
    cdef int heat = 0, correction
    cdef bint needed
    for column in range(rows.last + 1):
        heat = 31 * (heat + history[2].heat) >> 6
        correction = 0
        needed = corrections[column] != 0
        if known[column] and (version == 1 or code_needs_correction(coder, history, heat, relief[column], needed)):
            set_correction_contexts(coder, history, heat, shape_at(rows, column))
            correction = code_signed(coder, 0) if version == 1 else code_nonzero(coder, corrections[column])
            heat += 256 * (correction != 0)
        corrections[column] = correction
        history += 1
        history[0] = History(sign_class(correction), heat)


def code_corrections(
    const uint8_t[::1] data, bint decoding, int32_t[:, ::1] corrections, const int32_t[:, ::1] surface,
    const uint8_t[:, ::1] known, *, int64_t stride, int version,
):
    """Encode or decode each cell's distance from a surface in strides (mostly 0); return the code's length."""
    cdef Py_ssize_t row, bottom = known.shape[0] - 1, columns = known.shape[1]
    cdef int32_t[:, ::1] history = np.zeros((columns + 2, 2), np.int32)
    cdef uint32_t[::1] relief = np.empty(columns, np.uint32)
    cdef Rows rows = Rows(NULL, NULL, NULL, columns - 1, bit_length(stride))
    cdef Coder* coder = create_coder(data, decoding)
    with nogil:
        for row in range(bottom + 1):
            rows.north = &surface[max(row - 1, 0), 0]
            rows.here = &surface[row, 0]
            rows.south = &surface[min(row + 1, bottom), 0]
            measure_row_relief(&relief[0], rows)
            code_correction_row(
                coder, version, &corrections[row, 0], &known[row, 0], rows, &relief[0], <History*>&history[0, 0]
            )
            if is_exhausted(coder):
                break
    return finish_coder(coder)
