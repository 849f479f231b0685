"""The decoder's search for the bin that covers each lane's slot. The method is not part of the format."""

from libc.stdint cimport int32_t

from lane_math cimport LANES, Floats, Integers, approx_log2, clamp_float, select_by_mask
from mixture cimport BINS, MIDDLE, PRECISION, Choice, Mixture, first_slot

cdef extern from *:
    """
    static const float WIDTHS_PER_OCTAVE = 0.4f;  /* over which the odds of lying below a point double, roughly */
    """
    const float WIDTHS_PER_OCTAVE

cdef enum:
    AIMED_PROBES = 3  # enough for most batches, unless spikes mislead the aim

cdef struct Search:
    Integers beyond  # the first bin that is known to lie above the slot
    Integers probes  # the bins that were last tried
    Integers found  # their first slots
    Floats wanted  # the log odds of each slot
    Floats bins_per_octave  # bins per doubling of the odds


cdef inline void find_bins(const Mixture* mixture, Choice* choice, const int32_t* slots) noexcept nogil:
    """Find the bin that covers each lane's slot: estimate it from one bell curve, then gallop and bisect."""
    cdef Search search
    cdef int count = 1
    begin_search(&search, mixture, choice, slots)
    while probe_bins(&search, mixture, choice, slots):
        if count < AIMED_PROBES:
            aim_probes(&search, choice)
        else:
            step_probes(&search, choice, 1 << count - AIMED_PROBES)
        count += 1


cdef inline float log_odds(int32_t slot) noexcept nogil:
    return approx_log2(<float>(slot + 1)) - approx_log2(<float>((1 << PRECISION) + 1 - slot))


cdef inline void begin_search(
    Search* self, const Mixture* mixture, Choice* choice, const int32_t* slots
) noexcept nogil:
    """Set each lane's first probe from a single bell curve that approximates its mixture."""
    cdef float first, second, mean, width, target
    cdef int lane
    for lane in range(LANES):
        second = mixture.weights[1][lane] / (mixture.weights[0][lane] + mixture.weights[1][lane])
        first = <float>1 - second
        mean = first * mixture.means[0][lane] + second * mixture.means[1][lane]
        width = <float>1 / (first * mixture.sharpness[0][lane] + second * mixture.sharpness[1][lane])
        self.wanted[lane] = log_odds(slots[lane])
        self.bins_per_octave[lane] = WIDTHS_PER_OCTAVE * width
        target = clamp_float(mean + self.wanted[lane] * self.bins_per_octave[lane], MIDDLE - 2)
        self.probes[lane] = <int32_t>(target + <float>(MIDDLE + 0.5))
        self.beyond[lane] = BINS
    for lane in range(LANES):
        choice.bins[lane] = choice.starts[lane] = 0
        choice.stops[lane] = 1 << PRECISION


cdef inline bint probe_bins(Search* self, const Mixture* mixture, Choice* choice, const int32_t* slots) noexcept nogil:
    """Narrow each lane's range of bins with one probe. Return whether any lane is still undecided."""
    cdef int32_t bin, start, reached, unsettled = 0
    cdef int lane
    for lane in range(LANES):
        self.found[lane] = first_slot(mixture, lane, self.probes[lane])
    for lane in range(LANES):
        bin = self.probes[lane]
        start = self.found[lane]
        reached = -(start <= slots[lane])
        choice.bins[lane] = select_by_mask(reached, bin, choice.bins[lane])
        choice.starts[lane] = select_by_mask(reached, start, choice.starts[lane])
        self.beyond[lane] = select_by_mask(reached, self.beyond[lane], bin)
        choice.stops[lane] = select_by_mask(reached, choice.stops[lane], start)
        unsettled |= self.beyond[lane] - choice.bins[lane] - 1 & choice.known[lane]
    return unsettled != 0


cdef inline int32_t clamp_to_open_bins(const Search* self, const Choice* choice, int lane, int32_t bin) noexcept nogil:
    """Return the nearest bin that is not yet ruled out. A decided lane retries one of its bounds."""
    return min(max(min(bin, self.beyond[lane] - 1), choice.bins[lane] + 1), BINS - 1)


cdef inline void aim_probes(Search* self, const Choice* choice) noexcept nogil:
    """Choose the next probes by extrapolating from the log odds of the last."""
    cdef float step
    cdef int32_t target
    cdef int lane
    for lane in range(LANES):
        step = clamp_float((self.wanted[lane] - log_odds(self.found[lane])) * self.bins_per_octave[lane], BINS)
        target = <int32_t>(<float>self.probes[lane] + step + <float>0.5)
        self.probes[lane] = clamp_to_open_bins(self, choice, lane, target)


cdef inline void step_probes(Search* self, const Choice* choice, int32_t longest) noexcept nogil:
    """Move each probe towards the middle of its remaining range, by at most `longest` bins."""
    cdef int32_t step
    cdef int lane
    for lane in range(LANES):
        step = (choice.bins[lane] + self.beyond[lane] >> 1) - self.probes[lane]
        step = min(max(step, -longest), longest)
        self.probes[lane] = clamp_to_open_bins(self, choice, lane, self.probes[lane] + step)
