"""The probability distribution of a cell's integer, built from the network's outputs, and its gradient.

It is a mixture of two bell curves, each with its own mean and width, and five spikes: on the values of the four nearest
neighbours, and on the plane through three. Values are counted in bins from the first guess. A bin holds one integer,
unless the terrain is so rough that the bins would not span the errors.
"""

from libc.math cimport fabsf
from libc.stdint cimport int32_t

from lane_math cimport (
    BITS_OF_ONE, LANES, MANTISSA, Floats, Integers, apply_mask, approx_exp2, bits_to_float, clamp_float,
    float_to_bits,
)
from network_inputs cimport BENDS, FIRST_ERRORS
from neighbours cimport N, NW, W
from neighbourhood cimport Neighbourhood

cdef extern from *:
    """
    /* A bell is close to a Gaussian, but with tails that fall as a power, so an outlier still has a gradient. */
    static const float LINEAR = 0.25f, SQUARE = 0.046875f, CUBE = 0.0390625f, MAX_DISTANCE = 24;
    static const float WIDTH_LIMIT = 8, WEIGHT_LIMIT = 16, MEAN_LIMIT = 64;  /* the first two in octaves */
    static const float GRADIENT_LIMIT = 6;
    static const float GRADIENT_ROUNDER = 192;  /* adding and subtracting it flushes gradients that could underflow */
    """
    const float LINEAR, SQUARE, CUBE, MAX_DISTANCE
    const float WIDTH_LIMIT, WEIGHT_LIMIT, MEAN_LIMIT, GRADIENT_LIMIT, GRADIENT_ROUNDER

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
    WEIGHTS = 4  # of each component but the first, relative to the first
    GAINS = 10  # by which the western error and the plane's departure move both means

cdef struct Mixture:
    Integers centre  # the first number of the middle bin
    Integers shift  # a bin holds 2**shift numbers
    Floats correction  # to the first guess, by the bells together
    Floats scale  # in bins, as are the next three
    Floats means[BELLS]
    Floats sharpness[BELLS]  # one over the width
    Integers spikes[SPIKES]
    Floats weights[PARTS]

cdef struct Choice:  # of a bin for each lane
    Integers known  # a mask: all ones for a cell with a value
    Integers bins
    Integers starts  # of their slots
    Integers stops

cdef struct Edges:
    Floats below, density, moment

cdef struct Edge:  # of a bin, under a bell
    float distance, below, density


cdef inline void build_mixture(
    Mixture* self, const Neighbourhood* around, const Floats* inputs, const Floats* outputs
) noexcept nogil:
    """Build each lane's probability distribution from the network's outputs."""
    place_bins(self, around)
    compute_weights(self, outputs)
    place_bells(self, around, inputs, outputs)


cdef inline void place_bins(Mixture* self, const Neighbourhood* around) noexcept nogil:
    """Choose each lane's bin size, centre and spike bins.

    Bins hold one integer on flat terrain, however rough it is nearby, so that a spike can give the exact value.
    """
    cdef int32_t octave, is_flat, offset, plane
    cdef int i, lane
    for lane in range(LANES):
        octave = (float_to_bits(around.scale[lane]) - BITS_OF_ONE) >> 23
        is_flat = around.known[W][lane] & around.known[N][lane] & -(around.rises[N][lane] == 0)
        self.shift[lane] = max(octave + 1 - SCALE_BITS, 0) & ~is_flat
        offset = <int32_t>around.guess[lane]
        self.centre[lane] = around.base[lane] + offset
        for i in range(SPIKES - 1):
            self.spikes[i][lane] = find_bin_index(around.rises[i][lane] - offset, self.shift[lane])
        plane = around.rises[N][lane] - around.rises[NW][lane]
        self.spikes[SPIKES - 1][lane] = find_bin_index(plane - offset, self.shift[lane])


cdef inline int32_t find_bin_index(int32_t offset, int32_t shift) noexcept nogil:
    """Return the bin for an offset from the centre, clipped to the first and last bins."""
    return min(max((offset >> shift) + MIDDLE, 0), BINS - 1)


cdef inline void compute_weights(Mixture* self, const Floats* outputs) noexcept nogil:
    """Convert the network's outputs to mixture weights that sum to 1."""
    cdef Floats totals
    cdef int part, lane
    for lane in range(LANES):
        totals[lane] = 1
    for part in range(1, PARTS):
        for lane in range(LANES):
            self.weights[part][lane] = approx_exp2(clamp_float(outputs[WEIGHTS + part - 1][lane], WEIGHT_LIMIT))
            totals[lane] += self.weights[part][lane]
    for lane in range(LANES):
        self.weights[0][lane] = <float>1 / totals[lane]
    for part in range(1, PARTS):
        for lane in range(LANES):
            self.weights[part][lane] *= self.weights[0][lane]


cdef inline void place_bells(
    Mixture* self, const Neighbourhood* around, const Floats* inputs, const Floats* outputs
) noexcept nogil:
    """Set each bell curve's mean and width from the network's outputs."""
    cdef float moves[BELLS]
    cdef float inverse_bin_size, start, common, first, second
    cdef int bell, lane
    for lane in range(LANES):
        inverse_bin_size = bits_to_float(BITS_OF_ONE - self.shift[lane] * MANTISSA)
        start = around.guess[lane] - <float><int32_t>around.guess[lane] + <float>0.5
        common = outputs[GAINS][lane] * inputs[FIRST_ERRORS][lane] + outputs[GAINS + 1][lane] * inputs[BENDS][lane]
        self.scale[lane] = around.scale[lane] * inverse_bin_size
        for bell in range(BELLS):
            moves[bell] = clamp_float(outputs[MEANS + bell][lane] + common, MEAN_LIMIT) * around.scale[lane]
            self.means[bell][lane] = (start + moves[bell]) * inverse_bin_size
            self.sharpness[bell][lane] = approx_exp2(-clamp_float(outputs[WIDTHS + bell][lane], WIDTH_LIMIT))
            self.sharpness[bell][lane] /= self.scale[lane]
        first = self.weights[0][lane]
        second = self.weights[1][lane]
        self.correction[lane] = (first * moves[0] + second * moves[1]) / (first + second)


cdef inline Edge evaluate_lower_edge(const Mixture* self, int bell, int lane, int32_t bin) noexcept nogil:
    """Evaluate a bell's CDF and density at a bin's lower edge. The CDF stays monotonic despite rounding."""
    cdef float offset = <float>(bin - MIDDLE) - self.means[bell][lane]
    cdef float distance = clamp_float(offset * self.sharpness[bell][lane], MAX_DISTANCE)
    cdef float size = fabsf(distance)
    cdef float root = <float>1 / (<float>1 + size * (LINEAR + size * (SQUARE + size * CUBE)))
    cdef float tail = (root * root) * (root * root) / <float>2
    cdef float growth = LINEAR + size * (<float>2 * SQUARE + size * (<float>3 * CUBE))
    return Edge(distance, fabsf(apply_mask(1, -(distance >= <float>0)) - tail), <float>4 * tail * root * growth)


cdef inline int32_t first_slot(const Mixture* self, int lane, int32_t bin) noexcept nogil:
    """Return the first entropy-coder slot of a bin, which must not be bin 0."""
    cdef float below = self.weights[0][lane] * evaluate_lower_edge(self, 0, lane, bin).below
    cdef float spiked = 0
    cdef int i
    below += self.weights[1][lane] * evaluate_lower_edge(self, 1, lane, bin).below
    for i in range(SPIKES):
        spiked += apply_mask(self.weights[BELLS + i][lane], -(self.spikes[i][lane] < bin))
    return <int32_t>((below + spiked) * <float>SHARED_SLOTS) + bin


cdef inline void find_slots(const Mixture* self, Choice* choice) noexcept nogil:
    """Fill in the start and stop slots of each lane's chosen bin."""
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
    """Evaluate a bell at the lower (`side` 0) or upper (`side` 1) edge of each lane's bin."""
    cdef Edge edge
    cdef int lane
    for lane in range(LANES):
        edge = evaluate_lower_edge(self, bell, lane, bins[lane] + side)
        edges.below[lane] = edge.below
        edges.density[lane] = edge.density
        edges.moment[lane] = edge.density * edge.distance


cdef inline void compute_gradients(
    const Mixture* self, const Choice* choice, const Floats* inputs, Floats* gradients
) noexcept nogil:
    """Compute the gradient of the chosen bins' log likelihood with respect to each network output."""
    cdef Floats inverse_probability
    cdef Edges lower, upper
    cdef float scaled_weight, posterior, gradient, both
    cdef int i, lane
    for lane in range(LANES):
        inverse_probability[lane] = <float>SHARED_SLOTS / <float>(choice.stops[lane] - choice.starts[lane])
    for i in range(BELLS):
        measure_edges(self, i, choice.bins, 0, &lower)
        measure_edges(self, i, choice.bins, 1, &upper)
        for lane in range(LANES):
            scaled_weight = self.weights[i][lane] * inverse_probability[lane]
            gradient = scaled_weight * (lower.density[lane] - upper.density[lane])
            gradients[MEANS + i][lane] = gradient * self.sharpness[i][lane] * self.scale[lane]
            gradients[WIDTHS + i][lane] = scaled_weight * (lower.moment[lane] - upper.moment[lane])
            if i:  # the first bell's weight is what the others leave
                posterior = scaled_weight * (upper.below[lane] - lower.below[lane])
                gradients[WEIGHTS][lane] = posterior - self.weights[i][lane]
    for i in range(SPIKES):
        for lane in range(LANES):
            scaled_weight = apply_mask(inverse_probability[lane], -(self.spikes[i][lane] == choice.bins[lane]))
            gradients[WEIGHTS + 1 + i][lane] = self.weights[BELLS + i][lane] * (scaled_weight - <float>1)
    for lane in range(LANES):
        both = gradients[MEANS][lane] + gradients[MEANS + 1][lane]
        gradients[GAINS][lane] = both * inputs[FIRST_ERRORS][lane]
        gradients[GAINS + 1][lane] = both * inputs[BENDS][lane]
    for i in range(GAINS + 2):
        for lane in range(LANES):
            gradient = clamp_float(gradients[i][lane], GRADIENT_LIMIT) + GRADIENT_ROUNDER - GRADIENT_ROUNDER
            gradients[i][lane] = apply_mask(gradient, choice.known[lane])
