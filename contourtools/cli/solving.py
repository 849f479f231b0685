"""The options of every command that runs the solver."""

import click

from contourtools.cli.options import Function
from contourtools.surface.solver.conjugate_gradients import MAX_ITERATIONS, TOLERANCE


def solver_options(function: Function) -> Function:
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
