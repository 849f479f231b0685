"""Spot heights as a table of text: x, y and z, with or without a header, as spreadsheets and surveyors save them."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from contourtools.core.errors import DataError, warn
from contourtools.core.units import DEGREE
from contourtools.crs import systems
from contourtools.formats.files import decode_text
from contourtools.formats.vector import fields, table_numbers
from contourtools.formats.vector.entries import Entry, NoContours
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.runtime.limits import require_bytes

_AXIS = r"(?:point|coord|utm)?(?:{})(?:coord|coordinate)?(?:m|ft|deg|dd)?"
_DEGREES = ("lon|long|lng|longitude", "lat|latitude")
_PLANE = (("x", "y"), ("east|easting|rechtswert", "north|northing|hochwert"))
# Names that belong together, in order of trust: N alone may number the points.
_AXES = ((*_PLANE, _DEGREES), (("e", "n"),), (("x|e|east|easting", "y|north|northing"),))
_SEPARATORS = ("\t", ";", ",", "|", " ")
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "average", "mean")
_COMMENT = re.compile(r"\s*#(?![0-9]+\s*[,;|\t])")
_TITLE_LINES = 20
_BYTES_A_ROW, _BYTES_A_CELL = 300, 80  # of memory, as Python objects

Row = tuple[int, list[str]]  # the number of a line, and its cells


def recognises(entry: Entry, fewest: int = 3) -> bool:
    return _layout(decode_text(entry.data[:8192]).split("\n"), fewest) is not None


def read(entry: Entry, fewest: int = 3) -> list[Layer]:
    """`fewest` is the least number of columns: 2 admits points that have no height."""
    _require_room(max(map(entry.data.count, (b"\n", b"\r"))), fewest)
    lines = decode_text(entry.data).split("\n")
    separator, first, headed = _layout(lines, fewest) or (",", 0, False)
    header = _cells(lines[first].lstrip("# "), separator) if headed else ["x", "y", "z"]
    _require_room(len(lines), len(header))
    if not headed:
        _require_title(lines[:first], separator, fewest)
    rows = _without_totals([row for row in _rows(lines, first + headed, separator) if row[1] != header])
    if rows and not re.search("[0-9]", "".join(rows[0][1])):
        header = _with_units(header, rows.pop(0)[1])
    if not rows:
        raise NoContours("the table has no rows")
    _require_shape(rows, len(header), headed, fewest)
    return [_layer(entry.stem, header, rows)]


def _layer(title: str, header: list[str], rows: list[Row]) -> Layer:
    x, y, in_degrees = _axes(header) or (0, 1, False)
    axes = header[x], header[y]
    if twice := next(
        (name for name in header if header.count(name) > 1 and (name in axes or fields.is_height_name(name))), None
    ):
        raise DataError(f"the table has several columns named {twice}; remove or rename all but one")
    texts = {name: [cells[index] for _, cells in rows] for index, name in enumerate(header) if name}
    numeric = {name: cells for name, cells in texts.items() if name in axes or _is_plain_height(name, cells)}
    numbers = table_numbers.parse(numeric, [number for number, _ in rows])
    vertices = np.column_stack([numbers[axes[0]], numbers[axes[1]], np.full(len(rows), np.nan)])
    if len(unplaced := np.flatnonzero(~np.isfinite(vertices[:, :2]).all(axis=1))):
        raise DataError(f"line {rows[unplaced[0]][0]} has no position; give its {' and '.join(axes)}, or remove it")
    shapes = Shapes(vertices, np.arange(len(rows) + 1), np.arange(len(rows)), np.full(len(rows), Kind.POINT))
    table = {name: numbers.get(name, cells) for name, cells in texts.items() if name not in axes}
    return Layer(title, shapes, table, *((systems.WGS84, DEGREE) if in_degrees else ()))


def _require_room(rows: int, columns: int) -> None:
    needed = rows * (_BYTES_A_ROW + _BYTES_A_CELL * columns)
    require_bytes(needed, f"a table of {rows:,} lines", "convert it to GeoPackage with ogr2ogr, or split it")


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    """Each row, and the line on which it ends: a quoted cell may hold several."""
    if separator == " ":
        yield from ((number, [cell.strip('"') for cell in line.split()]) for number, line in enumerate(lines, 1))
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        yield from ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    except csv.Error as error:
        raise DataError(f"the table's quotation marks do not pair up, at or before line {reader.line_num}") from error


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(_split([line], separator))[1]
    except DataError:
        return [line]


def _axes(header: list[str]) -> tuple[int, int, bool] | None:
    """The columns of x and y, and whether they are in degrees. Of two pairs that are trusted alike, the first."""
    names = [fields.plain(name) for name in header]
    for pairs in _AXES:
        found = [(_column_named(names, x), _column_named(names, y), (x, y) == _DEGREES) for x, y in pairs]
        if whole := [(x, y, in_degrees) for x, y, in_degrees in found if x is not None and y is not None]:
            return min(whole)
    return None


def _column_named(names: list[str], spellings: str) -> int | None:
    pattern = re.compile(_AXIS.format(spellings))
    return next((index for index, name in enumerate(names) if pattern.fullmatch(name)), None)


def _layout(lines: list[str], fewest: int) -> tuple[str, int, bool] | None:
    """The separator, the line on which the table begins, and whether that is a header."""
    for number, line in enumerate(lines[:_TITLE_LINES]):
        for separator in _SEPARATORS:
            cells = _cells(line.rstrip(separator), separator)
            if len(cells) >= fewest and _axes(cells):
                return separator, number, True
            if len(cells) >= fewest and all(map(table_numbers.NUMBER.fullmatch, cells)):
                return separator, number, False
    return None


def _require_title(lines: list[str], separator: str, fewest: int) -> None:
    """What stands above a table with no header must not be a header that was not understood, or a bad row."""
    for number, cells in _rows(lines, 0, separator):
        if sum(map(bool, cells)) >= fewest and (separator != " " or table_numbers.NUMBER.fullmatch(cells[0])):
            count, names = ("three", "x, y and z") if fewest == 3 else ("two", "x and y")
            raise DataError(f"line {number} is neither {count} numbers nor a header that names the columns {names}")


def _rows(lines: list[str], first: int, separator: str) -> list[Row]:
    """Without blank rows and comments. #12 is a point's number, not a comment."""
    kept = ["" if _COMMENT.match(line) else line for line in lines[first:]]
    return [(first + number, cells) for number, cells in _split(kept, separator) if any(cells)]


def _with_units(header: list[str], units: list[str]) -> list[str]:
    """The names of the heights take the units that a row under them gives."""
    return [
        f"{name} {unit}" if not fields.unit_in_name(name) and fields.is_height_name(f"{name} {unit}") and unit else name
        for name, unit in zip(header, [*units, *[""] * len(header)], strict=False)
    ]


def _without_totals(rows: list[Row]) -> list[Row]:
    while rows and any(fields.plain(cell) in _TOTALS for cell in rows[-1][1]):
        warn(f"line {rows.pop()[0]} of the table is taken for a summary, and left out")
    return rows


def _require_shape(rows: list[Row], columns: int, headed: bool, fewest: int) -> None:
    for number, cells in rows:
        if any(cells[columns:]) or len(cells) < fewest:
            advice = "as in the header" if headed else "of x, y and z, or a header that names them"
            raise DataError(f"line {number} has {len(cells)} columns; expected {columns} {advice}")
        cells += [""] * (columns - len(cells))


def _is_plain_height(name: str, cells: list[str]) -> bool:
    """Heights that carry their unit stay text."""
    return fields.is_height_name(name) and not any(re.search(r"[0-9] ?(m|ft)$", cell) for cell in cells[:20])
