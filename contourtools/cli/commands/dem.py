import functools
from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import prepare_grid_writer, writes_grid
from contourtools.cli.map_input import reads_grid_or_map
from contourtools.cli.options import FILE, Function
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid
from contourtools.runtime.memory import heap
from contourtools.surface.learned import network, pipeline


def _preload_network(function: Function) -> Function:
    """Decorate the command to load the network before reading input, while earlier filters in the pipe still run."""

    @functools.wraps(function)
    def preload_and_run(**options: Any) -> None:
        heap.keep_freed_memory()
        if not options["plain"]:
            network.load_network_pair()
        function(**options)

    return preload_and_run


@command(Job.SURFACES)
@_preload_network
@writes_grid
@reads_grid_or_map
@click.option("--plain", is_flag=True, help="Skip the learned correction.")
@click.option("--remove-sinks", is_flag=True, help="Fill depressions that no contour, spot height or lake supports.")
@click.option("--likely-error", type=FILE, metavar="FILE", help="Also write a grid of each cell's likely error.")
def dem(grid: Grid, plain: bool, remove_sinks: bool, likely_error: Path | None) -> Grid:
    """Interpolate the most accurate surface. No options are needed.

    The input is a grid of contours, or the files of a contour map. A map takes all the options of dlg2pgm, from
    --cell on, and gives the same result as dlg2pgm | dem.

    Fits a thin plate to the true positions of the contours, and corrects it with a small neural network trained on
    real terrain. The surface passes through spot heights, and ground that contours enclose stays between their
    elevations. It continues smoothly across gaps in the lines and beyond their ends. A line or a spot height that
    conflicts with its neighbours is ignored, with a warning that gives its height and location.

    Detail between the contours is an estimate, not a measurement: about two thirds of the true errors are smaller
    than those that --likely-error writes, which grow away from the data.

    If the map has streams and lakes, then lakes and the sea are level, and streams run downhill whichever
    way they were digitised. A warning lists the places where the contours force a stream to climb.

    \b
    Examples:
      contourtools dem contours.gpkg -o dem.tif
      contourtools dem contours.shp --streams blue_lines.shp --cell 5 -o dem.tif
      contourtools dlg2pgm quad.HP.opt.gz quad.HY.opt.gz | contourtools dem --remove-sinks -o dem.tif
      contourtools dem contours.pgm --likely-error error.tif -o dem.tif
    """
    if likely_error is None:
        return pipeline.dem(grid, plain=plain, remove_sinks=remove_sinks)
    if plain:
        raise UsageError("--likely-error needs the learned correction, which --plain skips; use only one of them")
    output = click.get_current_context().params["output"]
    if str(likely_error) == "-" or (output and output.resolve() == likely_error.resolve()):
        raise UsageError("--likely-error needs a file of its own; give it a path other than that of the output")
    sink = prepare_grid_writer(likely_error, False, None)
    surface, errors = pipeline.dem_with_error(grid, remove_sinks=remove_sinks)
    sink(errors)
    return surface
