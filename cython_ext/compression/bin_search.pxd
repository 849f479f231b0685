"""How a decoder finds the bin that covers each lane's slot. Any search would do: this is no part of the format."""

from libc.stdint cimport int32_t

from batches cimport LANES, Floats, Integers, chosen, limited, rough_log
from mixture cimport BINS, MIDDLE, PRECISION, Choice, Mixture, first_slot

cdef extern from *:
    """
    static const float WIDTHS_AN_OCTAVE = 0.4f;  /* over which the odds of lying below a point double, roughly */
    """
    const float WIDTHS_AN_OCTAVE

cdef enum:
    AIMED_PROBES = 3  # enough for most batches, unless spikes mislead the aim

cdef struct Search:
    Integers beyond  # the first bin that is known to lie above the slot
    Integers probes  # the bins that were last tried
    Integers found  # their first slots
    Floats wanted  # the log odds of each slot
    Floats pace  # bins to an octave of odds


cdef inline void find_bins(const Mixture* mixture, Choice* choice, const int32_t* slots) noexcept nogil:
    """Aim as if the odds were one bell. Then close in by doubling steps, and by halving."""
    cdef Search search
    cdef int count = 1
    begin(&search, mixture, choice, slots)
    while probe(&search, mixture, choice, slots):
        if count < AIMED_PROBES:
            aim(&search, choice)
        else:
            stride(&search, choice, 1 << count - AIMED_PROBES)
        count += 1


cdef inline float log_odds(int32_t slot) noexcept nogil:
    return rough_log(<float>(slot + 1)) - rough_log(<float>((1 << PRECISION) + 1 - slot))


cdef inline void begin(Search* self, const Mixture* mixture, Choice* choice, const int32_t* slots) noexcept nogil:
    cdef float first, second, mean, width, target
    cdef int lane
    for lane in range(LANES):
        second = mixture.shares[1][lane] / (mixture.shares[0][lane] + mixture.shares[1][lane])
        first = <float>1 - second
        mean = first * mixture.means[0][lane] + second * mixture.means[1][lane]
        width = <float>1 / (first * mixture.sharpness[0][lane] + second * mixture.sharpness[1][lane])
        self.wanted[lane] = log_odds(slots[lane])
        self.pace[lane] = WIDTHS_AN_OCTAVE * width
        target = limited(mean + self.wanted[lane] * self.pace[lane], MIDDLE - 2)
        self.probes[lane] = <int32_t>(target + <float>(MIDDLE + 0.5))
        self.beyond[lane] = BINS
    for lane in range(LANES):
        choice.bins[lane] = choice.starts[lane] = 0
        choice.stops[lane] = 1 << PRECISION


cdef inline bint probe(Search* self, const Mixture* mixture, Choice* choice, const int32_t* slots) noexcept nogil:
    """Narrow each lane's choice by one trial. Returns whether any is still open."""
    cdef int32_t bin, start, reached, unsettled = 0
    cdef int lane
    for lane in range(LANES):
        self.found[lane] = first_slot(mixture, lane, self.probes[lane])
    for lane in range(LANES):
        bin = self.probes[lane]
        start = self.found[lane]
        reached = -(start <= slots[lane])
        choice.bins[lane] = chosen(reached, bin, choice.bins[lane])
        choice.starts[lane] = chosen(reached, start, choice.starts[lane])
        self.beyond[lane] = chosen(reached, self.beyond[lane], bin)
        choice.stops[lane] = chosen(reached, choice.stops[lane], start)
        unsettled |= self.beyond[lane] - choice.bins[lane] - 1 & choice.known[lane]
    return unsettled != 0


cdef inline int32_t untried(const Search* self, const Choice* choice, int lane, int32_t bin) noexcept nogil:
    """The nearest bin that is still open. A settled lane tries one of its bounds again."""
    return min(max(min(bin, self.beyond[lane] - 1), choice.bins[lane] + 1), BINS - 1)


cdef inline void aim(Search* self, const Choice* choice) noexcept nogil:
    cdef float step
    cdef int lane
    for lane in range(LANES):
        step = limited((self.wanted[lane] - log_odds(self.found[lane])) * self.pace[lane], BINS)
        self.probes[lane] = untried(self, choice, lane, <int32_t>(<float>self.probes[lane] + step + <float>0.5))


cdef inline void stride(Search* self, const Choice* choice, int32_t longest) noexcept nogil:
    cdef int32_t step
    cdef int lane
    for lane in range(LANES):
        step = (choice.bins[lane] + self.beyond[lane] >> 1) - self.probes[lane]
        self.probes[lane] = untried(self, choice, lane, self.probes[lane] + min(max(step, -longest), longest))
