"""Decodes a tile of whole numbers from a file of version 1."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from coder cimport (
    Coder, bit_length, choose, clamp, coarse_level, code_plain, code_signed, exhausted, finish, level, magnitude, start
)
from flattening cimport flattened
from neighbours cimport LARGEST, N, NE, NEIGHBOUR_RIGHT, NEIGHBOUR_UP, NEIGHBOURS, NN, NW, REACH, W, WW
from prediction_v1 cimport Cell, Predictor, learn, predict

import numpy as np

cdef enum:
    WEIGHT_BITS = 21


cdef inline int64_t decode_number(Coder* coder, const Predictor* predictor) noexcept nogil:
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
    cdef int64_t half = 1 << shift >> 1
    choose(
        coder, spread >> 2, (9 * spread + fraction) * 2 + predictor.surrounded,
        32 * (spread >> 1) + coarse_level(predictor.slope >> shift),
        32 * (spread >> 1) + coarse_level(bend >> shift),
        (25 * (spread >> 2) + 5 * west + north) * 4 + 2 * (near[W] == near[NW]) + (near[N] == near[NE]),
    )
    cdef int64_t coarse = code_signed(coder, 0)
    cdef int64_t residual = coarse * (1 << shift) + code_plain(coder, shift, 0)
    return clamp(centre + mirror * (residual - half), LARGEST)


cdef flattened decode_row(
    Coder* coder, Predictor* predictor, Cell* cells, int32_t* numbers, const uint8_t* known, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        if known[i]:
            predict(predictor, cells + i)
            numbers[i] = decode_number(coder, predictor)
            learn(predictor, cells + i, numbers[i])


cdef void decode_weights(Coder* coder, Predictor* predictor) noexcept nogil:
    cdef int i, bias = 1 << WEIGHT_BITS - 1
    for i in range(1, NEIGHBOURS):
        predictor.weights[i] = code_plain(coder, WEIGHT_BITS, 0) - bias


def decode_tile(const uint8_t[::1] code, int32_t[:, ::1] numbers, const uint8_t[:, ::1] known):
    """Fill in the known cells of `numbers`. Returns whether the code ended with them."""
    cdef Py_ssize_t row, i, stride = numbers.shape[1] + 2 * REACH
    cdef uint8_t[::1] memory = np.zeros((numbers.shape[0] + REACH) * stride * sizeof(Cell), np.uint8)
    cdef Cell* cells
    cdef Predictor predictor
    memset(&predictor, 0, sizeof(predictor))
    for i in range(NEIGHBOURS):
        predictor.offsets[i] = NEIGHBOUR_RIGHT[i] - NEIGHBOUR_UP[i] * stride
    cdef Coder* coder = start(code, True)
    with nogil:
        decode_weights(coder, &predictor)
        for row in range(numbers.shape[0]):
            cells = <Cell*>&memory[0] + (row + REACH) * stride + REACH
            decode_row(coder, &predictor, cells, &numbers[row, 0], &known[row, 0], numbers.shape[1])
            if exhausted(coder):
                break
    return finish(coder) == code.shape[0]
