"""Holds a surface within its bounds, with no crease where it meets them."""

import numpy as np

from contourtools.core.arrays import Floats

CUSHION = 0.4  # of the way from a bound to the membrane: how near the surface comes before it is squeezed


def held(heights: Floats, low: Floats, high: Floats, membrane: Floats) -> Floats:
    """Heights squeezed smoothly to between `low` and `high`.

    The membrane meets a bound only on a contour. So the squeeze is soft in the open, and lets the surface cross each
    line at its own slope.
    """
    heights = heights + cushioning(heights - low, CUSHION * (membrane - low))
    return heights - cushioning(high - heights, CUSHION * (high - membrane))


def cushioning(clearance: Floats, cushion: Floats) -> Floats:
    """What to add to a clearance to keep it above 0. That is nothing until it is less than the `cushion`."""
    cushion = np.maximum(cushion, 0)
    shortfall = np.maximum(cushion - clearance, 0)
    return shortfall * (shortfall / (shortfall + cushion + np.float32(1e-20)))
