"""Reads the inputs that have changed, and brings all of them to one CRS and one unit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contourtools import __version__
from contourtools.core.errors import describe_error, warn
from contourtools.core.feedback import log
from contourtools.core.units import METRE
from contourtools.maps.read_options import ReadOptions
from contourtools.tiles.batch.input_cache import CachedInput, ReferenceSystem, cache_input
from contourtools.tiles.batch.inputs import Input
from contourtools.tiles.batch.layout import digest_of
from contourtools.tiles.batch.state import State
from contourtools.tiles.batch.workers import Runner, outcomes


class Region:
    """The inputs that are `cached` and ready for use, and the `faults` of those that could not be read.

    An input that was sound in an earlier run and is not now, as while it is being copied, has a fault but keeps its
    last copy. Otherwise the tiles round it would be made again without it, and lose their fit.
    """

    def __init__(self, inputs: Sequence[Input], reading: ReadOptions, state: State, runner: Runner) -> None:
        self._reading = reading
        self._state = state
        self._runner = runner
        self._cached: dict[Input, CachedInput] = {}
        self._stamps: dict[Input, str] = {}
        self.faults: dict[Input, str] = {}
        self._options = digest_of(__version__, reading)
        changed = [one for one in inputs if not self._recall(one)]
        self._read(dict.fromkeys(changed))
        self._refuse_unclear_units()
        self.cached = self._in_one_system([one for one in inputs if one in self._cached], set(changed))
        state.forget_inputs_but(one.key for one in inputs)

    def _in_one_system(self, sources: list[Input], changed: set[Input]) -> dict[Input, CachedInput]:
        """The inputs in their common system. Those that differ from it are read again, and converted."""
        inputs = self._cached
        system = _common_system([*inputs.values()])
        wanted = {one: _as_far_as_stated(system, inputs[one].native) for one in sources}
        strays = {one: wanted[one] for one in sources if inputs[one].system != wanted[one] and one not in self.faults}
        self._read(strays)
        fitting = [one for one in sources if inputs[one].system == wanted[one]]
        for one in fitting:
            if one in changed or one in strays:
                _warn_of_differences(inputs[one], system)
        return {one: replace(inputs[one], system=system) for one in fitting}

    def _recall(self, source: Input) -> bool:
        """Take up the last reading of an input, and say whether it is still true."""
        path, vectors = self._state.input_paths(source.key)
        note = self._state.recall(path)
        try:
            self._stamps[source] = digest_of(source.stamp())
        except OSError:  # which reading it will report
            self._stamps[source] = ""
        if not note or note.get("options") != self._options or (note["sheet"] and not vectors.exists()):
            return False
        if note["sheet"]:
            self._cached[source] = _cached_from(note["sheet"], source.name, vectors)
        return note["stamp"] == self._stamps[source] and bool(note["sheet"] or source.found)

    def _read(self, systems: Mapping[Input, ReferenceSystem | None]) -> None:
        scratch = {one: self._state.scratch_for_vectors() for one in systems}
        tasks = {one: partial(cache_input, one, self._reading, system, scratch[one]) for one, system in systems.items()}
        for source, outcome in outcomes(self._runner, tasks):
            outcome.retell(source.name)
            if outcome.error:
                self._fail(source, describe_error(outcome.error))
            elif outcome.value is None and source in self._cached:
                self._fail(source, "it no longer holds contours")
            else:
                self._keep(source, outcome.value, scratch[source])
            if leftover := scratch[source]:
                leftover.unlink(missing_ok=True)

    def _keep(self, source: Input, cached: CachedInput | None, scratch: Path | None) -> None:
        note = {"options": self._options, "stamp": self._stamps[source], "sheet": cached and _facts_of(cached)}
        self._state.keep_input(source.key, note, scratch if cached else None)
        if cached:
            log.info(f"read {source.path}")
            _, vectors = self._state.input_paths(source.key)
            self._cached[source] = replace(cached, vectors=vectors)

    def _fail(self, source: Input, message: str) -> None:
        message = message if message.startswith(str(source.path)) else f"{source.path}: {message}"
        self.faults.setdefault(source, message + ("; its last sound copy stands in" if source in self._cached else ""))

    def _refuse_unclear_units(self) -> None:
        if len(_units([*self._cached.values()])) > 1:
            for source in [one for one, cached in self._cached.items() if cached.extent and not cached.native.unit]:
                del self._cached[source]
                self._fail(
                    source,
                    "its heights state no unit, and the other inputs have both feet and metres; "
                    "a field named as in ELEV_M or ELEV_FT states one",
                )


def _facts_of(cached: CachedInput) -> dict[str, Any]:
    """An input's description as JSON. The keys are those of format 1."""
    return {
        "name": None,
        "store": None,
        "digest": cached.digest,
        "native": cached.native,
        "frame": cached.system,
        "interval": cached.interval,
        "extent": cached.extent,
        "bounds": cached.bounds,
        "neatlines": [ring.tolist() for ring in cached.neatlines],
        "lines": cached.lines,
        "hull": [ring.tolist() for ring in cached.hull],
    }


def _cached_from(facts: dict[str, Any], name: str, vectors: Path) -> CachedInput:
    return CachedInput(
        name,
        vectors,
        native=ReferenceSystem(*facts["native"]),
        system=ReferenceSystem(*facts["frame"]),
        neatlines=[*map(np.array, facts["neatlines"])],
        hull=[*map(np.array, facts.get("hull", []))],
        **{key: facts[key] for key in ("digest", "interval", "extent", "bounds", "lines")},
    )


def _units(inputs: list[CachedInput]) -> set[str]:
    return {cached.native.unit for cached in inputs if cached.extent and cached.native.unit}


def _common_system(inputs: list[CachedInput]) -> ReferenceSystem:
    """The CRS of most vertices, and metres if the heights differ in unit, as when maps are merged."""
    vertices = Counter[str]()
    for cached in inputs:
        vertices.update({cached.native.crs: cached.lines} if cached.native.crs else {})
    crs = min(vertices, key=lambda name: (-vertices[name], name), default=None)
    ground_units = [one.native.ground_unit for one in inputs if one.native.crs == crs and one.native.ground_unit]
    units = _units(inputs)
    return ReferenceSystem(crs, min(ground_units, default=None), METRE if len(units) > 1 else min(units, default=None))


def _as_far_as_stated(system: ReferenceSystem, native: ReferenceSystem) -> ReferenceSystem:
    """The system that a map can be converted to. What it does not state is taken to be as in the rest."""
    return ReferenceSystem(
        native.crs and system.crs,
        system.ground_unit if native.crs else native.ground_unit,
        native.unit and (system.unit or native.unit),
    )


def _warn_of_differences(cached: CachedInput, system: ReferenceSystem) -> None:
    crs, unit = cached.native.crs, cached.native.unit
    if system.crs and crs != system.crs:
        change = f"reprojected from {crs[:60]} to" if crs else "with no CRS, it is taken to be in"
        warn(f"{cached.name}: {change} {system.crs[:60]}, like most of the region")
    if cached.extent and unit != system.unit:
        change = f"are converted from the {unit} to" if unit else "state no unit, and are taken to be in"
        warn(f"{cached.name}: its heights {change} the {system.unit}")
