"""Makes one tile: runs the pipeline on it and its margin, and trims the result."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.contours import Polylines
from contourtools.core.errors import DataError, warn
from contourtools.core.grid import Grid, Role
from contourtools.formats.raster.grids import read, write
from contourtools.lines.normalise import normalise_contours
from contourtools.quality.accuracy import compute_contour_errors, summarise_errors
from contourtools.quality.smoothness import measure_curvature
from contourtools.runtime.memory import require_memory
from contourtools.surface.observations import BYTES_A_CELL
from contourtools.tiles.batch.layout import Tile
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.state import Fingerprint, fingerprint_of
from contourtools.tiles.batch.tile_contours import gather_contours, rasterise_window
from contourtools.tiles.joining import Patch, joined
from contourtools.tiles.windows import Margins, Window


class TileResult(NamedTuple):
    """What a task reports of the tile that it made. One with no `file` is empty."""

    margins: Margins
    file: Fingerprint | None = None
    window: Window | None = None
    metrics: dict[str, Any] | None = None


def build(tile: Tile, plan: Plan, path: Path) -> TileResult:
    """Compute a tile with its margin, and write its own cells to a path."""
    require_memory(*tile.reach.shape, BYTES_A_CELL, "give a larger --cell, or cut it up with --tile-size")
    if tile.is_beyond_boundary(plan.cell):
        return TileResult(Margins.even(0))
    own = tile.cells(plan.cell)
    if not own.any():
        if tile.home:
            warn("there is no grid for it: other inputs already cover all of its cells")
        return TileResult(Margins.even(0))
    margins = _margins(tile, plan)
    kept = Window.around([tile.reach.part_with(own), *([tile.home.window] if tile.home else [])])
    wanted = tile.reach.grown(margins)
    window = wanted.shared_with(Window.around([kept, *(one.window for one in tile.footprints_within(wanted))]))
    require_memory(*window.shape, BYTES_A_CELL, "that is with its margin, so give a smaller --margin or --radius")
    grid = rasterise_window(tile, window, plan.cell, plan.max_distance)
    if np.isnan(grid.values).all():
        warn("there is no grid for it: no contour or spot height is in it or in its margin")
        return TileResult(margins)
    result = plan.pipeline(grid)
    if result.shape != grid.shape:
        raise DataError("the pipeline changed the number of cells, so its tiles would not fit together")
    patch = Patch.of(result, window).within(kept).only(own[kept.within(tile.reach)])
    return _saved(patch, result, tile, plan, path)._replace(margins=margins)


def stitch(tile: Tile, plan: Plan, cores: Sequence[tuple[Path, Window]], path: Path) -> TileResult:
    """Write a tile with its overlap: the next rows and columns of its neighbours to the south and east.

    `cores` are the tiles without an overlap, its own first.
    The cells are copied, not computed again, so both tiles have exactly the same heights there.
    """
    further = Margins(0, plan.overlap, plan.overlap, 0)
    window = tile.reach.grown(further)
    cells = np.pad(tile.cells(plan.cell), (0, plan.overlap))
    for _ in range(plan.overlap):
        cells[1:] |= cells[:-1].copy()
        cells[:, 1:] |= cells[:, :-1].copy()
    grids = [read(core) for core, _ in cores]
    patches = [Patch.of(grid, own) for grid, (_, own) in zip(grids, cores, strict=True)]
    moved = any(grid.sources is not None for grid in grids)
    whole = joined(patches, window, with_roles=grids[0].roles is not None, with_sources=moved)
    cells &= ~np.isnan(whole.values) if whole.roles is None else whole.roles != Role.OUTSIDE.value
    kept = Window.around([cores[0][1], *([window.part_with(cells)] if cells.any() else [])])
    return _saved(whole.only(cells).within(kept), grids[0], tile, plan, path)


def _margins(tile: Tile, plan: Plan) -> Margins:
    if plan.margin is not None:
        return Margins.even(plan.margin)
    contours = gather_contours(tile, tile.reach.grown(tile.margin_rule.most), plan.cell)
    return tile.margin_rule.margins(tile.reach, contours, plan.cell)


def _saved(patch: Patch, model: Grid, tile: Tile, plan: Plan, path: Path) -> TileResult:
    west, _, _, north = patch.window.bounds(plan.cell)
    grid = patch.as_grid(model, replace(model.georeference, west=west, north=north))
    if model.contours is not None and path.suffix == ".pgm":
        outlines = Polylines.of(tile.home.neatlines if tile.home else [])
        grid = grid.replace(
            contours=normalise_contours(replace(gather_contours(tile, patch.window, plan.cell), neatlines=outlines))
        )
    write(grid, path, cog=plan.cog and path.suffix != ".pgm")  # cores that await their overlap are PGM
    return TileResult(Margins.even(0), fingerprint_of(path), patch.window, _metrics(grid))


def _metrics(grid: Grid) -> dict[str, Any]:
    """The metrics that cost little, under the names that `metrics --json` and `info --json` give them."""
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
