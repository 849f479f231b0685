"""Brings the grids of a page onto one set of cells, few enough for a browser."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from contourtools.core.arrays import Array, Floats, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, prefix_errors
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, get_roles, require_heights, require_valid_vectors
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.resample import have_same_cells, resample
from contourtools.geometry.polylines import clip_contours
from contourtools.lines.levels import has_contours, is_unfilled
from contourtools.lines.vectorise import contours_of

_LONGEST_SIDE = 4096  # cells; some browsers have no larger canvas


@dataclass(frozen=True)
class Stage:
    """One input, on the page's cells and in its unit of height.

    A stage that `is_bare` has lines and nothing between. `derived` marks the cells of derived lines. The vertices of
    the source `contours` are columns and rows of the page's cells, from their north-west corner.
    """

    name: str
    history: tuple[str, ...]
    heights: Floats
    is_bare: bool
    derived: Mask
    contours: Contours | None


class Cells:
    """The page's cells: every `stride`-th row and column of the first input's, from the first of each."""

    def __init__(self, first: Grid, most_cells: int) -> None:
        rows, columns = first.shape
        stride = max(math.isqrt(rows * columns // most_cells), math.ceil(max(rows, columns) / _LONGEST_SIDE))
        while math.ceil(rows / stride) * math.ceil(columns / stride) > most_cells:
            stride += 1
        full = first.georeference
        west, north = full.to_map(-stride / 2, -stride / 2)
        width, height = full.cell_width * stride, full.cell_height * stride
        thinned = replace(full, west=west, north=north, cell_width=width, cell_height=height)
        self.first = first
        self.stride = stride
        self.georeference = thinned if stride > 1 else full
        self.shape = math.ceil(rows / stride), math.ceil(columns / stride)

    def stage_of(self, name: str, grid: Grid) -> Stage:
        require_heights(grid)
        require_valid_vectors(grid)
        if np.isnan(grid.values).all():
            raise DataError("every cell is void, so there is nothing to view")
        is_bare = is_unfilled(grid)
        matches = have_same_cells(grid, self.first)
        if is_bare and not matches:
            raise DataError("bare contours cannot be resampled; name them first, or draw them with dlg2pgm --like")
        moved = resample(grid, self.first, nearest_at_nodata=True)
        heights = self._of_lines(moved.values) if is_bare else moved.values[:: self.stride, :: self.stride]
        derived = get_roles(grid) == Role.DERIVED.value if matches else np.zeros(self.first.shape, bool)
        factor = METRES_PER_UNIT[grid.unit] / METRES_PER_UNIT[moved.unit] if grid.unit and moved.unit else 1.0
        return Stage(name, grid.history, heights.copy(), is_bare, self._of_lines(derived), self._lines(grid, factor))

    def _of_lines(self, values: Array) -> Array:
        """The greatest value round each kept cell, since a thin line would slip between them."""
        for axis, count in enumerate(self.shape):
            starts = (np.arange(count) * self.stride - self.stride // 2).clip(0)
            values = np.fmax.reduceat(values, starts, axis=axis)
        return values

    def _lines(self, grid: Grid, factor: float) -> Contours | None:
        """The source contours, if there are any and their coordinates are those of the page."""
        own, page = grid.georeference, self.first.georeference
        matches = have_same_cells(grid, self.first)
        if not has_contours(grid) or not (matches or (own.crs, own.unit) == (page.crs, page.unit)):
            return None
        contours = contours_of(grid)

        def on_cells(points: Array) -> Array:
            row, column = (own if matches else page).to_grid(points[:, 0], points[:, 1])
            return np.column_stack([column, row]) / self.stride + 0.5

        lines = Polylines(on_cells(contours.lines.vertices), contours.lines.starts)
        spots = np.column_stack([on_cells(contours.spots), contours.spots[:, 2] * factor])
        corner = self.shape[::-1]
        spots = spots[((spots[:, :2] >= 0) & (spots[:, :2] <= corner)).all(axis=1)]
        return clip_contours(Contours(lines=lines, heights=contours.heights * factor, spots=spots), (0, 0, *corner))


def stages_of(inputs: Iterable[tuple[str, Grid]], most_cells: int) -> tuple[Cells, list[Stage]]:
    """The page's cells, and each input on them. Only the first input is kept whole."""
    cells = None
    stages = []
    for name, grid in inputs:
        cells = cells or Cells(grid, most_cells)
        if grid.unit and not cells.first.unit:  # the first input that states a unit gives the page its own
            cells.first = cells.first.replace(unit=grid.unit)
        with prefix_errors(name):
            stages.append(cells.stage_of(name, grid))
    assert cells is not None
    log.info(f"the page has {cells.shape[1]} x {cells.shape[0]} cells, at a stride of {cells.stride}")
    return cells, stages
