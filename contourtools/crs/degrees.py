"""Coordinates in degrees: whether they can be, and longitudes across the antimeridian."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs.systems import describe_crs

_LIMITS = (361, 91)  # a cell on the edge of the world reaches a little beyond it
_FINEST_PLAIN_CELL = 0.005  # a cell of 5 mm is far less likely than one of 18 seconds of arc
_WIDEST_REGION = 120  # degrees of longitude; a wider one may as well lie the other way round the world


def find_non_degree_value(*tables: Doubles) -> float | None:
    """The greatest of some rows of x and y, if they cannot be longitudes and latitudes."""
    reach = [max(np.abs(table[:, axis]).max(initial=0) for table in tables) for axis in (0, 1)]
    return float(max(reach)) if np.greater(reach, _LIMITS).any() else None


def wrap_longitudes(grid: Grid, x: Doubles) -> Doubles:
    """Longitudes that are off a grid in degrees, moved by whole turns towards it. Any other x stays as it is."""
    if grid.georeference.unit != DEGREE:
        return x
    west, _, east, _ = grid.bounds
    return np.where((x < west) | (x > east), _turned_towards(x, (west + east) / 2), x)


def unwrap_longitudes(x: Doubles) -> Doubles:
    """The longitudes of a region that 180 degrees cuts in two, as running on past 180. Others stay as they are.

    Likewise, a region at both 0 and 360 degrees runs from below 0.
    """
    if x.size and np.ptp(x) > 360 - _WIDEST_REGION and np.abs(x).max() <= 360:
        joined = np.where(x < 0, x + 360, x) if x.min() < 0 else np.where(x > 180, x - 360, x)
        if np.ptp(joined) < _WIDEST_REGION:
            return joined
    return x


def unwrap_map_longitudes(contours: Contours) -> Contours:
    """A map in degrees, with its longitudes `unwrap_longitudes`. Any other map, as it is."""
    if contours.ground_unit != DEGREE:
        return contours
    tables = [
        contours.spots,
        *(lines.vertices for part in (contours, contours.water) for lines in _lines(part).values()),
    ]
    x = np.concatenate([table[:, 0] for table in tables])
    if (joined := unwrap_longitudes(x)) is x:
        return contours
    log.info(f"the map crosses the end of the longitudes, so they now run from {joined.min():g} to {joined.max():g}")
    middle = (joined.min() + joined.max()) / 2

    def moved(table: Doubles) -> Doubles:
        return np.column_stack([_turned_towards(table[:, 0], middle), table[:, 1:]])

    def moved_lines(part: Contours | Water) -> dict[str, Any]:
        return {name: Polylines(moved(lines.vertices), lines.starts) for name, lines in _lines(part).items()}

    water = replace(contours.water, **moved_lines(contours.water))
    return replace(contours, spots=moved(contours.spots), water=water, **moved_lines(contours))


def _lines(part: Contours | Water) -> dict[str, Polylines]:
    return {name: value for name, value in vars(part).items() if isinstance(value, Polylines)}


def _turned_towards(longitudes: Doubles, middle: float) -> Doubles:
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def drop_implausible_crs(grid: Grid) -> Grid:
    """A foreign grid without a false claim of degrees. One that seems to be in them, and does not say, is warned of."""
    georeference = grid.georeference
    if grid.kind == "heights" and describe_crs(georeference.crs).depths:
        warn("the grid's CRS says that its values are depths, and they are read as heights; negate them first")
    corners = np.array([georeference.to_map(0.0, 0.0), georeference.to_map(grid.shape[0] - 1.0, grid.shape[1] - 1.0)])
    beyond = find_non_degree_value(corners)
    if beyond and georeference.unit == DEGREE:
        warn(f"the grid is said to be in degrees, but runs to {beyond:.0f}; it is read in plain units")
        return grid.replace(georeference=replace(georeference, crs=None, unit=None))
    if not (beyond or georeference.crs or georeference.unit) and georeference.cell_height < _FINEST_PLAIN_CELL:
        warn("the grid seems to be in degrees but has no CRS, so slopes and distances will be wrong; give it its CRS")
    return grid
