"""The options that the visibility commands share."""

from pathlib import Path

import click

from contourtools.cli.io import resolve_input
from contourtools.cli.options import combine_options
from contourtools.core.arrays import Doubles
from contourtools.core.grid import Grid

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


def read_observer_file(file: Path, grid: Grid, *, heights_only: bool = False) -> dict[str, Doubles]:
    """Read the observers' positions and settings from a file named on the command line."""
    from contourtools.maps.observers import read_observers  # the map readers are slow to import

    return read_observers(resolve_input(file), grid, heights_only=heights_only)
