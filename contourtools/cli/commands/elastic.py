from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.cli.options import solver_options
from contourtools.core.grid import Grid
from contourtools.surface.methods import elastic as method


@command(Job.SURFACES)
@grid_filter
@click.option("--fit", default=method.FIT, metavar="L", help="The weight of the contours relative to smoothness.")
@solver_options
def elastic(grid: Grid, **options: Any) -> Grid:
    """Fit an elastic grid that stays between the contour levels.

    Fits a bicubic surface of least bending to the contours at their true positions between cell centres, which
    avoids the ripples of rasterised lines. Each sample is weighted by the area that it represents. No cell leaves
    the band between its two contours. Run ridges first, or spurs and valleys come out flat.

    \b
    Examples:
      contourtools dlg2pgm contours.shp | contourtools ridges | contourtools elastic -o dem.tif
    """
    return method.elastic(grid, **options)
