from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.plumbing import reads_surface, writes_grid
from contourtools.cli.sight import sight_options
from contourtools.core.grid import Grid
from contourtools.visibility import index


@command(Job.VISIBILITY)
@writes_grid
@reads_surface
@sight_options
@click.option("--rays", default=32, metavar="N", help="The number of rays from each cell; it must be even.")
@click.option("--skip", default=0.0, metavar="F", help="Space a ray's samples by this share of their distance.")
@click.option("--tolerance", type=float, metavar="E", help="Fire more rays where the standard error is above this.")
@click.option("--result", type=click.Choice(index.RESULTS), default="index", help="What each cell is to hold.")
def vix(grid: Grid, **options: Any) -> Grid:
    """Find the visibility index of every cell.

    The index, from 0 to 1, is the share of the ground within the radius that an observer on the cell can see. It is
    estimated from rays at equal angles, whose samples are weighted by the area that each stands for. Voids and
    whatever is off the grid are not counted as ground.

    The time grows with the cells, the rays and the radius. --skip 0.03 saves much of it when the radius is long, but
    misses obstacles and so inflates the index.

    The standard error is half the difference between the estimates of the even and the odd rays. Where it is above
    --tolerance, on average over a run of 32 cells, their rays are doubled, up to three times.

    \b
    Examples:
      contourtools vix N44W072.hgt --radius 10000 -o vix.tif
      contourtools vix dem.pgm --rays 16 --tolerance 0.01 | contourtools render --over dem.pgm -o vix.png
    """
    return index.vix(grid, **options)
