"""Turns the layers of a QGIS project into files that the program reads."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsVectorFileWriter,
    QgsWkbTypes,
)

_VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".kmz", ".dxf", ".csv")  # that the program reads


def format_crs(crs: Any) -> str | None:
    """Return a CRS as an EPSG code or as WKT, or None if it is not set."""
    if not crs.isValid():
        return None
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(QgsCoordinateReferenceSystem.WKT_PREFERRED)


def find_source_file(layer: Any) -> str | None:
    """Return the path of a vector layer's file, if the layer is all of that file and QGIS has changed nothing.

    The file is better than a copy, because QGIS drops some of it, such as the unit of heights and DXF's layers.
    """
    if layer is None or layer.providerType() != "ogr":
        return None
    provider = layer.dataProvider()
    name, *settings = layer.source().split("|")
    path = Path(name)
    is_changed = (
        layer.isModified()
        or layer.subsetString()
        or layer.crs() != provider.crs()
        or layer.fields().names() != provider.fields().names()
        or any(setting.startswith("option:") for setting in settings)
    )
    if is_changed or path.suffix.lower() not in _VECTOR_SUFFIXES or not path.is_file():
        return None
    dataset = gdal.OpenEx(name, gdal.OF_VECTOR)
    if dataset is None or dataset.GetLayerCount() != 1:
        return None
    is_whole = dataset.GetLayer(0).GetFeatureCount() == layer.featureCount()  # QGIS splits a file by type of geometry
    return str(path.absolute()) if is_whole else None


def export_features(source: Any, folder: Path, context: Any, feedback: Any) -> str:
    """Save a QgsProcessingFeatureSource as a GeoPackage in `folder`, and return its path.

    The copy is what QGIS shows: it has the selection, filter, unsaved edits, joined fields and assigned CRS. It keeps
    the layer's name, from which the program recognises rivers and lakes. A table with no geometry is saved as CSV.
    """
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.fileEncoding = "UTF-8"
    if source.wkbType() == QgsWkbTypes.NoGeometry:
        options.driverName = "CSV"
    else:
        options.driverName = "GPKG"
        options.layerOptions = ["FID=contourtools_row", "SPATIAL_INDEX=NO"]  # a field named fid need not be unique
    path = _make_path(folder, source.sourceName(), f".{options.driverName.lower()}")
    writer = QgsVectorFileWriter.create(
        path, source.fields(), _choose_geometry_type(source), source.sourceCrs(), context.transformContext(), options
    )
    count = 0
    for feature in _iterate_features(source):
        if feedback.isCanceled() or writer.hasError() or not writer.addFeature(feature):
            break
        count += 1
    error = writer.errorMessage() if writer.hasError() else None
    del writer  # which closes the file
    if error:
        raise QgsProcessingException(f"The layer {source.sourceName()} could not be saved as {path}: {error}")
    if not count and not feedback.isCanceled():
        raise QgsProcessingException(f"The layer {source.sourceName()} has no features; check its selection and filter")
    return path


def _iterate_features(source: Any) -> Any:
    """Iterate over invalid geometries too: the program judges them, and `check` and `repair` are meant for them."""
    return source.getFeatures(QgsFeatureRequest(), QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks)


def _choose_geometry_type(source: Any) -> Any:
    """Return a type that keeps any Z. The writer drops it otherwise, and a DXF's layer may not declare it."""
    declared = source.wkbType()
    types = (feature.geometry().wkbType() for feature in _iterate_features(source))
    with_z = next(filter(QgsWkbTypes.hasZ, types), None)
    if with_z is None:
        return declared
    return QgsWkbTypes.multiType(with_z) if declared == QgsWkbTypes.Unknown else QgsWkbTypes.addZ(declared)


def export_raster(layer: Any, folder: Path, readable: Sequence[str], feedback: Any) -> str:
    """Return the path of a raster layer's file, or of a GeoTIFF copy in `folder`.

    It is copied if its suffix is not in `readable`, or if it was assigned a CRS in QGIS.
    """
    if layer.providerType() != "gdal":
        raise QgsProcessingException(f"The layer {layer.name()} is not a file; export it as a GeoTIFF first")
    provider, path = layer.dataProvider(), Path(layer.source())
    if provider.userNoDataValues(1):
        feedback.pushWarning(f"The additional nodata values of {layer.name()} are not used; export it to apply them")
    assigned_crs = format_crs(layer.crs()) if layer.crs() != provider.crs() else None
    if path.suffix.lower() in readable and path.is_file() and not assigned_crs:
        return str(path.absolute())
    copy = _make_path(folder, layer.name(), ".tif")
    if gdal.Translate(copy, layer.source(), outputSRS=assigned_crs) is None:
        raise QgsProcessingException(f"The layer {layer.name()} could not be saved: {gdal.GetLastErrorMsg()}")
    return copy


def _make_path(folder: Path, name: str, suffix: str) -> str:
    """Return an unused path that is named after a layer, since the program's messages name its files."""
    stem = re.sub(r"\W+", "_", name).strip("_")[:50] or "layer"
    return str(Path(tempfile.mkdtemp(dir=folder)) / f"{stem}{suffix}")
