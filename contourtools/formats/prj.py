"""What a .prj file says, as WKT or in the keywords of ArcInfo."""

import re
from typing import NamedTuple

from contourtools.core.errors import DataError, warn
from contourtools.core.units import DEGREE, FOOT, METRE, SURVEY_FOOT, length_unit_named, unit_named
from contourtools.crs import systems
from contourtools.formats.raster.esri_header import Header

# For each datum: its code in degrees, that of UTM zone 0 north, and its last zone.
_DATUMS = {"WGS84": (4326, 32600, 60), "NAD83": (4269, 26900, 23), "NAD27": (4267, 26700, 22)}


class Projection(NamedTuple):
    crs: str | None = None
    ground_unit: str | None = None
    height_unit: str | None = None


def parse(text: str, name: str) -> Projection:
    """`name` is the file's, for messages."""
    if "[" not in text:
        return _from_keywords(Header.of_file(text).words, name) if text.strip() else Projection()
    if text.count("[") != text.count("]"):
        raise DataError(f"{name} is damaged or cut short; get a fresh copy, or remove it")
    system = systems.tidy(text.strip())
    return Projection(system, systems.unit_of(system), systems.height_unit_of(system))


def _from_keywords(words: dict[str, str], name: str) -> Projection:
    ground, height = unit_named(words.get("units")), length_unit_named(words.get("zunits"))
    ground = SURVEY_FOOT if ground == FOOT else ground  # as ArcInfo means it
    code = _code({key: value.upper() for key, value in words.items()}, ground)
    if not code:
        warn(f"{name} is not WKT, nor plain UTM or degrees on WGS84, NAD83 or NAD27, so the grid has no CRS")
    return Projection(f"EPSG:{code}" if code else None, ground, height)


def _code(words: dict[str, str], ground: str | None) -> int | None:
    shifted = any(re.search("[1-9]", words.get(key, "")) for key in ("xshift", "yshift"))
    if shifted or words.get("datum") not in _DATUMS:
        return None
    in_degrees, zone_zero, last_zone = _DATUMS[words["datum"]]
    kind, zone = (words.get("projection"), ground), words.get("zone", "")
    if kind == ("UTM", METRE) and zone in map(str, range(1, last_zone + 1)):
        return zone_zero + int(zone)
    return in_degrees if kind == ("GEOGRAPHIC", DEGREE) else None
