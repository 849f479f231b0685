"""What every method starts from and ends with: the observations of a grid, and the surface made of them."""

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
from contourtools.runtime.memory import require_bytes, require_memory

BYTES_A_CELL = 40  # what the leanest method needs; the others ask for more themselves
_BYTES_A_CROSSING = 80


class Scatter(NamedTuple):
    """The number of observed cells, how far each row and column is from their centre, and their covariance."""

    cells: int
    offsets: tuple[Doubles, Doubles]
    spread: Doubles


@dataclass(frozen=True)
class Observations:
    """A grid as a method sees it. `heights` are those of the source, and NaN in every cell that is not observed.

    They run from `lowest` to `highest`. `interval` is the contour interval, or a stand-in for it; `cell_ratio` is a
    cell's height over its width.
    """

    grid: Grid
    roles: Bytes
    heights: Floats
    lowest: float
    highest: float
    interval: float
    cell_ratio: float

    @classmethod
    def of(cls, grid: Grid) -> "Observations":
        require_heights(grid)
        grid = remove_background(grid)
        require_valid_vectors(grid)
        require_memory(*grid.shape, BYTES_A_CELL)
        _require_room_for_lines(grid)
        heights = grid.values if _has_only_source_heights(grid) else get_source_heights(grid)
        low, high = value_range(heights)
        if low > high:
            raise DataError("the grid has no contours or spot heights; check the bounds that it was made with")
        if low == high:
            warn(f"every contour and spot height is at {low:g}, which says nothing of the slopes between them")
        width, height = nominal_cell_size(grid)
        interval = find_interval(grid) or (high - low) / 10 or 1.0
        return cls(grid, get_roles(grid), heights, low, high, interval, height / width)

    @cached_property
    def clearance(self) -> Floats:
        """About how many cells each cell is from the nearest observed one."""
        return blurs.distances(self.cells(Role.OBSERVED).view(np.uint8))

    @cached_property
    def scatter(self) -> Scatter:
        observed = self.cells(Role.OBSERVED)
        in_rows, in_columns = observed.sum(1, np.int32), observed.sum(0, np.int32)
        count = int(in_rows.sum())
        rows, columns = (np.arange(len(n)) - (np.arange(len(n)) * n).sum() / count for n in (in_rows, in_columns))
        both = (np.einsum("ij,j->i", observed, columns) * rows).sum()
        spread = np.array([[(in_rows * rows**2).sum(), both], [both, (in_columns * columns**2).sum()]]) / count
        return Scatter(count, (rows, columns), spread)

    @property
    def origin(self) -> tuple[int, int]:
        """The first row and column, counted from the map's own origin. All windows on one lattice count alike."""
        georeference = self.grid.georeference
        cells = -georeference.north / georeference.cell_height, georeference.west / georeference.cell_width
        row, column = np.floor(np.clip(cells, -1e15, 1e15) + 0.01).astype(int).tolist()
        return row, column

    def cells(self, role: Role) -> Mask:
        return self.roles == role.value

    def places(self, cells: Indices) -> list[str]:
        """Where some cells are on the map, for a message. They are given by flat index."""
        x, y = self.grid.georeference.to_map(*np.divmod(cells.astype(np.float64), self.grid.shape[1]))
        return [f"({east:.9g}, {north:.9g})" for east, north in zip(x, y, strict=True)]

    def without(self, cells: Mask) -> "Observations":
        """The same, with some observed cells emptied."""
        nothing = np.float32("nan")
        roles = np.where(cells, np.uint8(Role.EMPTY), self.roles)
        heights = np.where(cells, nothing, self.heights)
        sources = None if self.grid.sources is None else heights[~np.isnan(heights)]
        values = heights if self.heights is self.grid.values else np.where(cells, nothing, self.grid.values)
        grid = self.grid.replace(values=values, roles=roles, sources=sources)
        lowest, highest = value_range(heights)
        if lowest > highest:
            raise DataError("every height on the grid contradicts the contours round it; run check on the map")
        return replace(self, grid=grid, roles=roles, heights=heights, lowest=lowest, highest=highest)

    def at(self, cells: tuple[slice, slice]) -> "Observations":
        """The same on a part of the grid. The range of the heights stays that of the whole."""
        own = self.grid.georeference
        west, north = own.to_map(cells[0].start - 0.5, cells[1].start - 0.5)
        return self._on(replace(own, west=west, north=north), self.heights[cells], self.roles[cells])

    def thinned(self, factor: int) -> "Observations":
        """The same on cells that each cover so many a side, and keep the greatest of their heights."""
        own = self.grid.georeference
        heights = np.full([-(-count // factor) for count in self.grid.shape], np.nan, np.float32)
        for row, column in np.ndindex(factor, factor):
            part = self.heights[row::factor, column::factor]
            covered = heights[: len(part), : part.shape[1]]
            np.fmax(covered, part, out=covered)
        wider = replace(own, cell_width=factor * own.cell_width, cell_height=factor * own.cell_height)
        return self._on(wider, heights, self.roles[::factor, ::factor])

    def _on(self, georeference: Georeference, heights: Floats, roles: Bytes) -> "Observations":
        """Other heights of the same map. Of the `roles`, only those of empty cells that are outside are kept."""
        roles = (roles == Role.OUTSIDE.value) * np.uint8(Role.OUTSIDE)
        _assign(roles, ~np.isnan(heights), Role.OBSERVED)
        grid = self.grid.replace(values=heights, georeference=georeference, roles=roles, sources=None)
        return replace(self, grid=grid, roles=roles, heights=grid.values)

    def result(self, values: Floats, derived: Mask | None = None) -> Grid:
        """The grid with new `values`, which are voided in place outside the neatlines."""
        outside = self.cells(Role.OUTSIDE)
        values[outside] = np.nan
        roles = ~np.isnan(values) * np.uint8(Role.FILLED)
        if derived is not None:
            _assign(roles, derived, Role.DERIVED)
        _assign(roles, self.cells(Role.OBSERVED), Role.OBSERVED)
        _assign(roles, outside, Role.OUTSIDE)
        return with_surface(self.grid, values, roles)


def _has_only_source_heights(grid: Grid) -> bool:
    if grid.sources is not None:
        return False
    return grid.roles is None or np.array_equal(grid.roles != Role.OBSERVED.value, np.isnan(grid.values))


def _assign(roles: Bytes, cells: Mask, role: Role) -> None:
    """As `roles[cells] = role`, with no branch to be mispredicted."""
    roles += cells * (np.uint8(role) - roles)


def with_surface(grid: Grid, values: Floats, roles: Bytes) -> Grid:
    """A grid with new values and roles, which remembers the source heights if any observed cell has moved."""
    observed = roles == Role.OBSERVED.value
    if grid.sources is None:
        moved = (observed & (values != grid.values)).any()
        sources = grid.values[observed] if moved else None
    else:
        moved = not np.array_equal(values[observed], grid.sources)
        sources = grid.sources
    return grid.replace(values=values, roles=roles, sources=sources if moved else None)


def warn_if_derived(grid: Grid) -> None:
    """Warn that a grid's derived lines will be dropped, by a method that starts again from the contours."""
    if grid.roles is not None and (count := np.count_nonzero(grid.roles == Role.DERIVED.value)):
        warn(
            f"this method starts again from the contours, and drops the {count:,} cells of derived lines; "
            "to use those, follow them with thinplate, mic, odetlap or elastic"
        )


def overlaid(under: Floats, over: Floats) -> Floats:
    """`over`, but `under` where that is NaN. Unlike `np.where`, this has no branch to be mispredicted."""
    result = np.fmax(under, over)
    return np.fmin(result, over, out=result)


def _require_room_for_lines(grid: Grid) -> None:
    """Refuse a map whose lines cross more rows and columns than there is memory to list."""
    if grid.contours is None:
        return
    west, south, east, north = grid.bounds
    lines = grid.contours.lines
    axes = [(west, east, grid.georeference.cell_width), (south, north, grid.georeference.cell_height)]
    crossings = sum(
        measures.distance_along_axis(lines.vertices, lines.starts, axis, low, high) / cell
        for axis, (low, high, cell) in enumerate(axes)
    )
    subject = f"a map whose lines cross {crossings:,.0f} rows and columns"
    require_bytes(_BYTES_A_CROSSING * crossings, subject, "give a larger --cell, or check the lines")
