"""The keys and values that describe an ESRI grid, above its cells or in a .hdr file."""

import re
from typing import Self

from contourtools.core.errors import DataError

_FIRST_KEY = re.compile(r"^[ \t]*(?:ncols|nrows|[xy]llc[a-z]+|cellsize)[ \t,;:=]+[-+0-9]", re.IGNORECASE | re.MULTILINE)
# A comma between another separator and a digit is a decimal mark, as in "cellsize ,5".
_PAIR = r"([a-z_]+)(?:[ \t;:=]|(?<![ \t;:=]),|,(?![0-9]))++([^\s;]*[^\s,;])"
_NEXT_PAIR = re.compile(rf"(?:[\s,;]|#.*)*+(?!(?:nan|inf|null|na)\b){_PAIR}", re.IGNORECASE)
_LINE = re.compile(rf"^[ \t]*{_PAIR}", re.IGNORECASE | re.MULTILINE)
_TITLE_ROOM = 1024


def starts_with_header(text: str) -> bool:
    """Whether a header stands at the start of a text, or under a title there."""
    return bool(_FIRST_KEY.search(text, 0, _TITLE_ROOM))


def replace_decimal_commas(text: str) -> str:
    """Decimal commas as points. Some GIS write them; none writes thousands with commas."""
    return text if "." in text else text.replace(",", ".")


class Header:
    """`words` has each value by its key in lower case. `rest` is the text that follows."""

    def __init__(self, pairs: list[tuple[str, str]], rest: str = "") -> None:
        self.words = {key.lower().replace("centre", "center"): value for key, value in pairs}
        self.rest = rest

    @classmethod
    def above_cells(cls, text: str) -> Self:
        """The header of an ASCII grid. Its pairs may share lines."""
        first = _FIRST_KEY.search(text, 0, _TITLE_ROOM)
        position = first.start() if first else 0
        pairs = _LINE.findall(text, 0, position)
        while pair := _NEXT_PAIR.match(text, position):
            pairs.append(pair.groups())
            position = pair.end()
        return cls(pairs, text[position:])

    @classmethod
    def of_file(cls, text: str) -> Self:
        """The header in a .hdr file. A line that begins with no key is a comment, as is what follows a value."""
        if text.lstrip().startswith("ENVI"):
            raise DataError("its header is ENVI's, which is not read; convert it with gdal_translate")
        return cls(_LINE.findall(text))

    def number(self, *keys: str, default: float | None = None) -> float:
        """The value of the first of these keys that is there."""
        key = next((key for key in keys if key in self.words), None)
        if key is None and default is None:
            raise DataError(f"the header has no {' or '.join(keys)}")
        try:
            return float(replace_decimal_commas(self.words[key]) if key else default or 0)
        except ValueError as error:
            raise DataError(f"the header's {key} is {self.words[key or '']!r}; expected a number") from error

    def shape(self) -> tuple[int, int]:
        rows, columns = self.number("nrows"), self.number("ncols")
        if not (rows.is_integer() and columns.is_integer() and min(rows, columns) >= 1):
            raise DataError(f"the header gives {columns:g} x {rows:g} cells; expected whole numbers from 1")
        return int(rows), int(columns)
