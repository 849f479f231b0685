"""Finds which sides of which paths face each other, from the Voronoi diagram of the paths.

Every pixel belongs to one side of its nearest path. Where two such areas meet with no line between them, they are
probably in the same band between contours. The length of their border is the length of contour that the detector
would have had to miss for that to be false.
"""

from dataclasses import dataclass

import numpy as np

from contourtools._kernels.nearest import find_nearest_segments
from contourtools.core.arrays import Array, Bytes, Doubles, Indices, Mask
from contourtools.geometry import polylines
from contourtools.runtime.threads import parallel_map
from contourtools.scans.image import ScaledImage, Tile
from contourtools.scans.paths import Paths

_MARGIN = 128  # pixels round a tile, in which paths are looked for
_HALF_WEIGHT_DISTANCE = 40.0  # pixels from the nearest path, at which a border counts half
_FULL_HAZE = 100  # of 255: at this line probability, a border has its least weight
_OPEN_SPACING = 7.0  # pixels between paths: closer than this, a cartographer may have left lines out
_MIN_CLARITY = 0.15
_ON_LINE = 1.01  # pixels: two neighbours that are both this near to paths have a line between them
_CONTINUATION_LENGTH = 25.0  # pixels of border that a path's continuing past a cut is worth


@dataclass(frozen=True)
class Borders:
    """Borders between sides of paths. Side s of path p has the number 2 * p + s."""

    sides: Indices  # two for each border
    lengths: Doubles  # in pixels, weighted by how clear the ground there is of lines
    alignments: Doubles  # the integral along the border of the cosine between the two paths' normals


def find_borders(paths: Paths, haze: Bytes, image: ScaledImage) -> Borders:
    """Measure the borders within the map's frame, a tile at a time, and add those between the parts of cut lines."""
    firsts, _ = polylines.list_segments(paths.lines)
    rows, columns = paths.lines.vertices[firsts, 1], paths.lines.vertices[firsts, 0]

    def measure(tile: Tile) -> Borders:
        window = tile.grow(_MARGIN)
        is_near = (rows > window.top) & (rows < window.bottom) & (columns > window.left) & (columns < window.right)
        return _measure_tile(paths, firsts[is_near], haze, tile, image.find_mapped(tile))

    parts = parallel_map(measure, image.split_into_tiles())
    cut = np.flatnonzero(paths.continues)
    strength = _CONTINUATION_LENGTH * paths.probability[paths.lines.starts[cut + 1]]
    parts += [Borders(2 * np.column_stack([cut, cut + 1]) + side, strength, strength) for side in (0, 1)]
    return _sum_borders(
        np.vstack([part.sides for part in parts]),
        np.concatenate([part.lengths for part in parts]),
        np.concatenate([part.alignments for part in parts]),
    )


def _measure_tile(paths: Paths, firsts: Indices, haze: Bytes, tile: Tile, is_mapped: Mask) -> Borders:
    """Measure the borders between each pixel of a tile and its neighbours to the right and below."""
    if not len(firsts) or not is_mapped.any():
        return Borders(np.empty((0, 2), np.int64), np.empty(0), np.empty(0))
    ends = paths.points[np.column_stack([firsts, firsts + 1])] - complex(tile.left, tile.top)
    vertices = polylines.as_vertices(ends.ravel())[:, ::-1] + _MARGIN
    distance, nearest = find_nearest_segments(tile.grow(_MARGIN).shape, vertices.copy(), 2 * np.arange(len(firsts)), 1)
    core = np.s_[_MARGIN : 1 - _MARGIN, _MARGIN : 1 - _MARGIN]  # the tile, and one more row and column
    distance, nearest = distance[core], nearest[core]

    normals: Array = (paths.normals[firsts] + paths.normals[firsts + 1]).astype(np.complex64) / 2
    offsets = (ends.mean(axis=1) * normals.conj()).real.astype(np.float32)
    y, x = (np.arange(side, dtype=np.float32) for side in nearest.shape)
    is_side_1 = normals.real[nearest] * x + normals.imag[nearest] * y[:, None] > offsets[nearest]
    side = 2 * paths.owners[firsts].astype(np.int32)[nearest] + is_side_1

    parts: list[tuple[Array, ...]] = []
    for down, across in ((0, 1), (1, 0)):
        is_border = side[:-1, :-1] != side[down : down + tile.shape[0], across : across + tile.shape[1]]
        here = np.nonzero(is_border & is_mapped)
        is_open = np.maximum(distance[here], distance[here[0] + down, here[1] + across]) > _ON_LINE
        here = (here[0][is_open], here[1][is_open])
        there = (here[0] + down, here[1] + across)
        clarity = 1 - haze[(here[0] + tile.top) // 2, (here[1] + tile.left) // 2] / _FULL_HAZE
        openness = np.minimum((distance[here] + distance[there]) / _OPEN_SPACING, 1) ** 2
        length = np.maximum(clarity * openness, _MIN_CLARITY) / (1 + distance[here] / _HALF_WEIGHT_DISTANCE)
        cosine = (normals[nearest[here]] * normals[nearest[there]].conj()).real
        parts.append((np.column_stack([side[here], side[there]]), length, length * cosine))
    return _sum_borders(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _sum_borders(sides: Array, lengths: Array, alignments: Array) -> Borders:
    """Add up the lengths and alignments of the borders that lie between the same two sides of paths."""
    keys = (sides.min(axis=1, initial=2**31 - 1).astype(np.int64) << 32) + sides.max(axis=1, initial=0)
    keys, border = np.unique(keys, return_inverse=True)
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    return Borders(pairs, *(np.bincount(border, values).astype(float) for values in (lengths, alignments)))
