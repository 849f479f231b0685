"""Says why a tile is stale. Its recipe decides whether it is; the facts here only explain that."""

from collections.abc import Iterator
from pathlib import Path

from contourtools import __version__
from contourtools.tiles.batch.layout import Tile
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.state import Note, State
from contourtools.tiles.windows import Margins

_DIGEST_LENGTH = 16  # of an input's digest, which is plenty to tell two copies apart
_LONGEST_VALUE = 100  # characters of an option in a reason: a CRS may be pages of WKT


def ingredients(tile: Tile, plan: Plan, margins: Margins) -> Note:
    """What a tile with these margins is made from, for its record."""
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
    inputs = tile.inputs_within(tile.reach.grown(margins), plan.cell)
    return {
        "options": {name: _spelled(value) for name, value in options.items()},
        "inputs": {cached.name: cached.digest[:_DIGEST_LENGTH] for cached in inputs},
    }


def why_stale(tile: Tile, plan: Plan, state: State, grid: Path, output: Path) -> str:
    """Why a grid must be made. It is a tile's `output`, or its core if the tile has an overlap."""
    record = state.last_record(grid)
    if record and not state.record_of(grid):
        return "its grid has been altered" if grid.exists() else "its grid is missing"
    if not (record := record or state.last_record(output)):
        return "its grid has no record" if output.exists() else "it is new"
    if "inputs" not in record:  # as in those of version 0.2.0 and before
        return "its inputs, its options or the program's version have changed"
    changes = _changes(record, ingredients(tile, plan, Margins(*record["margins"])))
    return "; ".join(changes) or "its ground, or that of a neighbour, has changed"


def _changes(old: Note, new: Note) -> Iterator[str]:
    options = {name: value for name, value in new["options"].items() if old["options"].get(name, value) != value}
    for name, value in options.items():
        before = old["options"][name]
        yield f"{name.replace('_', ' ')} has changed from {before:.{_LONGEST_VALUE}} to {value:.{_LONGEST_VALUE}}"
    for name in sorted(old["inputs"].keys() | new["inputs"].keys()):
        before, now = old["inputs"].get(name), new["inputs"].get(name)
        if before and now and before != now:
            yield f"the input {name} has changed"
        elif before != now and not options:  # with other options, the old margins may cover other ground
            yield f"the input {name} {'is new' if now else 'has gone'}"


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        value = ", ".join(value) or None
    return "none" if value is None else str(value)
