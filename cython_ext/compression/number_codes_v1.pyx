"""Decodes a tile of integers from a file of version 1."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from coder cimport (
    Coder, bit_length, clamp, coarse_log_level, code_plain, code_signed, create_coder, finish_coder, is_exhausted,
    log_level, magnitude, set_contexts,
)
from flattening cimport flattened
from neighbours cimport MAX_INTEGER, MAX_OFFSET, N, NE, NEIGHBOURS, NEIGHBOUR_RIGHT, NEIGHBOUR_UP, NN, NW, W, WW
from prediction_v1 cimport Cell, Predictor, learn, predict

import numpy as np

cdef enum:
    WEIGHT_BITS = 21


cdef inline int64_t decode_number(Coder* coder, const Predictor* predictor) noexcept nogil:
    """Decode one cell. The residual is mirrored by the guess's rounding; rough terrain has raw low bits."""
    cdef const int32_t* near = &predictor.near[0]
    cdef int64_t centre = (predictor.guess + 8) >> 4, bias = predictor.guess - 16 * centre
    cdef int shift = max(bit_length(predictor.spread) - 8, 0), mirror = -1 if bias < 0 else 1
    cdef int spread = log_level(predictor.spread >> shift), fraction = 0 if shift else magnitude(bias)
    cdef int64_t bend = (
        magnitude(near[NW] - 2 * near[N] + near[NE]) + magnitude(near[W] + near[N] - near[NW] - centre)
        + magnitude(near[WW] - 2 * near[W] + centre) + magnitude(near[NN] - 2 * near[N] + centre)
    )
    cdef int west = clamp(mirror * (near[W] - centre) >> shift, 2) + 2
    cdef int north = clamp(mirror * (near[N] - centre) >> shift, 2) + 2
    cdef int64_t half = 1 << shift >> 1
    set_contexts(
        coder, spread >> 2, (9 * spread + fraction) * 2 + predictor.surrounded,
        32 * (spread >> 1) + coarse_log_level(predictor.slope >> shift),
        32 * (spread >> 1) + coarse_log_level(bend >> shift),
        (25 * (spread >> 2) + 5 * west + north) * 4 + 2 * (near[W] == near[NW]) + (near[N] == near[NE]),
    )
    cdef int64_t coarse = code_signed(coder, 0)
    cdef int64_t residual = coarse * (1 << shift) + code_plain(coder, shift, 0)
    return clamp(centre + mirror * (residual - half), MAX_INTEGER)


cdef flattened decode_row(
    Coder* coder, Predictor* predictor, Cell* cells, int32_t* numbers, const uint8_t* known, Py_ssize_t count
) noexcept nogil:
    """Predict, decode and learn from each known cell of a row."""
    cdef Py_ssize_t i
    for i in range(count):
        if known[i]:
            predict(predictor, cells + i)
            numbers[i] = decode_number(coder, predictor)
            learn(predictor, cells + i, numbers[i])


cdef void decode_weights(Coder* coder, Predictor* predictor) noexcept nogil:
    cdef int i, offset = 1 << WEIGHT_BITS - 1
    for i in range(1, NEIGHBOURS):
        predictor.weights[i] = code_plain(coder, WEIGHT_BITS, 0) - offset


def decode_tile(const uint8_t[::1] code, int32_t[:, ::1] numbers, const uint8_t[:, ::1] known):
    """Fill in the known cells of `numbers`. Return whether that used exactly all of the code."""
    cdef Py_ssize_t row, i, stride = numbers.shape[1] + 2 * MAX_OFFSET
    cdef uint8_t[::1] memory = np.zeros((numbers.shape[0] + MAX_OFFSET) * stride * sizeof(Cell), np.uint8)
    cdef Cell* cells
    cdef Predictor predictor
    memset(&predictor, 0, sizeof(predictor))
    for i in range(NEIGHBOURS):
        predictor.offsets[i] = NEIGHBOUR_RIGHT[i] - NEIGHBOUR_UP[i] * stride
    cdef Coder* coder = create_coder(code, True)
    with nogil:
        decode_weights(coder, &predictor)
        for row in range(numbers.shape[0]):
            cells = <Cell*>&memory[0] + (row + MAX_OFFSET) * stride + MAX_OFFSET
            decode_row(coder, &predictor, cells, &numbers[row, 0], &known[row, 0], numbers.shape[1])
            if is_exhausted(coder):
                break
    return finish_coder(coder) == code.shape[0]
