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


def format_crs(crs: Any) -> str | None:
    """Return a CRS as an EPSG code or as WKT, or None if it is not set."""
    if not crs.isValid():
        return None
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(QgsCoordinateReferenceSystem.WKT_PREFERRED)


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
        path, source.fields(), source.wkbType(), source.sourceCrs(), context.transformContext(), options
    )
    # The program judges the geometry itself, and `check` and `repair` are meant for faulty lines.
    features = source.getFeatures(QgsFeatureRequest(), QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks)
    count = 0
    for feature in features:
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
