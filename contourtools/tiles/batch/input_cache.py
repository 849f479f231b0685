"""Reads each input of a batch once, into a file of vectors and a short description for planning.

An input is read again only when it has changed. All the inputs are brought to one CRS and one unit.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools import __version__
from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, LineFlag
from contourtools.core.errors import describe_error, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.core.heights import convert_unit
from contourtools.core.units import METRE
from contourtools.crs.systems import crs_differ
from contourtools.crs.vertical import merge_vertical
from contourtools.formats.vector.input_files import NoContours, NotAMap
from contourtools.geometry.polylines import Bounds
from contourtools.lines.hull import find_hull
from contourtools.lines.levels import infer_interval
from contourtools.lines.normalise import normalise_contours
from contourtools.maps.height_field import UnknownHeights
from contourtools.maps.large_files import read_parts
from contourtools.maps.merge import merge_maps
from contourtools.maps.read_options import ReadOptions
from contourtools.tiles.batch.cached_vectors import write_vectors
from contourtools.tiles.batch.inputs import Input, has_map_suffix
from contourtools.tiles.batch.state import State, digest_values
from contourtools.tiles.batch.workers import Runner, run_tasks


class ReferenceSystem(NamedTuple):
    """A map's CRS, the unit of its coordinates, and the `unit` of its heights. Each is None if not stated."""

    crs: str | None = None
    ground_unit: str | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class CachedInput:
    """The description of a cached input. It came in the `native` system; its file of `vectors` is in `system`.

    `digest` changes with anything that could change a tile. `extent` is the bounding box of its neatlines, or else of
    its heights, or None. `bounds` cover everything in it. `lines` counts the vertices of its contours. `hull` has rings
    around its data, if those were requested.
    """

    name: str
    vectors: Path
    digest: str
    native: ReferenceSystem
    system: ReferenceSystem
    interval: float | None
    extent: Bounds | None
    bounds: Bounds
    neatlines: list[Doubles]
    lines: int
    hull: Sequence[Doubles] = ()


def digest_options(options: ReadOptions) -> str:
    """Return a digest of the program's version and the options, under which cached inputs are stored."""
    # Stored state depends on this exact text. Options that are newer than its format appear only when they are set.
    values = {name: value for name, value in options._asdict().items() if name not in ("encoding", "columns") or value}
    text = ", ".join(f"{name}={value!a}" for name, value in values.items())
    return hashlib.sha256(f"({__version__!a}, Reading({text}))".encode()).hexdigest()


def cache_input(
    source: Input, options: ReadOptions, system: ReferenceSystem | None, path: Path | None
) -> CachedInput | None:
    """Write an input's vectors to `path`, in `system` or else in its own, and return its description.

    With no path, nothing is written. Returns None for a file that was found in a folder and is not a map, and for one
    that has only spot heights when those are to be left out.
    """
    expected = not source.found or has_map_suffix(source.path)
    if not expected and source.path.is_file() and not source.path.stat().st_size:
        return None
    summary = _Summary(options, system)
    try:
        digest = write_vectors(path, summary.read_and_convert(source))
    except NoContours as error:
        is_other_file = isinstance(error, NotAMap)
        if not source.found or isinstance(error, UnknownHeights) or (is_other_file and expected):
            raise
        if not is_other_file:
            warn(f"skipped {error}")
        return None
    return summary.describe(source.name, path or Path(), digest)


class _Summary:
    """Converts the parts of a map to one reference system, and gathers statistics as they pass."""

    def __init__(self, options: ReadOptions, system: ReferenceSystem | None) -> None:
        self._options = options
        self._system = system
        self._native = ReferenceSystem()
        self._height_corners: list[Doubles] = []
        self._other_corners: list[Doubles] = []
        self._levels = [np.empty(0)]
        self._intervals = set[float | None]()
        self._neatlines: list[list[list[float]]] = []
        self._lines = 0
        self._hull: list[Doubles] = []

    def read_and_convert(self, source: Input) -> Iterator[Contours]:
        """Yield each part of an input, converted and tidied."""
        for number, part in enumerate(read_parts(source.path, self._options, source.kind)):
            with prefix_errors(str(source.path)):
                if not len(part.lines) + len(part.spots):  # water and breaklines are read in their own CRS
                    part = _reproject(part, self._options.crs)
                if not number:
                    self._native = ReferenceSystem(part.crs, part.ground_unit, part.unit)
                system = self._system = self._system or self._native
                part = convert_unit(_reproject(part, system.crs), system.unit)
                self._intervals |= {part.interval} if len(part.lines) else set()
                self._record(part := normalise_contours(part))
            yield part

    def _record(self, part: Contours) -> None:
        """Add a part's levels, bounds, neatlines and hull to the statistics."""
        self._lines += len(part.lines.vertices)
        self._levels.append(part.heights[part.flags & LineFlag.SUPPLEMENTARY.value == 0])
        self._neatlines += [part.neatlines[index].tolist() for index in range(len(part.neatlines))]
        if self._options.hull and len(part.lines.vertices) + len(part.spots) > 1:
            rings = find_hull(part)
            self._hull += [rings[index] for index in range(len(rings))]
        others = part.water.streams, part.water.shores, part.breaklines, part.cliffs
        self._height_corners += _find_corners(part.lines.vertices, part.spots[:, :2])
        self._other_corners += _find_corners(*(lines.vertices for lines in others))

    def describe(self, name: str, path: Path, digest: str) -> CachedInput | None:
        """Return the description of all the parts read, or None if dropping the spot heights left nothing."""
        heights, others = self._height_corners, self._other_corners
        neatlines = _find_corners(*map(np.array, self._neatlines))
        if not (heights or others or neatlines or self._options.spot_heights):
            return None
        stated = self._intervals.pop() if len(self._intervals) == 1 else None
        interval = stated or infer_interval(np.concatenate(self._levels))
        system = self._system or ReferenceSystem()
        return CachedInput(
            name,
            path,
            digest=hashlib.sha256(repr((digest, tuple(system), interval, self._neatlines)).encode()).hexdigest(),
            native=self._native,
            system=system,
            interval=interval,
            extent=_enclose(neatlines or heights) if heights or (neatlines and not others) else None,
            bounds=_enclose(heights + others + neatlines),
            neatlines=[*map(np.array, self._neatlines)],
            lines=self._lines,
            hull=self._hull,
        )


def _reproject(part: Contours, crs: str | None) -> Contours:
    """Reproject a part. Its unit is restored, since merging forgets that of a map with only water."""
    return replace(merge_maps([part], crs), unit=part.unit) if crs and crs != part.crs else part


def _find_corners(*tables: Doubles) -> list[Doubles]:
    """Return the minimum and the maximum (x, y) of each non-empty table of points."""
    return [reduce(points, 0) for points in tables if len(points) for reduce in (np.min, np.max)]


def _enclose(corners: list[Doubles]) -> Bounds:
    """Return the bounding box of some points. Raise NoContours if there are none."""
    if not corners:
        raise NoContours("there are no contours and no spot heights")
    (west, south), (east, north) = np.min(corners, 0).tolist(), np.max(corners, 0).tolist()
    return west, south, east, north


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
    unit = METRE if len(units) > 1 else min(units, default=None)
    crs = merge_vertical(crs, [cached.native.crs for cached in inputs if cached.extent], unit)
    return ReferenceSystem(crs, min(ground_units, default=None), unit)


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
    if system.crs and (not crs or crs_differ(crs, system.crs)):
        change = f"reprojected from {crs[:60]} to" if crs else "with no CRS, it is taken to be in"
        warn(f"{cached.name}: {change} {system.crs[:60]}, like most of the region")
    if cached.extent and unit != system.unit:
        change = f"are converted from the {unit} to" if unit else "state no unit, and are taken to be in"
        warn(f"{cached.name}: its heights {change} the {system.unit}")
