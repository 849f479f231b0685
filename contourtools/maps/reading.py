"""Reads contour maps in whatever form they come."""

import io
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.grid import Grid
from contourtools.core.protocols import GeoInterface, implements_protocol
from contourtools.crs import systems
from contourtools.formats.files import PathOrFile, get_file_name, read_input
from contourtools.formats.raster import grids
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Layer
from contourtools.lines.hull import HULL, find_hull
from contourtools.maps import survey_layers, water_layers
from contourtools.maps.contents import Found, attempt, contents_of, file_contents
from contourtools.maps.ground_layers import Request
from contourtools.maps.lake_beds import with_beds
from contourtools.maps.layer_roles import found_maps, verdicts_on
from contourtools.maps.merging import merge

MapSource = PathOrFile | GeoInterface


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
    found = contents_of(as_files(files), names, field)
    ground = found_maps(found, verdicts_on(found, Request(field, depths, bool(names))))
    is_hull = isinstance(boundary, str) and boundary == HULL
    given = {
        water_layers.STREAMS: as_files(streams),
        water_layers.LAKES: as_files(lakes),
        water_layers.SEA: as_files(sea),
        survey_layers.BOUNDARY: [] if is_hull or boundary is None else as_files([boundary]),
        survey_layers.BREAKLINES: as_files(breaklines),
        survey_layers.CLIFFS: as_files(cliffs),
    }
    others = [part for kind, own in given.items() for file in own for part in read_as(file, kind)]
    contours = merged_with_beds(ground, others, crs)
    for kind in (kind for kind in survey_layers.KINDS if given[kind]):
        survey_layers.require_on_map(contours, kind, ", ".join(map(get_file_name, given[kind])))
    if is_hull:
        contours = replace(contours, boundary=find_hull(contours))
    return contours if spot_heights else without_spots(contours)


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
    grid = grid_or_files(files, nodata)
    if not isinstance(grid, Grid):
        return read_contours(*grid, **options)
    if any(options.get(name) for name in ("field", "layer", "crs", "depths")):
        raise UsageError("--field, --layer, --crs and --depths are for vector maps, and the input is a grid")
    if grid.contours is None or options.get("spot_heights", True):
        return grid
    return grid.replace(contours=replace(grid.contours, spots=np.empty((0, 3))))


def grid_or_files(files: Sequence[PathOrFile], nodata: float | None = None) -> Grid | Sequence[PathOrFile]:
    """The grid, if the files are one; or else the same files, still to be read."""
    file = files[0]
    if len(files) > 1 or (isinstance(file, str | os.PathLike) and Path(file).is_dir()):
        return files
    with prefix_errors(get_file_name(file)):
        source = read_input(file)
    if source.path is None:  # a pipe cannot be read twice
        file = io.BytesIO(source.data)
        file.name = source.name
    return grids.read(file, nodata=nodata) if grids.is_grid_file(source.data, source.name) else [file]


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
        attempt(one.name, partial(converted, one.content))[0] if isinstance(one.content, Layer) else one.content
        for one in file_contents(0, file, [file])
    ]
    maps = [one for one in results if isinstance(one, Contours) and (one.water if is_water else getattr(one, kind))]
    if not maps:
        reason = next((result for result in results if isinstance(result, NoContours)), "it holds contours")
        raise DataError(f"{get_file_name(file)}: found no {kind}; {reason}")
    if kind == survey_layers.BOUNDARY and len(maps) > 1:
        outlines = [merge([one], maps[0].crs).boundary for one in maps]
        return [replace(maps[0], boundary=survey_layers.united(outlines, with_holes=True))]
    return maps


def read_companions(file: PathOrFile) -> list[Contours]:
    """What a file with no contours adds to other maps: the water that its codes and names tell of, and breaklines."""
    contents = [one.content for one in file_contents(0, file, [file])]
    named = [(one, water_layers.kind_named(one)) for one in contents if isinstance(one, Layer)]
    maps = [one for one in contents if isinstance(one, Contours)]
    if any(len(one.lines) for one in maps):
        return []
    with prefix_errors(get_file_name(file)):
        maps += [water_layers.water_in(layer, kind, by_name=True) for layer, kind in named if kind]
    maps = [one for one in maps if one.water]
    sloping = {layer: survey_layers.sloping_parts(layer) for layer, kind in named if not kind}
    if maps and (others := [layer.name for layer, parts in sloping.items() if not parts.any()]):
        warn(f"only its water is used, since no heights were found in {', '.join(others)}; see --field")
    found = (survey_layers.sloping_breaklines(layer, parts, None) for layer, parts in sloping.items() if parts.any())
    return [*maps, *filter(None, found)]


def checked_crs(crs: str) -> str:
    """The CRS in the form that the readers give, once it is known to be one."""
    try:
        return systems.validate_crs(crs)
    except DataError as error:
        raise UsageError(str(error)) from error


def as_files(sources: MapSource | Sequence[MapSource]) -> list[PathOrFile]:
    """One source or several, with a file of GeoJSON in place of each object in memory."""
    several: Sequence[Any] = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    if not any(implements_protocol(source, GeoInterface) for source in several):
        return list(several)
    from contourtools.formats.in_memory import make_geojson_file

    return [make_geojson_file(source) if implements_protocol(source, GeoInterface) else source for source in several]
