from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.plumbing import FILE, reads_surface, writes_grid
from contourtools.cli.sight import observers_in, sight_options
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import Grid
from contourtools.visibility import viewsheds


@command(Job.VISIBILITY)
@writes_grid
@reads_surface
@click.option("--at", type=float, nargs=2, metavar="X Y", help="Stand at these map coordinates.")
@click.option("--at-cell", type=int, nargs=2, metavar="ROW COLUMN", help="Stand on this cell; 0 0 is the north-west.")
@click.option("--highest", is_flag=True, help="Stand on the highest cell.")
@click.option("--observers", type=FILE, metavar="FILE", help="Stand at each point of this CSV or vector file.")
@sight_options
@click.option("--method", type=click.Choice(viewsheds.METHODS), default="exact", help="How sight lines are tested.")
@click.option(
    "--rule",
    type=click.Choice(viewsheds.RULES),
    default="interpolated",
    help="For the ring method: the horizon that a sight line takes from the two cells it passes between.",
)
@click.option("--result", type=click.Choice(viewsheds.RESULTS), default="visible", help="What each cell is to hold.")
def viewshed(
    grid: Grid,
    at: tuple[float, float] | None,
    at_cell: tuple[int, int] | None,
    highest: bool,
    observers: Path | None,
    **options: Any,
) -> Grid:
    """Find what an observer can see.

    The observer stands at the centre of a cell. The exact method gives the answer of a profile drawn to each cell,
    over ground that is linear along every row and column. The ring method is Franklin and Ray's approximation.

    The result 'visible' is 1 or 0. 'height' is the least height above the ground at which a target would be seen.
    'classes' are 0 for almost certainly hidden, 1 for probably hidden, 2 for probably visible and 3 for almost
    certainly visible. Voids hide nothing; they are void in the result, as are cells beyond the radius.

    With --observers, each cell gets the number of observers that see it, or the least of their heights, or the best
    of their classes. A field named eye_height gives each its own height above the ground.

    \b
    Examples:
      contourtools viewshed N44W072.hgt --at -71.3033 44.2706 --observer-height 15 -o seen.tif
      contourtools viewshed dem.pgm --highest --radius 10000 --result height -o masts.tif
      contourtools viewshed dem.pgm --observers turbines.csv --observer-height 150 --target-height 2 -o count.tif
    """
    if sum(map(bool, (at, at_cell, highest, observers))) != 1:
        raise UsageError("say where the observer stands, with just one of --at, --at-cell, --highest and --observers")
    if observers:
        return viewsheds.viewshed(grid, observers_in(observers, grid, options["observer_height"]), **options)
    return viewsheds.viewshed(grid, _centre_of(grid, *at_cell) if at_cell else at or "highest", **options)


def _centre_of(grid: Grid, row: int, column: int) -> tuple[float, float]:
    rows, columns = grid.shape
    if not (0 <= row < rows and 0 <= column < columns):
        raise DataError(
            f"the observer in row {row} and column {column} is off the grid, "
            f"whose rows run from 0 to {rows - 1} and columns from 0 to {columns - 1}"
        )
    return grid.georeference.to_map(float(row), float(column))
