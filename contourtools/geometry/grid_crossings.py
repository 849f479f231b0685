"""Where lines cross a grid. A *track* is a row, or a column, of cell centres."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools._kernels import crossings as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours
from contourtools.core.georeference import Georeference
from contourtools.geometry import polylines
from contourtools.runtime.threads import parallel_map

_SHIFT = (1.3e-7, 0.7e-7)  # cells by which lines move, so that none passes exactly through a centre
_STRETCH = 1e-6  # cells, so that a line that ends on an outermost centre crosses it
_MERGE_DISTANCE = 1e-8  # cells; crossings this close together count as one
_SCREENING_CONTOURS = 3  # terrain beyond this many contours has almost no effect on a surface
_SCREENED_FRACTION = 0.9  # of the rays; a few always run along a valley or a lake, between contours
_RAY_SPACING = 4  # cells


class Crossings(NamedTuple):
    """Contour crossings of all rows, or of all columns, sorted by track and then by position.

    Contours that share a point make one crossing, whose heights range from `low` to `high`.
    """

    first: Indices  # track t has the crossings from first[t] to first[t + 1]
    positions: Doubles  # along the track, in cells
    directed_lines: Array  # twice the line's index, plus 1 if it runs towards higher-numbered tracks
    low: Floats
    high: Floats

    @property
    def tracks(self) -> Indices:
        """The track of each crossing."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def select_tracks(self, tracks: slice) -> "Crossings":
        """Return the crossings of a range of tracks, with the tracks renumbered from 0."""
        first = self.first[tracks.start : tracks.stop + 1]
        own = slice(first[0], first[-1])
        return Crossings(first - first[0], self.positions[own], self.directed_lines[own], self.low[own], self.high[own])


class _Axis(NamedTuple):
    """Converts a vertex to a position in cells: (vertex[coordinate] - edge) * scale + offset."""

    coordinate: int
    edge: float
    scale: float
    offset: float


def find_crossings(
    contours: Contours, georeference: Georeference, shape: tuple[int, int]
) -> tuple[Crossings, Crossings]:
    """Find where the contours cross the rows of cell centres, and where they cross the columns."""

    def make_axis(axis: int, edge: float, cell: float) -> _Axis:
        scale = (1 + 2 * _STRETCH / shape[axis]) / cell
        return _Axis(1 - axis, edge, scale, _SHIFT[axis] - _STRETCH - 0.5)

    down = make_axis(0, georeference.north, -georeference.cell_height)
    across = make_axis(1, georeference.west, georeference.cell_width)
    heights = contours.heights.astype(np.float32)

    def cross_tracks(tracks: tuple[_Axis, _Axis, int]) -> Crossings:
        unsorted = kernel.cross_tracks(contours.lines.vertices, contours.lines.starts, *tracks)
        return Crossings(*kernel.sort_and_merge(*unsorted, heights, _MERGE_DISTANCE))

    rows, columns = parallel_map(cross_tracks, [(down, across, shape[0]), (across, down, shape[1])])
    return rows, columns


def screening_distances(
    contours: Contours, georeference: Georeference, shape: tuple[int, int], *, is_whole_map: bool
) -> Doubles:
    """Return how far outside a grid contours still affect it: cells to the north, south, west, east.

    This is the distance within which most outward rays cross several contours. A ray that crosses
    fewer stops at its last crossing if `is_whole_map`, and otherwise counts as infinitely long.
    """
    rows, columns = (-(-count // _RAY_SPACING) for count in shape)
    row_step, column_step = shape[0] / rows, shape[1] / columns
    width, height = georeference.cell_width * column_step, georeference.cell_height * row_step
    coarse = replace(georeference, cell_width=width, cell_height=height)
    across, down = find_crossings(contours, coarse, (rows, columns))
    sides = [
        (down.tracks, row_step * (-0.5 - down.positions), columns),
        (down.tracks, row_step * (down.positions + 0.5 - rows), columns),
        (across.tracks, column_step * (-0.5 - across.positions), rows),
        (across.tracks, column_step * (across.positions + 0.5 - columns), rows),
    ]
    return np.array([_measure_screening_distance(*side, is_whole_map) for side in sides])


def _measure_screening_distance(rays: Indices, distances: Doubles, ray_count: int, is_whole_map: bool) -> float:
    """Return the distance within which most rays cross enough contours, given each crossing's ray."""
    order = np.lexsort((distances, rays))
    order = order[distances[order] > 0]
    rays, distances = rays[order], distances[order]
    is_counted = np.arange(len(rays)) - np.searchsorted(rays, rays) < _SCREENING_CONTOURS
    needed = np.zeros(ray_count)
    np.maximum.at(needed, rays[is_counted], distances[is_counted])
    if not is_whole_map:
        needed[np.bincount(rays, minlength=ray_count) < _SCREENING_CONTOURS] = np.inf
    return float(np.sort(needed)[int(_SCREENED_FRACTION * (ray_count - 1))])


class Cuts(NamedTuple):
    """The points where breaklines and cliffs cross all rows, or all columns, in order."""

    cells: Indices  # flat index of the cell before each cut
    fractions: Doubles  # of the way from that cell to the next
    heights: Doubles  # NaN except on a 3-D breakline
    is_cliff: Mask
    step: int  # from a cell's flat index to that of the next cell on its track


def find_cuts(contours: Contours, georeference: Georeference, shape: tuple[int, int]) -> tuple[Cuts, Cuts]:
    """Find where breaklines and cliffs pass between neighbouring cells, along rows and along columns."""
    lines = polylines.concatenate([contours.breaklines, contours.cliffs])
    heights = np.append(contours.breakline_heights, np.full(len(contours.cliffs.vertices), np.nan))
    firsts, _ = polylines.list_segments(lines)
    rows, columns = georeference.to_grid(*lines.vertices.T)
    rows, columns = rows + _SHIFT[0], columns + _SHIFT[1]

    def cut_tracks(across: Doubles, along: Doubles, counts: tuple[int, int], steps: tuple[int, int]) -> Cuts:
        spans = np.sort([across[firsts], across[firsts + 1]], axis=0)
        start, stop = np.ceil(np.clip(spans, 0, counts[0])).astype(np.int64)
        tracks = polylines.concatenate_ranges(start, stop - start)
        first = np.repeat(firsts, stop - start)
        fractions = (tracks - across[first]) / (across[first + 1] - across[first])
        positions, levels = _interpolate(along, first, fractions), _interpolate(heights, first, fractions)
        kept = np.flatnonzero((positions > 0) & (positions < counts[1] - 1))
        kept = kept[np.lexsort((levels[kept], positions[kept], tracks[kept]))]
        cells = tracks[kept] * steps[0] + positions[kept].astype(np.int64) * steps[1]
        is_cliff = first[kept] >= len(contours.breaklines.vertices)
        return Cuts(cells, positions[kept] % 1, levels[kept], is_cliff, steps[1])

    row_cuts = cut_tracks(rows, columns, shape, (shape[1], 1))
    return row_cuts, cut_tracks(columns, rows, shape[::-1], (1, shape[1]))


class LineSamples(NamedTuple):
    """Closely spaced points along lines, in order, with the grid cell that contains each."""

    vertices: Indices  # the first vertex of each point's segment
    fractions: Doubles  # of the way along that segment
    cells: Indices  # flat indices; 0 for a point that is not on the grid
    on_grid: Mask

    def interpolate(self, values: Doubles) -> Doubles:
        """Interpolate values given at the lines' vertices to the sample points."""
        return _interpolate(values, self.vertices, self.fractions)


def sample_lines(rows: Doubles, columns: Doubles, starts: Indices, shape: tuple[int, int]) -> LineSamples:
    """Sample lines in grid coordinates at every vertex, and at most a third of a cell apart."""
    lengths = np.maximum(*(np.abs(np.diff(axis, append=axis[-1:])) for axis in (rows, columns)))
    lengths[starts[1:] - 1] = 0
    counts = np.minimum(3 * lengths, 30 * max(shape)).astype(np.int64) + 1
    vertices = np.repeat(np.arange(len(rows)), counts)
    fractions = polylines.concatenate_ranges(np.zeros_like(counts), counts) / counts[vertices]
    row, column = (np.floor(_interpolate(axis, vertices, fractions) + 0.5) for axis in (rows, columns))
    on_grid = (row >= 0) & (row < shape[0]) & (column >= 0) & (column < shape[1])
    cells = np.where(on_grid, row * shape[1] + column, 0).astype(np.int64)
    return LineSamples(vertices, fractions, cells, on_grid)


def _interpolate(values: Doubles, vertices: Indices, fractions: Doubles) -> Doubles:
    """Interpolate per-vertex values at a fraction of the way from each given vertex to the next."""
    return values[vertices] + fractions * np.diff(values, append=0)[vertices]
