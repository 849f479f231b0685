from pathlib import Path

import click

from contourtools.change.difference import difference as subtract_surfaces
from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_grid, writes_grid
from contourtools.cli.options import FILE, nodata_option
from contourtools.core.errors import UsageError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid


@command(Job.CHANGE)
@writes_grid
@click.argument("new", type=FILE)
@click.argument("old", type=FILE, required=False)
@click.option("--align", is_flag=True, help="First remove a horizontal and vertical shift from OLD, and report it.")
@click.option("--stable", type=FILE, metavar="FILE", help="Align on these polygons of unchanged ground.")
@nodata_option
def difference(new: Path, old: Path | None, align: bool, stable: Path | None, nodata: float | None) -> Grid:
    """Subtract an old surface from a new one.

    Writes NEW minus OLD on the cells of NEW, and in its unit: positive where the ground rose. OLD, or else standard
    input, is converted to that CRS and unit. Vertical datums are not converted, but there is a warning if they are
    known to differ. PGM and GeoTIFF files record that the result is a difference, for volume, render and view.

    Surfaces from different sources seldom register, and a shift looks like change on every slope. --align fits the
    shift (Nuth and Kaab 2011) on the --stable ground, or else on the whole overlap, most of which must then be
    unchanged. It prints the shift, and the RMS difference on that ground before and after, on standard error.

    \b
    Examples:
      contourtools difference lidar.tif dem.tif -o change.tif
      contourtools mic contours.pgm | contourtools difference lidar.tif --align | contourtools volume
      contourtools difference lidar.tif mic.pgm --align --stable site.geojson -o change.tif
    """
    if str(new) == "-" and str(old or "-") == "-":
        raise UsageError("only one of the grids can come from standard input; name a file for the other")
    change = subtract_surfaces(read_input_grid(new, nodata), read_input_grid(old, nodata), align=align, stable=stable)
    if align:
        log.warning(change.history[-1])  # at this level it is printed without -v
    return change
