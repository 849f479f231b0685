"""The input and output of every method: a grid's source heights, and the grid of the result."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs, measures
from contourtools._kernels.pgm_samples import value_range
from contourtools.core.arrays import Bytes, Doubles, Floats, Indices, Mask
from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import (
    Grid,
    Role,
    get_roles,
    get_source_heights,
    nominal_cell_size,
    require_heights,
    require_valid_vectors,
)
from contourtools.lines.levels import find_interval
from contourtools.lines.vectorise import remove_background
from contourtools.runtime.memory import BytesPerCell, require_bytes, require_memory

LARGER_CELL_ADVICE = "give a larger `rasterise.cell`"
_BYTES_PER_CROSSING = 80


class Moments(NamedTuple):
    """The count and covariance of the observed cells, and each row's and column's offset from their centroid."""

    cell_count: int
    offsets: tuple[Doubles, Doubles]
    covariance: Doubles


@dataclass(frozen=True)
class Observations:
    """The data in a grid. `heights` are the source heights, and NaN in every cell that is not observed.

    They range from `lowest` to `highest`. `interval` is the contour interval, or a tenth of that
    range if there is none. `cell_ratio` is a cell's height divided by its width.
    """

    grid: Grid
    roles: Bytes
    heights: Floats
    lowest: float
    highest: float
    interval: float
    cell_ratio: float

    @classmethod
    def from_grid(cls, grid: Grid, bytes_per_cell: float = BytesPerCell.SURFACE) -> "Observations":
        """Extract a grid's source heights. Raise if it has none, or if the method will not fit in memory."""
        require_heights(grid)
        grid = remove_background(grid)
        require_valid_vectors(grid)
        require_memory(*grid.shape, bytes_per_cell)
        _require_memory_for_crossings(grid)
        heights = grid.values if _has_only_source_heights(grid) else get_source_heights(grid)
        low, high = value_range(heights)
        if low > high:
            raise DataError("the grid has no contours or spot heights; check the bounds that it was made with")
        if low == high:
            warn(f"every contour and spot height is at {low:g}, so the slopes between them are unknown")
        width, height = nominal_cell_size(grid)
        interval = find_interval(grid) or (high - low) / 10 or 1.0
        return cls(grid, get_roles(grid), heights, low, high, interval, height / width)

    @cached_property
    def distance_to_data(self) -> Floats:
        """The approximate distance, in cells, from each cell to the nearest observed one."""
        return blurs.chamfer_distances(self.cells(Role.OBSERVED).view(np.uint8))

    @cached_property
    def moments(self) -> Moments:
        """The first and second moments of the positions of the observed cells."""
        observed = self.cells(Role.OBSERVED)
        per_row, per_column = observed.sum(1, np.int32), observed.sum(0, np.int32)
        count = int(per_row.sum())
        rows, columns = np.arange(len(per_row)), np.arange(len(per_column))
        down = rows - (rows * per_row).sum() / count
        across = columns - (columns * per_column).sum() / count
        cross_term = (np.einsum("ij,j->i", observed, across) * down).sum()
        sums = np.array([[(per_row * down**2).sum(), cross_term], [cross_term, (per_column * across**2).sum()]])
        return Moments(count, (down, across), sums / count)

    @property
    def origin(self) -> tuple[int, int]:
        """The index of the first row and column, counted from the map's origin so that aligned tiles agree."""
        georeference = self.grid.georeference
        cells = -georeference.north / georeference.cell_height, georeference.west / georeference.cell_width
        row, column = np.floor(np.clip(cells, -1e15, 1e15) + 0.01).astype(int).tolist()
        return row, column

    def cells(self, role: Role) -> Mask:
        """Return a mask of the cells that have this role."""
        return self.roles == role.value

    def format_locations(self, cells: Indices) -> list[str]:
        """Format the map coordinates of cells, given by flat index, as "(x, y)" for a message."""
        x, y = self.grid.georeference.to_map(*np.divmod(cells.astype(np.float64), self.grid.shape[1]))
        return [f"({east:.9g}, {north:.9g})" for east, north in zip(x, y, strict=True)]

    def drop_cells(self, cells: Mask) -> "Observations":
        """Return a copy in which these cells are empty. Raise if no observed cell is left."""
        nodata = np.float32("nan")
        roles = np.where(cells, np.uint8(Role.EMPTY), self.roles)
        heights = np.where(cells, nodata, self.heights)
        sources = None if self.grid.sources is None else heights[~np.isnan(heights)]
        values = heights if self.heights is self.grid.values else np.where(cells, nodata, self.grid.values)
        grid = self.grid.replace(values=values, roles=roles, sources=sources)
        lowest, highest = value_range(heights)
        if lowest > highest:
            raise DataError("every height on the grid conflicts with the surrounding contours; run check on the map")
        return replace(self, grid=grid, roles=roles, heights=heights, lowest=lowest, highest=highest)

    def crop(self, window: tuple[slice, slice]) -> "Observations":
        """Return the observations in a window. `lowest` and `highest` stay those of the whole grid."""
        west, north = self.grid.georeference.to_map(window[0].start - 0.5, window[1].start - 0.5)
        georeference = replace(self.grid.georeference, west=west, north=north)
        return self._replace_cells(georeference, self.heights[window], self.roles[window])

    def downsample(self, factor: int) -> "Observations":
        """Merge each block of `factor` x `factor` cells into one, which keeps their maximum height."""
        heights = np.full([-(-count // factor) for count in self.grid.shape], np.nan, np.float32)
        for row, column in np.ndindex(factor, factor):
            part = self.heights[row::factor, column::factor]
            covered = heights[: len(part), : part.shape[1]]
            np.fmax(covered, part, out=covered)
        fine = self.grid.georeference
        coarse = replace(fine, cell_width=factor * fine.cell_width, cell_height=factor * fine.cell_height)
        return self._replace_cells(coarse, heights, self.roles[::factor, ::factor])

    def _replace_cells(self, georeference: Georeference, heights: Floats, roles: Bytes) -> "Observations":
        """Return a copy with other cells of the same map. `roles` only says which empty cells are outside."""
        roles = (roles == Role.OUTSIDE.value) * np.uint8(Role.OUTSIDE)
        _set_role(roles, ~np.isnan(heights), Role.OBSERVED)
        grid = self.grid.replace(values=heights, georeference=georeference, roles=roles, sources=None)
        return replace(self, grid=grid, roles=roles, heights=grid.values)

    def build_result(self, values: Floats, derived: Mask | None = None) -> Grid:
        """Wrap interpolated `values` in a grid with roles. Cells outside the neatlines are set to NaN in place."""
        outside = self.cells(Role.OUTSIDE)
        values[outside] = np.nan
        roles = ~np.isnan(values) * np.uint8(Role.FILLED)
        if derived is not None:
            _set_role(roles, derived, Role.DERIVED)
        _set_role(roles, self.cells(Role.OBSERVED), Role.OBSERVED)
        _set_role(roles, outside, Role.OUTSIDE)
        return replace_surface(self.grid, values, roles)


def _has_only_source_heights(grid: Grid) -> bool:
    if grid.sources is not None:
        return False
    return grid.roles is None or np.array_equal(grid.roles != Role.OBSERVED.value, np.isnan(grid.values))


def _set_role(roles: Bytes, cells: Mask, role: Role) -> None:
    """Do `roles[cells] = role` without branches, which would often be mispredicted."""
    roles += cells * (np.uint8(role) - roles)


def replace_surface(grid: Grid, values: Floats, roles: Bytes) -> Grid:
    """Replace a grid's values and roles, saving the source heights if any observed cell has changed."""
    observed = roles == Role.OBSERVED.value
    if grid.sources is None:
        changed = (observed & (values != grid.values)).any()
        sources = grid.values[observed] if changed else None
    else:
        changed = not np.array_equal(values[observed], grid.sources)
        sources = grid.sources
    return grid.replace(values=values, roles=roles, sources=sources if changed else None)


def warn_if_derived(grid: Grid) -> None:
    """Warn that the calling method discards derived lines, if the grid has any."""
    if grid.roles is not None and (count := np.count_nonzero(grid.roles == Role.DERIVED.value)):
        warn(
            f"this method starts again from the contours, and drops the {count:,} cells of derived lines; "
            "to use those, follow them with thinplate, mic, odetlap or elastic"
        )


def overlay(under: Floats, over: Floats) -> Floats:
    """Return `over`, with its NaNs filled from `under`. Unlike `np.where`, this does not branch."""
    result = np.fmax(under, over)
    return np.fmin(result, over, out=result)


def _require_memory_for_crossings(grid: Grid) -> None:
    """Raise if there is too little memory to list where the contours cross the rows and columns."""
    if grid.contours is None:
        return
    west, south, east, north = grid.bounds
    lines = grid.contours.lines
    crossings = measures.distance_along_axis(lines.vertices, lines.starts, 0, west, east) / grid.georeference.cell_width
    crossings += (
        measures.distance_along_axis(lines.vertices, lines.starts, 1, south, north) / grid.georeference.cell_height
    )
    subject = f"a map whose lines cross {crossings:,.0f} rows and columns"
    require_bytes(_BYTES_PER_CROSSING * crossings, subject, f"{LARGER_CELL_ADVICE}, or check the lines")
