"""The steps that `ic`, `mic` and `fastspline` share: height limits, edges, and peaks, pits and gaps.

See section 5.1 of the thesis.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, spans
from contourtools.core.arrays import Floats, Mask
from contourtools.core.grid import Role
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import Bands, find_bands, snap_bands
from contourtools.surface.observations import Observations
from contourtools.surface.open_areas import OpenArea, blend_open_areas, solve_open_areas
from contourtools.surface.validate import ValidatedMap

_STRIP_ROWS = 256  # rows snapped at a time, to keep the temporary arrays small
_BLUR_FRACTION = 0.65  # of the distance to the nearest contour, so that a box's corners stop short of it
_BLUR_PASSES = 3


class HeightLimits(NamedTuple):
    """A compact form of a map's bands, with its open areas.

    `low` and `high` are the snapped bounds of every cell. `widened_low` and `widened_high` are the
    unsnapped bounds of just the cells in `is_widened`, in row-major order.
    """

    low: Floats
    high: Floats
    is_widened: Mask
    widened_low: Floats
    widened_high: Floats
    open_areas: list[OpenArea]

    @classmethod
    def from_map(cls, validated: ValidatedMap) -> "HeightLimits":
        """Compute a map's bands and open areas, and keep only what the filling methods need."""
        bands = find_bands(validated)
        open_areas = solve_open_areas(validated, bands)
        is_widened = bands.tolerance != 0
        limits = cls(bands.low, bands.high, is_widened, bands.low[is_widened], bands.high[is_widened], open_areas)
        for top in range(0, len(is_widened), _STRIP_ROWS):
            rows = slice(top, top + _STRIP_ROWS)
            cells = is_widened[rows]
            snapped = snap_bands(Bands._make(layer[rows][cells][None] for layer in bands), validated.levels)
            limits.low[rows][cells] = snapped.low[0]
            limits.high[rows][cells] = snapped.high[0]
        return limits

    def clip(self, heights: Floats) -> None:
        """Clip heights in place to their bounds, using the widened ones where a cell has them."""
        widened = heights[self.is_widened]
        np.clip(widened, self.widened_low, self.widened_high, out=widened)
        np.maximum(heights, self.low, out=heights)
        np.minimum(heights, self.high, out=heights)
        heights[self.is_widened] = widened


def interpolate_boundary(observations: Observations, limits: HeightLimits) -> Floats:
    """Return the source heights, with each edge of the grid filled linearly from one contour to the next.

    A span is left empty if another contour comes near without touching it: filling it would leave a step.
    """
    heights = observations.heights.copy()
    for edge in (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]):
        source = observations.heights[edge]
        distances = observations.distance_to_data[edge]
        low, high = limits.low[edge], limits.high[edge]
        for before, after in pairwise(np.flatnonzero(~np.isnan(source))):
            start = min(max(source[before], low[before + 1]), high[before + 1])
            end = min(max(source[after], low[after - 1]), high[after - 1])
            span = np.arange(before + 1, after)
            if start != end and (distances[span] >= np.minimum(span - before, after - span) / 3).all():
                heights[edge][span] = start + (end - start) * (span - before) / (after - before)
    return heights


def fill_remainder(observations: Observations, limits: HeightLimits, heights: Floats) -> None:
    """Fill every empty cell of `heights` from the nearest known cells of its row and column.

    Between ends of equal height this is a Hermite arch that continues the slopes outside them.
    Elsewhere it is inverse distance weighting.
    """
    for _ in range(2):  # a cell may at first have no known cell in its row or its column
        if np.isnan(heights).any():
            _fill_spans(observations, limits, heights)
    _clip_unobserved(observations, limits, heights)
    _blur_streaks(observations, heights)
    _clip_unobserved(observations, limits, heights)
    blend_open_areas(heights, limits.open_areas)


def _clip_unobserved(observations: Observations, limits: HeightLimits, heights: Floats) -> None:
    """Clip heights to their bounds in place, and reset observed cells to their source heights."""
    limits.clip(heights)
    np.fmax(heights, observations.heights, out=heights)  # with the next line, a branch-free overlay
    np.fmin(heights, observations.heights, out=heights)


def _fill_spans(observations: Observations, limits: HeightLimits, heights: Floats) -> None:
    """Fill empty cells in place with a weighted mean of the curves along their row and their column."""
    has_relief = observations.highest > observations.lowest
    observed_fraction = np.count_nonzero(observations.cells(Role.OBSERVED)) / heights.size
    mean_slope = observations.interval * observed_fraction / 2 if has_relief else 0  # height per cell
    arguments = heights, limits.low, limits.high, observations.interval, mean_slope
    by_row, row_weights = spans.fill_rows(*arguments)
    spans.fill_columns(*arguments, by_row, row_weights, observations.cell_ratio**2)


def _blur_streaks(observations: Observations, heights: Floats) -> None:
    """Remove, in place, the streaks left in wide flat areas where adjacent rows or chords end far apart.

    Each cell is averaged over a box that grows with its distance from the contours. The difference
    is then blurred and added back, which restores broad shapes such as summits, but not the streaks.
    """
    radii = map_cells(
        lambda distance: (distance - np.float32(0.5)) * np.float32(_BLUR_FRACTION), observations.distance_to_data
    )
    vars(observations).pop("distance_to_data", None)  # drop the cached array: the blurs need its memory
    smooth_radii = radii.copy()  # a crease in the radii would leave one in the surface
    radii /= 2
    blurs.box_blur(smooth_radii, radii, 1)
    radii *= 2
    np.minimum(radii, smooth_radii, out=radii)
    difference = smooth_radii
    difference[:] = heights
    blurs.box_blur(heights, radii, _BLUR_PASSES)
    difference -= heights
    blurs.box_blur(difference, radii, _BLUR_PASSES)
    heights += difference
