"""Reading each input of a batch once, into a file of vectors and a short description for planning."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contourtools import __version__
from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, LineFlag
from contourtools.core.errors import prefix_errors, warn
from contourtools.core.heights import convert_unit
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
