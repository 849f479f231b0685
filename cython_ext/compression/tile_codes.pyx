"""The codes for a tile of a compressed grid: voids, whole numbers, the last bits of floats, and corrections.

Each function encodes its arrays into `data`, or decodes `data` into them, and returns the length of the code.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memset

from coder cimport (
    Coder, bit_length, choose, clamp, coarse_level, code_bit, code_plain, code_signed, exhausted, finish, level,
    magnitude, sign, start,
)
from machine cimport thread_count
from prediction cimport (
    LARGEST, N, NE, NEIGHBOUR_RIGHT, NEIGHBOUR_UP, NEIGHBOURS, NN, NW, REACH, W, WW, Cell, Predictor, learn, predict
)

import numpy as np

cdef extern from *:
    """
    #ifdef __clang__  /* which will not flatten a function that has clones */
    #define FLATTENED VECTORISED
    #else
    #define FLATTENED __attribute__((flatten)) VECTORISED
    #endif
    """
    # As machine's `vectorised`, with all that the function calls compiled into it, and so for AVX2 as well.
    ctypedef void flattened "FLATTENED"

cdef enum:
    WEIGHT_BITS = 21

NEIGHBOUR_OFFSETS = [(-NEIGHBOUR_UP[i], NEIGHBOUR_RIGHT[i]) for i in range(NEIGHBOURS)]
LARGEST_WEIGHT = (1 << WEIGHT_BITS - 1) - 1


def threads():
    return thread_count()


cdef inline int known_at(const uint8_t[:, ::1] known, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return known[row, column] if row >= 0 and column < known.shape[1] else 0


def code_voids(const uint8_t[::1] data, bint decoding, uint8_t[:, ::1] known):
    cdef Coder* coder = start(data, decoding)
    cdef Py_ssize_t row, column
    cdef uint32_t here, above, beyond  # the latest cells of this row and the two before it, one to a bit
    with nogil:
        for row in range(known.shape[0]):
            here = above = beyond = 0
            for column in range(-3, known.shape[1]):
                above = above << 1 | known_at(known, row - 1, column + 3)
                beyond = beyond << 1 | known_at(known, row - 2, column + 3)
                if column < 0:
                    continue
                choose(
                    coder, 0, (above >> 2 & 7) << 1 | here & 1,
                    (beyond >> 2 & 7) << 7 | (above >> 1 & 31) << 2 | here & 3,
                    (above & 127) << 3 | here & 7,
                    (beyond >> 1 & 31) << 5 | (above >> 2 & 7) << 2 | here & 3,
                )
                known[row, column] = code_bit(coder, 0, known[row, column])
                here = here << 1 | known[row, column]
            if exhausted(coder):
                break
    return finish(coder)


cdef inline int64_t code_number(Coder* coder, const Predictor* predictor, int64_t value) noexcept nogil:
    """The residual is mirrored to lean the way the guess does. On rough ground its last bits go plain."""
    cdef const int32_t* near = &predictor.near[0]
    cdef int64_t centre = (predictor.guess + 8) >> 4, lean = predictor.guess - 16 * centre
    cdef int shift = max(bit_length(predictor.spread) - 8, 0), mirror = -1 if lean < 0 else 1
    cdef int spread = level(predictor.spread >> shift), fraction = 0 if shift else magnitude(lean)
    cdef int64_t bend = (
        magnitude(near[NW] - 2 * near[N] + near[NE]) + magnitude(near[W] + near[N] - near[NW] - centre)
        + magnitude(near[WW] - 2 * near[W] + centre) + magnitude(near[NN] - 2 * near[N] + centre)
    )
    cdef int west = clamp(mirror * (near[W] - centre) >> shift, 2) + 2
    cdef int north = clamp(mirror * (near[N] - centre) >> shift, 2) + 2
    cdef int64_t half = 1 << shift >> 1, residual = mirror * (value - centre) + half
    choose(
        coder, spread >> 2, (9 * spread + fraction) * 2 + predictor.surrounded,
        32 * (spread >> 1) + coarse_level(predictor.slope >> shift),
        32 * (spread >> 1) + coarse_level(bend >> shift),
        (25 * (spread >> 2) + 5 * west + north) * 4 + 2 * (near[W] == near[NW]) + (near[N] == near[NE]),
    )
    cdef int64_t coarse = code_signed(coder, residual >> shift)
    residual = coarse * (1 << shift) + code_plain(coder, shift, residual)
    return clamp(centre + mirror * (residual - half), LARGEST)


cdef flattened code_row(
    Coder* coder, Predictor* predictor, Cell* cells, int32_t* numbers, const uint8_t* known, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if known[i]:
            predict(predictor, cells + i)
            numbers[i] = code_number(coder, predictor, numbers[i])
            learn(predictor, cells + i, numbers[i])


cdef void code_weights(Coder* coder, Predictor* predictor) noexcept nogil:
    cdef int i, bias = 1 << WEIGHT_BITS - 1
    for i in range(1, NEIGHBOURS):
        predictor.weights[i] = code_plain(coder, WEIGHT_BITS, predictor.weights[i] + bias) - bias


def code_numbers(
    const uint8_t[::1] data, bint decoding, int32_t[:, ::1] numbers, const uint8_t[:, ::1] known, weights=()
):
    """An encoder gives the `weights` of every neighbour but the first."""
    cdef Py_ssize_t row, i, stride = numbers.shape[1] + 2 * REACH
    cdef uint8_t[::1] memory = np.zeros((numbers.shape[0] + REACH) * stride * sizeof(Cell), np.uint8)
    cdef Cell* cells
    cdef Predictor predictor
    memset(&predictor, 0, sizeof(predictor))
    for i in range(NEIGHBOURS):
        predictor.offsets[i] = NEIGHBOUR_RIGHT[i] - NEIGHBOUR_UP[i] * stride
        predictor.weights[i] = weights[i - 1] if i and not decoding else 0
    cdef Coder* coder = start(data, decoding)
    with nogil:
        code_weights(coder, &predictor)
        for row in range(numbers.shape[0]):
            cells = <Cell*>&memory[0] + (row + REACH) * stride + REACH
            code_row(coder, &predictor, cells, &numbers[row, 0], &known[row, 0], numbers.shape[1])
            if exhausted(coder):
                break
    return finish(coder)


cdef inline uint32_t code_tail(Coder* coder, int width, int64_t twin, uint32_t tail) noexcept nogil:
    """`twin` is the tail of a neighbour that has the same number, as on a lake, or -1."""
    cdef uint32_t result = 0
    cdef int place, hint
    choose(coder, 0, width, 0, 0, 0)
    if twin >= 0 and code_bit(coder, 0, tail == twin):
        return twin
    for place in range(width - 1, -1, -1):
        hint = 1 + (twin >> place & 1) if twin >> place + 1 == result else 0
        choose(coder, 1, 32 * (width - 1) + place, 2 * place + (result == 0), 3 * place + hint, 0)
        result = result << 1 | code_bit(coder, 1, tail >> place & 1)
    return result


def code_tails(
    const uint8_t[::1] data, bint decoding, uint32_t[:, ::1] tails, const int32_t[:, ::1] numbers,
    const uint8_t[:, ::1] known,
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
                tails[row, column] = code_tail(coder, width, twin, tails[row, column])
            if exhausted(coder):
                break
    return finish(coder)


cdef inline void choose_for_correction(
    Coder* coder, const int32_t[:, ::1] surface, Py_ssize_t row, Py_ssize_t column, int shift, int signs, int heat
) noexcept nogil:
    """A wavelet surface is furthest off where it is steep or bent, and where it has been off nearby."""
    cdef int64_t here = surface[row, column]
    cdef int64_t west = surface[row, max(column - 1, 0)], east = surface[row, min(column + 1, surface.shape[1] - 1)]
    cdef int64_t north = surface[max(row - 1, 0), column], south = surface[min(row + 1, surface.shape[0] - 1), column]
    cdef int64_t across = 8 * (west + east - 2 * here) >> shift, along = 8 * (north + south - 2 * here) >> shift
    cdef int64_t slope = 8 * (magnitude(east - west) + magnitude(south - north)) >> shift
    choose(
        coder, 0, signs, 32 * coarse_level(slope) + coarse_level(magnitude(across) + magnitude(along)),
        31 * (clamp(across, 15) + 15) + clamp(along, 15) + 15, level(heat),
    )


def code_corrections(
    const uint8_t[::1] data, bint decoding, int32_t[:, ::1] corrections, const int32_t[:, ::1] surface,
    const uint8_t[:, ::1] known, int64_t stride,
):
    """How many strides each cell lies from a surface: mostly none."""
    cdef Py_ssize_t row, column
    cdef int signs, shift = bit_length(stride)
    # By column plus one: of this row west of the cell, and of the row above from there on.
    cdef int32_t[::1] heats = np.zeros(known.shape[1] + 2, np.int32), leans = np.zeros(known.shape[1] + 2, np.int32)
    cdef Coder* coder = start(data, decoding)
    with nogil:
        for row in range(known.shape[0]):
            for column in range(known.shape[1]):
                heats[column + 1] = 31 * (heats[column] + heats[column + 2]) >> 6
                if known[row, column]:
                    signs = 9 * leans[column] + 3 * leans[column + 1] + leans[column + 2]
                    choose_for_correction(coder, surface, row, column, shift, signs, heats[column + 1])
                    corrections[row, column] = code_signed(coder, corrections[row, column])
                leans[column + 1] = sign(corrections[row, column]) if known[row, column] else 0
                heats[column + 1] += 256 if leans[column + 1] else 0
            if exhausted(coder):
                break
    return finish(coder)
