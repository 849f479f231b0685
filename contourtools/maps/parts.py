"""Reads a map a part at a time, so that a GeoPackage or a shapefile may be larger than the memory.

A large file is dealt out like cards into small ones of its own format, in memory, which the usual readers then
read. Every part is a fair sample of each layer, so the readers find the heights of all in the same place.
"""

import io
import sqlite3
import struct
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, about
from contourtools.formats.vector import geopackage
from contourtools.formats.vector.entries import NoContours, NoSuchField
from contourtools.maps.reading import read_contours, read_water

PART_BYTES = 32 << 20


def read_parts(path: Path, water: str | None = None, **options: Any) -> Iterator[Contours]:
    """The parts of a map, by the options of `read_contours`; or those of a file of `water` of that kind.

    Unlike `read_contours`, this accepts a map that has nothing but water.
    """
    refusal, empty = None, True
    for file in _dealt(path):
        try:
            parts = read_water(file, water) if water else _contours_in(file, options)
        except (NoContours, NoSuchField) as reason:
            refusal, parts = refusal or reason.with_traceback(None), _named_water_in(file)
        empty = empty and not parts
        yield from parts
    if refusal and empty:
        raise refusal


def _contours_in(file: Path | BinaryIO, options: dict[str, Any]) -> list[Contours]:
    """Polygons with heights pass for contours when they are alone in a file. Here lakes with levels must not."""
    found = read_contours(file, **options)
    vertices, starts = found.lines.vertices, found.lines.starts
    closed = np.array_equal(vertices[starts[:-1]], vertices[starts[1:] - 1])
    rings_alone = closed and not (len(found.spots) or found.water or options.get("layer"))
    return (_named_water_in(file) if rings_alone else []) or [found]


def _named_water_in(file: Path | BinaryIO) -> list[Contours]:
    if not isinstance(file, Path):
        file.seek(0)
    return read_water(file, None)


def _dealt(path: Path) -> Iterator[Path | BinaryIO]:
    count = -(-path.stat().st_size // PART_BYTES) if path.is_file() else 1
    dealt = False
    with about(str(path)):
        for data in _hands(path, count) if count > 1 else ():
            file, dealt = io.BytesIO(data), True
            file.name = str(path)
            yield file
    if not dealt:
        yield path


def _hands(path: Path, count: int) -> Iterator[bytes]:
    """Nothing, for a file that cannot be dealt."""
    with path.open("rb") as file:
        signature = file.read(16)
    if signature == geopackage.SIGNATURE:
        yield from _geopackages(path, count)
    elif signature.startswith(b"\0\0\x27\x0a"):
        yield from _shapefiles(path, count)


def _geopackages(path: Path, count: int) -> Iterator[bytes]:
    try:
        with closing(sqlite3.connect(":memory:", uri=True, isolation_level=None)) as database:
            database.execute("ATTACH ? AS whole", [f"{path.absolute().as_uri()}?mode=ro"])
            layers = _rows_of_layers(database)
            for hand in range(min(count, max(map(len, layers.values()), default=0))):
                for name, rows in layers.items():
                    database.execute(f"DROP TABLE IF EXISTS main.{name}")
                    database.execute(f"CREATE TABLE main.{name} AS SELECT * FROM whole.{name} LIMIT 0")
                    copy = f"INSERT INTO main.{name} SELECT * FROM whole.{name} WHERE rowid = ?"
                    database.executemany(copy, rows[hand::count, None].tolist())
                yield database.serialize()
    except sqlite3.Error as error:
        raise DataError(f"the GeoPackage is damaged or cut short ({error}); get a fresh copy") from error


def _rows_of_layers(database: sqlite3.Connection) -> dict[str, Any]:
    """Copies the tables that describe the layers, and gives each layer's row numbers; none if any is a view."""
    plain = "SELECT lower(name) FROM whole.sqlite_master WHERE type = 'table' AND rootpage > 0"
    tables = {name for (name,) in database.execute(plain)}
    descriptions = ("gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys")
    if not tables.issuperset(descriptions):
        return {}
    database.execute("PRAGMA main.application_id = 0x47504B47")
    for name in descriptions:
        database.execute(f"CREATE TABLE main.{name} AS SELECT * FROM whole.{name}")
    names = [str(name) for (name,) in database.execute("SELECT table_name FROM gpkg_geometry_columns")]
    if not tables.issuperset(map(str.lower, names)):
        return {}
    return {
        name: np.fromiter((row for (row,) in database.execute(f"SELECT rowid FROM whole.{name}")), np.int64)
        for name in map(geopackage.quoted, names)
    }


def _shapefiles(path: Path, count: int) -> Iterator[bytes]:
    """Each as a zip."""
    beside = {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem.lower() == path.stem.lower()}
    if not {".shx", ".dbf"} <= beside.keys():
        return
    index = beside[".shx"].read_bytes()
    places = np.frombuffer(index[100 : 100 + (len(index) - 100) // 8 * 8], ">u4").reshape(-1, 2).astype(np.int64)
    if len(index) < 100 or 2 * int.from_bytes(index[24:28]) != len(index):
        raise DataError("the shapefile's .shx is damaged or cut short; get a fresh copy")
    with path.open("rb") as shapes, beside[".dbf"].open("rb") as table:
        for hand in range(min(count, len(places))):
            numbers = np.arange(hand, len(places), count)
            files = _shapes_at(shapes, places[numbers]) | {".dbf": _records_at(table, numbers.tolist())}
            files |= {suffix: beside[suffix].read_bytes() for suffix in (".prj", ".cpg") if suffix in beside}
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for suffix, data in files.items():
                    archive.writestr(path.stem.encode(errors="replace").decode() + suffix, data)
            yield buffer.getvalue()


def _shapes_at(shapes: BinaryIO, places: Any) -> dict[str, bytes]:
    """`places` are rows of the .shx: a record's offset, and the length of all but its header, in pairs of bytes."""
    header, lengths = _read(shapes, 0, 100), places[:, 1]
    records = b"".join(_read(shapes, 2 * offset, 2 * length + 8) for offset, length in places.tolist())
    index = np.column_stack([50 + np.cumsum(lengths + 4) - lengths - 4, lengths]).astype(">u4").tobytes()
    return {
        suffix: header[:24] + (50 + len(body) // 2).to_bytes(4) + header[28:] + body
        for suffix, body in ((".shp", records), (".shx", index))
    }


def _records_at(table: BinaryIO, numbers: list[int]) -> bytes:
    start, size = struct.unpack("<HH", _read(table, 8, 4))
    header = _read(table, 0, start)
    records = b"".join(_read(table, start + number * size, size) for number in numbers)
    return header[:4] + struct.pack("<I", len(numbers)) + header[8:] + records


def _read(file: BinaryIO, offset: int, size: int) -> bytes:
    if offset + size > file.seek(0, io.SEEK_END):
        raise DataError(f"the shapefile's {Path(file.name).suffix} is damaged or cut short; get a fresh copy")
    file.seek(offset)
    return file.read(size)
