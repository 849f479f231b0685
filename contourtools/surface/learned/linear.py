"""The distances from each cell to the contours below and above it, and the surface that is linear in them."""

from typing import NamedTuple

import numpy as np

from contourtools._kernels.distances import to_groups
from contourtools.core.arrays import Floats
from contourtools.geometry import polylines
from contourtools.lines.levels import nearest_level
from contourtools.runtime.threads import for_each_strip
from contourtools.surface.observations import Observations
from contourtools.surface.vetting import VettedMap

_CYCLE = 6  # levels this far apart share one distance transform, so that the cost does not grow with their number
_ROOM = 0.25  # of the distance to the second nearest level: the most by which another counts as further off
_LONE_LEVEL = 200  # cells: the most that is added to the distance to the nearest level, in place of a second one


class Linear(NamedTuple):
    """`numbers` are fractional numbers of levels. The distances, in cells, are to the regular contours."""

    numbers: Floats
    to_below: Floats
    to_above: Floats
    to_nearest: Floats


def linear_surface(vetted: VettedMap, middle: Floats) -> Linear:
    """Interpolate between the two levels of each cell's band, or blend two bands where its `middle` is between them."""
    observations = vetted.observations
    contours = vetted.contours
    vertices = np.column_stack(observations.grid.georeference.to_grid(*contours.lines.vertices.T))
    firsts, lines = polylines.list_segments(contours.lines)
    is_regular = vetted.is_regular[lines]
    turns = (nearest_level(vetted.levels, contours.heights) % _CYCLE).astype(np.int8)[lines[is_regular]]
    distances = to_groups(middle.shape, vertices, firsts[is_regular], turns, _CYCLE, observations.cell_ratio)
    linear = Linear(*np.empty((4, *middle.shape), np.float32))

    def fill(rows: slice) -> None:
        strip = _interpolated(on_square_cells(distances[:, rows], observations), middle[rows])
        for whole, part in zip(linear, strip, strict=True):
            whole[rows] = part

    for_each_strip(fill, len(middle))
    return linear


def on_square_cells(distances: Floats, observations: Observations) -> Floats:
    """Distances in cell widths, turned in place to the sides of square cells of the same area."""
    distances *= np.float32(observations.cell_ratio**-0.5)
    return distances


def _interpolated(distances: Floats, middle: Floats) -> Linear:
    least, second = np.full((2, *middle.shape), np.inf, np.float32)
    for each in distances:
        second = np.minimum(second, np.maximum(least, each))
        least = np.minimum(least, each)
    second = np.minimum(second, 2 * least + _LONE_LEVEL)
    lowest = np.floor(middle - 0.5)
    share = middle - 0.5 - lowest
    turns = (lowest.astype(np.int32) + np.arange(3, dtype=np.int32)[:, None, None]) % _CYCLE
    under, between, over = _capped(np.take_along_axis(distances, turns, 0), second)
    numbers = lowest + (1 - share) * under / (under + between) + share * (1 + between / (between + over))
    return Linear(numbers, under + share * (between - under), between + share * (over - between), least)


def _capped(distances: Floats, second: Floats) -> Floats:
    """Distances that level off smoothly once they pass that to the `second` nearest level, and are never quite 0.

    A level that lies further off than another is not the far side of an even slope, and may be nowhere near.
    """
    room = _ROOM * second + 1e-4
    return np.minimum(distances, second) + room / (1 + room / np.maximum(distances - second, 1e-4))
