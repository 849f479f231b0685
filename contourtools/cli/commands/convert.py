import click

from contourtools.cli.command import Job, command
from contourtools.cli.plumbing import grid_filter
from contourtools.core.grid import Grid
from contourtools.core.units import METRES_IN


@command(Job.FORMS)
@grid_filter
@click.option("--unit", type=click.Choice(list(METRES_IN)), help="Say what unit the heights are in already.")
def convert(grid: Grid, unit: str | None) -> Grid:
    """Copy a grid into another format.

    Reads PGM, GeoTIFF, ESRI ASCII, .flt and .bil with their headers, NumPy, SRTM .hgt, USGS DEM and the files
    of compress, gzipped or not. Georeferencing, units and voids are kept by every format that can hold them. Only
    PGM keeps the cells' roles and the source contours.

    Netpbm's editing filters act on every image of a stream and drop its comments. Put --bare before them, and
    expect to lose the Offset, the Scale and the georeferencing.

    \b
    Examples:
      contourtools convert dem.pgm -o dem.tif
      contourtools convert N44W072.hgt --bare | pamflip -r90 > turned.pgm
    """
    return grid.replace(unit=unit) if unit else grid
