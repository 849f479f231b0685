"""Contour bands: the two heights between which each cell must lie, and clipping to them.

The cells on either side of each line are pinned to the midpoints of the bands above and below it,
and Laplace's equation fills in the rest. In a region enclosed by lines, that gives exactly the
midpoint of its band. At a gap in a line, and beyond the data, the midpoint changes smoothly from
one band to the next, and the band is widened by a tolerance that grows with that change. A bound
is therefore continuous except across a line.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, regions
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Mask
from contourtools.core.contours import Polylines
from contourtools.core.grid import Grid, Role
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import Crossings, find_crossings
from contourtools.lines.levels import nearest_level
from contourtools.runtime.threads import for_each_strip, map_cells
from contourtools.surface.solver.plates import solve_membrane_in_place
from contourtools.surface.validate import ValidatedMap

SOFT_CLIP_FRACTION = 0.55  # of the way from a bound to the membrane, at which soft clipping begins
_SOLVER_TOLERANCE = 0.01  # bands
_TOLERANCE_GAIN = 2  # band tolerance = this x slope of the midpoint x distance to the nearest line
_DISTANCE_OFFSET = 2  # cells added to that distance, so that a line's very end has some tolerance
_BLUR_FRACTION = 0.35  # of the same distance: the radius that removes creases from the tolerance
_MAX_SNAP_TOLERANCE = 0.25  # bands; below this there is no doubt which band a cell is in
_HALF_OPEN_TOLERANCE = 0.7  # bands; the tolerance at which the openness is 0.5
# Levels past the lowest and highest contours. Above 1, for slopes that continue past their ends.
_MAX_OVERSHOOT = 1.45
_MAX_EDGE_MARGIN = 3  # cells
_MIN_OUTLINE_SPAN = 0.85  # of the grid's width and height

EdgeMargins = list[list[int]]  # [[top, bottom], [left, right]], in cells


class BandBounds(NamedTuple):
    """The layers of `Bands` that are needed to constrain a finished surface."""

    low: Floats
    high: Floats
    beside_lines: Mask


class Bands(NamedTuple):
    """The band of every cell. `low` and `high` are heights, infinite if the grid has no contours.

    `midpoint` is a fractional level index. `tolerance` is the number of levels by which the band
    was widened, and is 0 wherever lines enclose a cell. `beside_lines` marks the cells on either
    side of each contour whose uphill side is known.
    """

    low: Floats
    high: Floats
    midpoint: Floats
    tolerance: Floats
    beside_lines: Mask

    @property
    def bounded(self) -> bool:
        """Whether any contour crosses the grid, or the larger grid that it was cut from."""
        return bool(np.isfinite(self.low[0, 0]))

    @property
    def bounds(self) -> BandBounds:
        return BandBounds(self.low, self.high, self.beside_lines)


class BandMidpoints(NamedTuple):
    """The layers from which `Bands` are computed. `bounded` is False if the grid has no contours."""

    midpoint: Floats
    tolerance: Floats
    beside_lines: Mask
    bounded: bool

    def crop(self, window: tuple[slice, slice]) -> "BandMidpoints":
        """Return views of the layers within a window of rows and columns."""
        return BandMidpoints(self.midpoint[window], self.tolerance[window], self.beside_lines[window], self.bounded)


class _Pins(NamedTuple):
    """The lowest and highest midpoint that lines assign to each cell, and its `regions` flags."""

    lowest: Floats
    highest: Floats
    flags: Bytes


def find_bands(validated: ValidatedMap) -> Bands:
    """Compute the lower and upper height bound that the contours imply for every cell."""
    return bands_from_midpoints(find_band_midpoints(validated), validated.levels)


def bands_from_midpoints(midpoints: BandMidpoints, levels: Doubles) -> Bands:
    """Convert band midpoints and tolerances to lower and upper height bounds."""
    midpoint, tolerance, beside_lines, bounded = midpoints
    if not bounded:
        infinity = np.full(beside_lines.shape, np.inf, np.float32)
        return Bands(-infinity, infinity, midpoint, tolerance, beside_lines)

    def lower_bound(midpoint: Floats, tolerance: Floats) -> Floats:
        return levels_to_heights(np.maximum(midpoint - 0.5 - tolerance, 2 - _MAX_OVERSHOOT), levels)

    def upper_bound(midpoint: Floats, tolerance: Floats) -> Floats:
        return levels_to_heights(np.minimum(midpoint + 0.5 + tolerance, len(levels) - 3 + _MAX_OVERSHOOT), levels)

    low, high = map_cells(lower_bound, midpoint, tolerance), map_cells(upper_bound, midpoint, tolerance)
    return Bands(low, high, midpoint, tolerance, beside_lines)


def snap_bands(bands: Bands, levels: Doubles) -> Bands:
    """Snap the bounds to contour levels wherever the tolerance is small. They may then jump between cells."""
    if not bands.tolerance.any():
        return bands

    def snap_bound(offset: int, bound: Floats, midpoint: Floats, tolerance: Floats) -> Floats:
        snapped = levels_to_heights(np.floor(midpoint) + offset, levels)
        return np.where(tolerance < _MAX_SNAP_TOLERANCE, snapped, bound)

    low = map_cells(partial(snap_bound, 0), bands.low, bands.midpoint, bands.tolerance)
    high = map_cells(partial(snap_bound, 1), bands.high, bands.midpoint, bands.tolerance)
    return bands._replace(low=low, high=high)


def tolerance_to_openness(tolerance: Floats) -> Floats:
    """Map band tolerance to a weight: 0 where lines enclose a cell, near 1 where its band is unknown."""
    squares = np.square(tolerance / np.float32(_HALF_OPEN_TOLERANCE))
    return squares / (squares + np.float32(1))


def levels_to_heights(indices: Floats, levels: Doubles) -> Floats:
    """Convert fractional indices into `levels` to heights. An integer gives its level exactly."""
    whole = np.clip(indices.astype(np.int32), 0, len(levels) - 2)
    steps = np.diff(levels).astype(np.float32)
    return levels.astype(np.float32).take(whole) + (indices - whole.astype(np.float32)) * steps.take(whole)


def find_band_midpoints(validated: ValidatedMap) -> BandMidpoints:
    """Compute the midpoint and the tolerance of every cell's band, in levels."""
    observations = validated.observations
    midpoint, highest, flags = _pin_cells_beside_lines(validated)
    conflicts = np.flatnonzero(highest > midpoint)  # cells between lines that disagree
    conflict_tolerance = (highest.take(conflicts) - midpoint.take(conflicts)) / 2
    regions.fill_midpoints(*_label_regions(flags, observations.cells(Role.OUTSIDE)), midpoint, highest, flags)
    del highest
    if (flags & regions.CLOSED).all() or not flags.any():
        return BandMidpoints(midpoint, np.zeros_like(midpoint), flags & regions.PINNED > 0, bool(flags.any()))
    solve_membrane_in_place(midpoint, flags, observations.cell_ratio, _SOLVER_TOLERANCE)
    tolerance = _estimate_band_tolerance(midpoint, flags)
    tolerance.ravel()[conflicts] += conflict_tolerance
    tolerance *= flags & regions.CLOSED == 0
    return BandMidpoints(midpoint, tolerance, flags & regions.PINNED > 0, True)


def _pin_cells_beside_lines(validated: ValidatedMap) -> _Pins:
    """Assign band midpoints to the cells on both sides of each line whose uphill side is known."""
    grid = validated.observations.grid
    lowest = np.full(grid.shape, np.inf, np.float32)
    highest = np.full(grid.shape, -np.inf, np.float32)
    flags = np.zeros(grid.shape, np.uint8)
    oriented = np.flatnonzero(validated.uphill)
    rows, columns = find_crossings(polylines.select(validated.contours, oriented), grid.georeference, grid.shape)
    # For each line and each direction in which it can cross a row: is the ground higher to the east?
    rises = np.outer(validated.uphill[oriented], (-1, 1)).ravel() > 0
    _pin_rows(rows, rises, validated.levels, regions.CUT_WEST, _Pins(lowest, highest, flags))
    _pin_rows(columns, ~rises, validated.levels, regions.CUT_NORTH, _Pins(lowest.T, highest.T, flags.T))
    return _Pins(lowest, highest, flags)


def _pin_rows(crossings: Crossings, rises: Mask, levels: Doubles, cut_flag: int, pins: _Pins) -> None:
    """Update `pins` from the contour crossings of their rows. Transpose them to process columns."""
    lowest, highest, flags = pins

    def pin_strip(rows: slice) -> None:
        strip = crossings.select_tracks(rows)
        behind, ahead = _midpoints_beside_crossings(strip, rises, levels)
        regions.pin_cells(
            strip.first, strip.positions, behind, ahead, cut_flag, lowest[rows], highest[rows], flags[rows]
        )

    for_each_strip(pin_strip, len(flags))


def _midpoints_beside_crossings(crossings: Crossings, rises: Mask, levels: Doubles) -> tuple[Floats, Floats]:
    """Return the band midpoints behind and ahead of each crossing, given where the ground `rises`."""
    below = nearest_level(levels, crossings.low).astype(np.float32) - 0.5
    above = below + 1
    carrying = np.flatnonzero(crossings.high != crossings.low)
    above[carrying] = nearest_level(levels, crossings.high[carrying]) + 0.5
    step = (above - below) * rises.take(crossings.directed_lines)
    return above - step, below + step


def _label_regions(flags: Bytes, outside: Mask) -> tuple[Array, int]:
    """Label the regions that contours and neatlines separate. Return the labels and their count."""
    joins_west = (flags & regions.CUT_WEST == 0) & (outside == np.roll(outside, 1, axis=1))
    joins_north = (flags & regions.CUT_NORTH == 0) & (outside == np.roll(outside, 1, axis=0))
    return regions.label(joins_west.view(np.uint8), joins_north.view(np.uint8))


def _estimate_band_tolerance(midpoint: Floats, flags: Bytes) -> Floats:
    """Estimate by how many levels the ground may leave its band, from the slope of the midpoints."""
    distances = blurs.chamfer_distances(flags & np.uint8(regions.PINNED))
    distances += _DISTANCE_OFFSET
    tolerance = regions.slopes_within_regions(midpoint, flags)
    tolerance *= distances
    tolerance *= _TOLERANCE_GAIN
    radii = map_cells(lambda distance: _BLUR_FRACTION * distance + 1, distances, out=distances)
    blurs.box_blur(tolerance, radii, 2)
    return np.maximum(tolerance, 0, out=tolerance)


def soft_clip(heights: Floats, low: Floats, high: Floats, membrane: Floats) -> Floats:
    """Compress heights smoothly into the range from `low` to `high`, leaving no crease.

    The transition is as wide as a fraction of the gap between the bound and the `membrane`. That
    gap is 0 on a contour, so the surface still crosses each line at its own slope.
    """
    heights = heights + soft_clip_offset(heights - low, SOFT_CLIP_FRACTION * (membrane - low))
    return heights - soft_clip_offset(high - heights, SOFT_CLIP_FRACTION * (high - membrane))


def soft_clip_offset(clearance: Floats, width: Floats) -> Floats:
    """Return the smooth offset that keeps `clearance` positive. It is 0 where clearance >= `width`."""
    width = np.maximum(width, 0)
    shortfall = np.maximum(width - clearance, 0)
    return shortfall * (shortfall / (shortfall + width + np.float32(1e-20)))


def smoothstep(fractions: Array) -> Floats:
    """Clip values to [0, 1] and apply 3x² - 2x³, which has zero slope at both ends."""
    fractions = np.clip(fractions, 0, 1)
    return fractions * fractions * (3 - 2 * fractions)


def find_edge_margins(is_observed: Mask) -> EdgeMargins:
    """Count the empty rows or columns at each edge where the data stop just short of it, else 0."""
    margins = []
    for axis in (1, 0):
        has_data = np.asarray(is_observed.any(axis=axis))
        widths = int(has_data.argmax()), int(has_data[::-1].argmax())
        margins.append([width if width <= _MAX_EDGE_MARGIN else 0 for width in widths])
    return margins


def extend_over_margins(values: Floats, margins: EdgeMargins) -> Floats:
    """Replace the values in the edge margins with the nearest ones inside.

    The bands are unreliable in the margins, because the next contour may have been clipped off.
    """
    (top, bottom), (left, right) = margins
    rows, columns = values.shape
    return np.pad(values[top : rows - bottom, left : columns - right], margins, "edge")


def clip_edge_overshoot(heights: Floats, validated: ValidatedMap) -> None:
    """Limit, in place, how far the slopes that continue past the lines may pass the lowest and highest contours.

    In the edge margins the limit is two levels, for a slope that runs into a corner. If the last level runs round the
    map, it is the foot of a collar or a frame, whose slope does not continue, and the limit is one level everywhere.
    """
    observations, contours, levels = validated.observations, validated.contours, validated.levels
    (top, bottom), (left, right) = find_edge_margins(observations.cells(Role.OBSERVED))
    rows, columns = heights.shape
    margins = heights[:top], heights[rows - bottom :], heights[:, :left], heights[:, columns - right :]
    others = np.concatenate([contours.spots[:, 2], contours.breakline_heights, contours.heights])
    for clip, (level, next_level, last_level) in ((np.maximum, levels[2::-1]), (np.minimum, levels[-3:])):
        on_level = polylines.take(contours.lines, np.flatnonzero(contours.heights == level))
        is_outline = _runs_round_grid(on_level, observations.grid)
        limit = next_level if is_outline else last_level
        if not (abs(clip(others, limit) - others) > 0).any():  # no given height is past the limit
            for cells in (heights,) if is_outline else margins:
                clip(cells, np.float32(limit), out=cells)


def _runs_round_grid(lines: Polylines, grid: Grid) -> bool:
    """Test whether lines nearly span a grid in both directions, and are longer than half of its perimeter."""
    west, south, east, north = grid.bounds
    size = np.array([east - west, north - south])
    if polylines.lengths(lines).sum() <= size.sum():
        return False
    return bool((np.ptp(lines.vertices, axis=0) > _MIN_OUTLINE_SPAN * size).all())
