"""Read a drawing's 3DFACEs, polyface meshes, polygon meshes and MESH entities as triangles."""

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.formats.vector.dxf.entities import FACE, Parts, read_positions
from contourtools.formats.vector.dxf.records import FLAGS, Records, X, Y, Z
from contourtools.formats.vector.triangles import split_polygons

_POLYFACE_MESH = 64  # a flag of a polyline
_CLOSED_ROWS, _CLOSED_COLUMNS = 1, 32  # flags of a polygon mesh
_HAS_POSITION, _CONTROL_POINT = 64, 16  # flags of a vertex
_CORNERS = (71, 72, 73, 74)  # group codes of a face; in a polygon mesh, its rows and columns, plain and smoothed
_VERTEX_COUNT, _FACE_LIST_SIZE = 92, 93  # group codes of a MESH


def read_3d_faces(records: Records, selected: Mask) -> Parts:
    """Read the selected 3DFACE records. A triangle repeats its third corner, or has no fourth."""
    corners = np.stack([read_positions(records, selected, corner) for corner in range(4)], axis=1)
    lacks_fourth = np.isnan(records.get_floats(X + 3, selected, default=np.nan))
    corners[lacks_fourth, 3] = corners[lacks_fourth, 2]
    vertices = corners.reshape(-1, 3)
    triangles = split_polygons(vertices, np.arange(len(vertices)).reshape(-1, 4))
    return Parts.from_vertices(vertices[triangles.ravel()], 3, FACE, np.flatnonzero(selected)[triangles[:, 0] // 4])


def read_mesh(records: Records, record: int) -> list[Doubles]:
    """Return the corners of the triangles of one MESH, or of one POLYLINE that is a mesh, in several arrays."""
    if records.types[record] == "MESH":
        vertices, polygons = _read_mesh_entity(records.slice_records(record, record + 1))
    else:
        end = record + 1
        while end < len(records) and records.types[end] == "VERTEX":
            end += 1
        vertices, polygons = _read_polyline_mesh(records.slice_records(record, end))
    return [vertices[split_polygons(vertices, group).ravel()] for group in polygons]


def _read_polyline_mesh(records: Records) -> tuple[Doubles, list[Indices]]:
    """Return the vertices and the quadrilaterals of a POLYLINE record and the VERTEX records that follow it."""
    everything = np.ones(len(records), bool)
    flags = records.get_integers(FLAGS, everything)
    numbers = np.column_stack([records.get_integers(code, everything) for code in _CORNERS])
    is_vertex = records.types == "VERTEX"
    if flags[0] & _POLYFACE_MESH:
        is_face = is_vertex & (flags & _HAS_POSITION == 0)
        corners = np.abs(numbers[is_face])
        corners = corners[corners[:, :3].all(axis=1)]
        return read_positions(records, is_vertex & ~is_face), [np.where(corners, corners, corners[:, 2:3]) - 1]
    is_control = is_vertex & (flags & _CONTROL_POINT != 0)
    vertices = read_positions(records, is_vertex & ~is_control)
    grid = np.arange(len(vertices)).reshape(numbers[0, 2:] if is_control.any() else numbers[0, :2])
    wrapped = [(0, int(bool(flags[0] & flag))) for flag in (_CLOSED_ROWS, _CLOSED_COLUMNS)]
    grid = np.pad(grid, wrapped, "wrap")
    return vertices, [np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2).reshape(-1, 4)]


def _read_mesh_entity(records: Records) -> tuple[Doubles, list[Indices]]:
    """Return the vertices of a MESH, without subdivision, and its faces grouped by their number of corners."""
    codes, values = records.codes, records.values
    count = int(values[np.flatnonzero(codes == _VERTEX_COUNT)[0]])
    vertices = np.column_stack([values[codes == code][:count].astype(float) for code in (X, Y, Z)])
    start = np.flatnonzero(codes == _FACE_LIST_SIZE)[0]
    numbers = list(map(int, values[start + 1 : start + 1 + int(values[start])]))
    if min(numbers, default=0) < 0:
        raise ValueError("a face has a negative number")
    groups: dict[int, list[list[int]]] = {}
    offset = 0
    while offset < len(numbers):
        size = numbers[offset]
        groups.setdefault(size, []).append(numbers[offset + 1 : offset + 1 + size])
        offset += size + 1
    return vertices, [np.array(faces) for size, faces in groups.items() if size > 2]
