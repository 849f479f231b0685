"""GeoPackage, read through SQLite: in less time than GDAL takes to load."""

import math
import sqlite3
from contextlib import closing
from pathlib import Path

from contourtools.core.errors import DataError
from contourtools.crs import systems
from contourtools.formats.vector import wkb
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.layers import Layer
from contourtools.runtime.memory import require_bytes

SIGNATURE = b"SQLite format 3\0"
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)
_STEPS_A_BYTE = 200  # of SQLite's machine: ample for any real view, and an end to one that never finishes
_GROWTH, _BYTES_A_VALUE = 6, 120  # the memory that reading takes: for each byte of a table, and for each cell
_LAYERS = """
    SELECT table_name, column_name, organization, organization_coordsys_id, {definition}
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name
"""


def recognises(entry: VectorFile) -> bool:
    return entry.data.startswith(SIGNATURE)


def read(entry: VectorFile) -> list[Layer]:
    try:
        with closing(_connect(entry)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            _restrain(database)
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns'").fetchone():
                raise NoContours("this SQLite database is not a GeoPackage of features; convert it with ogr2ogr")
            layers = database.execute(_LAYERS.format(definition=_definition(database))).fetchall()
            return [_layer(database, *map(str, row)) for row in layers]
    except wkb.Curved:
        from contourtools.formats.vector import gdal_vectors

        return gdal_vectors.read(entry)
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise DataError(f"the GeoPackage is damaged or cut short ({error}); get a fresh copy") from error
    except MemoryError as error:  # which is also how SQLite refuses a record that claims to be vast
        raise DataError("the GeoPackage is damaged, or too large for the memory; get a fresh copy") from error


def _connect(entry: VectorFile) -> sqlite3.Connection:
    """Open the file itself if it can be read without writing beside it, and else a copy in memory."""
    logged = entry.data[18:20] == b"\2\2"  # a GIS that has the file open keeps its latest edits in a log beside it
    if entry.address and (not logged or Path(f"{entry.address}-wal").exists()):
        return sqlite3.connect(f"{Path(entry.address).as_uri()}?mode=ro", uri=True)
    database = sqlite3.connect(":memory:")
    database.deserialize(entry.data[:18] + b"\1\1" + entry.data[20:])
    return database


def _restrain(database: sqlite3.Connection) -> None:
    """Limit the steps of a query and the length of a value by the file's size, since a view may never end."""
    size = math.prod(database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
    database.set_progress_handler(lambda: 1, min(_STEPS_A_BYTE * size, 2**31 - 1))
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(size, 2**31 - 1))


def _definition(database: sqlite3.Connection) -> str:
    """The SQL for a CRS's WKT. One that needs WKT 2 is 'undefined' in the usual column, and has a column of its own."""
    columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info('gpkg_spatial_ref_sys')")}
    return (
        "iif(instr(definition, '['), definition, definition_12_063)" if "definition_12_063" in columns else "definition"
    )


def quoted(name: str) -> str:
    """A table's or a column's name, for SQL."""
    return '"{}"'.format(name.replace('"', '""'))


def _require_room(database: sqlite3.Connection, table: str) -> None:
    columns = [quoted(row[0]) for row in database.execute("SELECT name FROM pragma_table_xinfo(?)", [table])]
    lengths = "".join(f", total(length({column}))" for column in columns)
    rows, *sizes = database.execute(f"SELECT count(*){lengths} FROM {quoted(table)}").fetchone()
    needed = _GROWTH * sum(sizes) + _BYTES_A_VALUE * rows * len(columns)
    require_bytes(needed, f"reading the layer {table}", "split it into smaller files")


def _layer(database: sqlite3.Connection, table: str, column: str, authority: str, code: str, wkt: str) -> Layer:
    _require_room(database, table)
    cursor = database.execute(f"SELECT * FROM {quoted(table)}")
    names = [description[0] for description in cursor.description]
    fields = dict(zip(names, list(zip(*cursor.fetchall(), strict=True)) or [()] * len(names), strict=True))
    geometries = fields.pop(next((name for name in names if name.lower() == column.lower()), ""), ())
    shapes = wkb.parse_geometries(map(_geometry, geometries))
    if authority.upper() in ("EPSG", "ESRI"):
        name = f"{authority.upper()}:{code}"
        return Layer(table, shapes, fields, name, systems.get_ground_unit(name) or systems.get_ground_unit(wkt))
    if "[" not in wkt or wkt.startswith(("LOCAL_CS", "ENGCRS")):
        return Layer(table, shapes, fields)
    return Layer(table, shapes, fields, " ".join(wkt.split()), systems.get_ground_unit(wkt))


def _geometry(blob: object) -> memoryview | None:
    """The well-known binary behind GeoPackage's own header."""
    if blob is None:
        return None
    if not isinstance(blob, bytes) or len(blob) < 8 or blob[:2] != b"GP":
        raise DataError("a geometry in the GeoPackage is damaged; get a fresh copy")
    return memoryview(blob)[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
