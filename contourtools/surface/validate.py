"""Validation before interpolation: find each contour's uphill side, and drop conflicting heights."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.contours import Contours, LineFlag
from contourtools.core.errors import warn_about_items
from contourtools.core.grid import Grid, Role
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import find_crossings
from contourtools.geometry.join import JoinResult, join_contours
from contourtools.geometry.polylines import Bounds
from contourtools.lines.orientation import Interpretation
from contourtools.lines.vectorise import MAX_FRAGMENT_CELLS, extract_centre_lines
from contourtools.surface.observations import Observations

# On a map with fewer lines, a summit that skips levels is as likely to be intended as to be wrong.
_MIN_LINES_TO_REJECT_SUMMIT = 8
# On a map with one level, the most extreme spot height is placed this far through its band.
_SUMMIT_BAND_FRACTION = 0.97


class ValidatedMap(NamedTuple):
    """A map without its conflicting lines and spot heights, whose cells are empty in `observations`.

    `uphill` is 1 for each line of `contours` whose left side is higher, -1 if its right side is, and
    0 if that is unknown. A line `is_regular` if it lies on one of the `levels`, which extend two steps
    past the lowest and the highest. `stray_points` are the cells of a raster that belong to no line.
    """

    observations: Observations
    contours: Contours
    stray_points: Doubles
    is_regular: Mask
    uphill: Array
    levels: Doubles

    @property
    def is_raster(self) -> bool:
        """Whether the contours were vectorised from the cells, because the grid has no source vectors."""
        return self.observations.grid.contours is None


def validate_map(observations: Observations) -> ValidatedMap:
    """Orient the contours, and drop with a warning the lines and spot heights that conflict with them."""
    grid = observations.grid
    contours, stray_points = extract_centre_lines(grid) if grid.contours is None else (grid.contours, np.empty((0, 3)))
    contours = _drop_zero_length_lines(polylines.clip_contours(contours, _pad_bounds(grid)))
    if not len(contours.lines):
        return ValidatedMap(observations, contours, stray_points, np.empty(0, bool), np.empty(0, np.int8), np.empty(0))
    stated_interval = grid.interval or contours.interval or observations.interval
    observations = replace(observations, interval=_choose_interval(contours, stated_interval))
    joining, reading = _join_and_interpret(observations, contours)
    wrong_lines = _find_wrong_lines(observations, joining, reading)
    wrong_spots = _find_wrong_spots(contours.spots, reading)
    if wrong_lines.any() or wrong_spots.any():
        observations = _erase_features(observations, _select_features(contours, wrong_lines, wrong_spots))
        contours = _select_features(contours, ~wrong_lines, ~wrong_spots)
    if wrong_lines.any():  # their levels must be dropped too
        joining, reading = _join_and_interpret(observations, contours)
    signs = np.zeros(len(joining.joined), np.int8)
    signs[reading.is_regular] = reading.orientation.uphill_signs()
    uphill = signs[joining.owners] * np.where(joining.backward, np.int8(-1), np.int8(1))
    is_regular = reading.is_regular[joining.owners]
    return ValidatedMap(observations, contours, stray_points, is_regular, uphill, reading.levels)


def _pad_bounds(grid: Grid) -> Bounds:
    """Return the box around a grid in which its vectors are complete. Further out, lines may be missing."""
    west, south, east, north = grid.bounds
    padding = max(east - west, north - south) / 2
    return west - padding, south - padding, east + padding, north + padding


def _drop_zero_length_lines(contours: Contours) -> Contours:
    boxes = polylines.bounding_boxes(contours.lines)
    has_length = (boxes[:, :2] != boxes[:, 2:]).any(axis=1)
    return contours if has_length.all() else polylines.select(contours, np.flatnonzero(has_length))


def _choose_interval(contours: Contours, interval: float) -> float:
    """Return `interval`, or for a map with a single level, one that spans all the spot heights."""
    spread = float(np.abs(contours.spots[:, 2] - contours.heights[0]).max(initial=0))
    return spread / _SUMMIT_BAND_FRACTION if spread and np.ptp(contours.heights) == 0 else interval


def _join_and_interpret(observations: Observations, contours: Contours) -> tuple[JoinResult, Interpretation]:
    """Join contour pieces into whole lines, and find their uphill sides and wrong labels."""
    # Coincident lines are one cliff, whether or not the map flags them as carrying contours.
    joining = join_contours(replace(contours, flags=contours.flags | np.uint8(LineFlag.CARRYING)))
    checkable = _find_checkable_lines(observations, joining)
    return joining, Interpretation(joining.joined, contours.spots, observations.interval, checkable, contours.cliffs)


def _find_checkable_lines(observations: Observations, joining: JoinResult) -> Mask:
    """Mark the joined lines whose labels can be checked: all but short fragments traced from a raster."""
    return (np.diff(joining.joined.lines.starts) >= MAX_FRAGMENT_CELLS) | (observations.grid.contours is not None)


def _find_wrong_lines(observations: Observations, joining: JoinResult, reading: Interpretation) -> Mask:
    """Mark the source lines whose elevations conflict with their neighbours, and warn about them."""
    lines = joining.joined
    has_many = len(reading.regular) >= _MIN_LINES_TO_REJECT_SUMMIT
    certain = [label for label in reading.wrong_labels if label.is_sure]
    rejected = [label.line for label in certain if label.is_flanked or (has_many and label.is_far)]
    is_wrong = np.zeros(len(lines), bool)
    is_wrong[np.flatnonzero(reading.is_regular)[rejected]] = True
    irregular = np.flatnonzero(~reading.is_regular & _find_checkable_lines(observations, joining))
    is_wrong[irregular] = reading.limits_at(lines.midpoints[irregular]).forbid(lines.low[irregular])
    points = np.column_stack([polylines.as_vertices(lines.midpoints), lines.low])[is_wrong]
    _warn_about_points("ignored contours whose elevations conflict with their neighbours:", points)
    return is_wrong[joining.owners]


def _find_wrong_spots(spots: Doubles, reading: Interpretation) -> Mask:
    """Mark the spot heights that lie beyond the level of an adjacent contour, and warn about them.

    A summit far above its innermost contour is kept, with a warning, since maps may omit lines there.
    """
    is_wrong = reading.spot_limits.forbid(spots[:, 2])
    is_suspect = reading.spot_limits.contradict(spots[:, 2]) & ~is_wrong
    _warn_about_points("ignored spot heights that conflict with the surrounding contours:", spots[is_wrong])
    _warn_about_points("kept spot heights that imply a missing contour; please check them:", spots[is_suspect])
    return is_wrong


def _warn_about_points(message: str, points: Doubles) -> None:
    """Issue a warning that lists (x, y, height) points, if there are any."""
    warn_about_items(message, [f"{height:g} at ({x:.9g}, {y:.9g})" for x, y, height in points.tolist()])


def _select_features(contours: Contours, lines: Mask, spots: Mask) -> Contours:
    return replace(polylines.select(contours, np.flatnonzero(lines)), spots=contours.spots[spots])


def _erase_features(observations: Observations, features: Contours) -> Observations:
    """Empty every observed cell into which these lines and spot heights may have been rasterised."""
    grid = observations.grid
    tables = features.lines.vertices, features.spots
    points = [np.column_stack(grid.georeference.to_grid(*table.T[:2])) for table in tables]
    if len(features.lines):
        rows, columns = find_crossings(features, grid.georeference, grid.shape)
        points += [np.column_stack([rows.tracks, rows.positions]), np.column_stack([columns.positions, columns.tracks])]
    cells = np.floor(np.vstack(points) + 0.500001)
    cells = cells[((cells >= 0) & (cells < grid.shape)).all(axis=1)].astype(np.int64)
    erased = np.zeros(grid.shape, bool)
    erased[tuple(cells.T)] = True
    return observations.drop_cells(erased & observations.cells(Role.OBSERVED))
