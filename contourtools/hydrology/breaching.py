"""Routes by which every depression can drain, given how far each cell may be cut and filled.

As in `flow`, arrays are padded with nodata and flattened. Here the height of nodata is -inf.
"""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import drainage as kernels
from contourtools.core.arrays import Array, Floats, Mask


class Limits(NamedTuple):
    """The lowest and the highest that each cell may become."""

    floors: Floats
    ceilings: Floats


class Tree:
    """A drainage tree. Each cell drains to its receiver, and must lie at least its drop above it.

    A root is its own receiver. `order` lists each cell after its receiver, and `roots` gives the root of each.
    """

    def __init__(self, receivers: Array, drops: Floats | None = None) -> None:
        self.receivers = receivers
        self.drops = np.zeros(len(receivers), np.float32) if drops is None else drops
        self.order, self.roots = np.empty_like(receivers), np.empty_like(receivers)
        donors = np.full_like(receivers, -1)
        count = kernels.sort_upstream(receivers, self.order, self.roots, donors, np.empty_like(receivers))
        assert count == len(receivers), "the receivers form a loop"

    def fill(self, heights: Floats) -> Floats:
        """Return the lowest surface that falls along the tree, and is nowhere below `heights`."""
        filled = heights.copy()
        kernels.raise_upstream(self.order, self.receivers, self.drops, filled)
        return filled

    def cut(self, heights: Floats) -> Floats:
        """Return the highest surface that falls along the tree, and is nowhere above `heights`."""
        cut = heights.copy()
        kernels.lower_downstream(self.order, self.receivers, self.drops, cut)
        return cut

    def mark_downstream(self, is_source: Mask) -> Mask:
        """Mark some cells, and all that they drain through."""
        return self.cut(np.where(is_source, np.float32("-inf"), np.float32(0))) == -np.inf


def breach_depressions(heights: Floats, steps: Array, receivers: Array, limits: Limits, max_saddles: Floats) -> None:
    """Change `receivers` in place, so that each pit drains over the lowest saddle that the limits allow.

    A pit is a root of the receivers, which must never lead uphill. Its route climbs the way by which water came down
    from the saddle. A pit stays a root if no route can be made to fall, or if all cross a saddle above its entry in
    `max_saddles`. Of the pits that share such a depression, only the lowest stays. A route off the grid ends on its
    last valid cell, which becomes a root too.
    """
    tree = Tree(receivers)
    is_valid = heights > -np.inf
    order = np.concatenate([np.flatnonzero(~is_valid), tree.order[is_valid[tree.order]]], dtype=np.int32)
    starts = np.flatnonzero((receivers[order] == order) & is_valid[order])
    pits = np.append(0, order[starts])
    numbers = np.zeros_like(receivers)
    numbers[pits] = np.arange(len(pits))
    basins, positions = numbers[tree.roots], np.concatenate([[0], starts, [len(order)]], dtype=np.int32)
    floors, ceilings = tree.fill(limits.floors), tree.cut(limits.ceilings)[pits]
    del tree, numbers

    def find_saddles(sinks: Array) -> Array:
        roots = np.concatenate([sinks, np.argsort(heights[pits], kind="stable")], dtype=np.int32)
        spill_levels, saddles = np.full(len(pits), np.inf, np.float32), np.full(len(pits), -1, np.int32)
        kernels.connect_basins(
            *(heights, steps, order, basins, positions, floors, ceilings, max_saddles[pits]),
            *(roots, len(sinks), spill_levels, saddles, np.empty((4 * len(heights), 2), np.int32)),
        )
        return saddles

    saddles = find_saddles(np.empty(0, np.int32))
    if len(sinks := np.flatnonzero(saddles < 0)[1:]):
        saddles = find_saddles(sinks)  # the pits around a sink may have a lower way into it
    cells, directions = np.divmod(saddles[saddles >= 0], 8)
    targets = cells + steps[directions]
    kernels.reverse_paths(receivers, cells, np.where(is_valid[targets], targets, cells))
