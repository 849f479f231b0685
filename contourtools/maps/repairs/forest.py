"""The likeliest level of every line, found exactly on a tree of the lines that face each other best.

A line's state is its level and its uphill side. That side looks on the band above the level, and the other on the band
below. Two sides that face each other look on the same band, or else the link between them is broken, at a cost.
Tables of costs have the axes: line, uphill side, level. Min-sum messages pass up the tree and down again.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.lines.adjacency import Adjacency


class Links(NamedTuple):
    """What each line's link to its parent costs: if it is broken, and if it holds with both lines on one level."""

    broken: Floats
    level: Floats


class Forest:
    """Each line but a root has a `parent`, whose side `far_side` it faces with its `near_side`, with some `weight`.

    Their `closeness` is 1 if the two sides face nothing else, and near 0 if one of them hardly sees the other.
    """

    def __init__(self, adjacency: Adjacency, count: int) -> None:
        best = _best_of_each_pair(adjacency)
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

    def distances(self, sources: Mask, lengths: Doubles) -> Doubles:
        """The least sum of the lines' `lengths` on the way from a source to each line; infinite with no way."""
        if not sources.any():
            return np.full(len(sources), np.inf)
        child = np.flatnonzero(self.parent >= 0)
        steps = (lengths[child] + lengths[self.parent[child]]) / 2
        graph = coo_array((steps, (child, self.parent[child])), self._tree.shape)
        return np.asarray(csgraph.dijkstra(graph, directed=False, indices=np.flatnonzero(sources), min_only=True))

    def least_costs(self, own: Floats, links: Links) -> Floats:
        """For each state of each line, the cost of the cheapest reading of its tree in which it has that state."""
        costs = own.copy()
        sent = []
        for lines in reversed(self._generations):
            sent.append(_message(costs[lines], self.near_side[lines], self.far_side[lines], links, lines))
            np.add.at(costs, self.parent[lines], sent[-1])
        for lines in self._generations:
            from_the_rest = costs[self.parent[lines]] - sent.pop()
            costs[lines] += _message(from_the_rest, self.far_side[lines], self.near_side[lines], links, lines)
        return costs


def _best_of_each_pair(adjacency: Adjacency) -> Adjacency:
    """For each two lines, the sides by which they face each other most; both ways round."""
    once = adjacency.take(np.flatnonzero(adjacency.side < adjacency.other))
    once = once.take(np.argsort(-once.weight, kind="stable"))
    once = once.take(np.unique(once.side >> 1 << 32 | once.other >> 1, return_index=True)[1])
    return Adjacency(np.append(once.side, once.other), np.append(once.other, once.side), np.tile(once.weight, 2))


def _message(costs: Floats, sides: Indices, seen_sides: Indices, links: Links, lines: Indices) -> Floats:
    """What lines with these costs add to each state of the lines that they face."""
    each = np.arange(len(costs))
    facing_up, facing_down = costs[each, sides], costs[each, 1 - sides]
    on_one_level = links.level[lines, None]
    seen_facing_up = facing_up + on_one_level
    seen_facing_up[:, :-1] = np.minimum(seen_facing_up[:, :-1], facing_down[:, 1:])
    seen_facing_down = facing_down + on_one_level
    seen_facing_down[:, 1:] = np.minimum(seen_facing_down[:, 1:], facing_up[:, :-1])
    message = np.empty_like(costs)
    message[each, seen_sides] = seen_facing_up
    message[each, 1 - seen_sides] = seen_facing_down
    return np.asarray(np.minimum(message, (costs.min(axis=(1, 2)) + links.broken[lines])[:, None, None]))
