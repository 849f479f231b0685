"""Read a GeoPackage through SQLite, which takes less time than GDAL takes to load."""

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
_MAX_STEPS_PER_BYTE = 200  # SQLite instructions: ample for a real view, but stops one that never finishes
_BYTES_PER_STORED_BYTE, _BYTES_PER_VALUE = 6, 120  # of memory, while a table is read
_LAYERS_QUERY = """
    SELECT table_name, column_name, organization, organization_coordsys_id, {definition}
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name
"""


def recognises(file: VectorFile) -> bool:
    """Return whether a file is an SQLite database."""
    return file.data.startswith(SIGNATURE)


def read(file: VectorFile) -> list[Layer]:
    """Read each feature table of a GeoPackage as a layer. A file with arcs is passed to GDAL."""
    try:
        with closing(_connect(file)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            _limit_queries(database)
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'gpkg_geometry_columns'").fetchone():
                raise NoContours("this SQLite database is not a GeoPackage of features; convert it with ogr2ogr")
            layers = database.execute(_LAYERS_QUERY.format(definition=_choose_wkt_column(database))).fetchall()
            return [_read_layer(database, *map(str, row)) for row in layers]
    except wkb.CurvedGeometryError:
        from contourtools.formats.vector import gdal_vectors

        return gdal_vectors.read(file)
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise DataError(f"the GeoPackage is damaged or cut short ({error}); get a fresh copy") from error
    except MemoryError as error:  # SQLite also raises this for a record that claims a huge size
        raise DataError("the GeoPackage is damaged, or too large for the memory; get a fresh copy") from error


def _connect(file: VectorFile) -> sqlite3.Connection:
    """Open the database read-only, or open a copy in memory if SQLite would have to create files beside it."""
    uses_wal = file.data[18:20] == b"\2\2"  # a GIS that has the file open keeps its latest edits in a log beside it
    if file.address and (not uses_wal or Path(f"{file.address}-wal").exists()):
        return sqlite3.connect(f"{Path(file.address).as_uri()}?mode=ro", uri=True)
    database = sqlite3.connect(":memory:")
    database.deserialize(file.data[:18] + b"\1\1" + file.data[20:])
    return database


def _limit_queries(database: sqlite3.Connection) -> None:
    """Limit a query's steps and a value's length according to the file's size, since a view may never end."""
    size = math.prod(database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
    database.set_progress_handler(lambda: 1, min(_MAX_STEPS_PER_BYTE * size, 2**31 - 1))
    database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, min(size, 2**31 - 1))


def _choose_wkt_column(database: sqlite3.Connection) -> str:
    """Return the SQL expression for a CRS's WKT. WKT 2 has its own column, and the usual one then says 'undefined'."""
    columns = {name for (name,) in database.execute("SELECT name FROM pragma_table_info('gpkg_spatial_ref_sys')")}
    return (
        "iif(instr(definition, '['), definition, definition_12_063)" if "definition_12_063" in columns else "definition"
    )


def quote_identifier(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def _require_memory(database: sqlite3.Connection, table: str) -> None:
    columns = [quote_identifier(row[0]) for row in database.execute("SELECT name FROM pragma_table_xinfo(?)", [table])]
    lengths = "".join(f", total(length({column}))" for column in columns)
    rows, *sizes = database.execute(f"SELECT count(*){lengths} FROM {quote_identifier(table)}").fetchone()
    needed = _BYTES_PER_STORED_BYTE * sum(sizes) + _BYTES_PER_VALUE * rows * len(columns)
    require_bytes(needed, f"reading the layer {table}", "split it into smaller files")


def _read_layer(database: sqlite3.Connection, table: str, column: str, authority: str, code: str, wkt: str) -> Layer:
    """Read a feature table, given its geometry column and the authority, code and WKT of its CRS."""
    _require_memory(database, table)
    cursor = database.execute(f"SELECT * FROM {quote_identifier(table)}")
    names = [description[0] for description in cursor.description]
    fields = dict(zip(names, list(zip(*cursor.fetchall(), strict=True)) or [()] * len(names), strict=True))
    geometries = fields.pop(next((name for name in names if name.lower() == column.lower()), ""), ())
    shapes = wkb.parse_geometries(map(_strip_geometry_header, geometries))
    if authority.upper() in ("EPSG", "ESRI"):
        name = f"{authority.upper()}:{code}"
        return Layer(table, shapes, fields, name, systems.get_ground_unit(name) or systems.get_ground_unit(wkt))
    if "[" not in wkt or wkt.startswith(("LOCAL_CS", "ENGCRS")):
        return Layer(table, shapes, fields)
    return Layer(table, shapes, fields, " ".join(wkt.split()), systems.get_ground_unit(wkt))


def _strip_geometry_header(blob: object) -> memoryview | None:
    if blob is None:
        return None
    if not isinstance(blob, bytes) or len(blob) < 8 or blob[:2] != b"GP":
        raise DataError("a geometry in the GeoPackage is damaged; get a fresh copy")
    return memoryview(blob)[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
