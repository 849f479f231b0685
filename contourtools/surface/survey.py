"""What every method starts from and ends with: the observations of a grid, and the surface made of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contourtools._kernels import blurs
from contourtools.arrays import Bytes, Floats, Mask
from contourtools.contours import Contours
from contourtools.errors import DataError, warn
from contourtools.grid import Grid, Role, cell_size, require_heights, require_vectors, roles_of, source_heights
from contourtools.levels import interval_of
from contourtools.limits import require_memory
from contourtools.lines.vectorising import contours_of

BYTES_A_CELL = 150


@dataclass(frozen=True)
class Survey:
    """A grid as a method sees it. `heights` are those of the source, and NaN in every cell that is not observed.

    They run from `lowest` to `highest`. `interval` is the contour interval, or a stand-in for it; `aspect` is a
    cell's height over its width.
    """

    grid: Grid
    roles: Bytes
    heights: Floats
    lowest: float
    highest: float
    interval: float
    aspect: float

    @classmethod
    def of(cls, grid: Grid) -> "Survey":
        require_heights(grid)
        require_vectors(grid)
        require_memory(*grid.shape, BYTES_A_CELL)
        heights = source_heights(grid)
        low, high = (float(extreme.reduce(heights, axis=None)) for extreme in (np.fmin, np.fmax))
        if np.isnan(low):
            raise DataError("the grid has no contours or spot heights; check the bounds that it was made with")
        if low == high:
            warn(f"every contour and spot height is at {low:g}, which says nothing of the slopes between them")
        width, height = cell_size(grid)
        interval = interval_of(grid) or (high - low) / 10 or 1.0
        return cls(grid, roles_of(grid), heights, low, high, interval, height / width)

    @cached_property
    def clearance(self) -> Floats:
        """About how many cells each cell is from the nearest observed one."""
        return blurs.distances(self.cells(Role.OBSERVED).view(np.uint8))

    @cached_property
    def contours(self) -> Contours:
        """The source vectors; for a bare picture, lines strung through its cells."""
        return contours_of(self.grid)

    def cells(self, role: Role) -> Mask:
        return self.roles == role.value

    def result(self, values: Floats, derived: Mask | None = None) -> Grid:
        """The grid with new `values`, which are voided in place outside the neatlines."""
        observed, outside = self.cells(Role.OBSERVED), self.cells(Role.OUTSIDE)
        values[outside] = np.nan
        roles = np.where(np.isnan(values), np.uint8(Role.EMPTY), np.uint8(Role.FILLED))
        if derived is not None:
            roles[derived] = Role.DERIVED
        roles[observed], roles[outside] = Role.OBSERVED, Role.OUTSIDE
        return with_surface(self.grid, values, roles)


def with_surface(grid: Grid, values: Floats, roles: Bytes) -> Grid:
    """A grid with new values and roles, which remembers the source heights if any observed cell has moved."""
    observed = roles == Role.OBSERVED.value
    sources = grid.values[observed] if grid.sources is None else grid.sources
    moved = not np.array_equal(values[observed], sources)
    return grid.replace(values=values, roles=roles, sources=sources if moved else None)
