"""Coordinate reference systems (CRS): their units and comparison, through pyproj.

A CRS is stored as text: a code such as "EPSG:26719", or WKT. The commonest codes are built in, so that they need
neither PROJ nor the time to load it.
"""

import math
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from contourtools.core.errors import DataError, MissingExtraError, import_extra
from contourtools.core.georeference import WGS84_ELLIPSOID, Ellipsoid
from contourtools.core.units import DEGREE, match_length_unit

WEB_MERCATOR = "EPSG:3857"
ELLIPSOIDAL = "the ellipsoid"  # the vertical datum of a 3-D CRS
_GRS80 = (6378137.0, 298.257222101)  # semi-major axis in metres, and inverse flattening
# The built-in codes for longitude and latitude in degrees, with their ellipsoids.
GEOGRAPHIC_CODES = {
    4326: (6378137.0, 298.257223563),  # WGS 84
    4267: (6378206.4, 294.978698213898),  # NAD27
    4269: _GRS80,  # NAD83
    4258: _GRS80,  # ETRS89
    4283: _GRS80,  # GDA94
}
# The built-in codes for projections in metres.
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
WGS84 = "EPSG:4326"
_CODE = re.compile(r"\w+:\w+(\+(\w+:)?\w+)?")  # a vertical system may follow a plus
# PROJ's confidence in a code, in per cent. At the lower level, it may have guessed the datum from the ellipsoid.
_LIKELY, _CERTAIN = 70, 90
_WKT_TOKEN = re.compile(r'"[^"]*"|(\w+)\s*\[|(\])|([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)')
_WKT_GEOGRAPHIC = {"GEOGCS", "GEOGCRS", "GEODCRS"}
_WKT_PLANE = {"PROJCS", "PROJCRS", "LOCAL_CS", "ENGCRS"}
_WKT_VERTICAL = {"VERTCS", "VERT_CS", "VERTCRS"}
_WKT_UNITS = {"UNIT", "LENGTHUNIT", "ANGLEUNIT"}
_MAX_WKT_DEPTH = 16  # of nested keywords


def parse_epsg_code(crs: str) -> int | None:
    """Return the number in a CRS such as "EPSG:4326", or None for any other form."""
    code = re.fullmatch(r"EPSG:([0-9]{1,9})", crs)
    return int(code[1]) if code else None


class CrsInfo(NamedTuple):
    """The units, vertical direction and ellipsoid of a CRS. A unit that it does not state is None."""

    unit_size: float | None = None  # in degrees if `geographic`, or else in metres
    geographic: bool = False
    height_unit: str | None = None
    depths: bool = False  # its vertical axis points down
    ellipsoid: Ellipsoid = WGS84_ELLIPSOID  # for ground distances, which differ little among those of the Earth
    vertical_datum: str | None = None


def describe_crs(crs: str | None) -> CrsInfo:
    """Return the units and ellipsoid of a CRS. If PROJ is missing or fails, read only the units from the WKT."""
    if not crs:
        return CrsInfo()
    if is_builtin_crs(crs):
        return CrsInfo(1.0, geographic=parse_epsg_code(crs) in GEOGRAPHIC_CODES)
    try:
        return _describe_with_proj(crs)
    except (MissingExtraError, DataError):
        size, geographic, height_size = parse_wkt_units(crs)
        return CrsInfo(size, geographic, match_length_unit(height_size))


def get_ground_unit(crs: str | None) -> str | None:
    """Return the name of a CRS's horizontal unit, or None if it is unknown or unsupported."""
    meaning = describe_crs(crs)
    if meaning.geographic:
        return DEGREE if math.isclose(meaning.unit_size or 0, 1, rel_tol=1e-6) else None
    return match_length_unit(meaning.unit_size)


def get_height_unit(crs: str | None) -> str | None:
    """Return the vertical unit of a compound, 3-D or vertical CRS, or None."""
    return describe_crs(crs).height_unit


def validate_crs(crs: str) -> str:
    """Return a user's CRS with any code in upper case. Raise DataError if it is unknown or has no x and y."""
    crs = crs.upper() if _CODE.fullmatch(crs) else crs
    if not is_builtin_crs(crs) and _describe_with_proj(crs).unit_size is None:
        raise DataError(f"the CRS {crs[:60]!r} has no map coordinates; give one such as EPSG:26719")
    return crs


@lru_cache
def is_same_crs(first: str, second: str) -> bool:
    """Return whether two systems are horizontally equal, ignoring names, axis order and vertical parts."""
    if first == second:
        return True
    if is_builtin_crs(first) and is_builtin_crs(second):
        return False
    first_crs, second_crs = (_get_horizontal_crs(parse_crs(crs)) for crs in (first, second))
    return bool(first_crs.equals(second_crs, ignore_axis_order=True))


def crs_differ(first: str | None, second: str | None) -> bool:
    """Return whether both systems are known and are horizontally different."""
    return bool(first and second and not is_same_crs(first, second))


@lru_cache
def normalise_wkt(text: str) -> str:
    """Return the authority code for some WKT if PROJ confirms that they are equal, or else the WKT on one line."""
    with suppress(DataError, MissingExtraError):
        system = _drop_redundant_shift(parse_crs(text))
        for match in [] if system.is_bound else system.list_authority(min_confidence=_LIKELY):
            code = f"{match.auth_name}:{match.code}"
            if match.confidence >= _CERTAIN or (
                is_same_crs(text, code) and describe_crs(text) == _describe_with_proj(code)
            ):
                return code
    return " ".join(text.split())


def crs_to_wkt(crs: str, version: str) -> str | None:
    """Return a CRS as "WKT1_ESRI", "WKT1_GDAL" or "WKT2_2019", or None if that version cannot express it."""
    system = parse_crs(crs)
    with suppress(import_pyproj().exceptions.CRSError):
        text = system.to_wkt(version)
        return text if text and is_same_crs(text, crs) else None
    return None


def get_geographic_base(crs: str) -> str | None:
    """Return the WKT of the geographic CRS that a CRS is based on, or None for local site coordinates."""
    base = parse_crs(crs).geodetic_crs
    return base and base.to_wkt()


@lru_cache
def parse_crs(crs: str) -> Any:
    """Return a `pyproj.CRS`. Only codes and WKT are accepted, since PROJ would search for other text as a name."""
    pyproj = import_pyproj()
    try:
        return pyproj.CRS(crs) if _CODE.fullmatch(crs) else pyproj.CRS.from_wkt(crs)
    except (pyproj.exceptions.CRSError, ValueError) as error:
        raise DataError(f"the CRS {crs[:60]!r} is neither WKT nor a known code such as EPSG:26719") from error


def is_builtin_crs(crs: str) -> bool:
    """Return whether a CRS is one of the common EPSG codes that need no PROJ."""
    return parse_epsg_code(crs) in GEOGRAPHIC_CODES or parse_epsg_code(crs) in METRIC_CODES


def import_pyproj(purpose: str = "working with this CRS") -> Any:
    """Import pyproj, or raise MissingExtraError. `purpose` is for the message."""
    return import_extra("pyproj", "gis", purpose)


@lru_cache
def _describe_with_proj(crs: str) -> CrsInfo:
    """Ask PROJ for the units, vertical direction and ellipsoid of a CRS."""
    system = parse_crs(crs)
    horizontal = [axis for axis in system.axis_info if axis.direction not in ("up", "down")]
    vertical = next((axis for axis in system.axis_info if axis.direction in ("up", "down")), None)
    size = horizontal[0].unit_conversion_factor if len(horizontal) == 2 else None
    geographic = bool(system.is_geographic)
    body = system.ellipsoid and Ellipsoid(system.ellipsoid.semi_major_metre, system.ellipsoid.semi_minor_metre)
    return CrsInfo(
        unit_size=round(math.degrees(size), 12) if size and geographic else size and round(size, 12),
        geographic=geographic,
        height_unit=vertical and match_length_unit(vertical.unit_conversion_factor),
        depths=bool(vertical and vertical.direction == "down"),
        ellipsoid=body if body and not body.is_earth else WGS84_ELLIPSOID,
        vertical_datum=vertical and _name_vertical_datum(system),
    )


def _name_vertical_datum(system: Any) -> str | None:
    """Return the name of the surface from which a pyproj CRS measures heights, or None if it is unknown."""
    vertical = system.sub_crs_list[-1] if system.is_compound else system
    vertical = vertical.source_crs if vertical.is_bound else vertical
    if not vertical.is_vertical:
        return ELLIPSOIDAL
    definition = vertical.to_json_dict()
    name = definition.get("datum", definition.get("datum_ensemble", {})).get("name", "unknown").replace("_", " ")
    return None if name.lower().startswith("unknown") else name


def _drop_redundant_shift(system: Any) -> Any:
    """Remove a datum shift (TOWGS84) from a pyproj CRS if the shift is zero or the CRS has a code.

    Older WKT includes a shift even for a CRS with a code. Without a code, the shift defines the datum.
    """
    if not system.is_bound:
        return system
    shifted = any(parameter.value for parameter in system.coordinate_operation.params)
    return system if shifted and "id" not in system.source_crs.to_json_dict() else system.source_crs


def _get_horizontal_crs(system: Any) -> Any:
    """Return the horizontal part of a pyproj CRS, with eastings before northings."""
    system = _drop_redundant_shift(system.sub_crs_list[0] if system.is_compound else system)
    system = system.to_2d() if len(system.axis_info) == 3 else system
    if (
        system.is_projected
        and not system.is_bound
        and [axis.direction for axis in system.axis_info] == ["north", "east"]
    ):
        definition = system.to_json_dict()
        definition["coordinate_system"]["axis"].reverse()
        return import_pyproj().CRS.from_json_dict(definition)
    return system


def parse_wkt_units(text: str) -> tuple[float | None, bool, float | None]:
    """Read the units from WKT without PROJ.

    Returns the size of the horizontal unit, whether that size is in degrees and not metres, and the size of the
    vertical unit in metres.
    """
    sizes = _find_unit_sizes(text)
    plane, angle, height = (
        next((size for system, size in sizes if system in kind), None)
        for kind in (_WKT_PLANE, _WKT_GEOGRAPHIC, _WKT_VERTICAL)
    )
    return (math.degrees(angle), True, height) if angle and not plane else (plane, False, height)


def _find_unit_sizes(text: str) -> list[tuple[str, float]]:
    """Return, for each unit in some WKT, the keyword of the CRS that it belongs to and its conversion factor."""
    sizes = []
    keywords: list[str] = []
    for keyword, closing, number in _WKT_TOKEN.findall(text):
        if keyword:
            keywords.append(keyword.upper())
        elif closing:
            del keywords[-1:]
        elif number and 1 < len(keywords) < _MAX_WKT_DEPTH and keywords[-1] in _WKT_UNITS:
            sizes += [(owner, float(number)) for owner in keywords[:-1] if owner != "AXIS"][-1:]
    return sizes
