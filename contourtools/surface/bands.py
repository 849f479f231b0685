"""The band of each cell: the two heights that the contours say it lies between.

The cells on either side of each line are pinned to the middles of the bands above and below it, and Laplace's equation
fills in the rest. In a region that lines enclose, that gives exactly the middle of its band. At a gap in a line, and
beyond the data, the middle passes smoothly from one band to the next, and the band is widened by a slack that grows
with that change. So no bound jumps, except across a line.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, regions
from contourtools.core.arrays import Array, Doubles, Floats, Mask
from contourtools.core.grid import Role
from contourtools.lines import polylines
from contourtools.lines.contour_levels import nearest_level
from contourtools.lines.crossings import Crossings, crossings_of
from contourtools.runtime.threads import in_parallel
from contourtools.surface.solver.plates import membrane
from contourtools.surface.vetting import VettedMap

_TOLERANCE = 0.01  # of a band
_SLACK_GAIN = 2  # the slack is this many times the change of the middle over the distance to the nearest line
_NEAR = 2  # cells that are added to that distance, so that there is slack at the very end of a line
_BLUR_REACH = 0.35  # of the same distance: takes the creases out of the slack
_SLIGHT = 0.25  # a slack that leaves no doubt of the band
_HALF_OPEN = 0.7  # the slack at which the ground is half open
_FURTHEST = 1.45  # steps past the lowest and the highest contour; over 1, for a slope that goes on past their ends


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


class _Pins(NamedTuple):
    """What the lines that cross one way say of each cell: the least and the greatest middle, or NaN.

    A cell `is_cut` if a line passes between it and the one before.
    """

    least: Floats
    greatest: Floats
    is_cut: Mask


def bands_of(vetted: VettedMap) -> Bands:
    """The band of every cell of a map's grid."""
    observations = vetted.observations
    levels = vetted.levels
    rows, columns = _pins(vetted)
    least = np.fmin(rows.least, columns.least)
    greatest = np.fmax(rows.greatest, columns.greatest)
    pinned = ~np.isnan(least)
    if not pinned.any():
        unbounded = np.full(pinned.shape, np.inf, np.float32)
        nothing = np.zeros(pinned.shape, np.float32)
        return Bands(-unbounded, unbounded, nothing, nothing, pinned)
    middle, is_closed = _closed_middles(least, greatest, rows.is_cut, columns.is_cut, observations.cells(Role.OUTSIDE))
    slack = np.zeros_like(middle)
    if not is_closed.all():
        middle = np.where(pinned, (least + greatest) / 2, middle)
        middle = membrane(middle, pinned | is_closed, observations.cell_ratio, _TOLERANCE)
        slack = _slack(middle, pinned, rows.is_cut, columns.is_cut) + np.nan_to_num(greatest - least) / 2
        slack[is_closed] = 0
    low = np.maximum(middle - 0.5 - slack, 2 - _FURTHEST)
    high = np.minimum(middle + 0.5 + slack, len(levels) - 3 + _FURTHEST)
    low, high = in_parallel(lambda numbers: heights_of(numbers, levels), (low, high))
    return Bands(low, high, middle, slack, pinned)


def firm_bands(bands: Bands, levels: Doubles) -> Bands:
    """Move the bounds exactly to two levels wherever the slack is slight. The new bounds may jump between cells."""
    if not bands.slack.any():
        return bands
    is_firm = bands.slack < _SLIGHT
    lower = np.floor(bands.middle)
    low = np.where(is_firm, heights_of(lower, levels), bands.low)
    high = np.where(is_firm, heights_of(lower + 1, levels), bands.high)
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


def _pins(vetted: VettedMap) -> tuple[_Pins, _Pins]:
    """The pins along the rows, and those along the columns. A line with no uphill side pins nothing."""
    grid = vetted.observations.grid
    sided = np.flatnonzero(vetted.uphill)
    if not len(sided):
        nothing = np.full(grid.shape, np.nan, np.float32)
        return (_Pins(nothing, nothing, np.zeros(grid.shape, bool)),) * 2
    contours = vetted.contours if vetted.uphill.all() else polylines.select(vetted.contours, sided)
    ways = zip(crossings_of(contours, grid.georeference, grid.shape), (grid.shape, grid.shape[::-1]), strict=True)
    rows, columns = in_parallel(lambda way: _pins_along(*way, vetted.uphill[sided], vetted.levels), ways)
    return rows, _Pins._make(np.ascontiguousarray(np.transpose(cells)) for cells in columns)


def _pins_along(crossings: Crossings, shape: tuple[int, int], uphill: Array, levels: Doubles) -> _Pins:
    """Pin each cell by the first line to either side of it, if that line comes before the next cell."""
    rising = uphill[crossings.lines] * crossings.left_ahead
    low, high = (nearest_level(levels, heights).astype(np.float32) for heights in (crossings.low, crossings.high))
    below, above = low - 0.5, high + 0.5
    tracks, count = shape
    behind = np.floor(crossings.positions).clip(-2, count).astype(np.int64)
    cells = crossings.tracks * (count + 4) + behind + 2  # with two spare cells at each end of a track
    is_first, is_last = np.diff(cells, prepend=-1) > 0, np.diff(cells, append=-1) != 0
    least, greatest = np.full((2, tracks * (count + 4)), np.nan, np.float32)
    for kept, step, facing in ((is_first, 0, -rising), (is_last, 1, rising)):
        pinned = cells[kept] + step
        middles = np.where(facing > 0, above, below)[kept]
        least[pinned] = np.fmin(least[pinned], middles)
        greatest[pinned] = np.fmax(greatest[pinned], middles)
    is_cut = np.zeros(len(least), bool)
    is_cut[cells + 1] = True
    return _Pins._make(table.reshape(tracks, -1)[:, 2:-2] for table in (least, greatest, is_cut))


def _closed_middles(
    least: Floats, greatest: Floats, cut_west: Mask, cut_north: Mask, outside: Mask
) -> tuple[Floats, Mask]:
    """The mean pin of each cell's region, and whether all its pins agree. A neatline closes a region as a line does."""
    joins_west = ~cut_west & (outside == np.roll(outside, 1, axis=1))
    joins_north = ~cut_north & (outside == np.roll(outside, 1, axis=0))
    numbers, count = regions.label(joins_west.view(np.uint8), joins_north.view(np.uint8))
    pinned = np.flatnonzero(~np.isnan(least))
    owners = numbers.take(pinned)
    lowest, highest = np.full(count, np.inf, np.float32), np.full(count, -np.inf, np.float32)
    np.minimum.at(lowest, owners, least.take(pinned))
    np.maximum.at(highest, owners, greatest.take(pinned))
    is_closed = lowest == highest
    means = np.bincount(owners, least.take(pinned), count) / np.maximum(np.bincount(owners, minlength=count), 1)
    return np.where(is_closed, lowest, means).astype(np.float32).take(numbers), is_closed.take(numbers)


def _slack(middle: Floats, pinned: Mask, cut_west: Mask, cut_north: Mask) -> Floats:
    """How far the ground may stray beyond the band, judged by how fast the middle changes away from the lines."""
    across = np.pad(np.square(np.diff(middle, axis=1)) * ~cut_west[:, 1:], ((0, 0), (1, 1)))
    down = np.pad(np.square(np.diff(middle, axis=0)) * ~cut_north[1:], ((1, 1), (0, 0)))
    slope = np.sqrt((across[:, 1:] + across[:, :-1] + down[1:] + down[:-1]) / 2)
    distances = blurs.distances(pinned.view(np.uint8)) + _NEAR
    slack = _SLACK_GAIN * slope * distances
    blurs.box_means(slack, _BLUR_REACH * distances + 1, 2)
    return np.maximum(slack, 0, out=slack)
