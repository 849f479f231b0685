"""`terrain_attribute`: grids of slope, aspect, curvature or hillshade, and the default sun position."""

import math

from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, make_grid_like, require_heights
from contourtools.core.validation import require_choice, require_within
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.terrain import derivatives
from contourtools.terrain.derivatives import Measure

_MEASURES = {
    "slope": Measure.SLOPE,
    "slope-percent": Measure.PERCENT,
    "aspect": Measure.ASPECT,
    "hillshade": Measure.HILLSHADE,
}
_CURVATURES = {
    "curvature": derivatives.compute_total_curvature,
    "profile-curvature": derivatives.compute_profile_curvature,
    "plan-curvature": derivatives.compute_plan_curvature,
}
RESULTS = (*_MEASURES, *_CURVATURES)
METHODS = ("horn", "central")
AZIMUTH, ALTITUDE = 315.0, 45.0  # of the sun, in degrees: the cartographic convention, as in gdaldem

_MAX_EXAGGERATION = 1e6


def terrain_attribute(
    grid: Grid,
    *,
    result: str = "slope",
    method: str | None = None,
    azimuth: float | None = None,
    altitude: float | None = None,
    exaggeration: float | None = None,
) -> Grid:
    """Compute the slope, aspect, curvature or hillshade of each cell, as the `terrain` command does.

    Distances are measured on the ground, so grids in degrees, non-square cells and heights in feet need
    no scale factor. Differences are one-sided beside an edge or a nodata cell.

    Parameters
    ----------
    grid : Grid
        The elevation model.
    result : str
        "slope" is in degrees, and "slope-percent" is 100 times the rise over the run. "aspect" is the
        bearing that the terrain faces, in degrees clockwise from grid north; flat cells are NaN.
        "hillshade" runs from 1 in shadow to 255 facing the sun. "curvature", "profile-curvature" and
        "plan-curvature" are per metre, or per map unit if the ground unit is unknown, and are positive
        where the terrain is convex.
    method : str, optional
        "horn", the default, takes the gradient from eight neighbours, and "central" from four.
        Curvatures always use central differences.
    azimuth : float, optional
        For "hillshade", the sun's bearing in degrees; 315 by default.
    altitude : float, optional
        For "hillshade", the sun's angle above the horizon in degrees; 45 by default.
    exaggeration : float, optional
        For "hillshade", the vertical exaggeration; 1 by default.

    Returns
    -------
    Grid
        A grid of kind "quantity", on the same cells. Nodata cells stay nodata.

    Raises
    ------
    UsageError
        If an option is out of range, or does not apply to this result.
    DataError
        If the grid does not hold heights.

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
    require_choice("the result", result, RESULTS)
    require_choice("the method", "horn" if method is None else method, METHODS)
    if method == "horn" and result in _CURVATURES:
        raise UsageError("curvatures always use central differences; omit `method`")
    if (azimuth, altitude, exaggeration) != (None, None, None) and result != "hillshade":
        raise UsageError(f"`azimuth`, `altitude` and `exaggeration` apply only to `result='hillshade'`, not {result!r}")
    sun = _compute_sun_vector(AZIMUTH if azimuth is None else azimuth, ALTITUDE if altitude is None else altitude)
    exaggeration = 1.0 if exaggeration is None else exaggeration
    require_within("the exaggeration", exaggeration, 1 / _MAX_EXAGGERATION, _MAX_EXAGGERATION)
    require_heights(grid)
    require_memory(*grid.shape, BytesPerCell.CURVATURE if result in _CURVATURES else BytesPerCell.TERRAIN)
    if result in _CURVATURES:
        return make_grid_like(grid, _CURVATURES[result](grid), "quantity")
    horn = method != "central"
    values = derivatives.compute_measure(grid, _MEASURES[result], horn=horn, sun=sun, exaggeration=exaggeration)
    return make_grid_like(grid, values, "quantity")


def _compute_sun_vector(azimuth: float, altitude: float) -> tuple[float, float, float]:
    """Return the (east, north, up) unit vector that points at the sun, given its angles in degrees."""
    require_within("the sun's azimuth", azimuth, -360, 360)
    require_within("the sun's altitude", altitude, 0, 90)
    bearing, rise = math.radians(azimuth), math.radians(altitude)
    return math.sin(bearing) * math.cos(rise), math.cos(bearing) * math.cos(rise), math.sin(rise)
