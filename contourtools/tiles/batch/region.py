"""Reads the inputs that have changed, and brings all the inputs to one CRS and one unit."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contourtools.core.errors import describe_error, warn
from contourtools.core.feedback import log
from contourtools.core.units import METRE
from contourtools.maps.read_options import ReadOptions
from contourtools.tiles.batch.input_cache import CachedInput, ReferenceSystem, cache_input, digest_options
from contourtools.tiles.batch.inputs import Input
from contourtools.tiles.batch.staleness import digest_values
from contourtools.tiles.batch.state import State
from contourtools.tiles.batch.workers import Runner, run_tasks


class Region:
    """The inputs that are `cached` and ready for use, and the `errors` of those that could not be read.

    An input that was valid in an earlier run and is not now, for example while it is being copied, has an error but
    keeps its cached copy. Otherwise the tiles around it would be rebuilt without it, and would no longer fit.
    """

    def __init__(self, inputs: Sequence[Input], reading: ReadOptions, state: State, runner: Runner) -> None:
        self._reading = reading
        self._state = state
        self._runner = runner
        self._cached: dict[Input, CachedInput] = {}
        self._stamps: dict[Input, str] = {}
        self.errors: dict[Input, str] = {}
        self._options = digest_options(reading)
        changed = [source for source in inputs if not self._load_from_cache(source)]
        self._read_inputs(dict.fromkeys(changed))
        self._reject_ambiguous_units()
        self.cached = self._unify_systems([source for source in inputs if source in self._cached], set(changed))
        state.prune_cache(source.key for source in inputs)

    def _unify_systems(self, sources: list[Input], changed: set[Input]) -> dict[Input, CachedInput]:
        """Return the inputs in their common CRS and unit. Those that differ are read again and converted."""
        cached = self._cached
        system = _choose_common_system([*cached.values()])
        targets = {source: _choose_target_system(system, cached[source].native) for source in sources}
        to_convert = {
            source: target
            for source, target in targets.items()
            if cached[source].system != target and source not in self.errors
        }
        self._read_inputs(to_convert)
        usable = [source for source in sources if cached[source].system == targets[source]]
        for source in usable:
            if source in changed or source in to_convert:
                _warn_of_conversion(cached[source], system)
        return {source: replace(cached[source], system=system) for source in usable}

    def _load_from_cache(self, source: Input) -> bool:
        """Load an input's cached description, if there is one, and return whether it is up to date."""
        description_path, vectors = self._state.get_input_paths(source.key)
        stored = self._state.read_json(description_path)
        try:
            self._stamps[source] = digest_values(source.stamp())
        except OSError:  # reading the input will report this
            self._stamps[source] = ""
        if not stored or stored.get("options") != self._options or (stored["sheet"] and not vectors.exists()):
            return False
        if stored["sheet"]:
            self._cached[source] = _decode_description(stored["sheet"], source.name, vectors)
        return stored["stamp"] == self._stamps[source] and bool(stored["sheet"] or source.found)

    def _read_inputs(self, systems: Mapping[Input, ReferenceSystem | None]) -> None:
        """Have workers read each input into the cache, converted to the given system or left in its own."""
        scratch = {source: self._state.make_vectors_path() for source in systems}
        tasks = {
            source: partial(cache_input, source, self._reading, system, scratch[source])
            for source, system in systems.items()
        }
        for source, outcome in run_tasks(self._runner, tasks):
            outcome.relay_messages(source.name)
            if outcome.error:
                self._record_error(source, describe_error(outcome.error))
            elif outcome.value is None and source in self._cached:
                self._record_error(source, "it no longer holds contours")
            else:
                self._store_input(source, outcome.value, scratch[source])
            if leftover := scratch[source]:
                leftover.unlink(missing_ok=True)

    def _store_input(self, source: Input, cached: CachedInput | None, scratch: Path | None) -> None:
        """Save a newly read input in the cache. `cached` is None for a file that is not a map."""
        sheet = cached and _encode_description(cached)
        description = {"options": self._options, "stamp": self._stamps[source], "sheet": sheet}
        self._state.store_input(source.key, description, scratch if cached else None)
        if cached:
            log.info(f"read {source.path}")
            _, vectors = self._state.get_input_paths(source.key)
            self._cached[source] = replace(cached, vectors=vectors)

    def _record_error(self, source: Input, message: str) -> None:
        """Keep the first error message of an input, starting with its path."""
        if not message.startswith(str(source.path)):
            message = f"{source.path}: {message}"
        if source in self._cached:
            message += "; its last valid copy is used instead"
        self.errors.setdefault(source, message)

    def _reject_ambiguous_units(self) -> None:
        """Drop the inputs whose heights have no unit, if the others use both feet and metres."""
        if len(_collect_height_units([*self._cached.values()])) < 2:
            return
        for source, cached in list(self._cached.items()):
            if cached.extent and not cached.native.unit:
                del self._cached[source]
                self._record_error(
                    source,
                    "its heights state no unit, and the other inputs have both feet and metres; "
                    "name its height field ELEV_M or ELEV_FT to state one",
                )


def _encode_description(cached: CachedInput) -> dict[str, Any]:
    """Convert an input's description to JSON data, with the keys of state format 1."""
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


def _decode_description(stored: dict[str, Any], name: str, vectors: Path) -> CachedInput:
    """Create an input's description from the JSON data that `_encode_description` returned."""
    return CachedInput(
        name,
        vectors,
        native=ReferenceSystem(*stored["native"]),
        system=ReferenceSystem(*stored["frame"]),
        neatlines=[*map(np.array, stored["neatlines"])],
        hull=[*map(np.array, stored.get("hull", []))],
        **{key: stored[key] for key in ("digest", "interval", "extent", "bounds", "lines")},
    )


def _collect_height_units(inputs: list[CachedInput]) -> set[str]:
    return {cached.native.unit for cached in inputs if cached.extent and cached.native.unit}


def _choose_common_system(inputs: list[CachedInput]) -> ReferenceSystem:
    """Choose the CRS that has the most vertices, and metres if the height units differ, as when maps are merged."""
    vertex_counts = Counter[str]()
    for cached in inputs:
        if cached.native.crs:
            vertex_counts[cached.native.crs] += cached.lines
    crs = min(vertex_counts, key=lambda name: (-vertex_counts[name], name), default=None)
    natives = [cached.native for cached in inputs]
    ground_units = [native.ground_unit for native in natives if native.crs == crs and native.ground_unit]
    units = _collect_height_units(inputs)
    return ReferenceSystem(crs, min(ground_units, default=None), METRE if len(units) > 1 else min(units, default=None))


def _choose_target_system(common: ReferenceSystem, native: ReferenceSystem) -> ReferenceSystem:
    """Return the system to convert a map to: the common one, except for a CRS or unit that the map does not state."""
    return ReferenceSystem(
        native.crs and common.crs,
        common.ground_unit if native.crs else native.ground_unit,
        native.unit and (common.unit or native.unit),
    )


def _warn_of_conversion(cached: CachedInput, system: ReferenceSystem) -> None:
    """Warn if an input's CRS or height unit was converted to the region's, or assumed to be the same."""
    crs, unit = cached.native.crs, cached.native.unit
    if system.crs and crs != system.crs:
        change = f"reprojected from {crs[:60]} to" if crs else "with no CRS, it is taken to be in"
        warn(f"{cached.name}: {change} {system.crs[:60]}, like most of the region")
    if cached.extent and unit != system.unit:
        change = f"are converted from the {unit} to" if unit else "state no unit, and are taken to be in"
        warn(f"{cached.name}: its heights {change} the {system.unit}")
