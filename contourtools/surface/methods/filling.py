"""The steps that `mic` and `fastspline` share: the edges first, and peaks, pits and gaps last (thesis, section 5.1)."""

from itertools import pairwise

import numpy as np

from contourtools._kernels import blurs, spans
from contourtools.core.arrays import Floats
from contourtools.core.grid import Role
from contourtools.runtime.threads import map_cells
from contourtools.surface.methods.limits import Limits
from contourtools.surface.observations import Observations
from contourtools.surface.open_ground import settle

_BLUR_REACH = 0.65  # of the distance to the nearest contour, so that a square's corners stop short of it
_BLUR_PASSES = 3


def interpolate_boundary(observations: Observations, limits: Limits) -> Floats:
    """The source heights, with each edge of the grid filled linearly from one contour to the next.

    A stretch is left empty if another contour comes near without touching it: filling it would leave a step.
    """
    heights = observations.heights.copy()
    for edge in (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]):
        source = observations.heights[edge]
        clearance = observations.clearance[edge]
        low, high = limits.low[edge], limits.high[edge]
        for before, after in pairwise(np.flatnonzero(~np.isnan(source))):
            start = min(max(source[before], low[before + 1]), high[before + 1])
            end = min(max(source[after], low[after - 1]), high[after - 1])
            span = np.arange(before + 1, after)
            if start != end and (clearance[span] >= np.minimum(span - before, after - span) / 3).all():
                heights[edge][span] = start + (end - start) * (span - before) / (after - before)
    return heights


def fill_remainder(observations: Observations, limits: Limits, heights: Floats) -> None:
    """Fill every empty cell of `heights` from the nearest known cells of its row and column.

    Between level ends that is a Hermite arch which carries on the slopes outside, and elsewhere inverse distance.
    """
    for _ in range(2):  # a cell may at first have no known cell in its row or its column
        if np.isnan(heights).any():
            _fill_spans(observations, limits, heights)
    _confine(observations, limits, heights)
    _blur_streaks(observations, heights)
    _confine(observations, limits, heights)
    settle(heights, limits.ground)


def _confine(observations: Observations, limits: Limits, heights: Floats) -> None:
    """Bring every height but the observed ones within its bounds."""
    limits.clip(heights)
    np.fmax(heights, observations.heights, out=heights)  # these two put the observed heights back, with no branch
    np.fmin(heights, observations.heights, out=heights)


def _fill_spans(observations: Observations, limits: Limits, heights: Floats) -> None:
    has_relief = observations.highest > observations.lowest
    observed_share = np.count_nonzero(observations.cells(Role.OBSERVED)) / heights.size
    usual = observations.interval * observed_share / 2 if has_relief else 0  # rise a cell
    ground = heights, limits.low, limits.high, observations.interval, usual
    by_row, row_weights = spans.fill_rows(*ground)
    spans.fill_columns(*ground, by_row, row_weights, observations.cell_ratio**2)


def _blur_streaks(observations: Observations, heights: Floats) -> None:
    """Blur away, in place, the streaks that a wide flat gets where neighbouring rows or chords end far apart.

    Each cell is averaged over a square that grows with its distance from the contours. Blurring what that took
    away, and adding it back, restores the broad shapes, such as the height of a summit, but not the streaks.
    """
    reaches = map_cells(
        lambda clearance: (clearance - np.float32(0.5)) * np.float32(_BLUR_REACH), observations.clearance
    )
    vars(observations).pop("clearance", None)  # from the cache: the blurs need its room
    rounded = reaches.copy()  # a crease in the reaches would leave one in the surface
    reaches /= 2
    blurs.box_means(rounded, reaches, 1)
    reaches *= 2
    np.minimum(reaches, rounded, out=reaches)
    lost = rounded
    lost[:] = heights
    blurs.box_means(heights, reaches, _BLUR_PASSES)
    lost -= heights
    blurs.box_means(lost, reaches, _BLUR_PASSES)
    heights += lost
