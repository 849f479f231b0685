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
sight_options = combine_options(
    click.option(
        "--observer-height",
        type=float,
        metavar="H",
        show_default="2 metres",
        help="The eye's height above the ground, in the grid's height unit.",
    ),
    click.option("--target-height", default=0.0, metavar="H", help="The target's height, in the same unit."),
    click.option(
        "--radius",
        type=float,
        metavar="R",
        show_default="no limit",
        help="The maximum viewing distance, in map units; in metres on a grid in degrees.",
    ),
    click.option(
        "--curvature/--no-curvature",
        default=True,
        help="Correct for earth curvature and refraction, if the ground unit is known.",
    ),
)
refraction_option = click.option(
    "--refraction",
    type=float,
    metavar="K",
    show_default="1/7",
    help="The curvature of a ray as a fraction of the earth's: 0 for none, or 0.25 for radio.",
)


def solver_options(function: Function) -> Function:
    """Add --tolerance and --max-iterations to a command that runs the solver."""
    from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, TOLERANCE

    tolerance = click.option(
        "--tolerance",
        type=float,
        metavar="E",
        help=f"The allowed difference from the exact solution.  [default: {TOLERANCE} of the interval]",
    )
    limit = click.option(
        "--max-iterations", default=MAX_ITERATIONS, metavar="N", help="Stop, with a warning, after N iterations."
    )
    return tolerance(limit(function))
