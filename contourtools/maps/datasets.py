"""Opening vector files of any format, and listing the layers in them."""

import os
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.formats.files import PathOrFile, get_file_name
from contourtools.formats.vector.drivers import read_vector_file
from contourtools.formats.vector.input_files import (
    NoContours,
    NoSuchField,
    NotAMap,
    is_companion,
    open_files,
)
from contourtools.formats.vector.layers import Layer
from contourtools.maps.height_field import find_field
from contourtools.maps.read_options import ReadOptions


class Skipped(NamedTuple):
    """A file, or a layer in it, that adds nothing to the map. `error_type` is raised if nothing else does either."""

    file: str
    reason: str
    error_type: type[NoContours] = NoContours


@dataclass(frozen=True)
class Dataset:
    """The contents of one vector file. All the files of a folder or archive share one `input_number`.

    `maps` come from formats such as DLG, which say what each line is. `layers` still have to be classified.
    `skipped` says why a file has neither. The `hidden` layers, such as frozen ones, are read only if they are named.
    """

    input_number: int
    name: str
    maps: Sequence[Contours] = ()
    layers: Sequence[Layer] = ()
    skipped: Sequence[Skipped] = ()
    hidden: Sequence[Layer] = ()


def open_inputs(files: Sequence[PathOrFile], options: ReadOptions) -> list[Dataset]:
    """Open files, folders and archives, with all their layers."""
    names = {get_file_name(file).lower() for file in files}
    datasets = []
    for number, file in enumerate(files):
        if not (isinstance(file, str | os.PathLike) and is_companion(get_file_name(file), names)):
            datasets += open_input(file, options.encoding, number, columns=options.columns)
    return datasets


def open_extra(file: PathOrFile, encoding: str | None, inputs: Sequence[Dataset] = ()) -> list[Dataset]:
    """Open a file of water or lines. A name that is no file's may be FILE:LAYER, or that of a layer of the `inputs`."""
    if not isinstance(file, str | os.PathLike) or os.path.lexists(file):
        return open_input(file, encoding)
    path, _, name = os.fspath(file).rpartition(":")
    datasets, name = (open_input(path, encoding), name) if os.path.lexists(path) else (inputs, os.fspath(file))
    found = [layer for layer in _list_all_layers(datasets) if layer.name.casefold() == name.casefold()]
    if found:
        return [Dataset(0, os.fspath(file), layers=found)]
    present = sorted({layer.name for layer in _list_all_layers(datasets)})
    if datasets is inputs and (len(present) < 2 or Path(name).suffix):
        return open_input(file, encoding)
    raise DataError(f"{os.fspath(file)}: no such file or layer; the layers are: {', '.join(present) or 'none'}")


def open_input(
    file: PathOrFile, encoding: str | None, number: int = 0, min_columns: int = 3, columns: str | None = None
) -> list[Dataset]:
    """Open one file, or every vector file in a folder or archive. A text table needs `min_columns` numeric columns."""
    datasets = []
    for entry in open_files(file, encoding=encoding, columns=columns):
        is_named = entry.name == get_file_name(file)
        with prefix_errors(entry.name):
            try:
                contents = read_vector_file(entry, named=is_named, min_columns=min_columns)
                if not contents:
                    raise NoContours("it has no layers of features")
                maps = [item for item in contents if isinstance(item, Contours)]
                layers = [item for item in contents if isinstance(item, Layer)]
                datasets.append(_set_hidden_aside(Dataset(number, entry.name, maps, layers)))
            except NoContours as error:
                if is_named or not isinstance(error, NotAMap):
                    datasets.append(Dataset(number, entry.name, skipped=[Skipped(entry.name, str(error), type(error))]))
    nothing = Skipped(get_file_name(file), "there is no contour map in it", NotAMap)
    return datasets or [Dataset(number, get_file_name(file), skipped=[nothing])]


def _set_hidden_aside(dataset: Dataset) -> Dataset:
    """Move the hidden layers out of a dataset's layers. If there are no others, record why."""
    shown = [layer for layer in dataset.layers if not layer.hidden]
    reasons = sorted((not layer.hidden.is_notable, layer.hidden.reason) for layer in dataset.layers if layer.hidden)
    skipped = [] if shown else [Skipped(dataset.name, reason) for _, reason in reasons[:1]]
    return replace(dataset, layers=shown, skipped=skipped, hidden=[layer for layer in dataset.layers if layer.hidden])


def _reveal_layers(dataset: Dataset, names: Sequence[str], taken: Container[Layer]) -> Dataset:
    """Add the hidden layers that are named to a dataset's layers. If none is named, report those that are skipped."""
    hidden = [layer for layer in dataset.hidden if layer not in taken]
    if named := [layer for layer in hidden if layer.name.casefold() in map(str.casefold, names)]:
        return replace(dataset, layers=[*dataset.layers, *named], skipped=())
    if dataset.layers and not names:
        for reason, is_notable in dict.fromkeys(layer.hidden for layer in hidden if layer.hidden):
            (warn if is_notable else log.info)(f"{dataset.name}: {reason}")
    return dataset


def _list_all_layers(datasets: Sequence[Dataset]) -> list[Layer]:
    return [layer for dataset in datasets for layer in (*dataset.layers, *dataset.hidden)]


def list_layers(datasets: Sequence[Dataset]) -> dict[Layer, str]:
    """Return every layer of the datasets, in order, with the name of its file."""
    return {layer: dataset.name for dataset in datasets for layer in dataset.layers}


def list_maps(datasets: Sequence[Dataset]) -> list[Contours]:
    """Return the maps that need no classification, such as those of DLG files."""
    return [contours for dataset in datasets for contours in dataset.maps]


def group_by_input(datasets: Sequence[Dataset]) -> list[list[Dataset]]:
    """Group datasets by the file, folder or archive that the user named."""
    return [list(group) for _, group in groupby(datasets, lambda dataset: dataset.input_number)]


def select_layers(datasets: list[Dataset], options: ReadOptions, taken: Container[Layer] = ()) -> list[Dataset]:
    """Keep the requested layers that are not `taken`. Raise DataError if a requested layer or field does not exist."""
    datasets = [_reveal_layers(dataset, options.layer, taken) for dataset in datasets]
    layers = list(list_layers(datasets))
    present = sorted({layer.name for layer in _list_all_layers(datasets)})
    if not (layers or list_maps(datasets) or (present and options.layer)):
        return datasets
    for name in options.layer:
        if name.casefold() not in map(str.casefold, present):
            raise DataError(f"there is no layer {name}; the layers are: {', '.join(present) or 'none'}")
    requested = {name.casefold() for name in options.layer}
    selected = [layer for layer in layers if not requested or layer.name.casefold() in requested]
    selected = [layer for layer in selected if layer not in taken]
    if options.field is not None and not any(find_field(layer, options.field) for layer in selected):
        listed = ", ".join(dict.fromkeys(name for layer in selected for name in layer.fields))
        advice = "" if listed.isascii() else "; if they look garbled, give `encoding`"
        raise NoSuchField(f"there is no field {options.field}; the fields are: {listed or 'none'}{advice}")
    return [replace(dataset, layers=[layer for layer in dataset.layers if layer in selected]) for dataset in datasets]
