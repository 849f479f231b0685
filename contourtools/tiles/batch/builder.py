"""The tasks that workers run: building one tile with its margin, and adding its overlap."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role
from contourtools.formats.raster.grids import read, write
from contourtools.geometry import polylines
from contourtools.lines.hull import find_far_cells
from contourtools.lines.normalise import normalise_contours
from contourtools.lines.rasterise import draw_contours, mark_outside
from contourtools.maps.merge import merge_maps
from contourtools.quality.accuracy import compute_contour_errors, summarise_errors
from contourtools.quality.smoothness import measure_curvature
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.tiles.batch.cached_vectors import read_vectors
from contourtools.tiles.batch.layout import Tile
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.state import Fingerprint, compute_fingerprint
from contourtools.tiles.windows import Margins, Patch, Window, merge_patches


class TileResult(NamedTuple):
    """What a task reports about the tile that it wrote. `file` is None if the tile is empty."""

    margins: Margins = Margins(0, 0, 0, 0)
    file: Fingerprint | None = None
    window: Window | None = None
    metrics: dict[str, Any] | None = None


def build_tile(tile: Tile, plan: Plan, path: Path) -> TileResult:
    """Run the pipeline on a tile and its margin, and write the tile's own cells to `path`."""
    require_memory(*tile.window.shape, BytesPerCell.SURFACE, "give a larger `cell`, or cut it up with `tile_size`")
    if tile.is_outside_boundary(tile.window, plan.cell):
        return TileResult()
    own_cells = tile.mask_own_cells(plan.cell)
    if not own_cells.any():
        if tile.own_footprint:
            warn("there is no grid for it: other inputs already cover all of its cells")
        return TileResult()
    output_window = tile.window.shrink_to(own_cells)
    if tile.own_footprint:
        output_window = Window.union([output_window, tile.own_footprint.window])

    margins = _choose_margins(tile, plan)
    padded = tile.window.expand(margins)
    mapped = Window.union([output_window, *(footprint.window for footprint in tile.footprints_within(padded))])
    window = padded.intersection(mapped)
    require_memory(*window.shape, BytesPerCell.SURFACE, "that includes its margin; give a smaller `margin` or radius")
    grid = _rasterise_window(tile, window, plan.cell, plan.max_distance).replace(history=plan.history)
    if np.isnan(grid.values).all():
        warn("there is no grid for it: no contour or spot height is in it or in its margin")
        return TileResult(margins)

    result = plan.pipeline.run(grid)
    if result.shape != grid.shape:
        raise DataError("the pipeline changed the number of cells, so its tiles would not fit together")
    patch = Patch.from_grid(result, window).crop(output_window)
    patch = patch.keep_cells(own_cells[output_window.slices_in(tile.window)])
    return _write_tile(patch, result, tile, plan, path)._replace(margins=margins)


def add_overlap(tile: Tile, plan: Plan, cores: Sequence[tuple[Path, Window]], path: Path) -> TileResult:
    """Write a tile to `path` with the next rows and columns of its neighbours to the south and east.

    `cores` are the tiles without their overlap, starting with this one. Cells are copied and not computed again,
    so overlapping tiles have exactly the same heights.
    """
    window = tile.window.expand(Margins(0, plan.overlap, plan.overlap, 0))
    cells = np.pad(tile.mask_own_cells(plan.cell), (0, plan.overlap))
    for _ in range(plan.overlap):
        cells[1:] |= cells[:-1].copy()
        cells[:, 1:] |= cells[:, :-1].copy()
    grids = [read(core_path) for core_path, _ in cores]
    patches = [Patch.from_grid(grid, core_window) for grid, (_, core_window) in zip(grids, cores, strict=True)]
    has_sources = any(grid.sources is not None for grid in grids)
    merged = merge_patches(patches, window, with_roles=grids[0].roles is not None, with_sources=has_sources)
    cells &= ~np.isnan(merged.values) if merged.roles is None else merged.roles != Role.OUTSIDE.value
    output_window = patches[0].window
    if cells.any():
        output_window = Window.union([output_window, window.shrink_to(cells)])
    return _write_tile(merged.keep_cells(cells).crop(output_window), grids[0], tile, plan, path)


def _choose_margins(tile: Tile, plan: Plan) -> Margins:
    """Return the plan's fixed margin, or else margins that suit the contours around the tile."""
    if plan.margin is not None:
        return Margins.uniform(plan.margin)
    contours = _gather_contours(tile, tile.window.expand(tile.margin_rule.limit), plan.cell)
    return tile.margin_rule.choose_margins(tile.window, contours, plan.cell)


def _write_tile(patch: Patch, template: Grid, tile: Tile, plan: Plan, path: Path) -> TileResult:
    """Write a patch as a grid with the template's metadata. A PGM file also gets the tile's contours."""
    west, _, _, north = patch.window.bounds(plan.cell)
    grid = patch.make_grid(template, replace(template.georeference, west=west, north=north))
    if template.contours is not None and path.suffix == ".pgm":
        neatlines = Polylines.of(tile.own_footprint.neatlines if tile.own_footprint else [])
        contours = replace(_gather_contours(tile, patch.window, plan.cell), neatlines=neatlines)
        grid = grid.replace(contours=normalise_contours(contours))
    write(grid, path, cog=plan.cog and path.suffix != ".pgm")  # a core is PGM even if the tiles are not
    return TileResult(file=compute_fingerprint(path), window=patch.window, metrics=_measure_tile(grid))


def _measure_tile(grid: Grid) -> dict[str, Any]:
    """Compute the cheap metrics for the report, under the JSON keys of the `metrics` and `info` commands."""
    count = int(np.count_nonzero(~np.isnan(grid.values)))
    errors = compute_contour_errors(grid) if grid.kind == "heights" else np.array(np.nan)
    return {
        "cells": count,
        "minimum": float(np.nanmin(grid.values)) if count else None,
        "maximum": float(np.nanmax(grid.values)) if count else None,
        "unit": grid.unit,
        "interval": grid.interval,
        "curvature": measure_curvature(grid) if grid.kind == "heights" else None,
        "contours": None if np.isnan(errors).all() else summarise_errors(errors, grid.interval),
    }


def _gather_contours(tile: Tile, window: Window, cell: float) -> Contours:
    """Read the vectors that touch a window. Their interval is that of the tile's own input, or else the finest."""
    inputs = tile.inputs_within(window, cell)
    parts = [read_vectors(cached.vectors, window.bounds(cell)) for cached in inputs]
    intervals = [(cached.name != tile.name, cached.interval) for cached in inputs if cached.interval]
    whole = merge_maps(parts, None) if parts else Contours()
    return replace(whole, interval=min(intervals)[1] if intervals else None, **tile.system._asdict())


def _rasterise_window(tile: Tile, window: Window, cell: float, max_distance: float | None) -> Grid:
    """Rasterise a window as dlg2pgm would from all the inputs together."""
    contours = replace(_gather_contours(tile, window, cell), boundary=tile.boundary)
    footprints = tile.footprints_within(window)
    if any(footprint.neatlines for footprint in footprints):
        outlines = [ring for footprint in footprints for ring in footprint.outlines(cell)]
        contours = replace(contours, neatlines=Polylines.of(outlines))
    contours = polylines.clip_contours(contours, window.bounds(cell))  # past that, their neighbours are missing
    west, _, _, north = window.bounds(cell)
    georeference = Georeference(west, north, cell, cell, crs=contours.crs, unit=contours.ground_unit)
    grid = draw_contours(normalise_contours(contours), georeference, window.shape)
    return mark_outside(grid, find_far_cells(grid, contours, max_distance)) if max_distance else grid
