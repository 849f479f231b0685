from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_extra_grid, read_input_grid, resolve_output
from contourtools.cli.options import FILE, input_argument, nodata_option, output_option
from contourtools.core.errors import UsageError
from contourtools.formats import png
from contourtools.formats.files import write_output
from contourtools.images.render import render as render_grid
from contourtools.images.themes import HEIGHT_THEMES, LAYER_THEMES
from contourtools.terrain.derivatives import AZIMUTH


@command(Job.JUDGING)
@input_argument
@click.option(
    "--show", type=click.Choice(HEIGHT_THEMES + LAYER_THEMES), metavar="WHAT", help="What to draw; see above."
)
@click.option(
    "--contours",
    is_flag=True,
    help="Draw the source contours, or the surface's own if it has none; also survey lines and repairs, in colour.",
)
@click.option("--interval", type=float, metavar="I", help="Draw the surface's own contours at this interval.")
@click.option("--reference", type=FILE, metavar="DEM", help="Draw the error against this DEM.")
@click.option("--over", type=FILE, metavar="DEM", help="Draw the input as a layer on this DEM's relief.")
@click.option("--limits", type=float, nargs=2, metavar="LOW HIGH", help="The values at the ends of the colour map.")
@click.option("--exaggeration", type=float, metavar="X", help="The vertical exaggeration; automatic by default.")
@click.option("--azimuth", type=float, default=AZIMUTH, metavar="A", help="The light's bearing, clockwise from north.")
@click.option("--zoom", type=int, default=1, metavar="N", help="Draw each cell as N by N pixels.")
@click.option("--legend", is_flag=True, help="Add a legend below the image.")
@click.option("--scale-bar", is_flag=True, help="Add a scale bar below the image.")
@click.option("--title", metavar="TEXT", help="Add a title above the image.")
@nodata_option
@output_option("Write this PNG file instead of standard output.")
def render(
    file: Path | None,
    nodata: float | None,
    output: Path | None,
    reference: Path | None,
    over: Path | None,
    **options: Any,
) -> None:
    """Render a grid as a PNG image.

    With no options, a surface is shaded relief with height tints, bare contours are lines coloured by height, and
    any other grid gets colours that suit its kind. Water is blue, and nodata is transparent. -v prints the
    exaggeration and the colour limits; set both to compare images.

    For heights, --show is relief, shade (grey), slope, aspect, curvature, profile-curvature, plan-curvature or
    error. Convex ground and heights that are too high are red, and their opposites blue. Error is measured against
    --reference, or else at the source contours.

    For a layer, --show is mask, viewshed, streams, classes, index, quantity or difference. A difference is red for
    cut, white at 0 and blue for fill, whatever the limits. Over a DEM, the relief is darkened where a mask is 0 or a
    viewshed is hidden, and takes the colours of other layers.

    \b
    Examples:
      contourtools mic contours.pgm | contourtools render --contours --zoom 3 -o relief.png
      contourtools render dem.pgm --reference truth.tif --limits -5 5 -o error.png
      contourtools render dem.tif --show slope --legend --scale-bar --title 'Slope' -o slope.png
      contourtools vix dem.tif | contourtools render --over dem.tif -o vix.png
    """
    target = resolve_output(output)
    if isinstance(target, Path) and target.suffix.lower() not in ("", ".png"):
        raise UsageError(f"cannot write an image as '{target.suffix}'; end the name with .png")
    grid = read_input_grid(file, nodata)
    pixels = render_grid(grid, reference=read_extra_grid(reference), over=read_extra_grid(over), **options)
    write_output(target, [png.encode_png(pixels)])
