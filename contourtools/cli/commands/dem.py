import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import numpy as np

from contourtools.cli.command import Job, command
from contourtools.cli.io import prepare_grid_writer, resolve_output, writes_grid
from contourtools.cli.map_input import reads_grid_or_map
from contourtools.cli.options import FILE, Function
from contourtools.core.arrays import Array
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
            network.load_network()
        function(**options)

    return preload_and_run


@command(Job.SURFACES)
@_preload_network
@writes_grid
@reads_grid_or_map
@click.option("--plain", is_flag=True, help="Skip the learned correction.")
@click.option("--remove-sinks", is_flag=True, help="Fill depressions that no contour, spot height or lake supports.")
@click.option(
    "--drain", is_flag=True, help="Cut and fill slightly, so that every cell drains, along the mapped streams."
)
@click.option(
    "--diagnostics", type=FILE, metavar="FILE", help="Also write the sinks, climbs and doubtful heights, as points."
)
@click.option("--likely-error", type=FILE, metavar="FILE", help="Also write a grid of each cell's likely error.")
def dem(
    grid: Grid, plain: bool, remove_sinks: bool, drain: bool, diagnostics: Path | None, likely_error: Path | None
) -> Grid:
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

    With --drain, water runs from every cell to the edge, the sea, a lake or a depression that the map shows. Only
    lakes are flat, and flow keeps to the mapped streams. --diagnostics gives the reason for each sink that remains,
    in a .geojson, .gpkg, .shp or .csv file.

    \b
    Examples:
      contourtools dem contours.gpkg -o dem.tif
      contourtools dem contours.shp --streams blue_lines.shp --cell 5 -o dem.tif
      contourtools dem quad.HP.opt.gz quad.HY.opt.gz --drain --diagnostics notes.geojson -o dem.tif
      contourtools dlg2pgm contours.gpkg | contourtools dem --remove-sinks -o dem.tif
      contourtools dem contours.pgm --likely-error error.tif -o dem.tif
    """
    if likely_error and plain:
        raise UsageError("--likely-error needs the learned correction, which --plain skips; use only one of them")
    _require_separate_files({"--likely-error": likely_error, "--diagnostics": diagnostics})
    write_errors = likely_error and prepare_grid_writer(likely_error, False, None)
    write_diagnostics = diagnostics and _prepare_diagnostics_writer(diagnostics)
    options = pipeline.DemOptions(plain, remove_sinks, drain, bool(likely_error), bool(diagnostics))
    result = pipeline.build_dem(grid, options)
    if write_errors:
        write_errors(result.make_error_grid())
    if write_diagnostics:
        write_diagnostics(result)
    return result.surface


def _require_separate_files(files: dict[str, Path | None]) -> None:
    """Raise UsageError unless each of these flags names a file that no other output uses."""
    output = click.get_current_context().params["output"]
    taken = {output and output.resolve()}
    for flag, file in files.items():
        if file and (str(file) == "-" or file.resolve() in taken):
            raise UsageError(f"{flag} needs a file of its own; give it a path other than that of another output")
        taken.add(file and file.resolve())


def _prepare_diagnostics_writer(file: Path) -> Callable[[pipeline.DemResult], None]:
    """Validate the file's name now, and return a function that writes a result's diagnostics there as points."""
    from contourtools.core.features import Features, Geometry
    from contourtools.formats.vector.feature_writer import choose_feature_suffix, write_features

    choose_feature_suffix(resolve_output(file), points=True)

    def write_diagnostics(result: pipeline.DemResult) -> None:
        fields = {"kind": str, "reason": str, "elevation": float}
        properties: dict[str, Array] = {
            name: np.array([getattr(found, name) for found in result.diagnostics], fields[name]) for name in fields
        }
        points = np.reshape([(found.x, found.y) for found in result.diagnostics], (-1, 2))
        write_features(
            Features(Geometry.Point, points, properties=properties, crs=result.surface.georeference.crs), file
        )

    return write_diagnostics
