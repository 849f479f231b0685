"""Reading a contour map. Every command goes through `read_map`."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, UsageError, prefix_errors
from contourtools.core.grid import Grid
from contourtools.core.protocols import FeatureReader, GeoInterface, implements_protocol
from contourtools.core.units import METRE, METRES_PER_UNIT
from contourtools.core.validation import require_choice
from contourtools.crs import systems
from contourtools.crs.vertical import adopt_vertical_crs
from contourtools.formats.files import PathOrFile, get_file_name, read_input
from contourtools.formats.raster import grids
from contourtools.formats.vector.input_files import NoContours
from contourtools.geometry import polylines
from contourtools.lines.hull import HULL, find_hull
from contourtools.maps import meshes, survey, water
from contourtools.maps.classify import Classification, classify_layers
from contourtools.maps.conversion import convert_layers
from contourtools.maps.datasets import Dataset, Skipped, list_layers, open_extra, open_inputs, select_layers
from contourtools.maps.merge import merge_maps
from contourtools.maps.read_options import ReadOptions, as_layer_names

MapSource = PathOrFile | GeoInterface | FeatureReader


class MapContents(NamedTuple):
    """The result of `read_map`. The `unlabelled` lines are in the CRS of the `contours`, with dummy heights."""

    contours: Contours
    unlabelled: Contours
    skipped: list[Skipped]


def read_contours(
    *files: MapSource,
    field: str | None = None,
    layer: str | Sequence[str] | None = None,
    crs: str | None = None,
    spot_heights: bool = True,
    depths: bool = False,
    unit: str | None = None,
    streams: MapSource | Sequence[MapSource] = (),
    lakes: MapSource | Sequence[MapSource] = (),
    sea: MapSource | Sequence[MapSource] = (),
    boundary: MapSource | None = None,
    breaklines: MapSource | Sequence[MapSource] = (),
    cliffs: MapSource | Sequence[MapSource] = (),
    encoding: str | None = None,
    columns: str | None = None,
) -> Contours:
    """Read one map from files of contours, spot heights and water.

    Reads DLG-3 (optional format and SDTS), GeoPackage, GeoJSON and tables; with the `gis` extra, shapefiles, DXF,
    LandXML, KML, xlsx and more. The format is detected from the content, and any file may be gzipped. A folder, zip
    or tar is searched for maps.

    Heights come from the field, Z coordinate or layer names in which neighbouring lines differ by one interval. Field
    names break ties. Layers that contradict the contours, nodata heights and stray shapes are left out.

    Parameters
    ----------
    *files : path, binary file, or object with ``__geo_interface__``
        The inputs, such as paths, a GeoDataFrame or an open Fiona collection. Features stay in their order.
    field : str, optional
        The field that holds the heights, or ``"Z"`` for the geometry's own.
    layer : str or list of str, optional
        The layers to read. By default, all that have heights.
    crs : str, optional
        The CRS of the result, as a code or WKT. Maps in another are reprojected, and those with none are given it.
        Heights keep their vertical datum, and are converted to the unit of its vertical part, if it has one.
    spot_heights : bool
        Whether to keep the spot heights.
    depths : bool
        Whether the layers' numbers are depths, positive downward, from which to make negative heights.
    unit : {"metre", "foot", "survey-foot"}, optional
        The unit of the heights, for files that state none; the others are converted to it. If all state one other
        unit, it is overruled with a warning, and no value changes.
    streams, lakes, sea : file or list of files
        Water for `dem`. It also comes from a DLG's hydrography, and from layers with a name such as rivers or lakes.
        Depths within a lake count from its level, and make its bed.
    boundary : file or "hull", optional
        Polygons around the surveyed area, or ``"hull"`` for a concave outline of the data. By default, filled bands
        end at their outline. Here, and for water, breaklines and cliffs, a name that is not a file's names a layer of
        `files`, and ``"FILE:LAYER"`` one of another file.
    breaklines : file or list of files
        Lines along which the slope may change sharply, with heights in Z, in a field such as ELEV, or none.
        A line of `files` whose Z varies is one too, and so is a stream with a Z.
    cliffs : file or list of files
        Lines across which the height may jump.
    encoding : str, optional
        The encoding of the files' text, such as ``"cp1252"`` or ``"cp949"``. By default it is detected.
    columns : str, optional
        The order of the columns of tables with no header, such as ``"PNEZD"``: point, northing, easting, height
        and description. ``_`` skips a column.

    Returns
    -------
    Contours
        All the inputs, in one CRS and one unit of height.

    Raises
    ------
    DataError
        If a file is damaged, holds no contours, or has ambiguous heights; or if a boundary, breaklines or cliffs
        are empty or off the map.

    Warns
    -----
    DataWarning
        If anything with a height is left out, a breakline conflicts with the contours, or a field is read as depths
        without `depths`.

    Examples
    --------
    >>> contours = ct.read_contours("sample_data/jacksboro.opt.gz")
    >>> contours.unit, len(contours.lines) > 100
    ('metre', True)
    """
    is_hull = isinstance(boundary, str) and boundary == HULL
    options = ReadOptions(field, as_layer_names(layer), crs, spot_heights, depths, is_hull, encoding, columns)
    extra_files = {
        water.STREAMS: as_files(streams),
        water.LAKES: as_files(lakes),
        water.SEA: as_files(sea),
        survey.BOUNDARY: [] if is_hull or boundary is None else as_files([boundary]),
        survey.BREAKLINES: as_files(breaklines),
        survey.CLIFFS: as_files(cliffs),
    }
    return read_map(as_files(files), options, extra_files, unit=unit).contours


def read_map(
    files: Sequence[PathOrFile],
    options: ReadOptions,
    extra_files: Mapping[str, Sequence[PathOrFile]] | None = None,
    *,
    unit: str | None = None,
    keep_unlabelled: bool = False,
    allow_no_lines: bool = False,
    classify_part: Callable[[list[Dataset]], Classification] | None = None,
) -> MapContents:
    """Open vector files, classify and convert their layers, and merge them into one map.

    `extra_files` lists the files of each kind of water, boundary, breaklines and cliffs. Lines with no height are left
    out with a warning, unless `keep_unlabelled` is set. Dropping the spot heights of a map that has no lines is an
    error, unless `allow_no_lines` is set. When the file is one part of a large file, `classify_part` supplies the
    classification that all the parts share.
    """
    if not files:
        raise UsageError("name at least one file of contours")
    require_choice("the unit", METRE if unit is None else unit, tuple(METRES_PER_UNIT))
    crs = options.crs and _normalise_crs(options.crs)
    datasets = open_inputs(files, options)
    extra_files = extra_files or {}
    extras = [
        (kind, open_extra(file, options.encoding, datasets)) for kind in extra_files for file in extra_files[kind]
    ]
    datasets = select_layers(datasets, options, {layer for _, extra in extras for layer in list_layers(extra)})
    classification = classify_part(datasets) if classify_part else classify_layers(datasets, options)
    converted = convert_layers(
        datasets,
        classification,
        options,
        keep_unlabelled=keep_unlabelled,
        drop_strays=not classify_part,
        is_whole_map=not allow_no_lines,
    )
    maps, depth_maps = list(converted.maps), list(converted.depth_maps)
    for part in (part for kind, extra in extras for part in _convert_extra(extra, kind)):
        maps.append(survey.negate_depths(part, converted.max_depth))
        depth_maps += [maps[-1]] if maps[-1] is not part else []
    has_boundary = bool(extra_files.get(survey.BOUNDARY))
    is_depth = np.array([part in depth_maps for part in maps], bool)
    if has_boundary or keep_unlabelled:
        maps = [replace(part, boundary=Polylines()) if part in converted.maps else part for part in maps]

    merged = merge_maps(maps, crs, converted.unlabelled, unit)
    if crs:
        merged = adopt_vertical_crs(merged, crs, next((part.ground_unit for part in maps if part.crs), None))
    meshes.require_one_surface(merged, maps)
    depth_lines = np.repeat(is_depth, [len(part.lines) for part in maps])
    depth_spots = np.repeat(is_depth, [len(part.spots) for part in maps])
    depth_vertices = np.repeat(is_depth, [len(part.breakline_heights) for part in maps])
    contours, unlabelled = _split_lines(merged, len(depth_lines))
    contours = contours if has_boundary else survey.settle_outlines(contours, maps)
    contours = water.add_lake_beds(contours, depth_lines, depth_spots, depth_vertices)

    if not options.spot_heights:
        if not len(merged.lines) and not allow_no_lines:
            raise DataError("the input has only spot heights, and they were to be left out")
        contours = drop_spot_heights(contours)
    for kind in survey.KINDS:
        if extra_files.get(kind):
            survey.require_on_map(contours, kind, ", ".join(map(get_file_name, extra_files[kind])))
    if not classify_part:
        survey.warn_of_conflicting_breaklines(contours)
        water.warn_of_lost_soundings(contours)
    if options.hull:
        contours = replace(contours, boundary=find_hull(contours))
    return MapContents(contours, unlabelled, converted.skipped)


def read_extra_file(file: PathOrFile, kind: str, encoding: str | None = None) -> list[Contours]:
    """Read every layer of a file as one `kind` of water, or as a boundary, breaklines or cliffs.

    A DLG's own codes say which water it holds. FILE:LAYER names one layer of a file.
    """
    return _convert_extra(open_extra(file, encoding), kind)


def _convert_extra(datasets: list[Dataset], kind: str) -> list[Contours]:
    """Convert the datasets of one file to maps of one `kind`. Raise DataError if there are none."""
    is_water = kind not in survey.KINDS
    maps, reasons = [], []
    for dataset in datasets:
        maps += [part for part in dataset.maps if (part.water if is_water else getattr(part, kind))]
        reasons += [skipped.reason for skipped in dataset.skipped]
        for layer in dataset.layers:
            with prefix_errors(dataset.name):
                try:
                    maps.append(water.extract_water(layer, kind) if is_water else survey.extract_lines(layer, kind))
                except NoContours as error:
                    reasons.append(str(error))
    if not maps:
        raise DataError(f"{datasets[0].name}: found no {kind}; {reasons[0] if reasons else 'it holds contours'}")
    if kind == survey.BOUNDARY and len(maps) > 1:
        outlines = [merge_maps([part], maps[0].crs).boundary for part in maps]
        return [replace(maps[0], boundary=survey.union_outlines(outlines, with_holes=True))]
    return maps


def read_map_or_grid(files: Sequence[PathOrFile], nodata: float | None = None, **arguments: Any) -> Contours | Grid:
    """Read one raster file as a grid, or any other files as a map. `arguments` are fields of `ReadOptions`."""
    options = ReadOptions(**arguments)
    files, is_grid = detect_grid(files)
    if not is_grid:
        return read_map(files, options).contours
    options.reject_vector_options("a grid")
    grid = grids.read(files[0], nodata=nodata)
    if grid.contours is None or options.spot_heights:
        return grid
    return grid.replace(contours=drop_spot_heights(grid.contours))


def detect_grid(files: Sequence[PathOrFile]) -> tuple[Sequence[PathOrFile], bool]:
    """Return the files, with a pipe buffered so that it can be read again, and whether they are a single raster."""
    if len(files) != 1 or (isinstance(files[0], str | os.PathLike) and Path(files[0]).is_dir()):
        return files, False
    with prefix_errors(get_file_name(files[0])):
        source = read_input(files[0])
    if source.path is None:
        buffer = io.BytesIO(source.data)
        buffer.name = source.name
        files = [buffer]
    return files, grids.is_grid_file(source.data, source.name)


def drop_spot_heights(contours: Contours) -> Contours:
    """Return the map without its spot heights."""
    return replace(contours, spots=np.empty((0, 3)))


def as_files(sources: MapSource | Sequence[MapSource]) -> list[PathOrFile]:
    """Convert one source or several to a list of files. Objects with ``__geo_interface__`` become GeoJSON."""
    several: Sequence[Any] = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    in_memory = [any(implements_protocol(source, kind) for kind in (GeoInterface, FeatureReader)) for source in several]
    if not any(in_memory):
        return list(several)
    from contourtools.formats.in_memory import make_geojson_file

    return [make_geojson_file(source) if flag else source for source, flag in zip(several, in_memory, strict=True)]


def _split_lines(contours: Contours, count: int) -> tuple[Contours, Contours]:
    """Split a map into one with its first `count` lines and everything else, and one with only the remaining lines."""
    if count == len(contours.lines):
        return contours, Contours()
    rest = polylines.select(contours, np.arange(count, len(contours.lines)))
    return polylines.select(contours, np.arange(count)), Contours(
        lines=rest.lines, heights=rest.heights, flags=rest.flags
    )


def _normalise_crs(crs: str) -> str:
    """Return a CRS argument in the form that the readers use, or raise UsageError if it is not a CRS."""
    try:
        return systems.validate_crs(crs)
    except DataError as error:
        raise UsageError(str(error)) from error
