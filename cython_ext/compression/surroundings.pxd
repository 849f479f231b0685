"""What a batch of cells can tell from their neighbours: a first guess, and its likely error.

Two linear predictors make the guess. Each has a say by how well it has done nearby, so one can serve rough ground and
the other smooth.
"""

from libc.math cimport fabsf
from libc.stdint cimport int32_t

from batches cimport LANES, VECTORS, EightIntegers, Floats, Integers, chosen, floats_of, limited, masked
from lanes cimport EightFloats
from neighbours cimport ENE, LARGEST, N, NE, NEIGHBOURS, NN, NW, REACH, W, WW
from wavefront cimport (
    ERROR, FIRST_ERROR, KNOWN, MISSES, NUMBER, PREDICTORS, ROUGHNESS, Trait, Wavefront, reals, wholes
)

cdef extern from *:
    """
    /* Chosen for the least size over SRTM and lidar terrain. */
    static const float SAYS[] = {6, 6, 3, 3, 2, 2, 2, 2, 2, 2};  /* of the nearest errors, in the scale */
    static const float SLIGHT = 0.015625f;  /* too little to matter, unless there is nothing else */
    static const float ROUGHENING = 0.2f;  /* the share of a cell's own error in its roughness */
    static const float MISSING = 0.15f;  /* and in a predictor's misses */
    static const float LEAST_SCALE = 0.3f;  /* about the error of rounding to whole numbers */
    static const float CALM = 0.125f;  /* misses fall below this where a predictor has long been exact */
    """
    const float SAYS[10]
    const float SLIGHT, ROUGHENING, MISSING, LEAST_SCALE, CALM

cdef enum:
    NEAREST = 10  # the neighbours that are looked at one by one

cdef struct Surroundings:
    Integers known[NEAREST]
    Integers rises[NEAREST]  # from the base; 0 for a void
    Integers base  # the number of the nearest known neighbour
    Integers surrounded  # by known cells alone
    Floats predictions[PREDICTORS]  # rises from the base, as is the guess
    Floats misses[PREDICTORS]
    Floats second_say  # the second predictor's share in the guess
    Floats guess
    Floats roughness
    Floats scale  # the likely size of the error

cdef struct Predictors:
    float weights[PREDICTORS][NEIGHBOURS - 1]  # of each neighbour but the first


cdef inline void survey(Surroundings* self, const Wavefront* wave, const Predictors* predictors) noexcept nogil:
    find_base(self, wave)
    gather_nearest(self, wave)
    predict(self, wave, predictors)
    gather_means(self, wave)
    make_guess(self)
    find_scale(self, wave)


cdef inline void find_base(Surroundings* self, const Wavefront* wave) noexcept nogil:
    cdef Integers bases
    cdef int32_t base
    cdef int i, lane
    for lane in range(LANES):
        base = wave.last_number[wave.top + lane]
        for i in range(NE, W - 1, -1):
            base = chosen(wholes(wave, i, KNOWN)[lane], wholes(wave, i, NUMBER)[lane], base)
        bases[lane] = base
    self.base = bases


cdef inline void gather_nearest(Surroundings* self, const Wavefront* wave) noexcept nogil:
    cdef const int32_t* known
    cdef const int32_t* numbers
    cdef int32_t mask, rise
    cdef int i, lane
    for i in range(NEAREST):
        known = wholes(wave, i, KNOWN)
        numbers = wholes(wave, i, NUMBER)
        for lane in range(LANES):
            mask = known[lane]
            rise = numbers[lane] - self.base[lane] & mask
            self.known[i][lane] = mask
            self.rises[i][lane] = rise


cdef inline void predict(Surroundings* self, const Wavefront* wave, const Predictors* predictors) noexcept nogil:
    cdef float edge
    cdef int i, lane
    weigh_neighbours(self, wave, predictors)
    for lane in range(LANES):
        edge = <float>(edge_guess(self, lane) & ~self.surrounded[lane])
        for i in range(PREDICTORS):
            self.predictions[i][lane] = limited(masked(self.predictions[i][lane], self.surrounded[lane]), 2 * LARGEST)
            self.predictions[i][lane] += edge


cdef inline void weigh_neighbours(
    Surroundings* self, const Wavefront* wave, const Predictors* predictors
) noexcept nogil:
    """The sums mean nothing for a cell that is not surrounded."""
    cdef EightFloats sums[PREDICTORS][VECTORS]
    cdef EightIntegers surrounded[VECTORS]
    cdef EightIntegers numbers
    cdef EightFloats rises
    cdef int i, k, vector
    for vector in range(VECTORS):
        surrounded[vector] = (<EightIntegers*>self.known[W])[vector]
        for k in range(PREDICTORS):
            sums[k][vector] = floats_of(surrounded[vector] & 0)
    for i in range(1, NEIGHBOURS):
        for vector in range(VECTORS):
            surrounded[vector] &= (<const EightIntegers*>wholes(wave, i, KNOWN))[vector]
            numbers = (<const EightIntegers*>wholes(wave, i, NUMBER))[vector]
            rises = floats_of(numbers - (<EightIntegers*>self.base)[vector])
            for k in range(PREDICTORS):
                sums[k][vector] += predictors.weights[k][i - 1] * rises
    for vector in range(VECTORS):
        (<EightIntegers*>self.surrounded)[vector] = surrounded[vector]
        for k in range(PREDICTORS):
            (<EightFloats*>self.predictions[k])[vector] = sums[k][vector]


cdef inline int32_t edge_guess(const Surroundings* self, int lane) noexcept nogil:
    """Beside a void or an edge: a plane, or else a line, or else the base."""
    cdef int32_t north = self.rises[N][lane]
    cdef int32_t plane = north - self.rises[NW][lane]
    cdef int32_t along_row = -self.rises[WW][lane]
    cdef int32_t down_column = 2 * north - self.rises[NN][lane] & self.known[N][lane] & self.known[NN][lane]
    cdef int32_t line = chosen(self.known[W][lane] & self.known[WW][lane], along_row, down_column)
    return chosen(self.known[W][lane] & self.known[N][lane] & self.known[NW][lane], plane, line)


cdef inline float inflow(const Wavefront* wave, int trait, int lane) noexcept nogil:
    """Means flow in from the west, north and east-north-east, and so on average from straight above."""
    return reals(wave, W, trait)[lane] + reals(wave, N, trait)[lane] + reals(wave, ENE, trait)[lane]


cdef inline void gather_means(Surroundings* self, const Wavefront* wave) noexcept nogil:
    cdef Floats roughness, firsts, seconds
    cdef float share
    cdef int lane, count
    for lane in range(LANES):
        count = -(self.known[W][lane] + self.known[N][lane] + self.known[ENE][lane])
        share = <float>1 / (<float>count + SLIGHT)
        roughness[lane] = (inflow(wave, ROUGHNESS, lane) + SLIGHT * wave.last_roughness[wave.top + lane]) * share
        firsts[lane] = (inflow(wave, MISSES, lane) + SLIGHT) * share
        seconds[lane] = (inflow(wave, MISSES + 1, lane) + SLIGHT) * share
    self.roughness = roughness
    self.misses[0] = firsts
    self.misses[1] = seconds


cdef inline void make_guess(Surroundings* self) noexcept nogil:
    """A predictor's say falls as the eighth power of its misses."""
    cdef float odds, gap
    cdef int lane
    for lane in range(LANES):
        odds = min(max(self.misses[1][lane] / self.misses[0][lane], SLIGHT), <float>1 / SLIGHT)
        for _ in range(3):
            odds *= odds
        self.second_say[lane] = <float>1 / (<float>1 + odds)
        gap = self.predictions[1][lane] - self.predictions[0][lane]
        self.guess[lane] = self.predictions[0][lane] + self.second_say[lane] * gap


cdef inline void find_scale(Surroundings* self, const Wavefront* wave) noexcept nogil:
    """The scale is halfway between the errors close by and those over a wide area."""
    cdef Floats scales
    cdef float total, says
    cdef int i, lane
    for lane in range(LANES):
        total = SLIGHT * self.roughness[lane]
        says = SLIGHT
        for i in range(NEAREST):
            total += SAYS[i] * fabsf(reals(wave, i, ERROR)[lane])
            says += masked(SAYS[i], self.known[i][lane])
        scales[lane] = (total / says + self.roughness[lane]) / <float>2 + LEAST_SCALE
    self.scale = scales


cdef inline bint is_calm(const Surroundings* self, const int32_t* known) noexcept nogil:
    """Whether the ground has been level all around the batch, as on the sea."""
    cdef int32_t restless = 0
    cdef int lane
    for lane in range(LANES):
        restless |= known[lane] & ((self.guess[lane] != <float>0) | (self.misses[0][lane] >= CALM))
    return not restless


cdef inline float drawn(float mean, float error, float share) noexcept nogil:
    """A mean, drawn toward the size of an error."""
    return mean + share * (max(fabsf(error), SLIGHT) - mean)


cdef inline void remember(
    const Surroundings* self, Wavefront* wave, const int32_t* known, const int32_t* numbers, const float* corrections
) noexcept nogil:
    """Put the batch on its front. `corrections` are what the network added to the first guesses."""
    cdef Trait* front = wave.present
    cdef float rise, first_error, error, misses
    cdef Py_ssize_t i, lane, row, place, top = wave.top
    for lane in range(LANES):
        place = REACH + top + lane
        rise = <float>(numbers[lane] - self.base[lane])
        first_error = rise - self.guess[lane]
        error = limited(first_error - corrections[lane], 2 * LARGEST)
        front[KNOWN].whole[place] = known[lane]
        front[NUMBER].whole[place] = numbers[lane] & known[lane]
        front[FIRST_ERROR].real[place] = masked(first_error, known[lane])
        front[ERROR].real[place] = masked(error, known[lane])
        front[ROUGHNESS].real[place] = masked(drawn(self.roughness[lane], error, ROUGHENING), known[lane])
        for i in range(PREDICTORS):
            misses = drawn(self.misses[i][lane], rise - self.predictions[i][lane], MISSING)
            front[MISSES + i].real[place] = masked(misses, known[lane])
    for lane in range(LANES):
        row = top + lane
        wave.last_number[row] = chosen(known[lane], numbers[lane], wave.last_number[row])
        wave.last_roughness[row] = front[ROUGHNESS].real[REACH + row] + masked(wave.last_roughness[row], ~known[lane])
