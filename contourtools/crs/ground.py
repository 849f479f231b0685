"""Distances on the ground. Slopes, sight lines and margins all take theirs from `measure_cells`."""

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

# A projection whose scale stays this near to 1 is taken at its word, as GDAL and GRASS take it. That covers the
# national grids, whose users expect their distances.
_TRUE_ENOUGH = 0.02
_MOST_UNEVEN = 0.05  # the error that one size for each row may leave before a warning
_MEASURED_ROWS = 257  # at most, between which the scale is interpolated
_STEP = 10.0  # metres on the map, over which the scale is measured


class GroundSizes(NamedTuple):
    """The size on the ground of the cells in each row, and the body that they lie on.

    Sizes are in metres. If nothing tells the map's unit, they are in that unit, and `body` is None.
    """

    widths: Doubles
    heights: Doubles
    body: Ellipsoid | None


def measure_cells(georeference: Georeference, shape: tuple[int, int]) -> GroundSizes:
    """Measure a grid's cells, allowing for the unit, the latitude, the body and the scale of the projection."""
    rows = shape[0]
    meaning = _meaning(georeference)
    width, height = (size * (meaning.unit_size or 1) for size in (georeference.cell_width, georeference.cell_height))
    if meaning.geographic:
        _, y = georeference.to_map(np.arange(float(rows)), np.zeros(rows))
        east, north = meaning.ellipsoid.metres_in_a_degree(y * (meaning.unit_size or 1))
        return GroundSizes(width * east, height * north, meaning.ellipsoid)
    east, north = _scales(georeference, shape) if _may_stretch(georeference) else np.ones((2, rows))
    return GroundSizes(width * east, height * north, meaning.ellipsoid if meaning.unit_size else None)


def ground_sizes_by_row(grid: Grid) -> tuple[Doubles, Doubles]:
    """The width and the height on the ground of the cells in each row."""
    ground = measure_cells(grid.georeference, grid.shape)
    return ground.widths, ground.heights


def ground_cell_size(grid: Grid) -> tuple[float, float]:
    """The width and height on the ground of the middle cell."""
    rows = grid.shape[0]
    width, height = (float(sizes[(rows - 1) // 2] + sizes[rows // 2]) / 2 for sizes in ground_sizes_by_row(grid))
    return width, height


def to_ground_distance(grid: Grid, distance: float) -> float:
    """A distance that a user gives in map units, or in metres on a grid in degrees, in the unit of ground distances."""
    meaning = _meaning(grid.georeference)
    return distance * (1.0 if meaning.geographic else meaning.unit_size or 1.0)


def height_to_ground_factor(grid: Grid) -> float:
    """The factor from heights to the unit of ground distances. On ground of no known unit, they are in that unit."""
    return METRES_PER_UNIT[infer_height_unit(grid)] if _meaning(grid.georeference).unit_size else 1.0


def _meaning(georeference: Georeference) -> systems.CrsInfo:
    """A unit that the georeference states overrules that of its CRS."""
    unit = georeference.unit
    meaning = systems.CrsInfo() if _needs_no_proj(georeference) else systems.describe_crs(georeference.crs)
    return meaning._replace(unit_size=METRES_PER_UNIT.get(unit, 1.0), geographic=unit == DEGREE) if unit else meaning


def _needs_no_proj(georeference: Georeference) -> bool:
    """EPSG's systems are all on the Earth, and those in feet are State Plane zones and the like."""
    return georeference.unit in (DEGREE, FOOT, SURVEY_FOOT) and parse_epsg_code(georeference.crs or "") is not None


def _may_stretch(georeference: Georeference) -> bool:
    crs = georeference.crs
    return crs == WEB_MERCATOR or not (not crs or parse_epsg_code(crs) in METRIC_CODES or _needs_no_proj(georeference))


def _scales(georeference: Georeference, shape: tuple[int, int]) -> tuple[Doubles, Doubles]:
    """For each row, the length on the ground of a unit length on the map: eastward, and northward."""
    rows = np.linspace(0, shape[0] - 1, min(shape[0], _MEASURED_ROWS))
    east, north = _ground_steps(georeference, tuple(rows), shape[1])
    lengths = np.linalg.norm([east, north], axis=-1)
    known = (np.isfinite(lengths) & (lengths > 0)).all(axis=(0, 2))
    east, north, lengths = east[known], north[known], lengths[:, known]
    if not known.any():
        return np.ones(shape[0]), np.ones(shape[0])
    middle = lengths[:, :, 1]
    shear = np.abs((east * north).sum(axis=-1) / lengths.prod(axis=0)).max()
    if (error := max(shear / 2, np.abs(lengths / middle[..., None] - 1).max())) > _MOST_UNEVEN:
        warn(
            f"the projection distorts this grid unevenly, so slopes and distances may be {error:.0%} out; "
            "bring it into a local CRS with convert --crs"
        )
    if np.abs(middle - 1).max() <= _TRUE_ENOUGH:
        return np.ones(shape[0]), np.ones(shape[0])
    across, along = (np.exp(np.interp(np.arange(shape[0]), rows[known], np.log(scale))) for scale in middle)
    return across, along


@lru_cache(maxsize=8)
def _ground_steps(georeference: Georeference, rows: tuple[float, ...], columns: int) -> tuple[Doubles, Doubles]:
    """The vectors in space of unit steps east and north on the map, at the left, middle and right of some rows."""
    x, y = georeference.to_map(*np.meshgrid(rows, np.linspace(0, columns - 1, 3), indexing="ij"))
    step = _STEP / (_meaning(georeference).unit_size or 1)
    here, east, north = _in_space(np.stack([x, x + step, x]), np.stack([y, y, y + step]), georeference.crs or "")
    return (east - here) / _STEP, (north - here) / _STEP


def _in_space(x: Doubles, y: Doubles, crs: str) -> Doubles:
    """Map positions in metres from the body's centre, where neither a pole nor the antimeridian is special."""
    if crs == WEB_MERCATOR:
        radius = WGS84_ELLIPSOID.equatorial_radius
        return WGS84_ELLIPSOID.in_space(x / radius, 2 * np.arctan(np.tanh(y / radius / 2)))
    with suppress(DataError, MissingExtraError):
        if base := systems.get_geographic_base(crs):
            meaning = systems.describe_crs(base)
            angles = np.multiply(systems.transform_points(x, y, crs, base), math.radians(meaning.unit_size or 1))
            return meaning.ellipsoid.in_space(*angles)
    return np.full((*x.shape, 3), np.nan)
