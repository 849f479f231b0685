"""Gathering and rasterising the contours around a tile, from the cached vectors of nearby inputs."""

from dataclasses import replace

from contourtools.core.contours import Contours, Polylines
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.geometry import polylines
from contourtools.lines.hull import find_far_cells
from contourtools.lines.normalise import normalise_contours
from contourtools.lines.rasterise import draw_contours, mark_outside
from contourtools.maps.merge import merge_maps
from contourtools.tiles.batch.cached_vectors import read_vectors
from contourtools.tiles.batch.layout import Tile
from contourtools.tiles.windows import Window


def gather_contours(tile: Tile, window: Window, cell: float) -> Contours:
    """Read the vectors that touch a window. Their interval is that of the tile's own input, or else the finest."""
    inputs = tile.inputs_within(window, cell)
    parts = [read_vectors(cached.vectors, window.bounds(cell)) for cached in inputs]
    intervals = [(cached.name != tile.name, cached.interval) for cached in inputs if cached.interval]
    whole = merge_maps(parts, None) if parts else Contours()
    return replace(whole, interval=min(intervals)[1] if intervals else None, **tile.system._asdict())


def rasterise_window(tile: Tile, window: Window, cell: float, max_distance: float | None = None) -> Grid:
    """Rasterise a window as dlg2pgm would from all the inputs together."""
    contours = replace(gather_contours(tile, window, cell), boundary=tile.boundary)
    footprints = tile.footprints_within(window)
    if any(footprint.neatlines for footprint in footprints):
        outlines = [ring for footprint in footprints for ring in footprint.outlines(cell)]
        contours = replace(contours, neatlines=Polylines.of(outlines))
    contours = polylines.clip_contours(contours, window.bounds(cell))  # past that, their neighbours are missing
    west, _, _, north = window.bounds(cell)
    georeference = Georeference(west, north, cell, cell, crs=contours.crs, unit=contours.ground_unit)
    grid = draw_contours(normalise_contours(contours), georeference, window.shape)
    return mark_outside(grid, find_far_cells(grid, contours, max_distance)) if max_distance else grid
