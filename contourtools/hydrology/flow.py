"""Depression filling and D8 flow routing."""

from functools import cached_property

import numpy as np

from contourtools._kernels import drainage as kernels
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Indices, Mask
from contourtools.core.errors import DataError
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, require_heights
from contourtools.crs.ground import ground_sizes_by_row
from contourtools.runtime.memory import BytesPerCell, require_memory

# Row and column steps to E, S, W, N, SE, SW, NW and NE. Of equally steep directions, the first is taken.
DIRECTIONS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)])
_NO_DIRECTION, _SINK = len(DIRECTIONS), len(DIRECTIONS) + 1


class Flow:
    """The D8 flow routing of a grid. Each stage is computed when it is first used.

    Arrays are padded with nodata and flattened, so every cell has eight neighbours and water always ends in nodata.
    Depressions at least `keep_sinks` deep are not filled: the lowest cell of each drains directly to a nodata cell.
    """

    def __init__(self, grid: Grid, keep_sinks: float | None = None) -> None:
        require_heights(grid)
        require_memory(*grid.shape, BytesPerCell.FLOW)
        self.grid = grid
        self.keep_sinks = keep_sinks
        self.shape = grid.shape[0] + 2, grid.shape[1] + 2
        if self.shape[0] * self.shape[1] >= 2**31:
            raise DataError(f"the grid of {grid.shape[1]:,} x {grid.shape[0]:,} cells is too large; use larger cells")
        self.steps = (DIRECTIONS @ [self.shape[1], 1]).astype(np.int32)
        self.is_nodata: Mask = np.pad(np.isnan(grid.values), 1, constant_values=True).ravel()

    def to_grid_array(self, values: Array) -> Floats:
        """Convert a padded, flat array to float32 in the shape of the grid, with NaN in the nodata cells."""
        cells = values.reshape(self.shape)[1:-1, 1:-1].astype(np.float32)
        cells[self.is_nodata.reshape(self.shape)[1:-1, 1:-1]] = np.nan
        return cells

    def locate_centres(self, cells: Array) -> Doubles:
        """Return the (x, y) of the centres of some cells."""
        rows, columns = np.divmod(cells, self.shape[1])
        return np.column_stack(self.grid.georeference.to_map(rows - 1.0, columns - 1.0))

    def compute_cell_areas(self) -> Doubles:
        width, height = self.cell_sizes
        return np.repeat(width * height, self.shape[1])

    @cached_property
    def sinks(self) -> Indices:
        """The lowest cell of each depression that is kept."""
        if self.keep_sinks is None:
            return np.empty(0, np.int64)
        heights = self._pad_heights()
        order = np.argsort(heights)[: np.count_nonzero(~self.is_nodata)]
        is_sink = np.zeros(len(heights), np.uint8)
        kernels.find_sinks(heights, self.steps, order, self.keep_sinks, self.is_nodata.astype(np.int32) - 1, is_sink)
        log.info(f"kept {np.count_nonzero(is_sink):,} sinks that are at least {self.keep_sinks:g} deep")
        return np.flatnonzero(is_sink)

    @cached_property
    def filled(self) -> Floats:
        """The heights with depressions filled: the lowest level from which water can leave each cell."""
        exits = np.append(self._edge_cells, self.sinks)
        heights = self._pad_heights()
        is_done = self.is_nodata.astype(np.uint8)
        is_done[exits] = True
        heap = np.empty((len(heights), 2), np.int32)
        kernels.fill_depressions(heights, self.steps, is_done, self._make_queue(exits), len(exits), heap)
        report_progress(0.5)
        return heights

    @cached_property
    def directions(self) -> Bytes:
        """Each cell's flow direction, as an index into DIRECTIONS."""
        directions = np.full(len(self.is_nodata), _NO_DIRECTION, np.uint8)
        kernels.route_downhill(self.filled, self.steps, self._inverse_distances, directions)
        directions[self.sinks] = _SINK
        self._drain_flats(directions)
        report_progress(0.75)
        return directions

    @cached_property
    def receivers(self) -> Array:
        """The cell to which each drains. A nodata cell drains to itself."""
        receivers = np.arange(len(self.is_nodata), dtype=np.int32) + np.pad(self.steps, (0, 2))[self.directions]
        receivers[self.sinks] = 0
        return receivers

    @cached_property
    def order(self) -> Array:
        """The valid cells in topological order: each comes after all that drain to it."""
        order = np.empty(np.count_nonzero(~self.is_nodata), np.int32)
        kernels.sort_downstream(self.receivers, np.zeros(len(self.is_nodata), np.uint8), order)
        return order

    @cached_property
    def counts(self) -> Array:
        """The flow accumulation: the number of cells that drain through each cell, including itself."""
        directions = self.directions
        counts = np.ones(len(directions), np.int32)
        kernels.count_upstream(directions, self.steps, np.zeros(len(directions), np.uint8), counts)
        return counts

    @cached_property
    def areas(self) -> Doubles:
        """The area on the ground that drains through each cell."""
        order = self.order
        areas = self.compute_cell_areas()
        kernels.accumulate(order, self.receivers, areas)
        return areas

    @cached_property
    def outlets(self) -> Indices:
        """The cells from which water leaves the terrain, in order of decreasing accumulation."""
        outlets = np.append(self._edge_cells[self.is_nodata[self.receivers[self._edge_cells]]], self.sinks)
        return outlets[np.argsort(-self.counts[outlets], kind="stable")]

    @cached_property
    def basins(self) -> Array:
        """The number of the outlet that each cell drains to, from 1."""
        return self.label_upstream(self.outlets, self.order)

    def label_upstream(self, ends: Array, order: Array) -> Array:
        """Label each cell in `order` with the number, from 1, of the first of `ends` downstream, or with 0."""
        labels = np.zeros(len(self.is_nodata), np.int32)
        labels[ends] = np.arange(1, len(ends) + 1)
        kernels.label_upstream(order, self.receivers, labels)
        return labels

    def _pad_heights(self) -> Floats:
        """Return a padded, flat copy of the heights."""
        return np.pad(self.grid.values, 1, constant_values=np.nan).ravel()

    @cached_property
    def _edge_cells(self) -> Array:
        """The valid cells that touch nodata or the edge of the grid."""
        is_nodata = self.is_nodata.reshape(self.shape)
        near = is_nodata[:-2] | is_nodata[1:-1] | is_nodata[2:]
        return np.flatnonzero(np.pad(near[:, :-2] | near[:, 1:-1] | near[:, 2:], 1) & ~is_nodata)

    @cached_property
    def cell_sizes(self) -> tuple[Doubles, Doubles]:
        """The width and height on the ground of the cells in each padded row."""
        width, height = (np.pad(sizes, 1, mode="edge") for sizes in ground_sizes_by_row(self.grid))
        return width, height

    @cached_property
    def _inverse_distances(self) -> Doubles:
        """The reciprocal of the length of a step in each direction, for each row."""
        width, height = self.cell_sizes
        return 1 / np.hypot(np.outer(height, DIRECTIONS[:, 0]), np.outer(width, DIRECTIONS[:, 1]))

    def _drain_flats(self, directions: Bytes) -> None:
        """Assign directions to the cells that have no lower neighbour, after Barnes, Lehman and Mulla (2014).

        They follow an integer ramp, which falls by 2 per step towards an exit and by 1 away from higher ground.
        A flat drains into nodata only if it has no lower ground beside it.
        """
        flat = np.flatnonzero((directions == _NO_DIRECTION) & ~self.is_nodata).astype(np.int32)
        beside_exit, beside_bank = self._find_flat_edges(flat, directions)
        distances = np.zeros(len(directions), np.int32)  # in steps: from the banks, and then from the exits
        distances[beside_bank] = 1
        self._count_steps(beside_bank, directions, distances)
        from_bank = distances[flat]
        distances[flat] = 0
        distances[beside_exit] = 1
        self._count_steps(beside_exit, directions, distances)
        edge_exits = self._edge_cells[
            (directions[self._edge_cells] == _NO_DIRECTION) & (distances[self._edge_cells] == 0)
        ]
        directions[edge_exits] = self.is_nodata[edge_exits[:, None] + self.steps].argmax(axis=1)
        self._count_steps(edge_exits, directions, distances)
        ramp = distances
        ramp[flat] = 2 * distances[flat] - from_bank
        remaining = flat[directions[flat] == _NO_DIRECTION]
        chosen = directions[remaining]
        kernels.route_flats(
            self.filled, self.steps, self._inverse_distances[self.shape[0] // 2], directions, ramp, remaining, chosen
        )
        directions[remaining] = chosen

    def _find_flat_edges(self, flat: Array, directions: Bytes) -> tuple[Array, Array]:
        """Return the flat cells that are beside an exit, and those that are beside higher ground."""
        level = self.filled[flat]
        beside_exit, beside_bank = np.zeros((2, len(flat)), bool)
        for step in self.steps:
            beside = self.filled[flat + step]
            beside_exit |= (beside == level) & (directions[flat + step] != _NO_DIRECTION)
            beside_bank |= beside > level
        return flat[beside_exit], flat[beside_bank]

    def _count_steps(self, starts: Array, directions: Bytes, distances: Array) -> None:
        """Fill `distances` with the number of steps from `starts` to the other cells of their flats."""
        kernels.count_flat_steps(self.filled, self.steps, directions, self._make_queue(starts), len(starts), distances)

    def _make_queue(self, starts: Array) -> Array:
        """Return a queue with room for every cell, which begins with `starts`."""
        queue = np.empty(len(self.is_nodata), np.int32)
        queue[: len(starts)] = starts
        return queue
