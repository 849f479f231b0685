"""Splits a GeoPackage or a shapefile into small files of its own format. Of n parts, each has every nth feature."""

import io
import sqlite3
import struct
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from contourtools.core.errors import DataError
from contourtools.formats.vector import geopackage


def split_file(path: Path, count: int) -> Iterator[bytes]:
    """The bytes of each part, or nothing for a format that cannot be split."""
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
            for part in range(min(count, max(map(len, layers.values()), default=0))):
                for name, rows in layers.items():
                    database.execute(f"DROP TABLE IF EXISTS main.{name}")
                    database.execute(f"CREATE TABLE main.{name} AS SELECT * FROM whole.{name} LIMIT 0")
                    copy = f"INSERT INTO main.{name} SELECT * FROM whole.{name} WHERE rowid = ?"
                    database.executemany(copy, rows[part::count, None].tolist())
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
    """Each part as a zip of its files."""
    beside = {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem.lower() == path.stem.lower()}
    if not {".shx", ".dbf"} <= beside.keys():
        return
    index = beside[".shx"].read_bytes()
    index_rows = np.frombuffer(index[100 : 100 + (len(index) - 100) // 8 * 8], ">u4").reshape(-1, 2).astype(np.int64)
    if len(index) < 100 or 2 * int.from_bytes(index[24:28]) != len(index):
        raise DataError("the shapefile's .shx is damaged or cut short; get a fresh copy")
    with path.open("rb") as shapes, beside[".dbf"].open("rb") as table:
        for part in range(min(count, len(index_rows))):
            numbers = np.arange(part, len(index_rows), count)
            files = _shapes_at(shapes, index_rows[numbers]) | {".dbf": _records_at(table, numbers.tolist())}
            files |= {suffix: beside[suffix].read_bytes() for suffix in (".prj", ".cpg") if suffix in beside}
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for suffix, data in files.items():
                    archive.writestr(path.stem.encode(errors="replace").decode() + suffix, data)
            yield buffer.getvalue()


def _shapes_at(shapes: BinaryIO, index_rows: Any) -> dict[str, bytes]:
    """`index_rows` are rows of the .shx: a record's offset, and the length of all but its header, in pairs of bytes."""
    header, lengths = _read(shapes, 0, 100), index_rows[:, 1]
    records = b"".join(_read(shapes, 2 * offset, 2 * length + 8) for offset, length in index_rows.tolist())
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
