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
from contourtools.core.errors import DataError, MissingExtraError, import_extra
from contourtools.core.georeference import WGS84_ELLIPSOID, Ellipsoid
from contourtools.core.units import DEGREE, match_length_unit
from contourtools.runtime.offline import proj_offline

WEB_MERCATOR = "EPSG:3857"
_GRS80 = (6378137.0, 298.257222101)  # the major axis, and 1 over the flattening
# EPSG's codes for longitude and latitude in degrees.
GEOGRAPHIC_CODES = {
    4326: (6378137.0, 298.257223563),  # WGS 84
    4267: (6378206.4, 294.978698213898),  # NAD27
    4269: _GRS80,  # NAD83
    4258: _GRS80,  # ETRS89
    4283: _GRS80,  # GDA94
}
# Its codes for projections in metres.
METRIC_CODES = {
    *range(32601, 32661),  # UTM on WGS 84, north
    *range(32701, 32761),  # and south
    *range(26701, 26723),  # on NAD27
    *range(26901, 26924),  # on NAD83
    *range(6328, 6349),  # on NAD83(2011)
    *range(25828, 25838),  # on ETRS89
    *range(28348, 28359),  # on GDA94
    *range(7846, 7860),  # on GDA2020
    *range(31965, 31986),  # on SIRGAS 2000
    2056,  # Switzerland
    2154,  # France
    2193,  # New Zealand
    3035,  # Europe, equal-area
    3857,  # web maps
    5070,  # the United States, equal-area
    27700,  # Great Britain
}


def parse_epsg_code(crs: str) -> int | None:
    """The number of a CRS that is given as an EPSG code."""
    code = re.fullmatch(r"EPSG:([0-9]{1,9})", crs)
    return int(code[1]) if code else None


WGS84 = "EPSG:4326"
_CODE = re.compile(r"\w+:\w+(\+(\w+:)?\w+)?")  # a vertical system may follow a plus
_LIKELY, _CERTAIN = 70, 90  # PROJ's confidence in a code. At the first, the datum may be a guess from the ellipsoid


class CrsInfo(NamedTuple):
    """What a CRS says of coordinates and heights. What it does not say is None."""

    unit_size: float | None = None  # in degrees if `geographic`, or else in metres
    geographic: bool = False
    height_unit: str | None = None
    depths: bool = False  # its vertical axis points down
    ellipsoid: Ellipsoid = WGS84_ELLIPSOID  # for ground distances, which differ little among those of the Earth


def describe_crs(crs: str | None) -> CrsInfo:
    """The units and the body of a CRS. Without PROJ's answer, only the units that WKT spells out are known."""
    if not crs:
        return CrsInfo()
    if is_builtin_crs(crs):
        return CrsInfo(1.0, geographic=parse_epsg_code(crs) in GEOGRAPHIC_CODES)
    try:
        return _asked_of_proj(crs)
    except (MissingExtraError, DataError):
        size, geographic, height_size = parse_wkt_units(crs)
        return CrsInfo(size, geographic, match_length_unit(height_size))


def get_ground_unit(crs: str | None) -> str | None:
    """Our name for the unit of a CRS's map coordinates, if we have one."""
    meaning = describe_crs(crs)
    if meaning.geographic:
        return DEGREE if math.isclose(meaning.unit_size or 0, 1, rel_tol=1e-6) else None
    return match_length_unit(meaning.unit_size)


def get_height_unit(crs: str | None) -> str | None:
    """The unit of heights that a compound, 3-D or vertical CRS states."""
    return describe_crs(crs).height_unit


def validate_crs(crs: str) -> str:
    """A user's CRS in the form that the readers give. Raises DataError if it is none."""
    crs = crs.upper() if _CODE.fullmatch(crs) else crs
    if not is_builtin_crs(crs) and _asked_of_proj(crs).unit_size is None:
        raise DataError(f"the CRS {crs[:60]!r} has no map coordinates; give one such as EPSG:26719")
    return crs


@lru_cache
def is_same_crs(first: str, second: str) -> bool:
    """Whether x and y mean the same in two systems, whatever their names, order of axes and vertical parts."""
    if first == second:
        return True
    if is_builtin_crs(first) and is_builtin_crs(second):
        return False
    return bool(_horizontal(parse_crs(first)).equals(_horizontal(parse_crs(second)), ignore_axis_order=True))


def crs_differ(first: str | None, second: str | None) -> bool:
    """Whether both are known, and are not the `is_same_crs`."""
    return bool(first and second and not is_same_crs(first, second))


@lru_cache
def normalise_wkt(text: str) -> str:
    """The code for some WKT, if PROJ confirms that they mean the same; or else the WKT on one line."""
    with suppress(DataError, MissingExtraError):
        system = _without_redundant_shift(parse_crs(text))
        for match in [] if system.is_bound else system.list_authority(min_confidence=_LIKELY):
            code = f"{match.auth_name}:{match.code}"
            if match.confidence >= _CERTAIN or (is_same_crs(text, code) and describe_crs(text) == _asked_of_proj(code)):
                return code
    return " ".join(text.split())


def crs_to_wkt(crs: str, version: str) -> str | None:
    """A CRS as "WKT1_ESRI", "WKT1_GDAL" or "WKT2_2019"; None if that version cannot state it."""
    system = parse_crs(crs)
    with suppress(_pyproj().exceptions.CRSError):
        text = system.to_wkt(version)
        return text if text and is_same_crs(text, crs) else None
    return None


def transform_points(x: Doubles, y: Doubles, source: str, target: str) -> tuple[Doubles, Doubles]:
    """Positions in one CRS as positions in another. Those that have none there are NaN."""
    pyproj = _pyproj(f"bringing {source[:60]} into {target[:60]}")
    try:
        with proj_offline():
            moved = np.array(_transformer(source, target).transform(x.ravel(), y.ravel()))
    except pyproj.exceptions.ProjError as error:
        raise DataError(f"cannot reproject from {source[:60]} to {target[:60]}; check each CRS") from error
    moved[:, ~np.isfinite(moved).all(axis=0)] = np.nan
    return moved[0].reshape(x.shape), moved[1].reshape(x.shape)


def get_geographic_base(crs: str) -> str | None:
    """The longitudes and latitudes that a CRS is or projects; None for a site's own coordinates."""
    base = parse_crs(crs).geodetic_crs
    return base and base.to_wkt()


@lru_cache
def parse_crs(crs: str) -> Any:
    """A CRS as pyproj has it. Only codes and WKT are passed on: PROJ would take other text for a name to look for."""
    pyproj = _pyproj()
    try:
        return pyproj.CRS(crs) if _CODE.fullmatch(crs) else pyproj.CRS.from_wkt(crs)
    except (pyproj.exceptions.CRSError, ValueError) as error:
        raise DataError(f"the CRS {crs[:60]!r} is neither WKT nor a known code such as EPSG:26719") from error


def is_builtin_crs(crs: str) -> bool:
    """Whether a CRS is one of the codes that need no PROJ."""
    return parse_epsg_code(crs) in GEOGRAPHIC_CODES or parse_epsg_code(crs) in METRIC_CODES


def _pyproj(purpose: str = "working with this CRS") -> Any:
    return import_extra("pyproj", "gis", purpose)


@lru_cache
def _transformer(source: str, target: str) -> Any:
    return _pyproj().Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)


@lru_cache
def _asked_of_proj(crs: str) -> CrsInfo:
    system = parse_crs(crs)
    level = [axis for axis in system.axis_info if axis.direction not in ("up", "down")]
    vertical = next((axis for axis in system.axis_info if axis.direction in ("up", "down")), None)
    size = level[0].unit_conversion_factor if len(level) == 2 else None
    geographic = bool(system.is_geographic)
    body = system.ellipsoid and Ellipsoid(system.ellipsoid.semi_major_metre, system.ellipsoid.semi_minor_metre)
    return CrsInfo(
        unit_size=round(math.degrees(size), 12) if size and geographic else size and round(size, 12),
        geographic=geographic,
        height_unit=vertical and match_length_unit(vertical.unit_conversion_factor),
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


_TOKEN = re.compile(r'"[^"]*"|(\w+)\s*\[|(\])|([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)')
_GEOGRAPHIC = {"GEOGCS", "GEOGCRS", "GEODCRS"}
_PLANE = {"PROJCS", "PROJCRS", "LOCAL_CS", "ENGCRS"}
_VERTICAL = {"VERTCS", "VERT_CS", "VERTCRS"}
_UNITS = {"UNIT", "LENGTHUNIT", "ANGLEUNIT"}
_DEEPEST = 16  # keywords within keywords


def parse_wkt_units(text: str) -> tuple[float | None, bool, float | None]:
    """The size of the map's unit, whether that is in degrees and not metres, and the size of the heights' unit."""
    sizes = _unit_sizes(text)
    plane, angle, height = (
        next((size for system, size in sizes if system in kind), None) for kind in (_PLANE, _GEOGRAPHIC, _VERTICAL)
    )
    return (math.degrees(angle), True, height) if angle and not plane else (plane, False, height)


def _unit_sizes(text: str) -> list[tuple[str, float]]:
    """Each unit's factor, with the keyword of what it or its axis belongs to."""
    sizes = []
    within: list[str] = []
    for keyword, closing, number in _TOKEN.findall(text):
        if keyword:
            within.append(keyword.upper())
        elif closing:
            del within[-1:]
        elif number and 1 < len(within) < _DEEPEST and within[-1] in _UNITS:
            sizes += [(owner, float(number)) for owner in within[:-1] if owner != "AXIS"][-1:]
    return sizes
