"""The code for a tile of whole numbers.

Fixed weights give each cell a first guess. A small network turns the cell's surroundings into odds around that guess,
and learns from the numbers as they are coded. Encoder and decoder run the same steps, so they learn alike.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memchr, memcpy, memset

from ans cimport WORD_BYTES, Stream, Symbol, code_plain, code_symbol, is_spent, read_states, slot, write_code
from batches cimport LANES, Integers
from bin_search cimport find_bins
from features cimport describe
from flattening cimport flattened
from mixture cimport BINS, MIDDLE, PRECISION, Choice, Mixture, bin_of, find_pulls, find_slots, mix
from neighbours cimport LARGEST, NEIGHBOUR_RIGHT, NEIGHBOUR_UP, NEIGHBOURS
from perceptron cimport HIDDEN, INPUTS, OUTPUTS, Perceptron, infer, learn, weights_of
from surroundings cimport Predictors, Surroundings, is_calm, remember, survey
from wavefront cimport LAG, MOST_ROWS, PREDICTORS, Wavefront, advance

import numpy as np

cdef enum:
    NUMBER_BITS = 27  # of a number that is beyond the bins
    EAGER_BATCHES = 1024  # the network learns from each of a tile's first batches,
    LESSON_PERIOD = 9  # and then from one in so many: a shorter period gives a slightly smaller file, more slowly
    CHANCE_BITS = 16
    FIRST_BREAKS = 1 << 13
    CHANCE_MEMORY = 6  # the chance that a calm batch is level follows the last 2**6 or so
    CACHE_LINE = 64

NEIGHBOUR_OFFSETS = [(-NEIGHBOUR_UP[i], NEIGHBOUR_RIGHT[i]) for i in range(NEIGHBOURS)]
WEIGHTS_SHAPE = PREDICTORS, NEIGHBOURS - 1
NETWORK_SHAPE = INPUTS + OUTPUTS, HIDDEN

cdef struct Model:  # whole vectors come first, so that they are aligned
    Integers numbers
    Choice choice
    Surroundings around
    Mixture mixture
    Perceptron network
    Predictors predictors
    Wavefront wave
    Stream stream
    int batches  # that the network has seen
    int32_t breaks  # the chance that a calm batch is not level

cdef struct Tile:
    int32_t* numbers
    const uint8_t* known  # or NULL, if every cell is
    Py_ssize_t rows, columns


cdef inline void code_bins(Model* model) noexcept nogil:
    cdef Choice* choice = &model.choice
    cdef Integers slots
    cdef int lane
    if model.stream.decoding:
        for lane in range(LANES):
            slots[lane] = slot(&model.stream, lane, PRECISION)
        find_bins(&model.mixture, choice, slots)
    else:
        for lane in range(LANES):
            choice.bins[lane] = bin_of(model.numbers[lane] - model.mixture.centre[lane], model.mixture.shift[lane])
        find_slots(&model.mixture, choice)
    for lane in range(LANES):
        if choice.known[lane]:
            code_symbol(&model.stream, lane, choice.starts[lane], choice.stops[lane] - choice.starts[lane], PRECISION)
            model.numbers[lane] = code_within_bin(model, lane)


cdef inline int32_t code_within_bin(Model* model, int lane) noexcept nogil:
    cdef int32_t bin = model.choice.bins[lane], shift = model.mixture.shift[lane], number = model.numbers[lane]
    cdef long long found = model.mixture.centre[lane] + (bin - MIDDLE) * (1LL << shift)
    if bin == 0 or bin == BINS - 1:
        found = <int32_t>code_plain(&model.stream, lane, NUMBER_BITS, number + LARGEST) - LARGEST
    elif shift:
        found += code_plain(&model.stream, lane, shift, number - found)
    return min(max(found, -LARGEST), LARGEST)


cdef inline bint code_level(Model* model) noexcept nogil:
    """Whether each cell of the batch has the number of its base."""
    cdef int32_t lane, rises = 0, certain = 1 << CHANCE_BITS
    for lane in range(LANES):
        rises |= model.numbers[lane] - model.around.base[lane] & model.choice.known[lane]
    cdef bint level = not rises
    if model.stream.decoding:
        level = <int32_t>slot(&model.stream, 0, CHANCE_BITS) >= model.breaks
    if level:
        code_symbol(&model.stream, 0, model.breaks, certain - model.breaks, CHANCE_BITS)
        model.breaks -= model.breaks >> CHANCE_MEMORY
    else:
        code_symbol(&model.stream, 0, 0, model.breaks, CHANCE_BITS)
        model.breaks += certain - model.breaks >> CHANCE_MEMORY
    return level


cdef inline void code_batch(Model* model) noexcept nogil:
    cdef int lane
    survey(&model.around, &model.wave, &model.predictors)
    if is_calm(&model.around, model.choice.known) and code_level(model):
        for lane in range(LANES):
            model.numbers[lane] = model.around.base[lane] & model.choice.known[lane]
            model.mixture.correction[lane] = 0
    else:
        code_by_network(model)
    remember(&model.around, &model.wave, model.choice.known, model.numbers, model.mixture.correction)


cdef inline void code_by_network(Model* model) noexcept nogil:
    cdef Perceptron* network = &model.network
    describe(&model.around, &model.wave, network.inputs)
    infer(network)
    mix(&model.mixture, &model.around, network.inputs, network.outputs)
    code_bins(model)
    model.batches += 1
    if model.batches <= EAGER_BATCHES or model.batches % LESSON_PERIOD == 0:
        find_pulls(&model.mixture, &model.choice, network.inputs, network.pulls)
        learn(network)


cdef inline void fetch_batch(Model* model, Tile tile, Py_ssize_t first, int count) noexcept nogil:
    """Take `count` cells of the front, from the one with the index `first`."""
    cdef int lane
    for lane in range(LANES):
        model.choice.known[lane] = -(lane < count)
        model.numbers[lane] = 0
    for lane in range(count if tile.known else 0):
        model.choice.known[lane] = -(tile.known[first + lane * (tile.columns - LAG)] != 0)
    for lane in range(0 if model.stream.decoding else count):
        model.numbers[lane] = tile.numbers[first + lane * (tile.columns - LAG)] & model.choice.known[lane]


cdef flattened code_front(Model* model, Tile tile) noexcept nogil:
    """Each batch begins at a known cell, so that voids take no time."""
    cdef Wavefront* wave = &model.wave
    cdef Py_ssize_t first, lane, count
    wave.top = wave.first_row
    while wave.top < wave.stop_row:
        first = wave.top * (tile.columns - LAG) + wave.step
        if tile.known and not tile.known[first]:
            wave.top += 1
            continue
        count = min(wave.stop_row - wave.top, <Py_ssize_t>LANES)
        fetch_batch(model, tile, first, count)
        code_batch(model)
        for lane in range(count if model.stream.decoding else 0):
            tile.numbers[first + lane * (tile.columns - LAG)] = model.numbers[lane]
        wave.top += LANES


cdef int code_tile(Stream* stream, Tile tile, const float[:, ::1] weights, float[:, ::1] network) except -1:
    cdef Py_ssize_t row, step
    cdef char* memory = <char*>calloc(sizeof(Model) + CACHE_LINE, 1)
    if not memory:
        raise MemoryError
    cdef Model* model = <Model*>(memory + CACHE_LINE - <size_t>memory % CACHE_LINE)
    with nogil:
        model.stream = stream[0]
        model.breaks = FIRST_BREAKS
        for row in range(INPUTS + OUTPUTS):
            memcpy(weights_of(&model.network, row), &network[row, 0], HIDDEN * sizeof(float))
        memcpy(&model.predictors, &weights[0, 0], sizeof(Predictors))
        for step in range(tile.columns + LAG * (tile.rows - 1)):
            advance(&model.wave, step, tile.rows, tile.columns)
            code_front(model, tile)
            if model.stream.position > model.stream.size:
                break
        stream[0] = model.stream
        for row in range(INPUTS + OUTPUTS):
            memcpy(&network[row, 0], weights_of(&model.network, row), HIDDEN * sizeof(float))
    free(memory)
    return 0


cdef Tile tile_of(int32_t[:, ::1] numbers, const uint8_t[:, ::1] known) except *:
    cdef Py_ssize_t rows = numbers.shape[0], columns = numbers.shape[1]
    if rows > MOST_ROWS:
        raise ValueError(f"a tile has {rows} rows; it may have {MOST_ROWS}")
    cdef Tile tile = Tile(&numbers[0, 0], &known[0, 0], rows, columns)
    if not memchr(tile.known, 0, rows * columns):
        tile.known = NULL
    return tile


cdef Stream blank_stream(bint decoding, Tile tile) noexcept:
    cdef Stream stream
    memset(&stream, 0, sizeof(stream))
    stream.decoding = decoding
    stream.lanes = min(tile.rows, (tile.columns + LAG - 1) // LAG, <Py_ssize_t>LANES)
    return stream


def encode_tile(int32_t[:, ::1] numbers, const uint8_t[:, ::1] known, weights, network):
    """The code of a tile, given a row of `weights` for each predictor. The `network` is left as it has learned."""
    cdef Tile tile = tile_of(numbers, known)
    cdef Py_ssize_t most_symbols = 3 * tile.rows * tile.columns
    cdef uint8_t[::1] symbols = np.empty(most_symbols * sizeof(Symbol), np.uint8)
    cdef uint8_t[::1] room = np.empty((most_symbols + 2 * LANES) * WORD_BYTES, np.uint8)
    cdef uint8_t* end = &room[0] + room.shape[0]
    cdef uint8_t* code
    cdef Stream stream = blank_stream(False, tile)
    stream.symbols = <Symbol*>&symbols[0]
    code_tile(&stream, tile, weights, network)
    with nogil:
        code = write_code(&stream, end)
    return code[:end - code]


def decode_tile(bytes code, int32_t[:, ::1] numbers, const uint8_t[:, ::1] known, weights, network):
    """Fill in the known cells of `numbers`. Returns whether the code ended with them."""
    cdef Tile tile = tile_of(numbers, known)
    cdef Stream stream = blank_stream(True, tile)
    stream.data = code
    stream.size = len(code)
    read_states(&stream)
    code_tile(&stream, tile, weights, network)
    return is_spent(&stream)
