from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_labelled_grids, resolve_output
from contourtools.cli.options import labelled_inputs, nodata_option, output_option
from contourtools.core.errors import UsageError
from contourtools.formats.csv_output import encode_number_table
from contourtools.formats.files import write_output
from contourtools.pictures.figures import draw_graph, picture_of
from contourtools.pictures.graphs import GRAPHS, graph_of, side_by_side, visibility_graph
from contourtools.pictures.oblique import draw_views
from contourtools.quality.profiles import Point

_FORMATS = ("png", "svg", "csv")


@command(Job.JUDGING)
@click.option(
    "--show",
    type=click.Choice([*GRAPHS, "visibility", "3d"]),
    default="profile",
    metavar="WHAT",
    help="What to draw; see above.",
)
@click.option("--from", "start", type=float, nargs=2, metavar="X Y", help="Where the profile starts.")
@click.option("--to", "end", type=float, nargs=2, metavar="X Y", help="Where the profile ends.")
@click.option("--interval", type=float, metavar="I", help="The contour interval; by default, the first input's.")
@click.option("--azimuth", type=float, default=205, metavar="A", help="The bearing that 3d is seen from.")
@click.option("--altitude", type=float, default=30, metavar="A", help="The angle above the horizon, for 3d.")
@click.option("--exaggeration", type=float, metavar="X", help="Stretch the heights in 3d; by default, to suit.")
@labelled_inputs
@click.option("--title", metavar="TEXT", help="The title of the picture.")
@click.option("--format", "form", type=click.Choice(_FORMATS), help="By default, the output's suffix, or else png.")
@nodata_option
@output_option("Write this .png, .svg or .csv file in place of standard output.")
def plot(
    files: tuple[Path, ...],
    show: str,
    start: Point | None,
    end: Point | None,
    interval: float | None,
    labels: tuple[str, ...],
    title: str | None,
    form: str | None,
    nodata: float | None,
    output: Path | None,
    **view: Any,
) -> None:
    """Graph surfaces side by side, as PNG, SVG or CSV.

    --show profile cuts the surfaces along a line, over the source contours; by default, the row of the highest
    cell. height-classes and curvature are histograms of what metrics sums up. contour-length graphs the length
    of contours at fifths of the interval: it sags between the source levels if the surface cuts their corners.
    3d is an oblique view. visibility is a scatter plot of the visibility index against height, with their
    correlation: give a DEM, and then one or more grids from vix.

    The first input gives the cells, the unit, the interval and the source contours, and may be bare contours.
    The others are resampled onto it. Pictures need the 'plot' extra, and CSV does not.

    \b
    Examples:
      contourtools plot mic.pgm plate.pgm --from 316000 4904200 --to 316300 4904500 -o profile.svg
      contourtools plot mic.pgm plate.pgm --show contour-length -o lengths.csv
      contourtools mic contours.pgm | contourtools plot --show 3d -o view.png
      contourtools vix dem.tif | contourtools plot dem.tif - --show visibility -o scatter.png
    """
    form = _format(form, output, show)
    target = resolve_output(output, binary=form == "png")
    if (start or end) and not (start and end and show == "profile"):
        raise UsageError("--from and --to go together, and only with a profile")
    inputs = dict(read_labelled_grids(files, labels, nodata))
    if show == "3d":
        _, surfaces = side_by_side(inputs, show)
        return write_output(target, [picture_of(partial(draw_views, surfaces, title=title, **view), form)])
    if show == "visibility":
        graph = visibility_graph(inputs)
    else:
        ends = (start, end) if start and end else None
        graph = graph_of(show, *side_by_side(inputs, show), ends=ends, interval=interval)
    draw = partial(draw_graph, replace(graph, title=title or graph.title))
    write_output(target, encode_number_table(*graph.table()) if form == "csv" else [picture_of(draw, form)])


def _format(form: str | None, output: Path | None, show: str) -> str:
    suffix = output.suffix.lower()[1:] if output else ""
    if form and suffix in _FORMATS and suffix != form:
        raise UsageError(f"--format is {form}, and the output's name ends in .{suffix}")
    form = form or suffix or "png"
    if form not in _FORMATS:
        raise UsageError(f"cannot write a graph as '.{form}'; end the name with .png, .svg or .csv")
    if form == "csv" and show == "3d":
        raise UsageError("the numbers of a 3-D view are the grid itself; write them with convert")
    return form
