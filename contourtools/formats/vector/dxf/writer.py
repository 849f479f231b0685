"""Write features, or the faces of a mesh, as a DXF drawing of AutoCAD 2010.

ezdxf makes the header, tables and objects that CAD programs require. The entities are formatted here and spliced in,
since ezdxf takes many times as long to make an object of each.
"""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count, islice, pairwise
from threading import Lock
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Polylines
from contourtools.core.errors import warn
from contourtools.core.features import Features, Geometry
from contourtools.core.units import FOOT, METRE, SURVEY_FOOT
from contourtools.crs.systems import get_ground_unit
from contourtools.crs.vertical import find_code
from contourtools.formats.files import Chunks
from contourtools.formats.vector.dxf.records import load_ezdxf
from contourtools.geometry import polylines
from contourtools.lines.labels import INDEX_FIELD, Label, choose_text_height, place_labels

_MAJOR, _MINOR, _LABELS, _FACES = "CONTOUR-MAJOR", "CONTOUR-MINOR", "CONTOUR-LABELS", "TIN"
# Colours are AutoCAD's indices, and lineweights are in hundredths of a millimetre.
_LAYER_STYLES = {_MAJOR: (34, 35), _MINOR: (33, 13), _LABELS: (7, 18), _FACES: (8, 13)}
_INSUNITS: Mapping[str | None, int] = {FOOT: 2, METRE: 6, SURVEY_FOOT: 21}  # 0 means no unit
_FIRST_HANDLE = 0x1000  # above those of ezdxf's empty drawing
_ENTITIES_PER_CHUNK = 1024
_ENTITIES_SECTION = "  2\nENTITIES\n"
_OPTIONS_LOCK = Lock()  # ezdxf's options are global

_XY, _XYZ = " 10\n%r\n 20\n%r\n", " 10\n%r\n 20\n%r\n 30\n%r\n"
_CORNERS = "".join(f" 1{corner}\n%r\n 2{corner}\n%r\n 3{corner}\n%r\n" for corner in range(4))


def encode_features(features: Features) -> Chunks:
    """Encode points, lines or the rings of polygons. Lines with an index field get layers and lettering."""
    is_index = features.properties.get(INDEX_FIELD)
    vertices = np.pad(features.vertices, ((0, 0), (0, 3 - features.vertices.shape[1])))
    layers = [] if is_index is None else [_MAJOR, _MINOR, _LABELS]
    drawing = _Drawing(vertices, layers, features.crs, features.ground_unit, features.unit)
    if features.geometry is Geometry.Point:
        return drawing.encode(drawing.format_point(point) for point in vertices.tolist())
    return drawing.encode(_format_lines(drawing, vertices, features, is_index))


def encode_faces(vertices: Doubles, triangles: Array, crs: str | None, unit: str | None) -> Chunks:
    """Encode triangles as 3DFACEs. All three axes are in `unit`."""
    drawing = _Drawing(vertices, [_FACES], crs, unit, unit)
    return drawing.encode(drawing.format_face(vertices[corners]) for corners in triangles[:, [0, 1, 2, 2]])


def _format_lines(drawing: "_Drawing", vertices: Doubles, features: Features, is_index: Array | None) -> Iterator[str]:
    """Yield a polyline for each line or ring, and then the labels, so that those are drawn on top."""
    starts = features.starts if features.ring_starts is None else features.ring_starts
    for line, (start, end) in enumerate(pairwise(starts.tolist())):
        layer = "0" if is_index is None else _MAJOR if is_index[line] else _MINOR
        yield drawing.format_polyline(vertices[start:end].ravel().tolist(), layer)
    if is_index is not None and is_index.any():
        lines = polylines.take(Polylines(vertices[:, :2], starts), np.flatnonzero(is_index))
        text_height = choose_text_height(vertices)
        for label in place_labels(lines, vertices[starts[:-1][is_index], 2], text_height):
            yield drawing.format_label(label, text_height)


@contextmanager
def _fixed_metadata() -> Iterator[Any]:
    """Yield ezdxf with its dates and GUIDs fixed, so that the same input gives the same bytes."""
    ezdxf = load_ezdxf("ezdxf", "writing '.dxf'")
    with _OPTIONS_LOCK:
        previous = ezdxf.options.write_fixed_meta_data_for_testing
        ezdxf.options.write_fixed_meta_data_for_testing = True
        try:
            yield ezdxf
        finally:
            ezdxf.options.write_fixed_meta_data_for_testing = previous


class _Drawing:
    """An empty drawing that opens on its vertices, and the source of its entities' handles."""

    def __init__(
        self, vertices: Doubles, layers: list[str], crs: str | None, ground_unit: str | None, unit: str | None
    ) -> None:
        ground_unit = ground_unit or get_ground_unit(crs)
        with _fixed_metadata() as ezdxf:
            self._document = document = ezdxf.new("R2010", units=_INSUNITS.get(ground_unit, 0))
        self._owner = document.modelspace().layout_key
        self._handles = count(_FIRST_HANDLE)
        document.header["$MEASUREMENT"] = int(ground_unit not in (FOOT, SURVEY_FOOT))
        document.header["$LWDISPLAY"] = 1
        if crs and (code := find_code(crs)):
            document.header.custom_vars.append("CRS", code)
        elif crs:  # WKT is too long for a property
            warn("a DXF has no place for a CRS that has no code, so it is left out; a GeoPackage keeps it")
        if unit:
            document.header.custom_vars.append("HEIGHT_UNIT", unit)
        for name in layers:
            document.layers.add(name, color=_LAYER_STYLES[name][0], lineweight=_LAYER_STYLES[name][1])
        if len(vertices):
            low, high = vertices.min(axis=0), vertices.max(axis=0)
            document.modelspace().reset_extents(low.tolist(), high.tolist())
            document.set_modelspace_vport(1.1 * float((high - low)[:2].max()) or 1.0, ((low + high) / 2)[:2].tolist())

    def encode(self, entities: Iterable[str]) -> Chunks:
        """Return the whole file. The entities are formatted first, since the header holds the next free handle."""
        remaining = iter(entities)
        chunks = list(iter(lambda: "".join(islice(remaining, _ENTITIES_PER_CHUNK)).encode(), b""))
        self._document.entitydb.handles.reset(f"{next(self._handles):X}")
        for name in sorted(self._document.entitydb.dxf_types_in_use()):  # ezdxf would add them in a random order
            self._document.classes.add_class(name)
        with _fixed_metadata():
            self._document.write(text := io.StringIO())
        head, _, tail = text.getvalue().partition(_ENTITIES_SECTION)
        return [(head + _ENTITIES_SECTION).encode(), *chunks, tail.encode()]

    def _begin(self, kind: str, layer: str) -> str:
        return f"  0\n{kind}\n  5\n{next(self._handles):X}\n330\n{self._owner}\n100\nAcDbEntity\n  8\n{layer}\n"

    def format_point(self, point: list[float]) -> str:
        return self._begin("POINT", "0") + "100\nAcDbPoint\n" + _XYZ % tuple(point)

    def format_face(self, corners: Doubles) -> str:
        return self._begin("3DFACE", _FACES) + "100\nAcDbFace\n" + _CORNERS % tuple(corners.ravel().tolist())

    def format_polyline(self, xyz: list[float], layer: str) -> str:
        """Format x, y and z in turn as an LWPOLYLINE if the line is level, and otherwise as a 3-D POLYLINE."""
        is_closed = len(xyz) > 9 and xyz[:3] == xyz[-3:]
        xyz = xyz[:-3] if is_closed else xyz
        size, heights = len(xyz) // 3, set(xyz[2::3])
        if len(heights) == 1:
            del xyz[2::3]
            head = f"100\nAcDbPolyline\n 90\n{size}\n 70\n{is_closed:d}\n 38\n{heights.pop()!r}\n"
            return self._begin("LWPOLYLINE", layer) + head + _XY * size % tuple(xyz)
        head = f"100\nAcDb3dPolyline\n 66\n1\n{_XYZ % (0.0, 0.0, 0.0)} 70\n{8 + is_closed}\n"
        vertex = f"100\nAcDbVertex\n100\nAcDb3dPolylineVertex\n{_XYZ} 70\n32\n"
        parts = [self._begin("POLYLINE", layer), head, *(self._begin("VERTEX", layer) + vertex for _ in range(size))]
        return "".join(parts) % tuple(xyz) + self._begin("SEQEND", layer)

    def format_label(self, label: Label, height: float) -> str:
        """Format an MTEXT whose background masks the contour, so that the line itself needs no gap."""
        angle = np.radians(label.angle)
        return (
            f"{self._begin('MTEXT', _LABELS)}100\nAcDbMText\n{_XYZ % label[:3]} 40\n{height!r}\n 71\n5\n"
            f"  1\n{label.text}\n 11\n{np.cos(angle):.6f}\n 21\n{np.sin(angle):.6f}\n 31\n0.0\n"
            " 90\n3\n 63\n256\n 45\n1.3\n"
        )
