"""Joins depths to the lake that they lie in, so that its shore, its bed and the land make one surface."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.geometry import polylines

_CELLS_A_SIDE = 1000  # of the lattice on which depths are matched with lakes
_ASHORE = 3  # of those cells: a depth of 0 may be drawn so far outside its lake
_LONG_SIDE = 50  # of those cells: a straight piece of shore this long may be only the edge of the sheet


def with_beds(contours: Contours, deep_lines: Mask, deep_spots: Mask) -> Contours:
    """The map with its depths counted from the level of their lake, whose shore becomes a contour.

    The `deep` lines and spots are negative heights so far. A lake with a bed is no longer level water.
    """
    water = contours.water
    if not len(water.shores) or not (deep_lines.any() or deep_spots.any()):
        return contours
    middles = polylines.middle_vertices(contours.lines)
    places = np.vstack([middles[deep_lines], contours.spots[deep_spots, :2]])
    lakes, cell = _lakes_at(water, places)
    beds = np.unique(lakes[lakes >= 0])
    if np.isnan(water.levels[beds]).any() and not deep_lines.all():
        warn("a lake with depths states no level, so its shore is put at 0; give it one in a field named ELEV")
    levels = np.append(np.nan_to_num(water.levels), 0)  # the last is for depths in no lake
    log.info(f"{np.count_nonzero(lakes >= 0):,} depths make the beds of {len(beds):,} lakes")
    heights, spots = contours.heights.copy(), contours.spots.copy()
    of_lines, of_spots = np.split(levels[lakes], [deep_lines.sum()])
    heights[deep_lines] += of_lines
    spots[deep_spots, 2] += of_spots
    is_cut = deep_lines & (contours.heights < 0) & ~polylines.is_closed(contours.lines)
    has_bed = np.isin(water.lakes, beds)
    shores = Contours(lines=polylines.take(water.shores, np.flatnonzero(has_bed)), heights=levels[water.lakes[has_bed]])
    shores = _without_sheet_edges(shores, polylines.endpoints(contours.lines)[is_cut].ravel(), cell)
    return replace(
        contours,
        lines=polylines.concatenate([contours.lines, shores.lines]),
        heights=np.concatenate([heights, shores.heights]),
        flags=np.concatenate([contours.flags, shores.flags]),
        spots=spots,
        water=_without_lakes(water, has_bed),
    )


def _lakes_at(water: Water, places: Doubles) -> tuple[Indices, float]:
    """The lake that each place is in or beside, or -1; and the size of the cells by which that was told."""
    from scipy import ndimage

    from contourtools.surface.water.lakes import stated_levels

    least, greatest = places.min(axis=0), places.max(axis=0)
    cell = float((greatest - least).max() or np.ptp(water.shores.vertices, axis=0).max() or 1) / _CELLS_A_SIDE
    margin = _ASHORE + 1
    lattice = Georeference(least[0] - margin * cell, greatest[1] + margin * cell, cell, cell)
    side = _CELLS_A_SIDE + 2 * margin + 1
    numbers = stated_levels(
        replace(water, levels=np.arange(len(water.levels), dtype=np.float64)), lattice, (side, side)
    )
    cells = tuple(np.rint(lattice.to_grid(*places.T)).astype(np.int64))
    own, beside = numbers[cells], ndimage.minimum_filter(numbers, 2 * _ASHORE + 1)[cells]
    return np.nan_to_num(np.where(np.isfinite(own), own, beside), posinf=-1).astype(np.int64), cell


def _without_sheet_edges(shores: Contours, deep_ends: Doubles, cell: float) -> Contours:
    """The shores without the long straight sides at which depth contours end."""
    first, line = polylines.list_segments(shores.lines)
    points = polylines.as_complex(shores.lines.vertices)
    steps = points[first + 1] - points[first]
    is_shore = np.ones(len(first), bool)
    for side in np.flatnonzero(np.abs(steps) > _LONG_SIDE * cell):
        offsets = deep_ends - points[first[side]]
        misses = np.abs(offsets - np.clip((offsets / steps[side]).real, 0, 1) * steps[side])
        is_shore[side] = not (misses < _ASHORE * cell).any()
    first, line = first[is_shore], line[is_shore]
    heads = np.flatnonzero(np.diff(first, prepend=-2) > 1)
    counts = np.diff(heads, append=len(first)) + 1
    lines = Polylines(
        shores.lines.vertices[polylines.concatenate_ranges(first[heads], counts)], polylines.counts_to_starts(counts)
    )
    return Contours(lines=lines, heights=shores.heights[line[heads]])


def _without_lakes(water: Water, is_gone: Mask) -> Water:
    """The water without the shores that are gone, and their lakes."""
    kept, lakes = np.unique(water.lakes[~is_gone], return_inverse=True)
    shores = polylines.take(water.shores, np.flatnonzero(~is_gone))
    return replace(water, shores=shores, lakes=lakes, levels=water.levels[kept])
