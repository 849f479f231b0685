"""Makes one tile: gathers the contours round it, runs the pipeline, and trims the result."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.arrays import Mask
from contourtools.contours import Contours, Polylines
from contourtools.errors import DataError
from contourtools.formats.grids import read, write
from contourtools.formats.maps.merging import merge
from contourtools.georeference import Georeference
from contourtools.grid import Grid, Role
from contourtools.limits import require_memory
from contourtools.lines.rasterising import draw
from contourtools.lines.tidying import tidy
from contourtools.quality.accuracy import error_summary, errors_at_contours
from contourtools.quality.report import curvature
from contourtools.surface.survey import BYTES_A_CELL
from contourtools.tiles.joining import Patch, joined
from contourtools.tiles.layout import Tile
from contourtools.tiles.margins import margins_for
from contourtools.tiles.plan import Plan
from contourtools.tiles.state import Fingerprint, fingerprint_of
from contourtools.tiles.store import read_store
from contourtools.tiles.windows import Margins, Window


class Made(NamedTuple):
    """What a task tells of its tile. One with no `file` is empty, for the reason in `note`."""

    margins: Margins
    file: Fingerprint | None = None
    window: Window | None = None
    metrics: dict[str, Any] | None = None
    note: str | None = None


def build(tile: Tile, plan: Plan, path: Path) -> Made:
    require_memory(*tile.reach.shape, BYTES_A_CELL, "give a larger --cell, or cut it up with --tile-size")
    own = tile.cells(plan.cell)
    if not own.any():
        return Made(Margins.even(0), note="other inputs already cover all of its cells" if tile.home else None)
    margins = _margins(tile, plan)
    kept = Window.round([tile.reach.part_with(own), *([tile.home.window] if tile.home else [])])
    wanted = tile.reach.grown(margins)
    window = wanted.shared_with(Window.round([kept, *(one.window for one in tile.territories_within(wanted))]))
    grid = _drawn(tile, window, plan.cell)
    if np.isnan(grid.values).all():
        return Made(margins, note="no contour or spot height is in it or in its margin")
    result = plan.pipeline(grid.replace(history=(f"batch --cell {plan.cell:.15g}",)))
    if result.shape != grid.shape:
        raise DataError("the pipeline changed the number of cells, so its tiles would not fit together")
    return _saved(
        _trimmed(Patch.of(result, window), kept, own[kept.within(tile.reach)]), result, tile, plan, path, margins
    )


def stitch(tile: Tile, plan: Plan, cores: Sequence[tuple[Path, Window]], path: Path) -> Made:
    """A tile with the next rows and columns of its neighbours, to the south and east. Its own core comes first.

    They are copied, not computed again, so both tiles have exactly the same heights there.
    """
    further = Margins(0, plan.overlap, plan.overlap, 0)
    window = tile.reach.grown(further)
    cells = np.pad(tile.cells(plan.cell), (0, plan.overlap))
    for _ in range(plan.overlap):
        cells[1:] |= cells[:-1].copy()
        cells[:, 1:] |= cells[:, :-1].copy()
    own, *others = (read(core) for core, _ in cores)
    whole = joined([Patch.of(grid, place) for grid, (_, place) in zip([own, *others], cores, strict=True)], window)
    cells &= ~np.isnan(whole.values) if whole.roles is None else whole.roles != Role.OUTSIDE.value
    kept = Window.round([cores[0][1], *([window.part_with(cells)] if cells.any() else [])])
    return _saved(_trimmed(whole, kept, cells[kept.within(window)]), own, tile, plan, path, Margins.even(0))


def _margins(tile: Tile, plan: Plan) -> Margins:
    if plan.margin is not None:
        return Margins.even(plan.margin)
    extra = plan.pipeline.reach(plan.cell, tile.frame.ground_unit)
    contours = _gathered(tile, tile.reach.grown(tile.widest - extra), plan.cell)
    return Margins(*(side + extra for side in margins_for(tile.reach, contours, plan.cell, tile.widest - extra)))


def _gathered(tile: Tile, window: Window, cell: float) -> Contours:
    """The vectors that touch a window. Their interval is that of the tile's own input, or else the finest."""
    sheets = tile.sheets_within(window, cell)
    parts = [read_store(sheet.store, window.bounds(cell)) for sheet in sheets]
    intervals = [(sheet.name != tile.name, sheet.interval) for sheet in sheets if sheet.interval]
    whole = merge(parts, None) if parts else Contours()
    return replace(whole, interval=min(intervals)[1] if intervals else None, **tile.frame._asdict())


def _drawn(tile: Tile, window: Window, cell: float) -> Grid:
    contours, territories = _gathered(tile, window, cell), tile.territories_within(window)
    if any(one.neatlines for one in territories):
        contours = replace(
            contours, neatlines=Polylines.of([ring for one in territories for ring in one.outlines(cell)])
        )
    west, _, _, north = window.bounds(cell)
    return draw(
        tidy(contours), Georeference(west, north, cell, cell, crs=contours.crs, unit=contours.ground_unit), window.shape
    )


def _trimmed(patch: Patch, window: Window, cells: Mask) -> Patch:
    """The part of a patch in a window, with all but some cells outside."""
    part = patch.within(window)
    return part._replace(
        values=np.where(cells, part.values, np.float32("nan")),
        roles=None if part.roles is None else np.where(cells, part.roles, np.uint8(Role.OUTSIDE)),
    )


def _saved(patch: Patch, model: Grid, tile: Tile, plan: Plan, path: Path, margins: Margins) -> Made:
    west, _, _, north = patch.window.bounds(plan.cell)
    grid = patch.as_grid(model, replace(model.georeference, west=west, north=north))
    if model.contours is not None and path.suffix == ".pgm":
        outlines = Polylines.of([np.array(ring) for ring in tile.home.neatlines] if tile.home else [])
        grid = grid.replace(contours=tidy(replace(_gathered(tile, patch.window, plan.cell), neatlines=outlines)))
    write(grid, path)
    return Made(margins, fingerprint_of(path), patch.window, _metrics(grid))


def _metrics(grid: Grid) -> dict[str, Any]:
    """Those that cost little, under the names that `metrics --json` and `info --json` give them."""
    count = int(np.count_nonzero(~np.isnan(grid.values)))
    errors = errors_at_contours(grid) if grid.kind == "heights" else np.array(np.nan)
    return {
        "cells": count,
        "minimum": float(np.nanmin(grid.values)) if count else None,
        "maximum": float(np.nanmax(grid.values)) if count else None,
        "unit": grid.unit,
        "interval": grid.interval,
        "curvature": curvature(grid) if grid.kind == "heights" else None,
        "contours": None if np.isnan(errors).all() else error_summary(errors, grid.interval),
    }
