"""Rectangles of cells on a lattice that many grids share, and the cell data that fills them."""

import math
import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Bytes, Floats, Indices, Mask
from contourtools.core.errors import DataError
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_source_heights
from contourtools.geometry.polylines import Bounds, format_bounds

_SNAP_TOLERANCE = 1e-6  # cells: bounds that pass a cell's edge by less than this end on that edge
_MAX_INDEX = 1e15  # cells from the origin, within which a float still counts them exactly


class Margins(NamedTuple):
    """A number of cells for each side of a window."""

    west: int
    south: int
    east: int
    north: int

    @classmethod
    def uniform(cls, cells: int) -> "Margins":
        return cls(cells, cells, cells, cells)

    def add(self, other: "Margins") -> "Margins":
        return Margins(*map(operator.add, self, other))


class Window(NamedTuple):
    """A rectangle of cells. It includes the row `top` and the column `left`, but not `bottom` or `right`.

    In a batch the lattice starts at the origin of the CRS, so rows north of it are negative.
    """

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def from_bounds(cls, bounds: Bounds, cell: float) -> "Window":
        """Create the smallest window that contains map bounds, on the lattice that starts at the CRS's origin."""
        west, south, east, north = (edge / cell for edge in bounds)
        if not max(map(abs, (west, south, east, north))) < _MAX_INDEX:
            raise DataError(
                f"cells of {cell:g} are too small for a map at {format_bounds(bounds)}; give a larger `cell`"
            )
        top, left = math.floor(_SNAP_TOLERANCE - north), math.floor(west + _SNAP_TOLERANCE)
        bottom, right = math.ceil(-south - _SNAP_TOLERANCE), math.ceil(east - _SNAP_TOLERANCE)
        return cls(top, left, max(bottom, top + 1), max(right, left + 1))

    @classmethod
    def union(cls, windows: Iterable["Window"]) -> "Window":
        """Create the smallest window that contains all the given windows."""
        tops, lefts, bottoms, rights = zip(*windows, strict=True)
        return cls(min(tops), min(lefts), max(bottoms), max(rights))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def bounds(self, cell: float) -> Bounds:
        """Return the west, south, east and north edges in map units, for cells of this size."""
        edges = self.left, -self.bottom, self.right, -self.top
        west, south, east, north = (float(f"{edge * cell:.15g}") for edge in edges)
        return west, south, east, north

    def expand(self, margins: Margins | int) -> "Window":
        """Return the window with margins added. An integer is the margin on every side."""
        west, south, east, north = Margins.uniform(margins) if isinstance(margins, int) else margins
        return Window(self.top - north, self.left - west, self.bottom + south, self.right + east)

    def intersects(self, other: "Window") -> bool:
        return min(self.intersection(other).shape) > 0

    def intersection(self, other: "Window") -> "Window":
        """Return the window of the cells that are in both windows. It may be empty."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Window(top, left, max(min(self.bottom, other.bottom), top), max(min(self.right, other.right), left))

    def slices_in(self, outer: "Window") -> tuple[slice, slice]:
        """Return the slices that select these cells from an array that covers the outer window."""
        return np.s_[self.top - outer.top : self.bottom - outer.top, self.left - outer.left : self.right - outer.left]

    def shrink_to(self, mask: Mask) -> "Window":
        """Return the smallest window around the true cells of a mask that covers this one. There must be some."""
        rows, columns = (np.flatnonzero(mask.any(axis))[[0, -1]].tolist() for axis in (1, 0))
        return Window(self.top + rows[0], self.left + columns[0], self.top + rows[1] + 1, self.left + columns[1] + 1)


class WindowIndex:
    """A list of windows that can be searched by position."""

    def __init__(self, windows: Iterable[Window]) -> None:
        self._edges: Indices = np.array(list(windows), np.int64).reshape(-1, 4).T.copy()

    def find_intersecting(self, window: Window) -> list[int]:
        """Return the indices of the windows that share a cell with this one."""
        top, left, bottom, right = self._edges
        found = (top < window.bottom) & (bottom > window.top) & (left < window.right) & (right > window.left)
        return np.flatnonzero(found).tolist()


class Patch(NamedTuple):
    """The cell data of a window. Unlike those of a grid, its `sources` have an entry for every cell."""

    window: Window
    values: Floats
    roles: Bytes | None = None
    sources: Floats | None = None

    @classmethod
    def from_grid(cls, grid: Grid, window: Window) -> "Patch":
        """Create a patch that places a grid's cells at a window of the same shape."""
        return cls(window, grid.values, grid.roles, None if grid.sources is None else get_source_heights(grid))

    def crop(self, window: Window) -> "Patch":
        """Return the part of this patch that lies in a window."""
        part = self.window.intersection(window)
        cells = part.slices_in(self.window)
        roles = None if self.roles is None else self.roles[cells]
        return Patch(part, self.values[cells], roles, None if self.sources is None else self.sources[cells])

    def keep_cells(self, mask: Mask) -> "Patch":
        """Return a copy in which the cells outside the mask are nodata, with the role `OUTSIDE`."""
        roles = None if self.roles is None else np.where(mask, self.roles, np.uint8(Role.OUTSIDE))
        return self._replace(values=np.where(mask, self.values, np.float32("nan")), roles=roles)

    def get_roles(self) -> Bytes:
        """Return the cells' roles. If none are stored, cells with values are observed and the rest are empty."""
        return (~np.isnan(self.values)).view(np.uint8) if self.roles is None else self.roles

    def get_observed_heights(self) -> Floats:
        """Return the source height of each observed cell, in row order."""
        return (self.values if self.sources is None else self.sources)[self.get_roles() == Role.OBSERVED.value]

    def make_grid(self, template: Grid, georeference: Georeference) -> Grid:
        """Return a grid of these cells, with the kind, units and history of the template."""
        sources = None if self.sources is None else self.get_observed_heights()
        return template.replace(
            values=self.values, georeference=georeference, roles=self.roles, sources=sources, contours=None
        )


def merge_patches(patches: Iterable[Patch], window: Window, *, with_roles: bool, with_sources: bool) -> Patch:
    """Merge patches into one that fills a window. The last with a value wins, and uncovered cells are outside."""
    values = np.full(window.shape, np.nan, np.float32)
    roles = np.full(window.shape, Role.OUTSIDE, np.uint8) if with_roles else None
    sources = values.copy() if with_sources else None
    for part in (patch.crop(window) for patch in patches if patch.window.intersects(window)):
        cells = part.window.slices_in(window)
        has_value = ~np.isnan(part.values)
        np.copyto(values[cells], part.values, where=has_value)
        if roles is not None:
            np.copyto(roles[cells], part.get_roles(), where=has_value | (roles[cells] == Role.OUTSIDE.value))
        if sources is not None:
            np.copyto(sources[cells], part.values if part.sources is None else part.sources, where=has_value)
    return Patch(window, values, roles, sources)
