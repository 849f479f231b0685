"""The order in which a tile's cells are coded, and what is remembered of those behind.

Each row runs LAG cells behind the one above it. So the cells of one step lie on a slanting front, none is another's
neighbour, and a batch of them can be modelled at once. The latest fronts are kept by row, in a ring.
"""

from libc.stdint cimport int32_t
from libc.string cimport memset

from batches cimport LANES
from neighbours cimport NEIGHBOUR_RIGHT, NEIGHBOUR_UP, NEIGHBOURS, REACH

cdef enum:
    LAG = 4
    FRONTS = REACH * LAG + 1
    MOST_ROWS = 4096  # that the format allows in a tile
    PLACES = REACH + MOST_ROWS + LANES + 12  # so that the arrays of a front fall on different lines of the cache
    PREDICTORS = 2

cdef enum:  # what is remembered of a cell, all 0 for a void and beyond the edge
    KNOWN  # all ones, as a mask
    NUMBER
    FIRST_ERROR  # of the first guess
    ERROR  # of the network's
    ROUGHNESS  # the mean size of that over a wide area
    MISSES  # the mean size of each predictor's errors, over a smaller one
    TRAITS = MISSES + PREDICTORS

cdef union Trait:
    int32_t whole[PLACES]
    float real[PLACES]

cdef struct Wavefront:
    Trait ring[FRONTS][TRAITS]
    int32_t last_number[PLACES]  # in each row, for a cell that has voids all around
    float last_roughness[PLACES]
    Trait* present
    Trait* behind[NEIGHBOURS]  # the front that each neighbour is on
    Py_ssize_t step, first_row, stop_row  # the rows that have a cell in this step
    Py_ssize_t top  # the first row of the batch


cdef inline void advance(Wavefront* self, Py_ssize_t step, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    """Move to a step, and clear its front of what the ring held there."""
    cdef int i
    self.step = step
    self.first_row = max(step - columns + LAG, 0) // LAG
    self.stop_row = min(step // LAG + 1, rows)
    self.present = self.ring[step % FRONTS]
    for i in range(NEIGHBOURS):
        self.behind[i] = self.ring[(step + FRONTS + NEIGHBOUR_RIGHT[i] - LAG * NEIGHBOUR_UP[i]) % FRONTS]
    cdef Py_ssize_t first = max(self.first_row - FRONTS // LAG - 1, 0)
    for i in range(TRAITS):
        memset(&self.present[i].whole[REACH + first], 0, (self.stop_row - first) * sizeof(int32_t))


cdef inline const int32_t* wholes(const Wavefront* self, int neighbour, int trait) noexcept nogil:
    """A trait of one neighbour of each cell of the batch."""
    return &self.behind[neighbour][trait].whole[REACH + self.top - NEIGHBOUR_UP[neighbour]]


cdef inline const float* reals(const Wavefront* self, int neighbour, int trait) noexcept nogil:
    return &self.behind[neighbour][trait].real[REACH + self.top - NEIGHBOUR_UP[neighbour]]
