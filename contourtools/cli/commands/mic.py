from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.core.grid import Grid
from contourtools.surface.methods import intermediate


@command(Job.SURFACES)
@grid_filter
def mic(grid: Grid) -> Grid:
    """Fill a grid by maximum intermediate contours.

    Interpolates along the edges, draws intermediate contours until no more fit, rounds the peaks and pits with
    Hermite curves, and fills what is left by inverse distance. No cell passes the next contour level. Derived
    lines, as from gradlines or ridges, are used too. The slope breaks at each contour, so follow it with smooth.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools mic | contourtools smooth --passes 5 -o dem.tif
    """
    return intermediate.mic(grid)
