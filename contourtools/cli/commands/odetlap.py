from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.cli.options import solver_options
from contourtools.core.grid import Grid
from contourtools.surface.methods import odetlap as method


@command(Job.SURFACES)
@grid_filter
@click.option("--weight", default=1.0, metavar="R", help="Larger is smoother, and further from the contours.")
@click.option(
    "--reweight",
    type=click.Choice(method.REWEIGHTINGS),
    help="Solve again with the worst-fitting cells weighted up, to reduce the largest error, or down, to relax them.",
)
@click.option("--rounds", default=3, metavar="N", help="How many times --reweight solves again.")
@solver_options
def odetlap(grid: Grid, **options: Any) -> Grid:
    """Fill a grid by the overdetermined Laplacian.

    Requires every cell to be the mean of its four neighbours, and every observed cell also to have its source height,
    and solves both by least squares. R weights the first set of equations: at 0.1 the surface almost passes
    through the contours, and at 3 they no longer show in it.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools odetlap --weight 0.5 -o dem.tif
      contourtools odetlap contours.pgm --weight 3 --reweight up > dem.pgm
    """
    return method.odetlap(grid, **options)
