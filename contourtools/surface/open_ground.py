"""The ground that contours do not enclose: at wide gaps in them, and beyond their ends.

The methods of the papers work from one contour to the next. Where there is no next one they would draw hills and
streaks, so there they give way to a membrane, which invents nothing.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.grid import Role
from contourtools.surface.bands import Bands, heights_of, openness
from contourtools.surface.solver.plates import membrane
from contourtools.surface.vetting import VettedMap

_TOLERANCE = 0.003  # of the interval
_NEAR = 2.5  # cells from a contour, within which a method is mostly trusted even so
_FULLNESS = 1.15  # so that the membrane takes over wholly, and no trace of a streak is left
_GAIN = 3  # on the slack: these methods streak where the band is only a little in doubt


class OpenGround(NamedTuple):
    """The `heights` of a membrane through the observed cells, and its `shares` in the surface, from 0 to 1."""

    heights: Floats
    shares: Floats

    def blended(self, heights: Floats) -> Floats:
        """A method's heights, moved towards the membrane. Empty cells stay empty."""
        return heights + self.shares * (self.heights - heights)


def open_ground(vetted: VettedMap, bands: Bands) -> OpenGround | None:
    """The membrane that takes over in a map's open ground, or None if the lines enclose every cell."""
    observations = vetted.observations
    if not bands.slack.any():
        return None
    observed = observations.cells(Role.OBSERVED)
    guess = np.where(observed, observations.heights, heights_of(bands.middle, vetted.levels))
    remoteness = np.square(np.square(observations.clearance / _NEAR))
    shares = np.minimum(_FULLNESS * openness(_GAIN * bands.slack) * remoteness / (1 + remoteness), 1)
    return OpenGround(membrane(guess, observed, observations.cell_ratio, _TOLERANCE * observations.interval), shares)


def settled(heights: Floats, vetted: VettedMap, bands: Bands) -> Floats:
    """A method's heights, given over to the membrane in open ground."""
    ground = open_ground(vetted, bands)
    return heights if ground is None else ground.blended(heights)
