"""Notices files that were cut short, in the formats of which GDAL would read a part in silence."""

import re

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, warn
from contourtools.formats.files import decode_text

_MIF_OBJECT = rb"(?im)^\s*(?:none|point|line|pline|region|arc|text|rect|roundrect|ellipse|multipoint|collection)\b"


def require_whole_shapefile(shapes: bytes, index: bytes, table: bytes) -> None:
    """Refuse a shapefile in which any of the three files is shorter than its header states."""
    rows, header, row = (int.from_bytes(table[start:end], "little") for start, end in ((4, 8), (8, 10), (10, 12)))
    short = [len(part) < max(100, 2 * int.from_bytes(part[24:28])) for part in (shapes, index)]
    for suffix, is_short in zip((".shp", ".shx", ".dbf"), (*short, len(table) < header + rows * row), strict=True):
        if is_short:
            raise DataError(f"the shapefile's {suffix} is cut short; get a fresh copy")


def require_whole_gml(data: bytes) -> None:
    from xml.parsers import expat

    try:
        expat.ParserCreate().Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise DataError(f"the GML is damaged or cut short ({error})") from error


def require_whole_dgn(data: bytes) -> None:
    """Refuse a DGN whose last element runs past the end of the file. Each states its length in pairs of bytes."""
    offset = 0
    while offset < len(data) and data[offset : offset + 2] != b"\xff\xff":
        offset += 4 + 2 * int.from_bytes(data[offset + 2 : offset + 4], "little")
    if offset > len(data):
        raise DataError("the DGN is cut short; get a fresh copy")


def require_whole_mif(shapes: bytes, table: bytes) -> None:
    """Refuse a MIF that has fewer objects than its .mid has rows."""
    objects = len(re.findall(_MIF_OBJECT, shapes.replace(b"\r", b"\n")))
    if objects < sum(bool(row.strip(b" \x1a")) for row in table.splitlines()):
        raise DataError("the MapInfo MIF is cut short: its .mid has more rows; get a fresh copy")
    _warn_of_open_line(decode_text(shapes[-200:]), "MapInfo MIF")


def require_whole_gmt(text: str, vertices: Doubles) -> None:
    """Tell of a GMT file that stops within a line, or does not span its stated region. It has no end mark."""
    region = re.search(r"@R" + "/".join([r"([-+]?[0-9]+\.?[0-9]*(?:e[-+]?[0-9]+)?)"] * 4), text[:4096])
    if region and len(vertices):
        stated = np.array(region.groups(), float).reshape(2, 2)
        points = vertices[:, :2]
        gaps = np.abs(np.column_stack([points.min(axis=0), points.max(axis=0)]) - stated)
        rounding = 1e-4 * np.ptp(stated, axis=1, keepdims=True) + 1e-9 * np.abs(stated)  # of the region, as text
        if (gaps > rounding).any():
            if not text.endswith("\n"):
                raise DataError("the GMT file is cut short; get a fresh copy")
            warn("the GMT file's shapes do not span the region that it states; is it cut short?")
    _warn_of_open_line(text, "GMT file")


def _warn_of_open_line(text: str, title: str) -> None:
    if not text.rstrip(" \t").endswith("\n"):
        warn(f"the {title} stops in the middle of a line; is it cut short?")
