"""Joining contours across the gaps left for labels, and across the edges of sheets."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines, RepairFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import RayCaster
from contourtools.maps.check.intersections import find_intersections
from contourtools.maps.repair.draft import Draft, make_repair_flags

# In mean distances between contours.
_MAX_GAP = 8.0
_MAX_CERTAIN_GAP = 3.0
_MAX_OFFSET = 0.5  # between the ends of a line on two sheets
_HEADING_LENGTH = 0.15  # the length of line from which its heading is measured
_OUTLINE_TOLERANCE = 0.5  # from an end to an outline that it lies on

_AHEAD, _OPPOSED = 0.6, -0.7  # cosines: from a line's heading to the other end, and between two headings
_MAX_RELATIVE_OFFSET = 0.1  # the largest offset, as a fraction of the shorter line
_NEIGHBOURS = 12  # nearby ends that show whether a gap is at the edge of the map
_COLLINEAR_TOLERANCE = 0.01  # radians
_RAY_ANGLES = np.radians([-40, -20, 0, 20, 40])
_BRIDGE_VERTICES = 7


class _Ends(NamedTuple):
    """The line ends that meet no other. End 2i is the start of line i. Positions and headings are complex numbers."""

    number: Indices
    position: Array
    heading: Array
    height: Doubles
    length: Doubles  # of its line


def join_gaps(draft: Draft) -> Draft:
    """Join the lines on either side of each gap into one. They must have the same height, or both have none."""
    contours = draft.as_contours()
    lines = JoinedLines(contours.lines, contours.heights, contours.heights, contours.flags)
    ends = _find_loose_ends(lines)
    if len(ends.number) < 2:
        return draft
    tree = KDTree(polylines.as_vertices(ends.position))
    pairs = _find_candidate_pairs(ends, tree, lines.spacing, contours)
    bridges = _build_bridges(ends, pairs)
    rays = RayCaster(lines)
    is_clear = _crosses_no_line(bridges, rays)
    pairs, bridges = pairs[is_clear], bridges[is_clear]
    is_at_edge = _is_outermost(bridges, rays, lines.spacing) & _has_unpaired_neighbour(tree, pairs)
    is_gap = ~is_at_edge | (_measure_alignment(ends, pairs).min(axis=0) < _AHEAD)
    pairs, bridges = pairs[is_gap], bridges[is_gap]
    chosen = _match_greedily(pairs)
    chosen = chosen[_crosses_no_cliff_or_bridge(bridges[chosen], contours.cliffs)]
    if not len(chosen):
        return draft
    has_no_rival = (np.bincount(pairs.ravel())[pairs] == 1).all(axis=1)
    is_certain = has_no_rival & (np.abs(bridges[:, 0] - bridges[:, -1]) <= _MAX_CERTAIN_GAP * lines.spacing)
    return _merge_chains(draft, ends.number[pairs[chosen]], bridges[chosen], is_certain[chosen])


def _find_loose_ends(lines: JoinedLines) -> _Ends:
    """Find the line ends that touch no other end, and the direction in which each is heading."""
    positions = polylines.endpoints(lines.lines).ravel()
    _, node, counts = np.unique(positions, return_inverse=True, return_counts=True)
    number = np.flatnonzero(counts[node] == 1)
    line, is_last = number >> 1, number & 1 == 1
    along = np.append(0, np.cumsum(np.abs(np.diff(lines.points))))
    first, last = lines.lines.starts[line], lines.lines.starts[line + 1] - 1
    stretch = np.minimum(_HEADING_LENGTH * lines.spacing, (along[last] - along[first]) / 4) * np.array([[1], [2]])
    behind = np.interp(np.where(is_last, along[last] - stretch, along[first] + stretch), along, lines.points)
    near, far = positions[number] - behind
    heading = np.exp(1j * (2 * np.angle(near) - np.angle(far)))  # the tangent, if the line bends as a circle does
    return _Ends(number, positions[number], heading, lines.low[line], along[last] - along[first])


def _find_candidate_pairs(ends: _Ends, tree: KDTree, spacing: float, contours: Contours) -> Indices:
    """Return pairs of ends of one height that head for each other or pass each other closely, best first."""
    pairs = tree.query_pairs(_MAX_GAP * spacing, output_type="ndarray").astype(np.int64)
    pairs = pairs[np.equal(*ends.height[pairs].T)]
    pairs = pairs[np.abs(np.subtract(*ends.position[pairs].T)) <= ends.length[pairs].mean(axis=1)]
    first_end, second_end = pairs.T
    gaps = ends.position[second_end] - ends.position[first_end]
    ahead = _measure_alignment(ends, pairs)
    is_ahead = ahead.min(axis=0) >= _AHEAD
    is_opposed = (ends.heading[first_end] / ends.heading[second_end]).real <= _OPPOSED
    is_slight = np.abs(gaps) <= np.minimum(_MAX_OFFSET * spacing, _MAX_RELATIVE_OFFSET * ends.length[pairs].min(axis=1))
    is_gap = is_opposed & is_slight & (ahead.max(axis=0) < _AHEAD)
    is_gap[is_ahead] = ~_is_cut_by_map_edge(ends, pairs[is_ahead], tree, spacing, contours)
    order = np.lexsort((second_end, first_end, np.abs(gaps) * (3 - ahead.sum(axis=0))))
    return pairs[order[is_gap[order]]]


def _measure_alignment(ends: _Ends, pairs: Indices) -> Doubles:
    """Return the cosine of the turn from each end's heading to its partner, as two rows with a column for each pair."""
    return np.asarray(np.cos(np.angle((ends.position[pairs[:, ::-1]] - ends.position[pairs]) / ends.heading[pairs])).T)


def _is_cut_by_map_edge(ends: _Ends, pairs: Indices, tree: KDTree, spacing: float, contours: Contours) -> Mask:
    """Test for each pair whether the line just leaves the map there, at an outline or along a straight cut."""
    first_end, second_end = ends.position[pairs].T
    gaps = (second_end - first_end)[:, None]
    along = first_end[:, None] + gaps * [0, 1, -1, 2]  # the two ends, and as far again each way
    tolerance = np.minimum(_OUTLINE_TOLERANCE * spacing, np.abs(gaps))
    is_on_neatline = (polylines.distance_to_rings(contours.neatlines, along) <= tolerance).all(axis=1)
    outlines = polylines.concatenate([contours.void_areas, contours.boundary])
    is_on_outline = (polylines.distance_to_rings(outlines, along[:, :2]) <= tolerance).all(axis=1)
    _, near = tree.query(polylines.as_vertices((first_end + second_end) / 2), min(_NEIGHBOURS, tree.n))
    is_in_line = np.abs(np.sin(np.angle((ends.position[near] - first_end[:, None]) / gaps))) <= _COLLINEAR_TOLERANCE
    is_other = (near[:, :, None] != pairs[:, None]).all(axis=2)
    is_across = np.abs(np.sin(np.angle(ends.heading[near] / gaps))) > 10 * _COLLINEAR_TOLERANCE
    return np.asarray(is_on_neatline | is_on_outline | ((is_in_line & is_other & is_across).sum(axis=1) >= 2))


def _build_bridges(ends: _Ends, pairs: Indices) -> Array:
    """Return a row of points joining each pair: a cubic if the ends head for each other, or else a straight line."""
    start, end = ends.position[pairs].T[:, :, None]
    leaving, arriving = ends.heading[pairs].T[:, :, None] * np.abs(end - start)
    is_ahead = _measure_alignment(ends, pairs).min(axis=0)[:, None] >= _AHEAD
    t = np.linspace(0, 1, _BRIDGE_VERTICES)
    bend = t * (1 - t) * ((1 - t) * (leaving - (end - start)) + t * (arriving + (end - start)))
    bridges = start + t * (end - start) + is_ahead * bend
    bridges[:, -1:] = end
    return np.asarray(bridges)


def _crosses_no_line(bridges: Array, rays: RayCaster) -> Mask:
    """Return a mask of the bridges that cross no contour."""
    steps = np.diff(bridges, axis=1)
    sides, distances = rays.cast_rays(bridges[:, :-1].ravel(), np.exp(1j * np.angle(steps)).ravel())
    lengths = np.abs(steps)
    lengths[:, -1] *= 0.999  # short of the end that it joins
    return np.asarray(~((sides >= 0) & (distances <= lengths.ravel())).reshape(steps.shape).any(axis=1))


def _is_outermost(bridges: Array, rays: RayCaster, spacing: float) -> Mask:
    """Return a mask of the bridges that have few lines nearby on one side."""
    along = np.exp(1j * np.angle(bridges[:, -1] - bridges[:, 0]))
    directions = along[:, None, None] * np.array([[1j], [-1j]]) * np.exp(1j * _RAY_ANGLES)
    positions = np.broadcast_to(bridges[:, _BRIDGE_VERTICES // 2, None, None], directions.shape)
    sides, distances = rays.cast_rays(positions.ravel(), directions.ravel())
    is_open = ((sides < 0) | (distances > _MAX_GAP * spacing)).reshape(directions.shape)
    return np.asarray((is_open.mean(axis=2) > 0.5).any(axis=1))


def _has_unpaired_neighbour(tree: KDTree, pairs: Indices) -> Mask:
    """Test for each pair whether any end near it has no partner, as at the edge of a survey."""
    _, near = tree.query(tree.data[pairs[:, 0]], min(_NEIGHBOURS, tree.n))
    return np.asarray(np.isin(near, pairs, invert=True).any(axis=1))


def _match_greedily(pairs: Indices) -> Indices:
    """Return the indices of the pairs that remain when each end may be used only by the first pair that takes it."""
    taken: set[int] = set()
    chosen = []
    for index, pair in enumerate(pairs.tolist()):
        if taken.isdisjoint(pair):
            taken.update(pair)
            chosen.append(index)
    return np.array(chosen, np.int64)


def _crosses_no_cliff_or_bridge(bridges: Array, cliffs: Polylines) -> Mask:
    """Return a mask of the bridges that cross neither a cliff nor an earlier bridge."""
    lines = polylines.concatenate([polylines.remove_repeated_vertices(cliffs), _as_polylines(bridges)])
    is_apart = np.ones(len(lines), bool)
    if len(bridges) and len(lines) > 1:
        numbers = np.arange(len(lines), dtype=np.float64)
        for pair in find_intersections(JoinedLines(lines, numbers, numbers, np.zeros(len(lines), np.uint8))):
            is_apart[max(pair)] = False
    return is_apart[len(cliffs) :]


def _as_polylines(bridges: Array) -> Polylines:
    return Polylines(polylines.as_vertices(bridges.ravel()), np.arange(len(bridges) + 1) * _BRIDGE_VERTICES)


def _merge_chains(draft: Draft, pairs: Indices, bridges: Array, is_certain: Mask) -> Draft:
    """Merge each chain of lines and bridges into one line, which has the flags of them all."""
    contours, count = draft.contours, len(draft.heights)
    order, backward, starts = polylines.find_chains(np.vstack([np.arange(2 * count).reshape(-1, 2), pairs]))
    pieces = polylines.concatenate([contours.lines, _as_polylines(bridges)])
    lines = polylines.remove_repeated_vertices(polylines.merge_chains(pieces, order, backward, starts))
    flags = np.bitwise_or.reduceat(
        np.append(contours.flags, make_repair_flags(RepairFlag.JOINED, is_certain))[order], starts[:-1]
    )
    was = np.fmax.reduceat(np.append(draft.was, np.full(len(pairs), np.nan))[order], starts[:-1])
    first = np.minimum.reduceat(order, starts[:-1])
    original_order = np.argsort(first)
    lines = polylines.take(lines, original_order)
    whole = replace(contours, lines=lines, heights=np.zeros(len(lines)), flags=flags[original_order])
    return Draft(whole, draft.heights[first[original_order]], was[original_order])
