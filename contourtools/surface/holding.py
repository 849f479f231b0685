"""Holds a surface within its bounds, with no crease where it meets them."""

import numpy as np

from contourtools.core.arrays import Array, Floats, Mask

CUSHION = 0.55  # of the way from a bound to the membrane: how near the surface comes before it is squeezed
_WIDEST_RIM = 3  # cells

Rims = list[list[int]]  # the widths at the top and the bottom, and at the left and the right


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


def eased(shares: Array) -> Floats:
    """Shares in a blend, held from 0 to 1 with no corner at either end."""
    shares = np.clip(shares, 0, 1)
    return shares * shares * (3 - 2 * shares)


def rims_of(is_observed: Mask) -> Rims:
    """The outer rows and columns where the data stop just short of the edge."""
    rims = []
    for axis in (1, 0):
        has_data = np.asarray(is_observed.any(axis=axis))
        widths = int(has_data.argmax()), int(has_data[::-1].argmax())
        rims.append([width if width <= _WIDEST_RIM else 0 for width in widths])
    return rims


def carried_over_rim(change: Floats, rims: Rims) -> Floats:
    """A change to a plate, run on unaltered over the rims.

    The bands mean nothing there, since the next contour may have been cut off.
    """
    (top, bottom), (left, right) = rims
    rows, columns = change.shape
    return np.pad(change[top : rows - bottom, left : columns - right], rims, "edge")
