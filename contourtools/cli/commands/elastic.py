from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.cli.solving import solver_options
from contourtools.core.grid import Grid
from contourtools.surface.methods import elastic as method


@command(Job.SURFACES)
@grid_filter
@click.option("--fit", default=method.FIT, metavar="L", help="The weight of the contours against smoothness.")
@solver_options
def elastic(grid: Grid, **options: Any) -> Grid:
    """Fit an elastic grid, held between the contours' levels.

    Fits a bicubic surface of least bending to the contours where they really run, between the cells, so that it
    has none of the ripples that lines get from being drawn in cells. Each sample is weighted by the area that it
    stands for. No cell leaves the band between its two contours. Put ridges before it, or spurs and valleys come
    out flat.

    \b
    Examples:
      contourtools dlg2pgm contours.shp | contourtools ridges | contourtools elastic -o dem.tif
    """
    return method.elastic(grid, **options)
