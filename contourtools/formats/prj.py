"""Reads .prj files in WKT or ArcInfo keywords, and writes them without harming a file that shares one."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from contourtools.core.errors import ContourtoolsError, DataError, MissingExtraError, warn
from contourtools.core.units import DEGREE, FOOT, METRE, SURVEY_FOOT, parse_length_unit, parse_unit
from contourtools.crs import systems, vertical
from contourtools.formats.files import find_sibling, read_header, write_output
from contourtools.formats.raster.esri_header import Header
from contourtools.runtime.atomic_output import atomic_outputs

# For each datum: its code in degrees, that of UTM zone 0 north, and its last zone.
_DATUMS = {"WGS84": (4326, 32600, 60), "NAD83": (4269, 26900, 23), "NAD27": (4267, 26700, 22)}
_WKT1 = ("PROJCS", "GEOGCS", "COMPD_CS", "LOCAL_CS")
_SUFFIXES_WITH_PRJ = (".shp", ".asc", ".bil", ".flt")  # the formats that keep their CRS in a .prj


class Projection(NamedTuple):
    """The CRS and units in a .prj file. Those that it does not state are None."""

    crs: str | None = None
    ground_unit: str | None = None
    height_unit: str | None = None


def parse_prj(text: str, name: str) -> Projection:
    """Parse the text of a .prj file. `name` is the file's name, for messages."""
    if not text.strip():
        warn(f"{name} is empty, so the grid has no CRS")
        return Projection()
    if "[" not in text:
        return _parse_keywords(Header.parse_sidecar(text).words, name)
    if text.count("[") != text.count("]"):
        raise DataError(f"{name} is damaged or cut short; get a fresh copy, or remove it")
    system = systems.normalise_wkt(text.strip())
    if not systems.describe_crs(system).unit_size:
        warn(f"the CRS in {name} is not understood, so distances are in map units")
    return Projection(system, systems.get_ground_unit(system), systems.get_height_unit(system))


def write_prj(path: Path, crs: str | None) -> None:
    """Write the .prj file for the grid about to be written at `path`, or remove a stale one if `crs` is None.

    Files of one stem share a .prj. A shapefile's is never changed, and another grid's only with a warning.
    """
    old = find_sibling(path, ".prj")
    siblings = (find_sibling(path, suffix) for suffix in _SUFFIXES_WITH_PRJ if suffix != path.suffix.lower())
    other_file = next(filter(None, siblings), None)
    if old and other_file and crs and _prj_matches_crs(old, crs):
        return
    if old and other_file and crs and other_file.suffix.lower() == ".shp":
        raise DataError(
            f"{path}: {old.name} belongs to {other_file.name}, which is in another CRS; choose another name"
        )
    if text := crs and _format_prj(crs, path):
        if other_file:
            warn(f"{other_file.name} shares its .prj with {path.name}, and will now be read as in {(crs or '')[:60]}")
        write_output(old or path.with_suffix(".prj"), [text.encode(errors="replace")])
    elif old and path.exists() and not other_file:
        with atomic_outputs() as pending:
            pending.discard(old)
    elif old:
        warn(f"{path.name} states no CRS, but will be read as in that of {old.name}; another name avoids that")


def _prj_matches_crs(path: Path, crs: str) -> bool:
    """Return whether the .prj file at `path` can be read and describes this CRS."""
    with suppress(ContourtoolsError), warnings.catch_warnings(action="ignore"):
        stated = parse_prj(read_header(path), path.name).crs
        is_true_of_heights = not vertical.has_vertical_part(stated) or vertical.is_same_vertical(stated, crs)
        return bool(stated and systems.is_same_crs(stated, crs) and is_true_of_heights)
    return False


def _format_prj(crs: str, path: Path) -> str | None:
    """Return the .prj text for a CRS, preferring WKT1, the only version that GDAL and ArcGIS read there."""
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


def _parse_keywords(words: dict[str, str], name: str) -> Projection:
    """Return the CRS and units of a .prj file in ArcInfo's keyword format."""
    ground, height = parse_unit(words.get("units")), parse_length_unit(words.get("zunits"))
    ground = SURVEY_FOOT if ground == FOOT else ground  # as ArcInfo means it
    code = _find_epsg_code({key: value.upper() for key, value in words.items()}, ground)
    if not code:
        warn(f"{name} is not WKT, nor plain UTM or degrees on WGS84, NAD83 or NAD27, so the grid has no CRS")
    return Projection(f"EPSG:{code}" if code else None, ground, height)


def _find_epsg_code(words: dict[str, str], ground: str | None) -> int | None:
    """Return the EPSG code for ArcInfo keywords that describe unshifted UTM or degrees, or else None."""
    shifted = any(re.search("[1-9]", words.get(key, "")) for key in ("xshift", "yshift"))
    if shifted or words.get("datum") not in _DATUMS:
        return None
    in_degrees, zone_zero, last_zone = _DATUMS[words["datum"]]
    kind = words.get("projection"), ground
    zone = words.get("zone", "")
    if kind == ("UTM", METRE) and zone in map(str, range(1, last_zone + 1)):
        return zone_zero + int(zone)
    return in_degrees if kind == ("GEOGRAPHIC", DEGREE) else None
