"""Geographic coordinates: plausibility checks, and longitudes that cross the antimeridian."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE

_MAX_DEGREES = (361, 91)  # longitude and latitude; an edge cell may reach a little beyond 360 or 90
_MIN_PROJECTED_CELL = 0.005  # map units; a cell of 5 mm is far less likely than one of 18 seconds of arc
_MAX_REGION_WIDTH = 120  # degrees of longitude; a wider region could equally lie the other way round the globe


def find_non_degree_value(*tables: Doubles) -> float | None:
    """Return the largest absolute coordinate if rows of x and y cannot be in degrees, or else None."""
    extremes = [max(np.abs(table[:, axis]).max(initial=0) for table in tables) for axis in (0, 1)]
    return float(max(extremes)) if np.greater(extremes, _MAX_DEGREES).any() else None


def wrap_longitudes(grid: Grid, x: Doubles) -> Doubles:
    """Shift longitudes outside a geographic grid by multiples of 360 towards it. Other grids leave `x` unchanged."""
    if grid.georeference.unit != DEGREE:
        return x
    west, _, east, _ = grid.bounds
    return np.where((x < west) | (x > east), _wrap_towards(x, (west + east) / 2), x)


def unwrap_longitudes(x: Doubles) -> Doubles:
    """Make the longitudes of a region that crosses 180 degrees continuous, by letting them exceed 180.

    Likewise, a region near both 0 and 360 degrees starts below 0. Otherwise `x` itself is returned.
    """
    if x.size and np.ptp(x) > 360 - _MAX_REGION_WIDTH and np.abs(x).max() <= 360:
        joined = np.where(x < 0, x + 360, x) if x.min() < 0 else np.where(x > 180, x - 360, x)
        if np.ptp(joined) < _MAX_REGION_WIDTH:
            return joined
    return x


def unwrap_map_longitudes(contours: Contours) -> Contours:
    """Make the longitudes of a map that crosses the antimeridian continuous. Return other maps unchanged."""
    if contours.ground_unit != DEGREE:
        return contours
    tables = [
        contours.spots,
        *(lines.vertices for part in (contours, contours.water) for lines in _get_polylines(part).values()),
    ]
    x = np.concatenate([table[:, 0] for table in tables])
    if (joined := unwrap_longitudes(x)) is x:
        return contours
    log.info(f"the map crosses the antimeridian, so longitudes now run from {joined.min():g} to {joined.max():g}")
    middle = (joined.min() + joined.max()) / 2

    def wrap_rows(table: Doubles) -> Doubles:
        return np.column_stack([_wrap_towards(table[:, 0], middle), table[:, 1:]])

    def wrap_lines(part: Contours | Water) -> dict[str, Any]:
        return {
            name: Polylines(wrap_rows(lines.vertices), lines.starts) for name, lines in _get_polylines(part).items()
        }

    water = replace(contours.water, **wrap_lines(contours.water))
    return replace(contours, spots=wrap_rows(contours.spots), water=water, **wrap_lines(contours))


def _get_polylines(part: Contours | Water) -> dict[str, Polylines]:
    """Return every Polylines attribute of an object, by name."""
    return {name: value for name, value in vars(part).items() if isinstance(value, Polylines)}


def _wrap_towards(longitudes: Doubles, middle: float) -> Doubles:
    """Add multiples of 360 to longitudes, to bring each within 180 degrees of `middle`."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def drop_implausible_crs(grid: Grid) -> Grid:
    """Remove a geographic CRS from a grid whose coordinates cannot be degrees, with a warning.

    Also warns if a grid with no CRS seems to be in degrees.
    """
    georeference = grid.georeference
    corners = np.array([georeference.to_map(0.0, 0.0), georeference.to_map(grid.shape[0] - 1.0, grid.shape[1] - 1.0)])
    too_large = find_non_degree_value(corners)
    if too_large and georeference.unit == DEGREE:
        warn(f"the grid is said to be in degrees, but runs to {too_large:.0f}; it is read in plain units")
        return grid.replace(georeference=replace(georeference, crs=None, unit=None))
    if not (too_large or georeference.crs or georeference.unit) and georeference.cell_height < _MIN_PROJECTED_CELL:
        warn("the grid seems to be in degrees but has no CRS, so slopes and distances will be wrong; give it its CRS")
    return grid
