"""The band of each cell: the two heights that the contours say it lies between.

The cells on either side of each line are pinned to the middles of the bands above and below it, and Laplace's equation
fills in the rest. In a region that lines enclose, that gives exactly the middle of its band. At a gap in a line, and
beyond the data, the middle passes smoothly from one band to the next, and the band is widened by a slack that grows
with that change. So no bound jumps, except across a line.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, regions
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Mask
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import Crossings, find_crossings
from contourtools.lines.levels import nearest_level
from contourtools.runtime.threads import for_each_strip, map_cells
from contourtools.surface.solver.plates import membrane_in_place
from contourtools.surface.vetting import VettedMap

_TOLERANCE = 0.01  # of a band
_SLACK_GAIN = 2  # the slack is this many times the change of the middle over the distance to the nearest line
_NEAR = 2  # cells that are added to that distance, so that there is slack at the very end of a line
_BLUR_REACH = 0.35  # of the same distance: takes the creases out of the slack
_SLIGHT = 0.25  # a slack that leaves no doubt of the band
_HALF_OPEN = 0.7  # the slack at which the ground is half open
_FURTHEST = 1.45  # steps past the lowest and the highest contour; over 1, for a slope that goes on past their ends


class Bounds(NamedTuple):
    """The part of the bands that holds a finished surface."""

    low: Floats
    high: Floats
    beside_lines: Mask


class Bands(NamedTuple):
    """`low` and `high` are heights, and are infinite on a grid that no contour crosses.

    `middle` is a fractional number of a level, and `slack` is in levels too. It is 0 wherever lines enclose a cell.
    `beside_lines` marks the cells on either side of each contour that has an uphill side.
    """

    low: Floats
    high: Floats
    middle: Floats
    slack: Floats
    beside_lines: Mask

    @property
    def bounded(self) -> bool:
        """Whether any contour crosses the grid, or the one that this is part of."""
        return bool(np.isfinite(self.low[0, 0]))

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.low, self.high, self.beside_lines)


class Middles(NamedTuple):
    """The layers of the bands from which the others follow. A grid that no contour crosses is not `bounded`."""

    middle: Floats
    slack: Floats
    beside_lines: Mask
    bounded: bool

    def at(self, cells: tuple[slice, slice]) -> "Middles":
        return Middles(self.middle[cells], self.slack[cells], self.beside_lines[cells], self.bounded)


class _Pins(NamedTuple):
    """The least and the greatest middle that the lines give each cell, and its `marks`, as the kernel defines them."""

    least: Floats
    greatest: Floats
    marks: Bytes


def bands_of(vetted: VettedMap) -> Bands:
    """The band of every cell of a map's grid."""
    return bands_about(middles_of(vetted), vetted.levels)


def bands_about(middles: Middles, levels: Doubles) -> Bands:
    middle, slack, pinned, bounded = middles
    if not bounded:
        unbounded = np.full(pinned.shape, np.inf, np.float32)
        return Bands(-unbounded, unbounded, middle, slack, pinned)

    def low(middle: Floats, slack: Floats) -> Floats:
        return heights_of(np.maximum(middle - 0.5 - slack, 2 - _FURTHEST), levels)

    def high(middle: Floats, slack: Floats) -> Floats:
        return heights_of(np.minimum(middle + 0.5 + slack, len(levels) - 3 + _FURTHEST), levels)

    return Bands(map_cells(low, middle, slack), map_cells(high, middle, slack), middle, slack, pinned)


def firm_bands(bands: Bands, levels: Doubles) -> Bands:
    """Move the bounds exactly to two levels wherever the slack is slight. The new bounds may jump between cells."""
    if not bands.slack.any():
        return bands

    def firm(above: int, bound: Floats, middle: Floats, slack: Floats) -> Floats:
        return np.where(slack < _SLIGHT, heights_of(np.floor(middle) + above, levels), bound)

    low = map_cells(partial(firm, 0), bands.low, bands.middle, bands.slack)
    high = map_cells(partial(firm, 1), bands.high, bands.middle, bands.slack)
    return bands._replace(low=low, high=high)


def openness(slack: Floats) -> Floats:
    """From 0 where lines enclose the ground, towards 1 where they leave its band in doubt."""
    squares = np.square(slack / np.float32(_HALF_OPEN))
    return squares / (squares + np.float32(1))


def heights_of(numbers: Floats, levels: Doubles) -> Floats:
    """The heights of fractional numbers of levels. A whole number gives its level exactly."""
    whole = np.clip(numbers.astype(np.int32), 0, len(levels) - 2)
    steps = np.diff(levels).astype(np.float32)
    return levels.astype(np.float32).take(whole) + (numbers - whole.astype(np.float32)) * steps.take(whole)


def middles_of(vetted: VettedMap) -> Middles:
    """The middle of every cell's band, and its slack."""
    observations = vetted.observations
    middle, greatest, marks = _pins(vetted)
    torn = np.flatnonzero(greatest > middle)  # between lines that disagree
    doubts = (greatest.take(torn) - middle.take(torn)) / 2
    regions.fill_middles(*_regions(marks, observations.cells(Role.OUTSIDE)), middle, greatest, marks)
    del greatest
    if (marks & regions.CLOSED).all() or not marks.any():
        return Middles(middle, np.zeros_like(middle), marks & regions.PINNED > 0, bool(marks.any()))
    membrane_in_place(middle, marks, observations.cell_ratio, _TOLERANCE)
    slack = _slack(middle, marks)
    slack.ravel()[torn] += doubts
    slack *= marks & regions.CLOSED == 0
    return Middles(middle, slack, marks & regions.PINNED > 0, True)


def _pins(vetted: VettedMap) -> _Pins:
    """Pin the cells beside each line to the middles of their bands. A line with no uphill side pins nothing."""
    grid = vetted.observations.grid
    least = np.full(grid.shape, np.inf, np.float32)
    greatest = np.full(grid.shape, -np.inf, np.float32)
    marks = np.zeros(grid.shape, np.uint8)
    sided = np.flatnonzero(vetted.uphill)
    rows, columns = find_crossings(polylines.select(vetted.contours, sided), grid.georeference, grid.shape)
    rises = np.outer(vetted.uphill[sided], (-1, 1)).ravel() > 0  # for each course across a row: to the east
    _pin_along(rows, rises, vetted.levels, regions.CUT_WEST, _Pins(least, greatest, marks))
    _pin_along(columns, ~rises, vetted.levels, regions.CUT_NORTH, _Pins(least.T, greatest.T, marks.T))
    return _Pins(least, greatest, marks)


def _pin_along(crossings: Crossings, rises: Mask, levels: Doubles, cut: int, pins: _Pins) -> None:
    """Pin by the crossings of one direction, whose tracks are the rows of `pins`."""
    least, greatest, marks = pins

    def pin(tracks: slice) -> None:
        own = crossings.on(tracks)
        behind, ahead = _sides(own, rises, levels)
        regions.pin(own.first, own.positions, behind, ahead, cut, least[tracks], greatest[tracks], marks[tracks])

    for_each_strip(pin, len(marks))


def _sides(crossings: Crossings, rises: Mask, levels: Doubles) -> tuple[Floats, Floats]:
    """The middles of the bands behind and ahead of each crossing, given the courses along which the ground `rises`."""
    below = nearest_level(levels, crossings.low).astype(np.float32) - 0.5
    above = below + 1
    carrying = np.flatnonzero(crossings.high != crossings.low)
    above[carrying] = nearest_level(levels, crossings.high[carrying]) + 0.5
    step = (above - below) * rises.take(crossings.directed_lines)
    return above - step, below + step


def _regions(marks: Bytes, outside: Mask) -> tuple[Array, int]:
    """Each cell's region, and their count. A neatline closes a region as a line does."""
    joins_west = (marks & regions.CUT_WEST == 0) & (outside == np.roll(outside, 1, axis=1))
    joins_north = (marks & regions.CUT_NORTH == 0) & (outside == np.roll(outside, 1, axis=0))
    return regions.label(joins_west.view(np.uint8), joins_north.view(np.uint8))


def _slack(middle: Floats, marks: Bytes) -> Floats:
    """How far the ground may stray beyond the band, judged by how fast the middle changes away from the lines."""
    distances = blurs.distances(marks & np.uint8(regions.PINNED))
    distances += _NEAR
    slack = regions.slopes(middle, marks)
    slack *= distances
    slack *= _SLACK_GAIN
    reaches = map_cells(lambda each: _BLUR_REACH * each + 1, distances, out=distances)
    blurs.box_means(slack, reaches, 2)
    return np.maximum(slack, 0, out=slack)
