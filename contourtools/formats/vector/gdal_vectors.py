"""Reads vector files with GDAL, through pyogrio.

Some of GDAL's drivers follow what a file says to other files and to servers. So a file reaches GDAL only if it has
the signature of a format in `gdal_formats`, and then as a copy in memory, away from its neighbours. While GDAL
reads, it has no other driver than that format's, and is offline.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.units import METRE
from contourtools.crs import systems
from contourtools.formats.files import decode_text
from contourtools.formats.plain_names import plain_name
from contourtools.formats.vector import code_pages, gdal_formats, truncation, wkb
from contourtools.formats.vector.entries import Entry
from contourtools.formats.vector.gdal_formats import Format
from contourtools.formats.vector.layers import Layer
from contourtools.runtime.memory import require_bytes
from contourtools.runtime.offline import gdal_offline

_COPY = "pyogrio"  # how the name of a copy in memory begins, and so that of a layer which is named after its file
_GROWTH = 8  # the memory that reading takes, as a multiple of a file's size


def recognises(entry: Entry) -> bool:
    return gdal_formats.format_of(entry) is not None


def read(entry: Entry) -> list[Layer]:
    form = gdal_formats.format_of(entry) or gdal_formats.GEOPACKAGE
    with _reachable(_data_set(entry, form)) as data_set, _pyogrio(form) as pyogrio:
        # Layers are asked for by number: one that is named after its file has a new name in each copy.
        listed = [(number, name) for number, (name, geometry) in enumerate(pyogrio.list_layers(data_set)) if geometry]
        tables = [(name, pyogrio.raw.read(data_set, layer=number, datetime_as_string=True)) for number, name in listed]
    layers = [_layer(entry, form, name, table) for name, table in tables]
    for layer in layers if form is gdal_formats.GMT else ():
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


def _data_set(entry: Entry, form: Format) -> bytes | str:
    """What GDAL is to open: the bytes of one file, those of a zip of several, or a geodatabase's address."""
    if form is gdal_formats.GEODATABASE:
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


def _layer(entry: Entry, form: Format, name: str, table: tuple[Any, ...]) -> Layer:
    description, _, geometries, columns = table
    crs = description["crs"] and " ".join(description["crs"].split())
    fields = dict(zip(description["fields"], columns, strict=True))
    if form is gdal_formats.SHAPEFILE and gdal_formats.states_no_code_page(entry):
        fields = _in_own_code_page(fields)
    return Layer(
        entry.stem if name.startswith(_COPY) else name,
        wkb.shapes(geometries),
        fields,
        crs,
        systems.get_ground_unit(crs),
        z_unit=METRE if form is gdal_formats.KML else None,
        drawing=form is gdal_formats.DGN,
    )


def _in_own_code_page(fields: dict[str, Any]) -> dict[str, Any]:
    """Fields that were read as Latin-1, decoded again by the code page that their text shows."""
    columns = [dict.fromkeys(column) for column in fields.values() if column.dtype == object]
    texts = [text for column in [fields, *columns] for text in column if isinstance(text, str) and not text.isascii()]
    stored = {text: text.encode("latin-1", "replace") for text in texts}
    if not (page := code_pages.page_of(stored.values())):
        return fields
    decoded = {text: data.decode(page, "ignore") for text, data in stored.items()}
    for column in (column for column in fields.values() if column.dtype == object):
        column[:] = [decoded.get(cell, cell) for cell in column]
    return {decoded.get(name) or name: column for name, column in fields.items()}
