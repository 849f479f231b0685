"""The order in which a tile's cells are coded, and the state kept for cells already coded.

Each row runs LAG cells behind the one above it. So the cells of one step lie on a slanting front, none is another's
neighbour, and a batch of them can be modelled at once. The latest fronts are kept by row, in a ring buffer.
"""

from libc.stdint cimport int32_t
from libc.string cimport memset

from lane_math cimport LANES
from neighbours cimport MAX_OFFSET, NEIGHBOURS, NEIGHBOUR_RIGHT, NEIGHBOUR_UP

cdef enum:
    LAG = 4
    FRONTS = MAX_OFFSET * LAG + 1
    MAX_ROWS = 4096  # that the format allows in a tile
    FRONT_LENGTH = MAX_OFFSET + MAX_ROWS + LANES + 12  # spreads a front's arrays over the cache lines
    PREDICTORS = 2

cdef enum:  # the fields kept for each cell; all 0 for nodata and beyond the edge
    KNOWN  # all ones, as a mask
    NUMBER
    FIRST_ERROR  # of the first guess
    ERROR  # of the network's
    ROUGHNESS  # the mean size of that over a wide area
    MEAN_ERRORS  # the mean size of each predictor's errors, over a smaller one
    FIELDS = MEAN_ERRORS + PREDICTORS

cdef union CellField:
    int32_t as_int[FRONT_LENGTH]
    float as_float[FRONT_LENGTH]

cdef struct Wavefront:
    CellField ring[FRONTS][FIELDS]
    int32_t last_number[FRONT_LENGTH]  # in each row, for a cell whose neighbours are all nodata
    float last_roughness[FRONT_LENGTH]
    CellField* present
    CellField* behind[NEIGHBOURS]  # the front that each neighbour is on
    Py_ssize_t step, first_row, stop_row  # the rows that have a cell in this step
    Py_ssize_t top  # the first row of the batch


cdef inline void advance_front(Wavefront* self, Py_ssize_t step, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    """Move to the next front, and clear the ring buffer entry that it reuses."""
    cdef int i
    self.step = step
    self.first_row = max(step - columns + LAG, 0) // LAG
    self.stop_row = min(step // LAG + 1, rows)
    self.present = self.ring[step % FRONTS]
    for i in range(NEIGHBOURS):
        self.behind[i] = self.ring[(step + FRONTS + NEIGHBOUR_RIGHT[i] - LAG * NEIGHBOUR_UP[i]) % FRONTS]
    cdef Py_ssize_t first = max(self.first_row - FRONTS // LAG - 1, 0)
    for i in range(FIELDS):
        memset(&self.present[i].as_int[MAX_OFFSET + first], 0, (self.stop_row - first) * sizeof(int32_t))


cdef inline const int32_t* get_integers(const Wavefront* self, int neighbour, int field) noexcept nogil:
    """Return an integer field of one neighbour, for each cell of the batch."""
    return &self.behind[neighbour][field].as_int[MAX_OFFSET + self.top - NEIGHBOUR_UP[neighbour]]


cdef inline const float* get_floats(const Wavefront* self, int neighbour, int field) noexcept nogil:
    """Return a float field of one neighbour, for each cell of the batch."""
    return &self.behind[neighbour][field].as_float[MAX_OFFSET + self.top - NEIGHBOUR_UP[neighbour]]
