import functools
from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter, prepare_grid_writer
from contourtools.cli.options import FILE, Function
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid
from contourtools.runtime.heap import heap
from contourtools.surface.learned import method, network


def _getting_ready(function: Function) -> Function:
    """Do what needs no input first, while an earlier filter in the pipe is still at work."""

    @functools.wraps(function)
    def when_ready(**options: Any) -> None:
        heap.keep_freed_memory()
        if not options["plain"]:
            network.both_ways()
        function(**options)

    return when_ready


@command(Job.SURFACES)
@_getting_ready
@grid_filter
@click.option("--plain", is_flag=True, help="Leave out the learned correction.")
@click.option("--remove-sinks", is_flag=True, help="Fill the hollows that no contour, spot height or lake calls for.")
@click.option("--likely-error", type=FILE, metavar="FILE", help="Also write a grid of each cell's likely error.")
def dem(grid: Grid, plain: bool, remove_sinks: bool, likely_error: Path | None) -> Grid:
    """Make the most accurate surface, with no options needed.

    Fits a plate to the contours where they really run, and corrects it with a small network that has learned how
    real ground lies between contours. The surface honours spot heights, and ground that contours enclose stays
    between them. Across gaps in the lines and beyond their ends it goes on smoothly. A line or a spot height that
    contradicts its neighbours is left out, with a warning that gives its height and place.

    Detail between the contours is an estimate, not a measurement: about two thirds of the true errors are smaller
    than those that --likely-error writes, which grow away from the data.

    If dlg2pgm was given streams and lakes, then lakes and the sea are level, and streams run downhill whichever
    way they were digitised. A warning tells where the contours make one climb.

    \b
    Examples:
      contourtools dlg2pgm contours.gpkg | contourtools dem -o dem.tif
      contourtools dlg2pgm quad.HP.opt.gz quad.HY.opt.gz | contourtools dem --remove-sinks -o dem.tif
      contourtools dem contours.pgm --likely-error error.tif -o dem.tif
    """
    if likely_error is None:
        return method.dem(grid, plain=plain, remove_sinks=remove_sinks)
    if plain:
        raise UsageError("the likely error comes from the learned correction, which --plain leaves out")
    output = click.get_current_context().params["output"]
    if str(likely_error) == "-" or (output and output.resolve() == likely_error.resolve()):
        raise UsageError("--likely-error needs a file of its own")
    sink = prepare_grid_writer(likely_error, False, None)
    surface, errors = method.dem_with_error(grid, remove_sinks=remove_sinks)
    sink(errors)
    return surface
