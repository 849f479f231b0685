"""Points, lines and polylines, read all at once as arrays. They are nearly all of a contour map."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.formats.vector.dxf.parts import Parts
from contourtools.formats.vector.dxf.records import FLAGS, TYPE, Records, X, Y, Z
from contourtools.formats.vector.layers import Kind

_ELEVATION, _BULGE, _NORMAL = 38, 42, (210, 220, 230)  # group codes
_CLOSED, _THREE_D, _MESH = 1, 8, 16 | 64  # flags of a polyline
_CONTROL_POINT = 16  # the flag of a vertex that shapes a smoothed polyline, and is not on it


class Bent(NamedTuple):
    """A polyline that has arcs, or lies in a plane of its own. `corners` has rows of x, y, z and bulge."""

    record: int
    corners: Doubles
    normal: Doubles


def points(records: Records, wanted: Mask) -> Parts:
    return Parts.of(positions(records, wanted), 1, Kind.POINT, np.flatnonzero(wanted))


def lines(records: Records, wanted: Mask) -> Parts:
    ends = np.hstack([positions(records, wanted, end) for end in (0, 1)])
    return Parts.of(ends.reshape(-1, 3), 2, Kind.LINE, np.flatnonzero(wanted))


def positions(records: Records, wanted: Mask, which: int = 0) -> Doubles:
    """The x, y and z of each record's first or second position."""
    return np.column_stack([records.numbers(code + which, wanted) for code in (X, Y, Z)])


def polylines(records: Records, wanted: Mask) -> tuple[Parts, list[Bent]]:
    """The polylines of both types that need no more work, and the rest. Meshes are left out."""
    is_light = wanted & (records.types == "LWPOLYLINE")
    wanted = wanted.copy()
    wanted[wanted] = is_light[wanted] | (records.integers(FLAGS, wanted) & _MESH == 0)
    numbers = np.flatnonzero(wanted)
    flags = records.integers(FLAGS, wanted)
    is_flat = is_light[wanted] | (flags & _THREE_D == 0)
    corners, owners = _corners(records, wanted, is_light)

    # A flat polyline states its height once. Some programs leave that at 0, and give one to each vertex.
    elevations = np.where(is_light[wanted], records.numbers(_ELEVATION, wanted), records.numbers(Z, wanted))
    corners[:, 2] = np.where((is_flat & (elevations != 0))[owners], elevations[owners], corners[:, 2])
    corners, owners = _closed(corners, owners, np.flatnonzero(flags & _CLOSED))

    normals = np.column_stack([records.numbers(code, wanted, default=code == _NORMAL[2]) for code in _NORMAL])
    has_arcs = np.bincount(owners, corners[:, 3] != 0, len(numbers)) > 0
    counts = np.bincount(owners, minlength=len(numbers))
    is_bent = is_flat & (counts > 0) & (has_arcs | normals[:, :2].any(axis=1) | (normals[:, 2] < 0))
    ends = np.cumsum(counts)
    bent = [Bent(numbers[n], corners[ends[n] - counts[n] : ends[n]], normals[n]) for n in np.flatnonzero(is_bent)]
    plain = ~is_bent & (counts > 0)
    return Parts.of(corners[plain[owners], :3], counts[plain], Kind.LINE, numbers[plain]), bent


def _corners(records: Records, wanted: Mask, is_light: Mask) -> tuple[Doubles, Indices]:
    """The x, y, z and bulge of each vertex, and the number of its polyline among those that are wanted.

    An LWPOLYLINE holds its vertices, each from a group of x on. Those of a POLYLINE are the records that follow it.
    """
    is_vertex = records.types == "VERTEX"
    heads = np.maximum.accumulate(np.where(is_vertex, 0, np.arange(len(records))))
    begins_row = (records.codes == TYPE) | ((records.codes == X) & is_light[records.owners])
    rows = np.cumsum(begins_row) - 1
    row_records = records.owners[begins_row]
    is_corner = (records.codes[begins_row] == X) | (is_vertex & wanted[heads])[row_records]
    is_corner[is_corner] = records.integers(FLAGS, is_corner, rows) & _CONTROL_POINT == 0
    corners = np.column_stack([records.numbers(code, is_corner, rows) for code in (X, Y, Z, _BULGE)])
    return corners, (np.cumsum(wanted) - 1)[heads[row_records[is_corner]]]


def _closed(corners: Doubles, owners: Indices, closed: Indices) -> tuple[Doubles, Indices]:
    """Repeat the first vertex at the end of each closed polyline that does not do so itself."""
    closed = np.intersect1d(closed, owners)
    firsts, ends = np.searchsorted(owners, closed), np.searchsorted(owners, closed, "right")
    gaps = (corners[firsts, :3] != corners[ends - 1, :3]).any(axis=1)
    return np.insert(corners, ends[gaps], corners[firsts[gaps]], axis=0), np.insert(owners, ends[gaps], closed[gaps])
