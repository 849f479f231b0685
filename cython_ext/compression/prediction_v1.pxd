"""Predicts a cell of a version 1 file from those before it, and how far off that is likely to be.

Guesses and their errors are in sixteenths of a step. The clamps keep every product within 63 bits on any input.
"""

from libc.stdint cimport int32_t, int64_t

from coder cimport bit_length, clamp, level, magnitude
from neighbours cimport LARGEST, N, NE, NEIGHBOURS, NN, NW, W, WW

cdef enum:
    CLUES = 16
    WORST = 1 << 26  # of a remembered error

cdef struct Cell:  # all zero for a void, and beyond the edge
    int32_t known, value, first_error, miss

cdef struct Tally:
    int64_t misses, known

cdef struct Predictor:
    Py_ssize_t offsets[NEIGHBOURS]
    int32_t weights[NEIGHBOURS]  # in 65536ths; chosen by the encoder
    int32_t by_spread[64][CLUES]  # the weights of the clues, in 2**20ths; learned on the way
    int32_t by_slope[64][CLUES]
    # What follows is about the present cell, or the last one until it is worked out.
    int32_t near[NEIGHBOURS]
    int32_t clues[CLUES]
    int32_t* learners[2]
    int64_t last, first_guess, guess, slope
    int64_t spread  # the mean miss nearby, in 64ths
    bint surrounded


cdef inline void predict(Predictor* self, const Cell* cell) noexcept nogil:
    cdef const int32_t* near = self.near
    gather(self, cell)
    self.slope = (
        magnitude(near[W] - near[NW]) + magnitude(near[N] - near[NW]) + magnitude(near[NE] - near[N])
        + magnitude(near[W] - near[WW]) + magnitude(near[N] - near[NN])
    )
    if self.surrounded:
        self.first_guess = clamp(weighted_guess(self), 16 * LARGEST)
        self.guess = clamp(self.first_guess + correction(self, cell), 16 * LARGEST)
    else:
        self.guess = self.first_guess = 16 * clamp(edge_guess(self, cell), LARGEST)


cdef inline Tally tally(Predictor* self, const Cell* cell, int first, int stop) noexcept nogil:
    cdef Tally sums = Tally(0, 0)
    cdef const Cell* other
    cdef int i
    for i in range(first, stop):
        other = cell + self.offsets[i]
        self.near[i] = other.value
        sums.misses += other.miss
        sums.known += other.known
    return sums


cdef inline void gather(Predictor* self, const Cell* cell) noexcept nogil:
    """Gather the neighbours. In the spread, the nearer have more say."""
    cdef Tally sides = tally(self, cell, 0, 2), corners = tally(self, cell, 2, 4)
    cdef Tally middle = tally(self, cell, 4, 10), outer = tally(self, cell, 10, NEIGHBOURS)
    cdef int64_t misses = 6 * sides.misses + 3 * corners.misses + 2 * middle.misses + outer.misses
    cdef int64_t says = 6 * sides.known + 3 * corners.known + 2 * middle.known + outer.known
    self.surrounded = says == 44
    if says:
        self.spread = misses // 11 if self.surrounded else 4 * misses // says  # a constant divides faster


cdef inline int64_t weighted_guess(const Predictor* self) noexcept nogil:
    cdef int64_t total = 2048
    cdef int i
    for i in range(NEIGHBOURS):
        total += <int64_t>self.weights[i] * (self.near[i] - self.near[W])
    return 16 * self.near[W] + (total >> 12)


cdef inline int64_t edge_guess(const Predictor* self, const Cell* cell) noexcept nogil:
    """Beside a void or an edge: a plane, or else a line, or else the nearest value."""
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


cdef inline int64_t correction(Predictor* self, const Cell* cell) noexcept nogil:
    """What the first guess has been seen to miss by, on ground of this roughness and of this slope."""
    cdef const int32_t* near = self.near
    cdef int64_t total = 1 << 19, east = near[N] - near[NW], south = near[W] - near[NW], limit = self.spread >> 1
    cdef int i, steepness = min(max(bit_length(16 * self.slope) - bit_length(self.spread + 8), 0), 7)
    cdef int aspect = 4 * (magnitude(south) > magnitude(east)) + 2 * (south > 0) + (east > 0)
    for i in range(10):
        self.clues[i] = cell[self.offsets[i]].first_error
    self.clues[10], self.clues[11] = clamp(16 * south, limit), clamp(16 * east, limit)
    self.clues[12], self.clues[13] = clamp(16 * (near[NE] - near[N]), limit), self.spread >> 2
    self.clues[14] = clamp(self.first_guess - 16 * near[W], limit)
    self.clues[15] = clamp(self.first_guess - 16 * near[N], limit)
    self.learners[0] = self.by_spread[level(self.spread) >> 1]
    self.learners[1] = self.by_slope[8 * steepness + aspect]
    for i in range(CLUES):
        total += <int64_t>(self.learners[0][i] + self.learners[1][i]) * self.clues[i]
    return total >> 20


cdef inline void learn(Predictor* self, Cell* cell, int64_t value) noexcept nogil:
    """Record the cell's value, and take a step of normalised least mean squares."""
    cdef int64_t error = clamp(16 * value - self.guess, WORST), energy = 256
    cdef int32_t gain
    cdef int32_t steps[CLUES]
    cdef int i
    cell.known, cell.value, self.last = 1, value, value
    cell.first_error, cell.miss = clamp(16 * value - self.first_guess, WORST), magnitude(error)
    if not (self.surrounded and error):
        return
    for i in range(CLUES):
        energy += <int64_t>self.clues[i] * self.clues[i]
    gain = clamp(error * (<int64_t>1 << 32) // energy, 1 << 24)
    for i in range(CLUES):
        steps[i] = (<int64_t>gain * self.clues[i] + (1 << 19)) >> 20
    nudge(self.learners[0], steps)
    nudge(self.learners[1], steps)


cdef inline void nudge(int32_t* weights, const int32_t* steps) noexcept nogil:
    cdef int32_t limit = 1 << 23
    cdef int i
    for i in range(CLUES):
        weights[i] = min(max(weights[i] + steps[i], -limit), limit)
