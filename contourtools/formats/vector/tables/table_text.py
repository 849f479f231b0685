"""Split a text table into rows and cells, and parse its numbers in the locale in which it was saved."""

import csv
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any
from unicodedata import normalize

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, warn
from contourtools.core.validation import MAX_SIZE
from contourtools.formats.text import decode_text
from contourtools.formats.vector import field_names
from contourtools.runtime.memory import require_bytes

SEPARATORS = ("\t", ";", ",", "|")
MAX_TITLE_LINES = 20  # the maximum number of lines above a table's first row

_COMMENT = re.compile(r"\s*#(?!([0-9]+|N/A|[A-Z/0]+[!?])\s*[,;|\t])")  # not point #12, or a spreadsheet's #REF!
_BYTES_PER_ROW, _BYTES_PER_CELL = 300, 80  # of memory, as Python objects
_MAX_CELL_LENGTH = 2**31 - 1
_SUMS, _MEANS = ("total", "totals", "grandtotal", "sum", "summe"), ("average", "mean")
_FULL_WIDTH = re.compile("[\uff0d\uff0e\uff10-\uff19]")  # the minus, point and digits of East Asian keyboards

Row = tuple[int, list[str]]  # the number of a line, and its cells

_PLAIN = re.compile(r"[-+\N{MINUS SIGN}]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")

_LEADING = r"[-+\N{MINUS SIGN}]?[1-9][0-9]{0,2}"
_SPACERS = r"[ '\xa0\u202f\u2019]"
_SPACED = re.compile(rf"{_LEADING}(?:{_SPACERS}[0-9]{{3}})+(?:[.,][0-9]+)?")
# For the comma and the point: the numbers in which it could be a thousands separator.
_GROUPED = {mark: re.compile(rf"{_LEADING}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]+)?") for mark, other in (",.", ".,")}


def decode_lines(data: bytes, encoding: str | None) -> list[str]:
    """Decode a table into lines, with full-width digits converted to ASCII."""
    text = decode_text(data, encoding)
    return (text if text.isascii() else _FULL_WIDTH.sub(lambda wide: normalize("NFKC", wide[0]), text)).split("\n")


def split_rows(lines: list[str], first: int, separator: str) -> list[Row]:
    """Split the lines from index `first` into rows of cells, skipping blank lines and comments."""
    kept = ["" if _COMMENT.match(line) else line for line in lines[first:]]
    return [(number, cells) for number, cells in _split_lines(kept, first, separator) if any(cells)]


def split_cells(line: str, separator: str) -> list[str]:
    """Split one line into cells. The last may continue on the next line. A line that cannot be split is one cell."""
    for text in (line, f'{line}"'):
        with suppress(DataError):
            return _split_lines([text], 0, separator)[0][1]
    return [line]


def drop_summary_rows(rows: list[Row]) -> list[Row]:
    """Remove summary rows, such as Total or Mean, from the end of a table, with a warning for each."""
    while rows and _is_summary(rows):
        warn(f"line {rows.pop()[0]} of the table looks like a summary, and was ignored")
    return rows


def _is_summary(rows: list[Row]) -> bool:
    """Return whether the last row is a summary. One marked as a sum is a point if it has a position among the rest."""
    last = rows[-1][1]
    words = {field_names.normalise_name(cell[:20]) for cell in last}
    if not words.intersection(_SUMS) or len(rows) < 3:
        return bool(words.intersection(_SUMS + _MEANS))
    near = 0
    for index in (index for index, cell in enumerate(last) if is_number(cell)):
        texts = [cells[index] for _, cells in rows if len(cells) > index and is_number(cells[index])]
        column = parse_columns({"": texts}, [0] * len(texts))[""]
        if isinstance(column, np.ndarray) and len(column) > 1 and np.abs(column).max() < MAX_SIZE:
            others, value = column[:-1], column[-1]
            is_near = abs(value - others.mean()) <= 2 * np.ptp(others)
            near += is_near and not np.isclose(value, others.sum(), rtol=1e-3)
    return bool(near < 2)


def require_table_memory(rows: int, columns: int) -> None:
    """Raise DataError if a table of this size would need more memory than is available."""
    needed = rows * (_BYTES_PER_ROW + _BYTES_PER_CELL * columns)
    require_bytes(needed, f"a table of {rows:,} lines", "convert it to GeoPackage with ogr2ogr, or split it")


def pad_rows(rows: list[Row], columns: int, min_columns: int, advice: str) -> None:
    """Pad short rows in place with blank cells. Reject a row that is too long or has fewer than `min_columns` cells."""
    for number, cells in rows:
        if any(cells[columns:]) or len(cells) < min_columns:
            raise DataError(f"line {number} has {len(cells)} columns; expected {columns} {advice}")
        cells += [""] * (columns - len(cells))


def _split_lines(lines: list[str], skipped: int, separator: str) -> list[Row]:
    """Split lines into rows, each with the number of the line on which it ends. A quoted cell may span lines."""
    if separator == " ":
        return [(number, [cell.strip('"') for cell in line.split()]) for number, line in enumerate(lines, skipped + 1)]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    previous_limit = csv.field_size_limit(
        _MAX_CELL_LENGTH
    )  # the WKT of one contour may be far longer than the default 128 kB
    try:
        return [(skipped + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        line = skipped + reader.line_num
        raise DataError(f"the table's quotation marks are unbalanced, at or before line {line}") from error
    finally:
        csv.field_size_limit(previous_limit)


def is_number(text: str) -> bool:
    """Return whether a cell is a number in any locale."""
    return bool(_PLAIN.fullmatch(text) or _SPACED.fullmatch(text) or _find_decimal_mark(text))


def parse_columns(columns: Mapping[str, list[str]], lines: list[int], required: Collection[str] = ()) -> dict[str, Any]:
    """Convert each column that has only numbers and blanks to an array, with NaN for blanks. Others stay as text.

    The `required` columns must be numeric, and determine the locale of the rest. `lines` gives each row's line
    number, for messages. A number that could be read in two ways is rejected.
    """
    parsed, locale = _parse_in_one_locale({name: columns[name] for name in required}, lines, None)
    for name, texts in columns.items():
        if name not in parsed and all(is_number(text) or field_names.is_blank(text) for text in texts):
            with suppress(DataError):
                parsed |= _parse_in_one_locale({name: texts}, lines, locale)[0]
    return {name: parsed.get(name, texts) for name, texts in columns.items()}


def _parse_in_one_locale(
    columns: Mapping[str, list[str]], lines: list[int], known: "_Locale | None"
) -> tuple[dict[str, Doubles], "_Locale | None"]:
    """Parse columns that share a locale. Return them and that locale, which is None if all are plain numbers."""
    if not known:
        with suppress(ValueError):
            return {name: np.array([float(text) for text in texts]) for name, texts in columns.items()}, None
    locale = _Locale({text for texts in columns.values() for text in texts}, known)
    return {
        name: np.array([locale.parse_number(text, name, line) for text, line in zip(texts, lines, strict=True)])
        for name, texts in columns.items()
    }, locale


def _find_decimal_mark(text: str) -> str | None:
    """Return the decimal mark of a number, or None if it has none or is ambiguous, as 1,250 is."""
    if _PLAIN.fullmatch(text) or _SPACED.fullmatch(text):
        return next((mark for mark in ",." if mark in text and not _GROUPED[mark].fullmatch(text)), None)
    return next((other for mark, other in (",.", ".,") if _GROUPED[mark].fullmatch(text)), None)


class _Locale:
    """A table's decimal marks and use of thousands separators, inferred from its unambiguous numbers."""

    def __init__(self, texts: set[str], known: "_Locale | None") -> None:
        self.mark_by_text = {text: _find_decimal_mark(text) for text in texts}
        self.decimal_marks = {mark for mark in self.mark_by_text.values() if mark}
        self.groups_thousands = any(
            mark and not _PLAIN.fullmatch(text) and not _SPACED.fullmatch(text)
            for text, mark in self.mark_by_text.items()
        )
        if known:
            self.decimal_marks |= known.decimal_marks
            self.groups_thousands |= known.groups_thousands

    def parse_number(self, text: str, name: str, line: int) -> float:
        """Convert a cell to a number, or to NaN if it is blank. Its column `name` and `line` are for messages."""
        if field_names.is_blank(text):
            return np.nan
        if not (self.mark_by_text[text] or _PLAIN.fullmatch(text) or _SPACED.fullmatch(text)):
            raise DataError(f"line {line} has {text[:30]!r} under {name}; expected a plain number")
        decimal = self.mark_by_text[text] or self._infer_decimal_mark(text)
        if not decimal:
            raise DataError(
                f"line {line} has {text!r} under {name}, whose {'comma' if ',' in text else 'point'} may mark "
                "thousands or decimals; save plain numbers"
            )
        plain = re.sub(_SPACERS, "", text).replace("\N{MINUS SIGN}", "-")
        return float(plain.replace("." if decimal == "," else ",", "").replace(",", "."))

    def _infer_decimal_mark(self, text: str) -> str | None:
        """Return the decimal mark of an ambiguous number such as 1,250, or None if the table does not settle it."""
        mark = "," if "," in text else "."
        if mark not in text or mark in (self.decimal_marks or {"."}):
            return mark
        return min(self.decimal_marks) if self.groups_thousands else None
