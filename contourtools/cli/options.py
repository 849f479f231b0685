"""The arguments and options that several commands share. Those for reading maps are in `map_options`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Function = Callable[..., Any]
Decorator = Callable[[Function], Function]

FILE = click.Path(path_type=Path, allow_dash=True, readable=False)

GRID_OUTPUT_HELP = "Write this file, in the format of its suffix: .pgm, .tif, .asc, .npy, .flt or .bil."
VECTORS_OR_GRID = "Write this file: vectors for .geojson, .gpkg, .shp or .dxf, and a grid for .pgm, .tif and the like."


def combine_options(*options: Decorator) -> Decorator:
    """Return one decorator that adds several click options to a command, in the order given."""

    def decorate(function: Function) -> Function:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


# Input

input_argument = click.argument("file", type=FILE, required=False)
inputs_argument = click.argument("files", type=FILE, nargs=-1, metavar="[FILE]...")
labelled_inputs = combine_options(
    inputs_argument,
    click.option("--label", "labels", multiple=True, metavar="TEXT", help="Name the next input; give one for each."),
)
nodata_option = click.option(
    "--nodata",
    type=float,
    metavar="V",
    help="The nodata value of a grid from another program (for PGM the default is grey 0); nan for none.",
)

# Output

json_option = click.option("--json", "as_json", is_flag=True, help="Write JSON instead of the table.")
geojson_option = click.option("--geojson", is_flag=True, help="Write GeoJSON, even to standard output.")
# --cog is not passed to the command's function: `wants_cog` reads it.
cog_option = click.option(
    "--cog",
    is_flag=True,
    expose_value=False,
    callback=lambda context, _, given: context.meta.update(cog=given),
    help="Make GeoTIFF output cloud optimised: tiled and compressed, with overviews.",
)
grid_format_options = combine_options(
    click.option("--bare", is_flag=True, help="Write only the PGM image, without the exact data that follows it."),
    click.option("--scale", type=float, metavar="S", help="The height of one grey level in the PGM image."),
    cog_option,
)


def output_option(text: str = "Write this file instead of standard output.") -> Decorator:
    """Return a decorator that adds -o/--output, with `text` as its help."""
    return click.option("-o", "--output", type=FILE, metavar="FILE", help=text)


def wants_cog() -> bool:
    """Return whether the running command was given --cog."""
    return bool(click.get_current_context().meta.get("cog"))


# Methods and analyses

threshold_option = click.option(
    "--threshold",
    type=float,
    metavar="CELLS",
    help="A stream begins where this many cells drain. The default is the square root of the number of cells.",
)
