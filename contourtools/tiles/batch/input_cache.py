"""Reads an input once, into a file of its vectors and a short description from which a batch is planned."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, LineFlag
from contourtools.core.errors import prefix_errors, warn
from contourtools.formats.vector.input_files import NoContours, NotAMap
from contourtools.geometry.polylines import Bounds
from contourtools.lines.hull import find_hull
from contourtools.lines.levels import infer_interval
from contourtools.lines.normalise import normalise_contours
from contourtools.maps import merging
from contourtools.maps.choosing import UnknownHeights
from contourtools.maps.parts import read_parts
from contourtools.tiles.batch.cached_vectors import write_vectors
from contourtools.tiles.batch.inputs import Input, is_named_as_a_map


class Reading(NamedTuple):
    """The options of `read_contours`, and whether the boundary is the `hull`."""

    field: str | None = None
    layer: tuple[str, ...] = ()
    crs: str | None = None
    spot_heights: bool = True
    depths: bool = False
    hull: bool = False


class ReferenceSystem(NamedTuple):
    """A map's CRS, the unit of its coordinates, and the `unit` of its heights. Each is None if not stated."""

    crs: str | None = None
    ground_unit: str | None = None
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class CachedInput:
    """An input as the cache holds it. It came in the `native` system, and its file of `vectors` is in `system`.

    `digest` changes with anything that could change a tile.
    `extent` is the box round its neatlines, or else round its heights, and None if it has no such thing. `bounds` hold
    all of it. `lines` counts the vertices of its contours. `hull` has rings round its data, if those were asked for.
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


def cache_input(
    source: Input, reading: Reading, system: ReferenceSystem | None, path: Path | None
) -> CachedInput | None:
    """Write an input's vectors to a path, in its own system or in another, and describe it.

    With no path it is only described. Returns None for a file that was only found in a folder, and is not a map.
    """
    expected = not source.found or is_named_as_a_map(source.path)
    if not expected and source.path.is_file() and not source.path.stat().st_size:
        return None
    summary = _Summary(reading, system)
    try:
        digest = write_vectors(path, summary.parts_of(source))
    except NoContours as reason:
        stranger = isinstance(reason, NotAMap)
        if not source.found or isinstance(reason, UnknownHeights) or (stranger and expected):
            raise
        if not stranger:
            warn(f"skipped {reason}")
        return None
    return summary.described(source.name, path or Path(), digest)


class _Summary:
    """Brings the parts of a map into one system, and notes what is in them as they pass."""

    def __init__(self, reading: Reading, system: ReferenceSystem | None) -> None:
        self._reading = reading
        self._system = system
        self._native = ReferenceSystem()
        self._corners: dict[str, list[Doubles]] = {"heights": [], "others": [], "neatlines": []}
        self._levels = [np.empty(0)]
        self._intervals = set[float | None]()
        self._neatlines: list[list[list[float]]] = []
        self._lines = 0
        self._hull: list[Doubles] = []

    def parts_of(self, source: Input) -> Iterator[Contours]:
        options = {name: value for name, value in self._reading._asdict().items() if name != "hull"}
        for number, part in enumerate(read_parts(source.path, source.kind, **options)):
            with prefix_errors(str(source.path)):
                if not len(part.lines) + len(part.spots):  # water and breaklines are read in their own CRS
                    part = _in_crs(part, self._reading.crs)
                if not number:
                    self._native = ReferenceSystem(part.crs, part.ground_unit, part.unit)
                system = self._system = self._system or self._native
                part = merging.in_unit(_in_crs(part, system.crs), system.unit)
                self._intervals |= {part.interval} if len(part.lines) else set()
                self._note(part := normalise_contours(part))
            yield part

    def _note(self, part: Contours) -> None:
        self._lines += len(part.lines.vertices)
        self._levels.append(part.heights[part.flags & LineFlag.SUPPLEMENTARY.value == 0])
        self._neatlines += [part.neatlines[index].tolist() for index in range(len(part.neatlines))]
        if self._reading.hull and len(part.lines.vertices) + len(part.spots) > 1:
            rings = find_hull(part)
            self._hull += [rings[index] for index in range(len(rings))]
        for name, tables in {
            "heights": (part.lines.vertices, part.spots[:, :2]),
            "others": (each.vertices for each in (part.water.streams, part.water.shores, part.breaklines, part.cliffs)),
            "neatlines": (part.neatlines.vertices,),
        }.items():
            self._corners[name] += [pick(points, 0) for points in tables if len(points) for pick in (np.min, np.max)]

    def described(self, name: str, path: Path, digest: str) -> CachedInput:
        heights, others, neatlines = self._corners.values()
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
            extent=_box(neatlines or heights) if heights or (neatlines and not others) else None,
            bounds=_box(heights + others + neatlines),
            neatlines=[*map(np.array, self._neatlines)],
            lines=self._lines,
            hull=self._hull,
        )


def _in_crs(part: Contours, crs: str | None) -> Contours:
    """Reproject a part. Its unit is put back, since merging forgets that of a map with only water."""
    return replace(merging.merge([part], crs), unit=part.unit) if crs and crs != part.crs else part


def _box(corners: list[Doubles]) -> Bounds:
    if not corners:
        raise NoContours("there are no contours and no spot heights")
    (west, south), (east, north) = np.min(corners, 0).tolist(), np.max(corners, 0).tolist()
    return west, south, east, north
