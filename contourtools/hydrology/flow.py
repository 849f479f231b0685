"""A grid's depressions filled, and the one neighbour to which each cell then drains."""

from functools import cached_property

import numpy as np

from contourtools._kernels import drainage as kernels
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Mask
from contourtools.core.errors import DataError
from contourtools.core.feedback import progress
from contourtools.core.grid import Grid, require_heights, row_sizes
from contourtools.runtime.limits import require_memory

# Rows and columns to E, S, W, N, SE, SW, NW and NE. Of equally steep ways, the first is taken.
WAYS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)])
_NOWHERE = len(WAYS)
_BYTES_A_CELL = 56


class Flow:
    """Each stage is worked out when it is first asked for.

    Arrays are flattened, and have a frame of voids round the grid, so every cell has eight neighbours and water
    always ends in a void. `unframed` gives one back the grid's shape.
    """

    def __init__(self, grid: Grid) -> None:
        require_heights(grid)
        require_memory(*grid.shape, _BYTES_A_CELL)
        self.grid, self.shape = grid, (grid.shape[0] + 2, grid.shape[1] + 2)
        if self.shape[0] * self.shape[1] >= 2**31:
            raise DataError(f"the grid of {grid.shape[1]:,} x {grid.shape[0]:,} cells is too large; use a coarser one")
        self.steps = (WAYS @ [self.shape[1], 1]).astype(np.int32)
        self.void: Mask = np.pad(np.isnan(grid.values), 1, constant_values=True).ravel()

    def unframed(self, values: Array) -> Floats:
        cells = values.astype(np.float32)
        cells[self.void] = np.nan
        return cells.reshape(self.shape)[1:-1, 1:-1]

    @cached_property
    def filled(self) -> Floats:
        heights = np.pad(self.grid.values, 1, constant_values=np.nan).ravel()
        settled = self.void.astype(np.uint8)
        settled[self._rim] = True
        spare = np.empty((len(heights), 2), np.int32)
        kernels.fill(heights, self.steps, settled, self._queue(self._rim), len(self._rim), spare)
        progress(0.5)
        return heights

    @cached_property
    def ways(self) -> Bytes:
        """Each cell's row of WAYS."""
        ways = np.full(len(self.void), _NOWHERE, np.uint8)
        kernels.point_downhill(self.filled, self.steps, self._nearness, ways)
        self._drain_flats(ways)
        progress(0.75)
        return ways

    @cached_property
    def receivers(self) -> Array:
        """The cell to which each drains. A void is its own."""
        return np.arange(len(self.void), dtype=np.int32) + np.append(self.steps, np.int32(0))[self.ways]

    @cached_property
    def order(self) -> Array:
        """The cells that have heights, each after all that drain to it."""
        order = np.empty(np.count_nonzero(~self.void), np.int32)
        kernels.sort_downstream(self.receivers, np.zeros(len(self.void), np.uint8), order)
        return order

    @cached_property
    def counts(self) -> Doubles:
        """How many cells drain through each, itself included."""
        return self._accumulated(np.ones(len(self.void)))

    @cached_property
    def areas(self) -> Doubles:
        width, height = self._cell_sizes
        return self._accumulated(np.repeat(width * height, self.shape[1]))

    @cached_property
    def basins(self) -> Array:
        """The number of the outlet that each cell drains to: 1 for the largest basin, 2 for the next, and so on."""
        outlets = self._rim[self.void[self.receivers[self._rim]]]
        return self.upstream_of(outlets[np.argsort(-self.counts[outlets], kind="stable")], self.order)

    def upstream_of(self, ends: Array, order: Array) -> Array:
        """For the cells in `order`, the place in `ends`, from 1, of the first of them that water reaches."""
        labels = np.zeros(len(self.void), np.int32)
        labels[ends] = np.arange(1, len(ends) + 1)
        kernels.inherit(order, self.receivers, labels)
        return labels

    def _accumulated(self, amounts: Doubles) -> Doubles:
        kernels.accumulate(self.order, self.receivers, amounts)
        return amounts

    @cached_property
    def _rim(self) -> Array:
        """The cells that touch a void."""
        void = self.void.reshape(self.shape)
        near = void[:-2] | void[1:-1] | void[2:]
        return np.flatnonzero(np.pad(near[:, :-2] | near[:, 1:-1] | near[:, 2:], 1) & ~void)

    @cached_property
    def _cell_sizes(self) -> tuple[Doubles, Doubles]:
        width, height = (np.pad(sizes, 1, mode="edge") for sizes in row_sizes(self.grid))
        return width, height

    @cached_property
    def _nearness(self) -> Doubles:
        width, height = self._cell_sizes
        return 1 / np.hypot(np.outer(height, WAYS[:, 0]), np.outer(width, WAYS[:, 1]))

    def _drain_flats(self, ways: Bytes) -> None:
        """After Barnes, Lehman and Mulla (2014). Only a flat that has no lower ground beside it drains into a void."""
        heights, from_exit, from_bank = self.filled, np.zeros(len(ways), np.int32), np.zeros(len(ways), np.int32)
        flat = np.flatnonzero((ways == _NOWHERE) & ~self.void)
        beside_exit, beside_bank, level = np.zeros(len(flat), bool), np.zeros(len(flat), bool), heights[flat]
        for step in self.steps:
            beside = heights[flat + step]
            beside_exit |= (beside == level) & (ways[flat + step] != _NOWHERE)
            beside_bank |= beside > level
        from_exit[flat[beside_exit]], from_bank[flat[beside_bank]] = 1, 1
        self._spread(flat[beside_bank], ways, from_bank)
        self._spread(flat[beside_exit], ways, from_exit)
        brinks = self._rim[(ways[self._rim] == _NOWHERE) & (from_exit[self._rim] == 0)]
        ways[brinks] = self.void[brinks[:, None] + self.steps].argmax(axis=1)
        self._spread(brinks, ways, from_exit)
        rest, nearness = flat[ways[flat] == _NOWHERE].astype(np.int32), self._nearness[self.shape[0] // 2]
        kernels.cross_flats(heights, self.steps, nearness, rest, from_exit, from_bank, ways)

    def _spread(self, starts: Array, ways: Bytes, distances: Array) -> None:
        kernels.spread(self.filled, self.steps, ways, self._queue(starts), len(starts), distances)

    def _queue(self, starts: Array) -> Array:
        queue = np.empty(len(self.void), np.int32)
        queue[: len(starts)] = starts
        return queue
