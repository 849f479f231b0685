"""Reads contour maps in whatever form they come."""

import io
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Mask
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
from contourtools.lines.outlines import HULL, hull_of
from contourtools.maps import ground_layers, outliers, survey_layers, water_layers
from contourtools.maps.candidates import field_named
from contourtools.maps.choosing import UnknownHeights
from contourtools.maps.ground_layers import Choice, NotGround, Request, Verdicts
from contourtools.maps.heights import contours_in, unlabelled_lines
from contourtools.maps.lake_beds import with_beds
from contourtools.maps.merging import merge

MapSource = PathOrFile | GeoInterface

# Modules that each have `recognises` and `read`. They are imported in turn, so that a format pays for no later one.
_FORMATS = ("geopackage", "usgs.sdts", "geojson", "usgs.dlg", "dxf.drawing", "gdal_vectors", "gmt", "unreadable")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xyz")


class Found(NamedTuple):
    """A map, a layer that may be one, or the reason why a file has neither. `given` numbers the input."""

    given: int
    name: str
    content: Contours | Layer | NoContours
    is_deep: bool = False  # whether its heights were depths


def read_contours(
    *files: MapSource,
    field: str | None = None,
    layer: str | Sequence[str] | None = None,
    crs: str | None = None,
    spot_heights: bool = True,
    depths: bool = False,
    streams: MapSource | Sequence[MapSource] = (),
    lakes: MapSource | Sequence[MapSource] = (),
    sea: MapSource | Sequence[MapSource] = (),
    boundary: MapSource | None = None,
    breaklines: MapSource | Sequence[MapSource] = (),
    cliffs: MapSource | Sequence[MapSource] = (),
) -> Contours:
    """Read one map from files of contours, spot heights and water.

    Reads DLG-3 (optional format and SDTS), GeoPackage, GeoJSON and tables; with the `gis` extra, shapefiles, DXF, KML
    and more. Content tells the format, and any file may be gzipped. A folder, zip or tar stands for the maps in it.

    The heights of a layer are the field, the Z or the layer names that make a terrain, with neighbouring lines in step.
    Names break ties. Layers that contradict the contours, heights that mark a void, and strays are left out.

    Parameters
    ----------
    *files : path, binary file, or object with ``__geo_interface__``
        The inputs, such as paths or a GeoDataFrame. Features stay in their order.
    field : str, optional
        The field that holds the heights, or ``"Z"`` for the geometry's own.
    layer : str or list of str, optional
        The layers to take. By default, all that have heights.
    crs : str, optional
        The CRS of the result, as a code or WKT. Maps in another are reprojected, and those with none are given it.
    spot_heights : bool
        Whether to keep the spot heights.
    depths : bool
        Whether the layers' numbers are depths, positive downward, from which to make negative heights.
    streams, lakes, sea : file or list of files
        Water for `dem`. It also comes from a DLG's hydrography, and from layers with a name such as rivers or lakes.
        Depths within a lake count from its level, and make its bed.
    boundary : file or "hull", optional
        Polygons round the surveyed ground, or ``"hull"`` for an outline that follows the data into their bays.
    breaklines : file or list of files
        Lines along which the slope may change sharply, with or without Z. A line of `files` whose Z varies is one too.
    cliffs : file or list of files
        Lines across which the height may jump.

    Returns
    -------
    Contours
        All the inputs, in one CRS and one unit of height.

    Raises
    ------
    DataError
        If a file is damaged, holds no contours, or leaves its heights in doubt; or if a boundary, breaklines or cliffs
        are empty or off the map.

    Warns
    -----
    DataWarning
        If anything with a height is left out, or a field is taken for depths unasked.

    Examples
    --------
    >>> contours = ct.read_contours("sample_data/jacksboro.opt.gz")
    >>> contours.unit, len(contours.lines) > 100
    ('metre', True)
    """
    if not files:
        raise UsageError("name at least one file of contours")
    crs = crs and checked_crs(crs)
    names = [layer] if isinstance(layer, str) else list(layer or ())
    found = contents_of(_as_files(files), names, field)
    ground = found_maps(found, verdicts_on(found, Request(field, depths, bool(names))))
    is_hull = isinstance(boundary, str) and boundary == HULL
    given = {
        water_layers.STREAMS: _as_files(streams),
        water_layers.LAKES: _as_files(lakes),
        water_layers.SEA: _as_files(sea),
        survey_layers.BOUNDARY: [] if is_hull or boundary is None else _as_files([boundary]),
        survey_layers.BREAKLINES: _as_files(breaklines),
        survey_layers.CLIFFS: _as_files(cliffs),
    }
    others = [part for kind, own in given.items() for file in own for part in read_as(file, kind)]
    contours = merged_with_beds(ground, others, crs)
    for kind in (kind for kind in survey_layers.KINDS if given[kind]):
        survey_layers.require_on_map(contours, kind, ", ".join(map(name_of, given[kind])))
    if is_hull:
        contours = replace(contours, boundary=hull_of(contours))
    return contours if spot_heights else without_spots(contours)


def contents_of(files: Sequence[PathOrFile], layers: Sequence[str], field: str | None) -> list[Found]:
    """What the files hold, but for the layers that were not asked for."""
    return _selected([one for given, file in enumerate(files) for one in _contents(given, file, files)], layers, field)


def verdicts_on(found: list[Found], request: Request) -> Verdicts:
    """Where each layer has its heights, or why it has none."""
    inputs = [{one.content: one.name for one in own if isinstance(one.content, Layer)} for own in _by_input(found)]
    return ground_layers.judge(inputs, request, has_lines=_has_lines(found))


def found_maps(
    found: list[Found], verdicts: Verdicts, *, whole: bool = True, unlabelled: list[Contours] | None = None
) -> list[Found]:
    """Each layer that is ground, water or breaklines as a map. Only a file that is `whole` can show its strays.

    Given a list of `unlabelled` maps, the lines of the ground's layers that have no height go there.
    """
    results = [one for own in _by_input(found) for one in _with_heights(own, verdicts, whole, unlabelled)]
    results = _with_breaklines(found, _with_water(found, results), verdicts)
    _report_unused(results)
    return [one for one in results if isinstance(one.content, Contours)]


def merged_with_beds(ground: list[Found], others: list[Contours], crs: str | None) -> Contours:
    """One map of them all, in which depths count from the levels of their lakes."""
    maps = [one.content for one in ground if isinstance(one.content, Contours)]
    are_deep = [one.is_deep for one in ground]
    deep_lines = np.repeat(are_deep, [len(one.lines) for one in maps])
    deep_spots = np.repeat(are_deep, [len(one.spots) for one in maps])
    return with_beds(merge([*maps, *others], crs), deep_lines, deep_spots)


def without_spots(contours: Contours) -> Contours:
    if not len(contours.lines):
        raise DataError("the input has only spot heights, and they were to be left out")
    return replace(contours, spots=np.empty((0, 3)))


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
    if any(options.get(name) for name in ("field", "layer", "crs", "depths")):
        raise UsageError("--field, --layer, --crs and --depths are for vector maps, and the input is a grid")
    grid = grids.read(file, nodata=nodata)
    if grid.contours is None or options.get("spot_heights", True):
        return grid
    return grid.replace(contours=replace(grid.contours, spots=np.empty((0, 3))))


def read_as(file: PathOrFile, kind: str) -> list[Contours]:
    """Every layer of a file as one kind of water, or as a boundary, breaklines or cliffs.

    A DLG says for itself what water it holds.
    """
    is_water = kind not in survey_layers.KINDS

    def converted(layer: Layer) -> list[Contours]:
        return [
            water_layers.water_in(layer, kind, by_name=False) if is_water else survey_layers.survey_part(layer, kind)
        ]

    results = [
        _attempt(one.name, partial(converted, one.content))[0] if isinstance(one.content, Layer) else one.content
        for one in _contents(0, file, [file])
    ]
    maps = [one for one in results if isinstance(one, Contours) and (one.water if is_water else getattr(one, kind))]
    if not maps:
        reason = next((result for result in results if isinstance(result, NoContours)), "it holds contours")
        raise DataError(f"{name_of(file)}: found no {kind}; {reason}")
    if kind == survey_layers.BOUNDARY and len(maps) > 1:
        outlines = [merge([one], maps[0].crs).boundary for one in maps]
        return [replace(maps[0], boundary=survey_layers.united(outlines, with_holes=True))]
    return maps


def read_companions(file: PathOrFile) -> list[Contours]:
    """What a file with no contours adds to other maps: the water that its codes and names tell of, and breaklines."""
    contents = [one.content for one in _contents(0, file, [file])]
    named = [(one, water_layers.kind_named(one)) for one in contents if isinstance(one, Layer)]
    maps = [one for one in contents if isinstance(one, Contours)]
    if any(len(one.lines) for one in maps):
        return []
    with about(name_of(file)):
        maps += [water_layers.water_in(layer, kind, by_name=True) for layer, kind in named if kind]
    maps = [one for one in maps if one.water]
    sloping = {layer: survey_layers.sloping_parts(layer) for layer, kind in named if not kind}
    if maps and (others := [layer.name for layer, parts in sloping.items() if not parts.any()]):
        warn(f"only its water is used, since no heights were found in {', '.join(others)}; see --field")
    found = (survey_layers.sloping_breaklines(layer, parts, None) for layer, parts in sloping.items() if parts.any())
    return [*maps, *filter(None, found)]


def point_layers(file: PathOrFile) -> list[Layer]:
    """The layers of an input that have points, whether or not those have heights."""
    contents = (one.content for one in _contents(0, file, [file], fewest_columns=2))
    return [one for one in contents if isinstance(one, Layer) and (one.shapes.kinds == Kind.POINT).any()]


def checked_crs(crs: str) -> str:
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


def _contents(given: int, file: PathOrFile, files: Sequence[PathOrFile], fewest_columns: int = 3) -> list[Found]:
    if isinstance(file, str | os.PathLike) and is_companion(name_of(file), {name_of(one).lower() for one in files}):
        return []
    found = []
    for entry in entries(file):
        named = entry.name == name_of(file)
        contents = _attempt(entry.name, partial(_read, entry, named=named, fewest_columns=fewest_columns))
        found += [
            Found(given, entry.name, content) for content in contents if named or not isinstance(content, NotAMap)
        ]
    return found or [Found(given, name_of(file), NotAMap("there is no contour map in it"))]


def _attempt(name: str, work: Callable[[], Sequence[Contours | Layer]]) -> Sequence[Contours | Layer | NoContours]:
    with about(name):
        try:
            return work() or [NoContours("it has no layers of features")]
        except NoContours as reason:
            return [reason]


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


def _by_input(found: list[Found]) -> list[list[Found]]:
    return [list(own) for _, own in groupby(found, lambda one: one.given)]


def _with_heights(own: list[Found], verdicts: Verdicts, whole: bool, unlabelled: list[Contours] | None) -> list[Found]:
    """The contents of one input, with each layer as a map, or as the reason why it is none."""
    results, maps = list(own), {}
    for index, (_, name, layer, _) in enumerate(own):
        if not isinstance(layer, Layer):
            continue
        if isinstance(verdict := verdicts[layer], NoContours):
            results[index] = own[index]._replace(content=verdict)
            continue
        elsewhere = _spare_slopes(layer, verdict)
        if unlabelled is not None and verdict.heights.ndim == 1:
            lacking = np.isnan(verdict.heights) & (layer.shapes.kinds == Kind.LINE) & ~elsewhere
            unlabelled.append(unlabelled_lines(layer, lacking))
            elsewhere |= lacking
        with about(name):
            maps[index] = contours_in(layer, verdict, elsewhere)
        results[index] = own[index]._replace(is_deep=verdict.downward)
    drawing = any(isinstance(one.content, Layer) and one.content.drawing for one in own)
    kept = outliers.without_markers([*maps.values()], drawing=drawing, unlabelled=unlabelled)
    for index, contours in zip(maps, kept, strict=True):
        results[index] = results[index]._replace(content=outliers.without_strays(contours) if whole else contours)
    return results


def _spare_slopes(layer: Layer, verdict: Choice | NoContours) -> Mask:
    """The sloping lines of a layer that are not contours."""
    if isinstance(verdict, NoContours):
        is_spare = np.full(len(layer.shapes.kinds), not isinstance(verdict, NotGround))
    else:
        is_spare = np.isnan(verdict.heights) if verdict.heights.ndim == 1 else np.zeros(len(verdict.heights), bool)
    return is_spare & survey_layers.sloping_parts(layer) if is_spare.any() else is_spare


def _with_breaklines(found: list[Found], results: list[Found], verdicts: Verdicts) -> list[Found]:
    """The results, with a map of breaklines for each layer's sloping lines. Breaklines alone are no map."""
    maps = [one.content for one in results if isinstance(one.content, Contours) and not one.content.water]
    if not maps:
        return results
    ground = max(maps, key=lambda one: len(one.lines.vertices))
    extended = []
    for (_, _, layer, _), result in zip(found, results, strict=True):
        is_water = isinstance(result.content, Contours) and result.content.water
        breaklines = None
        if isinstance(layer, Layer) and not is_water and (sloping := _spare_slopes(layer, verdicts[layer])).any():
            with about(result.name):
                breaklines = survey_layers.sloping_breaklines(layer, sloping, ground)
        if breaklines is None or isinstance(result.content, Contours):
            extended.append(result)
        if breaklines is not None:
            extended.append(Found(result.given, result.name, breaklines))
    return extended


def _has_lines(results: list[Found]) -> bool:
    return any(isinstance(one.content, Contours) and len(one.content.lines) for one in results)


def _with_water(found: list[Found], results: list[Found]) -> list[Found]:
    """The results, with the layers that gave no contours as water if they are named so. Water alone is no map."""
    if all(one.content.water for one in results if isinstance(one.content, Contours)):
        refusal = NoContours(hydrography.NO_CONTOURS)
        return [one._replace(content=refusal) if isinstance(one.content, Contours) else one for one in results]

    def converted(layer: object, result: Found) -> Found:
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


def _report_unused(results: list[Found]) -> None:
    """Warn of each input that gives nothing, and refuse if all do.

    The unused parts of an input are told under -v, unless no lines were found at all, when they may be the contours.
    """
    used = {one.given for one in results if isinstance(one.content, Contours)}
    unused = [one for one in results if isinstance(one.content, NoContours)]
    if not results:
        raise NotAMap("there is no contour map among the files")
    if not used:
        telling = min(unused, key=lambda one: not isinstance(one.content, UnknownHeights))
        kinds = {type(one.content) for one in unused}
        refusal = UnknownHeights if UnknownHeights in kinds else NotAMap if kinds == {NotAMap} else NoContours
        raise refusal(f"{telling.name}: {telling.content}")
    for given, name, reason, _ in unused:
        (log.info if given in used and _has_lines(results) else warn)(f"skipped {name}: {reason}")
        used.add(given)
