"""Resample the inputs of a page to one grid that is small enough for a browser."""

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

_MAX_SIDE = 4096  # cells; some browsers have no larger canvas


@dataclass(frozen=True)
class Stage:
    """One input, on the page's cells and in its unit of height.

    A stage that `is_bare` has only contours. `derived` marks the cells of derived lines. The vertices of
    the source `contours` are columns and rows of the page's cells, from their north-west corner.
    """

    name: str
    history: tuple[str, ...]
    heights: Floats
    is_bare: bool
    derived: Mask
    contours: Contours | None


class PageGrid:
    """The page's grid: every `stride`-th row and column of the first input, starting from the first."""

    def __init__(self, first: Grid, max_cells: int) -> None:
        rows, columns = first.shape
        stride = max(math.isqrt(rows * columns // max_cells), math.ceil(max(rows, columns) / _MAX_SIDE))
        while math.ceil(rows / stride) * math.ceil(columns / stride) > max_cells:
            stride += 1
        full = first.georeference
        west, north = full.to_map(-stride / 2, -stride / 2)
        width, height = full.cell_width * stride, full.cell_height * stride
        subsampled = replace(full, west=west, north=north, cell_width=width, cell_height=height)
        self.first = first
        self.stride = stride
        self.georeference = subsampled if stride > 1 else full
        self.shape = math.ceil(rows / stride), math.ceil(columns / stride)

    def make_stage(self, name: str, grid: Grid) -> Stage:
        """Resample one input, and its contours, to the page's grid."""
        require_heights(grid)
        require_valid_vectors(grid)
        if np.isnan(grid.values).all():
            raise DataError("every cell is nodata, so there is nothing to view")
        is_bare = is_unfilled(grid)
        matches = have_same_cells(grid, self.first)
        if is_bare and not matches:
            raise DataError("bare contours cannot be resampled; name them first, or draw them with `rasterise.like`")
        resampled = resample(grid, self.first, nearest_at_nodata=True)
        heights = (
            self._subsample_lines(resampled.values) if is_bare else resampled.values[:: self.stride, :: self.stride]
        )
        derived = get_roles(grid) == Role.DERIVED.value if matches else np.zeros(self.first.shape, bool)
        factor = METRES_PER_UNIT[grid.unit] / METRES_PER_UNIT[resampled.unit] if grid.unit and resampled.unit else 1.0
        return Stage(
            name,
            grid.history,
            heights.copy(),
            is_bare,
            self._subsample_lines(derived),
            self._convert_contours(grid, factor),
        )

    def _subsample_lines(self, values: Array) -> Array:
        """Subsample by taking the maximum around each kept cell, so that thin lines are not lost."""
        for axis, count in enumerate(self.shape):
            starts = (np.arange(count) * self.stride - self.stride // 2).clip(0)
            values = np.fmax.reduceat(values, starts, axis=axis)
        return values

    def _convert_contours(self, grid: Grid, factor: float) -> Contours | None:
        """Return the source contours in page cells, with heights times `factor`. None if absent or in another CRS."""
        own, page = grid.georeference, self.first.georeference
        matches = have_same_cells(grid, self.first)
        if not has_contours(grid) or not (matches or (own.crs, own.unit) == (page.crs, page.unit)):
            return None
        contours = contours_of(grid)

        def to_page_cells(points: Array) -> Array:
            row, column = (own if matches else page).to_grid(points[:, 0], points[:, 1])
            return np.column_stack([column, row]) / self.stride + 0.5

        lines = Polylines(to_page_cells(contours.lines.vertices), contours.lines.starts)
        spots = np.column_stack([to_page_cells(contours.spots), contours.spots[:, 2] * factor])
        corner = self.shape[::-1]
        spots = spots[((spots[:, :2] >= 0) & (spots[:, :2] <= corner)).all(axis=1)]
        return clip_contours(Contours(lines=lines, heights=contours.heights * factor, spots=spots), (0, 0, *corner))


def prepare_stages(inputs: Iterable[tuple[str, Grid]], max_cells: int) -> tuple[PageGrid, list[Stage]]:
    """Return the page's grid, and each input resampled to it. Only the first is kept at full size."""
    cells = None
    stages = []
    for name, grid in inputs:
        cells = cells or PageGrid(grid, max_cells)
        if grid.unit and not cells.first.unit:  # the first input that states a unit gives the page its own
            cells.first = cells.first.replace(unit=grid.unit)
        with prefix_errors(name):
            stages.append(cells.make_stage(name, grid))
    assert cells is not None
    log.info(f"the page has {cells.shape[1]} x {cells.shape[0]} cells, at a stride of {cells.stride}")
    return cells, stages
