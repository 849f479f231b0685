"""The odds of a cell's number, as the network's outputs give them, and how those outputs could have done better.

The odds are a mixture of two bells, each with its own mean and width, and five spikes: on the numbers of the four
nearest neighbours, and on the plane through three. Numbers are counted in bins from the first guess. A bin holds one
number, unless the ground is so rough that the bins would not span the errors.
"""

from libc.math cimport fabsf
from libc.stdint cimport int32_t

from batches cimport BITS_OF_ONE, LANES, MANTISSA, Floats, Integers, bits_of, float_of, limited, masked, rough_power
from features cimport BENDS, FIRST_ERRORS
from neighbours cimport N, NW, W
from surroundings cimport Surroundings

cdef extern from *:
    """
    /* A bell is close to a Gaussian, but with tails that fall as a power, so that an outlier still teaches. */
    static const float LINEAR = 0.25f, SQUARE = 0.046875f, CUBE = 0.0390625f, FURTHEST = 24;
    static const float WIDTH_LIMIT = 8, SHARE_LIMIT = 16, MEAN_LIMIT = 64;  /* the first two in octaves */
    static const float PULL_LIMIT = 6;
    static const float PULL_ROUNDER = 192;  /* added and taken away, it leaves no pull so small as to underflow */
    """
    const float LINEAR, SQUARE, CUBE, FURTHEST, WIDTH_LIMIT, SHARE_LIMIT, MEAN_LIMIT, PULL_LIMIT, PULL_ROUNDER

cdef enum:
    BELLS = 2
    SPIKES = 5
    PARTS = BELLS + SPIKES
    PRECISION = 24  # bits, of the slots that the bins share
    BIN_BITS = 13
    BINS = 1 << BIN_BITS  # the first and the last stand for every number beyond them
    MIDDLE = BINS // 2
    SHARED_SLOTS = (1 << PRECISION) - BINS - 64  # each bin has one of its own, and rounding may take a few
    SCALE_BITS = 8  # bins widen so that the scale is under 2**8 of them

cdef enum:  # the first of each group of outputs
    MEANS = 0
    WIDTHS = 2
    SHARES = 4  # of each part but the first, against that
    GAINS = 10  # by which the western error and the plane's departure move both means

cdef struct Mixture:
    Integers centre  # the first number of the middle bin
    Integers shift  # a bin holds 2**shift numbers
    Floats correction  # to the first guess, by the bells together
    Floats scale  # in bins, as are the next three
    Floats means[BELLS]
    Floats sharpness[BELLS]  # one over the width
    Integers spikes[SPIKES]
    Floats shares[PARTS]

cdef struct Choice:  # of a bin for each lane
    Integers known  # all ones, as a mask
    Integers bins
    Integers starts  # of their slots
    Integers stops

cdef struct Edges:
    Floats below, density, moment

cdef struct Edge:  # of a bin, under a bell
    float distance, below, density


cdef inline void mix(
    Mixture* self, const Surroundings* around, const Floats* inputs, const Floats* outputs
) noexcept nogil:
    place_bins(self, around)
    share_out(self, outputs)
    place_bells(self, around, inputs, outputs)


cdef inline void place_bins(Mixture* self, const Surroundings* around) noexcept nogil:
    """Bins stay single on level ground, however rough it is nearby, so that a spike can name the very number."""
    cdef int32_t octave, level, offset, plane
    cdef int i, lane
    for lane in range(LANES):
        octave = (bits_of(around.scale[lane]) - BITS_OF_ONE) >> 23
        level = around.known[W][lane] & around.known[N][lane] & -(around.rises[N][lane] == 0)
        self.shift[lane] = max(octave + 1 - SCALE_BITS, 0) & ~level
        offset = <int32_t>around.guess[lane]
        self.centre[lane] = around.base[lane] + offset
        for i in range(SPIKES - 1):
            self.spikes[i][lane] = bin_of(around.rises[i][lane] - offset, self.shift[lane])
        plane = around.rises[N][lane] - around.rises[NW][lane]
        self.spikes[SPIKES - 1][lane] = bin_of(plane - offset, self.shift[lane])


cdef inline int32_t bin_of(int32_t offset, int32_t shift) noexcept nogil:
    return min(max((offset >> shift) + MIDDLE, 0), BINS - 1)


cdef inline void share_out(Mixture* self, const Floats* outputs) noexcept nogil:
    cdef Floats totals
    cdef int part, lane
    for lane in range(LANES):
        totals[lane] = 1
    for part in range(1, PARTS):
        for lane in range(LANES):
            self.shares[part][lane] = rough_power(limited(outputs[SHARES + part - 1][lane], SHARE_LIMIT))
            totals[lane] += self.shares[part][lane]
    for lane in range(LANES):
        self.shares[0][lane] = <float>1 / totals[lane]
    for part in range(1, PARTS):
        for lane in range(LANES):
            self.shares[part][lane] *= self.shares[0][lane]


cdef inline void place_bells(
    Mixture* self, const Surroundings* around, const Floats* inputs, const Floats* outputs
) noexcept nogil:
    cdef float moves[BELLS]
    cdef float bin_share, start, common, first, second
    cdef int bell, lane
    for lane in range(LANES):
        bin_share = float_of(BITS_OF_ONE - self.shift[lane] * MANTISSA)
        start = around.guess[lane] - <float><int32_t>around.guess[lane] + <float>0.5
        common = outputs[GAINS][lane] * inputs[FIRST_ERRORS][lane] + outputs[GAINS + 1][lane] * inputs[BENDS][lane]
        self.scale[lane] = around.scale[lane] * bin_share
        for bell in range(BELLS):
            moves[bell] = limited(outputs[MEANS + bell][lane] + common, MEAN_LIMIT) * around.scale[lane]
            self.means[bell][lane] = (start + moves[bell]) * bin_share
            self.sharpness[bell][lane] = rough_power(-limited(outputs[WIDTHS + bell][lane], WIDTH_LIMIT))
            self.sharpness[bell][lane] /= self.scale[lane]
        first = self.shares[0][lane]
        second = self.shares[1][lane]
        self.correction[lane] = (first * moves[0] + second * moves[1]) / (first + second)


cdef inline Edge lower_edge(const Mixture* self, int bell, int lane, int32_t bin) noexcept nogil:
    """Every step here keeps order when it rounds, so `below` never falls from one bin to the next."""
    cdef float offset = <float>(bin - MIDDLE) - self.means[bell][lane]
    cdef float distance = limited(offset * self.sharpness[bell][lane], FURTHEST)
    cdef float size = fabsf(distance)
    cdef float root = <float>1 / (<float>1 + size * (LINEAR + size * (SQUARE + size * CUBE)))
    cdef float tail = (root * root) * (root * root) / <float>2
    cdef float growth = LINEAR + size * (<float>2 * SQUARE + size * (<float>3 * CUBE))
    return Edge(distance, fabsf(masked(1, -(distance >= <float>0)) - tail), <float>4 * tail * root * growth)


cdef inline int32_t first_slot(const Mixture* self, int lane, int32_t bin) noexcept nogil:
    """Of any bin but the first."""
    cdef float below = self.shares[0][lane] * lower_edge(self, 0, lane, bin).below
    cdef float spiked = 0
    cdef int i
    below += self.shares[1][lane] * lower_edge(self, 1, lane, bin).below
    for i in range(SPIKES):
        spiked += masked(self.shares[BELLS + i][lane], -(self.spikes[i][lane] < bin))
    return <int32_t>((below + spiked) * <float>SHARED_SLOTS) + bin


cdef inline void find_slots(const Mixture* self, Choice* choice) noexcept nogil:
    """The slots of the chosen bins."""
    cdef int32_t bin
    cdef int lane
    for lane in range(LANES):
        bin = choice.bins[lane]
        choice.starts[lane] = first_slot(self, lane, bin) & -(bin > 0)
    for lane in range(LANES):
        bin = choice.bins[lane] + 1
        choice.stops[lane] = max(first_slot(self, lane, bin), (bin == BINS) << PRECISION)


cdef inline void measure_edges(
    const Mixture* self, int bell, const int32_t* bins, int side, Edges* edges
) noexcept nogil:
    cdef Edge edge
    cdef int lane
    for lane in range(LANES):
        edge = lower_edge(self, bell, lane, bins[lane] + side)
        edges.below[lane] = edge.below
        edges.density[lane] = edge.density
        edges.moment[lane] = edge.density * edge.distance


cdef inline void find_pulls(
    const Mixture* self, const Choice* choice, const Floats* inputs, Floats* pulls
) noexcept nogil:
    """The gradient by each output of the log likelihood of the chosen bins."""
    cdef Floats odds
    cdef Edges lower, upper
    cdef float say, pull, both
    cdef int i, lane
    for lane in range(LANES):
        odds[lane] = <float>SHARED_SLOTS / <float>(choice.stops[lane] - choice.starts[lane])
    for i in range(BELLS):
        measure_edges(self, i, choice.bins, 0, &lower)
        measure_edges(self, i, choice.bins, 1, &upper)
        for lane in range(LANES):
            say = self.shares[i][lane] * odds[lane]
            pull = say * (lower.density[lane] - upper.density[lane])
            pulls[MEANS + i][lane] = pull * self.sharpness[i][lane] * self.scale[lane]
            pulls[WIDTHS + i][lane] = say * (lower.moment[lane] - upper.moment[lane])
            if i:  # the first bell's share is what the others leave
                pulls[SHARES][lane] = say * (upper.below[lane] - lower.below[lane]) - self.shares[i][lane]
    for i in range(SPIKES):
        for lane in range(LANES):
            say = masked(odds[lane], -(self.spikes[i][lane] == choice.bins[lane]))
            pulls[SHARES + 1 + i][lane] = self.shares[BELLS + i][lane] * (say - <float>1)
    for lane in range(LANES):
        both = pulls[MEANS][lane] + pulls[MEANS + 1][lane]
        pulls[GAINS][lane] = both * inputs[FIRST_ERRORS][lane]
        pulls[GAINS + 1][lane] = both * inputs[BENDS][lane]
    for i in range(GAINS + 2):
        for lane in range(LANES):
            pull = limited(pulls[i][lane], PULL_LIMIT) + PULL_ROUNDER - PULL_ROUNDER
            pulls[i][lane] = masked(pull, choice.known[lane])
