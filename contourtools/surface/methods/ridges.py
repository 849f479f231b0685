"""Constraint lines along ridges and drainages (Gonçalves, Julien, Riazanoff and Cervelle, 2002, section 3).

They are the medial axes of the flat patches in a conforming Delaunay triangulation of the contours. That uses the
kernel of `tin`, which is many times faster here than Qhull and can insert points incrementally. Heights along an
axis go by arc length.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contourtools._kernels import forests
from contourtools._kernels.triangulation import Delaunay
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.core.errors import DataError
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import sample_lines
from contourtools.runtime.memory import BytesPerCell, require_bytes
from contourtools.runtime.threads import run_in_background
from contourtools.surface.bands import find_bands
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.observations import LARGER_CELL_ADVICE, Observations, overlay, warn_if_derived
from contourtools.surface.open_areas import blend_open_areas, solve_open_areas
from contourtools.surface.validate import ValidatedMap, validate_map

_SAMPLE_SPACING = 2.0  # cells between samples of a contour
_MIN_LINE_LENGTH = 3.0  # cells; a shorter line only traces a kink between samples
SIDES = np.array([[1, 2], [2, 0], [0, 1]])  # side k of a triangle is opposite its corner k
ENCLOSING_POINTS = 4  # the first points, which lie far away and enclose the rest
_BYTES_PER_SAMPLE = 450  # peak memory, up to the end of `find_medial_axes`
_MAX_SPLITS = 5  # a segment that is still not an edge after this many almost touches another line
_DOMAIN_SIZE = 2**26  # points are rounded to integers in the middle of a square this wide
_ROUNDS = 8 - np.log2(np.gcd(np.arange(256), 256)).astype(np.int64)  # every 256th point first, then every 128th...
# An axis differs from its patch's level by at most the rise, over this many patch widths, of the slope to its root.
_MAX_RISE_WIDTHS = 1.5


def ridges(grid: Grid) -> Grid:
    """Add derived cells along the ridges and drainages that the bends of the contours imply.

    The grid's earlier derived and filled cells are dropped. Follow it with `elastic`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.

    Returns
    -------
    Grid
        The source contours and the derived lines, with NaN between them.

    Raises
    ------
    DataError
        If the grid has no heights, or does not fit in memory.

    References
    ----------
    G. Gonçalves, P. Julien, S. Riazanoff and B. Cervelle, "Preserving cartographic quality in DTM interpolation from
    contour lines", *ISPRS Journal of Photogrammetry & Remote Sensing* 56, 2002, section 3.

    Examples
    --------
    >>> lined = ct.ridges(ct.read("sample_data/two_hills.pgm"))
    >>> bool((lined.roles == ct.Role.DERIVED).any())
    True
    """
    return derive_ridge_lines(grid)[0]


def derive_ridge_lines(grid: Grid) -> tuple[Grid, Features]:
    """Return the grid that `ridges` makes, and its ridge and drainage lines as 3-D features."""
    validated = validate_map(Observations.from_grid(grid, BytesPerCell.RIDGES))
    observations = validated.observations
    warn_if_derived(grid)
    warn_if_breaks_ignored(grid)
    if not len(validated.contours.lines) + len(validated.contours.spots):
        raise DataError("the grid's source vectors have no contours or spot heights")
    tracing = run_in_background(lambda: _trace_lines(validated))
    open_areas = solve_open_areas(validated, find_bands(validated))
    points, starts, heights = tracing.result()
    log.info(f"the flat triangles give {len(starts) - 1:,} lines")
    heights = overlay(heights, observations.heights)
    blend_open_areas(heights, open_areas)
    return observations.build_result(heights, derived=~np.isnan(heights)), _lines_to_features(grid, points, starts)


def _trace_lines(validated: ValidatedMap) -> tuple[Doubles, Indices, Floats]:
    """Trace ridges and drainages. Return their (row, column, height) vertices, their starts, and a raster of them."""
    grid = validated.observations.grid
    contours = validated.contours
    ratio = validated.observations.cell_ratio
    stretch = np.array([ratio, 1.0]) / max(1, ratio / 10)  # to cell widths, unless the cells are slivers

    def to_isotropic_cells(points: Doubles) -> Doubles:
        rows, columns = grid.georeference.to_grid(points[:, 0], points[:, 1])
        return np.column_stack([rows * stretch[0], columns * stretch[1]])

    spots = np.column_stack([to_isotropic_cells(contours.spots), contours.spots[:, 2]])
    lines = Polylines(to_isotropic_cells(contours.lines.vertices), contours.lines.starts)
    points, starts = find_medial_axes(ContourTriangulation(lines, contours.heights, spots, _SAMPLE_SPACING))
    counts = np.diff(starts)
    kept = polylines.lengths(Polylines(points[:, :2], starts)) >= _MIN_LINE_LENGTH
    points = points.compress(np.repeat(kept, counts), 0) / [*stretch, 1]
    starts = polylines.counts_to_starts(counts[kept])
    return points, starts, _rasterise_heights(points, starts, grid.shape)


def _rasterise_heights(points: Doubles, starts: Indices, shape: tuple[int, int]) -> Floats:
    """Return the mean height of the 3-D lines within each cell that they cross, and NaN elsewhere."""
    steps = sample_lines(points[:, 0], points[:, 1], starts, shape)
    cells = steps.cells[steps.on_grid]
    labels = np.empty(shape, np.int32)  # each cell is labelled with the index of one of its steps
    labels.put(cells, np.arange(len(cells)))
    groups = labels.take(cells)
    totals = np.bincount(groups, steps.interpolate(points[:, 2])[steps.on_grid])
    means = np.full(shape, np.nan, np.float32)
    means.put(cells, totals[groups] / np.bincount(groups)[groups])
    return means


def _lines_to_features(grid: Grid, points: Doubles, starts: Indices) -> Features:
    """Convert (row, column, height) lines to map features, each marked as a ridge or a drainage."""
    first, last = points[starts[:-1], 2], points[starts[1:] - 1, 2]
    properties = {
        "kind": np.where(first > last, "ridge", "drainage"),
        "high": np.maximum(first, last),
        "low": np.minimum(first, last),
    }
    vertices = np.column_stack([*grid.georeference.to_map(points[:, 0], points[:, 1]), points[:, 2]])
    return Features(Geometry.LineString, vertices, starts, properties=properties, crs=grid.georeference.crs)


class ContourTriangulation:
    """Sample lines about `spacing` apart, then split each segment that is not an edge, until all are.

    `points` have `heights`, which are NaN for the four enclosing points. Each triangle has `corners`,
    and `neighbours` across its sides, with -1 for none. `segments` are pairs of points, and a side is
    `on_contour` if it is one of them.
    """

    def __init__(self, lines: Polylines, heights: Doubles, spots: Doubles, spacing: float) -> None:
        samples, line = _resample_lines(lines, spacing)
        samples = np.vstack([samples, spots[:, :2]])
        self._centre = np.array([axis.mean() for axis in samples.T])
        self._step = 8 * (max(np.ptp(axis) for axis in samples.T) + spacing) / _DOMAIN_SIZE
        self._delaunay = Delaunay(_DOMAIN_SIZE, 2 * len(samples))
        self.points = np.zeros((ENCLOSING_POINTS, 2))
        self.heights = np.full(ENCLOSING_POINTS, np.nan)
        indices = self._insert_points(samples, np.append(heights[line], spots[:, 2]))
        firsts = np.flatnonzero(np.diff(line) == 0)
        self.segments = indices[np.column_stack([firsts, firsts + 1])]
        old_points = old_segments = 0
        for _ in range(_MAX_SPLITS):
            missing = self._find_missing_segments(old_points, old_segments)
            old_points, old_segments = len(self.points), int(np.count_nonzero(~missing))
            if not missing.any():
                break
            split = self.segments.compress(missing, 0)
            midpoints = self._insert_points(self.points[split].mean(1), self.heights[split[:, 0]])
            halves = (np.column_stack([ends, midpoints]) for ends in split.T)
            self.segments = np.vstack([self.segments.compress(~missing, 0), *halves])
        self.corners, self.neighbours = np.empty((2, self._delaunay.triangle_count, 3), np.int32)
        self._delaunay.copy_triangles(self.corners, self.neighbours)
        sides = self._find_joining_sides(self.segments)
        self.on_contour = np.zeros(self.corners.shape, bool)
        self.on_contour.put(sides[sides >= 0], True)
        del self._delaunay

    def _find_missing_segments(self, old_points: int, old_segments: int) -> Mask:
        """Mark the segments that are not edges. An old one is rechecked only if both ends adjoin new points."""
        affected = np.zeros(len(self.points), bool)
        self._delaunay.mark_beside(old_points, affected.view(np.uint8))
        affected[self.segments[old_segments:]] = True
        start, end = self.segments.T
        missing = affected[start] & affected[end] & (start != end)
        missing[missing] = self._find_joining_sides(self.segments.compress(missing, 0))[:, 0] < 0
        return missing

    def _find_joining_sides(self, pairs: Indices) -> Indices:
        """Return the flat indices of the two triangle sides that join each pair of points, or -1 if none does."""
        sides = np.empty_like(pairs)
        self._delaunay.find_sides(pairs, sides)
        return sides

    def _insert_points(self, points: Doubles, heights: Doubles) -> Indices:
        """Insert points into the triangulation, and return their indices. Duplicates share an index."""
        rounded = np.rint((points - self._centre) / self._step + _DOMAIN_SIZE / 2).astype(np.int32)
        order = _choose_insertion_order(rounded)
        placed = np.empty(len(points), np.int64)
        self._delaunay.place(rounded.take(order, 0), placed)
        new = order[np.diff(np.maximum.accumulate(np.append(len(self.points) - 1, placed))) > 0]
        self.points = np.vstack([self.points, points.take(new, 0)])
        self.heights = np.append(self.heights, heights[new])
        indices = np.empty_like(placed)
        indices[order] = placed
        return indices


def _choose_insertion_order(points: Array) -> Indices:
    """Order points in ever denser subsets, each zigzagging along strips so that a point is near the last.

    Inserting whole lines in turn would flip each edge many times.
    """
    rounds = np.resize(_ROUNDS, len(points))
    x, y = points.T.astype(np.int64)
    strips = y // ((np.ptp(y) + 1) * 4 * np.sqrt(2.0 ** (8 - rounds) / len(points)) + 1).astype(np.int64)
    along_strip = np.where(strips % 2, _DOMAIN_SIZE - 1 - x, x)
    return np.argsort((rounds * _DOMAIN_SIZE + strips) * _DOMAIN_SIZE + along_strip, kind="stable")


def _resample_lines(lines: Polylines, spacing: float) -> tuple[Doubles, Indices]:
    """Return evenly spaced points along each line, including its ends, and the line that each belongs to."""
    if not len(lines):
        return np.empty((0, 2)), np.empty(0, np.int64)
    along = np.cumsum(np.abs(np.diff(polylines.as_complex(lines.vertices), prepend=0)))
    begins, ends = along[lines.starts[:-1]], along[lines.starts[1:] - 1]
    steps = np.maximum(np.ceil((ends - begins) / spacing), 3).astype(np.int64)
    require_bytes(_BYTES_PER_SAMPLE * steps.sum(), f"a triangulation of {steps.sum():,} points", LARGER_CELL_ADVICE)
    line = np.repeat(np.arange(len(lines)), steps + 1)
    fractions = polylines.concatenate_ranges(np.zeros_like(steps), steps + 1) / steps[line]
    positions = begins[line] * (1 - fractions) + ends[line] * fractions
    return np.column_stack([np.interp(positions, along, axis) for axis in lines.vertices.T]), line


class _Graph(NamedTuple):
    """Nodes, with the level and width of their patch. Roots are on other contours, and tips on the patch's own."""

    points: Doubles
    levels: Doubles
    widths: Doubles
    links: Indices
    roots: Indices
    root_heights: Doubles
    root_gaps: Doubles
    tips: Indices


def find_medial_axes(mesh: ContourTriangulation) -> tuple[Doubles, Indices]:
    """Return the (x, y, height) vertices of the medial axes of the flat patches, and where each axis starts.

    The longest axis of a patch goes evenly from the adjacent contour's height to the patch's, and
    each branch starts from the height where it leaves. Axes that meet head on, as over a saddle, get
    only halfway. A summit touches no other contour, and has no axis. In a narrow patch, such as
    jagged contours leave, the axis stays near the patch's level.
    """
    graph = _build_graph(mesh)
    if not len(graph.roots):
        return np.empty((0, 3)), np.zeros(1, np.int64)
    distances, parents, sources = _find_shortest_paths(graph)
    lengths = _measure_longest_paths(graph, distances, parents)
    with np.errstate(invalid="ignore"):
        fractions = np.nan_to_num((lengths - distances) / (lengths - distances[parents]), nan=1)
    for ancestors in _double_ancestors(parents):
        fractions = fractions * fractions[ancestors]
    nodes, starts = _split_into_paths(parents, lengths)
    fractions = np.minimum(fractions, _MAX_RISE_WIDTHS * graph.widths / graph.root_gaps[sources])
    heights = graph.levels + fractions * (graph.root_heights[sources] - graph.levels)
    return np.column_stack([graph.points, heights])[nodes], starts


def _build_graph(mesh: ContourTriangulation) -> _Graph:
    """Link a hub node in each flat triangle to the midpoints of those of its sides that are not contours."""
    a, b, c = (mesh.heights.take(corners) for corners in mesh.corners.T)
    is_flat = (a == b) & (b == c)
    flat = np.flatnonzero(is_flat)
    flat = flat[_is_interior(mesh, flat)]
    hub, side = np.nonzero(~mesh.on_contour.take(flat, 0))
    triangle = flat[hub]
    ends = mesh.corners[triangle[:, None], SIDES[side]].astype(np.int64)
    neighbours = mesh.neighbours[triangle, side]
    start, end = (mesh.points.take(indices, 0) for indices in ends.T)
    midpoints = (start + end) / 2
    degrees = np.maximum(np.bincount(hub, minlength=len(flat)), 1)
    hubs = np.column_stack([np.bincount(hub, axis, len(flat)) for axis in midpoints.T]) / degrees[:, None]
    dead_end = degrees[hub] == 1
    hubs[hub[dead_end]] = mesh.points[mesh.corners[triangle, side][dead_end]]

    keys = np.minimum(*ends.T) << 32 | np.maximum(*ends.T)
    _, first, edge = np.unique(keys, return_index=True, return_inverse=True)
    exits = np.flatnonzero(~is_flat[neighbours])
    exits = exits[_is_interior(mesh, neighbours[exits])]
    apexes = mesh.corners[neighbours[exits]].sum(1) - ends[exits].sum(1)
    roots = len(flat) + len(first) + np.arange(len(exits))
    lengths = np.hypot(*(start - end).T)
    gaps = np.hypot(*(mesh.points[apexes] - midpoints[exits]).T) + 1e-9
    return _Graph(
        points=np.vstack([hubs, midpoints.take(first, 0), mesh.points[apexes]]),
        levels=mesh.heights[np.concatenate([mesh.corners[flat, 0], ends[first, 0], ends[exits, 0]])],
        widths=np.concatenate([np.bincount(hub, lengths, len(flat)) / degrees, lengths[first], gaps]),
        links=np.vstack([np.column_stack([hub, len(flat) + edge]), np.column_stack([len(flat) + edge[exits], roots])]),
        roots=roots,
        root_heights=mesh.heights[apexes],
        root_gaps=gaps,
        tips=hub[dead_end],
    )


def _is_interior(mesh: ContourTriangulation, triangles: Array) -> Mask:
    """Return False for the sliver triangles along the map's edge, whose circumcentres lie outside it."""
    corners = mesh.corners.take(triangles, 0).T
    a, b, c = polylines.as_complex(mesh.points).take(corners)
    b, c = b - a, c - a
    with np.errstate(all="ignore"):
        centres = polylines.as_vertices(a + (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conj() * c).imag))
    mapped = mesh.points[ENCLOSING_POINTS:]
    x, y = ((centre >= axis.min()) & (centre <= axis.max()) for centre, axis in zip(centres.T, mapped.T, strict=True))
    return np.logical_and.reduce([x, y, *(corners >= ENCLOSING_POINTS)])


def _find_shortest_paths(graph: _Graph) -> tuple[Doubles, Indices, Indices]:
    """Return each node's distance from its nearest root, its parent, and that root. A root is its own parent."""
    start, end = polylines.as_complex(graph.points).take(graph.links.T)
    lengths = np.abs(start - end) + 1e-9
    distances, parents, sources = forests.find_shortest_paths(graph.links, lengths, graph.roots, len(graph.points))
    distances[np.isinf(distances)] = 0
    return distances, parents, sources


def _measure_longest_paths(graph: _Graph, distances: Doubles, parents: Indices) -> Doubles:
    """Return the length of the longest path from the root through each node, doubled if it ends on no contour."""
    is_loose_end = np.ones(len(parents), bool)
    is_loose_end[parents] = is_loose_end[graph.tips] = False
    lengths = np.where(is_loose_end, 2 * distances, distances)
    for ancestors in _double_ancestors(parents):
        np.maximum.at(lengths, ancestors, lengths.copy())
    return lengths


def _double_ancestors(parents: Indices) -> Iterator[Indices]:
    """Yield each node's ancestor 1, 2, 4... generations up, until all are roots."""
    yield parents
    while ((further := parents[parents]) != parents).any():
        yield (parents := further)


def _split_into_paths(parents: Indices, lengths: Doubles) -> tuple[Indices, Indices]:
    """Split a forest into paths that begin at a parent and follow the longest branch. Return nodes and starts."""
    children = np.flatnonzero(parents != np.arange(len(parents)))
    child_index = np.full(len(parents), -1)
    child_index[children] = np.arange(len(children))
    on_longest = children[lengths[children] == lengths[parents[children]]]
    following = np.full(len(parents), -1)
    following[parents[on_longest]] = child_index[on_longest]
    order, starts = polylines.follow_successors(following[children])
    nodes = children[order]
    return np.insert(nodes, starts[:-1], parents[nodes[starts[:-1]]]), starts + np.arange(len(starts))
