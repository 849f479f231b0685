"""The keys and values that describe an ESRI grid, above its cells or in a .hdr file."""

import re
from typing import Self

from contourtools.core.errors import DataError

_FIRST_KEY = re.compile(r"^[ \t]*(?:ncols|nrows|[xy]llc[a-z]+|cellsize)[ \t,;:=]+[-+0-9]", re.IGNORECASE | re.MULTILINE)
# A comma between another separator and a digit is a decimal mark, as in "cellsize ,5".
_PAIR = r"([a-z_]+)(?>(?:[ \t;:=]|(?<![ \t;:=]),|,(?![0-9]))+)([^\s;]*[^\s,;])"
_NEXT_PAIR = re.compile(rf"(?>(?:[\s,;]++|#.*)*)(?!(?:nan|inf|null|na)\b){_PAIR}", re.IGNORECASE)
_LINE = re.compile(rf"^[ \t]*{_PAIR}", re.IGNORECASE | re.MULTILINE)
_MAX_TITLE_LENGTH = 1024  # characters that may precede the header


def starts_with_header(text: str) -> bool:
    """Return whether a text begins with an ESRI grid header, possibly below a title."""
    return bool(_FIRST_KEY.search(text, 0, _MAX_TITLE_LENGTH))


def replace_decimal_commas(text: str) -> str:
    """Replace commas by points, unless the text has a point. No GIS groups thousands with commas."""
    return text if "." in text else text.replace(",", ".")


class Header:
    """A parsed header. `words` maps lower-case keys to their values, and `rest` is the text that follows."""

    def __init__(self, pairs: list[tuple[str, str]], rest: str = "") -> None:
        self.words = {key.lower().replace("centre", "center"): value for key, value in pairs}
        self.rest = rest

    @classmethod
    def parse_ascii_grid(cls, text: str) -> Self:
        """Parse the header at the top of an ASCII grid. Several keys may share a line."""
        first = _FIRST_KEY.search(text, 0, _MAX_TITLE_LENGTH)
        position = first.start() if first else 0
        pairs = _LINE.findall(text, 0, position)
        while pair := _NEXT_PAIR.match(text, position):
            pairs.append(pair.groups())
            position = pair.end()
        return cls(pairs, text[position:])

    @classmethod
    def parse_sidecar(cls, text: str) -> Self:
        """Parse a .hdr or keyword .prj file. Lines with no key, and text after a value, are comments."""
        if text.lstrip().startswith("ENVI"):
            raise DataError("its header is ENVI's, which is not read; convert it with gdal_translate")
        return cls(_LINE.findall(text))

    def get_number(self, *keys: str, default: float | None = None) -> float:
        """Return the value of the first of `keys` that is present, or else `default`. With neither, raise DataError."""
        key = next((key for key in keys if key in self.words), None)
        if key is None and default is None:
            raise DataError(f"the header has no {' or '.join(keys)}")
        try:
            return float(replace_decimal_commas(self.words[key]) if key else default or 0)
        except ValueError as error:
            raise DataError(f"the header's {key} is {self.words[key or '']!r}; expected a number") from error

    def shape(self) -> tuple[int, int]:
        """Return the number of rows and columns. Raise DataError unless both are positive integers."""
        rows, columns = self.get_number("nrows"), self.get_number("ncols")
        if not (rows.is_integer() and columns.is_integer() and min(rows, columns) >= 1):
            raise DataError(f"the header gives {columns:g} x {rows:g} cells; expected whole numbers from 1")
        return int(rows), int(columns)
