"""Transforms coordinates between CRSs, and warns if PROJ has only a coarse shift between their datums."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import WGS84_ELLIPSOID
from contourtools.crs.systems import WGS84, describe_crs, import_pyproj, parse_crs
from contourtools.runtime.offline import proj_offline

# The cell size assumed where there is no grid, in metres: between the 4 m that PROJ states for NAD83 to WGS 84 and
# the 10 m for NAD27.
DEFAULT_CELL = 5.0
# Satellite-era datums, such as WGS 84 and the versions of NAD83, agree to about this many metres with no shift at all.
_GEOCENTRIC_AGREEMENT = 2.0


class DatumShift(NamedTuple):
    """A coarse datum shift: what to tell the user, and the cell size in metres below which it matters."""

    message: str
    max_cell: float

    def warn_if_coarser(self, cell: float) -> None:
        """Issue the warning if the shift is less accurate than a cell of this many metres."""
        if cell < self.max_cell:
            warn(self.message)


def is_shift_warning(message: str) -> bool:
    """Return whether a warning is of a datum shift, which concerns a whole run and not one of its inputs."""
    return "datum shift between" in message


_deferred: ContextVar[list[DatumShift] | None] = ContextVar("deferred_shifts", default=None)


@contextmanager
def defer_shift_warnings() -> Iterator[list[DatumShift]]:
    """Collect the coarse datum shifts of a block in a list, for a caller that chooses its cell size afterwards."""
    shifts: list[DatumShift] = []
    token = _deferred.set(shifts)
    try:
        yield shifts
    finally:
        _deferred.reset(token)


def transform_points(
    x: Doubles, y: Doubles, source: str, target: str, cell: float = DEFAULT_CELL
) -> tuple[Doubles, Doubles]:
    """Transform x and y from the `source` CRS to the `target`. Points that cannot be transformed become NaN.

    Warns if the datum shift at their middle is a ballpark one, or if a missing grid file makes it less accurate than
    `cell`, in metres. An infinite `cell` skips that check.
    """
    pyproj = import_pyproj(f"reprojecting {source[:60]} to {target[:60]}")
    points = np.array([x.ravel(), y.ravel()])
    try:
        with proj_offline():
            moved = np.array(_get_transformer(source, target).transform(*points))
            is_valid = np.isfinite(moved).all(axis=0)
            if cell < math.inf and is_valid.any():
                _check_datum_shift(points[:, is_valid], source, target, cell)
    except pyproj.exceptions.ProjError as error:
        raise DataError(f"cannot reproject from {source[:60]} to {target[:60]}; check each CRS") from error
    moved[:, ~is_valid] = np.nan
    return moved[0].reshape(x.shape), moved[1].reshape(x.shape)


@lru_cache
def _get_transformer(source: str, target: str) -> Any:
    """Return a cached `pyproj.Transformer` that takes and returns x before y. It ignores any vertical CRS."""
    return import_pyproj().Transformer.from_crs(_parse_horizontal(source), _parse_horizontal(target), always_xy=True)


@lru_cache
def _parse_horizontal(crs: str) -> Any:
    system = parse_crs(crs)
    return system.sub_crs_list[0] if system.is_compound else system


def _check_datum_shift(points: Doubles, source: str, target: str, cell: float) -> None:
    """Warn of a coarse shift at the middle one of some points, given as a row of x and a row of y, or defer that."""
    x, y = points[:, np.abs(points - points.mean(axis=1, keepdims=True)).sum(axis=0).argmin()].tolist()
    if shift := _find_coarse_shift(x, y, source, target):
        if (deferred := _deferred.get()) is None:
            shift.warn_if_coarser(cell)
        elif shift not in deferred:
            deferred.append(shift)


def _find_coarse_shift(x: float, y: float, source: str, target: str) -> DatumShift | None:
    """Describe the operation that PROJ uses at a point, if it is a ballpark one or a grid file would improve on it."""
    pyproj = import_pyproj()
    transformer = _get_transformer(source, target)
    transformer.transform(x, y)
    try:
        operation = transformer.get_last_used_operation()
    except pyproj.exceptions.ProjError:  # it has only one, which changes nothing
        operation = transformer
    is_ballpark = "ballpark" in operation.description.lower()
    if operation.accuracy <= 0 and not is_ballpark:
        return None
    accuracy = math.inf if is_ballpark else operation.accuracy
    bases = [_parse_horizontal(crs).geodetic_crs for crs in (source, target)]
    missing = None
    if describe_crs(source).ellipsoid.is_earth:
        longitude, latitude = _get_transformer(source, WGS84).transform(x, y)
        missing = _find_missing_grids(
            source, target, round((longitude + 180) % 360 - 180, 2), round(latitude, 2), accuracy
        )
    if not (missing or is_ballpark):
        return None
    pair = " and ".join(sorted(base.name for base in bases))
    is_geocentric = all(map(_is_geocentric_datum, bases))
    if is_ballpark:
        error = f"about {_GEOCENTRIC_AGREEMENT:g} m" if is_geocentric else "100 m or more"
        problem = f"PROJ has only a ballpark datum shift between {pair} here, so positions may be off by {error}"
    else:
        problem = f"the datum shift between {pair} is accurate only to {accuracy:g} m, since PROJ lacks a grid"
    remedy = missing or "check each CRS, or give one whose WKT states its shift to WGS 84"
    return DatumShift(f"{problem}; {remedy}", min(accuracy, _GEOCENTRIC_AGREEMENT) if is_geocentric else accuracy)


@lru_cache
def _find_missing_grids(source: str, target: str, longitude: float, latitude: float, accuracy: float) -> str | None:
    """Return advice on the grid files that would improve on an `accuracy` at a place, or None if there are none."""
    pyproj = import_pyproj()
    if not math.isfinite(longitude + latitude):
        return None
    place = pyproj.transformer.AreaOfInterest(longitude, latitude, longitude, latitude)
    with warnings.catch_warnings(action="ignore"):  # pyproj warns of the missing grid too
        group = pyproj.transformer.TransformerGroup(
            _parse_horizontal(source), _parse_horizontal(target), area_of_interest=place
        )
    better = [
        operation
        for operation in group.unavailable_operations
        if 0 <= operation.accuracy < accuracy and operation.area_of_use and all(grid.url for grid in operation.grids)
    ]
    if not better:
        return None
    best = min(better, key=_rank_operation)
    urls = " and ".join(sorted(grid.url for grid in best.grids if not grid.available))
    return f"for {best.accuracy:g} m, download {urls} into {pyproj.datadir.get_user_data_dir()}"


def _rank_operation(operation: Any) -> tuple[float, float, list[str]]:
    """Rank the most local operation first, since a neighbouring country's bounding box may also hold the place."""
    west, south, east, north = operation.area_of_use.bounds
    return (east - west) % 360 * (north - south), operation.accuracy, sorted(grid.url for grid in operation.grids)


def _is_geocentric_datum(base: Any) -> bool:
    """Return whether a geographic CRS is a registered one on the ellipsoid of WGS 84 or GRS 80."""
    radii = base.ellipsoid.semi_major_metre, base.ellipsoid.semi_minor_metre
    return math.dist(radii, WGS84_ELLIPSOID) < 0.01 and "unknown" not in base.datum.name.lower()
