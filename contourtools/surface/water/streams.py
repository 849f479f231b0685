"""The flow direction of mapped streams, and heights for streams and lakes that never rise downstream.

The water forms a graph. Its nodes are the lakes, followed by the other cells that streams pass through. A link joins
two consecutive nodes of a stream, and a reach is a run of links from one junction, lake or end to the next.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import links as kernel
from contourtools.core.arrays import Array, Floats, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.core.errors import warn_about_items
from contourtools.core.feedback import log
from contourtools.core.grid import Role
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import sample_lines
from contourtools.runtime.threads import map_cells
from contourtools.surface.bands import BandBounds
from contourtools.surface.observations import Observations
from contourtools.surface.validate import ValidatedMap
from contourtools.surface.water.lakes import Lakes

_CUT_FRACTION = 0.6  # of a hump that is cut down; the stream above it is raised by the rest


class _StreamCells(NamedTuple):
    """The flat indices of the cells along the streams, and whether each leads on to the next, or ends a line."""

    cells: Indices
    has_next: Mask
    is_end: Mask


class _Graph(NamedTuple):
    """`links` has a row of two nodes for each link. The other arrays have one entry per node.

    A stream in a narrow valley may pass below a contour while its cell's centre is above it. Such a cell may be cut
    below its band, down to `deepest`.
    """

    links: Indices
    heights: Floats
    band: Indices
    low: Floats
    high: Floats
    deepest: Floats
    is_lake: Mask


class Streams(NamedTuple):
    """`links` has rows of an upstream and a downstream cell, and `climbs` lists the cells from which a stream rises."""

    links: Indices = np.empty((0, 2), np.int64)
    climbs: Indices = np.empty(0, np.int64)


def compute_water_heights(
    validated: ValidatedMap, bounds: BandBounds, heights: Floats, lakes: Lakes
) -> tuple[Floats, Streams]:
    """Return the height of every lake and stream cell, with NaN elsewhere, and the streams. Warn where they climb."""
    observations = validated.observations
    lake_count = len(lakes.levels)
    cells, has_next, is_end = _rasterise_streams(validated.contours.water.streams, observations)
    node_grid = lakes.labels.copy()
    node_grid.flat[cells[is_end]] = lakes.dilate_labels().flat[cells[is_end]]  # a stream that ends on a shore joins it
    land_cells = np.unique(cells[node_grid.flat[cells] < 0])
    node_grid.flat[land_cells] = lake_count + np.arange(len(land_cells))
    nodes = node_grid.flat[cells]
    link_starts = np.flatnonzero(has_next & (nodes != np.roll(nodes, -1)))
    links = np.column_stack([nodes[link_starts], nodes[link_starts + 1]])

    levels = np.concatenate([lakes.levels, heights.flat[land_cells]])
    low = np.concatenate([lakes.low, bounds.low.flat[land_cells]])
    high = np.concatenate([lakes.high, bounds.high.flat[land_cells]])
    is_on_contour = np.pad(observations.heights.flat[land_cells] <= low[lake_count:], (lake_count, 0))
    deepest = low - np.float32(observations.interval) * is_on_contour
    within_band = np.where(levels > low, np.minimum(levels, high), np.nextafter(low, high))
    band = np.searchsorted(validated.levels.astype(np.float32), within_band)
    graph = _Graph(links, levels, band, low, high, deepest, np.arange(len(levels)) < lake_count)
    streams = Streams()
    if len(links):
        is_at_edge = np.pad(_is_at_map_edge(observations, land_cells), (lake_count, 0))
        is_reversed = _find_reversed_links(graph, nodes[is_end], is_at_edge)
        link_ends = link_starts[:, None] + np.where(is_reversed[:, None], (1, 0), (0, 1))
        links = nodes[link_ends]
        levels = _enforce_descent(graph, links)
        climbs = np.unique(cells[link_starts][levels[links[:, 1]] > levels[links[:, 0]]])
        streams = Streams(_join_mouths(cells[link_ends], links, lakes), climbs)
        subject = f"the contours or lake levels make streams climb in {len(climbs):,} cells, at"
        warn_about_items(subject, observations.format_locations(climbs))
    log.info(f"levelled {lake_count:,} lakes, and made {len(land_cells):,} stream cells run downhill")
    levels = np.append(levels, np.float32("nan"))  # for the label -1

    def look_up_heights(nodes: Array, lake_labels: Array, high: Floats) -> Floats:
        is_mouth = (nodes < lake_count) & (lake_labels < 0)
        water = levels[nodes]
        return np.where(is_mouth, np.minimum(water, high), water)

    return map_cells(look_up_heights, node_grid, lakes.labels, bounds.high), streams


def _join_mouths(cell_links: Indices, node_links: Indices, lakes: Lakes) -> Indices:
    """Add a link between each stream that ends beside a lake and a cell of that lake."""
    shores = np.flatnonzero(lakes.shores)
    lake_cells = shores[np.unique(lakes.labels.take(shores), return_index=True)[1]]
    is_outlet, is_inlet = ((node_links < len(lake_cells)) & (lakes.labels.take(cell_links) < 0)).T
    outlets = np.column_stack([lake_cells[node_links[is_outlet, 0]], cell_links[is_outlet, 0]])
    inlets = np.column_stack([cell_links[is_inlet, 1], lake_cells[node_links[is_inlet, 1]]])
    return np.vstack([cell_links, outlets, inlets[~np.isin(inlets[:, 0], outlets[:, 1])]])


def _rasterise_streams(streams: Polylines, observations: Observations) -> _StreamCells:
    """List the cells of the map that the streams pass through, in order along each line."""
    rows, columns = observations.grid.georeference.to_grid(*streams.vertices.T)
    steps = sample_lines(rows, columns, streams.starts, observations.grid.shape)
    is_kept = steps.on_grid & ~observations.cells(Role.OUTSIDE).flat[steps.cells]
    has_next = is_kept & np.roll(is_kept, -1) & ~np.isin(steps.vertices, streams.starts[1:] - 1)
    is_end = ~has_next | ~np.roll(has_next, 1)
    return _StreamCells(steps.cells[is_kept], has_next[is_kept], is_end[is_kept])


def _is_at_map_edge(observations: Observations, cells: Indices) -> Mask:
    """Return whether each cell touches the edge of the grid, or a cell outside the map."""
    outside = np.pad(observations.cells(Role.OUTSIDE), 1, constant_values=True)
    rows, columns = np.divmod(cells, observations.grid.shape[1])
    return np.asarray(np.any([outside[rows + down, columns + across] for down, across in np.ndindex(3, 3)], axis=0))


def _find_reversed_links(graph: _Graph, line_ends: Indices, is_at_edge: Mask) -> Mask:
    """Mark the links whose second node is upstream of their first.

    Streams that pass close to each other share cells but do not join. So lines are split into pieces only where one
    of them ends, and pieces are chained into reaches wherever exactly two meet.
    """
    links = graph.links
    is_split = graph.is_lake.copy()
    is_split[line_ends] = True
    first_links = np.flatnonzero(is_split[links[:, 0]])
    lengths = np.diff(first_links, append=len(links))
    pieces = np.column_stack([links[first_links, 0], links[first_links + lengths - 1, 1]])
    unique_ids = len(is_split) + np.arange(pieces.size).reshape(-1, 2)  # so that no chain runs through a lake
    order, is_backward, starts = polylines.find_chains(np.where(graph.is_lake[pieces], unique_ids, pieces))
    heads, tails = starts[:-1], starts[1:] - 1
    first_nodes = pieces[order[heads], np.where(is_backward[heads], 1, 0)]
    last_nodes = pieces[order[tails], np.where(is_backward[tails], 0, 1)]
    reaches = np.column_stack([first_nodes, last_nodes])
    ranks = _rank_nodes(graph, reaches, np.add.reduceat(lengths[order], heads), is_at_edge)
    is_reversed = np.empty(len(pieces), bool)
    is_reversed[order] = is_backward ^ np.repeat(ranks[first_nodes] < ranks[last_nodes], np.diff(starts))
    return np.repeat(is_reversed, lengths)


def _rank_nodes(graph: _Graph, reaches: Indices, lengths: Indices, is_at_edge: Mask) -> Indices:
    """Rank the nodes from downstream to upstream: by band, then by the distance to where water leaves the band.

    If no reach leads to a lower band, water leaves by the lowest lake or loose end. Ends at the map's edge are
    preferred, and ends at which water enters the band come last.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components, dijkstra

    count = len(graph.heights)
    first_band, last_band = graph.band[reaches.T]
    is_level = first_band == last_band
    upper, lower = np.where((first_band > last_band)[:, None], reaches, reaches[:, ::-1])[~is_level].T
    network = csr_matrix((lengths[is_level].astype(np.float64), tuple(reaches[is_level].T)), shape=(count, count))
    _, components = connected_components(network, directed=False)
    is_loose = np.bincount(reaches.ravel(), minlength=count) == 1
    is_inlet = np.isin(np.arange(count), lower)
    is_map_exit = is_loose & is_at_edge & ~is_inlet
    candidates = np.lexsort((graph.heights, is_inlet, ~(is_loose | graph.is_lake), ~is_map_exit, components))
    undrained = np.setdiff1d(components[reaches], components[upper])
    outlets = candidates[np.searchsorted(components[candidates], undrained)]
    distances = dijkstra(network, False, np.union1d(outlets, upper), min_only=True)
    return np.argsort(np.lexsort((graph.heights, distances, graph.band)))


def _enforce_descent(graph: _Graph, links: Indices) -> Floats:
    """Return node heights within the bands that never rise along a link, unless it crosses a contour uphill."""
    upper, lower = _select_descending_links(graph, links, graph.deepest)
    stays_above_contour = _propagate_max(graph.deepest, lower, upper) >= graph.low
    deepest = np.where(stays_above_contour, graph.low, graph.deepest)
    upper, lower = _select_descending_links(graph, links, deepest)
    floors, ceilings = _propagate_max(deepest, lower, upper), propagate_min(graph.high, upper, lower)
    heights = np.clip(graph.heights, floors, ceilings)
    cut, filled = propagate_min(heights, upper, lower), _propagate_max(heights, lower, upper)
    blend = _CUT_FRACTION * cut.astype(np.float64) + (1 - _CUT_FRACTION) * filled
    return np.clip(blend.astype(np.float32), deepest, graph.high)


def _select_descending_links(graph: _Graph, links: Indices, deepest: Floats) -> Indices:
    """Return the upstream and the downstream nodes of the links that the bands do not force to climb."""
    max_drop = graph.high[links[:, 0]] - deepest[links[:, 1]]
    return links[(max_drop > 0) | ((max_drop == 0) & graph.is_lake[links].any(1))].T


def propagate_min(values: Floats, sources: Indices, targets: Indices) -> Floats:
    """Return, for each node, the minimum value over itself and all nodes from which links lead to it."""
    minima = values.copy()
    kernel.propagate_minimum(minima, sources.astype(np.int64), targets.astype(np.int64))
    return minima


def _propagate_max(values: Floats, sources: Indices, targets: Indices) -> Floats:
    return -propagate_min(-values, sources, targets)
