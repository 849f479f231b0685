"""Write features."""

import io
import json
import os
import re
import struct
import warnings
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.errors import DataError, UsageError, import_extra
from contourtools.core.features import Features, Geometry, to_json_values
from contourtools.crs.systems import WGS84, crs_to_wkt
from contourtools.formats.csv_output import encode_rows
from contourtools.formats.files import Chunks, PathOrFile, get_file_name, write_output
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.runtime.offline import gdal_offline

SUFFIXES = (".geojson", ".json", ".gpkg", ".shp", ".dxf")

_FEATURES_A_CHUNK = 1024

_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode

DRIVERS = {".gpkg": "GPKG", ".dxf": "DXF"}

_OPTIONS = {"GPKG": {"VERSION": "1.2"}}  # older GDALs warn of later versions
_WKB_HAS_Z = 0x80000000
_WKB_MULTILINESTRING = 5

# With heights, each is ten more.
_SHAPE_TYPES = {Geometry.Point: 1, Geometry.LineString: 3, Geometry.Polygon: 5, Geometry.MultiPolygon: 5}
_STALE_PARTS = (".prj", ".qix", ".sbn", ".sbx")  # the last three index an old file
_HEADER_BYTES, _MOST_BYTES = 100, 2**31 - 1
_LONGEST_NAME, _LONGEST_TEXT = 10, 254


def write_features(features: Features, file: PathOrFile) -> None:
    """Write to a path, whole or not at all, in the format of its suffix. An open file gets GeoJSON."""
    suffix = choose_feature_suffix(file, points=features.geometry is Geometry.Point)
    if suffix in DRIVERS:
        write_output(file, [encode(features, Path(get_file_name(file)))])
    elif suffix == ".shp":
        write(features, Path(get_file_name(file)))
    else:
        write_output(file, encode_csv(features) if suffix == ".csv" else encode_geojson(features))


def choose_feature_suffix(file: PathOrFile, *, points: bool = False) -> str:
    """The format that an output asks for. Call it before the work, so that a bad name or a missing extra fails fast.

    Pipes and names with no suffix get GeoJSON. CSV is for points alone.
    """
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".geojson"
    allowed = (*SUFFIXES, ".csv") if points else SUFFIXES
    if suffix not in allowed:
        raise UsageError(f"cannot write these features as '{suffix}'; end the name with one of {', '.join(allowed)}")
    if suffix in (".shp", *DRIVERS):
        import_extra("rasterio" if suffix == ".shp" else "pyogrio", "gis", f"writing '{suffix}'")
    return suffix


def encode_geojson(features: Features) -> Chunks:
    """A feature to a line, in map coordinates, with the `crs` member of the 2008 specification."""
    yield f'{{"type":"FeatureCollection","crs":{_json(make_crs_member(features.crs))},"features":['.encode()
    for first in range(0, len(features), _FEATURES_A_CHUNK):
        lines = ",\n".join(map(_json, features.objects(first, first + _FEATURES_A_CHUNK)))
        yield f"{',' if first else ''}\n{lines}".encode()
    yield b"\n]}\n"


def encode_csv(points: Features) -> Chunks:
    """Columns x, y and perhaps z, and then the properties."""
    header = [*"xyz"[: points.vertices.shape[1]], *points.properties]
    columns = map(to_json_values, points.properties.values())
    return encode_rows([header, *zip(*points.vertices.T.tolist(), *columns, strict=True)])


def make_crs_member(crs: str | None) -> dict[str, Any] | None:
    if not crs:
        return None
    if crs == WGS84:
        crs = "urn:ogc:def:crs:OGC:1.3:CRS84"
    elif code := re.fullmatch(r"(\w+):(\w+)", crs):
        crs = f"urn:ogc:def:crs:{code[1]}::{code[2]}"
    return {"type": "name", "properties": {"name": crs}}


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


def write(features: Features, path: Path) -> None:
    """Write all of a shapefile's files. The .shp appears last, so that Make never finds it without the others."""
    kind = _SHAPE_TYPES[features.geometry] + 10 * (features.vertices.shape[1] == 3)
    records = list(_records(features, kind))
    sizes = np.array([len(record) for record in records], np.int64)
    if _HEADER_BYTES + sizes.sum() > _MOST_BYTES:
        raise DataError(f"{path}: a shapefile cannot hold more than 2 GB; end the name with .gpkg")
    index = (np.column_stack([_HEADER_BYTES + sizes.cumsum() - sizes, sizes - 8]) // 2).astype(">i4").tobytes()
    projection = features.crs and _projection(features.crs)
    with atomic_outputs() as pending:
        for part in _STALE_PARTS if path.exists() else ():
            pending.discard(path.with_suffix(part))
        if projection:
            write_output(path.with_suffix(".prj"), [projection])
        write_output(path.with_suffix(".cpg"), [b"UTF-8"])
        write_output(path.with_suffix(".dbf"), _table(features.properties or {"FID": np.arange(len(features))}))
        write_output(path.with_suffix(".shx"), [_header(kind, len(index), features.vertices), index])
        write_output(path, [_header(kind, int(sizes.sum()), features.vertices), *records])


def _projection(crs: str) -> bytes:
    if text := crs_to_wkt(crs, "WKT1_ESRI") or crs_to_wkt(crs, "WKT1_GDAL"):
        return text.encode()
    raise DataError(f"a shapefile cannot state the CRS {crs[:60]!r}; end the name with .gpkg")


def _header(kind: int, size: int, vertices: Doubles) -> bytes:
    low, high = np.zeros((2, 3))
    if len(vertices):
        low[: vertices.shape[1]], high[: vertices.shape[1]] = vertices.min(axis=0), vertices.max(axis=0)
    box = struct.pack("<6d16x", *low[:2], *high[:2], low[2], high[2])
    return struct.pack(">i20xi", 9994, (_HEADER_BYTES + size) // 2) + struct.pack("<2i", 1000, kind) + box


def _records(features: Features, kind: int) -> Iterator[bytes]:
    """Each shape behind its number and its length, which like all lengths here counts pairs of bytes."""
    vertices, starts = features.vertices, features.starts
    parts = starts if features.ring_starts is None else features.ring_starts
    if features.geometry >= Geometry.Polygon:  # its outer rings run clockwise
        vertices = vertices[np.repeat(parts[:-1] + parts[1:] - 1, np.diff(parts)) - np.arange(len(vertices))]
    is_point = features.geometry is Geometry.Point
    shapes = map(bytes, vertices.astype("<f8")) if is_point else _paths(vertices, starts, parts)
    for number, shape in enumerate(shapes, 1):
        yield struct.pack(">2i", number, 2 + len(shape) // 2) + struct.pack("<i", kind) + shape


def _paths(vertices: Doubles, starts: Indices, parts: Indices) -> Iterator[bytes]:
    """Lines or polygons, which begin at `starts`. Their rings begin at `parts`."""
    offsets = [parts[first:last] - parts[first] for first, last in pairwise(np.searchsorted(parts, starts).tolist())]
    lows, highs = (extreme.reduceat(vertices, starts[:-1]).tolist() for extreme in (np.minimum, np.maximum))
    positions, heights = (part.astype("<f8").tobytes() for part in (vertices[:, :2], vertices[:, 2:]))
    for (start, end), low, high, own in zip(pairwise(starts.tolist()), lows, highs, offsets, strict=True):
        flat = struct.pack(f"<4d2i{len(own)}i", *low[:2], *high[:2], len(own), end - start, *own)
        flat += positions[16 * start : 16 * end]
        yield flat + struct.pack("<2d", low[2], high[2]) + heights[8 * start : 8 * end] if heights else flat


def _table(properties: Mapping[str, Array]) -> Chunks:
    """The .dbf, in dBase III. Its date is fixed, so that the same input gives the same bytes."""
    kinds, decimals, columns = zip(*map(_column, properties.values()), strict=True)
    rows = np.hstack([np.full((len(columns[0]), 1), ord(" "), np.uint8), *columns])
    yield struct.pack("<4BI2H20x", 3, 100, 1, 1, len(rows), 32 * len(columns) + 33, rows.shape[1])
    for name, kind, places, column in zip(properties, kinds, decimals, columns, strict=True):
        yield struct.pack("11sc4x2B14x", name.encode()[:_LONGEST_NAME], kind, column.shape[1], places)
    yield b"\r" + rows.tobytes() + b"\x1a"


def _column(cells: Array) -> tuple[bytes, int, Array]:
    """A field's type, its decimal places, and a row of characters for each feature."""
    values = cells.tolist()
    match cells.dtype.kind:
        case "b":
            return b"L", 0, _padded([b"T" if value else b"F" for value in values], 1)
        case "i" | "u":
            return b"N", 0, _padded([b"%9d" % value for value in values], 9, right=True)
        case "f":  # a blank is null
            return b"N", 15, _padded([b"%r" % value if value == value else b"" for value in values], 24, right=True)
    texts = [str(value).encode()[:_LONGEST_TEXT].decode(errors="ignore").encode() for value in values]
    return b"C", 0, _padded(texts, 1)


def _padded(texts: list[bytes], least: int, *, right: bool = False) -> Array:
    width = max(least, max(map(len, texts), default=0))
    joined = b"".join(text.rjust(width) if right else text.ljust(width) for text in texts)
    return np.frombuffer(joined, np.uint8).reshape(-1, width)
