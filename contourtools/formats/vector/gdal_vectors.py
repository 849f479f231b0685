"""Read shapefile, FlatGeobuf, DGN, KML, GML, OGR GMT, MapInfo and file geodatabase with GDAL, through pyogrio.

Some GDAL drivers follow references in a file to other files and to servers. So a file reaches GDAL only if it has
the signature of a format listed here, and then as a copy in memory, away from the files beside it. While it reads,
GDAL is offline and has only that format's drivers. GDAL silently reads part of a truncated file in several of these
formats, so they are checked first.
"""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.units import METRE
from contourtools.crs import systems
from contourtools.formats.gdal_paths import make_gdal_path
from contourtools.formats.text import (
    XML_ROOT,
    Signature,
    decode_text,
    decode_xml,
    detect_encoding,
    has_signature,
    peek_text,
)
from contourtools.formats.vector import kml_descriptions, wkb
from contourtools.formats.vector.gmt import check_gmt_complete, warn_if_unterminated
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Layer
from contourtools.runtime.memory import require_bytes, require_vertices
from contourtools.runtime.offline import gdal_offline

Files = dict[str, bytes]  # of one data set, by suffix

_BYTES_PER_VERTEX = 130  # of memory, while a shapefile is read
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)

_COPY_PREFIX = "pyogrio"  # prefix of an in-memory copy's name, and so of any layer that is named after its file
_BYTES_PER_FILE_BYTE = 8  # of memory, while a file is read

_MIF_OBJECT = rb"(?im)^\s*(?:none|point|line|pline|region|arc|text|rect|roundrect|ellipse|multipoint|collection)\b"


class _Format(NamedTuple):
    """A format that GDAL reads. `prepare` validates an input, and returns the file or files to pass to GDAL."""

    title: str
    drivers: tuple[str, ...]
    signature: Signature = ""
    prepare: Callable[[VectorFile], bytes | Files] = lambda file: file.data


def _needs_decoding(shapefile: VectorFile) -> bool:
    """Return whether we must decode a shapefile's text: the user gave an encoding, or the file states none.

    Many programs write language code 87 (ANSI) in the .dbf whatever the text is, so that counts as none.
    """
    if shapefile.encoding:
        return True
    if (shapefile.read_sibling(f"{shapefile.stem}.cpg") or b"").strip():
        return False
    return (shapefile.read_sibling(f"{shapefile.stem}.dbf") or b"")[29:30] in (b"\0", b"\x57")


def _read_companions(file: VectorFile, title: str, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> Files:
    """Read the files that share a main file's stem, by suffix. Raise DataError if a `needed` one is missing."""
    files = {suffix: file.read_sibling(file.stem + suffix) for suffix in needed + optional}
    if missing := next((suffix for suffix in needed if files[suffix] is None), None):
        raise DataError(f"the {title} has no {missing} file beside it; keep its files together, or give a zip of them")
    return {suffix: data or b"" for suffix, data in files.items()}


def _prepare_shapefile(file: VectorFile) -> Files:
    """Collect the files of a shapefile, and check that they are complete and fit in memory."""
    files = {".shp": file.data} | _read_companions(file, "shapefile", (".shx",), (".dbf", ".cpg"))
    _check_shapefile_complete(file.data, files[".shx"], files[".dbf"])
    # The index gives the size of each shape in 16-bit words, and may list one shape many times.
    sizes = np.frombuffer(files[".shx"], ">u4", (len(files[".shx"]) - 100) // 4, 100)[1::2]
    require_vertices(int(sizes.sum(dtype=np.int64)) // 8, _BYTES_PER_VERTEX)
    if _needs_decoding(file):
        files[".cpg"] = b"ISO-8859-1"  # this keeps every byte, for _decode_fields
    return files


@lru_cache
def _identify_prj(prj: bytes) -> str | None:
    """Return the CRS that GDAL finds in a .prj. That can take 0.1 s, and the shapefiles of a sheet share one."""
    empty = struct.pack(">i20xi", 9994, 50) + struct.pack("<2i64x", 1000, 1)  # the header of a shapefile of no points
    with _restrict_pyogrio(SHAPEFILE) as pyogrio:
        crs: str | None = pyogrio.read_info(_zip_files({".shp": empty, ".shx": empty, ".prj": prj}))["crs"]
    return crs


def _check_shapefile_complete(shapes: bytes, index: bytes, table: bytes) -> None:
    rows, header, row = (int.from_bytes(table[start:end], "little") for start, end in ((4, 8), (8, 10), (10, 12)))
    short = [len(part) < max(100, 2 * int.from_bytes(part[24:28])) for part in (shapes, index)]
    for suffix, is_short in zip((".shp", ".shx", ".dbf"), (*short, len(table) < header + rows * row), strict=True):
        if is_short:
            raise DataError(f"the shapefile's {suffix} is cut short; get a fresh copy")


def _prepare_mapinfo_tab(file: VectorFile) -> Files:
    """Collect the files of a MapInfo TAB data set. Reject one that refers to other tables."""
    if re.search(rb"\\IsSeamless|create view|open table", file.data, re.IGNORECASE):
        raise DataError("this file points to other data, which is not followed; give the data itself")
    return {".tab": file.data} | _read_companions(file, "MapInfo TAB", (".map", ".id", ".dat"))


def _prepare_mapinfo_mif(file: VectorFile) -> Files:
    """Collect the .mif and .mid files of a MapInfo data set, and check that they are complete."""
    shapes = _undo_unicode(file.data)
    has_columns = bool(re.search(rb"(?i)\scolumns\s+0*[1-9]", shapes[:4096]))
    table = _undo_unicode(_read_companions(file, "MapInfo MIF", (".mid",) * has_columns, (".mid",))[".mid"])
    _check_mif_complete(shapes, table)
    return {".mif": shapes, ".mid": table}


def _check_mif_complete(shapes: bytes, table: bytes) -> None:
    """Raise DataError if a .mif has fewer objects than its .mid has rows."""
    objects = len(re.findall(_MIF_OBJECT, shapes.replace(b"\r", b"\n")))
    if objects < sum(bool(row.strip(b" \x1a")) for row in table.splitlines()):
        raise DataError("the MapInfo MIF is cut short: its .mid has more rows; get a fresh copy")
    warn_if_unterminated(peek_text(shapes[-200:]), "MapInfo MIF")


def _undo_unicode(data: bytes) -> bytes:
    """Convert a MapInfo file to Windows-1252 if an editor saved it as Unicode. Others name their code page."""
    return decode_text(data).encode("cp1252", "replace") if data.startswith(_BYTE_ORDER_MARKS) else data


def _prepare_xml(file: VectorFile) -> bytes:
    """Convert an XML file to UTF-8, the only encoding that GDAL always reads correctly."""
    return ('<?xml version="1.0" encoding="UTF-8"?>' + decode_xml(file.data, file.encoding)).encode()


def _prepare_gml(file: VectorFile) -> bytes:
    """Convert a GML file to UTF-8, and check that it is well-formed XML."""
    from xml.parsers import expat

    data = _prepare_xml(file)
    try:
        expat.ParserCreate().Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise DataError(f"the GML is damaged or cut short ({error})") from error
    return data


def _prepare_dgn(file: VectorFile) -> bytes:
    """Return the bytes of a DGN file, after checking that its last element is complete."""
    data = file.data
    offset = 0
    while offset < len(data) and data[offset : offset + 2] != b"\xff\xff":
        offset += 4 + 2 * int.from_bytes(data[offset + 2 : offset + 4], "little")  # a length in 16-bit words
    if offset > len(data):
        raise DataError("the DGN is cut short; get a fresh copy")
    return data


SHAPEFILE = _Format("shapefile", ("ESRI Shapefile",), rb"\0\0\x27\x0a", _prepare_shapefile)
DGN = _Format("DGN", ("DGN",), rb"[\x08\xc8]\x09\xfe\x02", _prepare_dgn)
KML = _Format("KML", ("LIBKML", "KML"), XML_ROOT + r"kml\b", _prepare_xml)
GMT = _Format("GMT", ("OGR_GMT",), r"# @VGMT", lambda file: decode_text(file.data, file.encoding).encode())
GEODATABASE = _Format("file geodatabase", ("OpenFileGDB",))  # a folder, recognised by its suffix
GEOPACKAGE = _Format("GeoPackage", ("GPKG",))  # only for one that has arcs
_BY_SIGNATURE = (
    SHAPEFILE,
    _Format("FlatGeobuf", ("FlatGeobuf",), rb"fgb\x03fgb[\0\x01]"),
    DGN,
    KML,
    _Format("GML", ("GML",), XML_ROOT + r"\w+\s[^>]*opengis\.net/gml", _prepare_gml),
    GMT,
    _Format("MapInfo TAB", ("MapInfo File",), r"\s*!table\s", _prepare_mapinfo_tab),
    _Format("MapInfo MIF", ("MapInfo File",), r"\s*version\s+\d+\s", _prepare_mapinfo_mif),
)


def _identify_format(file: VectorFile) -> _Format | None:
    if file.file_name.endswith(".gdb") and not file.data:
        return GEODATABASE
    return next((known for known in _BY_SIGNATURE if has_signature(file.data, known.signature)), None)


def recognises(file: VectorFile) -> bool:
    """Return whether a file is in one of the formats that are read with GDAL."""
    return _identify_format(file) is not None


def read(file: VectorFile) -> list[Layer]:
    """Read all the layers of a file that have geometry, with GDAL."""
    file_format = _identify_format(file) or GEOPACKAGE
    with _make_openable(_prepare_data_set(file, file_format)) as data_set, _restrict_pyogrio(file_format) as pyogrio:
        # Layers are asked for by number: one that is named after its file has a new name in each copy.
        listed = [(number, name) for number, (name, geometry) in enumerate(pyogrio.list_layers(data_set)) if geometry]
        tables = [(name, pyogrio.raw.read(data_set, layer=number, datetime_as_string=True)) for number, name in listed]
    layers = [_build_layer(file, file_format, name, table) for name, table in tables]
    for layer in layers if file_format is GMT else ():
        check_gmt_complete(decode_text(file.data, file.encoding), layer.shapes.vertices)
    return layers


@contextmanager
def _make_openable(data_set: bytes | str) -> Iterator[bytes | str]:
    """Yield a data set in a form that GDAL can open: bytes as they are, or a path without special characters."""
    if isinstance(data_set, bytes):
        yield data_set
        return
    zipped = re.fullmatch(r"/vsizip/\{(.*)\}(/.*)", data_set, re.DOTALL)
    with make_gdal_path(Path(zipped[1] if zipped else data_set)) as path:
        yield f"/vsizip/{{{path}}}{zipped[2]}" if zipped else str(path)


def _prepare_data_set(file: VectorFile, file_format: _Format) -> bytes | str:
    """Return what GDAL should open: the bytes of one file, a zip of several, or the path of a geodatabase."""
    if file_format is GEODATABASE:
        if file.address is None:
            raise DataError("a file geodatabase is read from a folder or a zip on disk")
        return file.address
    require_bytes(
        _BYTES_PER_FILE_BYTE * len(file.data), f"reading the {file_format.title}", "split it into smaller files"
    )
    prepared = file_format.prepare(file)
    return prepared if isinstance(prepared, bytes) else _zip_files(prepared)


def _zip_files(files: Files) -> bytes:
    """Return an uncompressed zip of the files that are not empty."""
    import zipfile

    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for suffix, content in files.items():
            if content:
                archive.writestr(_COPY_PREFIX + suffix, content)
    return buffer.getvalue()


@contextmanager
def _restrict_pyogrio(file_format: _Format) -> Iterator[Any]:
    """Yield pyogrio, offline and limited to one format's drivers. Convert its errors and first warning to ours."""
    pyogrio = import_extra("pyogrio", "gis", f"reading {file_format.title}")
    try:
        with warnings.catch_warnings(record=True) as caught, gdal_offline("pyogrio", file_format.drivers):
            warnings.simplefilter("always")
            yield pyogrio
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError, LookupError) as error:
        raise DataError(f"the {file_format.title} is damaged or cut short ({_clean_gdal_message(error)})") from error
    # Warnings about the copy's name mean nothing to the user, and only their text identifies them.
    for warning in caught:
        if warning.category is RuntimeWarning and not re.search("/vsimem/|extension", str(warning.message)):
            warn(f"GDAL says of the {file_format.title}: {warning.message}")
            break


def _clean_gdal_message(message: object) -> str:
    """Return a GDAL message without its source location, the name of the in-memory copy, or pyogrio's advice."""
    text = re.sub(r"^\S+\.cpp, \d+: ", "", str(message)).partition("; It might help")[0]
    return re.sub(r"'?/vsi(zip|mem)/[^\s']*'?", "the file", text)


def _build_layer(file: VectorFile, file_format: _Format, name: str, table: tuple[Any, ...]) -> Layer:
    """Build a Layer from the result of pyogrio.raw.read."""
    description, _, geometries, columns = table
    prj = file.read_sibling(f"{file.stem}.prj") if file_format is SHAPEFILE else None
    crs = _identify_prj(prj) if prj else description["crs"]
    crs = crs and " ".join(crs.split())
    fields = dict(zip(description["fields"], columns, strict=True))
    if file_format is SHAPEFILE and _needs_decoding(file):
        fields = _decode_fields(fields, file.encoding)
    if file_format is KML:
        descriptions = next((column for name, column in fields.items() if name.lower() == "description"), ())
        fields = kml_descriptions.parse_fields(descriptions) | fields
    return Layer(
        file.stem if name.startswith(_COPY_PREFIX) else name,
        wkb.parse_geometries(geometries),
        fields,
        crs,
        systems.get_ground_unit(crs),
        z_unit=METRE if file_format is KML else None,
        drawing=file_format is DGN,
    )


def _decode_fields(fields: dict[str, Any], encoding: str | None) -> dict[str, Any]:
    """Decode again the names and text values that were read as Latin-1. By default the encoding is detected."""
    text_columns = [column for column in fields.values() if column.dtype == object]
    texts = dict.fromkeys(chain(fields, *text_columns))
    stored = {text: text.encode("latin-1", "replace") for text in texts if isinstance(text, str)}
    # A value may be cut in mid-character at its field's width, which misleads detection. Names are safer evidence.
    names = b"\n".join(stored[name] for name in fields)
    encoding = encoding or detect_encoding(b"\n".join(stored.values()) if names.isascii() else names)
    decoded = {text: data.decode(encoding, "ignore") for text, data in stored.items() if not data.isascii()}
    for column in text_columns if decoded else ():
        column[:] = [decoded.get(cell, cell) for cell in column]
    return {decoded.get(name) or name: column for name, column in fields.items()}
