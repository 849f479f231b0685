"""A straight cut through a grid: the heights along it, and where it crosses the source contours."""

import math

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import Grid, get_source_heights
from contourtools.crs.resample import sample_bilinear
from contourtools.geometry.polylines import list_segments
from contourtools.lines.levels import has_contours
from contourtools.terrain.derivatives import compute_ground_steps

Point = tuple[float, float]

_RUN_GAP = 1.5  # cells; just over the step to a diagonal neighbour


class Section:
    """The line between two map positions; by default, the row of the highest cell.

    `distances` are those of its samples from the start, on the ground: about one to a cell.
    """

    def __init__(self, grid: Grid, ends: tuple[Point, Point] | None = None) -> None:
        self.grid = grid
        self.ends = ends or _summit_row(grid)
        self._start, end = (_cell_at(grid, *point) for point in self.ends)
        self._span = end - self._start
        if not self._span.any():
            raise (UsageError if ends else DataError)("the profile has no length; give --from and --to apart")
        self._shares = np.linspace(0, 1, max(math.ceil(np.abs(self._span).max() - 1e-6), 1) + 1)
        self._rows, self._columns = self._start[:, None] + self._span[:, None] * self._shares
        self.distances = np.append(0, np.cumsum(np.abs(compute_ground_steps(grid, self._rows, self._columns))))

    def heights(self, surface: Grid) -> Doubles:
        """The profile of a surface that has the same cells."""
        return sample_bilinear(surface.values, self._rows, self._columns)

    def crossings(self) -> tuple[Doubles, Doubles]:
        """The distance and height of each source contour that the line meets, in order."""
        if self.grid.contours and len(self.grid.contours.lines):
            shares, heights = self._vector_crossings(self.grid.contours)
        elif has_contours(self.grid):
            shares, heights = self._cell_crossings()
        else:
            shares = heights = np.empty(0)
        met = np.unique(np.column_stack([shares, heights])[np.abs(shares - 0.5) <= 0.5 + 1e-9], axis=0)
        return np.interp(met[:, 0], self._shares, self.distances), met[:, 1]

    def _along_and_aside(self, rows: Doubles, columns: Doubles) -> tuple[Doubles, Doubles]:
        """Positions as a share of the way along the line, and a signed number of cells from it."""
        rows, columns = rows - self._start[0], columns - self._start[1]
        down, across = self._span
        length = np.hypot(down, across)
        return (rows * down + columns * across) / length**2, (rows * across - columns * down) / length

    def _vector_crossings(self, contours: Contours) -> tuple[Doubles, Doubles]:
        lines = contours.lines
        along, aside = self._along_and_aside(*self.grid.georeference.to_grid(*lines.vertices.T))
        first, line = list_segments(lines)
        crosses = (aside[first] > 0) != (aside[first + 1] > 0)
        first, line = first[crosses], line[crosses]
        share = aside[first] / (aside[first] - aside[first + 1])
        return along[first] + share * (along[first + 1] - along[first]), contours.heights[line]

    def _cell_crossings(self) -> tuple[Doubles, Doubles]:
        """The share of the way along, and the height, of each run of observed cells that the line touches.

        A touch at a corner counts, so the line cannot slip between diagonal cells.
        """
        sources = get_source_heights(self.grid)
        length = np.hypot(*self._span)
        rows, columns = np.nonzero(~np.isnan(sources))
        along, aside = self._along_and_aside(rows.astype(float), columns.astype(float))
        touched = np.abs(aside) <= np.abs(self._span).sum() / length / 2 + 1e-9
        along, heights = along[touched], sources[rows[touched], columns[touched]].astype(np.float64)
        order = np.lexsort((along, heights))
        along, heights = along[order], heights[order]
        fresh = (np.diff(heights, prepend=np.inf) != 0) | (np.diff(along, prepend=0) * length > _RUN_GAP)
        run = np.cumsum(fresh) - 1
        return np.bincount(run, along) / np.bincount(run), heights[fresh]


def _summit_row(grid: Grid) -> tuple[Point, Point]:
    row = float(np.nanargmax(grid.values) // grid.shape[1])
    return grid.georeference.to_map(row, 0.0), grid.georeference.to_map(row, grid.shape[1] - 1.0)


def _cell_at(grid: Grid, x: float, y: float) -> Doubles:
    west, south, east, north = grid.bounds
    if not (math.isfinite(x) and math.isfinite(y)):
        raise UsageError(f"an end of the profile is ({x}, {y}); it must be finite")
    if not (west <= x <= east and south <= y <= north):
        raise DataError(
            f"the profile's end ({x:.10g}, {y:.10g}) is off the grid, which covers "
            f"x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"
        )
    return np.array(grid.georeference.to_grid(x, y))
