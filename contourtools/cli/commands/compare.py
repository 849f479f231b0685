from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_grid, resolve_output, write_report
from contourtools.cli.options import FILE, json_option, nodata_option, output_option, sight_options, threshold_option
from contourtools.cli.reports import format_outline, format_value
from contourtools.core.errors import UsageError
from contourtools.quality import comparison

_LABELS = {
    "slopes": "slopes, in degrees",
    "rmse": "RMSE",
    "max_error": "greatest error",
    "threshold": "cells to begin a stream",
}
_FRACTION_LABELS = {
    "agreement": "sight lines that agree",
    "kept": "visible cells kept",
    "genuine": "visible cells genuine",
    "directions": "directions kept",
    "streams_kept": "streams kept",
    "streams_genuine": "streams genuine",
    "basins": "basins in common",
    "filled_original": "depressions in the original",
    "filled_copy": "depressions in the copy",
}


@command(Job.JUDGING)
@click.argument("original", type=FILE)
@click.argument("copy", type=FILE, required=False)
@click.option("--observer-count", default=32, metavar="N", help="How many viewsheds to compare; 0 for none.")
@sight_options
@threshold_option
@json_option
@output_option()
@nodata_option
def compare(
    original: Path, copy: Path | None, as_json: bool, output: Path | None, nodata: float | None, **options: Any
) -> None:
    """Measure how well one surface preserves another.

    COPY, or else standard input, is resampled onto the cells of ORIGINAL. Their heights, slopes, viewsheds and
    drainage are compared where both have heights. Errors are the copy minus the original, and the tilt is the angle
    between the two surfaces.

    'Kept' is the fraction of the original's visible or stream cells that the copy also has (recall), and 'genuine'
    is the fraction of the copy's that the original also has (precision). A stream may have moved by one cell.
    'Basins in common' takes the pairs of cells that drain to the same outlet in either grid, and gives the fraction
    that do so in both. 'Depressions' is the fraction of cells that filling raises. In JSON, fractions run from 0 to 1.

    \b
    Examples:
      contourtools compare lidar.tif dem.tif --json
      contourtools tin dem.tif --max-error 5 --grid flat | contourtools compare dem.tif
    """
    if str(original) == "-" and str(copy or "-") == "-":
        raise UsageError("only one of the grids can come from standard input; name a file for the other")
    resolve_output(output, binary=False)
    grids = [read_input_grid(file, nodata) for file in (original, copy)]
    report = comparison.compare(*grids, **options)
    lines = format_outline(report, _LABELS | _FRACTION_LABELS, _format_measure)
    write_report(output, report, "\n".join(lines), as_json=as_json)


def _format_measure(key: str, value: object) -> str:
    """Format a value for the table, as a percentage if it is a fraction."""
    return f"{value:.1%}" if key in _FRACTION_LABELS else format_value(value)
