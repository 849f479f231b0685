"""Opens files of any vector format, and lists the maps and layers in them."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import NamedTuple

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, prefix_errors
from contourtools.formats import vector
from contourtools.formats.files import PathOrFile, get_file_name
from contourtools.formats.raster import grids
from contourtools.formats.vector.input_files import (
    NoContours,
    NoSuchField,
    NotAMap,
    VectorFile,
    is_companion,
    open_files,
)
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps.candidates import field_named

# Modules that each have `recognises` and `read`. They are imported in turn, so that a format pays for no later one.
_FORMATS = ("geopackage", "usgs.sdts", "geojson", "usgs.dlg", "dxf.drawing", "gdal_vectors", "gmt", "unreadable")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xyz")


class Found(NamedTuple):
    """A map, a layer that may be one, or the reason why a file has neither. `given` numbers the input."""

    given: int
    name: str
    content: Contours | Layer | NoContours
    is_deep: bool = False  # whether its heights were depths


def contents_of(files: Sequence[PathOrFile], layers: Sequence[str], field: str | None) -> list[Found]:
    """What the files hold, but for the layers that were not asked for."""
    return _selected(
        [one for given, file in enumerate(files) for one in file_contents(given, file, files)], layers, field
    )


def point_layers(file: PathOrFile) -> list[Layer]:
    """The layers of an input that have points, whether or not those have heights."""
    contents = (one.content for one in file_contents(0, file, [file], fewest_columns=2))
    return [one for one in contents if isinstance(one, Layer) and (one.shapes.kinds == Kind.POINT).any()]


def file_contents(given: int, file: PathOrFile, files: Sequence[PathOrFile], fewest_columns: int = 3) -> list[Found]:
    if isinstance(file, str | os.PathLike) and is_companion(
        get_file_name(file), {get_file_name(one).lower() for one in files}
    ):
        return []
    found = []
    for entry in open_files(file):
        named = entry.name == get_file_name(file)
        contents = attempt(entry.name, partial(_read, entry, named=named, fewest_columns=fewest_columns))
        found += [
            Found(given, entry.name, content) for content in contents if named or not isinstance(content, NotAMap)
        ]
    return found or [Found(given, get_file_name(file), NotAMap("there is no contour map in it"))]


def attempt(name: str, work: Callable[[], Sequence[Contours | Layer]]) -> Sequence[Contours | Layer | NoContours]:
    with prefix_errors(name):
        try:
            return work() or [NoContours("it has no layers of features")]
        except NoContours as reason:
            return [reason]


def _read(entry: VectorFile, *, named: bool, fewest_columns: int) -> Sequence[Contours | Layer]:
    """Any text with three numbers in a row looks like a table, so in a folder only the suffix makes it one."""
    if grids.is_grid_file(entry.data, entry.name):
        raise NotAMap("this is a grid, not a vector map; to trace the contours of a DEM, use contour")
    for name in _FORMATS:
        if (module := import_module(f"{vector.__name__}.{name}")).recognises(entry):
            return module.read(entry)
    if named or entry.file_name.endswith(_TABLE_SUFFIXES):
        tables = import_module(f"{vector.__name__}.tables.reading")
        if tables.recognises(entry, fewest_columns):
            return tables.read(entry, fewest_columns)
    raise NotAMap(
        f"this is not a contour map that can be read (it begins {entry.data[:12]!r}); expected DLG, SDTS, GeoPackage, "
        "GeoJSON, shapefile, geodatabase, DXF, DGN, KML, GML, MapInfo, FlatGeobuf, GMT or a table of x, y and z"
    )


def _selected(found: list[Found], names: Sequence[str], field: str | None) -> list[Found]:
    """Without the layers that were not asked for. What was asked for must exist."""
    layers = [one.content for one in found if isinstance(one.content, Layer)]
    if not layers and not any(isinstance(one.content, Contours) for one in found):
        return found
    present = sorted({layer.name for layer in layers})
    for name in names:
        if name.casefold() not in map(str.casefold, present):
            raise DataError(f"there is no layer {name}; the layers are: {', '.join(present) or 'none'}")
    wanted = [layer for layer in layers if not names or layer.name.casefold() in map(str.casefold, names)]
    if field is not None and not any(field_named(layer, field) for layer in wanted):
        listed = ", ".join(dict.fromkeys(name for layer in wanted for name in layer.fields))
        raise NoSuchField(f"there is no field {field}; the fields are: {listed or 'none'}")
    return [one for one in found if not isinstance(one.content, Layer) or one.content in wanted]
