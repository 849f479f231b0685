"""Well-known binary geometry, in its ISO and its extended form. Coordinates are sliced out, never looped over."""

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
_COUNTS = (struct.Struct(">I").unpack_from, struct.Struct("<I").unpack_from)  # by the byte-order mark


class Curved(DataError):
    """The geometry has arcs, which GDAL must turn into lines."""


def parse_geometries(geometries: Iterable[bytes | memoryview | None]) -> Shapes:
    """The shapes of some features, given a geometry or None for each."""
    parts: list[Part] = []
    for feature, geometry in enumerate(geometries):
        try:
            if geometry:
                _read(memoryview(geometry), 0, feature, parts, 0)
        except (struct.error, IndexError) as error:
            raise DataError(f"the geometry of feature {feature + 1} is damaged") from error
    return Shapes.of(parts)


def _read(data: memoryview, offset: int, feature: int, parts: list[Part], depth: int) -> int:
    """Add the parts of the geometry at an offset, and return the offset of its end."""
    little = data[offset]
    count_at = _COUNTS[little]
    (code,) = count_at(data, offset + 1)
    extras, shape = divmod(code & 0xFFFF, 1000)
    axes = 3 if code & _HAS_Z or extras in (1, 3) else 2
    stored = axes + bool(code & _HAS_M or extras in (2, 3))
    offset += 9 if code & _HAS_SRID else 5

    def add(kind: int, start: int, count: int) -> int:
        end = start + 8 * stored * count
        if end > len(data):
            raise IndexError(end)
        doubles: bytes | memoryview = data[start:end]
        if stored != axes or not little:
            rows = np.frombuffer(doubles, "<f8" if little else ">f8").reshape(-1, stored)
            doubles = rows[:, :axes].astype(float).tobytes()
        parts.append((feature, kind, axes, doubles))
        return end

    if shape == _LINE:
        return add(Kind.LINE, offset + 4, *count_at(data, offset))
    if shape == _POINT:
        return add(Kind.POINT, offset, 1)
    if shape in _SURFACES:
        return len(data)
    if shape in _CURVES:
        raise Curved("the geometry has arcs")
    if depth > MAX_GEOMETRY_DEPTH:
        raise DataError(f"feature {feature + 1} has collections nested more than {MAX_GEOMETRY_DEPTH} deep; flatten it")
    if shape not in (_POLYGON, *_COLLECTIONS):
        raise IndexError(shape)
    (count,) = count_at(data, offset)
    offset += 4
    for _ in range(count):
        if shape == _POLYGON:
            offset = add(Kind.RING, offset + 4, *count_at(data, offset))
        else:
            offset = _read(data, offset, feature, parts, depth + 1)
    return offset
