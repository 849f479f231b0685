"""Which way each stream runs, and heights for streams and lakes that never rise along it.

Water is a graph. Its nodes are the lakes and then the other cells that streams pass through, and links join those
that follow each other on a stream. A reach is a run of links from one junction, lake or end to the next.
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
from contourtools.surface.bands import Bounds
from contourtools.surface.learned.lakes import Lakes
from contourtools.surface.observations import Observations
from contourtools.surface.vetting import VettedMap

_CUT_SHARE = 0.6  # a hump is mostly cut down, and the rest of the way the stream above it is raised


class _Graph(NamedTuple):
    """`links` has a row of two nodes for each link, and `places` the cell where it is. The rest is for each node.

    A stream in a narrow valley may pass below a contour while its cell's centre is above. Such a cell may be cut
    below its band, as far as `deepest`.
    """

    links: Indices
    places: Indices
    heights: Floats
    band: Indices
    low: Floats
    high: Floats
    deepest: Floats
    is_lake: Mask


def water_heights(vetted: VettedMap, bands: Bounds, heights: Floats, lakes: Lakes) -> Floats:
    """The height of every cell of a lake or a stream, and NaN elsewhere."""
    observations = vetted.observations
    count = len(lakes.levels)
    cells, joined, is_end = _paths(vetted.contours.water.streams, observations)
    numbers = lakes.numbers.copy()
    numbers.flat[cells[is_end]] = lakes.beside().flat[cells[is_end]]  # a stream that ends on a shore joins the lake
    own = np.unique(cells[numbers.flat[cells] < 0])
    numbers.flat[own] = count + np.arange(len(own))
    nodes = numbers.flat[cells]
    steps = np.flatnonzero(joined & (nodes != np.roll(nodes, -1)))
    tables = zip((lakes.levels, lakes.low, lakes.high), (heights, bands.low, bands.high), strict=True)
    level, low, high = (np.concatenate([of_lakes, grid.flat[own]]) for of_lakes, grid in tables)
    links = np.column_stack([nodes[steps], nodes[steps + 1]])
    grazed = np.pad(observations.heights.flat[own] <= low[count:], (count, 0))
    deepest = low - np.float32(observations.interval) * grazed
    within = np.where(level > low, np.minimum(level, high), np.nextafter(low, high))
    band = np.searchsorted(vetted.levels.astype(np.float32), within)
    graph = _Graph(links, cells[steps], level, band, low, high, deepest, np.arange(len(level)) < count)
    if len(links):
        downhill = _directed(graph, nodes[is_end], _leaving(observations, own, count))
        level = _descending(graph, downhill)
        climbs = np.unique(graph.places[level[downhill[:, 1]] > level[downhill[:, 0]]])
        subject = f"the contours or the levels of lakes make streams climb in {len(climbs):,} cells, at"
        warn_about_items(subject, observations.places(climbs))
    log.info(f"levelled {count:,} lakes, and made {len(own):,} cells of streams run downhill")
    levels = np.append(level, np.float32("nan"))

    def heights_at(numbers: Array, of_lakes: Array, high: Floats) -> Floats:
        water = levels[numbers]
        return np.where((numbers < count) & (of_lakes < 0), np.minimum(water, high), water)

    return map_cells(heights_at, numbers, lakes.numbers, bands.high)


def _paths(streams: Polylines, observations: Observations) -> tuple[Indices, Mask, Mask]:
    """The cells of the streams in order, whether each leads on to the next, and whether it ends its line."""
    rows, columns = observations.grid.georeference.to_grid(*streams.vertices.T)
    steps = sample_lines(rows, columns, streams.starts, observations.grid.shape)
    kept = steps.on_grid & ~observations.cells(Role.OUTSIDE).flat[steps.cells]
    joined = kept & np.roll(kept, -1) & ~np.isin(steps.vertices, streams.starts[1:] - 1)
    return steps.cells[kept], joined[kept], (~joined | ~np.roll(joined, 1))[kept]


def _leaving(observations: Observations, cells: Indices, lakes: int) -> Mask:
    """The nodes at the edge of the map."""
    outside = np.pad(observations.cells(Role.OUTSIDE), 1, constant_values=True)
    rows, columns = np.divmod(cells, observations.grid.shape[1])
    edge = np.any([outside[rows + down, columns + across] for down, across in np.ndindex(3, 3)], axis=0)
    return np.concatenate([np.zeros(lakes, bool), edge])


def _directed(graph: _Graph, line_ends: Indices, leaving: Mask) -> Indices:
    """The links, each turned to run downstream.

    Streams that only brush past each other share cells but do not join, so lines are cut into pieces only where
    one of them ends, and pieces are strung into reaches wherever just two meet.
    """
    links = graph.links
    is_stop = graph.is_lake.copy()
    is_stop[line_ends] = True
    firsts = np.flatnonzero(is_stop[links[:, 0]])
    lengths = np.diff(firsts, append=len(links))
    pieces = np.column_stack([links[firsts, 0], links[firsts + lengths - 1, 1]])
    apart = len(is_stop) + np.arange(pieces.size).reshape(-1, 2)
    order, backward, starts = polylines.find_chains(np.where(graph.is_lake[pieces], apart, pieces))
    heads, tails = starts[:-1], starts[1:] - 1
    reaches = np.column_stack([pieces[order[heads], 0 + backward[heads]], pieces[order[tails], 1 - backward[tails]]])
    ranks = _ranks(graph, reaches, np.add.reduceat(lengths[order], heads), leaving)
    turned = np.empty(len(pieces), bool)
    turned[order] = backward ^ np.repeat(ranks[reaches[:, 0]] < ranks[reaches[:, 1]], np.diff(starts))
    return np.where(np.repeat(turned, lengths)[:, None], links[:, ::-1], links)


def _ranks(graph: _Graph, reaches: Indices, lengths: Indices, leaving: Mask) -> Indices:
    """The nodes' order from downstream up: by band, and within a band by the distance to where water leaves it.

    If no reach leads to a lower band, water leaves by the lowest lake or loose end. Ends at the map's edge come
    first, and ends at which water enters the band last.
    """
    from scipy.sparse.csgraph import connected_components, dijkstra

    count = len(graph.heights)
    one, other = reaches.T
    level = graph.band[one] == graph.band[other]
    falls = np.where((graph.band[one] > graph.band[other])[:, None], reaches, reaches[:, ::-1])[~level]
    network = _matrix(reaches[level], lengths[level], count)
    _, systems = connected_components(network, directed=False)
    loose = np.bincount(reaches.ravel(), minlength=count) == 1
    entered = np.isin(np.arange(count), falls[:, 1])
    candidates = np.lexsort((graph.heights, entered, ~(loose | graph.is_lake), ~(loose & leaving & ~entered), systems))
    outlets = candidates[np.searchsorted(systems[candidates], np.setdiff1d(systems[reaches], systems[falls[:, 0]]))]
    distances = dijkstra(network, False, np.union1d(outlets, falls[:, 0]), min_only=True)
    return np.argsort(np.lexsort((graph.heights, distances, graph.band)))


def _descending(graph: _Graph, links: Indices) -> Floats:
    """Heights within the bands that fall along every link, but for those that cross a contour uphill."""
    upper, lower = _passable(graph, links, graph.deepest)
    in_vain = -_least_so_far(-graph.deepest, lower, upper) >= graph.low  # the stream never gets below the contour
    deepest = np.where(in_vain, graph.low, graph.deepest)
    upper, lower = _passable(graph, links, deepest)
    floors, ceilings = -_least_so_far(-deepest, lower, upper), _least_so_far(graph.high, upper, lower)
    wanted = np.clip(graph.heights, floors, ceilings)
    cut, filled = _least_so_far(wanted, upper, lower), -_least_so_far(-wanted, lower, upper)
    blend = _CUT_SHARE * cut.astype(np.float64) + (1 - _CUT_SHARE) * filled
    return np.clip(blend.astype(np.float32), deepest, graph.high)


def _passable(graph: _Graph, links: Indices, deepest: Floats) -> Indices:
    """The upper and the lower ends of the links that need not climb."""
    room = graph.high[links[:, 0]] - deepest[links[:, 1]]
    return links[(room > 0) | ((room == 0) & graph.is_lake[links].any(1))].T


def _matrix(links: Indices, weights: Indices, count: int) -> Array:
    from scipy.sparse import csr_matrix

    return csr_matrix((weights.astype(np.float64), tuple(links.T)), shape=(count, count))


def _least_so_far(values: Floats, sources: Indices, targets: Indices) -> Floats:
    """For each node, the least value at any node from which links lead to it."""
    least = values.copy()
    kernel.hand_on_least(least, sources.astype(np.int64), targets.astype(np.int64))
    return least
