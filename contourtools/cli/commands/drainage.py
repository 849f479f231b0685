from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.plumbing import (
    grid_sink,
    input_argument,
    nodata_option,
    output_of,
    output_option,
    picture_options,
    refuse_picture_options,
    surface_in,
)
from contourtools.cli.streams import threshold_option
from contourtools.cli.vectors import VECTORS_OR_GRID, geojson_option, wants_vectors
from contourtools.core.errors import UsageError
from contourtools.formats.vector import writing
from contourtools.hydrology import drainage as method


@command(Job.FORMS)
@input_argument
@click.option(
    "--result",
    type=click.Choice(method.RESULTS),
    help="What each cell is to hold: by default accumulation, or streams for vectors.",
)
@threshold_option
@geojson_option
@output_option(VECTORS_OR_GRID)
@picture_options
@nodata_option
def drainage(
    file: Path | None,
    result: str | None,
    threshold: float | None,
    geojson: bool,
    output: Path | None,
    bare: bool,
    scale: float | None,
    nodata: float | None,
) -> None:
    """Fill depressions, and find flow, basins and streams.

    Depressions are filled to their spill points, and each cell drains to its steepest neighbour of eight. Water
    crosses a flat towards its exit and away from its banks, with no change to the heights. It leaves at the edges
    of the grid and at voids.

    The result 'filled' is the heights after filling, and 'depth' how much each was raised. 'directions' are 1 for
    east, 2 for south-east, and so on clockwise to 128. 'accumulation' counts the cells that drain through each,
    itself included, and 'area' is theirs in square metres, or in map units if those are not known. 'basins' numbers
    the outlets, from 1 for the largest. 'streams' is Strahler's order, and 0 off the streams.

    A vector file, or --geojson, gets the streams as lines from junction to junction.

    \b
    Examples:
      contourtools drainage dem.tif --result filled -o filled.tif
      contourtools drainage dem.tif --result basins | contourtools render -o basins.png
      contourtools drainage dem.tif --threshold 500 -o streams.gpkg
    """
    as_lines = wants_vectors(output, geojson)
    result = result or ("streams" if as_lines else "accumulation")
    if as_lines and result != "streams":
        raise UsageError(f"only streams can be written as vectors; name a grid for the result {result!r}")
    method.check_request(result, threshold)
    if as_lines:
        refuse_picture_options(bare, scale)
        writing.features_suffix(target := output_of(output, binary=False))
        lines = method.stream_lines(surface_in(file, nodata), threshold=threshold)
        writing.write_features(lines, target)
    else:
        sink = grid_sink(output, bare, scale)
        sink(method.drainage(surface_in(file, nodata), result=result, threshold=threshold))
