"""Convert DXF arcs, splines, hatches, tilted planes and block insertions to vertices, with ezdxf."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.formats.vector.dxf.entities import CurvedPolyline
from contourtools.formats.vector.dxf.records import Records, load_ezdxf

_PURPOSE = "reading a DXF that has curves or blocks"
ezdxf = load_ezdxf("ezdxf", _PURPOSE)
paths = load_ezdxf("ezdxf.path", _PURPOSE)

_ARC_STEP = 4  # degrees, as GDAL draws them
_STEPS_PER_SPAN = 8  # from one knot of a spline to the next, as GDAL draws them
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
    plane = ezdxf.math.OCS(curved.normal)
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
    if entity.control_point_count():
        spline = entity.construction_tool()
        knots = np.unique(spline.knots()[spline.degree : spline.count + 1])  # a periodic spline's others lie beyond it
        vertices = np.array([point.xyz for point in spline.points(_subdivide_spans(knots))])
    else:
        vertices = _interpolate_fit_points(entity)
    if np.allclose(vertices[-1], vertices[0], rtol=1e-12):
        vertices[-1] = vertices[0]
    return vertices


def _interpolate_fit_points(entity: Any) -> Doubles:
    """Sample the cubic spline through an entity's fit points, by chord length, as CAD programs define it.

    ezdxf gives the same curve, but solves a full matrix for it.
    """
    from scipy.interpolate import CubicSpline

    given = [tuple(point) for point in entity.fit_points]
    points = np.array([point for point, _ in groupby(given + given[: entity.closed])])
    knots = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    tangents = [entity.dxf.get(name) for name in ("start_tangent", "end_tangent")]
    ends = [(1, tangent.normalize().xyz) for tangent in tangents] if all(tangents) else "natural"
    return CubicSpline(knots, points - points[0], bc_type=ends)(_subdivide_spans(knots)) + points[0]


def _subdivide_spans(knots: Doubles) -> Doubles:
    return np.append(np.linspace(knots[:-1], knots[1:], _STEPS_PER_SPAN, endpoint=False).T, knots[-1])
