"""Read a drawing's points, lines and polylines in bulk, as arrays. They make up nearly all of a contour map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.formats.vector.dxf.records import FLAGS, TYPE, Records, X, Y, Z, load_ezdxf
from contourtools.formats.vector.layers import Kind

_ELEVATION, _BULGE, _NORMAL = 38, 42, (210, 220, 230)  # group codes
_CLOSED, _IS_3D, IS_MESH = 1, 8, 16 | 64  # flags of a polyline
FACE = len(Kind)  # the kind of a part that is a triangle of a mesh
_CONTROL_POINT = 16  # the flag of a vertex that shapes a smoothed polyline, and is not on it


class Parts(NamedTuple):
    """Points, lines, rings and faces, with their vertices end to end. The other arrays have a value per part."""

    vertices: Doubles
    counts: Indices
    kinds: Indices
    records: Indices  # index of the record that defines the part
    layers: Indices  # by number; 0 is the layer named 0
    attributes: Indices  # a symbol's, by number; 0 for none

    @classmethod
    def from_vertices(cls, vertices: Doubles, counts: Indices | int, kind: int, records: Indices) -> "Parts":
        """Build parts of one kind, all on layer 0, from their vertex `counts` and the `records` that define them."""
        zeros = np.zeros_like(records)
        return cls(vertices, zeros + counts, zeros + kind, records, zeros, zeros)

    @classmethod
    def concatenate(cls, groups: Sequence["Parts"]) -> "Parts":
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def select(self, indices: Indices) -> "Parts":
        """Return the parts with these indices, in the order given."""
        counts = self.counts[indices]
        shifts = np.cumsum(self.counts)[indices] - np.cumsum(counts)
        vertices = self.vertices[np.repeat(shifts, counts) + np.arange(counts.sum())]
        return Parts(vertices, *(column[indices] for column in self[1:]))


class CurvedPolyline(NamedTuple):
    """A polyline that has arcs or lies in a tilted plane. `corners` has rows of x, y, z and bulge."""

    record: int
    corners: Doubles
    normal: Doubles


def read_points(records: Records, selected: Mask) -> Parts:
    return Parts.from_vertices(read_positions(records, selected), 1, Kind.POINT, np.flatnonzero(selected))


def read_lines(records: Records, selected: Mask) -> Parts:
    ends = np.hstack([read_positions(records, selected, end) for end in (0, 1)])
    return Parts.from_vertices(ends.reshape(-1, 3), 2, Kind.LINE, np.flatnonzero(selected))


def read_positions(records: Records, selected: Mask, which: int = 0) -> Doubles:
    """Return the x, y and z of each selected record's first point, or of a later one, by `which`.

    Early versions of DXF give no z, but one elevation for the whole entity.
    """
    x, y, z = (records.get_floats(code + which, selected) for code in (X, Y, Z))
    return np.column_stack([x, y, np.where(z == 0, records.get_floats(_ELEVATION, selected), z)])


def read_insertion_points(records: Records, selected: Mask) -> Doubles:
    """Return the position of each selected INSERT in world coordinates. The file gives it in the INSERT's own plane."""
    positions, normals = read_positions(records, selected), _read_normals(records, selected)
    for index in np.flatnonzero(normals[:, :2].any(axis=1) | (normals[:, 2] < 0)):
        plane = load_ezdxf("ezdxf.math", "reading a DXF that has tilted blocks").OCS(normals[index])
        positions[index] = plane.to_wcs(positions[index]).xyz
    return positions


def _read_normals(records: Records, selected: Mask) -> Doubles:
    """Return the unit normal of each selected record's plane. One that has no direction points up."""
    normals = np.column_stack([records.get_floats(code, selected, default=code == _NORMAL[2]) for code in _NORMAL])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.where(
        np.isfinite(normals).all(axis=1, keepdims=True) & normals.any(axis=1, keepdims=True), normals, (0, 0, 1)
    )


def read_polylines(records: Records, selected: Mask) -> tuple[Parts, list[CurvedPolyline]]:
    """Read the selected POLYLINE and LWPOLYLINE records, except meshes.

    Return the straight ones as parts, and a list of those that ezdxf must convert.
    """
    is_lightweight = selected & (records.types == "LWPOLYLINE")
    selected = selected.copy()
    selected[selected] = is_lightweight[selected] | (records.get_integers(FLAGS, selected) & IS_MESH == 0)
    numbers = np.flatnonzero(selected)
    flags = records.get_integers(FLAGS, selected)
    is_flat = is_lightweight[selected] | (flags & _IS_3D == 0)
    corners, owners = _read_polyline_vertices(records, selected, is_lightweight)

    # A flat polyline states its height once. Some programs leave that at 0, and give one to each vertex.
    elevations = np.where(
        is_lightweight[selected], records.get_floats(_ELEVATION, selected), read_positions(records, selected)[:, 2]
    )
    corners[:, 2] = np.where((is_flat & (elevations != 0))[owners], elevations[owners], corners[:, 2])
    corners, owners = _close_polylines(corners, owners, np.flatnonzero(flags & _CLOSED))

    normals = _read_normals(records, selected)
    has_arcs = np.bincount(owners, corners[:, 3] != 0, len(numbers)) > 0
    counts = np.bincount(owners, minlength=len(numbers))
    is_curved = is_flat & (counts > 0) & (has_arcs | normals[:, :2].any(axis=1) | (normals[:, 2] < 0))
    ends = np.cumsum(counts)
    curved = [
        CurvedPolyline(numbers[index], corners[ends[index] - counts[index] : ends[index]], normals[index])
        for index in np.flatnonzero(is_curved)
    ]
    is_straight = ~is_curved & (counts > 0)
    return Parts.from_vertices(
        corners[is_straight[owners], :3], counts[is_straight], Kind.LINE, numbers[is_straight]
    ), curved


def _read_polyline_vertices(records: Records, selected: Mask, is_lightweight: Mask) -> tuple[Doubles, Indices]:
    """Return the x, y, z and bulge of each vertex, and the index of its polyline among those selected.

    An LWPOLYLINE holds its own vertices, each starting at an x group. A POLYLINE's vertices are the records that
    follow it.
    """
    is_vertex = records.types == "VERTEX"
    heads = np.maximum.accumulate(np.where(is_vertex, 0, np.arange(len(records))))
    begins_row = (records.codes == TYPE) | ((records.codes == X) & is_lightweight[records.owners])
    rows = np.cumsum(begins_row) - 1
    row_records = records.owners[begins_row]
    is_corner = (records.codes[begins_row] == X) | (is_vertex & selected[heads])[row_records]
    is_corner[is_corner] = records.get_integers(FLAGS, is_corner, rows) & _CONTROL_POINT == 0
    corners = np.column_stack([records.get_floats(code, is_corner, rows) for code in (X, Y, Z, _BULGE)])
    return corners, (np.cumsum(selected) - 1)[heads[row_records[is_corner]]]


def _close_polylines(corners: Doubles, owners: Indices, closed: Indices) -> tuple[Doubles, Indices]:
    """Append the first vertex to each `closed` polyline that does not already end with it."""
    closed = np.intersect1d(closed, owners)
    firsts, ends = np.searchsorted(owners, closed), np.searchsorted(owners, closed, "right")
    gaps = (corners[firsts, :3] != corners[ends - 1, :3]).any(axis=1)
    return np.insert(corners, ends[gaps], corners[firsts[gaps]], axis=0), np.insert(owners, ends[gaps], closed[gaps])
