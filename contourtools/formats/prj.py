"""Reads a .prj file, as WKT or in the keywords of ArcInfo, and writes one without harm to a file that shares it."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from contourtools.core.errors import ContourtoolsError, DataError, MissingExtraError, warn
from contourtools.core.units import DEGREE, FOOT, METRE, SURVEY_FOOT, parse_length_unit, parse_unit
from contourtools.crs import systems
from contourtools.formats.files import find_sibling, read_header, write_output
from contourtools.formats.raster.esri_header import Header
from contourtools.runtime.atomic_output import atomic_outputs

# For each datum: its code in degrees, that of UTM zone 0 north, and its last zone.
_DATUMS = {"WGS84": (4326, 32600, 60), "NAD83": (4269, 26900, 23), "NAD27": (4267, 26700, 22)}
_WKT1 = ("PROJCS", "GEOGCS", "COMPD_CS", "LOCAL_CS")
_SHARERS = (".shp", ".asc", ".bil", ".flt")  # the formats that keep their CRS in a .prj


class Projection(NamedTuple):
    """What a .prj file states. What it does not is None."""

    crs: str | None = None
    ground_unit: str | None = None
    height_unit: str | None = None


def parse_prj(text: str, name: str) -> Projection:
    """Read the text of a .prj file. `name` is the file's, for messages."""
    if not text.strip():
        warn(f"{name} is empty, so the grid has no CRS")
        return Projection()
    if "[" not in text:
        return _from_keywords(Header.of_file(text).words, name)
    if text.count("[") != text.count("]"):
        raise DataError(f"{name} is damaged or cut short; get a fresh copy, or remove it")
    system = systems.normalise_wkt(text.strip())
    if not systems.describe_crs(system).unit_size:
        warn(f"the CRS in {name} is not understood, so distances are in map units")
    return Projection(system, systems.get_ground_unit(system), systems.get_height_unit(system))


def write_prj(path: Path, crs: str | None) -> None:
    """Give the grid that is about to be written at `path` its .prj file, or take away the one of an old grid.

    Files of one stem share a .prj. A shapefile's is never changed, and another grid's only with a warning.
    """
    old = find_sibling(path, ".prj")
    siblings = (find_sibling(path, suffix) for suffix in _SHARERS if suffix != path.suffix.lower())
    sharer = next(filter(None, siblings), None)
    if old and sharer and crs and _states(old, crs):
        return
    if old and sharer and crs and sharer.suffix.lower() == ".shp":
        raise DataError(f"{path}: {old.name} belongs to {sharer.name}, which is in another CRS; choose another name")
    if text := crs and _text_of(crs, path):
        if sharer:
            warn(f"{sharer.name} shares its .prj with {path.name}, and will now be read as in {(crs or '')[:60]}")
        write_output(old or path.with_suffix(".prj"), [text.encode(errors="replace")])
    elif old and path.exists() and not sharer:
        with atomic_outputs() as pending:
            pending.discard(old)
    elif old:
        warn(f"{path.name} states no CRS, but will be read as in that of {old.name}; another name avoids that")


def _states(path: Path, crs: str) -> bool:
    with suppress(ContourtoolsError), warnings.catch_warnings(action="ignore"):
        stated = parse_prj(read_header(path), path.name).crs
        return bool(stated and systems.is_same_crs(stated, crs))
    return False


def _text_of(crs: str, path: Path) -> str | None:
    """The first version of WKT, which is all that GDAL and ArcGIS read in a .prj, if it can state the CRS."""
    if crs.lstrip().startswith(_WKT1):
        return crs
    try:
        if text := systems.crs_to_wkt(crs, "WKT1_ESRI") or systems.crs_to_wkt(crs, "WKT1_GDAL"):
            return text
        warn(f"the CRS of {path.name} needs WKT2, which few programs read in a .prj; a GeoTIFF is safer")
        return systems.parse_crs(crs).to_wkt()
    except (DataError, MissingExtraError) as error:
        warn(f"{path} gets no .prj file that other programs can read: {error}")
        return crs if "[" in crs else None


def _from_keywords(words: dict[str, str], name: str) -> Projection:
    ground, height = parse_unit(words.get("units")), parse_length_unit(words.get("zunits"))
    ground = SURVEY_FOOT if ground == FOOT else ground  # as ArcInfo means it
    code = _code({key: value.upper() for key, value in words.items()}, ground)
    if not code:
        warn(f"{name} is not WKT, nor plain UTM or degrees on WGS84, NAD83 or NAD27, so the grid has no CRS")
    return Projection(f"EPSG:{code}" if code else None, ground, height)


def _code(words: dict[str, str], ground: str | None) -> int | None:
    """The EPSG code that ArcInfo's keywords stand for, if they are plain UTM or degrees."""
    shifted = any(re.search("[1-9]", words.get(key, "")) for key in ("xshift", "yshift"))
    if shifted or words.get("datum") not in _DATUMS:
        return None
    in_degrees, zone_zero, last_zone = _DATUMS[words["datum"]]
    kind = words.get("projection"), ground
    zone = words.get("zone", "")
    if kind == ("UTM", METRE) and zone in map(str, range(1, last_zone + 1)):
        return zone_zero + int(zone)
    return in_degrees if kind == ("GEOGRAPHIC", DEGREE) else None
