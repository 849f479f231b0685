"""The vector formats that GDAL reads for us, through pyogrio.

Some of GDAL's drivers follow what a file says to other files and to servers. So a file reaches GDAL only if it has
the signature of a format listed here, and then as a copy in memory, away from its neighbours. While GDAL reads, it
has no other driver than that format's, and is offline.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.units import METRE
from contourtools.crs import systems
from contourtools.formats.files import decode_text
from contourtools.formats.plain_names import plain_name
from contourtools.formats.vector import code_pages, gdal_text, truncation, wkb
from contourtools.formats.vector.entries import Entry
from contourtools.formats.vector.layers import Layer
from contourtools.formats.vector.unreadable import XML_ROOT
from contourtools.runtime.limits import require_bytes, require_vertices
from contourtools.runtime.offline import offline

_BINARY = {
    "shapefile": rb"\0\0\x27\x0a",
    "FlatGeobuf": rb"fgb\x03fgb\0|fgb\x03fgb\x01",
    "DGN": rb"[\x08\xc8]\x09\xfe\x02",
}
_TEXT = {
    "KML": XML_ROOT + r"kml\b",
    "GML": XML_ROOT + r"\w+\s[^>]*opengis\.net/gml",
    "GMT": r"# @VGMT",
    "MapInfo TAB": r"\s*!table\s",
    "MapInfo MIF": r"\s*version\s+\d+\s",
}
# The files of a data set: the main one, those that it needs, and those that it may have.
_FILES = {
    "shapefile": (".shp", (".shx",), (".dbf", ".prj", ".cpg")),
    "MapInfo TAB": (".tab", (".map", ".id", ".dat"), ()),
    "MapInfo MIF": (".mif", (), (".mid",)),
}
_PREPARE: dict[str, Callable[[bytes], bytes]] = {
    "KML": gdal_text.xml_in_utf8,
    "GML": gdal_text.xml_in_utf8,
    "GMT": lambda data: decode_text(data).encode(),
    "MapInfo MIF": gdal_text.mapinfo_text,
}
_DRIVERS = {
    "shapefile": ("ESRI Shapefile",),
    "file geodatabase": ("OpenFileGDB",),
    "GeoPackage": ("GPKG",),
    "KML": ("LIBKML", "KML"),
    "GMT": ("OGR_GMT",),
    "MapInfo TAB": ("MapInfo File",),
    "MapInfo MIF": ("MapInfo File",),
}  # the others have the names of their formats
_TAB_POINTERS = re.compile(rb"\\IsSeamless|create view|open table", re.IGNORECASE)
_BYTES_A_VERTEX, _GROWTH = 130, 8  # the memory that reading takes, and that as a multiple of a file's size


def format_of(entry: Entry) -> str | None:
    if entry.file_name.endswith(".gdb") and not entry.data:
        return "file geodatabase"
    head = decode_text(entry.data[:4096])
    found = [name for name, signature in _BINARY.items() if re.match(signature, entry.data)]
    found += [name for name, signature in _TEXT.items() if re.match(signature, head, re.DOTALL | re.IGNORECASE)]
    return found[0] if found else None


def recognises(entry: Entry) -> bool:
    return format_of(entry) is not None


def read(entry: Entry) -> list[Layer]:
    title = format_of(entry) or "GeoPackage"
    with _reachable(_data_set(entry, title)) as data_set, _pyogrio(title) as pyogrio:
        # Layers are asked for by number: one that is named after its file has a new name in each copy.
        listed = [(number, name) for number, (name, geometry) in enumerate(pyogrio.list_layers(data_set)) if geometry]
        tables = [(name, pyogrio.raw.read(data_set, layer=number, datetime_as_string=True)) for number, name in listed]
    layers = [_layer(entry, title, name, table) for name, table in tables]
    for layer in layers if title == "GMT" else ():
        truncation.require_whole_gmt(decode_text(entry.data), layer.shapes.vertices)
    return layers


@contextmanager
def _reachable(data_set: bytes | str) -> Iterator[bytes | str]:
    """A folder, or one in a zip, by a name that GDAL can take."""
    if isinstance(data_set, bytes):
        yield data_set
        return
    zipped = re.fullmatch(r"/vsizip/\{(.*)\}(/.*)", data_set, re.DOTALL)
    with plain_name(Path(zipped[1] if zipped else data_set)) as path:
        yield f"/vsizip/{{{path}}}{zipped[2]}" if zipped else str(path)


def _data_set(entry: Entry, title: str) -> bytes | str:
    if title == "file geodatabase":
        if entry.address is None:
            raise DataError("a file geodatabase is read from a folder or a zip on disk")
        return entry.address
    require_bytes(_GROWTH * len(entry.data), f"reading the {title}", "split it into smaller files")
    data = _PREPARE.get(title, bytes)(entry.data)
    if title == "MapInfo TAB" and _TAB_POINTERS.search(data):
        raise DataError("this file points to other data, which is not followed; give the data itself")
    if require_whole := {"GML": truncation.require_whole_gml, "DGN": truncation.require_whole_dgn}.get(title):
        require_whole(data)
    return _zipped(entry, data, title) if title in _FILES else data


def _zipped(entry: Entry, data: bytes, title: str) -> bytes:
    """The files of one data set, as a zip in memory."""
    import zipfile

    main, needed, optional = _FILES[title]
    if title == "MapInfo MIF" and re.search(rb"(?im)^\s*columns\s+0*[1-9]", data[:4096]):
        needed = optional
    files = {main: data} | {suffix: entry.beside(entry.stem + suffix) for suffix in needed + optional}
    if missing := [suffix for suffix in needed if files[suffix] is None]:
        raise DataError(
            f"the {title} has no {missing[0]} file beside it; keep its files together, or give a zip of them"
        )
    if title == "shapefile":
        truncation.require_whole_shapefile(entry.data, files[".shx"] or b"", files[".dbf"] or b"")
        require_vertices(_indexed_vertices(files[".shx"] or b""), _BYTES_A_VERTEX)
        files[".cpg"] = b"ISO-8859-1" if _states_no_code_page(entry) else files[".cpg"]  # which keeps every byte
    if title == "MapInfo MIF":
        table = files[".mid"] = gdal_text.mapinfo_text(files[".mid"] or b"")
        truncation.require_whole_mif(data, table)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for suffix, content in files.items():
            if content:
                archive.writestr(f"layer{suffix}", content)
    return buffer.getvalue()


def _indexed_vertices(index: bytes) -> int:
    """About how many a shapefile has. Its index gives the place and size of each shape, and may give one many times."""
    words = np.frombuffer(index, ">u4", (len(index) - 100) // 4, 100)[1::2]
    return int(words.sum(dtype=np.int64)) // 8


@contextmanager
def _pyogrio(title: str) -> Iterator[Any]:
    pyogrio = import_extra("pyogrio", "gis", f"reading {title}")
    try:
        with warnings.catch_warnings(record=True) as caught, offline("pyogrio", _DRIVERS.get(title, (title,))):
            warnings.simplefilter("always")
            yield pyogrio
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError, LookupError) as error:
        raise DataError(f"the {title} is damaged or cut short ({_without_paths(error)})") from error
    for one in caught:  # those about the copy's name mean nothing to the user
        if one.category is RuntimeWarning and not re.search("/vsimem/|extension", str(one.message)):
            warn(f"GDAL says of the {title}: {one.message}")
            break


def _without_paths(message: object) -> str:
    """GDAL's message without its source file, the name of the copy, or pyogrio's advice."""
    text = re.sub(r"^\S+\.cpp, \d+: ", "", str(message)).partition("; It might help")[0]
    return re.sub(r"'?/vsi(zip|mem)/[^\s']*'?", "the file", text)


def _layer(entry: Entry, title: str, name: str, table: tuple[Any, ...]) -> Layer:
    description, _, geometries, columns = table
    system = description["crs"] and " ".join(description["crs"].split())
    unit = systems.unit_of(system)
    fields = dict(zip(description["fields"], columns, strict=True))
    if title == "shapefile" and _states_no_code_page(entry):
        fields = _in_own_code_page(fields)
    named = entry.stem if title in _FILES or name.startswith("pyogrio") else name
    z_unit = METRE if title == "KML" else None
    return Layer(named, wkb.shapes(geometries), fields, system, unit, z_unit, drawing=title == "DGN")


def _states_no_code_page(shapefile: Entry) -> bool:
    """Whether it has no .cpg, and its .dbf names no language. Many programs write 87, for ANSI, whatever the text."""
    if (shapefile.beside(f"{shapefile.stem}.cpg") or b"").strip():
        return False
    return (shapefile.beside(f"{shapefile.stem}.dbf") or b"")[29:30] in (b"\0", b"\x57")


def _in_own_code_page(fields: dict[str, Any]) -> dict[str, Any]:
    """Fields that were read as Latin-1, decoded again by the code page that their text shows."""
    columns = [dict.fromkeys(column) for column in fields.values() if column.dtype == object]
    texts = [text for column in [fields, *columns] for text in column if isinstance(text, str) and not text.isascii()]
    stored = {text: text.encode("latin-1", "replace") for text in texts}
    if not (page := code_pages.page_of(stored.values())):
        return fields
    decoded = {text: data.decode(page, "ignore") for text, data in stored.items()}
    return {
        decoded.get(name) or name: np.array([decoded.get(cell, cell) for cell in column], object)
        if column.dtype == object
        else column
        for name, column in fields.items()
    }
