import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from contourtools.cli.command import Job, command
from contourtools.cli.io import (
    prepare_grid_writer,
    read_input_surface,
    reject_grid_format_options,
    resolve_input,
    resolve_output,
    wants_vectors,
)
from contourtools.cli.options import (
    FILE,
    VECTORS_OR_GRID,
    geojson_option,
    grid_format_options,
    input_argument,
    nodata_option,
    output_option,
    threshold_option,
)
from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid
from contourtools.formats.vector import feature_writer
from contourtools.hydrology import drainage as method
from contourtools.hydrology.basins import POINT_NOUN

# Patterns for the field that names a pour point, most likely first.
_NAME_PATTERNS = (".*name", "(gauge|gage|station|site|outlet)?[ _]?(id|no|number|code)?")


@command(Job.FORMS)
@input_argument
@click.option(
    "--result",
    type=click.Choice(method.RESULTS),
    help="The result to write. The default is accumulation; basins with pour points; or streams for vector output.",
)
@threshold_option
@click.option(
    "--pour-point",
    type=float,
    nargs=2,
    multiple=True,
    metavar="X Y",
    help="Find the catchment above these map coordinates. May be repeated.",
)
@click.option(
    "--pour-points", type=FILE, metavar="FILE", help="Find the catchment of each point in this CSV or vector file."
)
@click.option(
    "--snap",
    type=float,
    metavar="D",
    help="Move each pour point to the highest accumulation within D map units (metres on a grid in degrees).",
)
@click.option("--keep-sinks", type=float, metavar="DEPTH", help="Do not fill depressions at least this deep.")
@geojson_option
@output_option(VECTORS_OR_GRID)
@grid_format_options
@nodata_option
def drainage(
    file: Path | None,
    result: str | None,
    pour_point: tuple[tuple[float, float], ...],
    pour_points: Path | None,
    geojson: bool,
    output: Path | None,
    bare: bool,
    scale: float | None,
    nodata: float | None,
    **options: Any,
) -> None:
    """Fill depressions, and find flow, catchments and streams.

    Depressions are filled to their spill points, and each cell drains to its steepest neighbour of eight. Water
    crosses a flat towards its exit and away from its banks, with no change to the heights. It leaves at the edges
    of the grid, at nodata cells, and at the sinks that --keep-sinks keeps.

    The result 'filled' is the heights after filling, and 'depth' how much each was raised. 'directions' are 1 for
    east, 2 for south-east, and so on clockwise to 128. 'accumulation' counts the cells that drain through each,
    itself included, and 'area' is their area in square metres, or in map units if those are not known. 'basins'
    numbers the outlets, from 1 for the largest. 'streams' is the Strahler order, and 0 off the streams.

    With pour points, each cell gets the number of the first one that its water reaches, or 0. A gauge seldom lies on
    the grid's own stream, so give --snap. With --threshold as well, a point moves only to the nearest stream.

    A vector file, or --geojson, gets the streams as lines from junction to junction, or the basins as polygons.

    \b
    Examples:
      contourtools drainage dem.tif --result filled -o filled.tif
      contourtools drainage dem.tif --result basins --keep-sinks 5 | contourtools render -o basins.png
      contourtools drainage dem.tif --threshold 500 -o streams.gpkg
      contourtools drainage dem.tif --pour-point 316150 4904400 --snap 30 -o catchment.gpkg
    """
    if pour_point and pour_points:
        raise UsageError("give the pour points with --pour-point or with --pour-points, not both")
    as_vectors = wants_vectors(output, geojson)
    has_pour_points = bool(pour_point or pour_points)
    result = method.validate_options(
        result or ("streams" if as_vectors and not has_pour_points else None),
        **options,
        has_pour_points=has_pour_points,
    )
    if as_vectors and result not in ("streams", "basins"):
        raise UsageError(
            f"only streams and basins can be written as vectors; give a grid file for the result {result!r}"
        )
    if as_vectors:
        reject_grid_format_options(bare, scale)
        feature_writer.choose_feature_suffix(target := resolve_output(output, binary=False))
    else:
        sink = prepare_grid_writer(output, bare, scale)
    grid = read_input_surface(file, nodata)
    points, names = _read_pour_points(pour_points, grid) if pour_points else (pour_point or None, None)
    if not as_vectors:
        sink(method.drainage(grid, result=result, pour_points=points, **options))
    elif result == "streams":
        lines = method.trace_streams(grid, threshold=options["threshold"], keep_sinks=options["keep_sinks"])
        feature_writer.write_features(lines, target)
    else:
        basins = method.trace_basins(grid, pour_points=points, **options)
        named = {} if names is None else {"name": names[basins.properties["basin"] - 1]}
        feature_writer.write_features(replace(basins, properties={**basins.properties, **named}), target)


def _read_pour_points(file: Path, grid: Grid) -> tuple[Doubles, Array | None]:
    """Read the pour points in a file, and their names if a field holds any."""
    from contourtools.formats.vector.field_names import is_blank  # imported here to keep start-up fast
    from contourtools.maps.points import read_points

    points, fields = read_points(resolve_input(file), grid, POINT_NOUN)
    named = (
        values for pattern in _NAME_PATTERNS for name, values in fields.items() if re.fullmatch(pattern, name.lower())
    )
    if (names := next(named, None)) is None:
        return points, None
    return points, np.array(["" if is_blank(name) else str(name).removesuffix(".0") for name in names])
