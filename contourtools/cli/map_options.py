"""The arguments of the commands that read contour maps."""

from pathlib import Path
from typing import Any

import click

from contourtools.cli.options import FILE, Function
from contourtools.lines.hull import HULL

_OPTIONS: list[Any] = [
    click.argument("files", type=FILE, nargs=-1, metavar="[FILE]..."),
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
    click.option("--depths", is_flag=True, help="The numbers are depths, positive downward: make negative heights."),
    click.option("--no-spot-heights", is_flag=True, help="Leave out the spot heights."),
]
_WATER_OPTIONS: list[Any] = [
    click.option("--streams", type=FILE, multiple=True, metavar="FILE", help="Read the lines of this file as streams."),
    click.option("--lakes", type=FILE, multiple=True, metavar="FILE", help="Read the polygons of this file as lakes."),
    click.option(
        "--sea", type=FILE, multiple=True, metavar="FILE", help="Read the polygons of this file as sea, at 0."
    ),
]
_SURVEY_OPTIONS: list[Any] = [
    click.option(
        "--boundary",
        metavar="FILE|hull",
        callback=lambda _, __, text: text if text in (None, HULL) else Path(text),
        help="Set cells to nodata outside these polygons, or outside a concave hull of the data.",
    ),
    click.option(
        "--max-distance", type=float, metavar="D", help="Set cells to nodata beyond this distance from all data."
    ),
    click.option(
        "--breaklines",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="Let the slope change sharply along these lines, and go through their Z.",
    ),
    click.option("--cliffs", type=FILE, multiple=True, metavar="FILE", help="Let the height jump across these lines."),
]


def map_options(function: Function) -> Function:
    """Add FILE..., --field, --layer, --crs, --encoding, --depths and --no-spot-heights to a command."""
    return _add_options(function, _OPTIONS)


def water_options(function: Function) -> Function:
    """Add --streams, --lakes and --sea to a command."""
    return _add_options(function, _WATER_OPTIONS)


def survey_options(function: Function) -> Function:
    """Add --boundary, --max-distance, --breaklines and --cliffs to a command."""
    return _add_options(function, _SURVEY_OPTIONS)


def _add_options(function: Function, options: list[Any]) -> Function:
    for option in reversed(options):
        function = option(function)
    return function
