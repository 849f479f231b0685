"""Identify the format of a vector file, and pass the file to the reader for that format."""

from collections.abc import Sequence
from importlib import import_module

from contourtools.core.contours import Contours
from contourtools.formats.raster import grids
from contourtools.formats.vector import archives
from contourtools.formats.vector.input_files import NotAMap, VectorFile
from contourtools.formats.vector.layers import Layer

# Modules that each have `recognises` and `read`. They are imported in turn, so that no format loads a later one.
_READERS = ("geopackage", "usgs.sdts", "geojson", "usgs.dlg", "dxf.drawing", "landxml", "gdal_vectors", "gmt")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xyz")


def read_vector_file(file: VectorFile, *, named: bool, min_columns: int = 3) -> Sequence[Contours | Layer]:
    """Read a file of any vector format: as contour maps if it is a USGS DLG, and otherwise as layers.

    Any text with three numbers in a row looks like a table. So a file that the user has not `named`, but that was
    found in a folder or an archive, is read as a table only if it has a table's suffix. With a `min_columns` of 2,
    a table's points need no height.
    """
    if grids.is_grid_file(file.data, file.name):
        raise NotAMap(
            "this is a grid or an image, not a vector map; trace a DEM with contour, or a scanned map with scan"
        )
    if archives.is_workbook(file.data):
        from contourtools.formats.vector.tables import workbook

        return workbook.read(file, min_columns, named=named)
    for name in _READERS:
        reader = import_module(f"{__package__}.{name}")
        if reader.recognises(file):
            return reader.read(file)
    from contourtools.formats.unsupported import reject_unsupported_map
    from contourtools.formats.vector.tables import csv_reader

    reject_unsupported_map(file.data)
    if (named or file.file_name.endswith(_TABLE_SUFFIXES)) and csv_reader.recognises(file, min_columns):
        return csv_reader.read(file, min_columns)
    raise NotAMap(
        f"this is not a contour map that can be read (it begins {file.data[:12]!r}); expected DLG, SDTS, GeoPackage, "
        "GeoJSON, shapefile, geodatabase, DXF, DGN, LandXML, KML, GML, MapInfo, FlatGeobuf, GMT, "
        "or a table of x, y and z as text or .xlsx. If it is text, try giving its `encoding`"
    )
