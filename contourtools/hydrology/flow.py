"""A grid's depressions filled, and the one neighbour to which each cell then drains."""

from functools import cached_property

import numpy as np

from contourtools._kernels import drainage as kernels
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Indices, Mask
from contourtools.core.errors import DataError
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, require_heights
from contourtools.crs.ground import ground_sizes_by_row
from contourtools.runtime.memory import require_memory

# Rows and columns to E, S, W, N, SE, SW, NW and NE. Of equally steep directions, the first is taken.
DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)])
_NOWHERE, _SINK = len(DIRECTIONS), len(DIRECTIONS) + 1
_BYTES_A_CELL = 36


class Flow:
    """Where each cell's water goes, and what follows from that. Each stage is worked out when it is first asked for.

    Arrays are padded with voids and flattened, so every cell has eight neighbours and water always ends in a void.
    Depressions at least `keep_sinks` deep are not filled: the lowest cell of each drains straight to a void.
    """

    def __init__(self, grid: Grid, keep_sinks: float | None = None) -> None:
        require_heights(grid)
        require_memory(*grid.shape, _BYTES_A_CELL)
        self.grid = grid
        self.keep_sinks = keep_sinks
        self.shape = grid.shape[0] + 2, grid.shape[1] + 2
        if self.shape[0] * self.shape[1] >= 2**31:
            raise DataError(f"the grid of {grid.shape[1]:,} x {grid.shape[0]:,} cells is too large; use a coarser one")
        self.steps = (DIRECTIONS @ [self.shape[1], 1]).astype(np.int32)
        self.void: Mask = np.pad(np.isnan(grid.values), 1, constant_values=True).ravel()

    def unpadded(self, values: Array) -> Floats:
        """One of these arrays in the shape of the grid, with NaN at its voids."""
        cells = values.reshape(self.shape)[1:-1, 1:-1].astype(np.float32)
        cells[self.void.reshape(self.shape)[1:-1, 1:-1]] = np.nan
        return cells

    def positions(self, cells: Array) -> Doubles:
        """The x and y of some cells' centres."""
        rows, columns = np.divmod(cells, self.shape[1])
        return np.column_stack(self.grid.georeference.to_map(rows - 1.0, columns - 1.0))

    def cell_areas(self) -> Doubles:
        """Each cell's own area on the ground."""
        width, height = self.cell_sizes
        return np.repeat(width * height, self.shape[1])

    @cached_property
    def sinks(self) -> Indices:
        """The lowest cell of each depression that is kept."""
        if self.keep_sinks is None:
            return np.empty(0, np.int64)
        heights = self._padded_heights()
        order = np.argsort(heights)[: np.count_nonzero(~self.void)]
        is_sink = np.zeros(len(heights), np.uint8)
        kernels.find_sinks(heights, self.steps, order, self.keep_sinks, self.void.astype(np.int32) - 1, is_sink)
        log.info(f"kept {np.count_nonzero(is_sink):,} sinks that are at least {self.keep_sinks:g} deep")
        return np.flatnonzero(is_sink)

    @cached_property
    def filled(self) -> Floats:
        """The lowest level from which water can leave each cell."""
        exits = np.append(self._rim, self.sinks)
        heights = self._padded_heights()
        settled = self.void.astype(np.uint8)
        settled[exits] = True
        spare = np.empty((len(heights), 2), np.int32)
        kernels.fill(heights, self.steps, settled, self._queue(exits), len(exits), spare)
        report_progress(0.5)
        return heights

    @cached_property
    def directions(self) -> Bytes:
        """Each cell's row of DIRECTIONS."""
        directions = np.full(len(self.void), _NOWHERE, np.uint8)
        kernels.point_downhill(self.filled, self.steps, self._nearness, directions)
        directions[self.sinks] = _SINK
        self._drain_flats(directions)
        report_progress(0.75)
        return directions

    @cached_property
    def receivers(self) -> Array:
        """The cell to which each drains. A void is its own."""
        receivers = np.arange(len(self.void), dtype=np.int32) + np.pad(self.steps, (0, 2))[self.directions]
        receivers[self.sinks] = 0
        return receivers

    @cached_property
    def order(self) -> Array:
        """The cells that have heights, each after all that drain to it."""
        order = np.empty(np.count_nonzero(~self.void), np.int32)
        kernels.sort_downstream(self.receivers, np.zeros(len(self.void), np.uint8), order)
        return order

    @cached_property
    def counts(self) -> Array:
        """How many cells drain through each, itself included."""
        directions = self.directions
        counts = np.ones(len(directions), np.int32)
        kernels.count_upstream(directions, self.steps, np.zeros(len(directions), np.uint8), counts)
        return counts

    @cached_property
    def areas(self) -> Doubles:
        """The area on the ground that drains through each cell."""
        order = self.order
        areas = self.cell_areas()
        kernels.accumulate(order, self.receivers, areas)
        return areas

    @cached_property
    def outlets(self) -> Indices:
        """The cells from which water leaves the ground, from the one that drains most."""
        outlets = np.append(self._rim[self.void[self.receivers[self._rim]]], self.sinks)
        return outlets[np.argsort(-self.counts[outlets], kind="stable")]

    @cached_property
    def basins(self) -> Array:
        """The number of the outlet that each cell drains to, from 1."""
        return self.upstream_of(self.outlets, self.order)

    def upstream_of(self, ends: Array, order: Array) -> Array:
        """For the cells in `order`, the number, from 1, of the first of `ends` that its water reaches; or else 0."""
        labels = np.zeros(len(self.void), np.int32)
        labels[ends] = np.arange(1, len(ends) + 1)
        kernels.inherit(order, self.receivers, labels)
        return labels

    def _padded_heights(self) -> Floats:
        return np.pad(self.grid.values, 1, constant_values=np.nan).ravel()

    @cached_property
    def _rim(self) -> Array:
        """The cells that touch a void."""
        void = self.void.reshape(self.shape)
        near = void[:-2] | void[1:-1] | void[2:]
        return np.flatnonzero(np.pad(near[:, :-2] | near[:, 1:-1] | near[:, 2:], 1) & ~void)

    @cached_property
    def cell_sizes(self) -> tuple[Doubles, Doubles]:
        """The width and height on the ground of the cells in each padded row."""
        width, height = (np.pad(sizes, 1, mode="edge") for sizes in ground_sizes_by_row(self.grid))
        return width, height

    @cached_property
    def _nearness(self) -> Doubles:
        """For each row, 1 over the length of a step in each direction."""
        width, height = self.cell_sizes
        return 1 / np.hypot(np.outer(height, DIRECTIONS[:, 0]), np.outer(width, DIRECTIONS[:, 1]))

    def _drain_flats(self, directions: Bytes) -> None:
        """Give directions to the cells that have no lower neighbour, after Barnes, Lehman and Mulla (2014).

        They go down a ramp of whole numbers, which falls by 2 a step towards an exit and by 1 away from higher ground.
        Only a flat that has no lower ground beside it drains into a void.
        """
        flat = np.flatnonzero((directions == _NOWHERE) & ~self.void).astype(np.int32)
        beside_exit, beside_bank = self._edges_of(flat, directions)
        distances = np.zeros(len(directions), np.int32)  # in steps: from the banks, and then from the exits
        distances[beside_bank] = 1
        self._spread(beside_bank, directions, distances)
        from_bank = distances[flat]
        distances[flat] = 0
        distances[beside_exit] = 1
        self._spread(beside_exit, directions, distances)
        brinks = self._rim[(directions[self._rim] == _NOWHERE) & (distances[self._rim] == 0)]
        directions[brinks] = self.void[brinks[:, None] + self.steps].argmax(axis=1)
        self._spread(brinks, directions, distances)
        ramp = distances
        ramp[flat] = 2 * distances[flat] - from_bank
        rest = flat[directions[flat] == _NOWHERE]
        chosen = directions[rest]
        kernels.cross_flats(self.filled, self.steps, self._nearness[self.shape[0] // 2], directions, ramp, rest, chosen)
        directions[rest] = chosen

    def _edges_of(self, flat: Array, directions: Bytes) -> tuple[Array, Array]:
        """The flat cells that are beside an exit, and those that are beside higher ground."""
        level = self.filled[flat]
        beside_exit, beside_bank = np.zeros((2, len(flat)), bool)
        for step in self.steps:
            beside = self.filled[flat + step]
            beside_exit |= (beside == level) & (directions[flat + step] != _NOWHERE)
            beside_bank |= beside > level
        return flat[beside_exit], flat[beside_bank]

    def _spread(self, starts: Array, directions: Bytes, distances: Array) -> None:
        kernels.spread(self.filled, self.steps, directions, self._queue(starts), len(starts), distances)

    def _queue(self, starts: Array) -> Array:
        queue = np.empty(len(self.void), np.int32)
        queue[: len(starts)] = starts
        return queue
