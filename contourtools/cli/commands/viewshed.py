from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_surface, read_observer_file, resolve_input, writes_grid
from contourtools.cli.options import FILE, input_argument, nodata_option, refraction_option, sight_options
from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.grid import Grid
from contourtools.formats.raster.stream import read_single_image
from contourtools.visibility import viewsheds

_COLUMNS_OF_OPTION = {"azimuth": ("azimuth_from", "azimuth_to"), "tilt": ("tilt_low", "tilt_high")}


@command(Job.VISIBILITY)
@writes_grid
@input_argument
@nodata_option
@click.option("--at", type=float, nargs=2, metavar="X Y", help="The observer's map coordinates.")
@click.option("--at-lonlat", type=float, nargs=2, metavar="LON LAT", help="The observer's position in WGS 84.")
@click.option("--at-cell", type=int, nargs=2, metavar="ROW COLUMN", help="The observer's cell; 0 0 is top left.")
@click.option("--highest", is_flag=True, help="Put the observer on the highest cell.")
@click.option("--observers", type=FILE, metavar="FILE", help="Read observers from this CSV or vector file.")
@sight_options
@refraction_option
@click.option("--inner-radius", default=0.0, metavar="R", help="Exclude nearer cells; they still hide others.")
@click.option(
    "--azimuth",
    nargs=2,
    default=(0.0, 360.0),
    metavar="FROM TO",
    help="Look clockwise between these bearings, in degrees.",
)
@click.option(
    "--tilt",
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
    help="For the ring method: how to combine the horizons of the two cells that a sight line passes between.",
)
@click.option("--result", type=click.Choice(viewsheds.RESULTS), default="visible", help="The quantity to output.")
def viewshed(file: Path | None, nodata: float | None, **options: Any) -> Grid:
    """Compute which cells are visible from an observer.

    The observer stands at the centre of a cell. The exact method matches a profile drawn to each cell, over terrain
    that is linear along every row and column. The ring method is Franklin and Ray's approximation.

    The result 'visible' is 1 or 0. 'height' is the minimum height above the ground at which a target is visible.
    'classes' are 0 for almost certainly hidden, 1 for probably hidden, 2 for probably visible and 3 for almost
    certainly visible. Nodata cells hide nothing; they are nodata in the result, as are cells outside the radii and the
    azimuth range. A target outside the tilt range is hidden.

    With --observers, each cell gets the number of observers that see it, their minimum height or their best
    class. Fields give each observer its own settings: eye_height, target_height, radius, inner_radius,
    azimuth_from, azimuth_to, tilt_low, tilt_high and refraction; or ArcGIS's OFFSETA, OFFSETB, RADIUS2, RADIUS1,
    AZIMUTH1, AZIMUTH2, VERT2 and VERT1.

    \b
    Examples:
      contourtools viewshed N44W072.hgt --at -71.3033 44.2706 --observer-height 15 -o seen.tif
      contourtools viewshed dem.pgm --highest --radius 10000 --result height -o masts.tif
      contourtools viewshed dem.pgm --highest --azimuth 340 50 --tilt -20 5 --inner-radius 50 -o camera.tif
      contourtools viewshed dem.pgm --observers turbines.csv --observer-height 150 --target-height 2 -o count.tif
    """
    view = _compute_view(_read_dem(file, nodata), **options)
    return view.to_grid()  # the DEM has been freed by now, which leaves room for the result


def _read_dem(file: Path | None, nodata: float | None) -> Grid:
    """Read the input DEM, by a leaner route if it is a PGM file with a single image."""
    source = resolve_input(file)
    return (isinstance(source, Path) and read_single_image(source)) or read_input_surface(file, nodata)


def _compute_view(
    grid: Grid,
    at: tuple[float, float] | None,
    at_lonlat: tuple[float, float] | None,
    at_cell: tuple[int, int] | None,
    highest: bool,
    observers: Path | None,
    **options: Any,
) -> viewsheds.CompactViewshed:
    """Locate the observers from the one position option that was given, and compute their viewshed."""
    if sum(map(bool, (at, at_lonlat, at_cell, highest, observers))) != 1:
        raise UsageError(
            "give the observer's position with just one of --at, --at-lonlat, --at-cell, --highest and --observers"
        )
    position: Any
    if observers:
        position = read_observer_file(observers, grid)
        _warn_about_overridden_options(position, observers, options)
    elif at_lonlat:
        from contourtools.maps.points import project_lonlat

        position = project_lonlat(grid, *at_lonlat)
    else:
        position = _locate_cell_centre(grid, *at_cell) if at_cell else at or "highest"
    return viewsheds.compute_compact_viewshed(grid, position, **options)


def _warn_about_overridden_options(table: dict[str, Doubles], file: Path, options: dict[str, Any]) -> None:
    """Warn about each command-line option that every observer in the file overrides."""
    context = click.get_current_context()
    for name, value in options.items():
        columns = _COLUMNS_OF_OPTION.get(name, (name,))
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE and set(columns) <= set(table):
            own = np.column_stack([table[column] for column in columns])
            if not (np.isnan(own).any() or (own == value).all(axis=1).any()):
                warn(f"every observer in {file} has its own value, so --{name.replace('_', '-')} has no effect")


def _locate_cell_centre(grid: Grid, row: int, column: int) -> tuple[float, float]:
    """Return the map coordinates of a cell's centre, or raise DataError if it is off the grid."""
    rows, columns = grid.shape
    if not (0 <= row < rows and 0 <= column < columns):
        raise DataError(
            f"the observer in row {row} and column {column} is off the grid, "
            f"whose rows run from 0 to {rows - 1} and columns from 0 to {columns - 1}"
        )
    return grid.georeference.to_map(float(row), float(column))
