"""Writes a shapefile. GDAL cannot write one in memory, and on a full disk it cuts the file short without a word."""

import struct
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.errors import DataError
from contourtools.core.features import Features, Geometry
from contourtools.crs.systems import crs_to_wkt
from contourtools.formats.files import Chunks, write_output
from contourtools.runtime.atomic_output import atomic_outputs

# With heights, each is ten more.
_SHAPE_TYPES = {Geometry.Point: 1, Geometry.LineString: 3, Geometry.Polygon: 5, Geometry.MultiPolygon: 5}
_STALE_PARTS = (".prj", ".qix", ".sbn", ".sbx")  # the last three index an old file
_HEADER_BYTES, _MOST_BYTES = 100, 2**31 - 1
_LONGEST_NAME, _LONGEST_TEXT = 10, 254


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
