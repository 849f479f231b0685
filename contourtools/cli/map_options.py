"""The arguments of the commands that read contour maps."""

from typing import Any

import click

from contourtools.cli.plumbing import FILE, Function

_OPTIONS: list[Any] = [
    click.argument("files", type=FILE, nargs=-1, metavar="[FILE]..."),
    click.option("--field", metavar="NAME", help="The field that holds the heights; Z for the geometry's own."),
    click.option("--layer", metavar="NAME", multiple=True, help="Read only this layer. May be repeated."),
    click.option(
        "--crs",
        metavar="CODE",
        help="The CRS to work in, such as EPSG:26719. Input is reprojected to it, or given it if it has none.",
    ),
    click.option("--depths", is_flag=True, help="The numbers are depths, positive downward: make negative heights."),
    click.option("--no-spot-heights", is_flag=True, help="Leave out the spot heights."),
]
_WATER_OPTIONS: list[Any] = [
    click.option("--streams", type=FILE, multiple=True, metavar="FILE", help="Take the lines of this file as streams."),
    click.option("--lakes", type=FILE, multiple=True, metavar="FILE", help="Take the polygons of this file as lakes."),
    click.option(
        "--sea", type=FILE, multiple=True, metavar="FILE", help="Take the polygons of this file as sea, at 0."
    ),
]


def map_options(function: Function) -> Function:
    """Give a command FILE..., --field, --layer, --crs, --depths and --no-spot-heights."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def water_options(function: Function) -> Function:
    """Give a command --streams, --lakes and --sea."""
    for option in reversed(_WATER_OPTIONS):
        function = option(function)
    return function
