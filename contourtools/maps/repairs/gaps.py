"""Joins contours across the gaps left for lettering, and across the edges of sheets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines, RepairFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import RayCaster
from contourtools.maps.checks.crossings import meeting_places
from contourtools.maps.repairs.sketch import Sketch, marks

# In mean distances between contours.
_WIDEST_GAP = 8.0
_WIDEST_CERTAIN = 3.0
_WIDEST_OFFSET = 0.5  # between the ends of a line on two sheets
_HEADING = 0.15  # the stretch of a line that shows where it is heading
_ON_AN_OUTLINE = 0.5

_AHEAD, _OPPOSED = 0.6, -0.7  # cosines: from a line's heading to the other end, and between two headings
_SLIGHT = 0.1  # the most of an offset, beside the lines themselves
_NEIGHBOURS = 12  # the ends that show whether a place is at an edge
_IN_LINE = 0.01  # radians
_FAN = np.radians([-40, -20, 0, 20, 40])
_BRIDGE_VERTICES = 7


class _Ends(NamedTuple):
    """The ends that meet no other. End 2i is the start of line i. Places and headings are complex."""

    number: Indices
    place: Array
    heading: Array
    height: Doubles
    length: Doubles  # of its line


def bridged(sketch: Sketch) -> Sketch:
    """The sketch with the lines on either side of each gap made one. They must have the same height, or both none."""
    contours = sketch.as_map()
    lines = JoinedLines(contours.lines, contours.heights, contours.heights, contours.flags)
    ends = _loose_ends(lines)
    if len(ends.number) < 2:
        return sketch
    tree = KDTree(polylines.as_vertices(ends.place))
    pairs = _facing_pairs(ends, tree, lines.spacing, contours)
    bridges = _bridges(ends, pairs)
    lookout = RayCaster(lines)
    is_clear = _are_clear(bridges, lookout)
    pairs, bridges = pairs[is_clear], bridges[is_clear]
    is_at_edge = _are_outermost(bridges, lookout, lines.spacing) & _are_among_true_ends(tree, pairs)
    is_gap = ~is_at_edge | (_aims(ends, pairs).min(axis=0) < _AHEAD)
    pairs, bridges = pairs[is_gap], bridges[is_gap]
    chosen = _first_for_each_end(pairs)
    chosen = chosen[_are_apart(bridges[chosen])]
    if not len(chosen):
        return sketch
    has_no_rival = (np.bincount(pairs.ravel())[pairs] == 1).all(axis=1)
    is_certain = has_no_rival & (np.abs(bridges[:, 0] - bridges[:, -1]) <= _WIDEST_CERTAIN * lines.spacing)
    return _joined(sketch, ends.number[pairs[chosen]], bridges[chosen], is_certain[chosen])


def _loose_ends(lines: JoinedLines) -> _Ends:
    places = polylines.endpoints(lines.lines).ravel()
    _, node, counts = np.unique(places, return_inverse=True, return_counts=True)
    number = np.flatnonzero(counts[node] == 1)
    line, is_last = number >> 1, number & 1 == 1
    along = np.append(0, np.cumsum(np.abs(np.diff(lines.points))))
    first, last = lines.lines.starts[line], lines.lines.starts[line + 1] - 1
    stretch = np.minimum(_HEADING * lines.spacing, (along[last] - along[first]) / 4) * np.array([[1], [2]])
    behind = np.interp(np.where(is_last, along[last] - stretch, along[first] + stretch), along, lines.points)
    near, far = places[number] - behind
    heading = np.exp(1j * (2 * np.angle(near) - np.angle(far)))  # the tangent, if the line bends as a circle does
    return _Ends(number, places[number], heading, lines.low[line], along[last] - along[first])


def _facing_pairs(ends: _Ends, tree: KDTree, spacing: float, contours: Contours) -> Indices:
    """Pairs of ends of one height that head for each other, or that pass each other closely. The best come first."""
    pairs = tree.query_pairs(_WIDEST_GAP * spacing, output_type="ndarray").astype(np.int64)
    pairs = pairs[np.equal(*ends.height[pairs].T)]
    pairs = pairs[np.abs(np.subtract(*ends.place[pairs].T)) <= ends.length[pairs].mean(axis=1)]
    one, other = pairs.T
    gaps = ends.place[other] - ends.place[one]
    ahead = _aims(ends, pairs)
    is_ahead = ahead.min(axis=0) >= _AHEAD
    is_opposed = (ends.heading[one] / ends.heading[other]).real <= _OPPOSED
    is_slight = np.abs(gaps) <= np.minimum(_WIDEST_OFFSET * spacing, _SLIGHT * ends.length[pairs].min(axis=1))
    is_gap = is_opposed & is_slight & (ahead.max(axis=0) < _AHEAD)
    is_gap[is_ahead] = ~_are_cut_off(ends, pairs[is_ahead], tree, spacing, contours)
    order = np.lexsort((other, one, np.abs(gaps) * (3 - ahead.sum(axis=0))))
    return pairs[order[is_gap[order]]]


def _aims(ends: _Ends, pairs: Indices) -> Doubles:
    """Two rows: for each end of each pair, the cosine of the turn from its heading to the other end."""
    return np.asarray(np.cos(np.angle((ends.place[pairs[:, ::-1]] - ends.place[pairs]) / ends.heading[pairs])).T)


def _are_cut_off(ends: _Ends, pairs: Indices, tree: KDTree, spacing: float, contours: Contours) -> Mask:
    """Whether a line only leaves the map between two ends: at an outline, or at a straight cut where others end too."""
    one, other = ends.place[pairs].T
    along = one[:, None] + np.outer(other - one, [0, 1, -1, 2])  # the two ends, and as far again each way
    reach = np.minimum(_ON_AN_OUTLINE * spacing, np.abs(other - one))[:, None]
    is_along_a_sheet = (polylines.distance_to_rings(contours.neatlines, along) <= reach).all(axis=1)
    outlines = polylines.concatenate([contours.void_areas, contours.boundary])
    is_across_a_void = (polylines.distance_to_rings(outlines, along[:, :2]) <= reach).all(axis=1)
    _, near = tree.query(polylines.as_vertices((one + other) / 2), min(_NEIGHBOURS, tree.n))
    is_in_line = np.abs(np.sin(np.angle((ends.place[near] - one[:, None]) / (other - one)[:, None]))) <= _IN_LINE
    is_other = (near[:, :, None] != pairs[:, None]).all(axis=2)
    is_across = np.abs(np.sin(np.angle(ends.heading[near] / (other - one)[:, None]))) > 10 * _IN_LINE
    return np.asarray(is_along_a_sheet | is_across_a_void | ((is_in_line & is_other & is_across).sum(axis=1) >= 2))


def _bridges(ends: _Ends, pairs: Indices) -> Array:
    """A row of points for each pair: a cubic that keeps the headings of ends that face each other, or else a chord."""
    start, end = ends.place[pairs].T[:, :, None]
    leaving, arriving = ends.heading[pairs].T[:, :, None] * np.abs(end - start)
    is_ahead = _aims(ends, pairs).min(axis=0)[:, None] >= _AHEAD
    t = np.linspace(0, 1, _BRIDGE_VERTICES)
    bend = t * (1 - t) * ((1 - t) * (leaving - (end - start)) + t * (arriving + (end - start)))
    bridges = start + t * (end - start) + is_ahead * bend
    bridges[:, -1:] = end
    return np.asarray(bridges)


def _are_clear(bridges: Array, lookout: RayCaster) -> Mask:
    """Whether each bridge crosses no line."""
    steps = np.diff(bridges, axis=1)
    sides, distances = lookout.cast_rays(bridges[:, :-1].ravel(), np.exp(1j * np.angle(steps)).ravel())
    reach = np.abs(steps)
    reach[:, -1] *= 0.999  # short of the end that it joins
    return np.asarray(~((sides >= 0) & (distances <= reach.ravel())).reshape(steps.shape).any(axis=1))


def _are_outermost(bridges: Array, lookout: RayCaster, spacing: float) -> Mask:
    """Whether there is little to be seen on one side of each bridge."""
    along = np.exp(1j * np.angle(bridges[:, -1] - bridges[:, 0]))
    directions = along[:, None, None] * np.array([[1j], [-1j]]) * np.exp(1j * _FAN)
    places = np.broadcast_to(bridges[:, _BRIDGE_VERTICES // 2, None, None], directions.shape)
    sides, distances = lookout.cast_rays(places.ravel(), directions.ravel())
    is_open = ((sides < 0) | (distances > _WIDEST_GAP * spacing)).reshape(directions.shape)
    return np.asarray((is_open.mean(axis=2) > 0.5).any(axis=1))


def _are_among_true_ends(tree: KDTree, pairs: Indices) -> Mask:
    """Whether any end near each pair has no partner, as at the edge of a survey."""
    _, near = tree.query(tree.data[pairs[:, 0]], min(_NEIGHBOURS, tree.n))
    return np.asarray(np.isin(near, pairs, invert=True).any(axis=1))


def _first_for_each_end(pairs: Indices) -> Indices:
    taken: set[int] = set()
    chosen = []
    for index, pair in enumerate(pairs.tolist()):
        if taken.isdisjoint(pair):
            taken.update(pair)
            chosen.append(index)
    return np.array(chosen, np.int64)


def _are_apart(bridges: Array) -> Mask:
    """Whether each bridge crosses none that comes before it."""
    is_apart = np.ones(len(bridges), bool)
    if len(bridges) > 1:
        numbers = np.arange(len(bridges), dtype=np.float64)
        for pair in meeting_places(JoinedLines(_as_lines(bridges), numbers, numbers, np.zeros(len(bridges), np.uint8))):
            is_apart[max(pair)] = False
    return is_apart


def _as_lines(bridges: Array) -> Polylines:
    return Polylines(polylines.as_vertices(bridges.ravel()), np.arange(len(bridges) + 1) * _BRIDGE_VERTICES)


def _joined(sketch: Sketch, pairs: Indices, bridges: Array, is_certain: Mask) -> Sketch:
    """Each run of lines and bridges as one line, which has the flags of them all."""
    contours, count = sketch.contours, len(sketch.heights)
    order, backward, starts = polylines.find_chains(np.vstack([np.arange(2 * count).reshape(-1, 2), pairs]))
    pieces = polylines.concatenate([contours.lines, _as_lines(bridges)])
    lines = polylines.remove_repeated_vertices(polylines.merge_chains(pieces, order, backward, starts))
    flags = np.bitwise_or.reduceat(np.append(contours.flags, marks(RepairFlag.JOINED, is_certain))[order], starts[:-1])
    was = np.fmax.reduceat(np.append(sketch.was, np.full(len(pairs), np.nan))[order], starts[:-1])
    first = np.minimum.reduceat(order, starts[:-1])
    as_given = np.argsort(first)
    lines = polylines.take(lines, as_given)
    whole = replace(contours, lines=lines, heights=np.zeros(len(lines)), flags=flags[as_given])
    return Sketch(whole, sketch.heights[first[as_given]], was[as_given])
