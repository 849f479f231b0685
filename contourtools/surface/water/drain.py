"""Drainage enforcement: small cuts and fills that give every cell a way down, and keep flow in the mapped streams.

Each round builds a drainage tree, makes the surface fall along it, and widens the cuts so that they have banks.
Arrays are padded with nodata and flattened.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourtools._kernels import drainage as kernels
from contourtools.core.arrays import Array, Floats, Indices, Mask
from contourtools.core.errors import DataError
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Role, make_grid_like
from contourtools.hydrology.breaching import Limits, Tree, breach_depressions
from contourtools.hydrology.flow import DIRECTIONS, Flow
from contourtools.lines.hull import find_hull
from contourtools.lines.rasterise import cells_within
from contourtools.surface.bands import BandBounds
from contourtools.surface.diagnostics import Diagnostic, describe_cells
from contourtools.surface.observations import Observations
from contourtools.surface.validate import ValidatedMap
from contourtools.surface.water.streams import propagate_min

# These were chosen by judgement, and by eye on reliefs of the maps in docs/enforcement.md. Heights are in intervals.
_CUT_FRACTION = 0.7  # of a dam that is cut down; the depression behind it is filled by the rest
_BANK_FRACTION = 0.5  # of the depth of a cut that remains one cell further from it
_MAX_BANK_RISE = 0.25  # per cell, so that a deep cut has wider banks
_BANK_HEIGHT = 0.005  # by which the ground beside a stream clears the height at which it would take the flow
_STREAM_ROUNDS = 4  # of lowering the streams below their banks
_BANK_ROUNDS = 1  # without lowering them, since new banks can call for new cuts
_MAX_DETOUR = 4  # cells for which flow may run beside a stream, if it then returns
_MAX_LAKE_DAM = 0.25  # above a lake with no mapped stream, that is cut to give it an outlet
_SPOT_TOLERANCE = 0.1  # by which a spot height may move, if it blocks the only way down
_CONTOUR_TOLERANCE = 0.1  # by which a cell may be filled above a contour that passes through it
_MAX_UNBOUNDED_CHANGE = 0.3  # where no contours bound the ground
_CEILING_MARGIN = 0.01  # below a closed contour, so that its depression cannot drain by filling to the brim
_MIN_DROP = 1e-5  # from a cell to the next, unless float32 needs more

_MAX_CELLS = 2**28  # the kernel packs a cell and a direction into 31 bits


class Ground(NamedTuple):
    """What the map says about a surface's cells.

    `lakes` numbers each cell's lake, or is -1, and `lake_floors` gives the lowest level that each lake may have.
    `stream_links` has rows of an upstream and a downstream cell, by flat index. `is_spot` marks the cells that hold
    spot heights, and `is_beyond` those that lie beyond the data.
    """

    observations: Observations
    bounds: BandBounds
    lakes: Array
    lake_floors: Floats
    stream_links: Indices
    is_spot: Mask
    is_beyond: Mask


class Drainer:
    """The drainage of one surface."""

    def __init__(self, heights: Floats, ground: Ground) -> None:
        observations = ground.observations
        self._shape = heights.shape[0] + 2, heights.shape[1] + 2
        if self._shape[0] * self._shape[1] >= _MAX_CELLS:
            raise DataError(f"a grid of {heights.size:,} cells is too large for `drain`; make it in tiles with batch")
        self._interval = np.float32(observations.interval)
        self._steps = (DIRECTIONS @ [self._shape[1], 1]).astype(np.int32)
        self._lengths = np.hypot(*(DIRECTIONS * [observations.cell_ratio, 1]).T)
        self._is_valid = _pad(~observations.cells(Role.OUTSIDE), False)
        self._heights = _pad(heights, 0) * self._is_valid
        self._drop = max(2 * np.spacing(abs(self._heights).max() + self._interval), _MIN_DROP * self._interval)
        self._is_beyond = _pad(ground.is_beyond, False)

        self._lakes = lakes = _pad(ground.lakes, -1)
        self._is_lake = lakes >= 0
        self._lake_cells = np.flatnonzero(self._is_lake)
        _, firsts, numbers = np.unique(lakes[self._lake_cells], return_index=True, return_inverse=True)
        self._lake_nodes = self._lake_cells[firsts][numbers]  # the one cell of its lake that each drains to
        rows, columns = np.divmod(ground.stream_links, heights.shape[1])
        self._links = self._select_links((rows + 1) * self._shape[1] + columns + 1)
        is_stream = np.zeros_like(self._is_lake)
        is_stream[self._links] = True
        self._is_water = is_stream | self._is_lake
        self._closed_lakes = np.setdiff1d(self._lake_nodes, self._links)
        self._is_spot = _pad(ground.is_spot, False) & ~self._is_water
        self._is_held = self._is_lake | self._is_spot  # these move only if nothing else can
        self._set_limits(ground)

    def find_sinks(self) -> Mask:
        """Mark the lowest cell of each depression that cannot be drained."""
        receivers = self._route(self._heights).receivers
        return self._unpad(receivers == np.arange(len(receivers)))

    def drain(self) -> Floats:
        """Return the drained surface."""
        heights = self._heights
        stream_rounds = _STREAM_ROUNDS if len(self._links) else 0
        rounds = stream_rounds + _BANK_ROUNDS
        for number in range(rounds):
            tree = self._route(heights)
            heights = self._descend(tree, heights)
            if number < stream_rounds:
                heights = self._lower_streams(tree, heights)
            heights = tree.fill(self._add_banks(heights))
            self._links = self._list_channel_links(tree)
            report_progress((number + 1) / (rounds + 1))
        tree = self._route(heights)
        heights = self._raise_banks(tree, self._descend(tree, heights))
        change = (heights - self._heights)[self._is_valid]
        log.info(f"drained the surface with cuts of up to {-change.min():.3g} and fills of up to {change.max():.3g}")
        return self._unpad(heights)

    def _unpad(self, cells: Array) -> Array:
        return cells.reshape(self._shape)[1:-1, 1:-1]

    def _set_limits(self, ground: Ground) -> None:
        """Find how far each cell may move. It keeps to its band, unless it is in a channel and a contour crosses it."""
        heights, interval = self._heights, self._interval
        low, high = _pad(ground.bounds.low, 0), _pad(ground.bounds.high, 0)
        max_change = np.where(np.isfinite(low), interval, _MAX_UNBOUNDED_CHANGE * interval)
        floors = np.clip(low, heights - max_change, heights)
        ceilings = np.clip(high - _CEILING_MARGIN * interval, heights, heights + max_change)
        floors[self._is_beyond] = heights.min() - 2 * interval
        is_held = self._is_held
        self._bank_floors = np.where(is_held, heights, floors)
        contours = _pad(ground.observations.heights, np.nan)
        floors = np.where(contours <= low, np.minimum(floors, heights - interval), floors)
        ceilings = np.where(contours >= high, np.maximum(ceilings, high + _CONTOUR_TOLERANCE * interval), ceilings)
        slack = _SPOT_TOLERANCE * interval * self._is_spot
        floors, ceilings = np.where(is_held, heights - slack, floors), np.where(is_held, heights + slack, ceilings)
        floors[self._is_lake] = np.minimum(heights[self._is_lake], ground.lake_floors[ground.lakes[ground.lakes >= 0]])
        self._limits = Limits(np.where(self._is_valid, floors, np.float32("-inf")), ceilings)

    def _select_links(self, links: Indices) -> Indices:
        """Choose one link down from each stream cell and lake, towards the lowest end of its network."""
        if not len(links):
            return links
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import breadth_first_order

        in_lake = self._is_lake[links]
        links[in_lake] = self._lake_nodes[np.searchsorted(self._lake_cells, links[in_lake])]
        links = links[(links[:, 0] != links[:, 1]) & (self._heights[links[:, 0]] >= self._heights[links[:, 1]])]
        cells, nodes = np.unique(links.ravel(), return_inverse=True)
        upper, lower = nodes.reshape(-1, 2).T
        lowest = propagate_min(self._heights[cells], lower, upper)
        ends = np.setdiff1d(lower, upper)
        is_best = lowest[upper] == lowest[lower]
        start = len(cells)  # an extra node, which leads to every end
        pairs = np.append(lower[is_best], np.full_like(ends, start)), np.append(upper[is_best], ends)
        _, receivers = breadth_first_order(csr_matrix((np.ones(len(pairs[0])), pairs), (start + 1, start + 1)), start)
        receivers = np.where((receivers >= 0) & (receivers < start), receivers, np.arange(start + 1))[:-1]
        return self._skip_corners(cells, receivers)

    def _skip_corners(self, cells: Indices, receivers: Array) -> Indices:
        """Return the links of a network of `cells`, without the corners that the steepest descent cuts off."""
        nodes = np.arange(len(cells))
        is_lake = self._is_lake[cells]
        is_head = np.isin(nodes, receivers[receivers != nodes], invert=True) | is_lake
        seconds = receivers[receivers]
        slopes, shortcuts = (self._measure_slopes(self._heights, cells, cells[ends]) for ends in (receivers, seconds))
        is_adjacent = np.isin(cells[seconds] - cells, self._steps)
        receivers = np.where(is_adjacent & (shortcuts >= slopes) & ~is_lake & ~is_lake[receivers], seconds, receivers)
        is_used = Tree(receivers.astype(np.int32)).mark_downstream(is_head) & (receivers != nodes)
        return np.column_stack([cells[is_used], cells[receivers[is_used]]])

    def _measure_slopes(self, heights: Floats, cells: Array, neighbours: Array) -> Array:
        """Return the fall per cell width from each cell to a neighbour, or to the node of a lake beside it."""
        matches = (neighbours - cells)[:, None] == self._steps
        lengths = np.where(matches.any(axis=1), self._lengths[matches.argmax(axis=1)], self._lengths.max())
        return (heights[cells] - heights[neighbours]) / lengths

    def _find_steepest(self, heights: Floats) -> Array:
        """Return the neighbour of steepest descent of each cell, or the cell itself if none is lower."""
        directions = np.full(len(heights), len(DIRECTIONS), np.uint8)
        inverse_lengths = np.tile(1 / self._lengths, (self._shape[0], 1))
        kernels.route_downhill(np.where(self._is_valid, heights, np.nan), self._steps, inverse_lengths, directions)
        return np.arange(len(heights), dtype=np.int32) + np.pad(self._steps, (0, 1))[directions]

    def _route(self, heights: Floats) -> Tree:
        """Build a tree that follows the streams, or else the steepest descent, and leads out of the pits."""
        cells, receivers = np.arange(len(heights), dtype=np.int32), self._find_steepest(heights)
        receivers[self._lake_cells] = self._lake_nodes
        receivers[self._links[:, 0]] = self._links[:, 1]
        max_saddles = np.full(len(heights), np.inf, np.float32)
        max_saddles[self._closed_lakes] = heights[self._closed_lakes] + _MAX_LAKE_DAM * self._interval
        breach_depressions(
            np.where(self._is_valid, heights, -np.inf), self._steps, receivers, self._limits, max_saddles
        )
        is_level = (receivers == cells) | (self._is_lake & (self._lakes == self._lakes[receivers]))
        return Tree(receivers, ~is_level * self._drop)

    def _descend(self, tree: Tree, heights: Floats) -> Floats:
        """Return a surface near `heights` that falls along a tree. Any blend of two such surfaces falls too."""
        floors = tree.fill(self._limits.floors)
        ceilings = np.maximum(tree.cut(self._limits.ceilings), floors)
        if self._is_held.any():
            lowest, highest = (np.where(self._is_held, self._heights, limit) for limit in (floors, ceilings))
            lowest, highest = np.clip(tree.fill(lowest), floors, ceilings), np.clip(tree.cut(highest), floors, ceilings)
            floors, ceilings = np.minimum(lowest, highest), np.maximum(lowest, highest)
        heights = np.clip(heights, floors, ceilings)
        cut = tree.cut(heights)
        filled = tree.fill(np.where(self._is_beyond, cut, heights))  # ground beyond the data is never a dam
        blend = cut + np.float32(1 - _CUT_FRACTION) * (filled - cut)
        np.minimum.at(blend, self._lake_nodes, blend[self._lake_cells])
        blend[self._lake_cells] = blend[self._lake_nodes]
        return tree.fill(blend)  # which undoes any rounding

    def _list_channel_links(self, tree: Tree) -> Indices:
        """Return the links of the mapped water as the tree has them. It may have reversed a blind end."""
        cells = np.flatnonzero(self._is_water)
        links = np.column_stack([cells, tree.receivers[cells]])
        links = links[self._is_water[links[:, 1]] & (links[:, 0] != links[:, 1]) & ~self._is_lake[links].all(axis=1)]
        in_lake = self._is_lake[links]
        links[in_lake] = self._lake_nodes[np.searchsorted(self._lake_cells, links[in_lake])]
        return links

    def _measure_banks(self, tree: Tree, heights: Floats) -> tuple[Indices, Indices, Floats]:
        """Return each water cell that has a bank low enough to take its flow, that bank, and how much too low it is."""
        cells = np.flatnonzero(self._is_water)
        slopes = self._measure_slopes(heights, cells, tree.receivers[cells]) * ~self._is_lake[cells]
        banks = cells[:, None] + self._steps
        is_beside_water = np.zeros_like(self._is_water)
        is_beside_water[banks] = True
        steepest, ends = self._find_steepest(heights), banks
        for _ in range(_MAX_DETOUR):
            ends = np.where(is_beside_water[ends] & ~self._is_water[ends], steepest[ends], ends)
        is_leak = (self._is_valid & ~tree.mark_downstream(self._is_water))[banks]
        is_leak &= ~self._is_water[ends] | self._is_lake[cells, None]
        margins = np.where(self._is_lake[cells], self._drop, _BANK_HEIGHT * self._interval + self._drop)
        shortfalls = (heights[cells] + margins)[:, None] - 0.9 * np.outer(slopes, self._lengths) - heights[banks]
        rows, directions = np.nonzero(is_leak & (shortfalls > 0))
        return cells[rows], banks[rows, directions], shortfalls[rows, directions].astype(np.float32)

    def _lower_streams(self, tree: Tree, heights: Floats) -> Floats:
        """Lower each stream cell, with the one that it drains to, until its banks would keep the flow."""
        cells, _, shortfalls = self._measure_banks(tree, heights)
        depths = np.zeros_like(heights)
        shortfalls *= ~self._is_lake[cells]
        np.maximum.at(depths, cells, shortfalls)
        np.maximum.at(depths, tree.receivers[cells], shortfalls)
        floors = tree.fill(np.where(self._is_held, heights, self._limits.floors))
        return tree.cut(np.maximum(heights - depths, np.minimum(heights, floors)))

    def _raise_banks(self, tree: Tree, heights: Floats) -> Floats:
        """Raise the banks that would still take the flow from a stream or a lake, as far as their limits allow."""
        _, banks, shortfalls = self._measure_banks(tree, heights)
        ceilings = tree.cut(np.where(self._is_spot, heights, self._limits.ceilings))
        np.maximum.at(heights, banks, np.minimum(heights[banks] + shortfalls, ceilings[banks]))
        return tree.fill(heights)

    def _add_banks(self, drained: Floats) -> Floats:
        """Return the drained surface, with the ground beside each cut lowered to slope towards it."""
        change = drained - self._heights
        fill = ndimage.grey_closing(np.maximum(change, 0).reshape(self._shape), 3).ravel()  # as if no cut crossed it
        depths = fill - change
        widened = depths.copy()
        fractions, max_rises = _BANK_FRACTION**self._lengths, _MAX_BANK_RISE * self._interval * self._lengths
        kernels.widen_cuts(widened, self._steps, fractions.astype(np.float32), max_rises.astype(np.float32))
        extra = (widened - depths) * self._is_valid
        room = np.maximum(drained - self._bank_floors, 0)
        return drained - extra * room / np.maximum(np.hypot(extra, room), self._drop)  # approaches the floor smoothly


def find_cells_beyond_data(validated: ValidatedMap, is_open: Mask | np.bool_) -> Mask:
    """Mark the cells outside the hull of the data, among those that no contours enclose."""
    grid, contours = validated.observations.grid, validated.contours
    if not is_open.any() or not len(contours.lines) + len(contours.spots):
        return np.zeros(grid.shape, bool)
    is_observed = validated.observations.cells(Role.OBSERVED)
    return is_open & ~is_observed & ~cells_within(find_hull(contours), grid.georeference, grid.shape)


def describe_sinks(heights: Floats, ground: Ground, *, is_drained: bool) -> list[Diagnostic]:
    """Report the lowest cell of every closed depression in a surface, with the reason why it is there."""
    grid = ground.observations.grid
    surface = make_grid_like(grid, np.where(ground.observations.cells(Role.OUTSIDE), np.nan, heights), "heights")
    flow = Flow(surface, keep_sinks=0)
    rows, columns = np.divmod(flow.sinks, flow.shape[1])
    sinks = (rows - 1) * heights.shape[1] + columns - 1
    is_supported = is_drained or Drainer(heights, ground).find_sinks().flat[sinks]
    spill_levels, margin = Flow(surface).filled[flow.sinks], _CEILING_MARGIN * ground.observations.interval
    tests = {
        "lake with no outlet": ground.lakes.flat[sinks] >= 0,
        "not drained": np.logical_not(is_supported),
        "closed contour": spill_levels >= ground.bounds.high.flat[sinks] - margin,
        "stream with no way down": np.isin(sinks, ground.stream_links),
        "spot height": ndimage.maximum_filter(ground.is_spot, 5).flat[sinks],
    }
    reasons = np.select(np.broadcast_arrays(*tests.values()), list(tests), "too deep to drain")
    return [
        diagnostic
        for reason in np.unique(reasons).tolist()
        for diagnostic in describe_cells("sink", reason, sinks[reasons == reason], heights, grid.georeference)
    ]


def _pad(cells: Array, value: float) -> Array:
    return np.pad(cells, 1, constant_values=value).ravel()
