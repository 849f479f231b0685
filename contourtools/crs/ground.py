"""True distances on the ground. Slopes, sight lines and margins all get theirs from `measure_cells`."""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, MissingExtraError, warn
from contourtools.core.georeference import WGS84_ELLIPSOID, Ellipsoid, Georeference
from contourtools.core.grid import Grid, infer_height_unit
from contourtools.core.units import DEGREE, FOOT, METRES_PER_UNIT, SURVEY_FOOT
from contourtools.crs import systems
from contourtools.crs.systems import METRIC_CODES, WEB_MERCATOR, parse_epsg_code
from contourtools.crs.transform import transform_points

# A projection's scale is treated as 1 if it is within this fraction of 1, as GDAL and GRASS treat it. That covers
# the national grids, whose users expect grid distances.
_SCALE_TOLERANCE = 0.02
_MAX_DISTORTION = 0.05  # warn if using one cell size for each row leaves a larger relative error
_MAX_MEASURED_ROWS = 257  # the scale is interpolated between these rows
_STEP_METRES = 10.0  # the map distance over which the scale is measured


class GroundSizes(NamedTuple):
    """The ground size of the cells in each row, and the ellipsoid that they lie on.

    Sizes are in metres. If the map unit is unknown, they are in map units, and `body` is None.
    """

    widths: Doubles
    heights: Doubles
    body: Ellipsoid | None


def measure_cells(georeference: Georeference, shape: tuple[int, int]) -> GroundSizes:
    """Return the ground size of each row's cells, allowing for the unit, latitude, ellipsoid and projection."""
    rows = shape[0]
    info = _describe_georeference(georeference)
    width, height = (size * (info.unit_size or 1) for size in (georeference.cell_width, georeference.cell_height))
    if info.geographic:
        _, y = georeference.to_map(np.arange(float(rows)), np.zeros(rows))
        east, north = info.ellipsoid.degree_lengths(y * (info.unit_size or 1))
        return GroundSizes(width * east, height * north, info.ellipsoid)
    east, north = _measure_scales(georeference, shape) if _may_distort(georeference) else np.ones((2, rows))
    return GroundSizes(width * east, height * north, info.ellipsoid if info.unit_size else None)


def ground_sizes_by_row(grid: Grid) -> tuple[Doubles, Doubles]:
    """Return the ground width and height of the cells in each row, in metres if the map unit is known."""
    ground = measure_cells(grid.georeference, grid.shape)
    return ground.widths, ground.heights


def ground_cell_size(grid: Grid) -> tuple[float, float]:
    """Return the ground width and height of the middle cell, in metres if the map unit is known."""
    rows = grid.shape[0]
    width, height = (float(sizes[(rows - 1) // 2] + sizes[rows // 2]) / 2 for sizes in ground_sizes_by_row(grid))
    return width, height


def to_ground_distance(grid: Grid, distance: float) -> float:
    """Convert a user's distance to the unit of `measure_cells`. It is in map units, or metres if those are degrees."""
    info = _describe_georeference(grid.georeference)
    return distance * (1.0 if info.geographic else info.unit_size or 1.0)


def height_to_ground_factor(grid: Grid) -> float:
    """Return the factor that converts heights to metres, or 1 if the map unit is unknown."""
    return METRES_PER_UNIT[infer_height_unit(grid)] if _describe_georeference(grid.georeference).unit_size else 1.0


def _describe_georeference(georeference: Georeference) -> systems.CrsInfo:
    """Return the units and ellipsoid of a georeference. Its own unit overrides that of its CRS."""
    unit = georeference.unit
    info = systems.CrsInfo() if _needs_no_proj(georeference) else systems.describe_crs(georeference.crs)
    return info._replace(unit_size=METRES_PER_UNIT.get(unit, 1.0), geographic=unit == DEGREE) if unit else info


def _needs_no_proj(georeference: Georeference) -> bool:
    """Return whether the unit alone gives ground distances, as for an EPSG code in degrees or feet.

    EPSG's systems are all on the Earth, and those in feet are State Plane zones and the like.
    """
    return georeference.unit in (DEGREE, FOOT, SURVEY_FOOT) and parse_epsg_code(georeference.crs or "") is not None


def _may_distort(georeference: Georeference) -> bool:
    """Return whether the projection's scale may be far enough from 1 that it must be measured."""
    crs = georeference.crs
    if crs == WEB_MERCATOR:
        return True
    return bool(crs and parse_epsg_code(crs) not in METRIC_CODES and not _needs_no_proj(georeference))


def _measure_scales(georeference: Georeference, shape: tuple[int, int]) -> tuple[Doubles, Doubles]:
    """Return each row's ratio of ground distance to map distance, eastward and northward."""
    rows = np.linspace(0, shape[0] - 1, min(shape[0], _MAX_MEASURED_ROWS))
    east, north = _measure_unit_steps(georeference, tuple(rows), shape[1])
    lengths = np.linalg.norm([east, north], axis=-1)
    known = (np.isfinite(lengths) & (lengths > 0)).all(axis=(0, 2))
    east, north, lengths = east[known], north[known], lengths[:, known]
    if not known.any():
        return np.ones(shape[0]), np.ones(shape[0])
    middle = lengths[:, :, 1]
    shear = np.abs((east * north).sum(axis=-1) / lengths.prod(axis=0)).max()
    if (error := max(shear / 2, np.abs(lengths / middle[..., None] - 1).max())) > _MAX_DISTORTION:
        warn(
            f"the projection distorts this grid unevenly, so slopes and distances may be {error:.0%} out; "
            "reproject it to a local CRS with `regrid.crs`"
        )
    if np.abs(middle - 1).max() <= _SCALE_TOLERANCE:
        return np.ones(shape[0]), np.ones(shape[0])
    across, along = (np.exp(np.interp(np.arange(shape[0]), rows[known], np.log(scale))) for scale in middle)
    return across, along


@lru_cache(maxsize=8)
def _measure_unit_steps(georeference: Georeference, rows: tuple[float, ...], columns: int) -> tuple[Doubles, Doubles]:
    """Return the geocentric vectors of unit map steps east and north, at the left, middle and right of `rows`."""
    x, y = georeference.to_map(*np.meshgrid(rows, np.linspace(0, columns - 1, 3), indexing="ij"))
    step = _STEP_METRES / (_describe_georeference(georeference).unit_size or 1)
    here, east, north = _map_to_geocentric(
        np.stack([x, x + step, x]), np.stack([y, y, y + step]), georeference.crs or ""
    )
    return (east - here) / _STEP_METRES, (north - here) / _STEP_METRES


def _map_to_geocentric(x: Doubles, y: Doubles, crs: str) -> Doubles:
    """Convert map coordinates to geocentric metres, which have no seam or pole. Return NaN on failure."""
    if crs == WEB_MERCATOR:
        radius = WGS84_ELLIPSOID.equatorial_radius
        return WGS84_ELLIPSOID.to_geocentric(x / radius, 2 * np.arctan(np.tanh(y / radius / 2)))
    with suppress(DataError, MissingExtraError):
        if base := systems.get_geographic_base(crs):
            info = systems.describe_crs(base)
            angles = np.multiply(transform_points(x, y, crs, base, math.inf), math.radians(info.unit_size or 1))
            return info.ellipsoid.to_geocentric(*angles)
    return np.full((*x.shape, 3), np.nan)
