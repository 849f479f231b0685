"""Widens a window on a map to take in the lines that shape it from outside."""

from dataclasses import replace

import numpy as np

from contourtools.feedback import log
from contourtools.grid import Grid, Role, require_heights, require_vectors, roles_of, source_heights
from contourtools.limits import require_memory
from contourtools.lines.rasterising import draw
from contourtools.surface.crossings import screening_distances
from contourtools.surface.survey import BYTES_A_CELL

_SPARE = 8  # cells past the lines that screen the window
_SMALL_SIDE = 1000  # cells: a small window may grow to this, which takes a few seconds
_LARGE_SHARE = 0.05  # of a larger one's side: the widest margin, beyond the spare cells

Cells = tuple[slice, slice]


def widened(grid: Grid) -> tuple[Grid, Cells]:
    """The grid with a margin on each side where its lines run on, and the place of its own cells in that."""
    require_heights(grid)
    require_vectors(grid)
    north, south, west, east = _margins(grid)
    rows, columns = grid.shape
    own = np.s_[north : north + rows, west : west + columns]
    if grid.contours is None or not north + south + west + east:
        return grid, own
    shape, place = (north + rows + south, west + columns + east), grid.georeference
    require_memory(*shape, BYTES_A_CELL)
    log.info(f"working on {shape[1]} x {shape[0]} cells, to take in the lines beyond the grid")
    place = replace(place, west=place.west - west * place.cell_width, north=place.north + north * place.cell_height)
    drawn = draw(grid.contours, place, shape)
    values, roles = drawn.values.copy(), roles_of(drawn).copy()
    values[own] = source_heights(grid)
    roles[own] = np.where(roles_of(grid) == Role.OUTSIDE, Role.OUTSIDE, ~np.isnan(values[own]))
    return grid.replace(values=values, georeference=place, roles=roles, sources=None), own


def cropped(surface: Grid, own: Cells, window: Grid) -> Grid:
    """The part of a surface that lies on the window that it was widened from."""
    if surface.shape == window.shape:
        return surface
    roles = roles_of(surface)[own]
    sources = None if surface.sources is None else source_heights(surface)[own][roles == Role.OBSERVED]
    return window.replace(values=surface.values[own], roles=roles, sources=sources)


def _margins(grid: Grid) -> list[int]:
    """To the north, south, west and east. None goes past the end of the lines, where there is nothing to take in."""
    if grid.contours is None or not len(grid.contours.lines):
        return [0, 0, 0, 0]
    rows, columns = grid.georeference.to_grid(*grid.contours.lines.vertices.T)
    beyond = np.array([-rows.min(), rows.max() + 1 - grid.shape[0], -columns.min(), columns.max() + 1 - grid.shape[1]])
    if beyond.max() < 1:
        return [0, 0, 0, 0]
    widest = max((_SMALL_SIDE - max(grid.shape)) / 2, _LARGE_SHARE * max(grid.shape) + _SPARE)
    screened = np.array(screening_distances(grid.contours, grid.georeference, grid.shape)) + _SPARE
    return np.minimum(screened, beyond).clip(0, widest).astype(int).tolist()
