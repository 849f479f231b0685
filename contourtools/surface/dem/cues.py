"""What the network is shown, and what its answer means.

Every cue is local, is measured in cells and in the height of the cell's own band, and has no direction. So the
network is blind to datum, units and scale, and a map can be turned or flipped as a picture is.
"""

from typing import NamedTuple

import numpy as np

from contourtools.arrays import Array, Floats
from contourtools.surface.dem.estimates import Estimates

CUES = 12
LEAD_GAIN = 4  # of cues 1 and 2, which are the leads
_FARTHEST = 150  # cells


class Window(NamedTuple):
    """The estimates on a block of cells, with the plate `held` within the bands, whose heights are the `unit`."""

    estimates: Estimates
    cells: tuple[slice, slice]
    held: Floats
    linear: Floats
    unit: Floats

    @classmethod
    def of(cls, estimates: Estimates, cells: tuple[slice, slice] = np.s_[:, :]) -> "Window":
        low, high = estimates.bands.low[cells], estimates.bands.high[cells]
        to_low, to_high = estimates.to_low[cells], estimates.to_high[cells]
        held = np.clip(estimates.plate[cells], low, high)
        unit = np.where(np.isfinite(high - low) & (high > low), high - low, np.float32(estimates.survey.interval))
        with np.errstate(invalid="ignore"):
            linear = low + unit * to_low / (to_low + to_high + np.float32(1e-9))
        return cls(estimates, cells, held, np.where(np.isfinite(to_low + to_high), linear, held), unit)

    def leads(self) -> list[Floats]:
        """How far the linear estimate and `midway` lie above the plate."""
        return [
            np.clip((other - self.held) / self.unit, -1, 1)
            for other in (self.linear, self.estimates.midway[self.cells])
        ]

    def cues(self) -> Floats:
        """Cues, rows and columns."""
        estimates, cells, unit = self.estimates, self.cells, self.unit
        plate, low, high = estimates.plate[cells], estimates.bands.low[cells], estimates.bands.high[cells]
        to_low, to_high = estimates.to_low[cells], estimates.to_high[cells]
        with np.errstate(invalid="ignore"):
            place = (2 * plate - low - high) / unit
        place[~np.isfinite(place)] = 0
        slope, bending, turning = _shape(plate)
        layers: list[Array] = [
            np.clip(place, -2, 2),
            *(lead * LEAD_GAIN for lead in self.leads()),
            np.log(slope / unit + 0.005) / 1.5 + 1.5,
            np.arcsinh(bending / unit * 100) / 2,
            np.arcsinh(turning / unit * 100) / 2,
            np.arcsinh(_laplacian(self.linear) / unit * 30) / 2,
            _nearness(to_low),
            _nearness(to_high),
            np.isfinite(to_low).astype(np.float32) - np.isfinite(to_high),
            _nearness(estimates.survey.clearance[cells]),
            np.full_like(plate, -1 if estimates.survey.grid.contours is None else 1),
        ]
        return np.stack(layers)


def _nearness(distances: Floats) -> Array:
    return 1.5 - np.log(np.minimum(distances, _FARTHEST) + 0.5) / 1.5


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
    dx, dy, dxx, dyy = (east - west) / 2, (south - north) / 2, east + west, south + north
    dxy = ((z[2:, 2:] - z[2:, :-2]) - (z[:-2, 2:] - z[:-2, :-2])) / 4
    slope = np.sqrt(np.square(dx, dtype=np.float64) + np.square(dy, dtype=np.float64)).astype(np.float32)
    x, y = dx / (slope + 1e-30), dy / (slope + 1e-30)
    return slope, dxx + dyy, dxx * y * y - 2 * dxy * x * y + dyy * x * x
