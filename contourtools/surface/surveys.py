"""Surveys of points: recognising one, finding its blunders, and measuring where it ends."""

import math
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import locate_points
from contourtools.surface.bands import smoothstep
from contourtools.surface.observations import Observations
from contourtools.surface.solver.plates import solve_membrane
from contourtools.surface.validate import ValidatedMap, make_unbanded_map, report_suspects, validate_map

# Level lines are part of a survey of points, and not its contours, within these limits. They are set by judgement.
_MAX_SURVEY_LEVELS = 5
_MIN_SURVEY_POINTS = 20
_MAX_LINE_POINTS = 0.5  # of the number of points, if the lines were sampled at the points' spacing
_MIN_SURVEY_COVERAGE = 0.3  # of the map's bounding box

_POINTS_PER_BIN = (1, 4, 16)  # on average; several sizes, since a survey's density varies
_MIN_CLOUD_POINTS = 50_000  # so many come from a scanner, and are even enough for one size of bin
_MIN_NEIGHBOURS = 8
# A blunder lies outside the range of its neighbours by more than both of these multiples: of that range, and of
# its mean over the survey. With these, random samples of the training DEMs have almost none.
_LOCAL_RANGES, _MEAN_RANGES = 2.0, 3.0

_DENSITY_RADIUS = 2.0  # distances to the data: half the side of the square in which their spacing is measured
# The remoteness over which extrapolation begins. Outside a survey, 1 is about two of its spacings. Chosen on samples
# of the training DEMs: starting nearer costs accuracy at the survey's edge.
_REMOTE_START, _REMOTE_END = 0.5, 1.0
# Random points that cover a whole grid leave gaps at its border of up to about this remoteness, or this many cells.
_MAX_CHANCE_REMOTENESS, _MAX_CHANCE_DISTANCE = 1.5, 3.0
_BAY_REMOTENESS = 4.0  # makes a gap at the border a bay, even within the hull; most gaps between tracks have less
# A cell's exposure is a membrane that is 0 at the points and 1 beyond the survey. Above this it counts in full.
_FULL_EXPOSURE = 0.5
_EXPOSURE_TOLERANCE = 0.02
_HULL_SIDES = 64
_MAX_COARSE_SIDE = 300  # cells; enough to measure a fraction of the grid


def validate_map_or_survey(observations: Observations) -> ValidatedMap:
    """Validate a contour map, or else check a survey of points for blunders, which are kept with a warning."""
    contours = observations.grid.contours
    if contours is None or not is_point_survey(contours):
        return validate_map(observations)
    observations = replace(observations, interval=(observations.highest - observations.lowest) / 10 or 1.0)
    suspects = report_suspects("lone spot height", contours.spots[find_blunders(contours.spots)])
    return make_unbanded_map(observations, contours, np.empty((0, 3)))._replace(suspects=suspects)


def is_point_survey(contours: Contours) -> bool:
    """Test whether a map is a survey of points with a few level lines among them, such as the edges of pads.

    Such lines imply no bands. A shore that encloses the points, of a lake or an island, is a true contour.
    """
    lines, spots = contours.lines, contours.spots[:, :2]
    if not len(lines):
        return True
    if len(spots) < _MIN_SURVEY_POINTS or len(np.unique(contours.heights)) > _MAX_SURVEY_LEVELS:
        return False
    corners = np.array([spots.min(axis=0), spots.max(axis=0)])
    area = float(np.ptp(corners, axis=0).prod())
    if area <= _MIN_SURVEY_COVERAGE * np.ptp(np.vstack([corners, lines.vertices]), axis=0).prod():
        return False
    if polylines.lengths(lines).sum() / math.sqrt(area / len(spots)) > _MAX_LINE_POINTS * len(spots):
        return False
    rings = polylines.take(lines, np.flatnonzero(polylines.is_closed(lines)))
    return not len(rings) or bool(
        np.mean(locate_points(rings, np.arange(len(rings)), spots, beside=False)[0] < 0) > 0.5
    )


def find_blunders(spots: Doubles) -> Mask:
    """Mark the (x, y, height) points that are alone in being far above or below all the points around them."""
    is_blunder = np.zeros(len(spots), bool)
    if len(spots) <= _MIN_NEIGHBOURS:
        return is_blunder
    x, y, heights = (axis - axis.min() for axis in spots.T)
    width, height = float(x.max()), float(y.max())
    spacing = max(math.sqrt(width * height / len(spots)), max(width, height) / len(spots)) or 1
    heights = heights.astype(np.float32)
    for points_per_bin in _POINTS_PER_BIN if len(spots) < _MIN_CLOUD_POINTS else _POINTS_PER_BIN[1:2]:
        size = spacing * math.sqrt(points_per_bin)
        shape = int(height / size) + 1, int(width / size) + 1
        bins = (y / size).astype(np.int64) * shape[1] + (x / size).astype(np.int64)
        is_blunder[_find_lone_extremes(heights, bins, shape)] = True
    return is_blunder


def _find_lone_extremes(heights: Floats, bins: Indices, shape: tuple[int, int]) -> Indices:
    """Return the points that are far outside the range of the others in the 3 x 3 bins around them."""
    counts = np.bincount(bins, minlength=math.prod(shape)).astype(np.int32).reshape(shape)
    is_crowded = sum(_list_neighbours(counts, 0)) > _MIN_NEIGHBOURS
    if not np.any(is_crowded):
        return np.empty(0, np.int64)
    highest, second_highest = _find_two_highest(heights, bins, shape)
    lowest, second_lowest = (-layer for layer in _find_two_highest(-heights, bins, shape))
    min_excess = _MEAN_RANGES * np.mean(second_highest - second_lowest, where=is_crowded)
    found = []
    with np.errstate(invalid="ignore"):  # empty bins are infinite
        for extreme, second, opposite in ((highest, second_highest, lowest), (lowest, second_lowest, highest)):
            is_lone = is_crowded & (
                abs(extreme - second) > np.maximum(_LOCAL_RANGES * abs(second - opposite), min_excess)
            )
            points = np.flatnonzero(is_lone.take(bins))
            found.append(points[heights[points] == extreme.take(bins[points])])
    return np.concatenate(found)


def _find_two_highest(heights: Floats, bins: Indices, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return the highest and the second highest height in the 3 x 3 bins around each bin. Ties in a bin count once."""
    first, second = np.full((2, *shape), -np.inf, np.float32)
    np.maximum.at(first.ravel(), bins, heights)
    np.maximum.at(second.ravel(), bins, np.where(heights < first.take(bins), heights, np.float32("-inf")))
    highest, runner_up = np.full((2, *shape), -np.inf, np.float32)
    for bin_first, bin_second in zip(_list_neighbours(first, -np.inf), _list_neighbours(second, -np.inf), strict=True):
        np.maximum(runner_up, np.maximum(bin_second, np.minimum(highest, bin_first)), out=runner_up)
        np.maximum(highest, bin_first, out=highest)
    return highest, runner_up


def _list_neighbours(values: np.ndarray, fill: float) -> list[np.ndarray]:
    """Return the nine views of an array that are shifted by up to one cell."""
    padded = np.pad(values, 1, constant_values=fill)
    rows, columns = values.shape
    return [padded[down : down + rows, across : across + columns] for down, across in np.ndindex(3, 3)]


def measure_fraction_beyond(observations: Observations) -> float:
    """Return the fraction of a grid that lies well beyond its survey of points."""
    coarse = observations.downsample(-(-max(observations.grid.shape) // _MAX_COARSE_SIDE))
    has_data = coarse.cells(Role.OBSERVED)
    weights = measure_extrapolation(has_data, coarse.distance_to_data, coarse.cell_ratio) if has_data.any() else None
    return 0.0 if weights is None else float(weights.mean())


def measure_extrapolation(has_data: Mask, distances: Floats, cell_ratio: float) -> Floats | None:
    """Return a weight that is 1 for a cell well beyond a survey, and 0 within it. Return None if none is beyond.

    `distances` are from each cell to the nearest point, in cells. The weight spreads from outside the points' convex
    hull into the bays of their outline, but not into the gaps that they enclose.
    """
    is_outside = ~_fill_convex_hull(has_data)
    on_border = np.pad(np.zeros_like(has_data[1:-1, 1:-1]), 1, constant_values=True)[
        : len(has_data), : has_data.shape[1]
    ]
    cells = np.flatnonzero(is_outside | on_border)
    limits = np.where(is_outside.take(cells), _REMOTE_END, _BAY_REMOTENESS)
    ratios = _measure_remoteness(has_data, distances, cells) / limits
    if not ((ratios > _MAX_CHANCE_REMOTENESS) & (distances.take(cells) > _MAX_CHANCE_DISTANCE)).any():
        return None
    is_beyond = np.zeros_like(has_data)
    is_beyond.put(cells, ratios > 1)
    exposure = solve_membrane(is_beyond.astype(np.float32), is_beyond | has_data, cell_ratio, _EXPOSURE_TOLERANCE)
    cells = np.flatnonzero(exposure > _EXPOSURE_TOLERANCE)
    ramp = (_measure_remoteness(has_data, distances, cells) - _REMOTE_START) / (_REMOTE_END - _REMOTE_START)
    weights = np.zeros_like(exposure)
    weights.put(cells, smoothstep(ramp) * smoothstep(exposure.take(cells) / _FULL_EXPOSURE))
    return weights


def _measure_remoteness(has_data: Mask, distances: Floats, cells: Indices) -> Doubles:
    """Return some cells' distances to the data, divided by the mean spacing of the data in a square round each."""
    sums = np.pad(has_data, (1, 0)).cumsum(1, np.int32)
    np.cumsum(sums, 0, out=sums)
    distances = distances.take(cells)
    radii = (_DENSITY_RADIUS * distances).astype(np.int32) + 2
    (top, bottom), (left, right) = (
        (np.maximum(centres - radii, 0), np.minimum(centres + radii + 1, size))
        for centres, size in zip(np.unravel_index(cells, has_data.shape), has_data.shape, strict=True)
    )
    counts = sums[bottom, right] - sums[bottom, left] - sums[top, right] + sums[top, left]
    return np.asarray(distances * np.sqrt(counts) / (2 * radii + 1))


def _fill_convex_hull(cells: Mask) -> Mask:
    """Mark the cells within a polygon that fits closely round the convex hull of the marked cells."""
    rows, columns = np.arange(cells.shape[0]), np.arange(cells.shape[1])
    used = np.flatnonzero(cells.any(axis=1))
    slopes = np.tan(np.linspace(-np.pi / 2, np.pi / 2, _HULL_SIDES // 2 + 1)[1:-1])[:, None]
    inside = ((rows >= used[0]) & (rows <= used[-1]))[:, None]
    for step in (1, -1):  # the west side, then the east
        first_columns = cells[used, ::step].argmax(axis=1)
        intercepts = (first_columns - slopes * used).min(axis=1, keepdims=True)
        inside = inside & (columns[::step] >= (intercepts + slopes * rows).max(axis=0)[:, None] - 0.5)
    return inside
