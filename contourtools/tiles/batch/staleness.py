"""Decides whether a tile is stale, by the digest of its recipe, and explains why."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from contourtools import __version__
from contourtools.core.contours import Contours
from contourtools.geometry import polylines
from contourtools.tiles.batch.layout import Tile
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.state import State, TileRecord, digest_values
from contourtools.tiles.windows import Margins, Window

_DIGEST_LENGTH = 16  # hex digits of an input's digest in a record, which is plenty to tell two versions apart
_MAX_VALUE_LENGTH = 100  # characters of an option in a reason, since a CRS may be pages of WKT


def digest_recipe(tile: Tile, plan: Plan, margins: Margins) -> str:
    """Return a digest of everything that determines a tile's cells, if it is built with these margins.

    Data beyond the margins does not affect the choice of their width, so it is left out.
    """
    window = tile.window.expand(margins)
    inputs = [cached.digest for cached in tile.inputs_within(window, plan.cell)]
    footprints = [(area.name, *area.window, *area.max_window) for area in tile.footprints_within(window)]
    widest = tile.margin_rule.widest
    width = tuple(widest) if widest.west != widest.north else widest.west  # as in stored recipes
    options = plan.pipeline.identity, plan.cell, plan.margin, width, tuple(tile.system)
    optional: list[object] = ["cog"] if plan.cog else []
    if len(tile.boundary):
        optional.append(_summarise_boundary(tile, window, plan.cell))
    if plan.max_distance:
        optional.append(plan.max_distance)
    is_square = tile.own_footprint is None
    return digest_values(__version__, options, tuple(tile.window), is_square, inputs, footprints, *optional)


def _summarise_boundary(tile: Tile, window: Window, cell: float) -> tuple[bytes, bool]:
    """Return the boundary's vertices within a window, and whether the window's first cell is inside it."""
    rings = Contours(lines=tile.boundary, heights=np.zeros(len(tile.boundary)))
    vertices = polylines.clip_contours(rings, window.bounds(cell)).lines.vertices
    corner = Window(window.top, window.left, window.top + 1, window.left + 1)
    return vertices.tobytes(), not tile.is_outside_boundary(corner, cell)


def describe_options(tile: Tile, plan: Plan) -> dict[str, str]:
    """Return the options that a tile is built with, as text for its record."""
    options = {
        "version": __version__,
        "pipeline": plan.pipeline.identity,
        "cell": f"{plan.cell:.15g}",
        "tile_size": plan.tile_size,
        "margin": plan.margin,
        "overlap": plan.overlap,
        "cog": plan.cog,
        "boundary": plan.boundary,
        "max_distance": plan.max_distance,
        **plan.reading._asdict(),
        **tile.system._asdict(),
    }
    return {name: _format_option(value) for name, value in options.items()}


def describe_inputs(tile: Tile, plan: Plan, margins: Margins) -> dict[str, str]:
    """Return a short digest of each input within a tile's margins, by name, for its record."""
    inputs = tile.inputs_within(tile.window.expand(margins), plan.cell)
    return {cached.name: cached.digest[:_DIGEST_LENGTH] for cached in inputs}


def explain_staleness(tile: Tile, plan: Plan, state: State, grid: Path, output: Path) -> str:
    """Return the reason why `grid` must be built. It is the tile's `output`, or its core if there is an overlap."""
    record = state.read_record(grid)
    if record and not state.read_valid_record(grid):
        return "its grid has been altered" if grid.exists() else "its grid is missing"
    record = record or state.read_record(output)
    if not record:
        return "its grid has no record" if output.exists() else "it is new"
    if record.inputs is None:
        return "its inputs, its options or the program's version have changed"
    return "; ".join(_list_changes(record, tile, plan)) or "its area, or that of a neighbour, has changed"


def _list_changes(record: TileRecord, tile: Tile, plan: Plan) -> Iterator[str]:
    """Yield a phrase for each option and input that differs from a tile's record."""
    old_options, old_inputs = record.options or {}, record.inputs or {}
    options_changed = False
    for name, new in describe_options(tile, plan).items():
        if (old := old_options.get(name, new)) != new:
            options_changed = True
            yield f"{name.replace('_', ' ')} has changed from {old[:_MAX_VALUE_LENGTH]} to {new[:_MAX_VALUE_LENGTH]}"
    new_inputs = describe_inputs(tile, plan, record.margins)
    for name in sorted(old_inputs.keys() | new_inputs.keys()):
        before, now = old_inputs.get(name), new_inputs.get(name)
        if before and now and before != now:
            yield f"the input {name} has changed"
        elif before != now and not options_changed:  # with other options, the old margins may cover another area
            yield f"the input {name} {'is new' if now else 'has gone'}"


def _format_option(value: object) -> str:
    """Format an option's value as text, with commas between the items of a tuple and "none" for no value."""
    if isinstance(value, tuple):
        value = ", ".join(value) or None
    return "none" if value is None else str(value)
