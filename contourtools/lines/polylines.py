"""Whole-array operations on lines."""

from dataclasses import replace

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools._kernels import measures
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines, Water


def starts_of(counts: Array) -> Indices:
    """Where runs of these lengths begin when laid end to end, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def runs(firsts: Array, counts: Array, steps: Array | None = None) -> Indices:
    """Runs of numbers laid end to end. Each begins at its first, and goes up by one or by its step."""
    starts = starts_of(counts)
    if steps is None:
        return np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])
    return np.repeat(firsts - steps * starts[:-1], counts) + np.repeat(steps, counts) * np.arange(starts[-1])


def as_points(vertices: Doubles) -> Array:
    """Rows of x and y as complex numbers, which sort, compare and gather as single items."""
    return np.ascontiguousarray(vertices).view(np.complex128)[:, 0]


def as_vertices(points: Array) -> Doubles:
    return np.ascontiguousarray(points).view(np.float64).reshape(-1, 2)


def take(lines: Polylines, chosen: Indices, backward: Mask | None = None) -> Polylines:
    """The chosen lines in the order given, with those that are `backward` reversed."""
    firsts, counts = lines.starts[chosen], np.diff(lines.starts)[chosen]
    backward = np.zeros(len(counts), bool) if backward is None else backward
    if np.array_equal(firsts, lines.starts[:-1]) and not backward.any():
        return lines
    return Polylines(kernel.gather(lines.vertices, firsts, counts, backward.view(np.uint8)), starts_of(counts))


def joined(parts: list[Polylines]) -> Polylines:
    """The lines of each part in turn."""
    counts = np.concatenate([np.diff(part.starts) for part in parts])
    return Polylines(np.vstack([part.vertices for part in parts]), starts_of(counts))


def select(contours: Contours, chosen: Indices) -> Contours:
    """The same map with only the chosen lines."""
    lines = take(contours.lines, chosen)
    return replace(contours, lines=lines, heights=contours.heights[chosen], flags=contours.flags[chosen])


def clipped(contours: Contours, bounds: tuple[float, float, float, float]) -> Contours:
    """The same map with its lines cut off where they leave a box, given as west, south, east and north."""
    vertices = contours.lines.vertices
    least, greatest = np.array(bounds[:2]), np.array(bounds[2:])
    if not len(vertices) or (np.sign(extent(contours.lines) - bounds) * (1, 1, -1, -1) >= 0).all():
        return contours
    first, line = segments(contours.lines)
    begins, steps = vertices[first], vertices[first + 1] - vertices[first]
    with np.errstate(all="ignore"):  # along an edge the shares are NaN, and count for nothing
        shares = (least - begins) / steps, (greatest - begins) / steps
    enters = np.fmax(np.fmax.reduce(np.minimum(*shares), axis=1), 0)
    leaves = np.fmin(np.fmin.reduce(np.maximum(*shares), axis=1), 1)
    kept = np.flatnonzero(enters < leaves)
    heads = np.flatnonzero((np.diff(first[kept], prepend=-2) > 1) | (enters[kept] > 0))
    ends = np.where(leaves[kept, None] < 1, begins[kept] + leaves[kept, None] * steps[kept], vertices[first[kept] + 1])
    opening = kept[heads]
    points = np.insert(ends, heads, begins[opening] + enters[opening, None] * steps[opening], axis=0)
    lines = Polylines(points, np.append(heads + np.arange(len(heads)), len(points)))
    return replace(contours, lines=lines, heights=contours.heights[line[opening]], flags=contours.flags[line[opening]])


def ends(lines: Polylines) -> Array:
    """A row for each line, of its first and its last point."""
    points = as_points(lines.vertices)
    return np.column_stack([points[lines.starts[:-1]], points[lines.starts[1:] - 1]])


def middle_vertices(lines: Polylines) -> Doubles:
    """The vertex of each line that is half way along it by count."""
    return lines.vertices[(lines.starts[:-1] + lines.starts[1:]) // 2]


def is_closed(lines: Polylines) -> Mask:
    return np.equal(*ends(lines).T)


def boxes(lines: Polylines) -> Doubles:
    """A row for each line, of its least x and y and its greatest x and y."""
    return measures.boxes(lines.vertices, lines.starts)


def extent(lines: Polylines) -> Doubles:
    """The least x and y of all the vertices, of which there must be some, and the greatest."""
    return measures.boxes(lines.vertices, lines.starts[[0, -1]])[0]


def lake_boxes(water: Water) -> Doubles:
    """A row for each lake, as `boxes` gives for each line."""
    corners = np.full((len(water.levels), 4), np.inf)
    np.minimum.at(corners, water.lakes, boxes(water.shores) * [1, 1, -1, -1])
    return corners * [1, 1, -1, -1]


def segments(lines: Polylines) -> tuple[Indices, Indices]:
    """For each segment, the number of its first vertex and of its line."""
    counts = np.diff(lines.starts) - 1
    return runs(lines.starts[:-1], counts), np.repeat(np.arange(len(lines)), counts)


def lengths(lines: Polylines) -> Doubles:
    return measures.lengths(lines.vertices, lines.starts)


def distance_to_rings(rings: Polylines, points: Array) -> Doubles:
    """How far each point is from the nearest side of any ring."""
    distance = np.full(points.shape, np.inf)
    for corners in (as_points(rings[index]) for index in range(len(rings))):
        for start, step in zip(corners, np.roll(corners, -1) - corners, strict=True):
            along = np.clip(((points - start) / step).real, 0, 1) if step else 0
            distance = np.minimum(distance, np.abs(points - start - along * step))
    return distance


def without_repeats(lines: Polylines) -> Polylines:
    """The same lines with no vertex twice in a row."""
    points = as_points(lines.vertices)
    fresh = np.ones(len(points), bool)
    fresh[1:] = points[1:] != points[:-1]
    fresh[lines.starts[:-1]] = True
    if fresh.all():
        return lines
    return Polylines(as_vertices(points[fresh]), lines.starts - np.searchsorted(np.flatnonzero(~fresh), lines.starts))


def walks(following: Indices) -> tuple[Indices, Indices]:
    """Items in order, and where each walk starts, given the item that follows each (or -1). Loops come last."""
    count = len(following)
    led_to = np.zeros(count + 1, bool)
    led_to[following] = True
    heads = np.concatenate([np.flatnonzero(~led_to[:-1]), np.arange(count)])
    order, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    found = kernel.follow(following, heads, np.zeros(count, np.uint8), order, starts)
    return order, starts[: found + 1]


def chains(nodes: Indices) -> tuple[Indices, Mask, Indices]:
    """String links together through every node at which just two meet. `nodes` has a row of two for each link.

    Gives the links in order, whether each is taken backward, and where each chain starts.
    """
    at = nodes.ravel()
    passing = np.flatnonzero(np.bincount(at)[at] == 2)
    one, other = passing[np.argsort(at[passing], kind="stable")].reshape(-1, 2).T
    following = np.full(len(at), -1)  # item 2i enters link i at its first node, and item 2i + 1 at its second
    following[one ^ 1], following[other ^ 1] = other, one
    order, starts = walks(following)
    once = np.minimum.reduceat(order, starts[:-1]) % 2 == 0  # every chain was walked both ways
    order = order[np.repeat(once, np.diff(starts))]
    return order // 2, order % 2 == 1, starts_of(np.diff(starts)[once])


def chained(lines: Polylines, order: Indices, backward: Mask, starts: Indices) -> Polylines:
    """One line for each chain that `chains` found. A vertex at which two links meet comes twice."""
    links = take(lines, order, backward)
    return Polylines(links.vertices, links.starts[starts])
