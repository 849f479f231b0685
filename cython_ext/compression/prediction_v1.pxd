"""Predicts a cell of a version 1 file from those before it, with the expected error.

Guesses and their errors are in sixteenths of a step. The clamps keep every product within 63 bits on any input.
"""

from libc.stdint cimport int32_t, int64_t

from coder cimport bit_length, clamp, log_level, magnitude
from neighbours cimport MAX_INTEGER, N, NE, NEIGHBOURS, NN, NW, W, WW

cdef enum:
    FEATURES = 16
    MAX_ERROR = 1 << 26  # of a remembered error

cdef struct Cell:  # all zero for nodata, and beyond the edge
    int32_t known, value, first_error, abs_error

cdef struct Tally:
    int64_t abs_errors, known

cdef struct Predictor:
    Py_ssize_t offsets[NEIGHBOURS]
    int32_t weights[NEIGHBOURS]  # in 65536ths; chosen by the encoder
    int32_t by_spread[64][FEATURES]  # the features' weights, in 2**20ths; learned on the way
    int32_t by_slope[64][FEATURES]
    # What follows is about the present cell, or the last one until it is worked out.
    int32_t near[NEIGHBOURS]
    int32_t features[FEATURES]
    int32_t* learners[2]
    int64_t last, first_guess, guess, slope
    int64_t spread  # the mean absolute error nearby, in 64ths
    bint surrounded


cdef inline void predict(Predictor* self, const Cell* cell) noexcept nogil:
    """Compute a cell's first guess, its corrected guess and its expected error."""
    cdef const int32_t* near = self.near
    gather_neighbours(self, cell)
    self.slope = (
        magnitude(near[W] - near[NW]) + magnitude(near[N] - near[NW]) + magnitude(near[NE] - near[N])
        + magnitude(near[W] - near[WW]) + magnitude(near[N] - near[NN])
    )
    if self.surrounded:
        self.first_guess = clamp(predict_linear(self), 16 * MAX_INTEGER)
        self.guess = clamp(self.first_guess + predict_correction(self, cell), 16 * MAX_INTEGER)
    else:
        self.guess = self.first_guess = 16 * clamp(predict_at_edge(self, cell), MAX_INTEGER)


cdef inline Tally sum_neighbours(Predictor* self, const Cell* cell, int first, int stop) noexcept nogil:
    """Load neighbours `first` to `stop`, and return the sum of their errors and how many are known."""
    cdef Tally sums = Tally(0, 0)
    cdef const Cell* other
    cdef int i
    for i in range(first, stop):
        other = cell + self.offsets[i]
        self.near[i] = other.value
        sums.abs_errors += other.abs_error
        sums.known += other.known
    return sums


cdef inline void gather_neighbours(Predictor* self, const Cell* cell) noexcept nogil:
    """Load all the neighbours, and average their errors with more weight on the nearer ones."""
    cdef Tally sides = sum_neighbours(self, cell, 0, 2), corners = sum_neighbours(self, cell, 2, 4)
    cdef Tally middle = sum_neighbours(self, cell, 4, 10), outer = sum_neighbours(self, cell, 10, NEIGHBOURS)
    cdef int64_t abs_errors = 6 * sides.abs_errors + 3 * corners.abs_errors + 2 * middle.abs_errors + outer.abs_errors
    cdef int64_t total_weight = 6 * sides.known + 3 * corners.known + 2 * middle.known + outer.known
    self.surrounded = total_weight == 44
    if total_weight:  # dividing by a constant is faster
        self.spread = abs_errors // 11 if self.surrounded else 4 * abs_errors // total_weight


cdef inline int64_t predict_linear(const Predictor* self) noexcept nogil:
    """Predict a cell from all its neighbours with the encoder's weights, in sixteenths."""
    cdef int64_t total = 2048
    cdef int i
    for i in range(NEIGHBOURS):
        total += <int64_t>self.weights[i] * (self.near[i] - self.near[W])
    return 16 * self.near[W] + (total >> 12)


cdef inline int64_t predict_at_edge(const Predictor* self, const Cell* cell) noexcept nogil:
    """Predict a cell beside nodata or an edge from a plane, or else a line, or else the nearest value."""
    cdef bint known[NEIGHBOURS]
    cdef int i
    for i in range(NEIGHBOURS):
        known[i] = cell[self.offsets[i]].known
    if known[W] and known[N] and known[NW]:
        return self.near[W] + self.near[N] - self.near[NW]
    if known[W] and known[WW]:
        return 2 * self.near[W] - self.near[WW]
    if known[N] and known[NN]:
        return 2 * self.near[N] - self.near[NN]
    for i in range(NEIGHBOURS):
        if known[i]:
            return self.near[i]
    return self.last


cdef inline int64_t predict_correction(Predictor* self, const Cell* cell) noexcept nogil:
    """Predict the first guess's error, from weights learned for this roughness and this slope."""
    cdef const int32_t* near = self.near
    cdef int64_t total = 1 << 19, east = near[N] - near[NW], south = near[W] - near[NW], limit = self.spread >> 1
    cdef int i, steepness = min(max(bit_length(16 * self.slope) - bit_length(self.spread + 8), 0), 7)
    cdef int aspect = 4 * (magnitude(south) > magnitude(east)) + 2 * (south > 0) + (east > 0)
    for i in range(10):
        self.features[i] = cell[self.offsets[i]].first_error
    self.features[10], self.features[11] = clamp(16 * south, limit), clamp(16 * east, limit)
    self.features[12], self.features[13] = clamp(16 * (near[NE] - near[N]), limit), self.spread >> 2
    self.features[14] = clamp(self.first_guess - 16 * near[W], limit)
    self.features[15] = clamp(self.first_guess - 16 * near[N], limit)
    self.learners[0] = self.by_spread[log_level(self.spread) >> 1]
    self.learners[1] = self.by_slope[8 * steepness + aspect]
    for i in range(FEATURES):
        total += <int64_t>(self.learners[0][i] + self.learners[1][i]) * self.features[i]
    return total >> 20


cdef inline void learn(Predictor* self, Cell* cell, int64_t value) noexcept nogil:
    """Record the cell's value, and take a step of normalised least mean squares."""
    cdef int64_t error = clamp(16 * value - self.guess, MAX_ERROR), energy = 256
    cdef int32_t gain
    cdef int32_t steps[FEATURES]
    cdef int i
    cell.known, cell.value, self.last = 1, value, value
    cell.first_error, cell.abs_error = clamp(16 * value - self.first_guess, MAX_ERROR), magnitude(error)
    if not (self.surrounded and error):
        return
    for i in range(FEATURES):
        energy += <int64_t>self.features[i] * self.features[i]
    gain = clamp(error * (<int64_t>1 << 32) // energy, 1 << 24)
    for i in range(FEATURES):
        steps[i] = (<int64_t>gain * self.features[i] + (1 << 19)) >> 20
    add_clamped(self.learners[0], steps)
    add_clamped(self.learners[1], steps)


cdef inline void add_clamped(int32_t* weights, const int32_t* steps) noexcept nogil:
    cdef int32_t limit = 1 << 23
    cdef int i
    for i in range(FEATURES):
        weights[i] = min(max(weights[i] + steps[i], -limit), limit)
