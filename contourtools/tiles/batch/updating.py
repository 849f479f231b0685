"""Brings a folder of tiles up to date: works out which are stale, has them made, and reports on each."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from contourtools.core.errors import DataError, describe_error, warn
from contourtools.core.feedback import log
from contourtools.tiles.batch.building import TileResult, build, stitch
from contourtools.tiles.batch.inputs import Input
from contourtools.tiles.batch.layout import Tile, digest_of, misfits, tiles_of
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.region import Region
from contourtools.tiles.batch.staleness import ingredients, why_stale
from contourtools.tiles.batch.state import REPORT, Note, ReadOnlyState, State
from contourtools.tiles.batch.workers import Outcome, Runner, outcomes
from contourtools.tiles.windows import Margins, Window, WindowIndex

BUILT, FRESH, EMPTY, FAILED = "built", "fresh", "empty", "failed"


@dataclass
class _Entry:
    """How a tile stands. `record` is that of its own cells, once they are up to date."""

    name: str
    status: str = FRESH
    inputs: list[str] = field(default_factory=list)
    record: Note = field(default_factory=dict)
    error: str | None = None

    def line(self, suffix: str, rewrite: Callable[[str], str]) -> dict[str, Any]:
        made = bool(self.record.get("file"))
        margins = self.record.get("margins")
        return {
            "tile": self.name,
            "status": EMPTY if self.status != FAILED and not made else self.status,
            "file": self.name + suffix if made else None,
            "inputs": self.inputs,
            "seconds": self.record.get("seconds"),
            "margin": margins and Margins(*margins)._asdict(),
            "metrics": self.record.get("metrics"),
            "warnings": [*map(rewrite, self.record.get("warnings", []))],
            "error": self.error and rewrite(self.error),
        }


def run_batch(
    inputs: Sequence[Input], plan: Plan, state: State, runner: Runner, rewrite: Callable[[str], str]
) -> list[str]:
    """Make the stale tiles and write the report. Returns what failed. The caller has the state in use."""
    tiles, faults = _laid_out(inputs, plan, state, runner)
    batch = _Batch(tiles, plan, state)
    batch.build_stale(runner)
    if plan.overlap:
        batch.stitch_stale(runner)
    lines = [entry.line(plan.suffix, rewrite) for entry in _with_faults(batch.entries, faults)]
    state.put(state.out_dir / REPORT, "".join(json.dumps(line) + "\n" for line in lines))
    _warn_of_leftovers(state, {line["tile"] + plan.suffix for line in lines if line["status"] != EMPTY})
    return [line["error"] for line in lines if line["status"] == FAILED]


def dry_run(inputs: Sequence[Input], plan: Plan, out_dir: Path, runner: Runner) -> tuple[dict[str, str], list[str]]:
    """Why each stale tile is stale, and what is wrong with each bad input. Nothing is written."""
    state = ReadOnlyState(out_dir)
    tiles, faults = _laid_out(inputs, plan, state, runner)
    batch = _Batch(tiles, plan, state)
    reasons = batch.stale | (batch.stale_overlaps() if plan.overlap else {})
    return dict(sorted(reasons.items())), sorted(faults.values())


def _laid_out(inputs: Sequence[Input], plan: Plan, state: State, runner: Runner) -> tuple[list[Tile], dict[Input, str]]:
    """The tiles that the sound inputs make, and the faults of the others."""
    region = Region(inputs, plan.reading, state, runner)
    unfit = misfits([*region.cached.values()], plan)
    faults = {one: f"{one.path}: {unfit[cached]}" for one, cached in region.cached.items() if cached in unfit}
    faults |= region.faults
    usable = [cached for cached in region.cached.values() if cached not in unfit]
    tiles = tiles_of(usable, plan) if usable else []
    if not tiles and not faults:
        raise DataError("found no contours or spot heights among the inputs")
    return tiles, faults


class _Batch:
    """The tiles of one run. `stale` has the reason for each whose own cells must be computed."""

    def __init__(self, tiles: list[Tile], plan: Plan, state: State) -> None:
        self._tiles = {tile.name: tile for tile in tiles}
        self._plan = plan
        self._state = state
        self.entries = {tile.name: _Entry(tile.name) for tile in tiles}
        self.stale: dict[str, str] = {}
        for name, tile in self._tiles.items():
            record = state.record_of(self._core(name))
            if record and record.get("recipe") == tile.recipe(plan, Margins(*record["margins"])):
                self._accept(tile, record, FRESH)
            else:
                self.stale[name] = why_stale(tile, plan, state, self._core(name), self._output(name))
        log.info(f"{len(self.stale):,} of {len(tiles):,} tiles are to be made")

    def build_stale(self, runner: Runner) -> None:
        scratch = {name: self._state.scratch(self._core(name).suffix) for name in self.stale}
        tasks = {name: partial(build, self._tiles[name], self._plan, scratch[name]) for name in self.stale}
        for name, outcome in outcomes(runner, tasks):
            if result := self._result(name, outcome):
                record = self._record(name, outcome, self._tiles[name].recipe(self._plan, result.margins))
                self._state.commit(scratch[name], self._core(name), record)
                self._accept(self._tiles[name], record, BUILT)
                log.info(f"made {name} in {outcome.seconds:.1f} s, since {self.stale[name]}")

    def stitch_stale(self, runner: Runner) -> None:
        """Give the tiles their overlaps. One whose bytes come out the same is left alone, so Make sees no change."""
        windows = self._core_windows()
        tasks, recipes, records, scratch = {}, {}, {}, {}
        for name, near in self._overlapped(windows).items():
            recipes[name] = self._overlap_recipe(near)
            records[name] = self._state.record_of(self._output(name))
            if (records[name] or {}).get("recipe") != recipes[name]:
                scratch[name] = self._state.scratch(self._plan.suffix)
                cores = [(self._core(one), windows[one]) for one in near]
                tasks[name] = partial(stitch, self._tiles[name], self._plan, cores, scratch[name])
        for name, outcome in outcomes(runner, tasks):
            if self._result(name, outcome):
                record, old = self._record(name, outcome, recipes[name]), records[name]
                if old and old["file"] and old["file"].sha256 == record["file"].sha256:
                    self._state.commit(None, self._output(name), record | {"file": old["file"]})
                else:
                    self._state.commit(scratch[name], self._output(name), record)
                    self.entries[name].status = BUILT
        for name, entry in self.entries.items():
            if entry.record and not entry.record["file"]:
                self._state.commit(None, self._output(name), entry.record)

    def stale_overlaps(self) -> dict[str, str]:
        """Why each tile whose own cells are up to date would be given its overlap again."""
        windows = self._core_windows() | {name: self._tiles[name].reach for name in self.stale}
        reasons = {}
        for name, near in self._overlapped(windows).items():
            output = self._output(name)
            if name in self.stale:
                continue
            if stale := [one for one in near if one in self.stale]:
                reasons[name] = f"its overlap comes from the stale {', '.join(stale)}"
            elif (self._state.record_of(output) or {}).get("recipe") != self._overlap_recipe(near):
                reasons[name] = why_stale(self._tiles[name], self._plan, self._state, output, output)
        return reasons

    def _core_windows(self) -> dict[str, Window]:
        return {name: Window(*one.record["window"]) for name, one in self.entries.items() if one.record.get("file")}

    def _overlapped(self, windows: Mapping[str, Window]) -> dict[str, list[str]]:
        """For each tile, those that it has cells of once it has its overlap: itself first."""
        names = list(windows)
        index = WindowIndex(windows.values())
        further = Margins(0, self._plan.overlap, self._plan.overlap, 0)
        return {
            name: sorted((names[number] for number in index.meeting(window.grown(further))), key=name.__ne__)
            for name, window in windows.items()
        }

    def _overlap_recipe(self, near: list[str]) -> str:
        return digest_of(self._plan.overlap, [self.entries[one].record["recipe"] for one in near])

    def _output(self, name: str) -> Path:
        return self._state.out_dir / (name + self._plan.suffix)

    def _core(self, name: str) -> Path:
        return self._state.cores / f"{name}.pgm" if self._plan.overlap else self._output(name)

    def _accept(self, tile: Tile, record: Note, status: str) -> None:
        usable = tile.inputs_within(tile.reach.grown(Margins(*record["margins"])), self._plan.cell)
        self.entries[tile.name] = _Entry(tile.name, status, [cached.name for cached in usable], record)

    def _result(self, name: str, outcome: Outcome) -> TileResult | None:
        """What a task made. If it failed, its tile is marked so."""
        outcome.retell(name)
        if outcome.error:
            self.entries[name].status, self.entries[name].error = FAILED, f"{name}: {describe_error(outcome.error)}"
        return None if outcome.error else outcome.value

    def _record(self, name: str, outcome: Outcome, recipe: str) -> Note:
        result: TileResult = outcome.value
        return {
            "recipe": recipe,
            "margins": result.margins,
            "window": result.window,
            "file": result.file,
            "seconds": round(outcome.seconds, 3),
            "metrics": result.metrics,
            "warnings": list(outcome.warnings),
            **ingredients(self._tiles[name], self._plan, result.margins),
        }


def _with_faults(entries: dict[str, _Entry], faults: Mapping[Input, str]) -> list[_Entry]:
    """All the entries of the report. An input that could not be read fails its own tile, or else gets an entry."""
    others = []
    for source, message in sorted(faults.items(), key=lambda fault: fault[1]):
        if (entry := entries.get(source.name)) and not entry.error:
            entry.status, entry.error = FAILED, message
        else:
            others.append(_Entry(source.name, FAILED, [source.name], error=message))
    return sorted([*entries.values(), *others], key=lambda entry: (entry.name, entry.error or ""))


def _warn_of_leftovers(state: State, wanted: set[str]) -> None:
    if others := sorted(name for name in state.recorded_files() if name not in wanted):
        warn(
            f"{len(others):,} grids in {state.out_dir} are from an earlier run and no part of this one, such as "
            f"{others[0]}; delete them if they are not wanted"
        )
