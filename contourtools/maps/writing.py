"""Writes a contour map as vectors."""

import json

from contourtools.core.contours import Contours, contours_to_features, to_feature_collection
from contourtools.core.errors import warn
from contourtools.core.features import Features
from contourtools.formats.files import PathOrFile, write_output
from contourtools.formats.vector.feature_writer import choose_feature_suffix, make_crs_member, write_features


def write_contours(contours: Contours, file: PathOrFile) -> None:
    """Write a map's lines to a vector file, whole or not at all.

    Each has its height as Z and in the field ``elevation``, so `read_contours` reads it back with no options.

    Parameters
    ----------
    contours : Contours
        The map.
    file : path or binary file
        The suffix gives the format: ``.geojson``, or with the `gis` extra ``.gpkg``, ``.shp`` or ``.dxf``. An open
        file gets GeoJSON.

    Raises
    ------
    UsageError
        If the suffix is none of those.

    Warns
    -----
    DataWarning
        If part of the map is left out. Only GeoJSON takes the spot heights, and none takes water or outlines.

    Examples
    --------
    >>> ct.write_contours(ct.Contours(lines=ct.Polylines.of([[[0, 0], [900, 0]]]), heights=[40]), "line.geojson")
    >>> ct.read_contours("line.geojson").heights.tolist()
    [40.0]
    """
    write_lines(contours_to_features(contours), contours, file)


def write_lines(lines: Features, contours: Contours, file: PathOrFile) -> None:
    """Write a map's lines as these features, and as much of the rest of it as the format can hold."""
    is_geojson = choose_feature_suffix(file) in (".geojson", ".json")
    if is_geojson:
        document = to_feature_collection(lines, contours.spots) | {"crs": make_crs_member(contours.crs)}
        write_output(file, [json.dumps(document, separators=(",", ":")).encode(), b"\n"])
    else:
        write_features(lines, file)
    parts = {
        "spot heights": len(contours.spots) and not is_geojson,
        "water": contours.water,
        "neatlines": len(contours.neatlines),
        "void areas": len(contours.void_areas),
        "boundary": len(contours.boundary),
        "breaklines": len(contours.breaklines),
        "cliffs": len(contours.cliffs),
    }
    if lost := [name for name, is_present in parts.items() if is_present]:
        warn(f"the file has no place for the map's {' or '.join(lost)}, so that is left out")
