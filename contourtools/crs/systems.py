"""What a coordinate reference system (CRS) means, as PROJ answers through pyproj.

A CRS is held as text: a code such as "EPSG:26719", or WKT. The commonest codes are answered without PROJ.
"""

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, MissingExtra, import_extra
from contourtools.core.georeference import WGS84_ELLIPSOID, Ellipsoid
from contourtools.core.units import DEGREE, length_unit_of_size
from contourtools.crs import wkt
from contourtools.crs.codes import ELLIPSOIDS, METRIC_CODES, epsg_code
from contourtools.runtime.offline import proj_offline

WGS84 = "EPSG:4326"
_CODE = re.compile(r"\w+:\w+(\+(\w+:)?\w+)?")  # a vertical system may follow a plus
_LIKELY, _CERTAIN = 70, 90  # PROJ's confidence in a code. At the first, the datum may be a guess from the ellipsoid


class Meaning(NamedTuple):
    """What a CRS says of coordinates and heights. What it does not say is None."""

    unit_size: float | None = None  # in degrees if `geographic`, or else in metres
    geographic: bool = False
    height_unit: str | None = None
    depths: bool = False  # its vertical axis points down
    ellipsoid: Ellipsoid = WGS84_ELLIPSOID  # for ground distances, which differ little among those of the Earth


def meaning_of(crs: str | None) -> Meaning:
    """The units and the body of a CRS. Without PROJ's answer, only the units that WKT spells out are known."""
    if not crs:
        return Meaning()
    if is_common(crs):
        return Meaning(1.0, geographic=epsg_code(crs) in ELLIPSOIDS)
    try:
        return _asked_of_proj(crs)
    except (MissingExtra, DataError):
        size, geographic, height_size = wkt.stated_units(crs)
        return Meaning(size, geographic, length_unit_of_size(height_size))


def unit_of(crs: str | None) -> str | None:
    """Our name for the unit of a CRS's map coordinates, if we have one."""
    meaning = meaning_of(crs)
    if meaning.geographic:
        return DEGREE if math.isclose(meaning.unit_size or 0, 1, rel_tol=1e-6) else None
    return length_unit_of_size(meaning.unit_size)


def height_unit_of(crs: str | None) -> str | None:
    """The unit of heights that a compound, 3-D or vertical CRS states."""
    return meaning_of(crs).height_unit


def checked(crs: str) -> str:
    """A user's CRS in the form that the readers give. Raises DataError if it is none."""
    crs = crs.upper() if _CODE.fullmatch(crs) else crs
    if not is_common(crs) and _asked_of_proj(crs).unit_size is None:
        raise DataError(f"the CRS {crs[:60]!r} has no map coordinates; give one such as EPSG:26719")
    return crs


@lru_cache
def same(first: str, second: str) -> bool:
    """Whether x and y mean the same in two systems, whatever their names, order of axes and vertical parts."""
    if first == second:
        return True
    if is_common(first) and is_common(second):
        return False
    return bool(_horizontal(parsed(first)).equals(_horizontal(parsed(second)), ignore_axis_order=True))


def differ(first: str | None, second: str | None) -> bool:
    """Whether both are known, and are not the `same`."""
    return bool(first and second and not same(first, second))


@lru_cache
def tidy(text: str) -> str:
    """The code for some WKT, if PROJ confirms that they mean the same; or else the WKT on one line."""
    with suppress(DataError, MissingExtra):
        system = _without_redundant_shift(parsed(text))
        for match in [] if system.is_bound else system.list_authority(min_confidence=_LIKELY):
            code = f"{match.auth_name}:{match.code}"
            if match.confidence >= _CERTAIN or (same(text, code) and meaning_of(text) == _asked_of_proj(code)):
                return code
    return " ".join(text.split())


def as_wkt(crs: str, version: str) -> str | None:
    """A CRS as "WKT1_ESRI", "WKT1_GDAL" or "WKT2_2019"; None if that version cannot state it."""
    system = parsed(crs)
    with suppress(_pyproj().exceptions.CRSError):
        text = system.to_wkt(version)
        return text if text and same(text, crs) else None
    return None


def transformed(x: Doubles, y: Doubles, source: str, target: str) -> tuple[Doubles, Doubles]:
    """Positions in one CRS as positions in another. Those that have none there are NaN."""
    pyproj = _pyproj(f"bringing {source[:60]} into {target[:60]}")
    try:
        with proj_offline():
            moved = np.array(_transformer(source, target).transform(x.ravel(), y.ravel()))
    except pyproj.exceptions.ProjError as error:
        raise DataError(f"cannot reproject from {source[:60]} to {target[:60]}; check each CRS") from error
    moved[:, ~np.isfinite(moved).all(axis=0)] = np.nan
    return moved[0].reshape(x.shape), moved[1].reshape(x.shape)


def geographic_base(crs: str) -> str | None:
    """The longitudes and latitudes that a CRS is or projects; None for a site's own coordinates."""
    base = parsed(crs).geodetic_crs
    return base and base.to_wkt()


@lru_cache
def parsed(crs: str) -> Any:
    """A CRS as pyproj has it. Only codes and WKT are passed on: PROJ would take other text for a name to look for."""
    pyproj = _pyproj()
    try:
        return pyproj.CRS(crs) if _CODE.fullmatch(crs) else pyproj.CRS.from_wkt(crs)
    except (pyproj.exceptions.CRSError, ValueError) as error:
        raise DataError(f"the CRS {crs[:60]!r} is neither WKT nor a known code such as EPSG:26719") from error


def is_common(crs: str) -> bool:
    """Whether a CRS is one of the codes that need no PROJ."""
    return epsg_code(crs) in ELLIPSOIDS or epsg_code(crs) in METRIC_CODES


def _pyproj(purpose: str = "working with this CRS") -> Any:
    return import_extra("pyproj", "gis", purpose)


@lru_cache
def _transformer(source: str, target: str) -> Any:
    return _pyproj().Transformer.from_crs(parsed(source), parsed(target), always_xy=True)


@lru_cache
def _asked_of_proj(crs: str) -> Meaning:
    system = parsed(crs)
    level = [axis for axis in system.axis_info if axis.direction not in ("up", "down")]
    vertical = next((axis for axis in system.axis_info if axis.direction in ("up", "down")), None)
    size = level[0].unit_conversion_factor if len(level) == 2 else None
    geographic = bool(system.is_geographic)
    body = system.ellipsoid and Ellipsoid(system.ellipsoid.semi_major_metre, system.ellipsoid.semi_minor_metre)
    return Meaning(
        unit_size=round(math.degrees(size), 12) if size and geographic else size and round(size, 12),
        geographic=geographic,
        height_unit=vertical and length_unit_of_size(vertical.unit_conversion_factor),
        depths=bool(vertical and vertical.direction == "down"),
        ellipsoid=body if body and not body.is_earth else WGS84_ELLIPSOID,
    )


def _without_redundant_shift(system: Any) -> Any:
    """Older WKT gives a shift to WGS 84 (TOWGS84) even for a CRS with a code. Without a code, the shift counts."""
    if not system.is_bound:
        return system
    shifted = any(parameter.value for parameter in system.coordinate_operation.params)
    return system if shifted and "id" not in system.source_crs.to_json_dict() else system.source_crs


def _horizontal(system: Any) -> Any:
    """A system without its heights, and with eastings before northings."""
    system = _without_redundant_shift(system.sub_crs_list[0] if system.is_compound else system)
    system = system.to_2d() if len(system.axis_info) == 3 else system
    if (
        system.is_projected
        and not system.is_bound
        and [axis.direction for axis in system.axis_info] == ["north", "east"]
    ):
        definition = system.to_json_dict()
        definition["coordinate_system"]["axis"].reverse()
        return _pyproj().CRS.from_json_dict(definition)
    return system
