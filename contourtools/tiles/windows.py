"""Rectangles of cells on a lattice that many grids share."""

import math
import operator
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Indices, Mask
from contourtools.core.errors import DataError
from contourtools.geometry.polylines import Bounds, format_bounds

_SLACK = 1e-6  # of a cell: bounds that pass a cell's edge by less are taken to end on it
_FURTHEST = 1e15  # cells from the origin, within which a float still counts them exactly


class Margins(NamedTuple):
    """A count of cells for each side of a window."""

    west: int
    south: int
    east: int
    north: int

    @classmethod
    def even(cls, cells: int) -> "Margins":
        return cls(cells, cells, cells, cells)

    def plus(self, other: "Margins") -> "Margins":
        return Margins(*map(operator.add, self, other))


class Window(NamedTuple):
    """The rows from `top` to before `bottom`, and the columns from `left` to before `right`.

    In a batch the lattice starts at the map's origin, so rows north of it are negative.
    """

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def holding(cls, bounds: Bounds, cell: float) -> "Window":
        """The least window that holds some bounds, on the lattice that starts at the map's origin."""
        west, south, east, north = (edge / cell for edge in bounds)
        if not max(map(abs, (west, south, east, north))) < _FURTHEST:
            raise DataError(
                f"cells of {cell:g} are too small for a map at {format_bounds(bounds)}; give a larger --cell"
            )
        top, left = math.floor(_SLACK - north), math.floor(west + _SLACK)
        return cls(top, left, max(math.ceil(-south - _SLACK), top + 1), max(math.ceil(east - _SLACK), left + 1))

    @classmethod
    def around(cls, windows: Iterable["Window"]) -> "Window":
        """The least window that holds all of these."""
        tops, lefts, bottoms, rights = zip(*windows, strict=True)
        return cls(min(tops), min(lefts), max(bottoms), max(rights))

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def bounds(self, cell: float) -> Bounds:
        west, south, east, north = (
            float(f"{edge * cell:.15g}") for edge in (self.left, -self.bottom, self.right, -self.top)
        )
        return west, south, east, north

    def grown(self, margins: Margins | int) -> "Window":
        west, south, east, north = Margins.even(margins) if isinstance(margins, int) else margins
        return Window(self.top - north, self.left - west, self.bottom + south, self.right + east)

    def meets(self, other: "Window") -> bool:
        return min(self.shared_with(other).shape) > 0

    def shared_with(self, other: "Window") -> "Window":
        top, left = max(self.top, other.top), max(self.left, other.left)
        return Window(top, left, max(min(self.bottom, other.bottom), top), max(min(self.right, other.right), left))

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Where these cells are in an array that covers the outer window."""
        return np.s_[self.top - outer.top : self.bottom - outer.top, self.left - outer.left : self.right - outer.left]

    def part_with(self, cells: Mask) -> "Window":
        """The least window round the true cells of an array that covers this one. There must be some."""
        rows, columns = (np.flatnonzero(cells.any(axis))[[0, -1]].tolist() for axis in (1, 0))
        return Window(self.top + rows[0], self.left + columns[0], self.top + rows[1] + 1, self.left + columns[1] + 1)


class WindowIndex:
    """Tells which of many windows meet another."""

    def __init__(self, windows: Iterable[Window]) -> None:
        self._edges: Indices = np.array(list(windows), np.int64).reshape(-1, 4).T.copy()

    def meeting(self, window: Window) -> list[int]:
        top, left, bottom, right = self._edges
        found = (top < window.bottom) & (bottom > window.top) & (left < window.right) & (right > window.left)
        return np.flatnonzero(found).tolist()
