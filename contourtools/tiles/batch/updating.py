"""Brings a folder of tiles up to date: works out which are stale, has them made, and reports on each."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from contourtools.core.errors import DataError, explained, warn
from contourtools.core.feedback import log
from contourtools.tiles.batch.building import TileResult, build, stitch
from contourtools.tiles.batch.input_cache import Reading
from contourtools.tiles.batch.inputs import Input
from contourtools.tiles.batch.layout import Tile, digest_of, misfits, tiles_of
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.batch.region import Region
from contourtools.tiles.batch.state import REPORT, Fingerprint, Note, State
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

    def line(self, suffix: str) -> dict[str, Any]:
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
            "warnings": self.record.get("warnings", []),
            "error": self.error,
        }


def run_batch(
    inputs: Sequence[Input], reading: Reading, plan: Plan, state: State, runner: Runner
) -> list[dict[str, Any]]:
    """Give the lines of the report. The caller holds the state's lock."""
    region = Region(inputs, reading, state, runner)
    unfit = misfits([*region.cached.values()], plan)
    faults = {one: f"{one.path}: {unfit[cached]}" for one, cached in region.cached.items() if cached in unfit}
    faults |= region.faults
    usable = [cached for cached in region.cached.values() if cached not in unfit]
    tiles = tiles_of(usable, plan) if usable else []
    if not tiles and not faults:
        raise DataError("found no contours or spot heights among the inputs")
    batch = _Batch(tiles, plan, state, runner)
    batch.build_stale()
    if plan.overlap:
        batch.stitch_stale()
    lines = [entry.line(plan.suffix) for entry in _with_faults(batch.entries, faults)]
    state.put(state.out_dir / REPORT, "".join(json.dumps(line) + "\n" for line in lines))
    _warn_of_leftovers(state, {line["tile"] + plan.suffix for line in lines if line["status"] != EMPTY})
    return lines


class _Batch:
    def __init__(self, tiles: list[Tile], plan: Plan, state: State, runner: Runner) -> None:
        self._tiles, self._plan, self._state, self._runner = {tile.name: tile for tile in tiles}, plan, state, runner
        self.entries = {tile.name: _Entry(tile.name) for tile in tiles}

    def build_stale(self) -> None:
        plan = self._plan
        for name, tile in self._tiles.items():
            record = self._state.record_of(self._core(name))
            if record and record.get("recipe") == tile.recipe(plan, Margins(*record["margins"])):
                self._accept(tile, record, FRESH)
        stale = [name for name, entry in self.entries.items() if not entry.record]
        log.info(f"{len(stale):,} of {len(self._tiles):,} tiles are to be made")
        scratch = {name: self._state.scratch(self._core(name).suffix) for name in stale}
        tasks = {name: partial(build, self._tiles[name], plan, scratch[name]) for name in stale}
        for name, outcome in outcomes(self._runner, tasks):
            if made := self._made(name, outcome):
                record = _record(made, self._tiles[name].recipe(plan, made.margins), outcome)
                self._state.commit(scratch[name], self._core(name), record)
                self._accept(self._tiles[name], record, BUILT)
                log.info(f"made {name} in {outcome.seconds:.1f} s")

    def stitch_stale(self) -> None:
        """A tile whose bytes come out the same is left as it is, so that Make sees no change."""
        names = [name for name, entry in self.entries.items() if entry.record.get("file")]
        windows = {name: Window(*self.entries[name].record["window"]) for name in names}
        index, further = WindowIndex(windows.values()), Margins(0, self._plan.overlap, self._plan.overlap, 0)
        tasks, recipes, records, scratch = {}, {}, {}, {}
        for name in names:
            near = [names[number] for number in index.meeting(windows[name].grown(further))]
            near.sort(key=name.__ne__)
            recipes[name] = digest_of(self._plan.overlap, [self.entries[one].record["recipe"] for one in near])
            records[name] = self._state.record_of(self._output(name))
            if (records[name] or {}).get("recipe") != recipes[name]:
                scratch[name] = self._state.scratch(self._plan.suffix)
                cores = [(self._core(one), windows[one]) for one in near]
                tasks[name] = partial(stitch, self._tiles[name], self._plan, cores, scratch[name])
        for name, outcome in outcomes(self._runner, tasks):
            if made := self._made(name, outcome):
                record, old = _record(made, recipes[name], outcome), records[name]
                if old and old["file"] and Fingerprint(*old["file"]).sha256 == record["file"].sha256:
                    self._state.commit(None, self._output(name), record | {"file": old["file"]})
                else:
                    self._state.commit(scratch[name], self._output(name), record)
                    self.entries[name].status = BUILT
        for name, entry in self.entries.items():
            if entry.record and not entry.record["file"]:
                self._state.commit(None, self._output(name), entry.record)

    def _output(self, name: str) -> Path:
        return self._state.out_dir / (name + self._plan.suffix)

    def _core(self, name: str) -> Path:
        return self._state.cores / f"{name}.pgm" if self._plan.overlap else self._output(name)

    def _accept(self, tile: Tile, record: Note, status: str) -> None:
        usable = tile.inputs_within(tile.reach.grown(Margins(*record["margins"])), self._plan.cell)
        self.entries[tile.name] = _Entry(tile.name, status, [cached.name for cached in usable], record)

    def _made(self, name: str, outcome: Outcome) -> TileResult | None:
        outcome.retell(name)
        if outcome.error:
            self.entries[name].status, self.entries[name].error = FAILED, f"{name}: {explained(outcome.error)}"
        return None if outcome.error else outcome.value


def _record(made: TileResult, recipe: str, outcome: Outcome) -> Note:
    return {
        "recipe": recipe,
        "margins": made.margins,
        "window": made.window,
        "file": made.file,
        "seconds": round(outcome.seconds, 3),
        "metrics": made.metrics,
        "warnings": list(outcome.warnings),
    }


def _with_faults(entries: dict[str, _Entry], faults: Mapping[Input, str]) -> list[_Entry]:
    """An input that could not be read fails its own tile, or else has a line of its own."""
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
