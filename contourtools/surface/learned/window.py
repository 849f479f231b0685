"""Widens a window on a map, to take in the lines that shape it from outside."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import DataWarning
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_roles, get_source_heights, require_heights, require_valid_vectors
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import screening_distances
from contourtools.lines.rasterise import draw_contours
from contourtools.runtime.memory import require_memory
from contourtools.surface.solver.samples import Sampled

_BYTES_A_CELL = 32  # to draw the wider grid
_SPARE = 8  # cells past the lines that screen the window
_WIDEST = 128  # cells of margin; lines further off are heard of through coarser cells, which cost less
_BORDER_STEPS = (1, 4)  # cells from the edge to the two rows of heights that those give, which fix a slope too

Cells = tuple[slice, slice]


def widened(grid: Grid, make_surface: Callable[[Grid], Grid]) -> tuple[Grid, Cells]:
    """The grid with a margin on each side where its lines run on, and where its own cells lie in that.

    If the margin is too narrow to take in enough lines, it ends in spot heights from a surface on coarser cells.
    """
    require_heights(grid)
    require_valid_vectors(grid)
    needed = _margins(grid)
    north, south, west, east = np.minimum(needed, _WIDEST).tolist()
    rows, columns = grid.shape
    own = np.s_[north : north + rows, west : west + columns]
    shape = north + rows + south, west + columns + east
    require_memory(*shape, _BYTES_A_CELL)
    if grid.contours is None or not needed.any():
        return grid, own
    inner = grid.georeference
    log.info(f"working on {shape[1]} x {shape[0]} cells, to take in the lines beyond the grid")
    outer = replace(inner, west=inner.west - west * inner.cell_width, north=inner.north + north * inner.cell_height)
    right, bottom = outer.to_map(shape[0] - 0.5, shape[1] - 0.5)
    contours = polylines.clip_contours(grid.contours, (outer.west, bottom, right, outer.north))
    if needed.max() > _WIDEST:
        border = _border(grid.contours, outer, shape, needed, make_surface)
        contours = replace(contours, spots=np.vstack([contours.spots, border]))
    drawn = draw_contours(replace(contours, boundary=Polylines()), outer, shape)
    values = drawn.values.copy()
    roles = get_roles(drawn).copy()
    values[own] = get_source_heights(grid)
    roles[own] = np.where(get_roles(grid) == Role.OUTSIDE, Role.OUTSIDE, ~np.isnan(values[own]))
    return grid.replace(values=values, georeference=outer, roles=roles, sources=None, contours=contours), own


def cropped(surface: Grid, own: Cells, window: Grid) -> Grid:
    """The part of a surface that lies on the window that it was widened from."""
    if surface.shape == window.shape:
        return surface
    roles = get_roles(surface)[own]
    sources = None if surface.sources is None else get_source_heights(surface)[own][roles == Role.OBSERVED]
    return window.replace(values=surface.values[own], roles=roles, sources=sources)


def _margins(grid: Grid) -> Indices:
    """The cells that it takes to the north, south, west and east. None goes past the end of the lines."""
    if grid.contours is None or not len(grid.contours.lines):
        return np.zeros(4, np.int64)
    rows, columns = grid.georeference.to_grid(*grid.contours.lines.vertices.T)
    beyond = np.array([-rows.min(), rows.max() + 1 - grid.shape[0], -columns.min(), columns.max() + 1 - grid.shape[1]])
    if beyond.max() < 1:
        return np.zeros(4, np.int64)
    screened = screening_distances(grid.contours, grid.georeference, grid.shape, is_whole_map=True)
    return np.minimum(np.maximum(screened, screened.max() / 4) + _SPARE, beyond).clip(0).astype(np.int64)


def _border(
    contours: Contours,
    fine: Georeference,
    shape: tuple[int, int],
    needed: Indices,
    make_surface: Callable[[Grid], Grid],
) -> Doubles:
    """Spot heights along the sides of a grid that `needed` wider margins, from the same map on coarser cells."""
    factor = math.ceil(2 * needed.max() / _WIDEST)
    width, height = factor * fine.cell_width, factor * fine.cell_height
    coarse = replace(fine, west=fine.west - width, north=fine.north + height, cell_width=width, cell_height=height)
    coarse_shape = shape[0] // factor + 3, shape[1] // factor + 3
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # what bears on the window is told again
        surface = make_surface(
            draw_contours(
                replace(contours, water=Water(), neatlines=Polylines(), boundary=Polylines()), coarse, coarse_shape
            )
        )
    x, y = fine.to_map(*border_cells(shape, needed > _WIDEST).T)
    heights = Sampled.at(np.column_stack(coarse.to_grid(x, y)), coarse_shape).of(surface.values)
    return np.column_stack([x, y, heights])


def border_cells(shape: tuple[int, int], has_border: Iterable[bool]) -> Doubles:
    """Rows and columns for spot heights that hold some sides of a grid: the north, south, west and east."""
    is_border = np.zeros(shape, bool)
    for side in compress((is_border, is_border[::-1], is_border.T, is_border.T[::-1]), has_border):
        side[_BORDER_STEPS, :: _BORDER_STEPS[-1]] = True
    return np.argwhere(is_border).astype(np.float64)
