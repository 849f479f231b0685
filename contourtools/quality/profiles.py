"""Sample the heights along a straight line through a grid, and find where it crosses the source contours."""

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

_MAX_RUN_GAP = 1.5  # cells; just over the step to a diagonal neighbour


class Section:
    """A profile line between two map positions; by default, the row of the highest cell.

    It has about one sample per cell. `distances` gives the ground distance of each from the start.
    """

    def __init__(self, grid: Grid, ends: tuple[Point, Point] | None = None) -> None:
        self.grid = grid
        self.ends = ends or _find_summit_row(grid)
        self._start, end = (_locate_end(grid, *point) for point in self.ends)
        self._span = end - self._start
        if not self._span.any():
            raise (UsageError if ends else DataError)(
                "the profile has no length; `start` and `end` must be different points"
            )
        self._fractions = np.linspace(0, 1, max(math.ceil(np.abs(self._span).max() - 1e-6), 1) + 1)
        self._rows, self._columns = self._start[:, None] + self._span[:, None] * self._fractions
        self.distances = np.append(0, np.cumsum(np.abs(compute_ground_steps(grid, self._rows, self._columns))))

    def heights(self, surface: Grid) -> Doubles:
        """Sample a surface that has the same cells along the line."""
        return sample_bilinear(surface.values, self._rows, self._columns)

    def crossings(self) -> tuple[Doubles, Doubles]:
        """Return the distance and height of each source contour that the line crosses, in order."""
        if self.grid.contours and len(self.grid.contours.lines):
            fractions, heights = self._find_vector_crossings(self.grid.contours)
        elif has_contours(self.grid):
            fractions, heights = self._find_cell_crossings()
        else:
            fractions = heights = np.empty(0)
        crossed = np.unique(np.column_stack([fractions, heights])[np.abs(fractions - 0.5) <= 0.5 + 1e-9], axis=0)
        return np.interp(crossed[:, 0], self._fractions, self.distances), crossed[:, 1]

    def _project_onto_line(self, rows: Doubles, columns: Doubles) -> tuple[Doubles, Doubles]:
        """Convert grid positions to a fraction of the way along the line, and a signed offset from it in cells."""
        rows, columns = rows - self._start[0], columns - self._start[1]
        down, across = self._span
        length = np.hypot(down, across)
        return (rows * down + columns * across) / length**2, (rows * across - columns * down) / length

    def _find_vector_crossings(self, contours: Contours) -> tuple[Doubles, Doubles]:
        """Return the fraction of the way along the line, and the height, of each crossing of a vector contour."""
        lines = contours.lines
        along, offset = self._project_onto_line(*self.grid.georeference.to_grid(*lines.vertices.T))
        first, line = list_segments(lines)
        crosses = (offset[first] > 0) != (offset[first + 1] > 0)
        first, line = first[crosses], line[crosses]
        fraction = offset[first] / (offset[first] - offset[first + 1])
        return along[first] + fraction * (along[first + 1] - along[first]), contours.heights[line]

    def _find_cell_crossings(self) -> tuple[Doubles, Doubles]:
        """Return the fraction of the way along the line, and the height, of each run of observed cells it touches.

        Touching a corner counts, so that the line cannot pass between diagonal cells.
        """
        sources = get_source_heights(self.grid)
        length = np.hypot(*self._span)
        rows, columns = np.nonzero(~np.isnan(sources))
        along, offset = self._project_onto_line(rows.astype(float), columns.astype(float))
        touched = np.abs(offset) <= np.abs(self._span).sum() / length / 2 + 1e-9
        along, heights = along[touched], sources[rows[touched], columns[touched]].astype(np.float64)
        order = np.lexsort((along, heights))
        along, heights = along[order], heights[order]
        starts_run = (np.diff(heights, prepend=np.inf) != 0) | (np.diff(along, prepend=0) * length > _MAX_RUN_GAP)
        run = np.cumsum(starts_run) - 1
        return np.bincount(run, along) / np.bincount(run), heights[starts_run]


def _find_summit_row(grid: Grid) -> tuple[Point, Point]:
    """Return the map positions of the two ends of the row that has the highest cell."""
    row = float(np.nanargmax(grid.values) // grid.shape[1])
    return grid.georeference.to_map(row, 0.0), grid.georeference.to_map(row, grid.shape[1] - 1.0)


def _locate_end(grid: Grid, x: float, y: float) -> Doubles:
    """Convert an end of the profile to a fractional row and column. Raise an error if it is off the grid."""
    west, south, east, north = grid.bounds
    if not (math.isfinite(x) and math.isfinite(y)):
        raise UsageError(f"an end of the profile is ({x}, {y}); it must be finite")
    if not (west <= x <= east and south <= y <= north):
        raise DataError(
            f"the profile's end ({x:.10g}, {y:.10g}) is off the grid, which covers "
            f"x {west:.10g} to {east:.10g}, y {south:.10g} to {north:.10g}"
        )
    return np.array(grid.georeference.to_grid(x, y))
