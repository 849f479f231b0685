"""Reads a map a part at a time, so that a GeoPackage or a shapefile may be larger than the memory.

The usual readers read each part, but where the heights are is decided once, for them all.
"""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from contourtools.core.contours import Contours
from contourtools.core.errors import prefix_errors
from contourtools.formats.vector.input_files import NoContours, NoSuchField
from contourtools.formats.vector.layers import Layer
from contourtools.formats.vector.partitions import split_file
from contourtools.geometry import polylines
from contourtools.maps import reading, sampling
from contourtools.maps.choosing import needs_evidence
from contourtools.maps.contents import Found, contents_of
from contourtools.maps.ground_layers import Choice, Request, Verdicts
from contourtools.maps.layer_roles import found_maps, verdicts_on

PART_BYTES = 32 << 20
_FEWEST_SHAPES = 20  # of a layer, in the sample: with fewer, the first part tells more of it


def read_parts(path: Path, kind: str | None = None, **options: Any) -> Iterator[Contours]:
    """The parts of a map, by the options of `read_contours`; or those of a file given as a `kind` of water or line.

    Unlike `read_contours`, this accepts a map that has nothing but water or breaklines.
    """
    reader = _Reader(path, **options)
    refusal = None
    is_empty = True
    for file in _split(path):
        try:
            parts = reading.read_as(file, kind) if kind else reader.maps_in(file)
        except (NoContours, NoSuchField) as reason:
            refusal = refusal or reason.with_traceback(None)
            parts = _companions_in(file)
        is_empty = is_empty and not parts
        yield from parts
        if reader.has_read_all:
            break
    if refusal and is_empty:
        raise refusal


@dataclass
class _Reader:
    """Reads the parts of one file alike."""

    path: Path
    field: str | None = None
    layer: Sequence[str] = ()
    crs: str | None = None
    spot_heights: bool = True
    depths: bool = False
    has_read_all: bool = False
    _settled: dict[str, Choice | NoContours] | None = None

    def maps_in(self, file: Path | BinaryIO) -> list[Contours]:
        found = self._contents(file)
        if file is not self.path:
            self._settled = self._settled or self._verdicts_by_name(_layers(found))
            if any(isinstance(one, Choice) and one.heights.ndim > 1 for one in self._settled.values()):
                return self.maps_in(self.path)  # a filled band means nothing without its neighbours
            verdicts = {one: _applied(self._settled[one.name], one) for one in _layers(found)}
        else:
            self.has_read_all = True
            verdicts = self._verdicts(found)
        maps = found_maps(found, verdicts, whole=self.has_read_all)
        contours = reading.merged_with_beds(maps, [], self.crs and reading.checked_crs(self.crs))
        if _are_rings_alone(contours) and not self.layer and (water := _companions_in(file)):
            return water
        return [contours if self.spot_heights else reading.without_spots(contours)]

    def _contents(self, file: Path | BinaryIO) -> list[Found]:
        return contents_of([file], self.layer, self.field)

    def _verdicts(self, found: list[Found]) -> Verdicts:
        return verdicts_on(found, Request(self.field, self.depths, bool(self.layer)))

    def _verdicts_by_name(self, first: list[Layer]) -> dict[str, Choice | NoContours]:
        """The verdicts on the whole file, given the layers of its first part."""
        is_obvious = len(first) <= 1 and not any(needs_evidence(one, self.field) for one in first)
        layers = first if is_obvious else self._samples(first)
        verdicts = self._verdicts([Found(0, str(self.path), one) for one in layers])
        return {one.name: verdict for one, verdict in verdicts.items()}

    def _samples(self, first: list[Layer]) -> list[Layer]:
        """Each layer in a small window, gathered from every part, since the lines of one part are not neighbours."""
        vertices = max((one.shapes.vertices for one in first), key=len)
        window = sampling.window_on(vertices, 1 / _count_of_parts(self.path))
        pieces: dict[str, list[Layer]] = {one.name: [] for one in first}
        for file in _split(self.path):
            for one in _layers(self._contents(file)):
                pieces[one.name].append(sampling.layer_within(one, window))
        samples = [sampling.joined_layer(pieces[one.name]) for one in first]
        return [
            sample if len(sample.shapes.kinds) >= min(_FEWEST_SHAPES, len(one.shapes.kinds)) else one
            for sample, one in zip(samples, first, strict=True)
        ]


def _layers(found: list[Found]) -> list[Layer]:
    return [one.content for one in found if isinstance(one.content, Layer)]


def _applied(verdict: Choice | NoContours, part: Layer) -> Choice | NoContours:
    if isinstance(verdict, NoContours):
        return verdict
    choice = verdict.applied_to(part) if len(part.shapes.kinds) else None
    return choice if choice and not choice.candidate.is_empty else NoContours(f"the layer {part.name} has no heights")


def _are_rings_alone(contours: Contours) -> bool:
    """Whether a map may be lakes with levels, which pass for contours when they are alone in a file."""
    return bool(polylines.is_closed(contours.lines).all()) and not (
        len(contours.spots) or contours.water or contours.breaklines
    )


def _companions_in(file: Path | BinaryIO) -> list[Contours]:
    if not isinstance(file, Path):
        file.seek(0)
    return reading.read_companions(file)


def _count_of_parts(path: Path) -> int:
    return -(-path.stat().st_size // PART_BYTES) if path.is_file() else 1


def _split(path: Path) -> Iterator[Path | BinaryIO]:
    """Each part as a file in memory; or the path itself, if the file is small or cannot be split."""
    count = _count_of_parts(path)
    is_split = False
    with prefix_errors(str(path)):
        for data in split_file(path, count) if count > 1 else ():
            file = io.BytesIO(data)
            file.name = str(path)
            is_split = True
            yield file
    if not is_split:
        yield path
