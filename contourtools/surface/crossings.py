"""Where contours cross the rows and columns of cell centres, and which way the ground rises there."""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import regions as kernel
from contourtools.arrays import Array, Doubles, Floats, Indices
from contourtools.contours import Contours, LineFlag, Polylines
from contourtools.georeference import Georeference
from contourtools.lines.polylines import is_closed
from contourtools.surface.threads import in_parallel

# Lines are moved by a hair, so that none passes exactly through a centre, and those that end on the outermost
# centres reach past them.
_STRETCH, _SHIFT = 1e-6, (1.3e-7, 0.7e-7)


class Crossings(NamedTuple):
    """The crossings of every row, or of every column, in order. Those of track t are first[t] to first[t + 1].

    Contours that share a point are one crossing, from the `low` to the `high` of them. `left_ahead` is 1 where
    the ground to the line's left lies further along the track, and otherwise -1.
    """

    first: Indices
    tracks: Indices
    positions: Doubles
    low: Floats
    high: Floats
    lines: Indices
    left_ahead: Array


def crossings_of(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> tuple[Crossings, Crossings]:
    """The crossings of the rows, and of the columns."""
    rows, columns = georeference.to_grid(*contours.lines.vertices.T)
    for positions, count, shift in zip((rows, columns), shape, _SHIFT, strict=True):
        positions *= 1 + 2 * _STRETCH / count
        positions += _STRETCH * (1 / count - 1) + shift
    ways = [(rows, columns, shape[0], 1), (columns, rows, shape[1], -1)]
    of_rows, of_columns = in_parallel(lambda way: _cross(contours, *way), ways)
    return of_rows, of_columns


def uphill_sides(contours: Contours, crossings: tuple[Crossings, Crossings]) -> Array:
    """For each line, 1 if the ground to its left is higher, -1 if lower, and 0 if nothing tells.

    Two lines that follow each other on a track face the same ground. If their heights differ, that says which way
    both slope, and the nearest neighbours get the most say. If not, one's answer gives the other's. A line whose
    neighbours disagree, such as a summit's ring drawn as a stroke, has no uphill side.
    """
    pairs = zip(*in_parallel(_pairs, crossings), strict=True)
    one, other, one_faces, other_faces, rise, weights = map(np.concatenate, pairs)
    voters, ballots = np.concatenate([one, other]), np.concatenate([one_faces * rise, -other_faces * rise])
    votes, margins, turnout = (
        np.bincount(voters, counted, len(contours.lines))
        for counted in (ballots * np.tile(weights, 2), ballots, abs(ballots))
    )
    turning = _turning(contours.lines)
    hollows = np.where(contours.flags & LineFlag.DEPRESSION.value, -turning, 0)
    level = (rise == 0) & (one != other)
    links = one[level], other[level], (one_faces * other_faces * weights)[level]
    sides = _spread(np.where(votes != 0, np.sign(votes), hollows), *links)
    sides = _spread(np.where(sides != 0, sides, turning), *links)  # a ring on its own is a hill
    return np.where(2 * abs(margins) > turnout - (turnout == 0), sides, 0).astype(np.int8)


def _cross(contours: Contours, across: Doubles, along: Doubles, count: int, handedness: int) -> Crossings:
    first, positions, lines, onward = kernel.cross_rows(across, along, contours.lines.starts, count)
    tracks = np.repeat(np.arange(count), np.diff(first))
    keys = tracks * (np.ptp(along) + 1) + positions
    order = np.argsort(keys)
    is_new = np.diff(keys[order], prepend=-np.inf) > 1e-8
    kept, repeats = np.flatnonzero(is_new), np.flatnonzero(~is_new)
    heights, courses = contours.heights.astype(np.float32)[lines][order], (2 * lines + onward)[order]
    low, high, course = heights[kept], heights[kept], courses[kept]
    for extreme, merged, values in (
        (np.minimum, low, heights),
        (np.maximum, high, heights),
        (np.minimum, course, courses),
    ):
        extreme.at(merged, np.searchsorted(kept, repeats) - 1, values[repeats])
    left_ahead = np.where(course & 1, np.int8(handedness), np.int8(-handedness))
    return Crossings(
        np.searchsorted(kept, first), tracks[kept], positions[order[kept]], low, high, course >> 1, left_ahead
    )


def _pairs(crossings: Crossings) -> tuple[Array, ...]:
    """Successive crossings: their lines, whether each faces the other with its left, the rise, and a weight."""
    low, high, lines, faces = crossings.low, crossings.high, crossings.lines, crossings.left_ahead
    rise = (low[1:] > high[:-1]).astype(np.int8) - (high[1:] < low[:-1])
    on_one_track = np.diff(crossings.tracks) == 0
    weights = 1 / (1 + np.diff(crossings.positions)[on_one_track]) ** 2
    return *(each[on_one_track] for each in (lines[:-1], lines[1:], faces[:-1], -faces[1:], rise)), weights


def _turning(lines: Polylines) -> Array:
    """1 for an anticlockwise ring, -1 for a clockwise one, 0 for an open line."""
    begins, ends = lines.starts[:-1], lines.starts[1:] - 1
    x, y = (axis - axis[0] for axis in lines.vertices.T)
    swept = np.append(x[:-1] * y[1:] - x[1:] * y[:-1], 0)
    swept[ends] = 0
    return np.sign(np.add.reduceat(swept, begins)) * is_closed(lines)


def _spread(sides: Array, one: Indices, other: Indices, agreement: Doubles) -> Array:
    """Give each line whose side is unknown that of its neighbours at the same height, for as long as any learns."""
    while True:
        pending = (sides[one] == 0) | (sides[other] == 0)
        one, other, agreement = one[pending], other[pending], agreement[pending]
        votes = np.bincount(one, sides[other] * agreement, len(sides))
        votes += np.bincount(other, sides[one] * agreement, len(sides))
        if not votes.any():
            return sides
        sides = sides + np.sign(votes)
