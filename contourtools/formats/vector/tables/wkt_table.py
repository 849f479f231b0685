"""Read a table with a column of well-known text (WKT), as ogr2ogr, QGIS, GeoPandas and PostGIS write it."""

import re

import numpy as np

from contourtools.core.errors import DataError, import_extra
from contourtools.crs import systems
from contourtools.formats import prj
from contourtools.formats.text import decode_text
from contourtools.formats.vector import wkb
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Layer, Shapes
from contourtools.formats.vector.tables import table_text
from contourtools.formats.vector.tables.table_text import Row
from contourtools.runtime.memory import MAX_GEOMETRY_DEPTH, require_vertices

_SRID = r"SRID=([0-9]{1,9});"
_TYPE = r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON|CURVE|SURFACE)|GEOMETRYCOLLECTION|CIRCULARSTRING|COMPOUNDCURVE"
_START = rf"(?:{_SRID})?(?P<type>{_TYPE})\s*+Z?M?\s*+\([\s(A-Z]*+[-+.0-9E]++\s+[-+.0-9]"  # up to the first y
_IN_LINE = re.compile(rf'(?:^|[\t;,|]) *+"? *+{_START}', re.IGNORECASE)
_WHOLE_CELL = re.compile(rf"{_START}.*\)", re.IGNORECASE)
_BYTES_PER_VERTEX = 150  # as text, in GEOS, as well-known binary and as an array


def find_first_wkt_row(lines: list[str]) -> int | None:
    """Return the index of the first line near the top that has a cell of WKT, or None."""
    top = enumerate(lines[: 2 * table_text.MAX_TITLE_LINES])
    return next((number for number, line in top if _IN_LINE.search(line) and not line.startswith("#")), None)


def has_wkt_point(line: str) -> bool:
    """Return whether a line has a cell with a WKT POINT."""
    return any(found["type"].upper() == "POINT" for found in _IN_LINE.finditer(line))


def read_wkt_table(file: VectorFile, lines: list[str], first: int) -> Layer:
    """Read a table whose first WKT is in line `first` as a layer. Its CRS comes from an SRID or a .prj file."""
    separator, column = _detect_layout(lines[first], first)
    width = len(table_text.split_cells(lines[first], separator))
    table_text.require_table_memory(len(lines), width)
    default_header = [f"field_{index + 1}" for index in range(width)]
    header, start = _find_header(lines[:first], separator, column) or (default_header, first)
    rows = table_text.drop_summary_rows(
        [row for row in table_text.split_rows(lines, start, separator) if row[1] != header]
    )
    table_text.pad_rows(rows, len(header), 1, "as in the first row")
    texts = {name: [cells[index] for _, cells in rows] for index, name in enumerate(header) if name and index != column}
    fields = table_text.parse_columns(texts, [number for number, _ in rows])
    shapes, codes = _parse_wkt_column(rows, column)
    if len(codes) > 1:
        raise DataError("the table's geometries have several SRIDs; give each CRS a file of its own")
    if codes:
        crs = f"EPSG:{codes.pop()}"
        return Layer(file.stem, shapes, fields, crs, systems.get_ground_unit(crs))
    name = f"{file.stem}.prj"
    if (projection := file.read_sibling(name)) is None:
        return Layer(file.stem, shapes, fields)
    return Layer(file.stem, shapes, fields, *prj.parse_prj(decode_text(projection), name))


def _detect_layout(line: str, number: int) -> tuple[str, int]:
    """Return the separator that splits a line into the most cells while keeping its WKT whole, and the WKT's column."""
    found = [
        (len(cells), separator, column)
        for separator in table_text.SEPARATORS
        for cells in [table_text.split_cells(line, separator)]
        for column in [next((index for index, cell in enumerate(cells) if _WHOLE_CELL.fullmatch(cell)), None)]
        if column is not None
    ]
    if not found:
        raise DataError(f"the WKT on line {number + 1} is cut short, or has commas and no quotation marks around it")
    return max(found, key=lambda layout: layout[0])[1:]


def _find_header(above: list[str], separator: str, column: int) -> tuple[list[str], int] | None:
    """Find the header among the lines above the first WKT, skipping rows that have no valid geometry.

    Return the column names and the index of the next line, or None.
    """
    for number in reversed(range(len(above))):
        cells = table_text.split_cells(above[number].lstrip("# "), separator)
        others = [cell for index, cell in enumerate(cells) if index != column]
        if others and all(re.fullmatch(r"[-+]?[0-9.,]+", cell) for cell in others):
            continue
        if len(cells) > column and cells[column] and not re.search(r"EMPTY$|^NULL$", cells[column], re.IGNORECASE):
            return cells, number + 1
    return None


def _parse_wkt_column(rows: list[Row], column: int) -> tuple[Shapes, set[int]]:
    """Parse the WKT in one column. Return the shapes and the set of SRIDs that they name."""
    shapely = import_extra("shapely", "gis", "reading WKT")
    require_vertices(sum(cells[column].count(",") + 1 for _, cells in rows), _BYTES_PER_VERTEX)
    geometries: list[bytes | None] = []
    codes = set()
    for number, cells in rows:
        text = cells[column].upper().replace("\N{NO-BREAK SPACE}", " ")
        if srid := re.match(_SRID, text):
            codes.add(int(srid[1]))
            text = text[srid.end() :]
        if text.count("COLLECTION") > MAX_GEOMETRY_DEPTH:  # GEOS would follow them until its stack ran out
            raise DataError(f"line {number} has more than {MAX_GEOMETRY_DEPTH} collections in one geometry; flatten it")
        try:
            if "CURVE" in text or "CIRCULAR" in text:
                raise DataError(f"line {number} has arcs; convert the table to GeoPackage with ogr2ogr")
            with np.errstate(all="ignore"):
                geometries.append(None if text in ("", "NULL") else shapely.to_wkb(shapely.from_wkt(text)))
        except shapely.errors.ShapelyError as error:
            raise DataError(f"the WKT on line {number} is damaged ({str(error).strip()[:80]})") from error
    return wkb.parse_geometries(geometries), codes - {0}
