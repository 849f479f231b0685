"""Brings a folder of tiles up to date: finds the stale ones, has workers build them, and writes the report."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from contourtools.core.errors import DataError, describe_error, warn
from contourtools.core.feedback import log
from contourtools.tiles.batch.builder import TileResult, add_overlap, build_tile
from contourtools.tiles.batch.input_cache import Region
from contourtools.tiles.batch.inputs import Input
from contourtools.tiles.batch.layout import Tile, find_unusable_inputs, lay_out_tiles
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.staleness import describe_inputs, describe_options, digest_recipe, explain_staleness
from contourtools.tiles.batch.state import REPORT, ReadOnlyState, State, TileRecord, digest_values
from contourtools.tiles.batch.workers import Outcome, Runner, run_tasks
from contourtools.tiles.windows import Margins, Window, WindowIndex

BUILT, FRESH, EMPTY, FAILED = "built", "fresh", "empty", "failed"


@dataclass
class _ReportEntry:
    """The status of one tile. `record` is that of its own cells, once they are up to date."""

    name: str
    status: str = FRESH
    inputs: list[str] = field(default_factory=list)
    record: TileRecord | None = None
    error: str | None = None

    def to_json(self, suffix: str, rewrite: Callable[[str], str]) -> dict[str, Any]:
        """Return the tile's line of the report, with its warnings and error passed through `rewrite`."""
        record = self.record
        has_grid = bool(record and record.file)
        return {
            "tile": self.name,
            "status": self.status if has_grid or self.status == FAILED else EMPTY,
            "file": self.name + suffix if has_grid else None,
            "inputs": self.inputs,
            "seconds": record and record.seconds,
            "margin": record and record.margins._asdict(),
            "metrics": record and record.metrics,
            "warnings": [rewrite(warning) for warning in record.warnings] if record else [],
            "error": self.error and rewrite(self.error),
        }


def update_tiles(
    inputs: Sequence[Input], plan: Plan, state: State, runner: Runner, rewrite: Callable[[str], str]
) -> list[str]:
    """Build the stale tiles, write the report, and return the error messages. The state must be open.

    Each message passes through `rewrite`, with which the command line turns argument names into flags.
    """
    tiles, input_errors = _read_and_lay_out(inputs, plan, state, runner)
    batch = _Batch(tiles, plan, state)
    batch.build_stale_tiles(runner)
    if plan.overlap:
        batch.add_overlaps(runner)
    lines = [entry.to_json(plan.suffix, rewrite) for entry in _add_input_errors(batch.entries, input_errors)]
    state.write_atomically(state.out_dir / REPORT, "".join(json.dumps(line) + "\n" for line in lines))
    current = {line["tile"] + plan.suffix for line in lines if line["status"] != EMPTY}
    if leftovers := sorted(set(state.list_built_grids()) - current):
        warn(
            f"{len(leftovers):,} grids in {state.out_dir} are from an earlier run and not part of this one, such as "
            f"{leftovers[0]}; delete them if they are not wanted"
        )
    return [line["error"] for line in lines if line["status"] == FAILED]


def find_stale_tiles(
    inputs: Sequence[Input], plan: Plan, out_dir: Path, runner: Runner
) -> tuple[dict[str, str], list[str]]:
    """Return the reason for each stale tile, by name, and the error messages of bad inputs. Write nothing."""
    state = ReadOnlyState(out_dir)
    tiles, input_errors = _read_and_lay_out(inputs, plan, state, runner)
    batch = _Batch(tiles, plan, state)
    reasons = batch.stale | (batch.find_stale_overlaps() if plan.overlap else {})
    return dict(sorted(reasons.items())), sorted(input_errors.values())


def _read_and_lay_out(
    inputs: Sequence[Input], plan: Plan, state: State, runner: Runner
) -> tuple[list[Tile], dict[Input, str]]:
    """Read the inputs. Return the tiles that the valid ones make, and an error message for each of the others."""
    region = Region(inputs, plan.reading, state, runner)
    unusable = find_unusable_inputs([*region.cached.values()], plan)
    errors = {
        source: f"{source.path}: {unusable[cached]}" for source, cached in region.cached.items() if cached in unusable
    }
    errors |= region.errors
    usable = [cached for cached in region.cached.values() if cached not in unusable]
    tiles = lay_out_tiles(usable, plan) if usable else []
    if not tiles and not errors:
        raise DataError("found no contours or spot heights among the inputs")
    return tiles, errors


class _Batch:
    """The tiles of one run. `stale` gives the reason for each tile whose own cells must be computed.

    With an overlap, a tile's own cells are stored as its core, and its output is assembled from several cores.
    """

    def __init__(self, tiles: list[Tile], plan: Plan, state: State) -> None:
        self._tiles = {tile.name: tile for tile in tiles}
        self._plan = plan
        self._state = state
        self.entries = {tile.name: _ReportEntry(tile.name) for tile in tiles}
        self.stale: dict[str, str] = {}
        for name, tile in self._tiles.items():
            core = self._get_core_path(name)
            record = state.read_valid_record(core)
            if record and record.recipe == digest_recipe(tile, plan, record.margins):
                self._mark_up_to_date(tile, record, FRESH)
            else:
                self.stale[name] = explain_staleness(tile, plan, state, core, self._get_output_path(name))
        log.info(f"{len(self.stale):,} of {len(tiles):,} tiles are to be made")

    def build_stale_tiles(self, runner: Runner) -> None:
        """Compute the own cells of each stale tile, and commit each as soon as it is done."""
        scratch = {name: self._state.make_scratch_path(self._get_core_path(name).suffix) for name in self.stale}
        tasks = {name: partial(build_tile, self._tiles[name], self._plan, scratch[name]) for name in self.stale}
        for name, outcome in run_tasks(runner, tasks):
            if self._check_outcome(name, outcome):
                tile = self._tiles[name]
                record = self._make_tile_record(tile, outcome, digest_recipe(tile, self._plan, outcome.value.margins))
                self._state.commit(scratch[name], self._get_core_path(name), record)
                self._mark_up_to_date(tile, record, BUILT)
                log.info(f"made {name} in {outcome.seconds:.1f} s, since {self.stale[name]}")

    def add_overlaps(self, runner: Runner) -> None:
        """Write each tile with its overlap. A file whose bytes would not change is left alone, for Make's sake."""
        windows = self._get_core_windows()
        tasks, recipes, old_records, scratch = {}, {}, {}, {}
        for name, sources in self._find_overlap_sources(windows).items():
            recipes[name] = self._digest_overlap(sources)
            old = old_records[name] = self._state.read_valid_record(self._get_output_path(name))
            if not old or old.recipe != recipes[name]:
                scratch[name] = self._state.make_scratch_path(self._plan.suffix)
                cores = [(self._get_core_path(source), windows[source]) for source in sources]
                tasks[name] = partial(add_overlap, self._tiles[name], self._plan, cores, scratch[name])
        for name, outcome in run_tasks(runner, tasks):
            if self._check_outcome(name, outcome):
                record, old = self._make_tile_record(self._tiles[name], outcome, recipes[name]), old_records[name]
                if old and old.file and record.file and old.file.sha256 == record.file.sha256:
                    self._state.commit(None, self._get_output_path(name), record._replace(file=old.file))
                else:
                    self._state.commit(scratch[name], self._get_output_path(name), record)
                    self.entries[name].status = BUILT
        for name, entry in self.entries.items():
            if entry.record and not entry.record.file:
                self._state.commit(None, self._get_output_path(name), entry.record)

    def find_stale_overlaps(self) -> dict[str, str]:
        """Return the reason for each tile whose own cells are up to date but whose overlap is not."""
        windows = self._get_core_windows() | {name: self._tiles[name].window for name in self.stale}
        reasons = {}
        for name, sources in self._find_overlap_sources(windows).items():
            if name in self.stale:
                continue
            output = self._get_output_path(name)
            if stale := [source for source in sources if source in self.stale]:
                reasons[name] = f"its overlap comes from the stale {', '.join(stale)}"
            elif not (old := self._state.read_valid_record(output)) or old.recipe != self._digest_overlap(sources):
                reasons[name] = explain_staleness(self._tiles[name], self._plan, self._state, output, output)
        return reasons

    def _get_core_windows(self) -> dict[str, Window]:
        """Return the window of each tile that is up to date and not empty, by name."""
        records = {name: entry.record for name, entry in self.entries.items()}
        return {name: record.window for name, record in records.items() if record and record.window}

    def _find_overlap_sources(self, windows: Mapping[str, Window]) -> dict[str, list[str]]:
        """Return, for each tile, the names of the tiles that its overlapped output takes cells from, itself first."""
        names = list(windows)
        index = WindowIndex(windows.values())
        overlap = Margins(0, self._plan.overlap, self._plan.overlap, 0)
        sources = {}
        for name, window in windows.items():
            found = [names[number] for number in index.find_intersecting(window.expand(overlap))]
            sources[name] = [name, *(other for other in found if other != name)]
        return sources

    def _digest_overlap(self, sources: list[str]) -> str:
        """Return the recipe digest of an output that is assembled from the cores of these tiles."""
        records = [self.entries[source].record for source in sources]
        return digest_values(self._plan.overlap, [record and record.recipe for record in records])

    def _get_output_path(self, name: str) -> Path:
        return self._state.out_dir / (name + self._plan.suffix)

    def _get_core_path(self, name: str) -> Path:
        """Return the path of the grid of a tile's own cells. Without an overlap, that is its output."""
        return self._state.cores / f"{name}.pgm" if self._plan.overlap else self._get_output_path(name)

    def _mark_up_to_date(self, tile: Tile, record: TileRecord, status: str) -> None:
        inputs = tile.inputs_within(tile.window.expand(record.margins), self._plan.cell)
        self.entries[tile.name] = _ReportEntry(tile.name, status, [cached.name for cached in inputs], record)

    def _check_outcome(self, name: str, outcome: Outcome) -> bool:
        """Relay a task's messages and return whether it succeeded. If not, mark its tile as failed."""
        outcome.relay_messages(name)
        if outcome.error:
            self.entries[name].status = FAILED
            self.entries[name].error = f"{name}: {describe_error(outcome.error)}"
        return not outcome.error

    def _make_tile_record(self, tile: Tile, outcome: Outcome, recipe: str) -> TileRecord:
        result: TileResult = outcome.value
        return TileRecord(
            recipe=recipe,
            seconds=round(outcome.seconds, 3),
            warnings=outcome.warnings,
            options=describe_options(tile, self._plan),
            inputs=describe_inputs(tile, self._plan, result.margins),
            **result._asdict(),
        )


def _add_input_errors(entries: dict[str, _ReportEntry], errors: Mapping[Input, str]) -> list[_ReportEntry]:
    """Return the report's entries in order. A bad input fails the tile of its name, or else gets its own entry."""
    extra_entries = []
    for source, message in sorted(errors.items(), key=lambda item: item[1]):
        if (entry := entries.get(source.name)) and not entry.error:
            entry.status, entry.error = FAILED, message
        else:
            extra_entries.append(_ReportEntry(source.name, FAILED, [source.name], error=message))
    return sorted([*entries.values(), *extra_entries], key=lambda entry: (entry.name, entry.error or ""))
