"""Write CSV in which text stays text, whichever spreadsheet opens it."""

import re
from collections.abc import Iterable, Sequence

from contourtools.formats.files import Chunks

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')  # covers the separators of every locale


def encode_rows(rows: Iterable[Sequence[object]], number_format: str = "") -> Chunks:
    """Encode rows as CSV. None and NaN become empty cells. Text that looks like a formula gets an apostrophe."""
    lines = (",".join(_format_cell(value, number_format) for value in row) + "\n" for row in rows)
    return ["".join(lines).encode(errors="replace")]


def encode_number_table(header: list[str], rows: list[list[float]]) -> Chunks:
    """Encode a table of numbers as CSV, with nine significant digits, which is exact for float32 heights."""
    return encode_rows([header, *rows], ".9g")


def _format_cell(value: object, number_format: str) -> str:
    """Format one CSV cell, quoting it if necessary."""
    if not isinstance(value, str):
        return "" if value is None or value != value else format(value, number_format)
    text = f"'{value}" if _FORMULA.match(value) else value
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text
