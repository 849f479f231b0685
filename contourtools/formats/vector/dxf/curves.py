"""The geometry that ezdxf works out: arcs, splines, hatches, tilted planes, and where a block's copies lie."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.formats.vector.dxf.records import Records, load_ezdxf
from contourtools.formats.vector.dxf.straight import Bent
from contourtools.runtime.memory import require_bytes

_PURPOSE = "reading a DXF that has curves or blocks"
ezdxf = load_ezdxf("ezdxf", _PURPOSE)
paths = load_ezdxf("ezdxf.path", _PURPOSE)

_ARC_STEP = 4  # degrees, as GDAL draws them
_STEPS_A_SPAN = 8  # from one knot of a spline to the next, as GDAL draws them
_BYTES_A_COEFFICIENT = 24  # ezdxf fits a spline to n points by a full n x n matrix
_SUBCLASS, _EXTENDED_DATA = 100, 1000  # group codes


def _entity(records: Records, number: int) -> Any:
    """Load one record as an entity of ezdxf's, without the cost or the strictness of loading a whole document."""
    span = slice(records.starts[number] + 1, records.starts[number + 1])
    groups = zip(records.codes[span].tolist(), records.values[span].tolist(), strict=True)
    own = [(code, value) for code, value in groups if code != _SUBCLASS and code < _EXTENDED_DATA]
    # ezdxf wants the subclass markers, which small programs leave out. It goes by their order, and not their names.
    marked = [(0, records.types[number]), (_SUBCLASS, "AcDbEntity"), (_SUBCLASS, "AcDbOwn"), *own, (0, "EOF")]
    tags = ezdxf.lldxf.tagger.tag_compiler(ezdxf.lldxf.types.DXFTag(*group) for group in marked)
    return ezdxf.entities.factory.load(ezdxf.lldxf.extendedtags.ExtendedTags(list(tags)[:-1]))


def outlines(records: Records, number: int) -> list[Doubles]:
    """The vertices of a curve, or of each of a hatch's rings."""
    entity = _entity(records, number)
    if entity.dxftype() == "SPLINE":
        return [_spline(entity)]
    if entity.dxftype() != "HATCH":
        return [_vertices(paths.make_path(entity))]
    rings = list(paths.from_hatch(entity))
    for ring in rings:
        ring.close()
    return list(map(_vertices, rings))


def polyline(bent: Bent) -> list[Doubles]:
    path = paths.Path()
    plane = ezdxf.math.OCS(bent.normal if bent.normal.any() else (0, 0, 1))
    paths.add_2d_polyline(path, bent.corners[:, [0, 1, 3]].tolist(), False, plane, float(bent.corners[0, 2]))
    return [_vertices(path, math.degrees(4 * math.atan(np.abs(bent.corners[:, 3]).max())))]


def copies(records: Records, number: int, vertices: Doubles) -> list[Doubles]:
    """A block's vertices, which count from its base point, in each place where an INSERT puts them, as one array."""
    insert = _entity(records, number)
    matrix = np.reshape(list(insert.matrix44()), (4, 4))
    moved = vertices @ matrix[:3, :3] + matrix[3, :3]
    shape = max(insert.dxf.row_count, 1), max(insert.dxf.column_count, 1)
    if shape == (1, 1):
        return [moved]
    steps = ezdxf.math.Vec3(insert.dxf.column_spacing, 0), ezdxf.math.Vec3(0, insert.dxf.row_spacing)
    across, up = (np.array(insert.ocs().to_wcs(step.rotate_deg(insert.dxf.rotation)).xyz) for step in steps)
    rows, columns = np.indices(shape).reshape(2, -1, 1, 1)
    return [(moved + columns * across + rows * up).reshape(-1, 3)]


def _vertices(path: Any, widest_arc: float = 90) -> Doubles:
    """A path as a line. ezdxf has cut its arcs into pieces of at most 90 degrees."""
    steps = max(math.ceil(min(widest_arc, 90) / _ARC_STEP), 1)
    return np.reshape([vertex.xyz for vertex in path.approximate(steps)], (-1, 3))


def _spline(entity: Any) -> Doubles:
    if not entity.control_point_count():
        fit_points = [tuple(point) for point in entity.fit_points]
        entity.fit_points = [point for point, _ in groupby(fit_points + fit_points[: entity.closed])]
        count = len(fit_points)
        require_bytes(_BYTES_A_COEFFICIENT * count**2, f"a spline of {count:,} points", "convert it to a polyline")
    spline = entity.construction_tool()
    knots = np.unique(spline.knots()[spline.degree : spline.count + 1])  # a periodic spline's others lie beyond it
    steps = np.linspace(knots[:-1], knots[1:], _STEPS_A_SPAN, endpoint=False).T
    vertices = np.array([point.xyz for point in spline.points([*steps.ravel(), knots[-1]])])
    if np.allclose(vertices[-1], vertices[0], rtol=1e-12):
        vertices[-1] = vertices[0]
    return vertices
