"""Cubic curves through unevenly spaced knots."""

cdef struct Knot:
    float at, height  # a missing knot has a height of NaN


cdef inline float hermite(float start, float end, float start_tangent, float end_tangent, float t) noexcept nogil:
    """Evaluate the Hermite cubic on 0 <= t <= 1. A tangent is a slope times the length of the span."""
    cdef float rise = end - start
    return start + t * (rise + (1 - t) * ((1 - t) * (start_tangent - rise) - t * (end_tangent - rise)))


cdef inline float tangent(Knot beyond, Knot here, Knot other) noexcept nogil:
    """Return the Catmull-Rom tangent at `here`, as a multiple of the rise to `other`; 0 to 3 cannot overshoot."""
    if beyond.height != beyond.height or other.height == here.height:
        return 1
    cdef float slope = (other.height - beyond.height) / (other.at - beyond.at)
    return min(max(slope * (other.at - here.at) / (other.height - here.height), 0), 3)


cdef inline float catmull_rom(const Knot* knots, float at) noexcept nogil:
    """Interpolate the height between the middle two of four knots."""
    cdef float rise = knots[2].height - knots[1].height
    return hermite(
        knots[1].height, knots[2].height,
        rise * tangent(knots[0], knots[1], knots[2]), rise * tangent(knots[3], knots[2], knots[1]),
        (at - knots[1].at) / (knots[2].at - knots[1].at),
    )
