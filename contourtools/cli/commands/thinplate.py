from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter
from contourtools.cli.options import solver_options
from contourtools.core.grid import Grid
from contourtools.surface.methods import thinplate as method


@command(Job.SURFACES)
@grid_filter
@click.option(
    "--springs",
    type=click.FloatRange(0, 1, max_open=True),
    default=0,
    metavar="B",
    help="Approximate the contours: 0 passes through them, and 0.5 is the thesis's approximation.",
)
@click.option(
    "--tension",
    type=click.FloatRange(0, 1),
    default=0,
    metavar="T",
    help="Add tension: 0 is a pure plate, and 1 a membrane, which never overshoots.",
)
@solver_options
def thinplate(grid: Grid, **options: Any) -> Grid:
    """Fill a grid with the surface of least bending.

    The plate passes through the observed cells, or near them with --springs, which hides the steps of
    rasterised lines. Lines from ic, gradlines and ridges are weak constraints. It is solved by
    multigrid, in time linear in the cells, with a warning if it does not converge.

    A plate overshoots beside cliffs, and extrapolates its slope across areas with no contours, such as the sea.
    Tension limits both, but flattens summits.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools thinplate --springs 0.5 -o dem.tif
      contourtools ic contours.pgm | contourtools thinplate --tension 0.1 > dem.pgm
    """
    return method.thinplate(grid, **options)
