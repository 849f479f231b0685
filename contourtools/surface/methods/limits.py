"""What `ic`, `mic` and `fastspline` keep of a map's bands, in as little memory as it will go."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Floats, Indices
from contourtools.surface.bands import Bands, bands_of, firm_bands
from contourtools.surface.open_ground import OpenGround, open_ground
from contourtools.surface.vetting import VettedMap


class Limits(NamedTuple):
    """The firm bounds of every cell, and the open ground. The `slack_cells`, by flat index, also have loose bounds."""

    low: Floats
    high: Floats
    slack_cells: Indices
    loose_low: Floats
    loose_high: Floats
    ground: list[OpenGround]

    @classmethod
    def of(cls, vetted: VettedMap) -> "Limits":
        bands = bands_of(vetted)
        ground = open_ground(vetted, bands)
        cells = np.flatnonzero(bands.slack != 0)
        loose = Bands._make(layer.take(cells[None]) for layer in bands)
        firm = firm_bands(loose, vetted.levels)
        bands.low.put(cells, firm.low)
        bands.high.put(cells, firm.high)
        return cls(bands.low, bands.high, cells, loose.low[0], loose.high[0], ground)

    def clip(self, heights: Floats) -> None:
        """Bring heights within their loose bounds, in place."""
        loosely = np.clip(heights.take(self.slack_cells), self.loose_low, self.loose_high)
        np.maximum(heights, self.low, out=heights)
        np.minimum(heights, self.high, out=heights)
        heights.put(self.slack_cells, loosely)
