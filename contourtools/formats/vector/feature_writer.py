"""Write points, lines or polygons and their properties as GeoJSON, CSV, GeoPackage, shapefile or DXF.

GDAL writes only to memory, because it does not always notice a full disk. The bytes are then saved atomically.
"""

import ctypes
import io
import json
import os
import re
import warnings
from contextlib import suppress
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, UsageError, import_extra
from contourtools.core.features import Features, Geometry, is_anticlockwise, to_json_values
from contourtools.crs.systems import WGS84
from contourtools.formats.csv_output import encode_rows
from contourtools.formats.files import Chunks, PathOrFile, get_file_name, write_output
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.runtime.offline import gdal_offline, load_gdal

SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".dxf")

_GDAL_OPTIONS: dict[str, dict[str, Any]] = {
    # Older versions of GDAL warn about later versions of GeoPackage.
    ".gpkg": {"driver": "GPKG", "encoding": "UTF-8", "dataset_options": {"VERSION": "1.2"}},
    # The date is fixed so that the same input gives the same bytes.
    ".shp": {
        "driver": "ESRI Shapefile",
        "encoding": "UTF-8",
        "layer_options": {"DBF_DATE_LAST_UPDATE": "2000-01-01", "2GB_LIMIT": "YES", "RESIZE": "YES"},
    },
}
_SHAPEFILE_PARTS = (".prj", ".cpg", ".dbf", ".shx", ".shp")  # .shp is last, so Make never finds it without the others
_STALE_PARTS = (".prj", ".qix", ".sbn", ".sbx")  # the last three are spatial indexes of the old file
_MAX_SHAPEFILE_NUMBER = 1e23  # its fields have 24 characters, with the sign, and GDAL cuts off any more
_FEATURES_PER_CHUNK = 1024

_encode_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def write_features(features: Features, file: PathOrFile) -> None:
    """Write features to a path atomically, in the format of its suffix. An open file gets GeoJSON."""
    suffix = choose_feature_suffix(file, points=features.geometry is Geometry.Point)
    path = Path(get_file_name(file))
    if suffix == ".shp":
        _write_shapefile(features, path)
    elif suffix == ".dxf":
        from contourtools.formats.vector.dxf.writer import encode_features

        write_output(file, encode_features(features))
    elif suffix in _GDAL_OPTIONS:
        buffer = io.BytesIO()
        _write_with_gdal(features, buffer, path)
        write_output(file, [buffer.getbuffer()])
    else:
        write_output(file, _encode_csv(features) if suffix == ".csv" else _encode_geojson(features))


def choose_feature_suffix(file: PathOrFile, *, points: bool = False) -> str:
    """Return the suffix of the vector format for an output, and check that the format can be written.

    Call this before the work, so that a bad name or a missing extra fails early. Pipes and names with no suffix get
    GeoJSON. CSV is allowed only for `points`.
    """
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".geojson"
    allowed = (*SUFFIXES, ".csv") if points else SUFFIXES
    if suffix not in allowed:
        raise UsageError(f"cannot write these features as '{suffix}'; end the name with one of {', '.join(allowed)}")
    if suffix in _GDAL_OPTIONS:
        for module in ("pyogrio", "shapely"):
            import_extra(module, "gis", f"writing '{suffix}'")
    elif suffix == ".dxf":
        from contourtools.formats.vector.dxf.records import load_ezdxf

        load_ezdxf("ezdxf", "writing '.dxf'")
    return suffix


def make_crs_member(crs: str | None) -> dict[str, Any] | None:
    """Build the `crs` member that the 2008 specification of GeoJSON defines."""
    if not crs:
        return None
    if crs == WGS84:
        crs = "urn:ogc:def:crs:OGC:1.3:CRS84"
    elif code := re.fullmatch(r"(\w+):(\w+)", crs):
        crs = f"urn:ogc:def:crs:{code[1]}::{code[2]}"
    elif code := re.fullmatch(r"(\w+):(\w+)\+(?:EPSG:)?(\w+)", crs):
        crs = f"urn:ogc:def:crs,crs:{code[1]}::{code[2]},crs:EPSG::{code[3]}"
    return {"type": "name", "properties": {"name": crs}}


def _encode_geojson(features: Features) -> Chunks:
    """Encode features as GeoJSON, one to a line, in map coordinates at full precision."""
    yield f'{{"type":"FeatureCollection","crs":{_encode_json(make_crs_member(features.crs))},"features":['.encode()
    for first in range(0, len(features), _FEATURES_PER_CHUNK):
        lines = ",\n".join(map(_encode_json, features.objects(first, first + _FEATURES_PER_CHUNK)))
        yield f"{',' if first else ''}\n{lines}".encode()
    yield b"\n]}\n"


def _encode_csv(points: Features) -> Chunks:
    """Encode points as CSV, with columns for x, y, any z, and then the properties."""
    header = [*"xyz"[: points.vertices.shape[1]], *points.properties]
    columns = map(to_json_values, points.properties.values())
    return encode_rows([header, *zip(*points.vertices.T.tolist(), *columns, strict=True)])


def _write_shapefile(features: Features, path: Path) -> None:
    """Write all the files of a shapefile together, and remove those that describe an old one."""
    import pyogrio

    for name, column in features.properties.items():
        if column.dtype.kind == "f" and len(
            wide := column[np.isfinite(column) & (abs(column) >= _MAX_SHAPEFILE_NUMBER)]
        ):
            raise DataError(f"the field {name} has {wide[0]:g}, too large for a shapefile; end the name with .gpkg")
    folder = f"/vsimem/{os.urandom(8).hex()}"
    try:
        _write_with_gdal(features, f"{folder}/features.shp", path)
        parts = {suffix: _read_gdal_memory_file(f"{folder}/features{suffix}") for suffix in _SHAPEFILE_PARTS}
    finally:
        with suppress(FileNotFoundError):
            pyogrio.vsi_rmtree(folder)
    if features.crs and not parts[".prj"]:
        raise DataError(f"a shapefile cannot store the CRS {features.crs[:60]!r}; end the name with .gpkg")
    with atomic_outputs() as pending:
        for suffix in _STALE_PARTS if path.exists() else ():
            pending.discard(path.with_suffix(suffix))
        for suffix, data in parts.items():
            if data:
                write_output(path if suffix == ".shp" else path.with_suffix(suffix), [data])


def _read_gdal_memory_file(name: str) -> bytes:
    """Return the bytes of a file in GDAL's /vsimem, or b'' if it is missing. pyogrio has no function for this."""
    get_buffer = load_gdal("pyogrio").VSIGetMemFileBuffer
    get_buffer.restype = ctypes.c_void_p
    size = ctypes.c_uint64()
    address = get_buffer(name.encode(), ctypes.byref(size), False)
    return ctypes.string_at(address, size.value) if address else b""


def _write_with_gdal(features: Features, target: io.BytesIO | str, path: Path) -> None:
    """Write features to a `target` in memory. The format and the layer name are those of `path`."""
    import pyogrio

    if features.crs and not re.match(
        r"\w+:\w+(\+[\w:]+)?\Z|\s*\w+\[", features.crs
    ):  # GDAL would treat it as a file or URL
        raise DataError(f"the CRS {features.crs[:60]!r} is neither WKT nor a code such as EPSG:26719")
    suffix = path.suffix.lower()
    columns = features.properties
    geometry_type = features.geometry.name + (" Z" if features.vertices.shape[1] == 3 else "")
    try:
        with warnings.catch_warnings(), gdal_offline("pyogrio"):
            # The last two are for the documented limits of a shapefile: 10 bytes in a name and 254 in a value.
            warnings.filterwarnings("ignore", "'crs' was not provided|Normalized/laundered|(?s:Value .* truncated)")
            pyogrio.raw.write(
                target,
                _encode_wkb(features),
                [column.astype(object) if column.dtype.kind == "U" else column for column in columns.values()],
                list(columns),
                layer=_choose_layer_name(path) if suffix == ".gpkg" else None,
                geometry_type=geometry_type,
                crs=features.crs,
                **_GDAL_OPTIONS[suffix],
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise DataError(f"{path}: cannot be written ({error})") from error


def _choose_layer_name(path: Path) -> str:
    """Name a GeoPackage's layer after its file, unless GeoPackage forbids that name."""
    reserved = path.stem.lower().startswith(("gpkg", "sqlite_", "rtree_"))
    return path.stem if path.stem[:1].isalnum() and path.stem.isprintable() and not reserved else "features"


def _encode_wkb(features: Features) -> Array:
    """Encode each feature as well-known binary."""
    shapely = import_module("shapely")

    if not len(features):
        return np.empty(0, object)
    vertices = features.vertices
    ring_starts = features.starts if features.ring_starts is None else features.ring_starts
    first_rings = np.searchsorted(ring_starts, features.starts)
    offsets: tuple[Array, ...] | None
    match features.geometry:
        case Geometry.Point:
            kind, offsets = "POINT", None
        case Geometry.LineString:
            kind, offsets = "LINESTRING", (features.starts,)
        case Geometry.Polygon:
            kind, offsets = "POLYGON", (ring_starts, first_rings)
        case _:
            is_outer = [is_anticlockwise(vertices[start:end]) for start, end in pairwise(ring_starts)]
            outer_rings = np.flatnonzero([*is_outer, True])
            kind, offsets = "MULTIPOLYGON", (ring_starts, outer_rings, np.searchsorted(outer_rings, first_rings))
    return shapely.to_wkb(shapely.from_ragged_array(shapely.GeometryType[kind], vertices, offsets))
