"""Writes points, lines or polygons with their properties, in the format that a name asks for."""

import os
from pathlib import Path

from contourtools.core.errors import UsageError, import_extra
from contourtools.core.features import Features, Geometry
from contourtools.formats.files import PathOrFile, get_file_name, write_output
from contourtools.formats.vector import feature_text, gdal_features, shapefile

SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".dxf")


def write_features(features: Features, file: PathOrFile) -> None:
    """Write to a path, whole or not at all, in the format of its suffix. An open file gets GeoJSON."""
    suffix = features_suffix(file, points=features.geometry is Geometry.Point)
    if suffix in gdal_features.DRIVERS:
        write_output(file, [gdal_features.encode(features, Path(get_file_name(file)))])
    elif suffix == ".shp":
        shapefile.write(features, Path(get_file_name(file)))
    else:
        write_output(
            file, feature_text.encode_csv(features) if suffix == ".csv" else feature_text.encode_geojson(features)
        )


def features_suffix(file: PathOrFile, *, points: bool = False) -> str:
    """The format that an output asks for. Call it before the work, so that a bad name or a missing extra fails fast.

    Pipes and names with no suffix get GeoJSON. CSV is for points alone.
    """
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".geojson"
    allowed = (*SUFFIXES, ".csv") if points else SUFFIXES
    if suffix not in allowed:
        raise UsageError(f"cannot write these features as '{suffix}'; end the name with one of {', '.join(allowed)}")
    if suffix in (".shp", *gdal_features.DRIVERS):
        import_extra("rasterio" if suffix == ".shp" else "pyogrio", "gis", f"writing '{suffix}'")
    return suffix
