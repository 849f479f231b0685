"""The cells of each lake, and the level that the map suggests for it."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, crossings, regions
from contourtools.core.arrays import Array, Floats, Indices, Mask
from contourtools.core.contours import Water
from contourtools.core.errors import warn_about_items
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.surface.bands import Bounds
from contourtools.surface.observations import Observations
from contourtools.surface.vetting import VettedMap

_SHORE_QUANTILE = 0.15  # a lake lies as low as the lowest of its shore, but the estimate of that is noisy
_UNSTATED = 2.0**127  # stands for no level, and unlike NaN equals itself
_FAR = 1.5  # intervals: a lake's level that is further than this outside the band of its shore cannot be right
_OFFSHORE = 2  # cells; a contour nearer the shore than this may only be drawn a little out of place
_BATCH = 2**20  # wet cells that are listed at a time
_FEWEST_DROWNED = 10  # cells of contours under a lake, for a warning


class Lakes(NamedTuple):
    """`numbers` gives each cell its lake, or -1, and `shores` marks the outermost cells of each.

    A lake's `levels` entry may move from its `low` to its `high`.
    """

    numbers: Array
    shores: Mask
    levels: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, vetted: VettedMap, bands: Bounds, heights: Floats) -> "Lakes":
        """Find the lakes on a surface. Those that touch are one, unless the map gives them different levels."""
        observations = vetted.observations
        stated = stated_levels(vetted.contours.water, observations.grid.georeference, observations.grid.shape)
        wet = np.isfinite(stated) & ~observations.cells(Role.OUTSIDE)
        numbers = _numbered(stated, wet)
        shores = wet & reduce(np.logical_or, (each != numbers for each in _neighbours(numbers)))
        levels, low, high = (_quantiles(grid[shores], numbers[shores], 0.5) for grid in (stated, bands.low, bands.high))
        guesses = _quantiles(heights[shores], numbers[shores], _SHORE_QUANTILE)
        floors = _quantiles(bands.low[shores], numbers[shores], 0.1)
        is_placeholder = (levels == 0) & _rules_out_zero(floors, observations)
        if is_placeholder.any():
            log.info(f"{is_placeholder.sum():,} lakes have the level 0, far below their contours: taken as unknown")
        known = (levels != _UNSTATED) & ~is_placeholder
        is_far = known & (np.maximum(low - levels, levels - high) > _FAR * observations.interval)
        low, high = np.where(known, levels, low), np.where(known, levels, high)
        lakes = cls(numbers, shores, np.clip(guesses, low, high), low, high)
        warn_about_items("the level of a lake contradicts the contours round it:", lakes._named(is_far, observations))
        warn_about_items(
            "the contours of a lake's bed are lost under its level surface (to keep them, leave the lake out):",
            lakes._named(lakes._cover_contours(observations), observations),
        )
        return lakes

    def beside(self) -> Array:
        """The number of a lake that each cell is in or beside, and otherwise -1."""
        return np.where(self.numbers >= 0, self.numbers, reduce(np.maximum, _neighbours(self.numbers)))

    def _cover_contours(self, observations: Observations) -> Mask:
        """For each lake, whether contours or soundings lie well below it, away from its shore."""
        offshore = blurs.distances((self.numbers < 0).view(np.uint8)) > _OFFSHORE
        cells = np.flatnonzero(offshore & observations.cells(Role.OBSERVED))
        lakes = self.numbers.take(cells)
        is_drowned = observations.heights.take(cells) < self.levels[lakes] - observations.interval / 10
        return np.bincount(lakes[is_drowned], minlength=len(self.levels)) >= _FEWEST_DROWNED

    def _named(self, chosen: Mask, observations: Observations) -> list[str]:
        """The level of each chosen lake, and a place on its shore."""
        cells = np.flatnonzero(self.shores)
        firsts = cells[np.unique(self.numbers.take(cells), return_index=True)[1]][chosen]
        places = observations.places(firsts)
        return [f"{level:g} at {where}" for level, where in zip(self.levels[chosen], places, strict=True)]


def _rules_out_zero(floors: Floats, observations: Observations) -> Mask:
    """Whether each lowest bound of a shore is far above 0, or is above it and is a contour that the map draws."""
    is_drawn_above = (floors > observations.interval / 2) & (floors >= observations.lowest)
    return (floors > _FAR * observations.interval) | is_drawn_above


def _numbered(stated: Floats, wet: Mask) -> Array:
    """A number for each patch of wet cells of one stated level, and -1 on land."""
    joins = [(wet & (stated == np.roll(stated, 1, axis)) & np.roll(wet, 1, axis)).view(np.uint8) for axis in (1, 0)]
    joins[0][:, 0] = 0
    patches, _ = regions.label(*joins)
    numbers = np.full(wet.shape, -1, np.int32)
    numbers[wet] = np.searchsorted(np.unique(patches[wet & (joins[0] == 0)]), patches[wet])
    return numbers


def _neighbours(numbers: Array) -> list[Array]:
    around = np.pad(numbers, 1, constant_values=-1)
    return [around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]]


def stated_levels(water: Water, georeference: Georeference, shape: tuple[int, int]) -> Floats:
    """The stated level of each cell's lake, and infinity on land. A row is wet from each odd shore to the next."""
    stated = np.full(shape, np.inf, np.float32)
    vertices = np.column_stack(georeference.to_grid(*water.shores.vertices.T))
    first, positions, directed_lines = crossings.cross_tracks(
        vertices, water.shores.starts, (0, 0, 1, 1e-7), (1, 0, 1, 0), shape[0]
    )
    tracks = np.repeat(np.arange(shape[0]), np.diff(first))
    lakes = water.lakes[directed_lines >> 1]
    keys = lakes * shape[0] + tracks
    order = np.lexsort((positions, keys))
    keys = keys[order]
    edges = np.ceil(np.clip(positions[order], 0, shape[1])).astype(np.int64)
    entering: Mask = (np.arange(len(keys)) - np.searchsorted(keys, keys)) % 2 == 0
    begins = np.flatnonzero(entering[:-1] & (keys[1:] == keys[:-1]))
    lake, row = np.divmod(keys[begins], shape[0])
    lengths = edges[begins + 1] - edges[begins]
    levels = np.nan_to_num(water.levels, nan=_UNSTATED).astype(np.float32)
    for runs in np.array_split(np.arange(len(begins)), lengths.sum() // _BATCH + 1):
        cells = polylines.concatenate_ranges(row[runs] * shape[1] + edges[begins[runs]], lengths[runs])
        np.minimum.at(stated.reshape(-1), cells, np.repeat(levels[lake[runs]], lengths[runs]))
    return stated


def _quantiles(values: Floats, groups: Indices, share: float) -> Floats:
    counts = np.bincount(groups)
    return values[np.lexsort((values, groups))][
        polylines.counts_to_starts(counts)[:-1] + (counts * share).astype(np.int64)
    ]
