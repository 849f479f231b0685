"""What `ic`, `mic` and `fastspline` keep of a map's bands, in as little memory as it will go."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats, Mask
from contourtools.surface.bands import Bands, bands_of, firm_bands
from contourtools.surface.open_ground import OpenGround, open_ground
from contourtools.surface.vetting import VettedMap

BYTES_A_CELL = 76  # for each of those methods, on a map that is all open ground; half as much on one with none
_STRIP = 256  # rows that are made firm at a time, to keep the temporaries small


class Limits(NamedTuple):
    """The firm bounds of every cell, and the open ground. Each cell that `is_slack` also has loose bounds, in order."""

    low: Floats
    high: Floats
    is_slack: Mask
    loose_low: Floats
    loose_high: Floats
    ground: list[OpenGround]

    @classmethod
    def of(cls, vetted: VettedMap) -> "Limits":
        bands = bands_of(vetted)
        ground = open_ground(vetted, bands)
        is_slack = bands.slack != 0
        limits = cls(bands.low, bands.high, is_slack, bands.low[is_slack], bands.high[is_slack], ground)
        for top in range(0, len(is_slack), _STRIP):
            rows = slice(top, top + _STRIP)
            cells = is_slack[rows]
            firm = firm_bands(Bands._make(layer[rows][cells][None] for layer in bands), vetted.levels)
            limits.low[rows][cells] = firm.low[0]
            limits.high[rows][cells] = firm.high[0]
        return limits

    def clip(self, heights: Floats) -> None:
        """Bring heights within their loose bounds, in place."""
        loosely = heights[self.is_slack]
        np.clip(loosely, self.loose_low, self.loose_high, out=loosely)
        np.maximum(heights, self.low, out=heights)
        np.minimum(heights, self.high, out=heights)
        heights[self.is_slack] = loosely
