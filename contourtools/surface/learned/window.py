"""Padding for a grid that is a window on a larger map, so that the contours outside it also shape the surface."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace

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
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.surface.learned.tiling import Window, sample_anchors

_EXTRA_PADDING = 8  # cells beyond the last contour that affects the window
_MAX_PADDING = 128  # cells; more distant contours act through a coarser grid, which is cheaper


def pad_window(grid: Grid, interpolate: Callable[[Grid], Grid]) -> tuple[Grid, Window]:
    """Pad a grid on each side where its contours continue. Return the new grid, and the original's place in it.

    If the widest padding includes too few contours, its edge gets spot heights from `interpolate` on coarser cells.
    """
    require_heights(grid)
    require_valid_vectors(grid)
    needed = _measure_padding(grid)
    north, south, west, east = np.minimum(needed, _MAX_PADDING).tolist()
    rows, columns = grid.shape
    window = np.s_[north : north + rows, west : west + columns]
    shape = north + rows + south, west + columns + east
    require_memory(*shape, BytesPerCell.DEM_WINDOW)
    if grid.contours is None or not needed.any():
        return grid, window
    log.info(f"padding the grid to {shape[1]} x {shape[0]} cells, to include the contours beyond it")
    inner = grid.georeference
    outer = replace(inner, west=inner.west - west * inner.cell_width, north=inner.north + north * inner.cell_height)
    right, bottom = outer.to_map(shape[0] - 0.5, shape[1] - 0.5)
    contours = polylines.clip_contours(grid.contours, (outer.west, bottom, right, outer.north))
    if needed.max() > _MAX_PADDING:
        anchors = _anchor_edges(grid.contours, outer, shape, needed, interpolate)
        contours = replace(contours, spots=np.vstack([contours.spots, anchors]))
    padded = draw_contours(replace(contours, boundary=Polylines()), outer, shape)
    values = padded.values.copy()
    roles = get_roles(padded).copy()
    values[window] = get_source_heights(grid)
    roles[window] = np.where(get_roles(grid) == Role.OUTSIDE, Role.OUTSIDE, ~np.isnan(values[window]))
    return grid.replace(values=values, georeference=outer, roles=roles, sources=None, contours=contours), window


def crop_to_window(surface: Grid, window: Window, original: Grid) -> Grid:
    """Remove the padding that `pad_window` added to `original` from an interpolated surface."""
    if surface.shape == original.shape:
        return surface
    roles = get_roles(surface)[window]
    sources = None if surface.sources is None else get_source_heights(surface)[window][roles == Role.OBSERVED]
    return original.replace(values=surface.values[window], roles=roles, sources=sources)


def _measure_padding(grid: Grid) -> Indices:
    """Return the padding, in cells, needed to the north, south, west and east. It stops where the contours end."""
    if grid.contours is None or not len(grid.contours.lines):
        return np.zeros(4, np.int64)
    rows, columns = grid.georeference.to_grid(*grid.contours.lines.vertices.T)
    beyond = np.array([-rows.min(), rows.max() + 1 - grid.shape[0], -columns.min(), columns.max() + 1 - grid.shape[1]])
    if beyond.max() < 1:
        return np.zeros(4, np.int64)
    distances = screening_distances(grid.contours, grid.georeference, grid.shape, is_whole_map=True)
    padding = np.maximum(distances, distances.max() / 4) + _EXTRA_PADDING
    return np.minimum(padding, beyond).clip(0).astype(np.int64)


def _anchor_edges(
    contours: Contours, fine: Georeference, shape: tuple[int, int], needed: Indices, interpolate: Callable[[Grid], Grid]
) -> Doubles:
    """Return (x, y, height) points from a coarser surface, along the sides that `needed` more padding than they got."""
    factor = math.ceil(2 * needed.max() / _MAX_PADDING)
    width, height = factor * fine.cell_width, factor * fine.cell_height
    coarse = replace(fine, west=fine.west - width, north=fine.north + height, cell_width=width, cell_height=height)
    coarse_shape = shape[0] // factor + 3, shape[1] // factor + 3
    contours = replace(contours, water=Water(), neatlines=Polylines(), boundary=Polylines())
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # the fine run repeats those that matter
        surface = interpolate(draw_contours(contours, coarse, coarse_shape))
    return sample_anchors(surface, fine, shape, needed > _MAX_PADDING)
