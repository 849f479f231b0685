from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_extra_grid, read_labelled_grids, resolve_input, resolve_output, write_report
from contourtools.cli.options import FILE, json_option, labelled_inputs, nodata_option, output_option
from contourtools.cli.reports import format_outline, format_row, format_table, format_value
from contourtools.core.contours import Contours
from contourtools.core.errors import UsageError, prefix_errors
from contourtools.core.grid import Grid
from contourtools.lines.levels import has_contours
from contourtools.lines.vectorise import contours_of
from contourtools.quality import surface_metrics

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
# With several surfaces: each column's heading, and the keys that lead to its measure.
_COLUMNS = {
    "unit": ["unit"],
    "squared\ncurvature": ["curvature", "total_squared"],
    "mean\ncurvature": ["curvature", "mean_absolute"],
    "RMSE at\ncontours": ["contours", "rmse"],
    "RMSE to\nreference": ["reference", "rmse"],
    "USGS\nlevel": ["usgs_level"],
    "out of\nstep": ["cells_out_of_step"],
    "length\nratio": ["coherence", "length_ratio"],
    "class\nflatness": ["height_classes", "flatness"],
}
_MAX_BAR_WIDTH = 40  # characters for the fullest height class


@command(Job.JUDGING)
@labelled_inputs
@click.option("--reference", type=FILE, metavar="DEM", help="The true surface, on any cells and in any CRS.")
@click.option("--contours", type=FILE, metavar="FILE", help="The source contours, as a map or a grid.")
@click.option("--field", metavar="NAME", help="The field of --contours that holds the heights.")
@click.option("--layer", metavar="NAME", multiple=True, help="Read only this layer of --contours. May be repeated.")
@click.option("--encoding", metavar="NAME", help="The encoding of the text in --contours. By default it is detected.")
@click.option("--interval", type=float, metavar="I", help="The contour interval; by default, the input's own.")
@json_option
@nodata_option
@output_option()
def metrics(
    files: tuple[Path, ...],
    labels: tuple[str, ...],
    reference: Path | None,
    contours: Path | None,
    interval: float | None,
    as_json: bool,
    nodata: float | None,
    output: Path | None,
    **reading: Any,
) -> None:
    """Measure the smoothness and accuracy of surfaces.

    One surface gets every measure. Several get a row each, as in the tables of Gousie's thesis; in JSON, each has
    every measure under its name.

    Curvature is the sum of a cell's four neighbours minus four times the cell; lower is smoother. Errors are the
    surface minus its source contours, and minus --reference if that is given. The USGS level, 1 to 3 or 0 for none,
    is the highest whose limits the errors meet. It needs a reference with heights between the contours, and for
    levels 2 and 3 an interval.

    Cells with slopes out of step are spikes and the edges of steps. The surface's own contours are traced at
    fifths of the interval. Those between the source levels should be as long (a ratio of 1) and as curved as
    those at the levels, and the graph of length against height should not be rough.

    The height classes count the cells in each part of the contour interval. Terraces crowd the first and last.
    Their flatness is 1 if all are equal, and 0 if one holds every cell.

    A DEM from another program has no source contours or interval unless --contours or --interval gives them. A
    measure that cannot be computed is omitted from the table, and is null in JSON.

    \b
    Examples:
      contourtools mic contours.pgm | contourtools smooth | contourtools metrics
      contourtools metrics dem.tif --reference lidar.tif --interval 10 --json
      contourtools metrics plate.pgm mic.pgm dem.tif --contours contours.gpkg --reference truth.tif
    """
    resolve_output(output, binary=False)
    if any(reading.values()) and not contours:
        raise UsageError("--field, --layer and --encoding apply to the source contours; give --contours too")
    truth = read_extra_grid(reference)
    source = None
    if contours:
        from contourtools.maps.read import read_map_or_grid

        source = read_map_or_grid([resolve_input(contours)], **reading)
    several = len(files) > 1
    reports = {}
    for name, grid in read_labelled_grids(files, labels, nodata):
        with prefix_errors(name) if several else nullcontext():
            reports[name] = surface_metrics.metrics(
                grid, reference=truth, interval=interval, contours=_reproject_source(grid, source)
            )
    report = reports if several else reports.popitem()[1]
    lines = _format_comparison(report) if several else _format_report(report)
    write_report(output, report, "\n".join(lines), as_json=as_json)


def _reproject_source(grid: Grid, source: Contours | Grid | None) -> Contours | Grid | None:
    """Return the source contours in the grid's CRS, converting them to vectors if they must be reprojected."""
    crs = grid.georeference.crs
    source_crs = source.georeference.crs if isinstance(source, Grid) else source and source.crs
    if source is None or not (crs and source_crs) or source_crs == crs:
        return source
    if isinstance(source, Grid) and not has_contours(source):
        return source
    from contourtools.maps.merge import merge_maps

    return merge_maps([contours_of(source) if isinstance(source, Grid) else source], crs)


def _format_comparison(reports: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of a table with one row of the main measures for each surface."""

    def get_measure(report: Any, keys: list[str]) -> object:
        for key in keys:
            report = report and report[key]
        return report

    rows = [[name, *(get_measure(report, keys) for keys in _COLUMNS.values())] for name, report in reports.items()]
    return format_table(["surface", *_COLUMNS], rows)


def _format_report(report: dict[str, Any]) -> Iterator[str]:
    """Yield the lines that list every measure of one surface, followed by a bar chart of its height classes."""
    classes = report["height_classes"]
    shown = report | {"height_classes": classes and {"flatness": classes["flatness"]}}
    if report["contours"] and report["usgs_level"] is None:
        shown["usgs_level"] = "needs a --reference between the contours"
    yield from format_outline(shown, _LABELS, lambda _, value: format_value(value))
    counts = classes["counts"] if classes else []
    for index, count in enumerate(counts):
        start = index * report["interval"] / len(counts)
        bar = "#" * round(_MAX_BAR_WIDTH * count / max(counts))
        yield f"{format_row(f'  from {start:.4g}', str(count))}  {bar}".rstrip()
