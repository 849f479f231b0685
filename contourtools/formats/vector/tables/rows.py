"""Cuts the lines of a table into rows and cells."""

import csv
import re
from contextlib import suppress
from unicodedata import normalize

from contourtools.core.errors import DataError, warn
from contourtools.formats.text import decode_text
from contourtools.formats.vector import field_names
from contourtools.runtime.memory import require_bytes

SEPARATORS = ("\t", ";", ",", "|")
TITLE_LINES = 20  # the most that may stand above a table

_COMMENT = re.compile(r"\s*#(?!([0-9]+|N/A|[A-Z/0]+[!?])\s*[,;|\t])")  # not point #12, or a spreadsheet's #REF!
_BYTES_A_ROW, _BYTES_A_CELL = 300, 80  # of memory, as Python objects
_LONGEST_CELL = 2**31 - 1
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "average", "mean")
_FULL_WIDTH = re.compile("[\uff0d\uff0e\uff10-\uff19]")  # the minus, point and digits of East Asian keyboards

Row = tuple[int, list[str]]  # the number of a line, and its cells


def lines_of(data: bytes, encoding: str | None) -> list[str]:
    text = decode_text(data, encoding)
    return (text if text.isascii() else _FULL_WIDTH.sub(lambda wide: normalize("NFKC", wide[0]), text)).split("\n")


def rows_of(lines: list[str], first: int, separator: str) -> list[Row]:
    """The rows from a line on, without blank ones and comments."""
    kept = ["" if _COMMENT.match(line) else line for line in lines[first:]]
    return [(number, cells) for number, cells in _split(kept, first, separator) if any(cells)]


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of one line, the last of which may run on to the next. A line that cannot be split is one cell."""
    for text in (line, f'{line}"'):
        with suppress(DataError):
            return _split([text], 0, separator)[0][1]
    return [line]


def without_totals(rows: list[Row]) -> list[Row]:
    while rows and any(field_names.normalise_name(cell[:20]) in _TOTALS for cell in rows[-1][1]):
        warn(f"line {rows.pop()[0]} of the table is taken for a summary, and left out")
    return rows


def require_room(rows: int, columns: int) -> None:
    needed = rows * (_BYTES_A_ROW + _BYTES_A_CELL * columns)
    require_bytes(needed, f"a table of {rows:,} lines", "convert it to GeoPackage with ogr2ogr, or split it")


def fill(rows: list[Row], columns: int, fewest: int, advice: str) -> None:
    """Give short rows blank cells. A row that is too long, or has less than the fewest cells, is refused."""
    for number, cells in rows:
        if any(cells[columns:]) or len(cells) < fewest:
            raise DataError(f"line {number} has {len(cells)} columns; expected {columns} {advice}")
        cells += [""] * (columns - len(cells))


def _split(lines: list[str], skipped: int, separator: str) -> list[Row]:
    """Each row, with the line on which it ends: a quoted cell may hold several."""
    if separator == " ":
        return [(number, [cell.strip('"') for cell in line.split()]) for number, line in enumerate(lines, skipped + 1)]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    usual_limit = csv.field_size_limit(_LONGEST_CELL)  # the WKT of one contour may be far past the usual 128 kB
    try:
        return [(skipped + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        line = skipped + reader.line_num
        raise DataError(f"the table's quotation marks do not pair up, at or before line {line}") from error
    finally:
        csv.field_size_limit(usual_limit)
