import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.core.grid import Grid
from contourtools.surface.methods import smooth as method


@command(Job.SURFACES)
@grid_filter
@click.option("--passes", default=1, metavar="N", help="How many times to filter.")
@click.option("--interpolate", is_flag=True, help="Keep the contours and spot heights at their source heights.")
def smooth(grid: Grid, passes: int, interpolate: bool) -> Grid:
    """Smooth a surface with the 1-4-6-4-1 filter.

    N passes are close to a Gaussian blur of the square root of N cells. A plane does not change, at the edges
    either, and nodata areas neither grow nor shrink.

    \b
    Examples:
      contourtools mic contours.pgm | contourtools smooth --passes 5 > dem.pgm
      contourtools fastspline contours.pgm | contourtools smooth --interpolate > dem.pgm
    """
    return method.smooth(grid, passes=passes, interpolate=interpolate)
