from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter, read_extra_grid
from contourtools.cli.options import FILE
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid
from contourtools.core.heights import units_conflict
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.systems import get_height_unit
from contourtools.crs.vertical import convert_heights


@command(Job.FORMS)
@grid_filter
@click.option(
    "--unit", type=click.Choice(list(METRES_PER_UNIT)), help="Declare the unit of the heights; no value changes."
)
@click.option("--to-unit", type=click.Choice(list(METRES_PER_UNIT)), help="Convert the heights to this unit.")
@click.option("--add", type=float, metavar="H", help="Add this to every height, after --to-unit.")
@click.option("--bounds", type=float, nargs=4, metavar="W S E N", help="The outer edges, in the CRS of the result.")
@click.option("--cell", type=float, metavar="S", help="Resample to square cells of this size, in map units.")
@click.option("--crs", metavar="CRS", help="Reproject to this code or WKT. A grid with no CRS is taken to be in it.")
@click.option("--like", type=FILE, metavar="GRID", help="Resample to the cells and horizontal CRS of this grid.")
def convert(
    grid: Grid,
    unit: str | None,
    to_unit: str | None,
    add: float | None,
    bounds: tuple[float, float, float, float] | None,
    cell: float | None,
    crs: str | None,
    like: Path | None,
) -> Grid:
    """Copy a grid into another format, window, cell size, CRS or unit.

    Reads PGM, GeoTIFF, ESRI ASCII, .flt and .bil with their headers, NumPy, SRTM .hgt, USGS DEM and the files
    of compress, gzipped or not. Georeferencing, units and nodata are kept by every format that can hold them. Only
    PGM keeps the cells' roles and the source contours.

    --bounds alone cuts out the cells that it touches, and changes no value. With --cell, --crs or --like, each new
    cell takes the bilinear value at its centre; in masks and classes, that of the nearest cell.

    Heights keep their vertical datum. A --crs with a vertical part converts them to its unit. To move them to
    another datum, give the local offset with --add, and the new CRS with --crs.

    Netpbm's editing filters act on every image of a stream and drop its comments. Put --bare before them, and
    expect to lose the Offset, the Scale and the georeferencing.

    \b
    Examples:
      contourtools convert dem.pgm -o dem.tif --cog
      contourtools convert N44W072.hgt --bounds -71.4 44.2 -71.2 44.35 -o washington.tif
      contourtools convert N44W072.hgt --crs EPSG:32619 --cell 200 -o utm.tif
      contourtools convert dem.tif --to-unit foot --add -0.8 -o feet.tif
      contourtools convert N44W072.hgt --bare | pamflip -r90 > turned.pgm
    """
    if units_conflict(to_unit, crs_unit := get_height_unit(crs)):
        raise UsageError(f"--to-unit is {to_unit}, but the heights of --crs are in the {crs_unit}; give one of them")
    grid = convert_heights(grid, unit=unit, to_unit=to_unit, add=add)
    if (bounds, cell, crs, like) == (None, None, None, None):
        return grid
    from contourtools.crs.regrid import regrid

    return regrid(grid, bounds=bounds, cell=cell, crs=crs, like=read_extra_grid(like))
