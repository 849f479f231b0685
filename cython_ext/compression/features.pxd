"""The network's inputs: a cell's surroundings, each of about the size of 1 on any ground.

The factors and offsets here only bring them to that size. The trained weights depend on them.
"""

from libc.math cimport fabsf

from batches cimport LANES, Floats, limited, rough_log
from neighbours cimport N, NE, NN, NNW, NW, W, WNW, WW
from surroundings cimport NEAREST, Surroundings
from wavefront cimport ERROR, FIRST_ERROR, Wavefront, reals

cdef enum:
    INPUT_LIMIT = 3  # so that a cliff does not throw the network

cdef enum:  # the first of each group of inputs
    FIRST_ERRORS = 0
    RIVALRY = 10
    SLOPES = 12
    BENDS = 16
    SIZES = 20
    TIES = 24
    FLAGS = 30


cdef inline void describe(const Surroundings* around, const Wavefront* wave, Floats* inputs) noexcept nogil:
    describe_errors(around, wave, inputs)
    describe_shape(around, inputs)
    describe_ties(around, inputs)


cdef inline void describe_errors(const Surroundings* around, const Wavefront* wave, Floats* inputs) noexcept nogil:
    cdef Floats units
    cdef const float* errors
    cdef float gap
    cdef int i, lane
    for lane in range(LANES):
        units[lane] = <float>0.75 / around.scale[lane]
        gap = around.predictions[1][lane] - around.predictions[0][lane]
        inputs[RIVALRY][lane] = limited(gap * units[lane], INPUT_LIMIT)
        inputs[RIVALRY + 1][lane] = <float>2 * around.second_say[lane] - <float>1
    for i in range(NEAREST):
        errors = reals(wave, i, FIRST_ERROR)
        for lane in range(LANES):
            inputs[FIRST_ERRORS + i][lane] = limited(errors[lane] * units[lane], INPUT_LIMIT)


cdef inline void describe_shape(const Surroundings* around, Floats* inputs) noexcept nogil:
    """Which way the ground slopes, how far simpler guesses are from the first, and how large all those are.

    The base stands for the western neighbour, whose rise is always 0.
    """
    cdef float n, nw, ne, ww, nn, wnw, nnw, guess, scale, unit, slope, slope_unit, bend
    cdef int lane
    for lane in range(LANES):
        n, nw, ne = around.rises[N][lane], around.rises[NW][lane], around.rises[NE][lane]
        ww, nn = around.rises[WW][lane], around.rises[NN][lane]
        wnw, nnw = around.rises[WNW][lane], around.rises[NNW][lane]
        guess = around.guess[lane]
        scale = around.scale[lane]
        unit = <float>1 / scale
        slope = fabsf(nw) + fabsf(n - nw) + fabsf(ne - n) + fabsf(ww) + fabsf(n - nn)
        slope_unit = <float>5 / (slope + <float>6 * scale)
        bend = fabsf(nw + ne - n - n) + fabsf(nn - n - nnw + nw) + fabsf(nnw - nw - nw) + fabsf(wnw - ww - nw)
        inputs[SLOPES][lane] = limited(guess * slope_unit, INPUT_LIMIT)
        inputs[SLOPES + 1][lane] = limited((guess - n) * slope_unit, INPUT_LIMIT)
        inputs[SLOPES + 2][lane] = limited((ne - n) * slope_unit, INPUT_LIMIT)
        inputs[SLOPES + 3][lane] = limited((n - nw) * slope_unit, INPUT_LIMIT)
        inputs[BENDS][lane] = limited((n - nw - guess) * unit / <float>2, INPUT_LIMIT)
        inputs[BENDS + 1][lane] = limited((ww + guess) * unit / <float>4, INPUT_LIMIT)
        inputs[BENDS + 2][lane] = limited((n + n - nn - guess) * unit / <float>4, INPUT_LIMIT)
        inputs[BENDS + 3][lane] = limited((nw + ne - n - n) * unit / <float>4, INPUT_LIMIT)
        inputs[SIZES][lane] = limited(rough_log(scale) / <float>2 - <float>0.5, INPUT_LIMIT)
        inputs[SIZES + 1][lane] = rough_log(slope * unit + <float>0.5) / <float>2 - <float>1.5
        inputs[SIZES + 2][lane] = rough_log(bend * unit + <float>0.5) - <float>2.5
        inputs[SIZES + 3][lane] = rough_log(around.roughness[lane] * unit + <float>0.25) * <float>2


cdef inline void describe_ties(const Surroundings* around, Floats* inputs) noexcept nogil:
    """Neighbours are equal on water and terraces, and where cells were copied to fill a void or to resample."""
    mark_tie(around, inputs[TIES], W, NW)
    mark_tie(around, inputs[TIES + 1], N, NW)
    mark_tie(around, inputs[TIES + 2], N, NE)
    mark_tie(around, inputs[TIES + 3], W, WW)
    mark_tie(around, inputs[TIES + 4], N, NN)
    mark_tie(around, inputs[TIES + 5], W, N)
    cdef int lane
    for lane in range(LANES):
        inputs[FLAGS][lane] = <float>(around.surrounded[lane] == 0)
        inputs[FLAGS + 1][lane] = 1


cdef inline void mark_tie(const Surroundings* around, float* ties, int one, int other) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        ties[lane] = <float>(around.rises[one][lane] == around.rises[other][lane])
