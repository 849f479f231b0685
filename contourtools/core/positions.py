"""Validates points that a user gives, such as observers and pour points, and finds their grid cells."""

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import Grid
from contourtools.core.validation import as_array


def as_points(positions: ArrayLike, noun: str, *, heights: bool = False) -> Doubles:
    """Convert one position or many to rows of x and y. `heights` allows a third column; `noun` is for messages."""
    try:
        table = np.atleast_2d(as_array(f"the {noun}s", positions, np.float64))
    except DataError as error:
        raise UsageError(f"{error}; give x and y, or rows of them") from error
    if not table.size:
        return np.empty((0, 2))
    if table.ndim != 2 or table.shape[1] not in (2, 2 + heights):
        columns = "x, y and maybe height" if heights else "them"
        raise UsageError(f"the {noun}s have shape {table.shape}; expected x and y, or rows of {columns}")
    return table


def locate_cells(grid: Grid, points: Doubles, noun: str, *, allow_nodata: bool = False) -> Indices:
    """Return the row and column of the cell that contains each point.

    Raises DataError for a point outside the grid or, unless `allow_nodata` is set, on a nodata cell.
    """
    x, y = points[:, 0], points[:, 1]
    west, south, east, north = grid.bounds
    if (outside := np.flatnonzero(~((west <= x) & (x <= east) & (south <= y) & (y <= north)))).size:
        raise DataError(
            f"{describe_point(points, outside[0], noun)} is off the grid, where x runs from {west:.10g} to {east:.10g} "
            f"and y from {south:.10g} to {north:.10g}; give x and then y, in the grid's own coordinates"
        )
    cells = np.floor(np.column_stack(grid.georeference.to_grid(x, y)) + 0.5)
    cells = cells.clip(0, np.subtract(grid.shape, 1)).astype(np.int64)
    if (on_nodata := np.flatnonzero(np.isnan(grid.values[cells[:, 0], cells[:, 1]]))).size and not allow_nodata:
        row, column = cells[on_nodata[0]]
        name = describe_point(points, on_nodata[0], noun)
        raise DataError(f"{name} is on a nodata cell, in row {row} and column {column}; move it, or fill the void")
    return cells


def describe_point(points: Doubles, index: int, noun: str) -> str:
    """Return a name for one of the points in a message, such as "observer 2 at (10, 20)"."""
    which = f"the {noun}" if len(points) == 1 else f"{noun} {index + 1}"
    return f"{which} at ({points[index, 0]:.10g}, {points[index, 1]:.10g})"
