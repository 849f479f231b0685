import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.core.grid import Grid
from contourtools.surface.methods import intermediate


@command(Job.SURFACES)
@grid_filter
@click.option("--passes", default=2, metavar="N", help="How many times to halve the interval.")
def ic(grid: Grid, passes: int) -> Grid:
    """Add intermediate contours, for a plate to follow.

    Each pass draws a line midway between every two neighbouring contours, at the mean of their heights. The new
    lines are derived cells, which keep a plate from sagging into terraces. The result is still a map of lines:
    pipe it to thinplate.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools ic | contourtools thinplate --springs 0.5 > dem.pgm
    """
    return intermediate.ic(grid, passes=passes)
