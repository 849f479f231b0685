"""The ground that the contours and the network give, on a grid that is small enough for one piece."""

from collections.abc import Collection

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.feedback import progress_range
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Middles, bands_about
from contourtools.surface.broken_ground import breaks_of, loosened, unbroken_shares
from contourtools.surface.holding import Rims, carried_over_rim, held
from contourtools.surface.learned.correction import correction
from contourtools.surface.learned.estimates import estimate
from contourtools.surface.vetting import VettedMap

Layers = dict[str, Floats]

_ESTIMATED = 0.5  # the share of the time that the estimates take


def shaped(vetted: VettedMap, middles: Middles, rims: Rims, wanted: Collection[str], *, plain: bool) -> Layers:
    """The wanted layers, with heights above the lowest observation and in intervals.

    They may be the `heights`; the `low`, `high` and `slack` of the bands that hold them; and unless the network is
    left out, the `log_error`.
    """
    observations = vetted.observations
    breaks = breaks_of(observations.grid)
    unbroken = unbroken_shares(observations, breaks)
    with progress_range(0, _ESTIMATED):
        estimates, scale, freedom = estimate(vetted, bands_about(middles, vetted.levels), unbroken)
    layers = {"low": estimates.low, "high": estimates.high, "slack": middles.slack}
    if breaks is not None:
        bands = bands_about(middles, vetted.levels)
        bands = bands._replace(low=scale.restored(estimates.low), high=scale.restored(estimates.high))
        bands = loosened(bands, unbroken, observations, breaks)
        layers = {"low": scale.reduced(bands.low), "high": scale.reduced(bands.high), "slack": bands.slack}
    heights = estimates.plate
    if not plain:
        with progress_range(_ESTIMATED, 1):
            change, layers["log_error"] = correction(estimates, observations.origin, is_picture=vetted.is_picture)
        heights = np.add(heights, change, out=change)
    change = map_cells(held, heights, estimates.low, estimates.high, estimates.membrane)
    change -= estimates.plate
    layers["heights"] = estimates.plate + freedom * carried_over_rim(change, rims)
    return {name: layers[name] for name in wanted}
