import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.core.grid import Grid
from contourtools.surface.methods import fastspline as method


@command(Job.SURFACES)
@grid_filter
@click.option("--diagonals", is_flag=True, help="Also run splines along the diagonals, for slightly lower error.")
def fastspline(grid: Grid, diagonals: bool) -> Grid:
    """Fill a grid with splines along its rows and columns.

    Fits Catmull-Rom splines through the contours: a few rows and columns first, then those midway between them,
    and so on, each through the splines before it. Peaks, pits and gaps are filled as by mic. Follow it with smooth.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools fastspline | contourtools smooth -o dem.tif
    """
    return method.fastspline(grid, diagonals=diagonals)
