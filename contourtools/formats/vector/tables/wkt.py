"""A table with a column of well-known text (WKT), as ogr2ogr, QGIS, GeoPandas and PostGIS write it."""

import re

import numpy as np

from contourtools.core.errors import DataError, import_extra
from contourtools.crs import systems
from contourtools.formats import prj
from contourtools.formats.text import decode_text
from contourtools.formats.vector import wkb
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Layer, Shapes
from contourtools.formats.vector.tables import numbers
from contourtools.formats.vector.tables.rows import (
    SEPARATORS,
    TITLE_LINES,
    Row,
    cells_of,
    fill,
    require_room,
    rows_of,
    without_totals,
)
from contourtools.runtime.memory import MAX_GEOMETRY_DEPTH, require_vertices

_SRID = r"SRID=([0-9]{1,9});"
_TYPE = r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON|CURVE|SURFACE)|GEOMETRYCOLLECTION|CIRCULARSTRING|COMPOUNDCURVE"
_START = rf"(?:{_SRID})?(?P<type>{_TYPE})\s*+Z?M?\s*+\([\s(A-Z]*+[-+.0-9E]++\s+[-+.0-9]"  # up to the first y
_IN_LINE = re.compile(rf'(?:^|[\t;,|]) *+"? *+{_START}', re.IGNORECASE)
_WHOLE_CELL = re.compile(rf"{_START}.*\)", re.IGNORECASE)
_BYTES_A_VERTEX = 150  # as text, in GEOS, as well-known binary and as an array


def first_row(lines: list[str]) -> int | None:
    """The first line in which a cell begins as WKT does, if there is one near the top."""
    top = enumerate(lines[: 2 * TITLE_LINES])
    return next((number for number, line in top if _IN_LINE.search(line) and not line.startswith("#")), None)


def is_point(line: str) -> bool:
    return any(found["type"].upper() == "POINT" for found in _IN_LINE.finditer(line))


def read(entry: VectorFile, lines: list[str], first: int) -> Layer:
    separator, column = _layout(lines[first], first)
    width = len(cells_of(lines[first], separator))
    require_room(len(lines), width)
    header, start = _header(lines[:first], separator, column) or ([f"field_{n + 1}" for n in range(width)], first)
    rows = without_totals([row for row in rows_of(lines, start, separator) if row[1] != header])
    fill(rows, len(header), 1, "as in the first row")
    texts = {name: [cells[n] for _, cells in rows] for n, name in enumerate(header) if name and n != column}
    fields = numbers.parse(texts, [number for number, _ in rows])
    shapes, codes = _shapes(rows, column)
    if len(codes) > 1:
        raise DataError("the table's geometries have several SRIDs; give each CRS a file of its own")
    if codes:
        crs = f"EPSG:{codes.pop()}"
        return Layer(entry.stem, shapes, fields, crs, systems.get_ground_unit(crs))
    name = f"{entry.stem}.prj"
    if (beside := entry.beside(name)) is None:
        return Layer(entry.stem, shapes, fields)
    return Layer(entry.stem, shapes, fields, *prj.parse_prj(decode_text(beside), name))


def _layout(line: str, number: int) -> tuple[str, int]:
    """The separator that cuts a row into most cells and leaves its WKT whole, and the column of the WKT."""
    found = [
        (len(cells), separator, column)
        for separator in SEPARATORS
        for cells in [cells_of(line, separator)]
        for column in [next((n for n, cell in enumerate(cells) if _WHOLE_CELL.fullmatch(cell)), None)]
        if column is not None
    ]
    if not found:
        raise DataError(f"the WKT on line {number + 1} is cut short, or has commas and no quotation marks round it")
    return max(found, key=lambda layout: layout[0])[1:]


def _header(above: list[str], separator: str, column: int) -> tuple[list[str], int] | None:
    """The names of the columns, and the line after them. Rows with no sound geometry may lie above the first WKT."""
    for number in reversed(range(len(above))):
        cells = cells_of(above[number].lstrip("# "), separator)
        others = [cell for place, cell in enumerate(cells) if place != column]
        if others and all(re.fullmatch(r"[-+]?[0-9.,]+", cell) for cell in others):
            continue
        if len(cells) > column and cells[column] and not re.search(r"EMPTY$|^NULL$", cells[column], re.IGNORECASE):
            return cells, number + 1
    return None


def _shapes(rows: list[Row], column: int) -> tuple[Shapes, set[int]]:
    """The geometry of the rows, and the codes of the systems that it names."""
    shapely = import_extra("shapely", "gis", "reading WKT")
    require_vertices(sum(cells[column].count(",") + 1 for _, cells in rows), _BYTES_A_VERTEX)
    geometries: list[bytes | None] = []
    codes = set()
    for number, cells in rows:
        text = cells[column].upper().replace("\N{NO-BREAK SPACE}", " ")
        if named := re.match(_SRID, text):
            codes.add(int(named[1]))
            text = text[named.end() :]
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
