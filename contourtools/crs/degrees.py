"""Holds what a file says of degrees against its coordinates."""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import warn
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE

_LIMITS = (361, 91)  # a cell on the edge of the world reaches a little beyond it
_FINEST_PLAIN_CELL = 0.005


def beyond_degrees(*tables: Doubles) -> float | None:
    """The greatest of some rows of x and y, if they cannot be longitudes and latitudes."""
    reach = [max(np.abs(table[:, axis]).max(initial=0) for table in tables) for axis in (0, 1)]
    return float(max(reach)) if np.greater(reach, _LIMITS).any() else None


def with_plausible_crs(grid: Grid) -> Grid:
    """A foreign grid without a false claim of degrees. One that seems to be in them, and does not say, is warned of."""
    georeference = grid.georeference
    corners = np.array([georeference.to_map(0.0, 0.0), georeference.to_map(grid.shape[0] - 1.0, grid.shape[1] - 1.0)])
    beyond = beyond_degrees(corners)
    if beyond and georeference.unit == DEGREE:
        warn(f"the grid is said to be in degrees, but runs to {beyond:.0f}; it is read in plain units")
        return grid.replace(georeference=replace(georeference, crs=None, unit=None))
    if not (beyond or georeference.crs or georeference.unit) and georeference.cell_height < _FINEST_PLAIN_CELL:
        warn("the grid seems to be in degrees but has no CRS, so slopes and distances will be wrong; give it its CRS")
    return grid
