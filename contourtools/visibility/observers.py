"""Where observers stand, and how each of them looks."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import MAX_LENGTH, Grid, get_value_range
from contourtools.core.positions import as_points, describe_point, locate_cells
from contourtools.core.validation import as_array
from contourtools.visibility.scene import Scene, Sight

SETTINGS = tuple(field.name for field in fields(Sight))  # that an observer may have of its own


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
    return Observers(cells, np.full(len(cells), scene.sight.observer_height, np.float64))


def standing_at(scene: Scene, positions: ArrayLike) -> Observers:
    """Observers at the centres of the cells that hold some x and y. A third number, unless NaN, is one's own height."""
    table = as_points(positions, "observer", heights=True)
    observers = standing_on(scene, locate_cells(scene.grid, table, "observer"))
    if table.shape[1] == 2:
        return observers
    heights = np.where(np.isnan(table[:, 2]), observers.heights, table[:, 2])
    if (wrong := np.flatnonzero((heights < 0) | (heights > MAX_LENGTH))).size:
        who = describe_point(table, wrong[0], "observer")
        raise DataError(f"{who} has a height of {heights[wrong[0]]:g}; it must be above the ground, from 0 up")
    return Observers(observers.cells, heights)


def grouped_by_sight(scene: Scene, table: Mapping[str, ArrayLike]) -> list[tuple[Scene, Observers]]:
    """The observers of a table, in groups that differ only in position and height, each with its scene.

    The table has columns x and y, and any of the SETTINGS. NaN stands for the setting of the scene.
    """
    columns = _columns_of(table)
    points = np.column_stack([columns.pop("x"), columns.pop("y")])
    observers = standing_at(scene, np.column_stack([points, columns.pop("observer_height")]))
    groups = defaultdict(list)
    for index in range(len(points)):
        own = tuple((name, float(column[index])) for name, column in columns.items() if not np.isnan(column[index]))
        groups[own].append(index)
    scenes = []
    for own, indices in groups.items():
        try:
            scenes.append((scene.looking(**dict(own)), observers[np.array(indices)]))
        except UsageError as error:
            raise DataError(f"{describe_point(points, indices[0], 'observer')}: {error}") from error
    return scenes


def highest_point(grid: Grid) -> tuple[float, float]:
    """The x and y of the highest cell; of several, the first in row order."""
    bottom, top = get_value_range(grid)
    if bottom > top:
        raise DataError("every cell is void, so there is no highest point to stand on")
    row, column = divmod(int(np.argmax(grid.values == top)), grid.shape[1])
    return grid.georeference.to_map(float(row), float(column))


def _columns_of(table: Mapping[str, ArrayLike]) -> dict[str, Doubles]:
    """Columns of one length, among them the observers' heights. A single number serves for all."""
    if not {"x", "y"} <= set(table) <= {"x", "y", *SETTINGS}:
        found = ", ".join(map(str, table))
        raise UsageError(f"the observers have the columns {found}; expected x, y and any of {', '.join(SETTINGS)}")
    table = {"observer_height": np.nan, **table}
    columns = [np.atleast_1d(as_array(f"the observers' {name}", table[name], np.float64)) for name in table]
    if any(column.ndim != 1 for column in columns) or len({len(column) for column in columns} - {1}) > 1:
        raise UsageError("each column of the observers must be one number, or have one for each observer")
    return dict(zip(table, np.broadcast_arrays(*columns), strict=True))
