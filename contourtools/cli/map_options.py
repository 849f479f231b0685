"""The arguments of the commands that read contour maps."""

from pathlib import Path

import click

from contourtools.cli.options import FILE, combine_options, inputs_argument
from contourtools.lines.hull import HULL

map_options = combine_options(
    inputs_argument,
    click.option("--field", metavar="NAME", help="The field that holds the heights; Z for the geometry's own."),
    click.option("--layer", metavar="NAME", multiple=True, help="Read only this layer. May be repeated."),
    click.option(
        "--crs",
        metavar="CODE",
        help="The CRS to work in, such as EPSG:26719. Input is reprojected to it, or assigned it if it has none.",
    ),
    click.option(
        "--encoding", metavar="NAME", help="The encoding of the files' text, such as cp949. By default it is detected."
    ),
    click.option(
        "--columns", metavar="LETTERS", help="The order of a table's columns, such as PNEZD or PENZD; _ skips a column."
    ),
    click.option("--depths", is_flag=True, help="The numbers are depths, positive downward: make negative heights."),
    click.option("--no-spot-heights", is_flag=True, help="Leave out the spot heights."),
)
water_options = combine_options(
    click.option("--streams", type=FILE, multiple=True, metavar="FILE", help="Read the lines of this file as streams."),
    click.option("--lakes", type=FILE, multiple=True, metavar="FILE", help="Read the polygons of this file as lakes."),
    click.option("--sea", type=FILE, multiple=True, metavar="FILE", help="Read this file's polygons as sea, at 0."),
)
survey_options = combine_options(
    click.option(
        "--boundary",
        metavar="FILE|LAYER|hull",
        callback=lambda _, __, text: text if text in (None, HULL) else Path(text),
        help="Set cells to nodata outside the polygons of this file or layer, or outside a concave hull of the data.",
    ),
    click.option(
        "--max-distance", type=float, metavar="D", help="Set cells to nodata beyond this distance from all data."
    ),
    click.option(
        "--breaklines",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="Let the slope change sharply along the lines of this file or layer, and go through their heights.",
    ),
    click.option("--cliffs", type=FILE, multiple=True, metavar="FILE", help="Let the height jump across these lines."),
)
