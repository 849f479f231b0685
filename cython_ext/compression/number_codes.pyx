"""The entropy code for a tile of integers.

Fixed weights give each cell a first guess. A small network turns the cell's neighbourhood into a distribution around
that guess, and learns from the values as they are coded. Encoder and decoder run the same steps, so they learn alike.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memchr, memcpy, memset

from ans cimport (
    WORD_BYTES, Stream, Symbol, code_plain, code_symbol, is_fully_decoded, peek_slot, read_states, write_code,
)
from lane_math cimport LANES, Integers
from bin_search cimport find_bins
from network_inputs cimport compute_inputs
from flattening cimport flattened
from mixture cimport (
    BINS, MIDDLE, PRECISION, Choice, Mixture, build_mixture, compute_gradients, find_bin_index, find_slots,
)
from neighbours cimport MAX_INTEGER, NEIGHBOURS, NEIGHBOUR_RIGHT, NEIGHBOUR_UP
from perceptron cimport HIDDEN, INPUTS, OUTPUTS, Perceptron, get_weight_row, run_network, train_network
from neighbourhood cimport Neighbourhood, Predictors, analyse_neighbourhood, is_flat_nearby, record_batch
from wavefront cimport LAG, MAX_ROWS, PREDICTORS, Wavefront, advance_front

import numpy as np

cdef enum:
    NUMBER_BITS = 27  # of a number that is beyond the bins
    WARM_UP_BATCHES = 1024  # the network learns from each of a tile's first batches,
    UPDATE_PERIOD = 9  # and then from one in so many: a shorter period gives a slightly smaller file, more slowly
    PROBABILITY_BITS = 16
    INITIAL_P_RELIEF = 1 << 13
    PROBABILITY_MEMORY = 6  # the probability that a batch is flat follows the last 2**6 or so
    CACHE_LINE = 64

NEIGHBOUR_OFFSETS = [(-NEIGHBOUR_UP[i], NEIGHBOUR_RIGHT[i]) for i in range(NEIGHBOURS)]
WEIGHTS_SHAPE = PREDICTORS, NEIGHBOURS - 1
NETWORK_SHAPE = INPUTS + OUTPUTS, HIDDEN

cdef struct Model:  # whole vectors come first, so that they are aligned
    Integers numbers
    Choice choice
    Neighbourhood around
    Mixture mixture
    Perceptron network
    Predictors predictors
    Wavefront wave
    Stream stream
    int batches  # that the network has seen
    int32_t p_relief  # the probability that a batch in flat surroundings is not itself flat

cdef struct Tile:
    int32_t* numbers
    const uint8_t* known  # or NULL, if every cell is
    Py_ssize_t rows, columns


cdef inline void code_bins(Model* model) noexcept nogil:
    """Code the bin of each known cell in the batch, and then its value within that bin."""
    cdef Choice* choice = &model.choice
    cdef Integers slots
    cdef int32_t offset
    cdef int lane
    if model.stream.decoding:
        for lane in range(LANES):
            slots[lane] = peek_slot(&model.stream, lane, PRECISION)
        find_bins(&model.mixture, choice, slots)
    else:
        for lane in range(LANES):
            offset = model.numbers[lane] - model.mixture.centre[lane]
            choice.bins[lane] = find_bin_index(offset, model.mixture.shift[lane])
        find_slots(&model.mixture, choice)
    for lane in range(LANES):
        if choice.known[lane]:
            code_symbol(&model.stream, lane, choice.starts[lane], choice.stops[lane] - choice.starts[lane], PRECISION)
            model.numbers[lane] = code_within_bin(model, lane)


cdef inline int32_t code_within_bin(Model* model, int lane) noexcept nogil:
    """Code a cell's offset within its bin, or its whole value for an end bin, and return the value."""
    cdef int32_t bin = model.choice.bins[lane], shift = model.mixture.shift[lane], number = model.numbers[lane]
    cdef long long found = model.mixture.centre[lane] + (bin - MIDDLE) * (1LL << shift)
    if bin == 0 or bin == BINS - 1:
        found = <int32_t>code_plain(&model.stream, lane, NUMBER_BITS, number + MAX_INTEGER) - MAX_INTEGER
    elif shift:
        found += code_plain(&model.stream, lane, shift, number - found)
    return min(max(found, -MAX_INTEGER), MAX_INTEGER)


cdef inline bint code_is_flat(Model* model) noexcept nogil:
    """Code whether every cell of the batch equals its base, and return that."""
    cdef int32_t lane, rises = 0, certain = 1 << PROBABILITY_BITS
    for lane in range(LANES):
        rises |= model.numbers[lane] - model.around.base[lane] & model.choice.known[lane]
    cdef bint is_flat = not rises
    if model.stream.decoding:
        is_flat = <int32_t>peek_slot(&model.stream, 0, PROBABILITY_BITS) >= model.p_relief
    if is_flat:
        code_symbol(&model.stream, 0, model.p_relief, certain - model.p_relief, PROBABILITY_BITS)
        model.p_relief -= model.p_relief >> PROBABILITY_MEMORY
    else:
        code_symbol(&model.stream, 0, 0, model.p_relief, PROBABILITY_BITS)
        model.p_relief += certain - model.p_relief >> PROBABILITY_MEMORY
    return is_flat


cdef inline void code_batch(Model* model) noexcept nogil:
    """Code one batch of cells, bypassing the network if it is flat, and record it on the front."""
    cdef int lane
    analyse_neighbourhood(&model.around, &model.wave, &model.predictors)
    if is_flat_nearby(&model.around, model.choice.known) and code_is_flat(model):
        for lane in range(LANES):
            model.numbers[lane] = model.around.base[lane] & model.choice.known[lane]
            model.mixture.correction[lane] = 0
    else:
        code_by_network(model)
    record_batch(&model.around, &model.wave, model.choice.known, model.numbers, model.mixture.correction)


cdef inline void code_by_network(Model* model) noexcept nogil:
    """Code a batch with the network's probabilities, and train the network on it when that is due."""
    cdef Perceptron* network = &model.network
    compute_inputs(&model.around, &model.wave, network.inputs)
    run_network(network)
    build_mixture(&model.mixture, &model.around, network.inputs, network.outputs)
    code_bins(model)
    model.batches += 1
    if model.batches <= WARM_UP_BATCHES or model.batches % UPDATE_PERIOD == 0:
        compute_gradients(&model.mixture, &model.choice, network.inputs, network.output_gradients)
        train_network(network)


cdef inline void fetch_batch(Model* model, Tile tile, Py_ssize_t first, int count) noexcept nogil:
    """Load `count` cells of the front into the model, starting at flat index `first`."""
    cdef int lane
    for lane in range(LANES):
        model.choice.known[lane] = -(lane < count)
        model.numbers[lane] = 0
    for lane in range(count if tile.known else 0):
        model.choice.known[lane] = -(tile.known[first + lane * (tile.columns - LAG)] != 0)
    for lane in range(0 if model.stream.decoding else count):
        model.numbers[lane] = tile.numbers[first + lane * (tile.columns - LAG)] & model.choice.known[lane]


cdef flattened code_front(Model* model, Tile tile) noexcept nogil:
    """Code all the batches of one front. Each starts at a known cell, so nodata takes no time."""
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
    """Encode or decode a whole tile front by front, and write the updated weights back to `network`."""
    cdef Py_ssize_t row, step
    cdef char* memory = <char*>calloc(sizeof(Model) + CACHE_LINE, 1)
    if not memory:
        raise MemoryError
    cdef Model* model = <Model*>(memory + CACHE_LINE - <size_t>memory % CACHE_LINE)
    with nogil:
        model.stream = stream[0]
        model.p_relief = INITIAL_P_RELIEF
        for row in range(INPUTS + OUTPUTS):
            memcpy(get_weight_row(&model.network, row), &network[row, 0], HIDDEN * sizeof(float))
        memcpy(&model.predictors, &weights[0, 0], sizeof(Predictors))
        for step in range(tile.columns + LAG * (tile.rows - 1)):
            advance_front(&model.wave, step, tile.rows, tile.columns)
            code_front(model, tile)
            if model.stream.position > model.stream.size:
                break
        stream[0] = model.stream
        for row in range(INPUTS + OUTPUTS):
            memcpy(&network[row, 0], get_weight_row(&model.network, row), HIDDEN * sizeof(float))
    free(memory)
    return 0


cdef Tile wrap_tile(int32_t[:, ::1] numbers, const uint8_t[:, ::1] known) except *:
    """Describe a tile's arrays for the C loops, and check that it has no more rows than the format allows."""
    cdef Py_ssize_t rows = numbers.shape[0], columns = numbers.shape[1]
    if rows > MAX_ROWS:
        raise ValueError(f"a tile has {rows} rows; it may have {MAX_ROWS}")
    cdef Tile tile = Tile(&numbers[0, 0], &known[0, 0], rows, columns)
    if not memchr(tile.known, 0, rows * columns):
        tile.known = NULL
    return tile


cdef Stream create_stream(bint decoding, Tile tile) noexcept:
    cdef Stream stream
    memset(&stream, 0, sizeof(stream))
    stream.decoding = decoding
    stream.lanes = min(tile.rows, (tile.columns + LAG - 1) // LAG, <Py_ssize_t>LANES)
    return stream


def encode_tile(int32_t[:, ::1] numbers, const uint8_t[:, ::1] known, weights, network):
    """Return the code of a tile, given a row of `weights` per predictor. `network` is trained in place."""
    cdef Tile tile = wrap_tile(numbers, known)
    cdef Py_ssize_t max_symbols = 3 * tile.rows * tile.columns
    cdef uint8_t[::1] symbols = np.empty(max_symbols * sizeof(Symbol), np.uint8)
    cdef uint8_t[::1] buffer = np.empty((max_symbols + 2 * LANES) * WORD_BYTES, np.uint8)
    cdef uint8_t* end = &buffer[0] + buffer.shape[0]
    cdef uint8_t* code
    cdef Stream stream = create_stream(False, tile)
    stream.symbols = <Symbol*>&symbols[0]
    code_tile(&stream, tile, weights, network)
    with nogil:
        code = write_code(&stream, end)
    return code[:end - code]


def decode_tile(bytes code, int32_t[:, ::1] numbers, const uint8_t[:, ::1] known, weights, network):
    """Fill in the known cells of `numbers`. Return whether that used exactly all of the code."""
    cdef Tile tile = wrap_tile(numbers, known)
    cdef Stream stream = create_stream(True, tile)
    stream.data = code
    stream.size = len(code)
    read_states(&stream)
    code_tile(&stream, tile, weights, network)
    return is_fully_decoded(&stream)
