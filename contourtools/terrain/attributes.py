"""Slope, aspect, curvature and shaded relief, as grids."""

import math

from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, make_grid_like, require_heights
from contourtools.core.validation import require_choice, require_within
from contourtools.runtime.memory import require_memory
from contourtools.terrain import derivatives
from contourtools.terrain.derivatives import Measure

_MEASURES = {
    "slope": Measure.SLOPE,
    "slope-percent": Measure.PERCENT,
    "aspect": Measure.ASPECT,
    "hillshade": Measure.LIGHT,
}
_CURVATURES = {
    "curvature": derivatives.total_curvature,
    "profile-curvature": derivatives.profile_curvature,
    "plan-curvature": derivatives.plan_curvature,
}
RESULTS = (*_MEASURES, *_CURVATURES)
METHODS = ("horn", "central")
AZIMUTH, ALTITUDE = 315.0, 45.0  # of the sun, in degrees: the custom of maps, and gdaldem's

_MOST_EXAGGERATION = 1e6
_BYTES_A_CELL, _BYTES_FOR_CURVATURE = 4, 48


def terrain_attribute(
    grid: Grid,
    *,
    result: str = "slope",
    method: str | None = None,
    azimuth: float | None = None,
    altitude: float | None = None,
    exaggeration: float | None = None,
) -> Grid:
    """Find the slope, aspect, curvature or shaded relief of each cell. This is the command `terrain`.

    Distances are taken on the ground, so grids in degrees, oblong cells and heights in feet need no factor. Beside an
    edge or a void, differences are one-sided.

    Parameters
    ----------
    grid : Grid
        Heights.
    result : str
        "slope" is in degrees, and "slope-percent" is 100 times the rise over the run. "aspect" is the bearing that the
        ground faces, in degrees clockwise from the grid's north; level ground is void. "hillshade" runs from 1 in
        shadow to 255 facing the sun. "curvature", "profile-curvature" and "plan-curvature" are per metre, or per map
        unit if that is not known, and positive where the ground is convex.
    method : str, optional
        "horn", the default, takes the gradient from eight neighbours, and "central" from four. Curvatures are always
        by central differences.
    azimuth : float, optional
        For "hillshade", the sun's bearing in degrees; 315 by default.
    altitude : float, optional
        For "hillshade", the sun's angle above the horizon in degrees; 45 by default.
    exaggeration : float, optional
        For "hillshade", a factor on the heights; 1 by default.

    Returns
    -------
    Grid
        Of the kind "quantity", on the same cells. Voids stay void.

    Raises
    ------
    UsageError
        If an option is out of range, or is not for this result.
    DataError
        If the grid is not one of heights.

    References
    ----------
    Horn (1981), "Hill Shading and the Reflectance Map"; Zevenbergen and Thorne (1987), "Quantitative Analysis of
    Land Surface Topography".

    Examples
    --------
    >>> ramp = ct.Grid([[0, 1, 2], [0, 1, 2]])
    >>> ct.terrain_attribute(ramp).values.tolist()
    [[45.0, 45.0, 45.0], [45.0, 45.0, 45.0]]
    >>> float(ct.terrain_attribute(ramp, result="aspect").values[0, 0])
    270.0
    """
    _check(result, method, lit=(azimuth, altitude, exaggeration) != (None, None, None))
    sun = _towards_sun(AZIMUTH if azimuth is None else azimuth, ALTITUDE if altitude is None else altitude)
    exaggeration = 1.0 if exaggeration is None else exaggeration
    require_within("the exaggeration", exaggeration, 1 / _MOST_EXAGGERATION, _MOST_EXAGGERATION)
    require_heights(grid)
    require_memory(*grid.shape, _BYTES_FOR_CURVATURE if result in _CURVATURES else _BYTES_A_CELL)
    if result in _CURVATURES:
        return make_grid_like(grid, _CURVATURES[result](grid), "quantity")
    values = derivatives.measure(grid, _MEASURES[result], horn=method != "central", sun=sun, exaggeration=exaggeration)
    return make_grid_like(grid, values, "quantity")


def _check(result: str, method: str | None, *, lit: bool) -> None:
    require_choice("the result", result, RESULTS)
    require_choice("the method", "horn" if method is None else method, METHODS)
    if method == "horn" and result in _CURVATURES:
        raise UsageError("curvatures are by central differences; leave the method out")
    if lit and result != "hillshade":
        raise UsageError(f"the azimuth, altitude and exaggeration are for the result 'hillshade', not {result!r}")


def _towards_sun(azimuth: float, altitude: float) -> tuple[float, float, float]:
    """A unit vector: east, north and up."""
    require_within("the sun's azimuth", azimuth, -360, 360)
    require_within("the sun's altitude", altitude, 0, 90)
    bearing, rise = math.radians(azimuth), math.radians(altitude)
    return math.sin(bearing) * math.cos(rise), math.cos(bearing) * math.cos(rise), math.sin(rise)
