from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.plumbing import (
    FILE,
    deliver_report,
    json_option,
    output_of,
    output_option,
    reads_grid,
    second_grid,
)
from contourtools.cli.reports import outline, row, spelled
from contourtools.core.grid import Grid
from contourtools.quality import report

_LABELS = {
    "contours": "error at the contours",
    "reference": "error against the reference",
    "usgs_level": "USGS level",
    "cells_out_of_step": "cells with slopes out of step",
    "coherence": "the surface's own contours",
    "contour_length": "length at the levels",
    "length_ratio": "length between, as a ratio",
    "length_roughness": "roughness of the lengths",
    "curvature_at_levels": "mean curvature at the levels",
    "curvature_between": "mean curvature between",
    "rmse": "RMSE",
    "rmse_percent": "RMSE, % of the interval",
    "mean_error": "mean",
    "max_error": "greatest",
    "max_absolute": "greatest",
    "over_interval": "cells over one interval",
}
_BAR = 40  # characters for the fullest height class


@command(Job.JUDGING)
@reads_grid
@click.option("--reference", type=FILE, metavar="DEM", help="The true surface, on any lattice and in any CRS.")
@click.option("--interval", type=float, metavar="I", help="The contour interval; by default, the input's own.")
@json_option
@output_option()
def metrics(grid: Grid, reference: Path | None, interval: float | None, as_json: bool, output: Path | None) -> None:
    """Measure a surface's smoothness and accuracy.

    Curvature is the sum of a cell's four neighbours less four times the cell; lower is smoother. Errors are the
    surface less its source contours, and less --reference if that is given. The USGS level, 1 to 3 or 0 for none,
    is the highest whose limits the errors meet: those against the reference if there is one.

    Cells with slopes out of step are spikes and the edges of steps. The surface's own contours are traced at
    fifths of the interval. Those between the source levels should be as long (a ratio of 1) and as curved as
    those at the levels, and the graph of length against height should not be rough.

    The height classes count the cells in each part of the contour interval. Terraces crowd the first and last.
    Their flatness is 1 if all are equal, and 0 if one holds every cell.

    A foreign DEM has no source contours, and needs --interval for the measures that depend on one. What cannot be
    measured is left out of the table, and is null in JSON.

    \b
    Examples:
      contourtools mic contours.pgm | contourtools smooth | contourtools metrics
      contourtools metrics dem.tif --reference lidar.tif --interval 10 --json
    """
    output_of(output, binary=False)
    facts = report.metrics(grid, reference=second_grid(reference), interval=interval)
    deliver_report(output, facts, "\n".join(_in_full(facts)), as_json=as_json)


def _in_full(facts: dict[str, Any]) -> Iterator[str]:
    """Every measure of one surface, and then its height classes as bars."""
    classes = facts["height_classes"]
    without_counts = facts | {"height_classes": classes and {"flatness": classes["flatness"]}}
    yield from outline(without_counts, _LABELS, lambda _, value: spelled(value))
    counts = classes["counts"] if classes else []
    for index, count in enumerate(counts):
        start = index * facts["interval"] / len(counts)
        bar = "#" * round(_BAR * count / max(counts))
        yield f"{row(f'  from {start:.4g}', str(count))}  {bar}".rstrip()
