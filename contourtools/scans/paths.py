"""Turns the pixels of a skeleton into smooth paths, each of which should lie on a single contour."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines
from contourtools.scans.detection import Skeleton

_MAX_SPUR = 7  # pixels: shorter branches and isolated specks are removed
_MIN_PEAK_PROBABILITY = 0.4  # a path must reach this somewhere
_WEAK_PROBABILITY = 0.55  # a path is cut where it falls below this, since it may pass to another contour there
_CLEAR_PROBABILITY, _CLEAR_LENGTH = 0.7, 60.0  # the length is in pixels
_MIN_PIECE = 6  # pixels between cuts
_INDEX_RADIUS = 25  # pixels along a path, over which its index probability is averaged


@dataclass(frozen=True)
class Paths:
    """Lines in pixels of the scaled image, where whole numbers are pixel centres. Each array has a value per vertex.

    Side 1 of a path is the side that its normals point to, and side 0 is the other.
    """

    lines: Polylines
    probability: Doubles
    index_probability: Doubles
    continues: Mask  # for each path, whether it was cut from the same line as the next

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def points(self) -> Array:
        """The vertices, as x + iy."""
        return polylines.as_complex(self.lines.vertices)

    @cached_property
    def owners(self) -> Indices:
        """The path of each vertex."""
        return np.repeat(np.arange(len(self)), np.diff(self.lines.starts))

    @cached_property
    def steps(self) -> Array:
        """The stretch of path that each vertex stands for, as x + iy."""
        here, starts = np.arange(len(self.owners)), self.lines.starts
        before, after = np.maximum(here - 1, starts[self.owners]), np.minimum(here + 1, starts[self.owners + 1] - 1)
        return (self.points[after] - self.points[before]) / 2

    @cached_property
    def normals(self) -> Array:
        """The unit normal at each vertex, as x + iy."""
        return 1j * self.steps / (np.abs(self.steps) + 1e-9)

    @cached_property
    def lengths(self) -> Doubles:
        return self.integrate(np.ones(len(self.owners))) + 1e-9

    @cached_property
    def is_clear(self) -> Mask:
        """Whether each path is long and probable enough to be surely a contour."""
        return (self.average(self.probability) > _CLEAR_PROBABILITY) & (self.lengths > _CLEAR_LENGTH)

    @property
    def turns(self) -> Doubles:
        """The number of full turns that each path makes toward its side 1."""
        angles = np.angle(self.steps[1:] * self.steps[:-1].conj()) * (self.owners[1:] == self.owners[:-1])
        return np.bincount(self.owners[1:], angles, len(self)) / (2 * np.pi)

    def integrate(self, values: Array) -> Doubles:
        """Integrate a value per vertex along each path."""
        return np.bincount(self.owners, values * np.abs(self.steps), len(self)).astype(float)

    def average(self, values: Array) -> Doubles:
        """Average a value per vertex along each path."""
        return self.integrate(values) / self.lengths


def trace_paths(skeleton: Skeleton) -> Paths:
    """Follow a skeleton between its junctions, and cut the lines where they become faint or change weight."""
    pixels, starts = _follow_edges(_remove_spurs(_link_pixels(skeleton)))
    if len(pixels):
        counts = np.diff(starts)
        is_kept = np.maximum.reduceat(skeleton.probability[pixels], starts[:-1]) > _MIN_PEAK_PROBABILITY
        pixels, starts = pixels[np.repeat(is_kept, counts)], polylines.counts_to_starts(counts[is_kept])
    rows, columns = np.divmod(skeleton.pixels[pixels], skeleton.shape[1])
    points = average_along(average_along(columns + 1j * rows, starts, 1), starts, 2)
    probability = average_along(skeleton.probability[pixels], starts, 3, centred=False)
    index_probability = skeleton.index_probability[pixels]

    is_index = average_along(index_probability, starts, _INDEX_RADIUS, centred=False) > 0.5
    is_end = np.zeros(len(pixels), bool)
    is_end[starts[:-1]] = is_end[starts[1:] - 1] = True
    is_cut = np.diff(probability < _WEAK_PROBABILITY, prepend=False) | np.diff(is_index, prepend=False)
    is_cut &= ~ndimage.maximum_filter1d(is_end, 2 * _MIN_PIECE + 1)
    cuts = np.flatnonzero(is_cut)
    is_cut[cuts[1:][np.diff(cuts) < _MIN_PIECE]] = False
    # Every second vertex is enough. The vertex at a cut ends one path and begins the next.
    copies = np.where(is_cut, 2, is_end | (np.arange(len(pixels)) % 2 == 0))
    kept = np.repeat(np.arange(len(pixels)), copies)
    firsts = np.sort(np.concatenate([starts[:-1], np.flatnonzero(is_cut)]))
    new_starts = np.append(copies.cumsum()[firsts] - 1, len(kept))
    return Paths(
        Polylines(polylines.as_vertices(points[kept]), new_starts),
        probability[kept],
        index_probability[kept].astype(float),
        np.append(is_cut[firsts[1:]], False)[: len(firsts)],
    )


def average_along(values: Array, starts: Indices, radius: int, *, centred: bool = True) -> Array:
    """Return the running mean within each line. A `centred` window shrinks near the ends, which then stay fixed."""
    here, counts = np.arange(len(values)), np.diff(starts)
    before = np.minimum(here - np.repeat(starts[:-1], counts), radius)
    after = np.minimum(np.repeat(starts[1:] - 1, counts) - here, radius)
    if centred:
        before = after = np.minimum(before, after)
    sums = np.concatenate([[0.0], values]).cumsum()
    return (sums[here + after + 1] - sums[here - before]) / (before + after + 1)


def _link_pixels(skeleton: Skeleton) -> Indices:
    """Return the pairs of adjacent pixels, leaving out any diagonal that only cuts a corner."""
    pixels, width = skeleton.pixels, skeleton.shape[1]

    def find_neighbours(down: int, across: int) -> Indices:
        wanted = pixels + down * width + across
        found = np.searchsorted(pixels, wanted).clip(max=len(pixels) - 1)
        return np.where((pixels[found] == wanted) & (wanted % width == pixels % width + across), found, -1)

    east, west, south = find_neighbours(0, 1), find_neighbours(0, -1), find_neighbours(1, 0)
    south_east = np.where((east < 0) & (south < 0), find_neighbours(1, 1), -1)
    south_west = np.where((west < 0) & (south < 0), find_neighbours(1, -1), -1)
    neighbours = np.column_stack([east, south, south_east, south_west])
    first, direction = np.nonzero(neighbours >= 0)
    return np.column_stack([first, neighbours[first, direction]])


def _remove_spurs(edges: Indices) -> Indices:
    """Remove the short chains of edges that have a free end."""
    if not len(edges):
        return edges
    order, _, starts = polylines.find_chains(edges)
    is_free = (np.bincount(edges.ravel())[edges] == 1).any(axis=1)
    counts = np.diff(starts)
    is_spur = (counts < _MAX_SPUR) & (is_free[order[starts[:-1]]] | is_free[order[starts[1:] - 1]])
    return edges[order[~np.repeat(is_spur, counts)]]


def _follow_edges(edges: Indices) -> tuple[Indices, Indices]:
    """Return the pixels of each chain of edges, end to end, and where each chain starts."""
    if not len(edges):
        return np.empty(0, np.int64), np.zeros(1, np.int64)
    order, is_backward, starts = polylines.find_chains(edges)
    tails, heads = edges[order, is_backward.astype(int)], edges[order, 1 - is_backward]
    return np.insert(heads, starts[:-1], tails[starts[:-1]]), starts + np.arange(len(starts))
