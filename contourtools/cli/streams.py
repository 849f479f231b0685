"""The option --threshold, of the commands that find running water."""

import click

threshold_option = click.option(
    "--threshold",
    type=float,
    metavar="CELLS",
    help="A stream begins where so many cells drain: by default, the square root of their number.",
)
