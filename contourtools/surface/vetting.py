"""A map as the methods use it: with the uphill side of each line, and without the heights that cannot be right."""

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

_MANY_LINES = 8  # on a map with fewer, a summit that skips levels is as likely to be meant as to be wrong
_SUMMIT_SHARE = 0.97  # of its band: on a map with one level, the furthest spot height is all but the top or the bottom


class VettedMap(NamedTuple):
    """The sound part of a map. `observations` no longer observes the cells of what was left out.

    `uphill` is 1 for each line of `contours` whose left is higher, -1 if its right is, and 0 if that is in doubt.
    A line `is_regular` if it lies on one of the `levels`, which go on for two steps past the lowest and the highest.
    `rough_spots` are the cells of a picture that belong to no line.
    """

    observations: Observations
    contours: Contours
    rough_spots: Doubles
    is_regular: Mask
    uphill: Array
    levels: Doubles

    @property
    def is_picture(self) -> bool:
        return self.observations.grid.contours is None


def vet(observations: Observations) -> VettedMap:
    """Leave out the lines and spot heights that the contours round them contradict, and warn of each."""
    source = observations.grid.contours
    contours, rough_spots = extract_centre_lines(observations.grid) if source is None else (source, np.empty((0, 3)))
    contours = _with_length(polylines.clip_contours(contours, _neighbourhood(observations.grid)))
    if not len(contours.lines):
        return VettedMap(observations, contours, rough_spots, np.empty(0, bool), np.empty(0, np.int8), np.empty(0))
    stated_interval = observations.grid.interval or contours.interval or observations.interval
    observations = replace(observations, interval=_interval(contours, stated_interval))
    joining, reading = _interpreted(observations, contours)
    wrong_lines, wrong_spots = _wrong_lines(observations, joining, reading), _wrong_spots(contours.spots, reading)
    if wrong_lines.any() or wrong_spots.any():
        observations = _without_cells(observations, _part(contours, wrong_lines, wrong_spots))
        contours = _part(contours, ~wrong_lines, ~wrong_spots)
    if wrong_lines.any():  # their levels must go too
        joining, reading = _interpreted(observations, contours)
    signs = np.zeros(len(joining.joined), np.int8)
    signs[reading.is_regular] = reading.slopes.uphill_signs()
    uphill = signs[joining.owners] * np.where(joining.backward, np.int8(-1), np.int8(1))
    return VettedMap(observations, contours, rough_spots, reading.is_regular[joining.owners], uphill, reading.levels)


def _neighbourhood(grid: Grid) -> Bounds:
    """The box in which a grid's vectors are all that the map has. Further out, a line may lack its neighbours."""
    west, south, east, north = grid.bounds
    reach = max(east - west, north - south) / 2
    return west - reach, south - reach, east + reach, north + reach


def _with_length(contours: Contours) -> Contours:
    """The map without lines that are mere points."""
    boxes = polylines.bounding_boxes(contours.lines)
    is_line = (boxes[:, :2] != boxes[:, 2:]).any(axis=1)
    return contours if is_line.all() else polylines.select(contours, np.flatnonzero(is_line))


def _interval(contours: Contours, interval: float) -> float:
    """The interval; but with one level only, a step that takes in the spot heights."""
    reach = float(np.abs(contours.spots[:, 2] - contours.heights[0]).max(initial=0))
    return reach / _SUMMIT_SHARE if reach and np.ptp(contours.heights) == 0 else interval


def _interpreted(observations: Observations, contours: Contours) -> tuple[JoinResult, Interpretation]:
    # Lines that coincide are one cliff, whether or not the map calls them carrying contours.
    joining = join_contours(replace(contours, flags=contours.flags | np.uint8(LineFlag.CARRYING)))
    judged = _judged(observations, joining)
    return joining, Interpretation(joining.joined, contours.spots, observations.interval, judged, contours.cliffs)


def _judged(observations: Observations, joining: JoinResult) -> Mask:
    """The joined lines whose labels mean something."""
    return (np.diff(joining.joined.lines.starts) >= MAX_FRAGMENT_CELLS) | (observations.grid.contours is not None)


def _wrong_lines(observations: Observations, joining: JoinResult, reading: Interpretation) -> Mask:
    """For each source line, whether its label contradicts its neighbours."""
    lines = joining.joined
    has_many = len(reading.regular) >= _MANY_LINES
    sure = [label for label in reading.wrong_labels if label.is_sure]
    labels = [label.line for label in sure if label.is_flanked or (has_many and label.is_far)]
    is_wrong = np.zeros(len(lines), bool)
    is_wrong[np.flatnonzero(reading.is_regular)[labels]] = True
    others = np.flatnonzero(~reading.is_regular & _judged(observations, joining))
    is_wrong[others] = reading.limits_at(lines.middles[others]).forbid(lines.low[others])
    places = np.column_stack([polylines.as_vertices(lines.middles), lines.low])[is_wrong]
    warn_about_items("left out each contour whose height contradicts its neighbours:", _named(places))
    return is_wrong[joining.owners]


def _wrong_spots(spots: Doubles, reading: Interpretation) -> Mask:
    """The spot heights beyond a contour in sight. A summit far above its ring is kept, as a map may omit lines."""
    is_wrong = reading.spot_limits.forbid(spots[:, 2])
    is_doubtful = reading.spot_limits.contradict(spots[:, 2]) & ~is_wrong
    warn_about_items("left out each spot height that contradicts the contours round it:", _named(spots[is_wrong]))
    warn_about_items(
        "kept each spot height that lies past a level with no contour, which may be wrong:", _named(spots[is_doubtful])
    )
    return is_wrong


def _named(points: Doubles) -> list[str]:
    return [f"{height:g} at ({x:.9g}, {y:.9g})" for x, y, height in points.tolist()]


def _part(contours: Contours, lines: Mask, spots: Mask) -> Contours:
    return replace(polylines.select(contours, np.flatnonzero(lines)), spots=contours.spots[spots])


def _without_cells(observations: Observations, wrong: Contours) -> Observations:
    """The observations with every cell emptied that these lines and spot heights may have marked."""
    grid = observations.grid
    points = [np.column_stack(grid.georeference.to_grid(*table.T[:2])) for table in (wrong.lines.vertices, wrong.spots)]
    if len(wrong.lines):
        rows, columns = find_crossings(wrong, grid.georeference, grid.shape)
        points += [np.column_stack([rows.tracks, rows.positions]), np.column_stack([columns.positions, columns.tracks])]
    cells = np.floor(np.vstack(points) + 0.500001)
    cells = cells[((cells >= 0) & (cells < grid.shape)).all(axis=1)].astype(np.int64)
    emptied = np.zeros(grid.shape, bool)
    emptied[tuple(cells.T)] = True
    return observations.without(emptied & observations.cells(Role.OBSERVED))
