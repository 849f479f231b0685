"""Which input each cell of a region belongs to.

A map with neatlines owns the cells within them, and its half of any crack between it and the next. A map with none
owns the box round its heights, stretched across any gap to the next box. Of several such boxes, a cell belongs to
the one that it is deepest in. Every tile works this out alike, so no cell is claimed twice or left out.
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

NOBODY = -1
_GAP = 0.4  # of a box's size: a wider gap is taken for a missing map
_NUDGE = (1e-7, 0.618e-7)  # of a cell, so that no centre is on a neatline, where windows would round differently


@dataclass(frozen=True, eq=False)
class Footprint:
    """The ground of one input. `window` holds the map, and `reach` every cell that it might own."""

    name: str
    window: Window
    reach: Window
    neatlines: list[Doubles]

    def outlines(self, cell: float) -> list[Doubles]:
        """Its neatlines, or else its box."""
        west, south, east, north = self.reach.bounds(cell)
        return self.neatlines or [np.array([[west, south], [west, north], [east, north], [east, south], [west, south]])]


def maps_among(inputs: Sequence[CachedInput], cell: float) -> dict[CachedInput, Window]:
    """The inputs that own ground, with their windows.

    Water only adds to the maps that it lies on. So do spot heights, if they lie on any.
    """
    windows = {cached: Window.holding(cached.extent, cell) for cached in inputs if cached.extent}
    index = WindowIndex(window for cached, window in windows.items() if cached.lines or cached.neatlines)
    return {one: window for one, window in windows.items() if one.lines or one.neatlines or not index.meeting(window)}


def footprints_of(inputs: Sequence[CachedInput], cell: float) -> list[Footprint]:
    footprints = []
    for cached, window in maps_among(inputs, cell).items():
        crack = math.ceil(polygon_fill.MAX_SHEET_GAP * max(window.shape)) if cached.neatlines else 0
        footprints.append(Footprint(cached.name, window, window.grown(crack), cached.neatlines))
    index = WindowIndex(one.window for one in footprints)
    return [one if one.neatlines else _stretched(one, footprints, index) for one in footprints]


def owners(window: Window, footprints: Sequence[Footprint], cell: float) -> Array:
    """For each cell of a window, the number of its footprint, or NOBODY. The first of overlapping neatlines wins."""
    numbers = np.full(window.shape, NOBODY, np.int32)
    near = {number: one for number, one in enumerate(footprints) if one.reach.meets(window)}
    depths = np.full(window.shape, -np.inf, np.float32)
    for number, one in near.items():
        if not one.neatlines:
            _claim_box(numbers, depths, window, number, one)
    rings = {number: _rings(one, window, cell) for number, one in near.items() if one.neatlines}
    for number in reversed(rings):
        numbers[polygon_fill.fill_neatlines(Polylines.of([ring - _NUDGE for ring in rings[number]]), window.shape)] = (
            number
        )
    if rings:
        _share_cracks(numbers, rings)
    return numbers


def _stretched(one: Footprint, footprints: list[Footprint], index: WindowIndex) -> Footprint:
    """Move each side of a box out to the box that faces it, since contours may stop short of a map's edge."""
    edges = list(one.window)
    for side in range(4):
        outward = 1 if side > 1 else -1
        strip = list(one.window)
        strip[side - 2], strip[side] = strip[side], strip[side] + outward * int(_GAP * one.window.shape[side % 2])
        facing = [footprints[number].window[side - 2] for number in index.meeting(Window(*strip))]
        gaps = [(edge - one.window[side]) * outward for edge in facing]
        edges[side] += outward * max([0, *gaps])
    return replace(one, reach=Window(*edges))


def _claim_box(numbers: Array, depths: Array, window: Window, number: int, one: Footprint) -> None:
    """Give a footprint the cells that lie deeper in its box than in any so far."""
    box = one.window
    part = window.shared_with(one.reach)
    rows, columns = np.arange(part.top, part.bottom), np.arange(part.left, part.right)
    down = np.minimum(rows - box.top, box.bottom - 1 - rows).astype(np.float32)
    across = np.minimum(columns - box.left, box.right - 1 - columns).astype(np.float32)
    depth = np.minimum.outer(down, across)
    cells = part.within(window)
    deeper = depth > depths[cells]
    numbers[cells][deeper], depths[cells][deeper] = number, depth[deeper]


def _rings(one: Footprint, window: Window, cell: float) -> list[Doubles]:
    """A footprint's outlines, in the columns and rows of a window."""
    return [(ring / [cell, -cell] - 0.5) - [window.left, window.top] for ring in one.outlines(cell)]


def _share_cracks(numbers: Array, rings: dict[int, list[Doubles]]) -> None:
    """Give each cell in a crack between neatlines to the nearest."""
    union = polygon_fill.fill_neatlines(Polylines.of([ring for some in rings.values() for ring in some]), numbers.shape)
    rows, columns = np.nonzero(union & (numbers == NOBODY))
    points = columns + 1j * rows
    distances = [np.min([_distances(points, ring) for ring in some], axis=0) for some in rings.values()]
    numbers[rows, columns] = np.array([*rings])[np.argmin(np.round(distances, 6), axis=0)]


def _distances(points: Array, ring: Doubles) -> Doubles:
    """The distance from each point, a complex number, to the nearest side of a ring."""
    corners = ring[:, 0] + 1j * ring[:, 1]
    least = np.full(len(points), np.inf)
    for start, side in zip(corners, np.diff(corners), strict=False):
        along = np.clip(((points - start) / side).real, 0, 1) if side else 0
        np.minimum(least, np.abs(points - start - along * side), out=least)
    return least
