"""Parse well-known binary (WKB) geometry, ISO or extended. Coordinates are sliced out, never looped over."""

import struct
from collections.abc import Iterable

import numpy as np

from contourtools.core.errors import DataError
from contourtools.formats.vector.layers import Kind, Part, Shapes
from contourtools.runtime.memory import MAX_GEOMETRY_DEPTH

_POINT, _LINE, _POLYGON, _COLLECTIONS = 1, 2, 3, (4, 5, 6, 7)
_CURVES = range(8, 13)
_SURFACES = (15, 16, 17)  # meshes, which are never contours
_HAS_Z, _HAS_M, _HAS_SRID = 0x80000000, 0x40000000, 0x20000000
_SIMPLE_HEADS = (struct.pack("<BI", 1, _LINE), Kind.LINE), (struct.pack("<BII", 1, _POLYGON, 1), Kind.RING)
_UINT_READERS = (struct.Struct(">I").unpack_from, struct.Struct("<I").unpack_from)  # by the byte-order mark


class CurvedGeometryError(DataError):
    """The geometry has arcs, which GDAL must convert to lines."""


def parse_geometries(geometries: Iterable[bytes | memoryview | None]) -> Shapes:
    """Parse the WKB of a layer's features into Shapes. A feature with no geometry is given as None."""
    parts: list[Part] = []
    for feature, geometry in enumerate(geometries):
        try:
            if geometry and (part := _parse_simple(geometry, feature)):
                parts.append(part)
            elif geometry:
                _parse_geometry(memoryview(geometry), 0, feature, parts, 0)
        except (struct.error, IndexError) as error:
            raise DataError(f"the geometry of feature {feature + 1} is damaged") from error
    return Shapes.from_parts(parts)


def _parse_simple(data: bytes | memoryview, feature: int) -> Part | None:
    """Return a little-endian 2-D line or polygon without holes as one part, or None. Most features are such."""
    count = len(data) // 16
    for head, kind in _SIMPLE_HEADS:
        if len(data) % 16 == len(head) + 4 and data[: len(head) + 4] == head + count.to_bytes(4, "little"):
            return feature, kind, 2, data[len(head) + 4 :]
    return None


def _parse_geometry(data: memoryview, offset: int, feature: int, parts: list[Part], depth: int) -> int:
    """Append the parts of the geometry at `offset` to `parts`, and return the offset of its end."""
    is_little_endian = data[offset]
    read_uint = _UINT_READERS[is_little_endian]
    (code,) = read_uint(data, offset + 1)
    dimension_code, shape = divmod(code & 0xFFFF, 1000)
    axes = 3 if code & _HAS_Z or dimension_code in (1, 3) else 2
    stored_axes = axes + bool(code & _HAS_M or dimension_code in (2, 3))
    offset += 9 if code & _HAS_SRID else 5

    def add_part(kind: int, start: int, count: int) -> int:
        end = start + 8 * stored_axes * count
        if end > len(data):
            raise IndexError(end)
        doubles: bytes | memoryview = data[start:end]
        if stored_axes != axes or not is_little_endian:
            rows = np.frombuffer(doubles, "<f8" if is_little_endian else ">f8").reshape(-1, stored_axes)
            doubles = rows[:, :axes].astype(float).tobytes()
        parts.append((feature, kind, axes, doubles))
        return end

    if shape == _LINE:
        return add_part(Kind.LINE, offset + 4, *read_uint(data, offset))
    if shape == _POINT:
        return add_part(Kind.POINT, offset, 1)
    if shape in _SURFACES:
        return len(data)
    if shape in _CURVES:
        raise CurvedGeometryError("the geometry has arcs")
    if depth > MAX_GEOMETRY_DEPTH:
        raise DataError(f"feature {feature + 1} has collections nested more than {MAX_GEOMETRY_DEPTH} deep; flatten it")
    if shape not in (_POLYGON, *_COLLECTIONS):
        raise IndexError(shape)
    (count,) = read_uint(data, offset)
    offset += 4
    for _ in range(count):
        if shape == _POLYGON:
            offset = add_part(Kind.RING, offset + 4, *read_uint(data, offset))
        else:
            offset = _parse_geometry(data, offset, feature, parts, depth + 1)
    return offset
