"""The vector formats that GDAL reads for us: how each is known, and what its files need before GDAL sees them."""

import codecs
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contourtools.core.errors import DataError
from contourtools.formats.files import decode_text
from contourtools.formats.vector import code_pages, signatures, truncation
from contourtools.formats.vector.entries import Entry
from contourtools.formats.vector.signatures import XML_ROOT, Signature
from contourtools.runtime.memory import require_vertices

Files = dict[str, bytes]  # of one data set, by suffix

_BYTES_A_VERTEX = 130  # of memory, while a shapefile is read
_UNICODE_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class Format(NamedTuple):
    """`prepare` checks an input, and gives the file or the files that GDAL is to read."""

    title: str
    drivers: tuple[str, ...]
    signature: Signature = ""
    prepare: Callable[[Entry], bytes | Files] = lambda entry: entry.data


def states_no_code_page(shapefile: Entry) -> bool:
    """Whether it has no .cpg, and its .dbf names no language. Many programs write 87, for ANSI, whatever the text."""
    if (shapefile.beside(f"{shapefile.stem}.cpg") or b"").strip():
        return False
    return (shapefile.beside(f"{shapefile.stem}.dbf") or b"")[29:30] in (b"\0", b"\x57")


def _companions(entry: Entry, title: str, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> Files:
    files = {suffix: entry.beside(entry.stem + suffix) for suffix in needed + optional}
    if missing := next((suffix for suffix in needed if files[suffix] is None), None):
        raise DataError(f"the {title} has no {missing} file beside it; keep its files together, or give a zip of them")
    return {suffix: data or b"" for suffix, data in files.items()}


def _shapefile(entry: Entry) -> Files:
    files = {".shp": entry.data} | _companions(entry, "shapefile", (".shx",), (".dbf", ".prj", ".cpg"))
    truncation.require_whole_shapefile(entry.data, files[".shx"], files[".dbf"])
    # The index gives the size of each shape in pairs of bytes, and may list one shape many times.
    sizes = np.frombuffer(files[".shx"], ">u4", (len(files[".shx"]) - 100) // 4, 100)[1::2]
    require_vertices(int(sizes.sum(dtype=np.int64)) // 8, _BYTES_A_VERTEX)
    if states_no_code_page(entry):
        files[".cpg"] = b"ISO-8859-1"  # which keeps every byte, to be decoded again
    return files


def _mapinfo_tab(entry: Entry) -> Files:
    if re.search(rb"\\IsSeamless|create view|open table", entry.data, re.IGNORECASE):
        raise DataError("this file points to other data, which is not followed; give the data itself")
    return {".tab": entry.data} | _companions(entry, "MapInfo TAB", (".map", ".id", ".dat"))


def _mapinfo_mif(entry: Entry) -> Files:
    shapes = _without_unicode(entry.data)
    has_columns = bool(re.search(rb"(?i)\scolumns\s+0*[1-9]", shapes[:4096]))
    table = _without_unicode(_companions(entry, "MapInfo MIF", (".mid",) * has_columns, (".mid",))[".mid"])
    truncation.require_whole_mif(shapes, table)
    return {".mif": shapes, ".mid": table}


def _without_unicode(data: bytes) -> bytes:
    """Undo an editor's saving as Unicode. Any other file of MapInfo's names its code page, and is left alone."""
    return decode_text(data).encode("cp1252", "replace") if data.startswith(_UNICODE_MARKS) else data


def _xml(entry: Entry) -> bytes:
    """XML in UTF-8, which is the one encoding that GDAL always reads right."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", entry.data)
    text = code_pages.decode_declared(entry.data, declared[1].decode()) if declared else decode_text(entry.data)
    return re.sub(r"\A\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text).encode()


def _gml(entry: Entry) -> bytes:
    truncation.require_whole_gml(data := _xml(entry))
    return data


def _dgn(entry: Entry) -> bytes:
    truncation.require_whole_dgn(entry.data)
    return entry.data


SHAPEFILE = Format("shapefile", ("ESRI Shapefile",), rb"\0\0\x27\x0a", _shapefile)
DGN = Format("DGN", ("DGN",), rb"[\x08\xc8]\x09\xfe\x02", _dgn)
KML = Format("KML", ("LIBKML", "KML"), XML_ROOT + r"kml\b", _xml)
GMT = Format("GMT", ("OGR_GMT",), r"# @VGMT", lambda entry: decode_text(entry.data).encode())
GEODATABASE = Format("file geodatabase", ("OpenFileGDB",))  # a folder, known by its name
GEOPACKAGE = Format("GeoPackage", ("GPKG",))  # only for one that has arcs
_BY_SIGNATURE = (
    SHAPEFILE,
    Format("FlatGeobuf", ("FlatGeobuf",), rb"fgb\x03fgb[\0\x01]"),
    DGN,
    KML,
    Format("GML", ("GML",), XML_ROOT + r"\w+\s[^>]*opengis\.net/gml", _gml),
    GMT,
    Format("MapInfo TAB", ("MapInfo File",), r"\s*!table\s", _mapinfo_tab),
    Format("MapInfo MIF", ("MapInfo File",), r"\s*version\s+\d+\s", _mapinfo_mif),
)


def format_of(entry: Entry) -> Format | None:
    if entry.file_name.endswith(".gdb") and not entry.data:
        return GEODATABASE
    return next((known for known in _BY_SIGNATURE if signatures.begins(entry.data, known.signature)), None)
