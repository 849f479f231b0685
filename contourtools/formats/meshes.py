"""Write a mesh as OBJ, PLY, STL, LandXML, 3DFACEs or vector polygons, according to the output's suffix."""

import os
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError, UsageError
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, infer_height_unit, require_valid_cells
from contourtools.core.heights import get_unit_factor
from contourtools.core.mesh import Mesh
from contourtools.core.units import DEGREE, FOOT, METRE, SURVEY_FOOT
from contourtools.crs.systems import crs_to_wkt, get_ground_unit, parse_epsg_code
from contourtools.crs.vertical import reconcile_crs
from contourtools.formats.files import Chunks, PathOrFile, get_file_name, write_output
from contourtools.formats.vector import feature_writer
from contourtools.mesh.solid import DEFAULT_BASE, DEFAULT_SIZE, check_solid_options, compute_local_vertices, make_solid

_MODEL_SUFFIXES = (".obj", ".ply", ".stl")
SUFFIXES = (*_MODEL_SUFFIXES, ".xml", *feature_writer.SUFFIXES)

_IMPERIAL = 'Imperial areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" pressureUnit="inHG"'
_METRIC = 'Metric areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="milliBars"'
_LANDXML_UNITS = {METRE: (_METRIC, "meter"), FOOT: (_IMPERIAL, "foot"), SURVEY_FOOT: (_IMPERIAL, "USSurveyFoot")}

_ROWS_PER_CHUNK = 16384
_PLY_FACE = np.dtype([("count", "u1"), ("vertices", "<i4", 3)])
_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
_STL_TEXT = "facet normal %.6g %.6g %.6g\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"


def write_mesh(
    mesh: Mesh,
    file: PathOrFile,
    *,
    faces: bool = False,
    local: bool = False,
    solid: bool = False,
    size: float | None = None,
    exaggeration: float | None = None,
    base: float | None = None,
) -> None:
    """Write a mesh to a file, atomically.

    Map coordinates are written at full precision, so STL is binary only if float32 can hold them exactly. With
    `local` or `solid` it is always binary. CAD programs take a surface to have one unit on all three axes, so for
    LandXML and `faces` the heights are converted to the map's unit.

    Parameters
    ----------
    mesh : Mesh
        The mesh, as returned by `tin`.
    file : path or binary file
        The suffix gives the format: .obj, .ply, .stl, .xml (LandXML), .geojson, .gpkg, .shp or .dxf. An open file gets
        OBJ, or STL for a solid.
    faces : bool
        Write a DXF's triangles as 3DFACEs, instead of closed lines.
    local : bool
        Write ground distances from the south-west cell, with all three axes in the same unit.
    solid : bool
        Add walls and a base, to make a watertight model in millimetres for a 3-D printer.
        Nodata areas become holes through it.
    size : float, optional
        The solid's longer side, in millimetres; 150 by default.
    exaggeration : float, optional
        The vertical exaggeration of the solid; 1 by default.
    base : float, optional
        The solid's thickness below its lowest point, in millimetres; 3 by default.

    Raises
    ------
    UsageError
        If the suffix is not valid for a mesh or a solid, or an option is out of range.
    DataError
        If LandXML or `faces` would be in degrees.

    Examples
    --------
    >>> mesh = ct.tin(ct.Grid([[1, 2], [3, 4]]), max_error=0)
    >>> ct.write_mesh(mesh, "model.stl", solid=True, size=80)
    """
    check_solid_options(solid, size, exaggeration, base)
    suffix = choose_mesh_suffix(file, solid=solid, faces=faces)
    require_valid_cells(mesh.grid)
    triangles: Array = mesh.triangles
    if solid:
        vertices, triangles = make_solid(mesh, size or DEFAULT_SIZE, exaggeration or 1.0, base or DEFAULT_BASE)
    else:
        vertices = compute_local_vertices(mesh) if local else mesh.vertices
    crs = None if local or solid else reconcile_crs(mesh.grid).georeference.crs
    comments = [f"crs {' '.join(crs.split())}"] if crs else []
    if crs and mesh.grid.unit:
        comments.append(f"height unit {mesh.grid.unit}")
    if faces or suffix == ".xml":
        vertices, unit = _convert_to_one_unit(vertices, mesh.grid, local=local)
        crs = crs and reconcile_crs(mesh.grid.replace(unit=unit)).georeference.crs
        if faces:
            from contourtools.formats.vector.dxf.writer import encode_faces

            write_output(file, encode_faces(vertices, triangles, crs, unit))
        else:
            write_output(file, _encode_landxml(vertices, triangles, crs, unit, Path(get_file_name(file)).stem))
    elif suffix == ".obj":
        write_output(file, _encode_obj(vertices, triangles, comments))
    elif suffix == ".ply":
        write_output(file, _encode_ply(vertices, triangles, comments))
    elif suffix == ".stl":
        binary = local or solid or np.array_equal(vertices, vertices.astype(np.float32))
        write_output(file, (_encode_binary_stl if binary else _encode_text_stl)(vertices[triangles]))
    else:
        rings = vertices[triangles[:, [0, 1, 2, 0]].ravel()]
        ground_unit, unit = _get_units(mesh.grid, local=local)
        starts = np.arange(0, len(rings) + 1, 4)
        polygons = Features(Geometry.Polygon, rings, starts, crs=crs, ground_unit=ground_unit, unit=unit)
        feature_writer.write_features(polygons, file)


def choose_mesh_suffix(file: PathOrFile, *, solid: bool = False, faces: bool = False) -> str:
    """Return the validated suffix of a mesh output. Pipes and names with no suffix get OBJ, or STL for a solid."""
    noun, allowed, default = ("solid", _MODEL_SUFFIXES, ".stl") if solid else ("mesh", SUFFIXES, ".obj")
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or default
    if suffix not in allowed:
        raise UsageError(f"cannot write a {noun} as '{suffix}'; end the name with one of {', '.join(allowed)}")
    if faces and suffix != ".dxf":
        raise UsageError("`faces` is for DXF; name an output that ends in .dxf")
    return feature_writer.choose_feature_suffix(file) if suffix in feature_writer.SUFFIXES else suffix


def _get_units(grid: Grid, *, local: bool) -> tuple[str | None, str | None]:
    """Return the unit of the vertices' x and y, and that of their z."""
    ground_unit = grid.georeference.unit or get_ground_unit(grid.georeference.crs)
    return (METRE, METRE) if local and ground_unit else (ground_unit, grid.unit)


def _convert_to_one_unit(vertices: Doubles, grid: Grid, *, local: bool) -> tuple[Doubles, str | None]:
    """Return the vertices with z in the unit of x and y, and that unit. If it is unknown, the heights' is assumed."""
    ground_unit, unit = _get_units(grid, local=local)
    if ground_unit is None:
        return vertices, unit
    if ground_unit == DEGREE:
        raise DataError(
            "a surface for CAD cannot be in degrees; project the grid with `regrid.crs`, or give `local=True`"
        )
    factor = get_unit_factor(unit or infer_height_unit(grid), ground_unit)
    if factor != 1:
        log.info(f"the heights are converted to the map's unit, the {ground_unit}")
    return vertices * (1, 1, factor), ground_unit


def _format_rows(template: str, table: Array) -> Iterator[bytes]:
    """Yield a %-format template filled in with each row of a table, in chunks."""
    for first in range(0, len(table), _ROWS_PER_CHUNK):
        rows = table[first : first + _ROWS_PER_CHUNK]
        yield (template * len(rows) % tuple(rows.ravel().tolist())).encode()


def _encode_obj(vertices: Doubles, triangles: Array, comments: list[str]) -> Chunks:
    yield "".join(f"# {comment}\n" for comment in comments).encode("ascii", "replace")
    yield from _format_rows("v %r %r %r\n", vertices)
    yield from _format_rows("f %d %d %d\n", triangles + 1)


def _encode_ply(vertices: Doubles, triangles: Array, comments: list[str]) -> Chunks:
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


def _encode_landxml(vertices: Doubles, triangles: Array, crs: str | None, unit: str | None, name: str) -> Chunks:
    """Encode one TIN surface as LandXML 1.2, whose points are northing, easting and height."""
    system, linear_unit = _LANDXML_UNITS[unit or METRE]
    name = "".join(filter(str.isprintable, name))
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        # The date is required. It is fixed so that the same input gives the same bytes.
        '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" date="2000-01-01" time="00:00:00">',
        f'<Units><{system} linearUnit="{linear_unit}"/></Units>',
    ]
    if crs:
        code = parse_epsg_code(crs)
        attribute, value = ("epsgCode", str(code)) if code else ("ogcWktCode", crs_to_wkt(crs, "WKT1_GDAL") or crs)
        lines.append(f'<CoordinateSystem {attribute}="{escape(value)}"/>')
    lines += ['<Application name="contourtools"/>', f'<Surfaces><Surface name="{escape(name)}">']
    yield "\n".join([*lines, '<Definition surfType="TIN">', "<Pnts>\n"]).encode()
    numbers = np.arange(1, len(vertices) + 1)
    yield from _format_rows('<P id="%d">%r %r %r</P>\n', np.column_stack([numbers, vertices[:, [1, 0, 2]]]))
    yield b"</Pnts>\n<Faces>\n"
    yield from _format_rows("<F>%d %d %d</F>\n", triangles + 1)
    yield b"</Faces>\n</Definition>\n</Surface></Surfaces>\n</LandXML>\n"


def _compute_normals(corners: Doubles) -> Doubles:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(np.finfo(float).tiny)


def _encode_binary_stl(corners: Doubles) -> Chunks:
    faces = np.zeros(len(corners), _STL_FACE)
    faces["normal"] = _compute_normals(corners)
    faces["corners"] = corners
    return [b"contourtools tin".ljust(80), len(faces).to_bytes(4, "little"), faces.tobytes()]


def _encode_text_stl(corners: Doubles) -> Chunks:
    yield b"solid tin\n"
    yield from _format_rows(_STL_TEXT, np.column_stack([_compute_normals(corners), corners.reshape(-1, 9)]))
    yield b"endsolid tin\n"
