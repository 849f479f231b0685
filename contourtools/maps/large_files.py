"""Reading a map one part at a time, so that a GeoPackage or shapefile may be larger than memory."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from contourtools.core.contours import Contours
from contourtools.core.errors import prefix_errors
from contourtools.formats.vector.input_files import NoContours, NoSuchField
from contourtools.formats.vector.layers import Layer
from contourtools.formats.vector.partitions import split_file
from contourtools.geometry import polylines
from contourtools.maps import sampling
from contourtools.maps.classify import Classification, classify_layers
from contourtools.maps.conversion import convert_companion_file
from contourtools.maps.datasets import Dataset, list_layers, open_input, open_inputs, select_layers
from contourtools.maps.height_field import needs_neighbours
from contourtools.maps.read import read_extra_file, read_map
from contourtools.maps.read_options import ReadOptions
from contourtools.maps.survey import negate_depths
from contourtools.maps.water import guess_kind

PART_BYTES = 32 << 20
_MIN_SAMPLE_SHAPES = 20  # per layer: with fewer, the first part says more about the layer than the sample does


class _CannotSplit(Exception):
    """The file holds filled bands, which cannot be converted without their neighbours."""


def read_parts(path: Path, options: ReadOptions, kind: str | None = None) -> Iterator[Contours]:
    """Yield the parts of a map, or those of a file given as a `kind` of water, breaklines or cliffs.

    Unlike `read_contours`, this accepts a file that has only water or breaklines. It never computes a hull.
    """
    options = options._replace(hull=False)
    try:
        yield from _read_each(_split_file(path), options, kind, _PartClassifier(path, options))
    except _CannotSplit:  # raised before the first part is yielded
        yield from _read_each(iter([path]), options, kind, None)


def _read_each(
    files: Iterator[Path | BinaryIO], options: ReadOptions, kind: str | None, classifier: "_PartClassifier | None"
) -> Iterator[Contours]:
    """Yield the maps in each part of a file. Raise an error only if no part holds anything."""
    first_error, is_empty = None, True
    for file in files:
        try:
            if kind:
                maps = read_extra_file(file, kind, options.encoding)
                maps = [negate_depths(part) if options.depths else part for part in maps]
            else:
                classify_part = None if isinstance(file, Path) else classifier
                maps = [read_map([file], options, allow_no_lines=True, classify_part=classify_part).contours]
                if _may_be_lakes(maps[0]) and not options.layer:
                    maps = _read_companion(file, options) or maps
        except (NoContours, NoSuchField) as error:
            first_error = first_error or error.with_traceback(None)
            maps = _read_companion(file, options, strict=isinstance(error, NoSuchField))
        is_empty = is_empty and not maps
        yield from maps
    if first_error and is_empty:
        raise first_error


class _PartClassifier:
    """Classifies the layers of a large file once, and applies that classification to each of its parts."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        self._shared: Classification | None = None

    def __call__(self, part: list[Dataset]) -> Classification:
        layers = list_layers(part)
        if layers and self._shared is None:
            self._shared = self._classify_file(list(layers))
        return self._shared.apply_by_name(layers) if self._shared else Classification({})

    def _classify_file(self, first_part: list[Layer]) -> Classification:
        """Classify the whole file's layers: from its first part if that is enough, or else from a sample."""
        is_obvious = len(first_part) == 1 and not needs_neighbours(first_part[0], self._options.field)
        layers = first_part if is_obvious else self._sample_layers(first_part)
        classification = classify_layers([Dataset(0, str(self._path), layers=layers)], self._options)
        if any(choice.is_bands for choice in classification.chosen.values()):
            raise _CannotSplit
        return classification

    def _sample_layers(self, first_part: list[Layer]) -> list[Layer]:
        """Gather each layer's shapes in one small window from every part. The lines of one part are not neighbours."""
        vertices = max((layer.shapes.vertices for layer in first_part), key=len)
        window = sampling.choose_window(vertices, 1 / _count_parts(self._path))
        pieces: dict[str, list[Layer]] = {layer.name: [] for layer in first_part}
        for file in _split_file(self._path):
            for layer in list_layers(select_layers(open_inputs([file], self._options), self._options)):
                pieces[layer.name].append(sampling.clip_layer(layer, window))
        samples = [sampling.concatenate_layers(pieces[layer.name]) for layer in first_part]
        return [
            sample if len(sample.shapes.kinds) >= min(_MIN_SAMPLE_SHAPES, len(layer.shapes.kinds)) else layer
            for sample, layer in zip(samples, first_part, strict=True)
        ]


def _may_be_lakes(contours: Contours) -> bool:
    """Test whether a map has only closed lines. Lakes with levels look like that when they are alone in a file."""
    has_more = len(contours.spots) or contours.water or contours.breaklines
    return bool(polylines.is_closed(contours.lines).all()) and not has_more


def _read_companion(file: Path | BinaryIO, options: ReadOptions, *, strict: bool = False) -> list[Contours]:
    """Read a file again, for only its water and breaklines. If `strict`, a file that has contours too gives nothing."""
    if not isinstance(file, Path):
        file.seek(0)
    datasets = open_input(file, options.encoding, columns=options.columns)
    if strict and not all(map(guess_kind, classify_layers(datasets, options._replace(field=None)).chosen)):
        return []
    return convert_companion_file(datasets)


def _count_parts(path: Path) -> int:
    return -(-path.stat().st_size // PART_BYTES) if path.is_file() else 1


def _split_file(path: Path) -> Iterator[Path | BinaryIO]:
    """Yield each part as a file in memory, or the path itself if the file is small or cannot be split."""
    count = _count_parts(path)
    is_split = False
    with prefix_errors(str(path)):
        for data in split_file(path, count) if count > 1 else ():
            file = io.BytesIO(data)
            file.name = str(path)
            is_split = True
            yield file
    if not is_split:
        yield path
