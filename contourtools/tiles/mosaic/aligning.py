"""Aligns the grids of a mosaic with the cells of the first."""

import math
from dataclasses import replace

import numpy as np

from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, is_georeferenced
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.resample import resample
from contourtools.crs.systems import crs_differ, transform_points
from contourtools.runtime.memory import require_memory
from contourtools.tiles.joining import Patch
from contourtools.tiles.windows import Window

_SLACK = 1e-3  # of a cell, which allows for the rounding in a text header
_EDGE_POINTS = 33  # along each side of a grid, which are projected to find the window that it covers
_FURTHEST = 1e12  # cells from the first grid, beyond which a position is taken for a fault of the CRS
_BYTES_A_CELL = 32  # of a grid that is being resampled


class Lattice:
    """The cells, CRS, kind and unit of the first grid that it is given. Its row 0 and column 0 are that grid's."""

    def __init__(self, first: Grid, *, resample: bool) -> None:
        self._resample = resample
        self._georeference = first.georeference
        self._kind, self._unit = first.kind, first.unit
        self._interval = first.interval
        self._history = first.history
        self._lowest, self._highest = math.inf, -math.inf
        self._without_georeference = 0

    def patch(self, grid: Grid) -> Patch:
        """A grid's cells on this lattice and in its unit. One that does not fit is refused or resampled."""
        self._require_same_kind(grid)
        if objection := self._misfit(grid):
            if not self._resample:
                raise DataError(f"{objection}; to interpolate it onto the first grid's cells, give --resample")
            grid = self._resampled(grid)
        grid = self._in_unit(grid)
        self._interval = self._interval if grid.interval == self._interval else None
        self._history = self._history if grid.history == self._history else ()
        self._lowest = float(np.fmin.reduce(grid.values, None, initial=self._lowest))
        self._highest = float(np.fmax.reduce(grid.values, None, initial=self._highest))
        return Patch.of(grid, Window(*map(round, self._edges(grid))))

    def sample(self, window: Window) -> Grid:
        """A tiny grid that is described as the window is, and has the least and the greatest of all the values."""
        extremes = [self._lowest, self._highest] if self._lowest <= self._highest else [math.nan]
        grid = Grid([extremes], self._corner(window), kind=self._kind, unit=self._unit, interval=self._interval)
        rows = 1 if is_georeferenced(grid) else 2
        return grid.replace(values=[extremes] * rows, history=self._history)

    def _corner(self, window: Window) -> Georeference:
        west, north = self._georeference.to_map(window.top - 0.5, window.left - 0.5)
        return replace(self._georeference, west=float(f"{west:.15g}"), north=float(f"{north:.15g}"))

    def _edges(self, grid: Grid) -> list[float]:
        """Its top, left, bottom and right, in cells."""
        west, south, east, north = grid.bounds
        edges = [
            edge + 0.5 for corner in ((west, north), (east, south)) for edge in self._georeference.to_grid(*corner)
        ]
        if not max(map(abs, edges)) < _FURTHEST:
            raise DataError("it is too far from the first grid to be joined to it; check its CRS")
        return edges

    def _require_same_kind(self, grid: Grid) -> None:
        if grid.kind != self._kind:
            raise DataError(f"its kind is '{grid.kind}', and the first grid's is '{self._kind}'")
        self._without_georeference += not is_georeferenced(grid)
        if self._without_georeference > 1 and not is_georeferenced(grid):
            raise DataError("neither it nor an earlier grid says where it lies; use a format that keeps georeferencing")

    def _in_other_crs(self, grid: Grid) -> bool:
        own, first = grid.georeference.crs, self._georeference.crs
        return crs_differ(own, first)

    def _misfit(self, grid: Grid) -> str | None:
        """Why a grid's cells are not those of the lattice, if they are not."""
        own, first = grid.georeference, self._georeference
        if self._in_other_crs(grid):
            return f"it is in {own.crs:.60}, and the first grid in {first.crs:.60}"
        if own.unit and first.unit and own.unit != first.unit:
            raise DataError(
                f"its ground unit is the {own.unit}, and the first grid's the {first.unit}; give both a CRS"
            )
        top, left, bottom, right = self._edges(grid)
        if max(abs(bottom - top - grid.shape[0]), abs(right - left - grid.shape[1])) > _SLACK:
            sizes = [f"{one.cell_width:.10g} x {one.cell_height:.10g}" for one in (own, first)]
            return f"its cells are {sizes[0]}, and the first grid's {sizes[1]}"
        if (offset := max(abs(top - round(top)), abs(left - round(left)))) > _SLACK:
            return f"it is {offset:.3g} of a cell out of line with the first grid"
        self._georeference = replace(first, crs=first.crs or own.crs, unit=first.unit or own.unit)
        return None

    def _resampled(self, grid: Grid) -> Grid:
        """Interpolate a grid onto the lattice.

        Beside a void, where there is no bilinear value, the nearest is taken. Otherwise ragged tiles would part.
        """
        west, south, east, north = grid.bounds
        x, y = np.meshgrid(np.linspace(west, east, _EDGE_POINTS), np.linspace(south, north, _EDGE_POINTS))
        if self._in_other_crs(grid):
            x, y = transform_points(x, y, str(grid.georeference.crs), str(self._georeference.crs))
        rows, columns = self._georeference.to_grid(x, y)
        if not (np.abs([rows, columns]) < _FURTHEST).all():
            raise DataError("part of it has no place in the first grid's CRS")
        top, left = math.ceil(rows.min()), math.ceil(columns.min())
        window = Window(top, left, max(math.floor(rows.max()), top) + 1, max(math.floor(columns.max()), left) + 1)
        require_memory(*window.shape, _BYTES_A_CELL)
        like = Grid(np.zeros(window.shape, np.float32), self._corner(window))
        bilinear, nearest = (
            resample(Grid(grid.values, grid.georeference, kind=kind), like) for kind in (grid.kind, "classes")
        )
        values = np.where(np.isnan(bilinear.values), nearest.values, bilinear.values)
        return Grid(values, like.georeference, kind=grid.kind, unit=grid.unit, history=grid.history)

    def _in_unit(self, grid: Grid) -> Grid:
        """Convert a grid to the mosaic's unit. Values of no stated unit are taken to be in it."""
        self._unit = self._unit or grid.unit
        if not grid.unit or not self._unit or grid.unit == self._unit:
            return grid
        log.info(f"converting heights from {grid.unit} to {self._unit}")
        factor = np.float64(METRES_PER_UNIT[grid.unit] / METRES_PER_UNIT[self._unit])
        sources = None if grid.sources is None else grid.sources * factor
        return grid.replace(values=grid.values * factor, sources=sources, unit=self._unit, interval=None)
