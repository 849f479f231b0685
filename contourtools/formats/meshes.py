"""Writes a mesh as OBJ, PLY, STL or polygons, in the format that a name asks for."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import UsageError
from contourtools.core.features import Features, Geometry
from contourtools.core.grid import require_ground
from contourtools.core.mesh import Mesh
from contourtools.crs.ground import cell_size, height_scale
from contourtools.formats.files import Chunks, PathOrFile, save
from contourtools.formats.vector import writing

SUFFIXES = (".obj", ".ply", ".stl", *writing.SUFFIXES)

_ROWS_A_CHUNK = 16384
_PLY_FACE = np.dtype([("count", "u1"), ("vertices", "<i4", 3)])
_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_STL_TEXT = "facet normal %.6g %.6g %.6g\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"


def write_mesh(mesh: Mesh, file: PathOrFile, *, local: bool = False) -> None:
    """Write a mesh to a path, whole or not at all, in the format of its suffix. An open file gets OBJ.

    Coordinates are those of the map, to the last bit: STL is binary only if its 32-bit numbers can hold them. With
    `local` they are measured on the ground from the south-west cell, all three in one unit, and STL is always binary.
    """
    suffix = mesh_suffix(file)
    require_ground(mesh.grid)
    vertices = _local_vertices(mesh) if local else mesh.vertices
    crs = None if local else mesh.grid.georeference.crs
    comments = [f"crs {' '.join(crs.split())}"] if crs else []
    if suffix == ".obj":
        save(file, _obj(vertices, mesh.triangles, comments))
    elif suffix == ".ply":
        save(file, _ply(vertices, mesh.triangles, comments))
    elif suffix == ".stl":
        binary = local or np.array_equal(vertices, vertices.astype(np.float32))
        save(file, (_binary_stl if binary else _text_stl)(vertices[mesh.triangles]))
    else:
        rings = vertices[mesh.triangles[:, [0, 1, 2, 0]].ravel()]
        writing.write_features(Features(Geometry.Polygon, rings, np.arange(0, len(rings) + 1, 4), crs=crs), file)


def mesh_suffix(file: PathOrFile) -> str:
    """The format that an output asks for. Pipes and names with no suffix get OBJ."""
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".obj"
    if suffix not in SUFFIXES:
        raise UsageError(f"cannot write a mesh as '{suffix}'; end the name with one of {', '.join(SUFFIXES)}")
    return writing.features_suffix(file) if suffix in writing.SUFFIXES else suffix


def _local_vertices(mesh: Mesh) -> Doubles:
    (rows, columns), (width, height) = mesh.cells.T, cell_size(mesh.grid)
    heights = mesh.heights.astype(np.float64) * height_scale(mesh.grid)
    return np.column_stack([columns * width, (mesh.grid.shape[0] - 1 - rows) * height, heights])


def _lines(template: str, table: Array) -> Iterator[bytes]:
    """The template filled with each row of a table."""
    for first in range(0, len(table), _ROWS_A_CHUNK):
        rows = table[first : first + _ROWS_A_CHUNK]
        yield (template * len(rows) % tuple(rows.ravel().tolist())).encode()


def _obj(vertices: Doubles, triangles: Array, comments: list[str]) -> Chunks:
    yield "".join(f"# {comment}\n" for comment in comments).encode("ascii", "replace")
    yield from _lines("v %r %r %r\n", vertices)
    yield from _lines("f %d %d %d\n", triangles + 1)


def _ply(vertices: Doubles, triangles: Array, comments: list[str]) -> Chunks:
    header = [
        "ply",
        "format binary_little_endian 1.0",
        *(f"comment {comment}" for comment in comments),
        f"element vertex {len(vertices)}",
        *(f"property double {axis}" for axis in "xyz"),
        f"element face {len(triangles)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    faces = np.empty(len(triangles), _PLY_FACE)
    faces["count"] = 3
    faces["vertices"] = triangles
    return ["\n".join(header).encode("ascii", "replace"), vertices.astype("<f8").tobytes(), faces.tobytes()]


def _normals(corners: Doubles) -> Doubles:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(np.finfo(float).tiny)


def _binary_stl(corners: Doubles) -> Chunks:
    faces = np.zeros(len(corners), _STL_FACE)
    faces["normal"] = _normals(corners)
    faces["corners"] = corners
    return [b"contourtools tin".ljust(80), len(faces).to_bytes(4, "little"), faces.tobytes()]


def _text_stl(corners: Doubles) -> Chunks:
    yield b"solid tin\n"
    yield from _lines(_STL_TEXT, np.column_stack([_normals(corners), corners.reshape(-1, 9)]))
    yield b"endsolid tin\n"
