"""Writing a contour map to a vector file."""

import json
from typing import Any

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours
from contourtools.core.errors import warn
from contourtools.core.features import Features, to_feature_collection
from contourtools.crs.vertical import reconcile_crs
from contourtools.formats.files import PathOrFile, write_output
from contourtools.formats.vector.feature_writer import choose_feature_suffix, make_crs_member, write_features
from contourtools.lines.labels import convert_with_index
from contourtools.maps.field_values import NEATLINE


def write_contours(contours: Contours, file: PathOrFile, *, index_every: int | None = None, base: float = 0.0) -> None:
    """Write a map's lines to a vector file, atomically.

    Each has its height as Z and in the field ``elevation``, and any unit in ``elev_unit``, so `read_contours`
    reads it back with no options.

    Parameters
    ----------
    contours : Contours
        The map.
    file : path or binary file
        The suffix gives the format: ``.geojson``, or with the `gis` extra ``.gpkg``, ``.shp`` or ``.dxf``. An open
        file gets GeoJSON.
    index_every : int, optional
        Make every so many levels an index contour. A DXF then has layers for major and minor contours, and the major
        ones are lettered. Other formats get the field ``index``.
    base : float
        The level from which the index contours are counted.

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
    contours = reconcile_crs(contours)
    write_lines(convert_with_index(contours, index_every, base), contours, file)


def write_lines(lines: Features, contours: Contours, file: PathOrFile, *, with_neatlines: bool = False) -> None:
    """Write `lines`, and as much of the rest of the map as the format can hold. Warn of what is left out."""
    is_geojson = choose_feature_suffix(file) in (".geojson", ".json")
    if is_geojson:
        document: dict[str, Any] = to_feature_collection(lines, contours) | {"crs": make_crs_member(contours.crs)}
        if with_neatlines:
            document["features"] += [_format_neatline(contours.neatlines[n]) for n in range(len(contours.neatlines))]
        write_output(file, [json.dumps(document, separators=(",", ":")).encode(), b"\n"])
    else:
        write_features(lines, file)
    parts = {
        "spot heights": len(contours.spots) and not is_geojson,
        "water": contours.water,
        "neatlines": len(contours.neatlines) and not (is_geojson and with_neatlines),
        "void areas": len(contours.void_areas),
        "boundary": len(contours.boundary),
        "breaklines": len(contours.breaklines),
        "cliffs": len(contours.cliffs),
    }
    if lost := [name for name, is_present in parts.items() if is_present]:
        warn(f"the file has no place for the map's {' or '.join(lost)}, so that is left out")


def _format_neatline(ring: Doubles) -> dict[str, Any]:
    """Return a neatline as a GeoJSON polygon feature, marked so that `read_contours` recognises it."""
    points = ring.tolist()
    closed = points if points[0] == points[-1] else [*points, points[0]]
    geometry = {"type": "Polygon", "coordinates": [closed]}
    return {"type": "Feature", "properties": {"repair": NEATLINE}, "geometry": geometry}
