"""Where observers stand: from positions on the map to cells of the grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arguments import as_array
from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import LONGEST, Grid, range_of
from contourtools.visibility.scene import Scene


@dataclass(frozen=True)
class Observers:
    cells: Indices  # a row and a column for each
    heights: Doubles  # of their eyes, above the ground

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, which: slice | Indices) -> "Observers":
        return Observers(self.cells[which], self.heights[which])

    def __add__(self, more: "Observers") -> "Observers":
        return Observers(np.vstack([self.cells, more.cells]), np.append(self.heights, more.heights))


def standing_on(scene: Scene, cells: ArrayLike) -> Observers:
    """Observers of the scene's own height, on cells that are known to have ground."""
    cells = np.ascontiguousarray(cells, np.int64).reshape(-1, 2)
    return Observers(cells, np.full(len(cells), scene.observer_height))


def standing_at(scene: Scene, positions: ArrayLike) -> Observers:
    """Observers at the centres of the cells that hold some x and y. A third number, unless NaN, is one's own height."""
    table = _as_table(positions)
    observers = standing_on(scene, _cells_at(scene.grid, table[:, 0], table[:, 1]))
    if table.shape[1] == 2:
        return observers
    heights = np.where(np.isnan(table[:, 2]), observers.heights, table[:, 2])
    if (wrong := np.flatnonzero((heights < 0) | (heights > LONGEST))).size:
        who = _name(table[:, 0], table[:, 1], wrong[0])
        raise DataError(f"{who} has a height of {heights[wrong[0]]:g}; it must be above the ground, from 0 up")
    return Observers(observers.cells, heights)


def highest_point(grid: Grid) -> tuple[float, float]:
    """The x and y of the highest cell; of several, the first in row order."""
    bottom, top = range_of(grid)
    if bottom > top:
        raise DataError("every cell is void, so there is no highest point to stand on")
    row, column = divmod(int(np.argmax(grid.values == top)), grid.shape[1])
    return grid.georeference.to_map(float(row), float(column))


def _as_table(positions: ArrayLike) -> Doubles:
    try:
        table = np.atleast_2d(as_array("the observers", positions, np.float64))
    except DataError as error:
        raise UsageError(f"{error}; give x and y, or rows of them") from error
    if not table.size:
        return np.empty((0, 2))
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise UsageError(f"the observers have shape {table.shape}; expected x and y, or rows of x, y and maybe height")
    return table


def _cells_at(grid: Grid, x: Doubles, y: Doubles) -> Indices:
    west, south, east, north = grid.bounds
    if (off := np.flatnonzero(~((west <= x) & (x <= east) & (south <= y) & (y <= north)))).size:
        raise DataError(
            f"{_name(x, y, off[0])} is off the grid, where x runs from {west:.10g} to {east:.10g} and y from "
            f"{south:.10g} to {north:.10g}; give x and then y, in the grid's own coordinates"
        )
    cells = np.floor(np.column_stack(grid.georeference.to_grid(x, y)) + 0.5)
    cells = cells.clip(0, np.subtract(grid.shape, 1)).astype(np.int64)
    if (void := np.flatnonzero(np.isnan(grid.values[cells[:, 0], cells[:, 1]]))).size:
        row, column = cells[void[0]]
        raise DataError(
            f"{_name(x, y, void[0])} is on a void, in row {row} and column {column}; move it, or fill the void"
        )
    return cells


def _name(x: Doubles, y: Doubles, index: int) -> str:
    return f"{'the observer' if len(x) == 1 else f'observer {index + 1}'} at ({x[index]:.10g}, {y[index]:.10g})"
