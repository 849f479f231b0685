"""A first guess for each cell of a batch, and its expected error, from the cell's neighbours.

The guess blends two linear predictors, weighted by how well each has done nearby. So one can specialise in rough
terrain and the other in smooth.
"""

from libc.math cimport fabsf
from libc.stdint cimport int32_t

from lane_math cimport (
    LANES, VECTORS, EightIntegers, Floats, Integers, apply_mask, clamp_float, select_by_mask, to_floats,
)
from lanes cimport EightFloats
from neighbours cimport ENE, MAX_INTEGER, MAX_OFFSET, N, NE, NEIGHBOURS, NN, NW, W, WW
from wavefront cimport (
    ERROR, FIRST_ERROR, KNOWN, MEAN_ERRORS, NUMBER, PREDICTORS, ROUGHNESS, CellField, Wavefront, get_floats,
    get_integers,
)

cdef extern from *:
    """
    /* Chosen for the least size over SRTM and lidar terrain. */
    static const float ERROR_WEIGHTS[] = {6, 6, 3, 3, 2, 2, 2, 2, 2, 2};  /* of the nearest errors, in the scale */
    static const float EPSILON = 0.015625f;  /* too little to matter, unless there is nothing else */
    static const float ROUGHNESS_RATE = 0.2f;  /* the weight of a cell's own error in its roughness */
    static const float MEAN_ERROR_RATE = 0.15f;  /* and in a predictor's mean error */
    static const float MIN_SCALE = 0.3f;  /* about the error of rounding to whole numbers */
    static const float FLAT_THRESHOLD = 0.125f;  /* the mean error of a predictor that has long been exact */
    """
    const float ERROR_WEIGHTS[10]
    const float EPSILON, ROUGHNESS_RATE, MEAN_ERROR_RATE, MIN_SCALE, FLAT_THRESHOLD

cdef enum:
    NEAREST = 10  # the neighbours that are used individually

cdef struct Neighbourhood:
    Integers known[NEAREST]
    Integers rises[NEAREST]  # from the base; 0 for nodata
    Integers base  # the number of the nearest known neighbour
    Integers surrounded  # by known cells alone
    Floats predictions[PREDICTORS]  # rises from the base, as is the guess
    Floats mean_errors[PREDICTORS]
    Floats blend  # the second predictor's weight in the guess
    Floats guess
    Floats roughness
    Floats scale  # the likely size of the error

cdef struct Predictors:
    float weights[PREDICTORS][NEIGHBOURS - 1]  # of each neighbour but the first


cdef inline void analyse_neighbourhood(
    Neighbourhood* self, const Wavefront* wave, const Predictors* predictors
) noexcept nogil:
    """Compute each cell's first guess and its expected error from the neighbours."""
    find_base(self, wave)
    gather_nearest(self, wave)
    predict(self, wave, predictors)
    gather_means(self, wave)
    blend_predictions(self)
    find_scale(self, wave)


cdef inline void find_base(Neighbourhood* self, const Wavefront* wave) noexcept nogil:
    """Set each cell's base to its first known neighbour of W, N, NW and NE, or else the row's last value."""
    cdef Integers bases
    cdef int32_t base
    cdef int i, lane
    for lane in range(LANES):
        base = wave.last_number[wave.top + lane]
        for i in range(NE, W - 1, -1):
            base = select_by_mask(get_integers(wave, i, KNOWN)[lane], get_integers(wave, i, NUMBER)[lane], base)
        bases[lane] = base
    self.base = bases


cdef inline void gather_nearest(Neighbourhood* self, const Wavefront* wave) noexcept nogil:
    """Collect the nearest neighbours' masks and their differences from the base."""
    cdef const int32_t* known
    cdef const int32_t* numbers
    cdef int32_t mask, rise
    cdef int i, lane
    for i in range(NEAREST):
        known = get_integers(wave, i, KNOWN)
        numbers = get_integers(wave, i, NUMBER)
        for lane in range(LANES):
            mask = known[lane]
            rise = numbers[lane] - self.base[lane] & mask
            self.known[i][lane] = mask
            self.rises[i][lane] = rise


cdef inline void predict(Neighbourhood* self, const Wavefront* wave, const Predictors* predictors) noexcept nogil:
    """Compute both predictors' predictions, using a simpler rule beside nodata or an edge."""
    cdef float edge, linear
    cdef int i, lane
    weigh_neighbours(self, wave, predictors)
    for lane in range(LANES):
        edge = <float>(predict_at_edge(self, lane) & ~self.surrounded[lane])
        for i in range(PREDICTORS):
            linear = apply_mask(self.predictions[i][lane], self.surrounded[lane])
            self.predictions[i][lane] = clamp_float(linear, 2 * MAX_INTEGER) + edge


cdef inline void weigh_neighbours(
    Neighbourhood* self, const Wavefront* wave, const Predictors* predictors
) noexcept nogil:
    """Compute each predictor's weighted sum of neighbours. It is only valid if all of them are known."""
    cdef EightFloats sums[PREDICTORS][VECTORS]
    cdef EightIntegers surrounded[VECTORS]
    cdef EightIntegers numbers
    cdef EightFloats rises
    cdef int i, k, vector
    for vector in range(VECTORS):
        surrounded[vector] = (<EightIntegers*>self.known[W])[vector]
        for k in range(PREDICTORS):
            sums[k][vector] = to_floats(surrounded[vector] & 0)
    for i in range(1, NEIGHBOURS):
        for vector in range(VECTORS):
            surrounded[vector] &= (<const EightIntegers*>get_integers(wave, i, KNOWN))[vector]
            numbers = (<const EightIntegers*>get_integers(wave, i, NUMBER))[vector]
            rises = to_floats(numbers - (<EightIntegers*>self.base)[vector])
            for k in range(PREDICTORS):
                sums[k][vector] += predictors.weights[k][i - 1] * rises
    for vector in range(VECTORS):
        (<EightIntegers*>self.surrounded)[vector] = surrounded[vector]
        for k in range(PREDICTORS):
            (<EightFloats*>self.predictions[k])[vector] = sums[k][vector]


cdef inline int32_t predict_at_edge(const Neighbourhood* self, int lane) noexcept nogil:
    """Predict a cell beside nodata or an edge from a plane, or else a line, or else the base."""
    cdef int32_t north = self.rises[N][lane]
    cdef int32_t plane = north - self.rises[NW][lane]
    cdef int32_t along_row = -self.rises[WW][lane]
    cdef int32_t down_column = 2 * north - self.rises[NN][lane] & self.known[N][lane] & self.known[NN][lane]
    cdef int32_t line = select_by_mask(self.known[W][lane] & self.known[WW][lane], along_row, down_column)
    return select_by_mask(self.known[W][lane] & self.known[N][lane] & self.known[NW][lane], plane, line)


cdef inline float sum_upstream(const Wavefront* wave, int field, int lane) noexcept nogil:
    """Sum a field over the W, N and ENE neighbours, which on average lie straight above the cell."""
    return get_floats(wave, W, field)[lane] + get_floats(wave, N, field)[lane] + get_floats(wave, ENE, field)[lane]


cdef inline void gather_means(Neighbourhood* self, const Wavefront* wave) noexcept nogil:
    """Average the neighbours' running means of roughness and of each predictor's error."""
    cdef Floats roughness, firsts, seconds
    cdef float factor, fallback
    cdef int lane, count
    for lane in range(LANES):
        count = -(self.known[W][lane] + self.known[N][lane] + self.known[ENE][lane])
        factor = <float>1 / (<float>count + EPSILON)
        fallback = EPSILON * wave.last_roughness[wave.top + lane]
        roughness[lane] = (sum_upstream(wave, ROUGHNESS, lane) + fallback) * factor
        firsts[lane] = (sum_upstream(wave, MEAN_ERRORS, lane) + EPSILON) * factor
        seconds[lane] = (sum_upstream(wave, MEAN_ERRORS + 1, lane) + EPSILON) * factor
    self.roughness = roughness
    self.mean_errors[0] = firsts
    self.mean_errors[1] = seconds


cdef inline void blend_predictions(Neighbourhood* self) noexcept nogil:
    """Blend the two predictions, weighting each by the inverse eighth power of its mean error."""
    cdef float odds, gap
    cdef int lane
    for lane in range(LANES):
        odds = min(max(self.mean_errors[1][lane] / self.mean_errors[0][lane], EPSILON), <float>1 / EPSILON)
        for _ in range(3):
            odds *= odds
        self.blend[lane] = <float>1 / (<float>1 + odds)
        gap = self.predictions[1][lane] - self.predictions[0][lane]
        self.guess[lane] = self.predictions[0][lane] + self.blend[lane] * gap


cdef inline void find_scale(Neighbourhood* self, const Wavefront* wave) noexcept nogil:
    """Set the expected error halfway between that of the nearest cells and that of a wide area."""
    cdef Floats scales
    cdef float total, total_weight
    cdef int i, lane
    for lane in range(LANES):
        total = EPSILON * self.roughness[lane]
        total_weight = EPSILON
        for i in range(NEAREST):
            total += ERROR_WEIGHTS[i] * fabsf(get_floats(wave, i, ERROR)[lane])
            total_weight += apply_mask(ERROR_WEIGHTS[i], self.known[i][lane])
        scales[lane] = (total / total_weight + self.roughness[lane]) / <float>2 + MIN_SCALE
    self.scale = scales


cdef inline bint is_flat_nearby(const Neighbourhood* self, const int32_t* known) noexcept nogil:
    """Return whether the terrain has been flat all around the batch, as on the sea."""
    cdef int32_t any_relief = 0
    cdef int lane
    for lane in range(LANES):
        any_relief |= known[lane] & ((self.guess[lane] != <float>0) | (self.mean_errors[0][lane] >= FLAT_THRESHOLD))
    return not any_relief


cdef inline float update_mean(float mean, float error, float factor) noexcept nogil:
    """Move a running mean towards the magnitude of an error, by the fraction `factor`."""
    return mean + factor * (max(fabsf(error), EPSILON) - mean)


cdef inline void record_batch(
    const Neighbourhood* self, Wavefront* wave, const int32_t* known, const int32_t* numbers, const float* corrections
) noexcept nogil:
    """Store the batch's values and errors on its front. `corrections` are what the network added."""
    cdef CellField* front = wave.present
    cdef float rise, first_error, error, roughness, mean_errors
    cdef Py_ssize_t i, lane, row, place, top = wave.top
    for lane in range(LANES):
        place = MAX_OFFSET + top + lane
        rise = <float>(numbers[lane] - self.base[lane])
        first_error = rise - self.guess[lane]
        error = clamp_float(first_error - corrections[lane], 2 * MAX_INTEGER)
        front[KNOWN].as_int[place] = known[lane]
        front[NUMBER].as_int[place] = numbers[lane] & known[lane]
        front[FIRST_ERROR].as_float[place] = apply_mask(first_error, known[lane])
        front[ERROR].as_float[place] = apply_mask(error, known[lane])
        roughness = update_mean(self.roughness[lane], error, ROUGHNESS_RATE)
        front[ROUGHNESS].as_float[place] = apply_mask(roughness, known[lane])
        for i in range(PREDICTORS):
            mean_errors = update_mean(self.mean_errors[i][lane], rise - self.predictions[i][lane], MEAN_ERROR_RATE)
            front[MEAN_ERRORS + i].as_float[place] = apply_mask(mean_errors, known[lane])
    for lane in range(LANES):
        row = top + lane
        wave.last_number[row] = select_by_mask(known[lane], numbers[lane], wave.last_number[row])
        roughness = front[ROUGHNESS].as_float[MAX_OFFSET + row]
        wave.last_roughness[row] = roughness + apply_mask(wave.last_roughness[row], ~known[lane])
