"""The medial axes of the flat patches in a contour triangulation, with heights by arc length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contourtools._kernels import forests
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.geometry import polylines
from contourtools.surface.methods.contour_triangulation import ENCLOSING_POINTS, SIDES, ContourTriangulation

# An axis differs from its patch's level by at most the rise, over this many patch widths, of the slope to its root.
_MAX_RISE_WIDTHS = 1.5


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
