"""Takes out the sinks that nothing on the map calls for."""

import numpy as np

from contourtools.core.arrays import Floats, Mask
from contourtools.core.feedback import log
from contourtools.core.grid import Role, make_grid_like
from contourtools.hydrology.flow import Flow
from contourtools.surface.observations import Observations

_MOST_FLOODS = 20  # one for each depth to which pits lie within pits


def without_sinks(observations: Observations, heights: Floats, ceilings: Floats) -> Floats:
    """Fill every hollow. Where that would lift cells past their ceilings, let water out at the lowest, and go on."""
    drains = observations.cells(Role.OUTSIDE)
    for _ in range(_MOST_FLOODS):
        flow = Flow(make_grid_like(observations.grid, np.where(drains, np.nan, heights), "heights"))
        filled = np.fmax(flow.unpadded(flow.filled), heights)
        drowned = filled > ceilings
        if not drowned.any():
            break
        drains |= _lowest(heights, drowned)
    log.info(f"raised {np.count_nonzero(filled > heights):,} cells to remove sinks")
    return np.minimum(filled, ceilings)


def _lowest(heights: Floats, cells: Mask) -> Mask:
    """The lowest cells of each patch."""
    from scipy.ndimage import label

    patches, count = label(cells)
    least = np.full(count + 1, np.inf, np.float32)
    np.minimum.at(least, patches[cells], heights[cells])
    return heights == least[patches]
