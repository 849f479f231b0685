"""The lines that a picture of contours was drawn from, as nearly as its cells can tell."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.grid import Grid, get_source_heights
from contourtools.lines import polylines
from contourtools.lines.intervals import has_contours
from contourtools.lines.vectorising import contours_of

FRAGMENT = 40  # cells: a shorter open line in a picture may be a scrap of merged contours, whose label means nothing
_THICK_SHARE = 0.5  # of a picture's marked cells: more than this lie in level squares, if its lines are thick
_TOUCHING_SHARE = 0.15  # and fewer than this touch another height
_MOST_LOOSE = 2  # cells on no line for each on one; with more, neighbours share a height only by chance
_MOST_PEELS = 12  # cells from each side of a line; what is still solid after that is level ground
_SMOOTHING_PASSES = 5  # enough to take out the steps of a line of cells, and too few to round a real bend
_RING = ((-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1))  # the neighbours, clockwise from north


def centre_lines(picture: Grid) -> tuple[Contours, Doubles]:
    """Smooth lines along the middles of a picture's contours, and its spot heights; and the cells left over.

    Those are rows of x, y and height. They lie where contours crowd together, and are only roughly true.
    A grid that is no contour map, such as scattered points or a DEM with voids, is all spot heights.
    """
    georeference = picture.georeference
    heights = np.pad(get_source_heights(picture), 1, constant_values=np.nan)
    if _has_thick_lines(heights):
        _thin(heights)
    thin = Grid(heights[1:-1, 1:-1], georeference, interval=picture.interval)
    if not has_contours(thin):
        return _as_spots(picture)
    contours = contours_of(thin)
    if len(contours.spots) > _MOST_LOOSE * len(contours.lines.vertices):
        return _as_spots(picture)
    rows, columns = (np.rint(axis).astype(np.int64) + 1 for axis in georeference.to_grid(*contours.spots.T[:2]))
    is_alone = np.all([np.isnan(heights[rows + down, columns + across]) for down, across in _RING], axis=0)
    lines = _smoothed(contours.lines, np.array([georeference.cell_width, georeference.cell_height]) * 0.49)
    return replace(contours, lines=lines, spots=contours.spots[is_alone]), contours.spots[~is_alone]


def _as_spots(picture: Grid) -> tuple[Contours, Doubles]:
    heights = get_source_heights(picture)
    cells = np.nonzero(~np.isnan(heights))
    x, y = picture.georeference.to_map(*np.array(cells, np.float64))
    return Contours(spots=np.column_stack([x, y, heights[cells]])), np.empty((0, 3))


def _has_thick_lines(heights: Floats) -> bool:
    """Whether most cells lie in level squares of 2 x 2, and hardly any touch another height, as a DEM's would."""
    corner = heights[:-1, :-1]
    squares = np.pad((corner == heights[1:, :-1]) & (corner == heights[:-1, 1:]) & (corner == heights[1:, 1:]), 1)
    solid = squares[:-1, :-1] | squares[1:, :-1] | squares[:-1, 1:] | squares[1:, 1:]
    touching = (abs(corner - heights[1:, :-1]) > 0) | (abs(corner - heights[:-1, 1:]) > 0)
    count = np.count_nonzero(~np.isnan(heights))
    return bool(solid.sum() > _THICK_SHARE * count and touching.sum() < _TOUCHING_SHARE * count)


def _thin(heights: Floats) -> None:
    """Peel each line down to its middle, in place, by the rule of Guo and Hall (1989). The border must be empty."""
    flat = heights.reshape(-1)
    cells = np.flatnonzero(~np.isnan(heights))
    steps = np.array(_RING) @ (heights.shape[1], 1)
    for half_turns in range(2 * _MOST_PEELS):
        spare = _are_spare(np.array([flat[cells + step] == flat[cells] for step in np.roll(steps, 4 * half_turns)]))
        flat[cells[spare]] = np.nan
        cells = cells[~spare]


def _are_spare(ring: Mask) -> Mask:
    """The cells that can go from one flank of a line without breaking or shortening it, given their neighbours."""
    sides, corners = ring[::2], ring[1::2]
    next_sides = np.roll(sides, -1, axis=0)
    arms = (~sides & (corners | next_sides)).sum(0)
    bulk = np.minimum((sides | corners).sum(0), (corners | next_sides).sum(0))
    is_sheltered = (ring[4] | ring[5] | ~ring[7]) & ring[6]
    return (arms == 1) & (bulk >= 2) & (bulk <= 3) & ~is_sheltered


def _smoothed(lines: Polylines, most: Doubles) -> Polylines:
    """Lines without their steps. No vertex moves further than `most` in x and y, and the ends of open lines stay."""
    firsts, lasts = lines.starts[:-1], lines.starts[1:] - 1
    is_ring = polylines.is_closed(lines)
    before, after = np.arange(len(lines.vertices)) - 1, np.arange(len(lines.vertices)) + 1
    for ends in (firsts, lasts):
        before[ends] = np.where(is_ring, lasts - 1, ends)
        after[ends] = np.where(is_ring, firsts + 1, ends)
    points = polylines.as_points(lines.vertices)
    steps = points - _blurred(points, before, after)
    steps -= _blurred(steps, before, after)  # this puts back what the first blur took from the bends
    return Polylines(lines.vertices - polylines.as_vertices(steps).clip(-most, most), lines.starts)


def _blurred(points: Array, before: Indices, after: Indices) -> Array:
    for _ in range(_SMOOTHING_PASSES):
        points = points + ((points[before] - points) + (points[after] - points)) / 4
    return points
