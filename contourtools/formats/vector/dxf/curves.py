"""Convert DXF arcs, splines, hatches, tilted planes and block insertions to vertices, with ezdxf."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.formats.vector.dxf.entities import CurvedPolyline
from contourtools.formats.vector.dxf.records import Records, load_ezdxf
from contourtools.runtime.memory import require_bytes

_PURPOSE = "reading a DXF that has curves or blocks"
ezdxf = load_ezdxf("ezdxf", _PURPOSE)
paths = load_ezdxf("ezdxf.path", _PURPOSE)

_ARC_STEP = 4  # degrees, as GDAL draws them
_STEPS_PER_SPAN = 8  # from one knot of a spline to the next, as GDAL draws them
_BYTES_PER_COEFFICIENT = 24  # ezdxf fits a spline to n points by a full n x n matrix
_SUBCLASS, _EXTENDED_DATA = 100, 1000  # group codes


def _load_entity(records: Records, record: int) -> Any:
    """Load one record as an ezdxf entity, which is faster and more tolerant than loading the whole document."""
    span = slice(records.starts[record] + 1, records.starts[record + 1])
    groups = zip(records.codes[span].tolist(), records.values[span].tolist(), strict=True)
    kept = [(code, value) for code, value in groups if code != _SUBCLASS and code < _EXTENDED_DATA]
    # ezdxf wants the subclass markers, which small programs leave out. It goes by their order, and not their names.
    marked = [(0, records.types[record]), (_SUBCLASS, "AcDbEntity"), (_SUBCLASS, "AcDbOwn"), *kept, (0, "EOF")]
    tags = ezdxf.lldxf.tagger.tag_compiler(ezdxf.lldxf.types.DXFTag(*group) for group in marked)
    return ezdxf.entities.factory.load(ezdxf.lldxf.extendedtags.ExtendedTags(list(tags)[:-1]))


def flatten_entity(records: Records, record: int) -> list[Doubles]:
    """Approximate a curve, or each ring of a hatch, by a polyline."""
    entity = _load_entity(records, record)
    if entity.dxftype() == "SPLINE":
        return [_flatten_spline(entity)]
    if entity.dxftype() != "HATCH":
        return [_flatten_path(paths.make_path(entity))]
    rings = list(paths.from_hatch(entity))
    for ring in rings:
        ring.close()
    return list(map(_flatten_path, rings))


def flatten_polyline(curved: CurvedPolyline) -> list[Doubles]:
    """Approximate a polyline that has arcs or a tilted plane by straight segments in world coordinates."""
    path = paths.Path()
    plane = ezdxf.math.OCS(curved.normal if curved.normal.any() else (0, 0, 1))
    paths.add_2d_polyline(path, curved.corners[:, [0, 1, 3]].tolist(), False, plane, float(curved.corners[0, 2]))
    return [_flatten_path(path, math.degrees(4 * math.atan(np.abs(curved.corners[:, 3]).max())))]


def place_block(records: Records, record: int, vertices: Doubles) -> list[Doubles]:
    """Transform a block's vertices, relative to its base point, to each position where an INSERT places it.

    The result is a list of one array, which holds all the copies.
    """
    insert = _load_entity(records, record)
    matrix = np.reshape(list(insert.matrix44()), (4, 4))
    moved = vertices @ matrix[:3, :3] + matrix[3, :3]
    shape = max(insert.dxf.row_count, 1), max(insert.dxf.column_count, 1)
    if shape == (1, 1):
        return [moved]
    steps = ezdxf.math.Vec3(insert.dxf.column_spacing, 0), ezdxf.math.Vec3(0, insert.dxf.row_spacing)
    across, up = (np.array(insert.ocs().to_wcs(step.rotate_deg(insert.dxf.rotation)).xyz) for step in steps)
    rows, columns = np.indices(shape).reshape(2, -1, 1, 1)
    return [(moved + columns * across + rows * up).reshape(-1, 3)]


def _flatten_path(path: Any, widest_arc: float = 90) -> Doubles:
    """Approximate an ezdxf path by a polyline. ezdxf has split its arcs into pieces of at most 90 degrees."""
    steps = max(math.ceil(min(widest_arc, 90) / _ARC_STEP), 1)
    return np.reshape([vertex.xyz for vertex in path.approximate(steps)], (-1, 3))


def _flatten_spline(entity: Any) -> Doubles:
    if not entity.control_point_count():
        fit_points = [tuple(point) for point in entity.fit_points]
        entity.fit_points = [point for point, _ in groupby(fit_points + fit_points[: entity.closed])]
        count = len(fit_points)
        require_bytes(_BYTES_PER_COEFFICIENT * count**2, f"a spline of {count:,} points", "convert it to a polyline")
    spline = entity.construction_tool()
    knots = np.unique(spline.knots()[spline.degree : spline.count + 1])  # a periodic spline's others lie beyond it
    steps = np.linspace(knots[:-1], knots[1:], _STEPS_PER_SPAN, endpoint=False).T
    vertices = np.array([point.xyz for point in spline.points([*steps.ravel(), knots[-1]])])
    if np.allclose(vertices[-1], vertices[0], rtol=1e-12):
        vertices[-1] = vertices[0]
    return vertices
