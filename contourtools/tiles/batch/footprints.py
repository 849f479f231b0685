"""Assigns each cell of a region to one input.

A map with neatlines owns the cells within them, and its half of any crack between it and the next map. A map
without owns the bounding box of its heights, stretched across any gap to the next box. Where boxes overlap, a cell
belongs to the one whose edge is furthest away. Every tile computes this in the same way, so no cell is claimed
twice or left out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Polylines
from contourtools.geometry import polygon_fill
from contourtools.tiles.batch.input_cache import CachedInput
from contourtools.tiles.windows import Window, WindowIndex

NO_OWNER = -1
_MAX_GAP_FRACTION = 0.4  # of a box's size: a wider gap is taken to be a missing map
_NEATLINE_OFFSET = (1e-7, 0.618e-7)  # cells; keeps cell centres off neatlines, where windows would round differently


@dataclass(frozen=True, eq=False)
class Footprint:
    """The area of one input. `window` contains the map, and `max_window` every cell that it might own."""

    name: str
    window: Window
    max_window: Window
    neatlines: list[Doubles]

    def outlines(self, cell: float) -> list[Doubles]:
        """Return the neatlines, or the ring around `max_window` if there are none, in map coordinates."""
        west, south, east, north = self.max_window.bounds(cell)
        return self.neatlines or [np.array([[west, south], [west, north], [east, north], [east, south], [west, south]])]


def select_owning_inputs(inputs: Sequence[CachedInput], cell: float) -> dict[CachedInput, Window]:
    """Return the inputs that own cells, with their windows.

    A file of water only adds to the maps that it lies on. So does a file of spot heights, if it lies on any.
    """
    windows = {cached: Window.from_bounds(cached.extent, cell) for cached in inputs if cached.extent}
    maps = {cached for cached in windows if cached.lines or cached.neatlines}
    index = WindowIndex(windows[cached] for cached in maps)
    return {
        cached: window for cached, window in windows.items() if cached in maps or not index.find_intersecting(window)
    }


def make_footprints(inputs: Sequence[CachedInput], cell: float) -> list[Footprint]:
    footprints = []
    for cached, window in select_owning_inputs(inputs, cell).items():
        crack = math.ceil(polygon_fill.MAX_SHEET_GAP * max(window.shape)) if cached.neatlines else 0
        footprints.append(Footprint(cached.name, window, window.expand(crack), cached.neatlines))
    index = WindowIndex(footprint.window for footprint in footprints)
    return [
        footprint if footprint.neatlines else _stretch_box(footprint, footprints, index) for footprint in footprints
    ]


def assign_owners(window: Window, footprints: Sequence[Footprint], cell: float) -> Array:
    """Return the index of the footprint that owns each cell of a window, or NO_OWNER.

    Where neatlines overlap, the first footprint wins.
    """
    owners = np.full(window.shape, NO_OWNER, np.int32)
    depths = np.full(window.shape, -np.inf, np.float32)
    rings = {}
    for index, footprint in enumerate(footprints):
        if not footprint.max_window.intersects(window):
            continue
        if footprint.neatlines:
            rings[index] = [(ring / [cell, -cell] - 0.5) - [window.left, window.top] for ring in footprint.neatlines]
        else:
            _claim_box(owners, depths, window, index, footprint)
    for index in reversed(rings):
        shifted = Polylines.of([ring - _NEATLINE_OFFSET for ring in rings[index]])
        owners[polygon_fill.fill_neatlines(shifted, window.shape)] = index
    if rings:
        _assign_cracks(owners, rings)
    return owners


def _stretch_box(footprint: Footprint, footprints: list[Footprint], index: WindowIndex) -> Footprint:
    """Move each side of a box out to the box that faces it, since contours may stop short of a map's edge."""
    box = footprint.window
    edges = list(box)
    for side in range(4):  # top, left, bottom and right; side - 2 is the opposite one
        outward = 1 if side > 1 else -1
        strip = list(box)
        strip[side - 2] = box[side]
        strip[side] += outward * int(_MAX_GAP_FRACTION * box.shape[side % 2])
        facing_edges = [footprints[other].window[side - 2] for other in index.find_intersecting(Window(*strip))]
        gaps = [(edge - box[side]) * outward for edge in facing_edges]
        edges[side] += outward * max([0, *gaps])
    return replace(footprint, max_window=Window(*edges))


def _claim_box(owners: Array, depths: Array, window: Window, index: int, footprint: Footprint) -> None:
    """Set `owners` to `index` where cells lie further inside this box than in any so far, and update `depths`."""
    box = footprint.window
    part = window.intersection(footprint.max_window)
    rows, columns = np.arange(part.top, part.bottom), np.arange(part.left, part.right)
    row_depths = np.minimum(rows - box.top, box.bottom - 1 - rows).astype(np.float32)
    column_depths = np.minimum(columns - box.left, box.right - 1 - columns).astype(np.float32)
    depth = np.minimum.outer(row_depths, column_depths)
    cells = part.slices_in(window)
    is_deeper = depth > depths[cells]
    owners[cells][is_deeper], depths[cells][is_deeper] = index, depth[is_deeper]


def _assign_cracks(owners: Array, rings: dict[int, list[Doubles]]) -> None:
    """Give each unowned cell in a crack between neatlines to the nearest. `rings` are in columns and rows."""
    neatlines = Polylines.of([ring for group in rings.values() for ring in group])
    union = polygon_fill.fill_neatlines(neatlines, owners.shape)
    rows, columns = np.nonzero(union & (owners == NO_OWNER))
    points = columns + 1j * rows
    distances = [np.min([_measure_distances(points, ring) for ring in group], axis=0) for group in rings.values()]
    owners[rows, columns] = np.array([*rings])[np.argmin(np.round(distances, 6), axis=0)]


def _measure_distances(points: Array, ring: Doubles) -> Doubles:
    """Return the distance from each point, given as a complex number, to the nearest side of a ring."""
    corners = ring[:, 0] + 1j * ring[:, 1]
    distances = np.full(len(points), np.inf)
    for start, side in zip(corners, np.diff(corners), strict=False):
        along = np.clip(((points - start) / side).real, 0, 1) if side else 0
        np.minimum(distances, np.abs(points - start - along * side), out=distances)
    return distances
