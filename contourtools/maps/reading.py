"""Reads contour maps in whatever form they come."""

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, UsageError, about, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.core.protocols import GeoInterface, follows
from contourtools.crs import systems
from contourtools.formats import vector
from contourtools.formats.files import PathOrFile, load, name_of
from contourtools.formats.raster import grids
from contourtools.formats.vector.entries import Entry, NoContours, NoSuchField, NotAMap, entries, is_companion
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.formats.vector.usgs import hydrography
from contourtools.maps import heights, water_layers
from contourtools.maps.merging import merge

MapSource = PathOrFile | GeoInterface

# Modules that each have `recognises` and `read`. They are imported in turn, so that a format pays for no later one.
_FORMATS = ("geopackage", "usgs.sdts", "geojson", "usgs.dlg", "dxf.drawing", "gdal_vectors", "gmt", "unreadable")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xyz")


class _Found(NamedTuple):
    """A map, a layer that may be one, or the reason why a file has neither. `given` numbers the input."""

    given: int
    name: str
    content: Contours | Layer | NoContours


def read_contours(
    *files: MapSource,
    field: str | None = None,
    layer: str | Sequence[str] | None = None,
    crs: str | None = None,
    spot_heights: bool = True,
    streams: MapSource | Sequence[MapSource] = (),
    lakes: MapSource | Sequence[MapSource] = (),
    sea: MapSource | Sequence[MapSource] = (),
) -> Contours:
    """Read one map from paths or open binary files. Their content tells the format; any may be gzipped.

    Reads DLG-3 (optional format and SDTS), GeoPackage, GeoJSON and tables of x, y and z; with the `gis` extra,
    shapefiles, DXF, KML and more. A folder, zip or tar stands for the maps in it. In place of a file, it takes a
    GeoDataFrame or anything else with `__geo_interface__`.

    Every layer with heights is taken, unless `layer` names one or several. Heights come from a field with a name
    such as ELEV, or else from Z; `field` names another. `crs`, a code or WKT, is that of the result: maps in another
    are reprojected, and those with none are taken to be in it. Features stay in the order of the files.

    Water comes from a DLG's hydrography, from layers with no contours and a name such as rivers, lakes or sea, and
    from the lists of files given as `streams`, `lakes` and `sea`.
    """
    if not files:
        raise UsageError("name at least one file of contours")
    crs = crs and _checked(crs)
    inputs = _as_files(files)
    found = [one for given, file in enumerate(inputs) for one in _contents(given, file, inputs)]
    found = _selected(found, [layer] if isinstance(layer, str) else list(layer or ()), field)
    results = _with_heights(found, field, polygons_asked=bool(layer))
    results = _with_water(found, results)
    _report_unused(results, inputs)
    maps = [one.content for one in results if isinstance(one.content, Contours)]
    for kind, given in ((water_layers.STREAMS, streams), (water_layers.LAKES, lakes), (water_layers.SEA, sea)):
        maps += [water for file in _as_files(given) for water in _water_of(file, kind)]
    contours = merge(maps, crs)
    if not spot_heights and not len(contours.lines):
        raise DataError("the input has only spot heights, and they were to be left out")
    return contours if spot_heights else replace(contours, spots=np.empty((0, 3)))


def read_map_or_grid(files: Sequence[PathOrFile], nodata: float | None = None, **options: Any) -> Contours | Grid:
    """One grid, or else whatever `read_contours` reads."""
    file = files[0]
    if len(files) > 1 or (isinstance(file, str | os.PathLike) and Path(file).is_dir()):
        return read_contours(*files, **options)
    with about(name_of(file)):
        source = load(file)
    if source.path is None:  # a pipe cannot be read twice
        file = io.BytesIO(source.data)
        file.name = source.name
    if not grids.recognises(source.data, source.name):
        return read_contours(file, **options)
    if any(options.get(name) for name in ("field", "layer", "crs")):
        raise UsageError("--field, --layer and --crs are for vector maps, and the input is a grid")
    grid = grids.read(file, nodata=nodata)
    if grid.contours is None or options.get("spot_heights", True):
        return grid
    return grid.replace(contours=replace(grid.contours, spots=np.empty((0, 3))))


def read_water(file: PathOrFile, kind: str | None) -> list[Contours]:
    """The water of a file that has no contours: all of it as one kind, or else what its codes and names tell."""
    if kind:
        return _water_of(file, kind)
    contents = [one.content for one in _contents(0, file, [file])]
    named = [(one, water_layers.kind_named(one)) for one in contents if isinstance(one, Layer)]
    maps = [one for one in contents if isinstance(one, Contours)]
    if any(len(one.lines) for one in maps):
        return []
    with about(name_of(file)):
        maps += [water_layers.water_in(layer, kind, by_name=True) for layer, kind in named if kind]
    maps = [one for one in maps if one.water]
    if maps and (others := [layer.name for layer, kind in named if not kind]):
        warn(f"only its water is used, since no heights were found in {', '.join(others)}; see --field")
    return maps


def point_layers(file: PathOrFile) -> list[Layer]:
    """The layers of an input that have points, whether or not those have heights."""
    contents = (one.content for one in _contents(0, file, [file], fewest_columns=2))
    return [one for one in contents if isinstance(one, Layer) and (one.shapes.kinds == Kind.POINT).any()]


def _checked(crs: str) -> str:
    """The CRS in the form that the readers give, once it is known to be one."""
    try:
        return systems.checked(crs)
    except DataError as error:
        raise UsageError(str(error)) from error


def _read(entry: Entry, *, named: bool, fewest_columns: int) -> Sequence[Contours | Layer]:
    """Any text with three numbers in a row looks like a table, so in a folder only the suffix makes it one."""
    if grids.recognises(entry.data, entry.name):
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


def _contents(given: int, file: PathOrFile, files: Sequence[PathOrFile], fewest_columns: int = 3) -> list[_Found]:
    if isinstance(file, str | os.PathLike) and is_companion(name_of(file), {name_of(one).lower() for one in files}):
        return []
    found = []
    for entry in entries(file):
        named = entry.name == name_of(file)
        contents = _attempt(entry.name, partial(_read, entry, named=named, fewest_columns=fewest_columns))
        found += [
            _Found(given, entry.name, content) for content in contents if named or not isinstance(content, NotAMap)
        ]
    return found or [_Found(given, name_of(file), NotAMap("there is no contour map in it"))]


def _attempt(name: str, work: Callable[[], Sequence[Contours | Layer]]) -> Sequence[Contours | Layer | NoContours]:
    with about(name):
        try:
            return work() or [NoContours("it has no layers of features")]
        except NoContours as reason:
            return [reason]


def _selected(found: list[_Found], names: list[str], field: str | None) -> list[_Found]:
    """Without the layers that were not asked for. What was asked for must exist."""
    layers = [one.content for one in found if isinstance(one.content, Layer)]
    if not layers and not any(isinstance(one.content, Contours) for one in found):
        return found
    present = sorted({layer.name for layer in layers})
    for name in names:
        if name.casefold() not in map(str.casefold, present):
            raise DataError(f"there is no layer {name}; the layers are: {', '.join(present) or 'none'}")
    wanted = [layer for layer in layers if not names or layer.name.casefold() in map(str.casefold, names)]
    if field is not None and not any(heights.field_named(layer, field) for layer in wanted):
        listed = ", ".join(dict.fromkeys(name for layer in wanted for name in layer.fields))
        raise NoSuchField(f"there is no field {field}; the fields are: {listed or 'none'}")
    return [one for one in found if not isinstance(one.content, Layer) or one.content in wanted]


def _with_heights(found: list[_Found], field: str | None, *, polygons_asked: bool) -> list[_Found]:
    """Each layer as a map. Polygons are more often buildings than contours, so they count only as a last resort."""

    def converted(one: _Found, polygons: bool) -> _Found:
        if not isinstance(layer := one.content, Layer):
            return one
        return one._replace(
            content=_attempt(one.name, lambda: [heights.contours_in(layer, field, with_polygons=polygons)])[0]
        )

    results = [converted(one, polygons_asked) for one in found]
    if polygons_asked or _has_lines(results):
        return results
    return [converted(one, True) if _has_polygons(one) else result for one, result in zip(found, results, strict=True)]


def _has_lines(results: list[_Found]) -> bool:
    return any(isinstance(one.content, Contours) and len(one.content.lines) for one in results)


def _with_water(found: list[_Found], results: list[_Found]) -> list[_Found]:
    """The results, with the layers that gave no contours as water if they are named so. Water alone is no map."""
    if all(one.content.water for one in results if isinstance(one.content, Contours)):
        refusal = NoContours(hydrography.NO_CONTOURS)
        return [one._replace(content=refusal) if isinstance(one.content, Contours) else one for one in results]

    def converted(layer: object, result: _Found) -> _Found:
        if (
            isinstance(layer, Layer)
            and isinstance(result.content, NoContours)
            and (kind := water_layers.kind_named(layer))
        ):
            with about(result.name):
                return result._replace(content=water_layers.water_in(layer, kind, by_name=True))
        return result

    return [converted(one.content, result) for one, result in zip(found, results, strict=True)]


def _as_files(sources: MapSource | Sequence[MapSource]) -> list[PathOrFile]:
    """One source or several, with a file of GeoJSON in place of each object in memory."""
    several: Sequence[Any] = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    if not any(follows(source, GeoInterface) for source in several):
        return list(several)
    from contourtools.formats.in_memory import as_geojson_file

    return [as_geojson_file(source) if follows(source, GeoInterface) else source for source in several]


def _water_of(file: PathOrFile, kind: str) -> list[Contours]:
    """Every layer of a file as one kind of water. A DLG says for itself what it holds."""
    results = [
        _attempt(one.name, partial(_as_water, one.content, kind))[0] if isinstance(one.content, Layer) else one.content
        for one in _contents(0, file, [file])
    ]
    if maps := [result for result in results if isinstance(result, Contours) and result.water]:
        return maps
    reason = next((result for result in results if isinstance(result, NoContours)), "it holds contours")
    raise DataError(f"{name_of(file)}: found no {kind}; {reason}")


def _as_water(layer: Layer, kind: str) -> list[Contours]:
    return [water_layers.water_in(layer, kind, by_name=False)]


def _has_polygons(one: _Found) -> bool:
    return isinstance(one.content, Layer) and bool((one.content.shapes.kinds == Kind.RING).any())


def _report_unused(results: list[_Found], files: Sequence[PathOrFile]) -> None:
    """An input that gives nothing gets a warning, or an error if all do. Its unused parts are told under -v,
    unless no lines were found at all: then they may be the contours, under a field that was not recognised.
    """
    used = {one.given for one in results if isinstance(one.content, Contours)}
    reasons = [(one.given, f"{one.name}: {one.content}") for one in results if isinstance(one.content, NoContours)]
    if not used:
        telling = [reason for _, reason in reasons if "--field" in reason] or [reason for _, reason in reasons]
        refusal = NotAMap if all(isinstance(one.content, NotAMap) for one in results) else NoContours
        raise refusal(telling[0] if telling else f"{name_of(files[0])}: there is no contour map in it")
    for given, reason in reasons:
        (log.info if given in used and _has_lines(results) else warn)(f"skipped {reason}")
        used.add(given)
