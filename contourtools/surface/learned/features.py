"""What the network is shown.

Every feature is local, is measured in cells and in the local step between levels, and has no direction. So the network
is blind to datum and units, and a map can be turned or flipped as a picture is.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import features as kernel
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

    def __call__(self, values: Array) -> Floats:
        return kernel.spread(np.ascontiguousarray(values, np.float32), self.knee, self.usual)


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
    plate, linear, membrane = map(_extended, (estimates.plate, estimates.linear, estimates.membrane))
    slope, turning = kernel.slopes_and_turnings(plate)
    distances = (estimates.to_below, estimates.to_above, estimates.to_nearest)
    layers = [
        2 * np.clip((estimates.plate - estimates.middle) / unit, -1.5, 1.5),
        *(lead * LEAD_GAIN for lead in leads(estimates)),
        _SLOPE(slope / unit),
        _CURVATURE(kernel.laplacian(plate) / unit),
        _CURVATURE(turning / unit),
        _CREASE(kernel.laplacian(linear) / unit),
        _CREASE(kernel.laplacian(membrane) / unit),
        *(_DISTANCE(np.minimum(each, _FARTHEST)) for each in distances),
        _SLACK(estimates.slack),
        np.full_like(slope, is_picture),
        np.ones_like(slope),
    ]
    return np.stack(layers)


def _extended(heights: Floats) -> Floats:
    return np.pad(np.ascontiguousarray(heights, np.float32), 1, "reflect", reflect_type="odd")
