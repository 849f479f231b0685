"""The options that the visibility commands share."""

from pathlib import Path

import click

from contourtools.cli.io import resolve_input
from contourtools.cli.options import Function
from contourtools.core.arrays import Doubles
from contourtools.core.grid import Grid

_OPTIONS = (
    click.option(
        "--observer-height",
        type=float,
        metavar="H",
        show_default="2 metres",
        help="The height of the eye above the ground, in the unit of the grid's heights.",
    ),
    click.option("--target-height", default=0.0, metavar="H", help="The height of what is looked for, likewise."),
    click.option(
        "--radius",
        type=float,
        metavar="R",
        show_default="no limit",
        help="How far an observer sees, in map units; in metres on a grid in degrees.",
    ),
    click.option(
        "--curvature/--no-curvature",
        default=True,
        help="Allow for the earth's curve and refraction, if the ground unit is known.",
    ),
)


def sight_options(function: Function) -> Function:
    """Give a command --observer-height, --target-height, --radius and --no-curvature."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


refraction_option = click.option(
    "--refraction",
    type=float,
    metavar="K",
    show_default="1/7",
    help="The curve of a ray as a share of the earth's: 0 for none, or 0.25 for radio.",
)


def observers_in(file: Path, grid: Grid, *, heights_only: bool = False) -> dict[str, Doubles]:
    """The observers of a file, as columns."""
    from contourtools.maps.observers import read_observers  # only a run with a file pays for the map readers

    return read_observers(resolve_input(file), grid, heights_only=heights_only)
