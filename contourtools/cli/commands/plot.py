from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_labelled_grids, resolve_output
from contourtools.cli.options import FILE, labelled_inputs, nodata_option, output_option
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE, METRE
from contourtools.formats.csv_output import encode_number_table, encode_rows
from contourtools.formats.files import Chunks, write_output
from contourtools.images.colours import format_label
from contourtools.images.figures import draw_3d_views, draw_graph, render_figure
from contourtools.images.graphs import (
    GRAPHS,
    Graph,
    Surfaces,
    align_surfaces,
    build_graph,
    build_visibility_graph,
    format_height_label,
)
from contourtools.images.sections import draw_sections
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
@click.option("--along", type=FILE, metavar="FILE", help="Draw the profile along the polyline in this file.")
@click.option(
    "--sections", type=float, nargs=2, metavar="STEP WIDTH", help="Draw cross-sections of that line, this far apart."
)
@click.option("--interval", type=float, metavar="I", help="The contour interval; by default, the first input's.")
@click.option("--azimuth", type=float, default=205, metavar="A", help="The bearing of the viewer, for 3d.")
@click.option("--altitude", type=float, default=30, metavar="A", help="The angle above the horizon, for 3d.")
@click.option("--exaggeration", type=float, metavar="X", help="Vertical exaggeration for 3d; automatic by default.")
@labelled_inputs
@click.option("--title", metavar="TEXT", help="The title of the graph.")
@click.option("--format", "form", type=click.Choice(_FORMATS), help="By default, the output's suffix, or else png.")
@nodata_option
@output_option("Write this .png, .svg or .csv file instead of standard output.")
def plot(
    files: tuple[Path, ...],
    show: str,
    start: Point | None,
    end: Point | None,
    along: Path | None,
    sections: tuple[float, float] | None,
    interval: float | None,
    labels: tuple[str, ...],
    title: str | None,
    form: str | None,
    nodata: float | None,
    output: Path | None,
    **view: Any,
) -> None:
    """Graph surfaces side by side, as PNG, SVG or CSV.

    --show profile graphs heights along a line, with the source contours; by default, along the row of the
    highest cell. height-classes and curvature are histograms of values that metrics summarises. contour-length
    graphs the length of contours at fifths of the interval: it sags between the source levels if the surface cuts
    their corners. 3d is an oblique view. visibility is a scatter plot of the visibility index against height, with
    their correlation: give a DEM, and then one or more grids from vix.

    --along draws the profile by chainage, along a polyline in any vector format or a table of its vertices. With
    --sections it draws cross-sections at each STEP and at the end, all at one scale. WIDTH is their whole width, and
    offsets to the left are negative. These distances are in map units, or in metres on a grid in degrees. CSV has the
    chainage, x and y of each sample. A profile may also be of a difference.

    The first input sets the grid, the unit, the interval and the source contours, and may be bare contours.
    The others are resampled onto it. PNG and SVG need the 'plot' extra; CSV does not.

    \b
    Examples:
      contourtools plot mic.pgm plate.pgm --from 316000 4904200 --to 316300 4904500 -o profile.svg
      contourtools plot dem.tif mic.pgm --along kerbs.geojson --sections 50 80 -o sections.png
      contourtools plot mic.pgm plate.pgm --show contour-length -o lengths.csv
      contourtools mic contours.pgm | contourtools plot --show 3d -o view.png
      contourtools vix dem.tif | contourtools plot dem.tif - --show visibility -o scatter.png
    """
    form = _choose_format(form, output, show)
    target = resolve_output(output, binary=form == "png")
    if (start or end) and not (start and end and show == "profile"):
        raise UsageError("--from and --to go together, and only with a profile")
    if along and (start or show != "profile"):
        raise UsageError("--along only goes with a profile, and takes the place of --from and --to")
    if sections and not along:
        raise UsageError("--sections needs a line to cross; give --along")
    inputs = dict(read_labelled_grids(files, labels, nodata))
    if along:
        return write_output(target, _plot_along(*align_surfaces(inputs, show), along, sections, title, form))
    if show == "3d":
        _, surfaces = align_surfaces(inputs, show)
        return write_output(target, [render_figure(partial(draw_3d_views, surfaces, title=title, **view), form)])
    if show == "visibility":
        graph = build_visibility_graph(inputs)
    else:
        ends = (start, end) if start and end else None
        graph = build_graph(show, *align_surfaces(inputs, show), ends=ends, interval=interval)
    draw = partial(draw_graph, replace(graph, title=title or graph.title))
    write_output(target, encode_number_table(*graph.to_table()) if form == "csv" else [render_figure(draw, form)])


def _plot_along(
    source: Grid, surfaces: Surfaces, file: Path, sections: tuple[float, float] | None, title: str | None, form: str
) -> Chunks:
    """Encode the profile along a file's line, or its cross-sections, as CSV or as an image."""
    from contourtools.change.profile import CentreLine  # the map readers are slow to import

    if not surfaces:
        raise DataError("bare contours have no surface to follow; put a method such as dem first")
    line = CentreLine(source, file)
    stations = line.place_stations(sections)
    series = {name: stations.sample(surface) for name, surface in surfaces.items()}
    if np.isnan(list(series.values())).all():
        raise DataError(f"{file}: there are no heights along the line, only nodata")
    unit = METRE if source.georeference.unit == DEGREE else source.georeference.unit
    chainage, offset, height = format_label("chainage", unit), format_label("offset", unit), format_height_label(source)
    if form == "csv":
        positions = {chainage: stations.chainage} | ({offset: stations.offset} if sections else {})
        columns = {name: values.round(6) for name, values in positions.items()} | {"x": stations.x, "y": stations.y}
        columns |= {f"{height}: {name}": values.round(6) for name, values in series.items()}
        rows = np.column_stack([values.ravel() for values in columns.values()]).tolist()
        return encode_rows([list(columns), *rows], "z.11g")
    if sections:
        labels = title or "Cross-sections", offset, height
        return [
            render_figure(partial(draw_sections, stations.chainage[:, 0], stations.offset[0], series, labels), form)
        ]
    graph = Graph(
        title=title or f"Profile along {file.name}",
        x_label=chainage,
        y_label=height,
        x=stations.chainage,
        series=series,
        contours=line.find_crossings(),
    )
    return [render_figure(partial(draw_graph, graph), form)]


def _choose_format(form: str | None, output: Path | None, show: str) -> str:
    """Return the output format from --format or the file's suffix, and check that it suits the graph."""
    suffix = output.suffix.lower()[1:] if output else ""
    if form and suffix in _FORMATS and suffix != form:
        raise UsageError(f"--format is {form}, and the output's name ends in .{suffix}")
    form = form or suffix or "png"
    if form not in _FORMATS:
        raise UsageError(f"cannot write a graph as '.{form}'; end the name with .png, .svg or .csv")
    if form == "csv" and show == "3d":
        raise UsageError("a 3-D view has no CSV form; to write the grid's values, use convert")
    return form
