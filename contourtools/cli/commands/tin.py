from functools import partial
from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import prepare_grid_writer, read_input_surface, reject_grid_format_options, resolve_output
from contourtools.cli.options import grid_format_options, input_argument, nodata_option, output_option
from contourtools.core.errors import UsageError
from contourtools.formats.meshes import choose_mesh_suffix, write_mesh
from contourtools.formats.raster import grids
from contourtools.mesh import tin as method
from contourtools.mesh.solid import DEFAULT_BASE, DEFAULT_SIZE, check_solid_options
from contourtools.mesh.to_grid import mesh_to_grid


@command(Job.FORMS)
@input_argument
@click.option("--max-error", type=float, metavar="E", help="The largest vertical error allowed at any cell.")
@click.option("--max-triangles", type=int, metavar="N", help="The largest number of triangles allowed.")
@click.option("--match-edges", is_flag=True, help="Choose each edge's vertices from that edge alone, so tiles meet.")
@click.option("--faces", is_flag=True, help="Write a DXF's triangles as 3DFACEs, instead of closed lines.")
@click.option("--local", is_flag=True, help="Write ground distances from the south-west cell, for 3-D programs.")
@click.option("--solid", is_flag=True, help="Add walls and a base: a watertight model for a 3-D printer.")
@click.option("--size", type=float, metavar="MM", show_default=f"{DEFAULT_SIZE:g}", help="The solid's longer side.")
@click.option("--exaggeration", type=float, metavar="F", help="Multiply the solid's relief by this.")
@click.option(
    "--base",
    type=float,
    metavar="MM",
    show_default=f"{DEFAULT_BASE:g}",
    help="The solid's thickness under its lowest ground.",
)
@click.option(
    "--grid",
    "patches",
    type=click.Choice(["flat", "spline"]),
    help="Write the mesh back as a grid, with flat faces or smooth ones.",
)
@output_option("Write this file, in the format of its suffix: .obj, .ply, .stl, .xml, .geojson, .gpkg, .shp or .dxf.")
@grid_format_options
@nodata_option
def tin(
    file: Path | None,
    max_error: float | None,
    max_triangles: int | None,
    match_edges: bool,
    local: bool,
    solid: bool,
    faces: bool,
    patches: str | None,
    output: Path | None,
    bare: bool,
    scale: float | None,
    nodata: float | None,
    **dimensions: float | None,
) -> None:
    """Make a triangulated irregular network of a grid.

    Inserts the worst cell of each triangle until no error exceeds --max-error, and then removes the
    vertices that are no longer needed. With --max-triangles it makes the error as small as it can with that many.
    If both are given, the count takes priority. Vertices are cell centres at their own heights, and nodata areas
    become holes.

    Standard output gets OBJ. Map coordinates keep their full precision: STL is binary when its 32-bit numbers can
    hold them or with --local, and text otherwise.

    For CAD, name an output .xml to get a LandXML surface, or .dxf with --faces. Both have their heights converted to
    the map's unit, which must not be degrees.

    --solid makes a closed model in millimetres, as binary STL unless -o names OBJ or PLY. Nodata areas
    become holes through it.

    With --grid, or an output named as a grid, the mesh is sampled at the input's cells. The bound on the error holds
    for flat faces, but not for the spline.

    \b
    Examples:
      contourtools tin dem.tif --max-error 2 -o mesh.ply
      contourtools tin dem.tif --max-error 2 -o ground.xml
      contourtools tin N44W072.hgt --max-triangles 50000 --local -o mesh.stl
      contourtools tin dem.tif --max-error 1 --solid --size 120 --exaggeration 2 -o model.stl
      contourtools tin dem.tif --max-error 5 --grid spline | contourtools compare dem.tif
    """
    method.check_tin_options(max_error, max_triangles, match_edges)
    check_solid_options(solid, **dimensions)
    as_grid = patches is not None or (output is not None and output.suffix.lower() in grids.SUFFIXES)
    if as_grid and (local or solid or faces):
        raise UsageError(
            f"{'--solid' if solid else '--local' if local else '--faces'} is for meshes, and the output is a grid"
        )
    triangulate = partial(method.tin, max_error=max_error, max_triangles=max_triangles, match_edges=match_edges)
    if as_grid:
        write_output = prepare_grid_writer(output, bare, scale)
        write_output(mesh_to_grid(triangulate(read_input_surface(file, nodata)), spline=patches == "spline"))
    else:
        reject_grid_format_options(bare, scale)
        choose_mesh_suffix(target := resolve_output(output, binary=solid), solid=solid, faces=faces)
        mesh = triangulate(read_input_surface(file, nodata))
        write_mesh(mesh, target, faces=faces, local=local, solid=solid, **dimensions)
