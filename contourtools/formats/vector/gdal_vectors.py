"""Reads vector files with GDAL, through pyogrio.

Some of GDAL's drivers follow what a file says to other files and to servers. So a file reaches GDAL only if it has
the signature of a format in `gdal_formats`, and then as a copy in memory, away from its neighbours. While GDAL
reads, it has no other driver than that format's, and is offline.
"""

import codecs
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.units import METRE
from contourtools.crs import systems
from contourtools.formats.gdal_paths import make_gdal_path
from contourtools.formats.text import XML_ROOT, Signature, decode_text, detect_encoding, has_signature, peek_text
from contourtools.formats.vector import wkb
from contourtools.formats.vector.gmt import require_whole_gmt, warn_of_open_line
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Layer
from contourtools.runtime.memory import require_bytes, require_vertices
from contourtools.runtime.offline import gdal_offline

Files = dict[str, bytes]  # of one data set, by suffix

_BYTES_A_VERTEX = 130  # of memory, while a shapefile is read
_UNICODE_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)

_COPY = "pyogrio"  # how the name of a copy in memory begins, and so that of a layer which is named after its file
_GROWTH = 8  # the memory that reading takes, as a multiple of a file's size

_MIF_OBJECT = rb"(?im)^\s*(?:none|point|line|pline|region|arc|text|rect|roundrect|ellipse|multipoint|collection)\b"


class Format(NamedTuple):
    """`prepare` checks an input, and gives the file or the files that GDAL is to read."""

    title: str
    drivers: tuple[str, ...]
    signature: Signature = ""
    prepare: Callable[[VectorFile], bytes | Files] = lambda entry: entry.data


def states_no_code_page(shapefile: VectorFile) -> bool:
    """Whether it has no .cpg, and its .dbf names no language. Many programs write 87, for ANSI, whatever the text."""
    if shapefile.encoding:
        return True
    if (shapefile.beside(f"{shapefile.stem}.cpg") or b"").strip():
        return False
    return (shapefile.beside(f"{shapefile.stem}.dbf") or b"")[29:30] in (b"\0", b"\x57")


def _companions(entry: VectorFile, title: str, needed: tuple[str, ...], optional: tuple[str, ...] = ()) -> Files:
    files = {suffix: entry.beside(entry.stem + suffix) for suffix in needed + optional}
    if missing := next((suffix for suffix in needed if files[suffix] is None), None):
        raise DataError(f"the {title} has no {missing} file beside it; keep its files together, or give a zip of them")
    return {suffix: data or b"" for suffix, data in files.items()}


def _shapefile(entry: VectorFile) -> Files:
    files = {".shp": entry.data} | _companions(entry, "shapefile", (".shx",), (".dbf", ".prj", ".cpg"))
    require_whole_shapefile(entry.data, files[".shx"], files[".dbf"])
    # The index gives the size of each shape in pairs of bytes, and may list one shape many times.
    sizes = np.frombuffer(files[".shx"], ">u4", (len(files[".shx"]) - 100) // 4, 100)[1::2]
    require_vertices(int(sizes.sum(dtype=np.int64)) // 8, _BYTES_A_VERTEX)
    if states_no_code_page(entry):
        files[".cpg"] = b"ISO-8859-1"  # which keeps every byte, to be decoded again
    return files


def _mapinfo_tab(entry: VectorFile) -> Files:
    if re.search(rb"\\IsSeamless|create view|open table", entry.data, re.IGNORECASE):
        raise DataError("this file points to other data, which is not followed; give the data itself")
    return {".tab": entry.data} | _companions(entry, "MapInfo TAB", (".map", ".id", ".dat"))


def _mapinfo_mif(entry: VectorFile) -> Files:
    shapes = _without_unicode(entry.data)
    has_columns = bool(re.search(rb"(?i)\scolumns\s+0*[1-9]", shapes[:4096]))
    table = _without_unicode(_companions(entry, "MapInfo MIF", (".mid",) * has_columns, (".mid",))[".mid"])
    require_whole_mif(shapes, table)
    return {".mif": shapes, ".mid": table}


def _without_unicode(data: bytes) -> bytes:
    """Undo an editor's saving as Unicode. Any other file of MapInfo's names its code page, and is left alone."""
    return decode_text(data).encode("cp1252", "replace") if data.startswith(_UNICODE_MARKS) else data


def _xml(entry: VectorFile) -> bytes:
    """XML in UTF-8, which is the one encoding that GDAL always reads right."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", entry.data)
    encoding = entry.encoding or detect_encoding(entry.data, declared[1].decode() if declared else None)
    text = decode_text(entry.data, encoding)
    return re.sub(r"\A\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text).encode()


def _gml(entry: VectorFile) -> bytes:
    require_whole_gml(data := _xml(entry))
    return data


def _dgn(entry: VectorFile) -> bytes:
    require_whole_dgn(entry.data)
    return entry.data


SHAPEFILE = Format("shapefile", ("ESRI Shapefile",), rb"\0\0\x27\x0a", _shapefile)
DGN = Format("DGN", ("DGN",), rb"[\x08\xc8]\x09\xfe\x02", _dgn)
KML = Format("KML", ("LIBKML", "KML"), XML_ROOT + r"kml\b", _xml)
GMT = Format("GMT", ("OGR_GMT",), r"# @VGMT", lambda entry: decode_text(entry.data, entry.encoding).encode())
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


def format_of(entry: VectorFile) -> Format | None:
    if entry.file_name.endswith(".gdb") and not entry.data:
        return GEODATABASE
    return next((known for known in _BY_SIGNATURE if has_signature(entry.data, known.signature)), None)


def recognises(entry: VectorFile) -> bool:
    return format_of(entry) is not None


def read(entry: VectorFile) -> list[Layer]:
    form = format_of(entry) or GEOPACKAGE
    with _reachable(_data_set(entry, form)) as data_set, _pyogrio(form) as pyogrio:
        # Layers are asked for by number: one that is named after its file has a new name in each copy.
        listed = [(number, name) for number, (name, geometry) in enumerate(pyogrio.list_layers(data_set)) if geometry]
        tables = [(name, pyogrio.raw.read(data_set, layer=number, datetime_as_string=True)) for number, name in listed]
    layers = [_layer(entry, form, name, table) for name, table in tables]
    for layer in layers if form is GMT else ():
        require_whole_gmt(decode_text(entry.data, entry.encoding), layer.shapes.vertices)
    return layers


@contextmanager
def _reachable(data_set: bytes | str) -> Iterator[bytes | str]:
    """A folder, or one in a zip, by a name that GDAL can take."""
    if isinstance(data_set, bytes):
        yield data_set
        return
    zipped = re.fullmatch(r"/vsizip/\{(.*)\}(/.*)", data_set, re.DOTALL)
    with make_gdal_path(Path(zipped[1] if zipped else data_set)) as path:
        yield f"/vsizip/{{{path}}}{zipped[2]}" if zipped else str(path)


def _data_set(entry: VectorFile, form: Format) -> bytes | str:
    """What GDAL is to open: the bytes of one file, those of a zip of several, or a geodatabase's address."""
    if form is GEODATABASE:
        if entry.address is None:
            raise DataError("a file geodatabase is read from a folder or a zip on disk")
        return entry.address
    require_bytes(_GROWTH * len(entry.data), f"reading the {form.title}", "split it into smaller files")
    prepared = form.prepare(entry)
    if isinstance(prepared, bytes):
        return prepared
    import zipfile

    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for suffix, content in prepared.items():
            if content:
                archive.writestr(_COPY + suffix, content)
    return buffer.getvalue()


@contextmanager
def _pyogrio(form: Format) -> Iterator[Any]:
    """pyogrio, offline and with one format's drivers. Its errors and GDAL's first warning become ours."""
    pyogrio = import_extra("pyogrio", "gis", f"reading {form.title}")
    try:
        with warnings.catch_warnings(record=True) as caught, gdal_offline("pyogrio", form.drivers):
            warnings.simplefilter("always")
            yield pyogrio
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError, LookupError) as error:
        raise DataError(f"the {form.title} is damaged or cut short ({_without_paths(error)})") from error
    for one in caught:  # those about the copy's name mean nothing to the user, and GDAL gives them no type of their own
        if one.category is RuntimeWarning and not re.search("/vsimem/|extension", str(one.message)):
            warn(f"GDAL says of the {form.title}: {one.message}")
            break


def _without_paths(message: object) -> str:
    """GDAL's message without its source file, the name of the copy, or pyogrio's advice."""
    text = re.sub(r"^\S+\.cpp, \d+: ", "", str(message)).partition("; It might help")[0]
    return re.sub(r"'?/vsi(zip|mem)/[^\s']*'?", "the file", text)


def _layer(entry: VectorFile, form: Format, name: str, table: tuple[Any, ...]) -> Layer:
    description, _, geometries, columns = table
    crs = description["crs"] and " ".join(description["crs"].split())
    fields = dict(zip(description["fields"], columns, strict=True))
    if form is SHAPEFILE and states_no_code_page(entry):
        fields = _decode_fields(fields, entry.encoding)
    return Layer(
        entry.stem if name.startswith(_COPY) else name,
        wkb.parse_geometries(geometries),
        fields,
        crs,
        systems.get_ground_unit(crs),
        z_unit=METRE if form is KML else None,
        drawing=form is DGN,
    )


def _decode_fields(fields: dict[str, Any], encoding: str | None) -> dict[str, Any]:
    """Decode again the names and text values that were read as Latin-1. By default the encoding is detected."""
    text_columns = [column for column in fields.values() if column.dtype == object]
    texts = dict.fromkeys(chain(fields, *text_columns))
    stored = {text: text.encode("latin-1", "replace") for text in texts if isinstance(text, str)}
    encoding = encoding or detect_encoding(b"\n".join(stored.values()))
    # A value may be cut at its field's width, in the middle of a character.
    decoded = {text: data.decode(encoding, "ignore") for text, data in stored.items() if not data.isascii()}
    for column in text_columns if decoded else ():
        column[:] = [decoded.get(cell, cell) for cell in column]
    return {decoded.get(name) or name: column for name, column in fields.items()}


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
    warn_of_open_line(peek_text(shapes[-200:]), "MapInfo MIF")
