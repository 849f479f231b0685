"""What the network is shown.

Every feature is local, is measured in cells and in the local step between levels, and has no direction. So the network
is blind to datum and units, and a map can be turned or flipped as a picture is.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.surface.learned.estimates import Estimates

FEATURES = 14
LEAD_GAIN = 4  # of features 1 and 2, which are the leads
MIRRORED = FEATURES - 1  # the feature that is 1 on the grid, and -1 on its mirror image beyond the edge


class _Spread(NamedTuple):
    """Spreads a quantity over about -2 to 2, where a network learns best. The weights hold only for these numbers.

    Values below the `knee` are told apart linearly and the rest by their logarithm. `usual` comes out near 0.
    """

    knee: float
    usual: float = 0

    def __call__(self, values: Array) -> Array:
        # This is arcsinh, which NumPy has in vectors for few processors.
        knees = np.abs(values) / np.float32(self.knee)
        spread = np.copysign(np.log(knees + np.sqrt(knees * knees + 1)), values)
        return (spread - np.float32(np.arcsinh(self.usual / self.knee))) / 2


_SLOPE = _Spread(knee=0.01, usual=0.12)  # steps a cell
_CURVATURE = _Spread(knee=0.01)  # steps a cell, a cell
_CREASE = _Spread(knee=0.03)  # likewise, for the surfaces that bend sharply
_DISTANCE = _Spread(knee=0.7, usual=5)  # cells
_SLACK = _Spread(knee=0.1)  # steps
_FARTHEST = 300  # cells


def leads(estimates: Estimates) -> list[Floats]:
    """How many steps the linear surface and the membrane lie above the plate, up to 1."""
    others = (estimates.linear, estimates.membrane)
    return [np.clip((other - estimates.plate) / estimates.unit, -1, 1) for other in others]


def features(estimates: Estimates, *, is_picture: bool) -> Floats:
    """Features, rows and columns."""
    unit = estimates.unit
    slope, bending, turning = _shape(estimates.plate)
    distances = (estimates.to_below, estimates.to_above, estimates.to_nearest)
    layers = [
        2 * np.clip((estimates.plate - estimates.middle) / unit, -1.5, 1.5),
        *(lead * LEAD_GAIN for lead in leads(estimates)),
        _SLOPE(slope / unit),
        _CURVATURE(bending / unit),
        _CURVATURE(turning / unit),
        _CREASE(_laplacian(estimates.linear) / unit),
        _CREASE(_laplacian(estimates.membrane) / unit),
        *(_DISTANCE(np.minimum(each, _FARTHEST)) for each in distances),
        _SLACK(estimates.slack),
        np.full_like(slope, is_picture),
        np.ones_like(slope),
    ]
    return np.stack(layers)


def _extended(heights: Floats) -> Floats:
    return np.pad(heights, 1, "reflect", reflect_type="odd")


def _rises(z: Floats) -> list[Floats]:
    """From each cell of an extended grid to the north, south, west and east."""
    return [side - z[1:-1, 1:-1] for side in (z[:-2, 1:-1], z[2:, 1:-1], z[1:-1, :-2], z[1:-1, 2:])]


def _laplacian(heights: Floats) -> Array:
    north, south, west, east = _rises(_extended(heights))
    return (east + west) + (south + north)


def _shape(heights: Floats) -> tuple[Array, Array, Array]:
    """The slope, the Laplacian, and the part of the Laplacian that lies along the contour."""
    z = _extended(heights)
    north, south, west, east = _rises(z)
    dx, dy = (east - west) / 2, (south - north) / 2
    dxx, dyy = east + west, south + north
    dxy = ((z[2:, 2:] - z[2:, :-2]) - (z[:-2, 2:] - z[:-2, :-2])) / 4
    slope = np.sqrt(dx * dx + dy * dy)
    x, y = dx / (slope + 1e-6), dy / (slope + 1e-6)
    return slope, dxx + dyy, dxx * y * y - 2 * dxy * x * y + dyy * x * x
