"""The medial axes of a triangulation's flat patches, with heights by arc length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contourtools._kernels import forests
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.geometry import polylines
from contourtools.surface.methods.triangulation import FAR_POINTS, SIDES, Triangulation

_STEEPEST = 1.5  # a line stands no further from its patch's level than the slope to its root rises in this many widths


class _Graph(NamedTuple):
    """Nodes with the level and width of their patch. Roots lie across a gap on other contours, and tips on its own."""

    points: Doubles
    levels: Doubles
    widths: Doubles
    links: Indices
    roots: Indices
    root_heights: Doubles
    root_gaps: Doubles
    tips: Indices


def medial_lines(mesh: Triangulation) -> tuple[Doubles, Indices]:
    """Rows of x, y and height, and where each line starts. Lines run from the other contour, or from a longer line.

    The longest line of a patch goes evenly from the other contour's height to the patch's, and each branch from
    the height where it leaves. Lines that meet head on, as over a saddle, get only halfway. A summit, which
    touches no other contour, has none. A line stays near the level of a narrow patch, such as jagged contours leave.
    """
    graph = _graph(mesh)
    if not len(graph.roots):
        return np.empty((0, 3)), np.zeros(1, np.int64)
    distances, parents, sources = _forest(graph)
    reaches = _reaches(graph, distances, parents)
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num((reaches - distances) / (reaches - distances[parents]), nan=1)
    for ancestors in _leaps(parents):
        shares = shares * shares[ancestors]
    nodes, starts = _longest_first(parents, reaches)
    shares = np.minimum(shares, _STEEPEST * graph.widths / graph.root_gaps[sources])
    heights = graph.levels + shares * (graph.root_heights[sources] - graph.levels)
    return np.column_stack([graph.points, heights])[nodes], starts


def _graph(mesh: Triangulation) -> _Graph:
    """Link a hub in each flat triangle to its doors: the middles of its sides that are not contours."""
    a, b, c = (mesh.heights.take(corners) for corners in mesh.corners.T)
    is_level = (a == b) & (b == c)
    flat = np.flatnonzero(is_level)
    flat = flat[_is_inner(mesh, flat)]
    hub, side = np.nonzero(~mesh.on_contour.take(flat, 0))
    triangle = flat[hub]
    ends = mesh.corners[triangle[:, None], SIDES[side]].astype(np.int64)
    beyond = mesh.neighbours[triangle, side]
    one, other = (mesh.points.take(end, 0) for end in ends.T)
    middles = (one + other) / 2
    doors = np.bincount(hub, minlength=len(flat))
    hubs = np.column_stack([np.bincount(hub, axis, len(flat)) for axis in middles.T]) / np.maximum(doors, 1)[:, None]
    dead_end = doors[hub] == 1
    hubs[hub[dead_end]] = mesh.points[mesh.corners[triangle, side][dead_end]]

    keys = np.minimum(*ends.T) << 32 | np.maximum(*ends.T)
    _, first, door = np.unique(keys, return_index=True, return_inverse=True)
    exits = np.flatnonzero(~is_level[beyond])
    exits = exits[_is_inner(mesh, beyond[exits])]
    apexes = mesh.corners[beyond[exits]].sum(1) - ends[exits].sum(1)
    roots = len(flat) + len(first) + np.arange(len(exits))
    spans = np.hypot(*(one - other).T)
    gaps = np.hypot(*(mesh.points[apexes] - middles[exits]).T) + 1e-9
    return _Graph(
        points=np.vstack([hubs, middles.take(first, 0), mesh.points[apexes]]),
        levels=mesh.heights[np.concatenate([mesh.corners[flat, 0], ends[first, 0], ends[exits, 0]])],
        widths=np.concatenate([np.bincount(hub, spans, len(flat)) / np.maximum(doors, 1), spans[first], gaps]),
        links=np.vstack([np.column_stack([hub, len(flat) + door]), np.column_stack([len(flat) + door[exits], roots])]),
        roots=roots,
        root_heights=mesh.heights[apexes],
        root_gaps=gaps,
        tips=hub[dead_end],
    )


def _is_inner(mesh: Triangulation, triangles: Array) -> Mask:
    """False for the slivers along the edge of the map, whose circles are empty only because the map ends."""
    corners = mesh.corners.take(triangles, 0).T
    a, b, c = polylines.as_complex(mesh.points).take(corners)
    b, c = b - a, c - a
    with np.errstate(all="ignore"):
        centres = polylines.as_vertices(a + (abs(b) ** 2 * c - abs(c) ** 2 * b) / (2j * (b.conj() * c).imag))
    mapped = mesh.points[FAR_POINTS:]
    x, y = ((at >= axis.min()) & (at <= axis.max()) for at, axis in zip(centres.T, mapped.T, strict=True))
    return np.logical_and.reduce([x, y, *(corners >= FAR_POINTS)])


def _forest(graph: _Graph) -> tuple[Doubles, Indices, Indices]:
    """Each node's distance from its nearest root, its parent, and which root that is. A root is its own parent."""
    one, other = polylines.as_complex(graph.points).take(graph.links.T)
    distances, parents, sources = forests.grow(graph.links, np.abs(one - other) + 1e-9, graph.roots, len(graph.points))
    distances[np.isinf(distances)] = 0
    return distances, parents, sources


def _reaches(graph: _Graph, distances: Doubles, parents: Indices) -> Doubles:
    """The length, from the root, of the longest line through each node. One that ends on no contour counts double."""
    loose = np.ones(len(parents), bool)
    loose[parents] = loose[graph.tips] = False
    reaches = np.where(loose, 2 * distances, distances)
    for ancestors in _leaps(parents):
        np.maximum.at(reaches, ancestors, reaches.copy())
    return reaches


def _leaps(parents: Indices) -> Iterator[Indices]:
    """Each node's ancestor 1, 2, 4... generations up, until all are roots."""
    yield parents
    while ((further := parents[parents]) != parents).any():
        yield (parents := further)


def _longest_first(parents: Indices, reaches: Doubles) -> tuple[Indices, Indices]:
    """Cut the forest into lines, each of which follows the longest way on and begins at its parent."""
    children = np.flatnonzero(parents != np.arange(len(parents)))
    number = np.full(len(parents), -1)
    number[children] = np.arange(len(children))
    heirs = children[reaches[children] == reaches[parents[children]]]
    following = np.full(len(parents), -1)
    following[parents[heirs]] = number[heirs]
    order, starts = polylines.follow_successors(following[children])
    nodes = children[order]
    return np.insert(nodes, starts[:-1], parents[nodes[starts[:-1]]]), starts + np.arange(len(starts))
