"""Writes GeoPackage and DXF, through pyogrio."""

import io
import re
import struct
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, import_extra
from contourtools.core.features import Features, Geometry
from contourtools.runtime.offline import gdal_offline

DRIVERS = {".gpkg": "GPKG", ".dxf": "DXF"}

_OPTIONS = {"GPKG": {"VERSION": "1.2"}}  # older GDALs warn of later versions
_WKB_HAS_Z = 0x80000000
_WKB_MULTILINESTRING = 5


def encode(features: Features, path: Path) -> memoryview:
    """The bytes of the file. They are made in memory, because GDAL does not always notice that a disk is full."""
    pyogrio = import_extra("pyogrio", "gis", f"writing '{path.suffix}'")
    if features.crs and not re.match(r"\w+:\w+\Z|\s*\w+\[", features.crs):  # GDAL would take it for an address
        raise DataError(f"the CRS {features.crs[:60]!r} is neither WKT nor a code such as EPSG:26719")
    driver = DRIVERS[path.suffix.lower()]
    buffer = io.BytesIO()
    columns = {} if driver == "DXF" else features.properties
    try:
        with warnings.catch_warnings(), gdal_offline("pyogrio"):
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.raw.write(
                buffer,
                _well_known_binary(features, rings_as_lines=driver == "DXF"),
                [column.astype(object) if column.dtype.kind == "U" else column for column in columns.values()],
                list(columns),
                layer=_layer_name(path) if driver == "GPKG" else None,
                driver=driver,
                geometry_type="Unknown" if driver == "DXF" else _geometry_type(features),
                crs=features.crs,
                encoding=None if driver == "DXF" else "UTF-8",
                dataset_options=_OPTIONS.get(driver),
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise DataError(f"{path}: cannot be written ({error})") from error
    return buffer.getbuffer()


def _layer_name(path: Path) -> str:
    reserved = path.stem.lower().startswith(("gpkg", "sqlite_", "rtree_"))
    return path.stem if path.stem[:1].isalnum() and path.stem.isprintable() and not reserved else "features"


def _geometry_type(features: Features) -> str:
    return features.geometry.name + " Z" * (features.vertices.shape[1] == 3)


def _well_known_binary(features: Features, rings_as_lines: bool) -> Array:
    """Each feature as WKB. DXF needs `rings_as_lines`: it would make a polygon a hatch, which is flat."""
    geometry = features.geometry
    if geometry is Geometry.MultiPolygon:
        return np.array([_multipolygon(features, index, rings_as_lines) for index in range(len(features))], object)
    if rings_as_lines and geometry is Geometry.Polygon:
        geometry = Geometry.LineString
    dimensions = features.vertices.shape[1]
    head = struct.pack("<BI", 1, geometry | _WKB_HAS_Z * (dimensions == 3))
    head += struct.pack("<I", 1) * (geometry is Geometry.Polygon)  # one ring
    count_size = 0 if geometry is Geometry.Point else 4
    vertex_size = 8 * dimensions
    data = features.vertices.astype("<f8", copy=False).tobytes()
    shapes = [
        head + struct.pack("<I", end - start)[:count_size] + data[start * vertex_size : end * vertex_size]
        for start, end in pairwise(features.starts.tolist())
    ]
    return np.array(shapes, dtype=object)


def _multipolygon(features: Features, index: int, rings_as_lines: bool) -> bytes:
    def head(kind: int) -> bytes:
        return struct.pack("<BI", 1, kind | _WKB_HAS_Z * (features.vertices.shape[1] == 3))

    def counted(items: list[bytes]) -> bytes:
        return struct.pack("<I", len(items)) + b"".join(items)

    def run(ring: Array) -> bytes:
        return struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes()

    if rings_as_lines:
        lines = [head(Geometry.LineString) + run(ring) for ring in features.rings(index)]
        return head(_WKB_MULTILINESTRING) + counted(lines)
    parts = [head(Geometry.Polygon) + counted(list(map(run, rings))) for rings in features.polygons(index)]
    return head(Geometry.MultiPolygon) + counted(parts)
