from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import reads_surface, writes_grid
from contourtools.core.grid import Grid
from contourtools.terrain.derivatives import ALTITUDE, AZIMUTH, METHODS, RESULTS, terrain_attribute


@command(Job.FORMS)
@writes_grid
@reads_surface
@click.option("--result", type=click.Choice(RESULTS), default="slope", help="The quantity to output.")
@click.option(
    "--method", type=click.Choice(METHODS), show_default="horn", help="'horn' uses 8 neighbours; 'central' uses 4."
)
@click.option(
    "--azimuth", type=float, metavar="DEGREES", show_default=f"{AZIMUTH:g}", help="For hillshade: the sun's bearing."
)
@click.option(
    "--altitude",
    type=float,
    metavar="DEGREES",
    show_default=f"{ALTITUDE:g}",
    help="For hillshade: the sun's angle above the horizon.",
)
@click.option("--exaggeration", type=float, metavar="F", help="For hillshade: the vertical exaggeration.")
def terrain(grid: Grid, **options: Any) -> Grid:
    """Compute a grid of slope, aspect, curvature or hillshade.

    'slope' is in degrees, and 'slope-percent' is 100 times the rise over the run. 'aspect' is the bearing that the
    terrain faces, clockwise from north; flat cells are nodata. 'hillshade' runs from 1 in shadow to 255 facing the
    sun, whose --azimuth is also clockwise from north. The curvatures are per metre, and positive if convex.

    Distances are measured on the ground, so grids in degrees and heights in feet need no scale factor. Cells beside
    an edge or nodata get values too.

    \b
    Examples:
      contourtools terrain N44W072.hgt --result slope -o slope.tif
      contourtools terrain dem.tif --result hillshade --azimuth 270 --altitude 30 > shade.pgm
    """
    return terrain_attribute(grid, **options)
