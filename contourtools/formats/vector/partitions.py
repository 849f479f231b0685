"""Split a GeoPackage or a shapefile into smaller files of the same format. Of n parts, each has every nth feature."""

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
    """Yield the bytes of up to `count` parts of a vector file, or nothing if its format cannot be split."""
    with path.open("rb") as file:
        signature = file.read(16)
    if signature == geopackage.SIGNATURE:
        yield from _split_geopackage(path, count)
    elif signature.startswith(b"\0\0\x27\x0a"):
        yield from _split_shapefile(path, count)


def _split_geopackage(path: Path, count: int) -> Iterator[bytes]:
    try:
        with closing(sqlite3.connect(":memory:", uri=True, isolation_level=None)) as database:
            database.execute("ATTACH ? AS whole", [f"{path.absolute().as_uri()}?mode=ro"])
            layers = _copy_metadata_and_list_rows(database)
            for part in range(min(count, max(map(len, layers.values()), default=0))):
                for name, rows in layers.items():
                    database.execute(f"DROP TABLE IF EXISTS main.{name}")
                    database.execute(f"CREATE TABLE main.{name} AS SELECT * FROM whole.{name} LIMIT 0")
                    copy = f"INSERT INTO main.{name} SELECT * FROM whole.{name} WHERE rowid = ?"
                    database.executemany(copy, rows[part::count, None].tolist())
                yield database.serialize()
    except sqlite3.Error as error:
        raise DataError(f"the GeoPackage is damaged or cut short ({error}); get a fresh copy") from error


def _copy_metadata_and_list_rows(database: sqlite3.Connection) -> dict[str, Any]:
    """Copy the metadata tables of the attached GeoPackage, and return the row ids of each layer.

    The result is empty if the file cannot be split, as when a layer is a view.
    """
    tables_query = "SELECT lower(name) FROM whole.sqlite_master WHERE type = 'table' AND rootpage > 0"
    tables = {name for (name,) in database.execute(tables_query)}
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
        for name in map(geopackage.quote_identifier, names)
    }


def _split_shapefile(path: Path, count: int) -> Iterator[bytes]:
    """Yield up to `count` zipped shapefiles that together hold the features of one."""
    siblings = {
        other.suffix.lower(): other for other in path.parent.iterdir() if other.stem.lower() == path.stem.lower()
    }
    if not {".shx", ".dbf"} <= siblings.keys():
        return
    index = siblings[".shx"].read_bytes()
    index_rows = np.frombuffer(index[100 : 100 + (len(index) - 100) // 8 * 8], ">u4").reshape(-1, 2).astype(np.int64)
    if len(index) < 100 or 2 * int.from_bytes(index[24:28]) != len(index):
        raise DataError("the shapefile's .shx is damaged or cut short; get a fresh copy")
    with path.open("rb") as shapes, siblings[".dbf"].open("rb") as table:
        for part in range(min(count, len(index_rows))):
            numbers = np.arange(part, len(index_rows), count)
            files = _extract_shapes(shapes, index_rows[numbers]) | {".dbf": _extract_records(table, numbers.tolist())}
            files |= {suffix: siblings[suffix].read_bytes() for suffix in (".prj", ".cpg") if suffix in siblings}
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w") as archive:
                for suffix, data in files.items():
                    archive.writestr(path.stem.encode(errors="replace").decode() + suffix, data)
            yield buffer.getvalue()


def _extract_shapes(shapes: BinaryIO, index_rows: Any) -> dict[str, bytes]:
    """Build a .shp and a .shx that hold only some shapes.

    `index_rows` are their rows in the original .shx: each record's offset and content length, in 16-bit words.
    """
    header, lengths = _read_exactly(shapes, 0, 100), index_rows[:, 1]
    records = b"".join(_read_exactly(shapes, 2 * offset, 2 * length + 8) for offset, length in index_rows.tolist())
    index = np.column_stack([50 + np.cumsum(lengths + 4) - lengths - 4, lengths]).astype(">u4").tobytes()
    return {
        suffix: header[:24] + (50 + len(body) // 2).to_bytes(4) + header[28:] + body
        for suffix, body in ((".shp", records), (".shx", index))
    }


def _extract_records(table: BinaryIO, numbers: list[int]) -> bytes:
    """Build a .dbf that holds only the records with these indices."""
    start, size = struct.unpack("<HH", _read_exactly(table, 8, 4))
    header = _read_exactly(table, 0, start)
    records = b"".join(_read_exactly(table, start + number * size, size) for number in numbers)
    return header[:4] + struct.pack("<I", len(numbers)) + header[8:] + records


def _read_exactly(file: BinaryIO, offset: int, size: int) -> bytes:
    """Read `size` bytes at `offset` in one of a shapefile's files. Raise DataError if the file is too short."""
    if offset + size > file.seek(0, io.SEEK_END):
        raise DataError(f"the shapefile's {Path(file.name).suffix} is damaged or cut short; get a fresh copy")
    file.seek(offset)
    return file.read(size)
