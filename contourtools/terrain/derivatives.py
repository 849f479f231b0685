"""Slope, aspect, curvature and hillshade in ground distances, for any units and cell shape.

Differences are central unless Horn's method is requested, and one-sided beside an edge or nodata,
so a plane is exact everywhere. A result is NaN at nodata cells, and where a cell lacks the neighbours
that it needs. Lengths are in metres if the ground unit is known.
"""

import math
from enum import IntEnum

import numpy as np

from contourtools._kernels import slopes
from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid, make_grid_like, require_heights
from contourtools.core.units import DEGREE
from contourtools.core.validation import require_choice, require_within
from contourtools.crs.ground import ground_sizes_by_row, height_to_ground_factor
from contourtools.runtime.memory import BytesPerCell, require_memory


class Measure(IntEnum):
    """The quantity that the kernel derives from a cell's gradient."""

    EAST = 0
    NORTH = 1
    SLOPE = 2
    PERCENT = 3
    ASPECT = 4
    HILLSHADE = 5


def compute_measure(
    grid: Grid,
    result: Measure,
    *,
    horn: bool = False,
    sun: tuple[float, float, float] = (0, 0, 1),
    exaggeration: float = 1.0,
) -> Floats:
    """Compute a gradient component, slope, aspect or hillshade for every cell.

    With `horn`, the diagonal neighbours count too, at half weight.
    """
    widths, heights = ground_sizes_by_row(grid)
    scale = exaggeration * height_to_ground_factor(grid)
    per_column, per_row = (scale / widths).astype(np.float32), (-scale / heights).astype(np.float32)
    values = np.empty(grid.shape, np.float32)
    slopes.compute_measure(grid.values, per_column, per_row, 0.5 if horn else 0, result, sun, values)
    return values


def _compute_cell_sizes(grid: Grid) -> tuple[Floats, Floats]:
    """Return each row's cell width and height on the ground, as columns that broadcast over the grid."""
    width, height = (sizes.astype(np.float32)[:, None] for sizes in ground_sizes_by_row(grid))
    return width, height


def compute_ground_steps(grid: Grid, rows: Doubles, columns: Doubles) -> Array:
    """Return the short ground vectors between consecutive grid positions, as complex east + i north."""
    widths, heights = ground_sizes_by_row(grid)
    row: Indices | int = 0
    if np.ptp(widths):
        row = np.clip(np.rint((rows[1:] + rows[:-1]) / 2), 0, len(widths) - 1).astype(np.int64)
    return np.diff(columns) * widths[row] - 1j * (np.diff(rows) * heights[row])


def compute_gradient(grid: Grid) -> tuple[Floats, Floats]:
    """Return each cell's rise over run towards the east, and towards the north."""
    return compute_measure(grid, Measure.EAST), compute_measure(grid, Measure.NORTH)


def compute_slope(grid: Grid) -> Floats:
    """Return each cell's steepest slope, in degrees."""
    return compute_measure(grid, Measure.SLOPE)


def compute_aspect(grid: Grid) -> Floats:
    """Return the bearing that each cell faces, in degrees clockwise from north, or NaN if it is flat."""
    return compute_measure(grid, Measure.ASPECT)


def compute_total_curvature(grid: Grid) -> Floats:
    """Return -(zxx + zyy). Like the other curvatures, it is per unit length and positive if convex."""
    zxx, zyy = _compute_second_derivatives(grid)
    return -(zxx + zyy)


def compute_profile_curvature(grid: Grid) -> Array:
    """Return the curvature along the steepest slope: positive on a shoulder, and 0 where it is flat."""
    east, north = compute_gradient(grid)
    return _compute_directional_curvature(grid, east, north) * np.hypot(1, np.hypot(east, north)) ** -3


def compute_plan_curvature(grid: Grid) -> Floats:
    """Return the curvature of the contour through each cell: 1/r on a round hill, and 0 where flat."""
    east, north = compute_gradient(grid)
    return _divide_or_zero(_compute_directional_curvature(grid, -north, east), np.hypot(east, north))


def compute_laplacian(values: Floats) -> Array:
    """Return the sum of the four neighbours minus four times the cell, for interior cells only.

    This is the "curvature" of Gousie (1998), equation 6.2. It is in height units, and ignores cell size.
    """
    centre = values[1:-1, 1:-1].astype(np.float64)
    return values[:-2, 1:-1] - 4 * centre + values[2:, 1:-1] + values[1:-1, :-2] + values[1:-1, 2:]


def _compute_directional_curvature(grid: Grid, east: Floats, north: Floats) -> Floats:
    """Return minus the second derivative of height in each cell's (east, north) direction."""
    zxx, zyy = _compute_second_derivatives(grid)
    width, height = _compute_cell_sizes(grid)
    steepness = np.hypot(east, north)
    east, north = _divide_or_zero(east, steepness), _divide_or_zero(north, steepness)
    per_column = Grid(compute_measure(Grid(grid.values), Measure.EAST))  # on unit cells
    twist = compute_measure(per_column, Measure.NORTH)
    zxy = twist * (height_to_ground_factor(grid) / (width * height))
    return -(zxx * east**2 + 2 * zxy * east * north + zyy * north**2)


def _compute_second_derivatives(grid: Grid) -> tuple[Floats, Floats]:
    """Return zxx and zyy, the second derivatives of height along each axis, in ground units."""
    width, height = _compute_cell_sizes(grid)
    scale = height_to_ground_factor(grid)
    zxx = _difference_rows_twice(grid.values) * (scale / width**2)
    return zxx, _difference_rows_twice(grid.values.T).T * (scale / height**2)


def _difference_rows_twice(values: Floats) -> Floats:
    """Return second differences along rows. A cell beside an edge or nodata takes its neighbour's."""
    differences = np.diff(_pad_rows_with_nan(np.diff(values)))
    padded = _pad_rows_with_nan(differences)
    return np.where(np.isnan(differences), np.fmax(padded[:, :-2], padded[:, 2:]), differences)


def _pad_rows_with_nan(values: Floats) -> Floats:
    return np.pad(values, ((0, 0), (1, 1)), constant_values=np.nan)


def _divide_or_zero(numerator: Array, denominator: Array) -> Array:
    """Divide elementwise, giving 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.float32("inf"), denominator)


_MEASURES = {
    "slope": Measure.SLOPE,
    "slope-percent": Measure.PERCENT,
    "aspect": Measure.ASPECT,
    "hillshade": Measure.HILLSHADE,
}
_CURVATURES = {
    "curvature": compute_total_curvature,
    "profile-curvature": compute_profile_curvature,
    "plan-curvature": compute_plan_curvature,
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
    values = compute_measure(grid, _MEASURES[result], horn=horn, sun=sun, exaggeration=exaggeration)
    return make_grid_like(grid, values, "quantity", DEGREE if result == "aspect" else None)


def _compute_sun_vector(azimuth: float, altitude: float) -> tuple[float, float, float]:
    """Return the (east, north, up) unit vector that points at the sun, given its angles in degrees."""
    require_within("the sun's azimuth", azimuth, -360, 360)
    require_within("the sun's altitude", altitude, 0, 90)
    bearing, rise = math.radians(azimuth), math.radians(altitude)
    return math.sin(bearing) * math.cos(rise), math.cos(bearing) * math.cos(rise), math.sin(rise)
