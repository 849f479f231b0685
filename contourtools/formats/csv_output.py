"""Writes CSV in which text stays text, whichever spreadsheet opens it."""

import re
from collections.abc import Iterable, Sequence

from contourtools.formats.files import Chunks

_FORMULA = re.compile(r"[\t\r]|\s*[-=+@]")
_BREAKS_A_CELL = re.compile(r'[",;\t\r\n]')  # in some locale or other


def encode_rows(rows: Iterable[Sequence[object]], number_format: str = "") -> Chunks:
    """None and NaN are empty cells. Text that would be run as a formula gets an apostrophe."""
    lines = (",".join(_cell(value, number_format) for value in row) + "\n" for row in rows)
    return ["".join(lines).encode(errors="replace")]


def encode_number_table(header: list[str], rows: list[list[float]]) -> Chunks:
    """A table of numbers, to nine digits, which keep every bit of a height."""
    return encode_rows([header, *rows], ".9g")


def _cell(value: object, number_format: str) -> str:
    if not isinstance(value, str):
        return "" if value is None or value != value else format(value, number_format)
    text = f"'{value}" if _FORMULA.match(value) else value
    return '"{}"'.format(text.replace('"', '""')) if _BREAKS_A_CELL.search(text) else text
