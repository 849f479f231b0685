"""The network's inputs: features of a cell's neighbourhood, each scaled to about 1 on any terrain.

The factors and offsets here only do that scaling. The trained weights depend on them.
"""

from libc.math cimport fabsf

from lane_math cimport LANES, Floats, approx_log2, clamp_float
from neighbours cimport N, NE, NN, NNW, NW, W, WNW, WW
from neighbourhood cimport NEAREST, Neighbourhood
from wavefront cimport ERROR, FIRST_ERROR, Wavefront, get_floats

cdef enum:
    INPUT_LIMIT = 3  # so that a cliff does not destabilise the network

cdef enum:  # the first of each group of inputs
    FIRST_ERRORS = 0
    PREDICTOR_GAP = 10
    SLOPES = 12
    BENDS = 16
    SIZES = 20
    TIES = 24
    FLAGS = 30


cdef inline void compute_inputs(const Neighbourhood* around, const Wavefront* wave, Floats* inputs) noexcept nogil:
    """Compute all the network's inputs for a batch of cells."""
    compute_error_inputs(around, wave, inputs)
    compute_shape_inputs(around, inputs)
    compute_tie_inputs(around, inputs)


cdef inline void compute_error_inputs(
    const Neighbourhood* around, const Wavefront* wave, Floats* inputs
) noexcept nogil:
    """Compute the inputs for the neighbours' prediction errors and the gap between the two predictors."""
    cdef Floats units
    cdef const float* errors
    cdef float gap
    cdef int i, lane
    for lane in range(LANES):
        units[lane] = <float>0.75 / around.scale[lane]
        gap = around.predictions[1][lane] - around.predictions[0][lane]
        inputs[PREDICTOR_GAP][lane] = clamp_float(gap * units[lane], INPUT_LIMIT)
        inputs[PREDICTOR_GAP + 1][lane] = <float>2 * around.blend[lane] - <float>1
    for i in range(NEAREST):
        errors = get_floats(wave, i, FIRST_ERROR)
        for lane in range(LANES):
            inputs[FIRST_ERRORS + i][lane] = clamp_float(errors[lane] * units[lane], INPUT_LIMIT)


cdef inline void compute_shape_inputs(const Neighbourhood* around, Floats* inputs) noexcept nogil:
    """Compute the inputs for slope, for simpler predictions relative to the first, and for their sizes.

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
        inputs[SLOPES][lane] = clamp_float(guess * slope_unit, INPUT_LIMIT)
        inputs[SLOPES + 1][lane] = clamp_float((guess - n) * slope_unit, INPUT_LIMIT)
        inputs[SLOPES + 2][lane] = clamp_float((ne - n) * slope_unit, INPUT_LIMIT)
        inputs[SLOPES + 3][lane] = clamp_float((n - nw) * slope_unit, INPUT_LIMIT)
        inputs[BENDS][lane] = clamp_float((n - nw - guess) * unit / <float>2, INPUT_LIMIT)
        inputs[BENDS + 1][lane] = clamp_float((ww + guess) * unit / <float>4, INPUT_LIMIT)
        inputs[BENDS + 2][lane] = clamp_float((n + n - nn - guess) * unit / <float>4, INPUT_LIMIT)
        inputs[BENDS + 3][lane] = clamp_float((nw + ne - n - n) * unit / <float>4, INPUT_LIMIT)
        inputs[SIZES][lane] = clamp_float(approx_log2(scale) / <float>2 - <float>0.5, INPUT_LIMIT)
        inputs[SIZES + 1][lane] = approx_log2(slope * unit + <float>0.5) / <float>2 - <float>1.5
        inputs[SIZES + 2][lane] = approx_log2(bend * unit + <float>0.5) - <float>2.5
        inputs[SIZES + 3][lane] = approx_log2(around.roughness[lane] * unit + <float>0.25) * <float>2


cdef inline void compute_tie_inputs(const Neighbourhood* around, Floats* inputs) noexcept nogil:
    """Compute the inputs that flag equal neighbours, as on water, terraces, and filled or resampled cells."""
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


cdef inline void mark_tie(const Neighbourhood* around, float* ties, int one, int other) noexcept nogil:
    """Set each lane's input to 1 if two given neighbours are equal, and otherwise to 0."""
    cdef int lane
    for lane in range(LANES):
        ties[lane] = <float>(around.rises[one][lane] == around.rises[other][lane])
