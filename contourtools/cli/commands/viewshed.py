from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_surface, resolve_input, writes_grid
from contourtools.cli.options import FILE, input_argument, nodata_option
from contourtools.cli.sight import observers_in, refraction_option, sight_options
from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.grid import Grid
from contourtools.formats.raster.stream import read_single_image
from contourtools.visibility import viewsheds

_COLUMNS = {"azimuth": ("azimuth_from", "azimuth_to"), "tilt": ("tilt_low", "tilt_high")}


@command(Job.VISIBILITY)
@writes_grid
@input_argument
@nodata_option
@click.option("--at", type=float, nargs=2, metavar="X Y", help="Stand at these map coordinates.")
@click.option("--at-lonlat", type=float, nargs=2, metavar="LON LAT", help="Stand at these degrees of WGS 84.")
@click.option("--at-cell", type=int, nargs=2, metavar="ROW COLUMN", help="Stand on this cell; 0 0 is the north-west.")
@click.option("--highest", is_flag=True, help="Stand on the highest cell.")
@click.option("--observers", type=FILE, metavar="FILE", help="Stand at each point of this CSV or vector file.")
@sight_options
@refraction_option
@click.option("--inner-radius", default=0.0, metavar="R", help="Leave out nearer cells; they still hide others.")
@click.option(
    "--azimuth",
    type=float,
    nargs=2,
    default=(0.0, 360.0),
    metavar="FROM TO",
    help="Look clockwise between these bearings, in degrees.",
)
@click.option(
    "--tilt",
    type=float,
    nargs=2,
    default=(-90.0, 90.0),
    metavar="LOW HIGH",
    help="Look between these degrees above the horizontal.",
)
@click.option("--method", type=click.Choice(viewsheds.METHODS), default="exact", help="How sight lines are tested.")
@click.option(
    "--rule",
    type=click.Choice(viewsheds.RULES),
    default="interpolated",
    help="For the ring method: the horizon that a sight line takes from the two cells it passes between.",
)
@click.option("--result", type=click.Choice(viewsheds.RESULTS), default="visible", help="What each cell is to hold.")
def viewshed(file: Path | None, nodata: float | None, **options: Any) -> Grid:
    """Find what an observer can see.

    The observer stands at the centre of a cell. The exact method gives the answer of a profile drawn to each cell,
    over ground that is linear along every row and column. The ring method is Franklin and Ray's approximation.

    The result 'visible' is 1 or 0. 'height' is the least height above the ground at which a target would be seen.
    'classes' are 0 for almost certainly hidden, 1 for probably hidden, 2 for probably visible and 3 for almost
    certainly visible. Voids hide nothing; they are void in the result, as are cells outside the radii and the bearings.
    A target outside the tilt is hidden.

    With --observers, each cell gets the number of observers that see it, or the least of their heights, or the best
    of their classes. Fields give each observer its own settings: eye_height, target_height, radius, inner_radius,
    azimuth_from, azimuth_to, tilt_low, tilt_high and refraction; or ArcGIS's OFFSETA, OFFSETB, RADIUS2, RADIUS1,
    AZIMUTH1, AZIMUTH2, VERT2 and VERT1.

    \b
    Examples:
      contourtools viewshed N44W072.hgt --at -71.3033 44.2706 --observer-height 15 -o seen.tif
      contourtools viewshed dem.pgm --highest --radius 10000 --result height -o masts.tif
      contourtools viewshed dem.pgm --highest --azimuth 340 50 --tilt -20 5 --inner-radius 50 -o camera.tif
      contourtools viewshed dem.pgm --observers turbines.csv --observer-height 150 --target-height 2 -o count.tif
    """
    view = _view(_heights_in(file, nodata), **options)  # the heights are freed here, which leaves room for the result
    return view.as_grid()


def _heights_in(file: Path | None, nodata: float | None) -> Grid:
    source = resolve_input(file)
    return (isinstance(source, Path) and read_single_image(source)) or read_input_surface(file, nodata)


def _view(
    grid: Grid,
    at: tuple[float, float] | None,
    at_lonlat: tuple[float, float] | None,
    at_cell: tuple[int, int] | None,
    highest: bool,
    observers: Path | None,
    **options: Any,
) -> viewsheds.View:
    if sum(map(bool, (at, at_lonlat, at_cell, highest, observers))) != 1:
        raise UsageError(
            "say where the observer stands, with just one of --at, --at-lonlat, --at-cell, --highest and --observers"
        )
    if observers:
        table = observers_in(observers, grid)
        _warn_of_idle_options(table, observers, options)
        return viewsheds.view_from(grid, table, **options)
    if at_lonlat:
        from contourtools.maps.points import project_lonlat

        return viewsheds.view_from(grid, project_lonlat(grid, *at_lonlat), **options)
    return viewsheds.view_from(grid, _centre_of(grid, *at_cell) if at_cell else at or "highest", **options)


def _warn_of_idle_options(table: dict[str, Doubles], file: Path, options: dict[str, Any]) -> None:
    """Name each option that was given, and that every observer overrules."""
    context = click.get_current_context()
    for name, value in options.items():
        columns = _COLUMNS.get(name, (name,))
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE and set(columns) <= set(table):
            own = np.column_stack([table[column] for column in columns])
            if not (np.isnan(own).any() or (own == value).all(axis=1).any()):
                warn(f"every observer in {file} has its own, so --{name.replace('_', '-')} has no effect")


def _centre_of(grid: Grid, row: int, column: int) -> tuple[float, float]:
    rows, columns = grid.shape
    if not (0 <= row < rows and 0 <= column < columns):
        raise DataError(
            f"the observer in row {row} and column {column} is off the grid, "
            f"whose rows run from 0 to {rows - 1} and columns from 0 to {columns - 1}"
        )
    return grid.georeference.to_map(float(row), float(column))
