"""Finding the most likely level of every line, exactly, on a spanning forest of neighbouring lines.

A line's state is its level and its uphill side. That side borders the band above the level, and the other borders the
band below. Two sides that face each other must border the same band, or their link is broken at a cost. Cost tables
have the axes (line, uphill side, level). Min-sum messages pass up each tree and down again.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.lines.adjacency import Adjacency


class LinkCosts(NamedTuple):
    """The cost of each line's link to its parent: if it is broken, and if it holds with both lines on one level."""

    broken: Floats
    level: Floats


class Forest:
    """A maximum spanning forest of neighbouring lines.

    Each line but a root has a `parent`, whose `far_side` it faces with its `near_side`, with some `weight`. Their
    `closeness` is 1 if the two sides face nothing else, and near 0 if one of them hardly faces the other.
    """

    def __init__(self, adjacency: Adjacency, count: int) -> None:
        best = _keep_strongest_sides(adjacency)
        graph = coo_array((1 / best.weight, (best.side >> 1, best.other >> 1)), (count, count))
        self._tree = csgraph.minimum_spanning_tree(graph)
        _, self.trees = csgraph.connected_components(self._tree, directed=False)
        self.roots = np.unique(self.trees, return_index=True)[1]
        depths, self.parent, _ = csgraph.dijkstra(
            self._tree, directed=False, indices=self.roots, return_predecessors=True, unweighted=True, min_only=True
        )
        links = best.take(np.flatnonzero(self.parent[best.side >> 1] == best.other >> 1))
        self.near_side, self.far_side = np.zeros((2, count), np.int64)
        self.weight = np.zeros(count)
        self.near_side[links.side >> 1] = links.side & 1
        self.far_side[links.side >> 1] = links.other & 1
        self.weight[links.side >> 1] = links.weight
        totals = np.bincount(adjacency.side, adjacency.weight, 2 * count)
        self.closeness = np.zeros(count)
        self.closeness[links.side >> 1] = links.weight / np.maximum(totals[links.side], totals[links.other])
        order = np.argsort(depths, kind="stable")
        self._generations = np.split(order, np.flatnonzero(np.diff(depths[order])) + 1)[1:]

    def measure_paths(self, sources: Mask, lengths: Doubles) -> Doubles:
        """Sum the lines' `lengths` along the path from the nearest source to each line; infinite if there is none."""
        if not sources.any():
            return np.full(len(sources), np.inf)
        child = np.flatnonzero(self.parent >= 0)
        steps = (lengths[child] + lengths[self.parent[child]]) / 2
        graph = coo_array((steps, (child, self.parent[child])), self._tree.shape)
        return np.asarray(csgraph.dijkstra(graph, directed=False, indices=np.flatnonzero(sources), min_only=True))

    def solve(self, line_costs: Floats, links: LinkCosts) -> Floats:
        """Return, for each state of each line, the minimum total cost of its tree when the line has that state."""
        costs = line_costs.copy()
        sent = []
        for lines in reversed(self._generations):
            sent.append(_compute_message(costs[lines], self.near_side[lines], self.far_side[lines], links, lines))
            np.add.at(costs, self.parent[lines], sent[-1])
        for lines in self._generations:
            from_parent = costs[self.parent[lines]] - sent.pop()
            costs[lines] += _compute_message(from_parent, self.far_side[lines], self.near_side[lines], links, lines)
        return costs


def _keep_strongest_sides(adjacency: Adjacency) -> Adjacency:
    """Keep, for each pair of lines, only the two sides that face each other most, listed in both directions."""
    once = adjacency.take(np.flatnonzero(adjacency.side < adjacency.other))
    once = once.take(np.argsort(-once.weight, kind="stable"))
    once = once.take(np.unique(once.side >> 1 << 32 | once.other >> 1, return_index=True)[1])
    return Adjacency(np.append(once.side, once.other), np.append(once.other, once.side), np.tile(once.weight, 2))


def _compute_message(costs: Floats, sides: Indices, seen_sides: Indices, links: LinkCosts, lines: Indices) -> Floats:
    """Return the min-sum message: the cost that `lines` add to each state of the lines that they face."""
    rows = np.arange(len(costs))
    facing_up, facing_down = costs[rows, sides], costs[rows, 1 - sides]
    on_one_level = links.level[lines, None]
    seen_facing_up = facing_up + on_one_level
    seen_facing_up[:, :-1] = np.minimum(seen_facing_up[:, :-1], facing_down[:, 1:])
    seen_facing_down = facing_down + on_one_level
    seen_facing_down[:, 1:] = np.minimum(seen_facing_down[:, 1:], facing_up[:, :-1])
    message = np.empty_like(costs)
    message[rows, seen_sides] = seen_facing_up
    message[rows, 1 - seen_sides] = seen_facing_down
    return np.asarray(np.minimum(message, (costs.min(axis=(1, 2)) + links.broken[lines])[:, None, None]))
