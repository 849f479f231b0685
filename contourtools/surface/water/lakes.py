"""The cells and the water level of each lake, and the raising of any ground nearby that lies below that level."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, regions
from contourtools.core.arrays import Array, Floats, Indices, Mask
from contourtools.core.errors import warn_about_items
from contourtools.core.feedback import log
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import fill_polygons
from contourtools.runtime.threads import for_each_strip, map_cells
from contourtools.surface.bands import SOFT_CLIP_FRACTION, BandBounds, soft_clip_offset
from contourtools.surface.observations import Observations
from contourtools.surface.solver.plates import solve_membrane_in_place
from contourtools.surface.solver.samples import find_nearest_points
from contourtools.surface.validate import ValidatedMap

_SHORE_QUANTILE = 0.15  # a lake is as low as the lowest point of its shore, but the estimate of that is noisy
_UNKNOWN_LEVEL = 2.0**127  # used in place of NaN, because it equals itself
_MAX_LEVEL_ERROR = 1.5  # intervals; a level that is further than this outside the band of its shore cannot be right
_MIN_OFFSHORE_DISTANCE = 2  # cells; a contour nearer the shore than this may only be drawn slightly out of place
_MIN_SUBMERGED_CELLS = 10  # contour cells under a lake that trigger a warning
_TOLERANCE = 0.005  # intervals
_INACTIVE_DEPTH = 1.5  # intervals below a contour, at which the floor no longer raises anything
_INFLUENCE_RADII, _INFLUENCE_CELLS = 3.0, 10.0  # a lake raises the ground for this many of its radii, plus these cells
_RAMP_WIDTH = 5.0  # cells from a shore, a contour or a stream, over which the raising fades in


class Lakes(NamedTuple):
    """`labels` gives each cell's lake, or -1, and `shores` marks the outermost cells of each lake.

    The other arrays have one entry per lake. Its level may be adjusted between `low` and `high`.
    """

    labels: Array
    shores: Mask
    levels: Floats
    low: Floats
    high: Floats

    def dilate_labels(self) -> Array:
        """Return the label of a lake that each cell is in or next to, or -1."""
        return np.where(self.labels >= 0, self.labels, reduce(np.maximum, _shift_to_neighbours(self.labels)))


def find_lakes(validated: ValidatedMap, bounds: BandBounds, heights: Floats) -> Lakes:
    """Rasterise the lakes and choose their levels. Lakes that touch are merged, unless their stated levels differ."""
    observations = validated.observations
    water, grid = validated.contours.water, observations.grid
    lake_levels = np.nan_to_num(water.levels, nan=_UNKNOWN_LEVEL)
    stated = fill_polygons(water.shores, water.lakes, lake_levels, grid.georeference, grid.shape)
    is_wet = np.isfinite(stated) & ~observations.cells(Role.OUTSIDE)
    labels = _label_lakes(stated, is_wet)
    shores = is_wet & reduce(np.logical_or, (neighbours != labels for neighbours in _shift_to_neighbours(labels)))

    def shore_quantile(layer: Floats, quantile: float) -> Floats:
        return _compute_group_quantiles(layer[shores], labels[shores], quantile)

    levels, low, high = (shore_quantile(layer, 0.5) for layer in (stated, bounds.low, bounds.high))
    is_placeholder = (levels == 0) & _is_zero_impossible(shore_quantile(bounds.low, 0.1), observations)
    if is_placeholder.any():
        log.info(f"{is_placeholder.sum():,} lakes have the level 0, far below their contours; treating it as unknown")
    is_known = (levels != _UNKNOWN_LEVEL) & ~is_placeholder
    is_conflict = is_known & (np.maximum(low - levels, levels - high) > _MAX_LEVEL_ERROR * observations.interval)
    low, high = np.where(is_known, levels, low), np.where(is_known, levels, high)
    lakes = Lakes(labels, shores, np.clip(shore_quantile(heights, _SHORE_QUANTILE), low, high), low, high)
    warn_about_items(
        "the level of a lake conflicts with the contours around it; it was kept, but please check it:",
        _describe_lakes(lakes, is_conflict, observations),
    )
    warn_about_items(
        "the contours of a lake's bed are lost under its level surface (to keep them, omit the lake):",
        _describe_lakes(lakes, _has_submerged_contours(lakes, observations), observations),
    )
    return lakes


def _has_submerged_contours(lakes: Lakes, observations: Observations) -> Mask:
    """Return, for each lake, whether contours or soundings away from its shore lie well below its level."""
    is_offshore = blurs.chamfer_distances((lakes.labels < 0).view(np.uint8)) > _MIN_OFFSHORE_DISTANCE
    cells = np.flatnonzero(is_offshore & observations.cells(Role.OBSERVED))
    labels = lakes.labels.take(cells)
    is_submerged = observations.heights.take(cells) < lakes.levels[labels] - observations.interval / 10
    return np.bincount(labels[is_submerged], minlength=len(lakes.levels)) >= _MIN_SUBMERGED_CELLS


def _describe_lakes(lakes: Lakes, is_selected: Mask, observations: Observations) -> list[str]:
    """Format the level of each selected lake and a point on its shore, for a warning."""
    cells = np.flatnonzero(lakes.shores)
    _, first_of_lake = np.unique(lakes.labels.take(cells), return_index=True)
    locations = observations.format_locations(cells[first_of_lake][is_selected])
    return [f"{level:g} at {location}" for level, location in zip(lakes.levels[is_selected], locations, strict=True)]


def _is_zero_impossible(shore_minima: Floats, observations: Observations) -> Mask:
    """Return, for each lake, whether its shore is far above 0, or above a contour of the map that is above 0."""
    is_above_contour = (shore_minima > observations.interval / 2) & (shore_minima >= observations.lowest)
    return (shore_minima > _MAX_LEVEL_ERROR * observations.interval) | is_above_contour


def _label_lakes(stated: Floats, is_wet: Mask) -> Array:
    """Number the connected regions of wet cells that have the same stated level. Land is -1."""
    joins_west, joins_north = (
        is_wet & (stated == np.roll(stated, 1, axis)) & np.roll(is_wet, 1, axis) for axis in (1, 0)
    )
    joins_west[:, 0] = False
    patches, _ = regions.label(joins_west.view(np.uint8), joins_north.view(np.uint8))
    labels = np.full(is_wet.shape, -1, np.int32)
    labels[is_wet] = np.searchsorted(np.unique(patches[is_wet & ~joins_west]), patches[is_wet])
    return labels


def _shift_to_neighbours(labels: Array) -> list[Array]:
    """Return the labels of each cell's four neighbours, with -1 beyond the grid."""
    padded = np.pad(labels, 1, constant_values=-1)
    return [padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]]


def _compute_group_quantiles(values: Floats, groups: Indices, quantile: float) -> Floats:
    counts = np.bincount(groups)
    positions = polylines.counts_to_starts(counts)[:-1] + (counts * quantile).astype(np.int64)
    return values[np.lexsort((values, groups))][positions]


def raise_shores(heights: Floats, is_fixed: Mask, lakes: Lakes, observations: Observations, bounds: BandBounds) -> None:
    """Raise a surface smoothly, in place, where it dips below a nearby lake. The lakes must already be level."""
    if not len(lakes.levels):
        return
    floor = _compute_floor(heights, lakes, observations, bounds)
    is_wet = lakes.labels >= 0
    to_edges = blurs.chamfer_distances((is_wet | bounds.beside_lines).view(np.uint8))
    to_streams = blurs.chamfer_distances((is_fixed & ~is_wet).view(np.uint8))

    def raise_strip(rows: slice) -> None:
        headroom = np.minimum(bounds.high[rows] - floor[rows], np.float32(observations.interval))
        rise = soft_clip_offset(heights[rows] - floor[rows], SOFT_CLIP_FRACTION * headroom * _ramp_up(to_edges[rows]))
        heights[rows] += np.where(is_fixed[rows], 0, rise * _ramp_up(to_streams[rows]))

    for_each_strip(raise_strip, len(heights))


def _compute_floor(heights: Floats, lakes: Lakes, observations: Observations, bounds: BandBounds) -> Floats:
    """Return a lower limit for the ground: level from each lake to higher contours, and falling towards lower ones."""
    interval = np.float32(observations.interval)
    levels, distances = _find_nearest_lakes(lakes, heights, observations)

    def initial_floor(heights: Floats, low: Floats, high: Floats, levels: Floats, distances: Floats) -> Floats:
        nearest_bound = np.where(heights - low < high - heights, low, high)
        inactive = heights - _INACTIVE_DEPTH * interval
        active = np.maximum(levels - interval * np.square(np.square(np.minimum(distances, 2))), inactive)
        return np.where((nearest_bound >= levels) & (heights > levels - interval), active, inactive)

    floor = map_cells(initial_floor, heights, bounds.low, bounds.high, levels, distances, out=distances)
    is_fixed = (lakes.labels >= 0) | ((lakes.dilate_labels() >= 0) & (levels <= bounds.high))
    np.copyto(floor, levels, where=is_fixed)
    del levels
    is_fixed |= bounds.beside_lines
    solve_membrane_in_place(floor, is_fixed, observations.cell_ratio, _TOLERANCE * observations.interval)
    return floor


def _find_nearest_lakes(lakes: Lakes, heights: Floats, observations: Observations) -> tuple[Floats, Floats]:
    """Return the level of the lake nearest to each cell, and its distance as a fraction of its range of influence."""
    shores = np.flatnonzero(lakes.shores)
    points = np.column_stack(np.divmod(shores, heights.shape[1])).astype(np.float64)
    radii = np.sqrt(np.bincount(lakes.labels[lakes.labels >= 0]) / np.pi)
    ranges = (_INFLUENCE_RADII * radii + _INFLUENCE_CELLS).astype(np.float32)[lakes.labels.take(shores)]
    distances, nearest = find_nearest_points(observations.grid.shape, points, observations.cell_ratio)
    distances /= map_cells(ranges.take, nearest)
    return map_cells(heights.take(shores).take, nearest), distances


def _ramp_up(distances: Floats) -> Floats:
    """Return weights that rise smoothly from 0 at distance 0 to 1 a few cells away."""
    fractions = np.minimum(distances / np.float32(_RAMP_WIDTH), 1)
    return fractions * (2 - fractions)
