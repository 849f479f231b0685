"""The ground that contours do not enclose: at wide gaps in them, and beyond their ends.

The methods of the papers work from one contour to the next. Where there is no next one they would draw hills and
streaks, so there they give way to a membrane, which invents nothing.
"""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats, Indices, Mask
from contourtools.core.grid import Role
from contourtools.surface.bands import Bands, heights_of, openness
from contourtools.surface.solver.plates import membrane_in_place
from contourtools.surface.vetting import VettedMap

_TOLERANCE = 0.003  # of the interval
_NEAR = 2.5  # cells from a contour, within which a method is mostly trusted even so
_FULLNESS = 1.15  # so that the membrane takes over wholly, and no trace of a streak is left
_GAIN = 3  # on the slack: these methods streak where the band is only a little in doubt
_FAINT = 0.002  # a slack that would give the membrane a share of under 0.0001
# A cell this many times its clearance away, and a few cells more, moves the membrane by about the tolerance.
_REACH, _LEAST_REACH = 4, 8


class OpenGround(NamedTuple):
    """The `heights` of a membrane through the observed cells, and its `shares` in the surface, from 0 to 1.

    They are given for a `window` of some rows and columns, outside which it has no share.
    """

    window: tuple[Indices, ...]
    heights: Floats
    shares: Floats

    def blend(self, heights: Floats) -> None:
        """Move a method's heights towards the membrane, in place. Empty cells stay empty."""
        own = heights[self.window]
        heights[self.window] = own + self.shares * (self.heights - own)


def open_ground(vetted: VettedMap, bands: Bands) -> OpenGround | None:
    """The membrane that takes over in a map's open ground, or None if the lines enclose every cell."""
    observations = vetted.observations
    is_open = (bands.slack > _FAINT) & ~observations.cells(Role.OBSERVED)
    if not is_open.any():
        return None
    (rows, cut_rows), (columns, cut_columns) = (_within_reach(observations.clearance, is_open, axis) for axis in (1, 0))
    window = np.ix_(rows, columns)
    observed = observations.cells(Role.OBSERVED)[window]
    heights = np.where(observed, observations.heights[window], heights_of(bands.middle[window], vetted.levels))
    fixed = observed | cut_rows[:, None] | cut_columns
    membrane_in_place(heights, fixed, observations.cell_ratio, _TOLERANCE * observations.interval)
    remoteness = np.square(np.square(observations.clearance[window] / _NEAR))
    shares = np.minimum(_FULLNESS * openness(_GAIN * bands.slack[window]) * remoteness / (1 + remoteness), 1)
    return OpenGround(window, heights, shares * is_open[window])


def _within_reach(clearance: Floats, is_open: Mask, axis: int) -> tuple[Indices, Mask]:
    """The rows (1) or columns (0) that bear on the open cells, and which of them lose a neighbour."""
    widest = np.max(clearance, axis, where=is_open, initial=-np.inf)
    reaches = _REACH * widest + _LEAST_REACH
    lines = np.arange(len(reaches))
    is_kept = np.maximum.accumulate(lines + reaches) >= lines
    is_kept |= np.minimum.accumulate((lines - reaches)[::-1])[::-1] <= lines
    beside = np.pad(is_kept, 1, constant_values=True)
    return lines[is_kept], ~(beside[:-2] & beside[2:])[is_kept]
