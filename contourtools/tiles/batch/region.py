"""Reads the inputs that have changed, and brings all of them to one CRS and one unit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contourtools import __version__
from contourtools.core.errors import explained, warn
from contourtools.core.feedback import log
from contourtools.core.units import METRE
from contourtools.tiles.batch.input_cache import Frame, Reading, Sheet, read_sheet
from contourtools.tiles.batch.inputs import Input
from contourtools.tiles.batch.layout import digest_of
from contourtools.tiles.batch.state import State
from contourtools.tiles.batch.workers import Runner, outcomes


class Region:
    """The `sheets` of some inputs, and the `faults` of those that could not be used.

    An input that was sound in an earlier run and is not now, as while it is being copied, has a fault but keeps its
    last sheet. Otherwise the tiles round it would be made again without it, and lose their fit.
    """

    def __init__(self, inputs: Sequence[Input], reading: Reading, state: State, runner: Runner) -> None:
        self._reading, self._state, self._runner = reading, state, runner
        self._sheets: dict[Input, Sheet] = {}
        self._stamps: dict[Input, str] = {}
        self.faults: dict[Input, str] = {}
        self._options = digest_of(__version__, reading)
        changed = [one for one in inputs if not self._recall(one)]
        self._read(dict.fromkeys(changed))
        self._refuse_unclear_units()
        self.sheets = self._in_one_frame([one for one in inputs if one in self._sheets], set(changed))
        self._forget_all_but(inputs)

    def _in_one_frame(self, sources: list[Input], changed: set[Input]) -> dict[Input, Sheet]:
        """Those that differ from the rest are read again, and converted."""
        sheets = self._sheets
        frame = _common_frame([*sheets.values()])
        wanted = {one: _as_far_as_stated(frame, sheets[one].native) for one in sources}
        strays = {one: wanted[one] for one in sources if sheets[one].frame != wanted[one] and one not in self.faults}
        self._read(strays)
        fitting = [one for one in sources if sheets[one].frame == wanted[one]]
        for one in fitting:
            if one in changed or one in strays:
                _warn_of_differences(sheets[one], frame)
        return {one: replace(sheets[one], frame=frame) for one in fitting}

    def _paths(self, source: Input) -> tuple[Path, Path]:
        return self._state.cache / f"{source.key}.json", self._state.cache / f"{source.key}.sqlite"

    def _recall(self, source: Input) -> bool:
        """Take up the last reading of an input, and say whether it is still true."""
        path, store = self._paths(source)
        note = self._state.recall(path)
        try:
            self._stamps[source] = digest_of(source.stamp())
        except OSError:  # which reading it will report
            self._stamps[source] = ""
        if not note or note.get("options") != self._options or (note["sheet"] and not store.exists()):
            return False
        if note["sheet"]:
            self._sheets[source] = _sheet_from(note["sheet"], source.name, store)
        return note["stamp"] == self._stamps[source] and bool(note["sheet"] or source.found)

    def _read(self, frames: Mapping[Input, Frame | None]) -> None:
        stores = {one: self._state.scratch(".sqlite") for one in frames}
        tasks = {one: partial(read_sheet, one, self._reading, frame, stores[one]) for one, frame in frames.items()}
        for source, outcome in outcomes(self._runner, tasks):
            outcome.retell(source.name)
            if outcome.error:
                self._fail(source, explained(outcome.error))
            elif outcome.value is None and source in self._sheets:
                self._fail(source, "it no longer holds contours")
            else:
                self._keep(source, outcome.value, stores[source])
            stores[source].unlink(missing_ok=True)

    def _keep(self, source: Input, sheet: Sheet | None, scratch: Path) -> None:
        path, store = self._paths(source)
        path.unlink(missing_ok=True)  # so that it never describes another store than its own
        if sheet:
            log.info(f"read {source.path}")
            scratch.replace(store)
            self._sheets[source] = replace(sheet, store=store)
        facts = sheet and _facts_of(sheet)
        self._state.remember(path, {"options": self._options, "stamp": self._stamps[source], "sheet": facts})

    def _fail(self, source: Input, message: str) -> None:
        message = message if message.startswith(str(source.path)) else f"{source.path}: {message}"
        self.faults.setdefault(source, message + ("; its last sound copy stands in" if source in self._sheets else ""))

    def _refuse_unclear_units(self) -> None:
        if len(_units([*self._sheets.values()])) > 1:
            for source in [one for one, sheet in self._sheets.items() if sheet.extent and not sheet.native.unit]:
                del self._sheets[source]
                self._fail(
                    source,
                    "its heights state no unit, and the other inputs have both feet and metres; "
                    "a field named as in ELEV_M or ELEV_FT states one",
                )

    def _forget_all_but(self, inputs: Sequence[Input]) -> None:
        wanted = {path.name for one in inputs for path in self._paths(one)}
        for path in self._state.cache.iterdir():
            if path.name not in wanted:
                path.unlink()


def _facts_of(sheet: Sheet) -> dict[str, Any]:
    return vars(sheet) | {"name": None, "store": None, "neatlines": [ring.tolist() for ring in sheet.neatlines]}


def _sheet_from(facts: dict[str, Any], name: str, store: Path) -> Sheet:
    native, frame, neatlines = Frame(*facts["native"]), Frame(*facts["frame"]), [*map(np.array, facts["neatlines"])]
    return replace(Sheet(**facts), name=name, store=store, native=native, frame=frame, neatlines=neatlines)


def _units(sheets: list[Sheet]) -> set[str]:
    return {sheet.native.unit for sheet in sheets if sheet.extent and sheet.native.unit}


def _common_frame(sheets: list[Sheet]) -> Frame:
    """As when maps are merged: the CRS of most vertices, and metres if the heights differ in unit."""
    vertices = Counter[str]()
    for sheet in sheets:
        vertices.update({sheet.native.crs: sheet.lines} if sheet.native.crs else {})
    crs = min(vertices, key=lambda name: (-vertices[name], name), default=None)
    ground_units = [one.native.ground_unit for one in sheets if one.native.crs == crs and one.native.ground_unit]
    units = _units(sheets)
    return Frame(crs, min(ground_units, default=None), METRE if len(units) > 1 else min(units, default=None))


def _as_far_as_stated(frame: Frame, native: Frame) -> Frame:
    """What a map does not state cannot be converted. It is taken to be as in the rest."""
    return Frame(
        native.crs and frame.crs,
        frame.ground_unit if native.crs else native.ground_unit,
        native.unit and (frame.unit or native.unit),
    )


def _warn_of_differences(sheet: Sheet, frame: Frame) -> None:
    crs, unit = sheet.native.crs, sheet.native.unit
    if frame.crs and crs != frame.crs:
        change = f"reprojected from {crs[:60]} to" if crs else "with no CRS, it is taken to be in"
        warn(f"{sheet.name}: {change} {frame.crs[:60]}, like most of the region")
    if sheet.extent and unit != frame.unit:
        change = f"are converted from the {unit} to" if unit else "state no unit, and are taken to be in"
        warn(f"{sheet.name}: its heights {change} the {frame.unit}")
