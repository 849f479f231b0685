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
_WARNINGS = {
    "ignored contour": "ignored contours whose elevations conflict with their neighbours:",
    "ignored spot height": "ignored spot heights that conflict with the surrounding contours:",
    "spot height implies a missing contour": "kept spot heights that imply a missing contour; please check them:",
    "lone spot height": "kept spot heights that are far above or below all their neighbours; please check them:",
}


class SuspectHeights(NamedTuple):
    """The (x, y, height) `points` of the features that were ignored, or kept with a warning, for one `reason`."""

    reason: str
    points: Doubles


class ValidatedMap(NamedTuple):
    """A map without its conflicting lines and spot heights, whose cells are empty in `observations`.

    `uphill` is 1 for each line of `contours` whose left side is higher, -1 if its right side is, and
    0 if that is unknown. A line `is_regular` if it lies on one of the `levels`, which extend two steps
    past the lowest and the highest. `stray_points` are the cells of a raster that belong to no line.
    `suspects` lists every height that a warning named.
    """

    observations: Observations
    contours: Contours
    stray_points: Doubles
    is_regular: Mask
    uphill: Array
    levels: Doubles
    suspects: tuple[SuspectHeights, ...] = ()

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
        return make_unbanded_map(observations, contours, stray_points)
    stated_interval = grid.interval or contours.interval or observations.interval
    observations = replace(observations, interval=_choose_interval(contours, stated_interval))
    joining, reading = _join_and_interpret(observations, contours)
    wrong_lines = _find_wrong_lines(observations, joining, reading)
    wrong_spots = reading.spot_limits.forbid(contours.spots[:, 2])
    # A summit far above its innermost contour is kept, since maps may omit lines there.
    odd_spots = reading.spot_limits.contradict(contours.spots[:, 2]) & ~wrong_spots
    line_points = np.column_stack([polylines.as_vertices(joining.joined.midpoints), joining.joined.low])
    suspects = (
        *report_suspects("ignored contour", line_points[wrong_lines]),
        *report_suspects("ignored spot height", contours.spots[wrong_spots]),
        *report_suspects("spot height implies a missing contour", contours.spots[odd_spots]),
    )
    wrong_lines = wrong_lines[joining.owners]
    if wrong_lines.any() or wrong_spots.any():
        observations = _erase_features(observations, _select_features(contours, wrong_lines, wrong_spots))
        contours = _select_features(contours, ~wrong_lines, ~wrong_spots)
    if wrong_lines.any():  # their levels must be dropped too
        joining, reading = _join_and_interpret(observations, contours)
    signs = np.zeros(len(joining.joined), np.int8)
    signs[reading.is_regular] = reading.orientation.uphill_signs()
    uphill = signs[joining.owners] * np.where(joining.backward, np.int8(-1), np.int8(1))
    is_regular = reading.is_regular[joining.owners]
    return ValidatedMap(observations, contours, stray_points, is_regular, uphill, reading.levels, suspects)


def make_unbanded_map(observations: Observations, contours: Contours, stray_points: Doubles) -> ValidatedMap:
    """Return a map whose lines, if it has any, give their own heights and imply no bands."""
    count = len(contours.lines)
    return ValidatedMap(
        observations, contours, stray_points, np.zeros(count, bool), np.zeros(count, np.int8), np.empty(0)
    )


def report_suspects(reason: str, points: Doubles) -> tuple[SuspectHeights, ...]:
    """Warn about (x, y, height) points, and return their record. Do neither if there are none."""
    warn_about_items(_WARNINGS[reason], [f"{height:g} at ({x:.9g}, {y:.9g})" for x, y, height in points.tolist()])
    return (SuspectHeights(reason, points),) if len(points) else ()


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
    """Mark the joined lines whose elevations conflict with their neighbours."""
    lines = joining.joined
    has_many = len(reading.regular) >= _MIN_LINES_TO_REJECT_SUMMIT
    certain = [label for label in reading.wrong_labels if label.is_sure]
    rejected = [label.line for label in certain if label.is_flanked or (has_many and label.is_far)]
    is_wrong = np.zeros(len(lines), bool)
    is_wrong[np.flatnonzero(reading.is_regular)[rejected]] = True
    irregular = np.flatnonzero(~reading.is_regular & _find_checkable_lines(observations, joining))
    is_wrong[irregular] = reading.limits_at(lines.midpoints[irregular]).forbid(lines.low[irregular])
    return is_wrong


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
