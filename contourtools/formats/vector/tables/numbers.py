"""The numbers of a table, in whichever locale it was saved. What could be read in two ways is refused."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError
from contourtools.formats.vector import fields

NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")

_LEADING = r"[-+\N{MINUS SIGN}]?[1-9][0-9]{0,2}"
_SPACERS = r"[ '\xa0\u202f\u2019]"
_SPACED = re.compile(rf"{_LEADING}(?:{_SPACERS}[0-9]{{3}})+(?:[.,][0-9]+)?")
# For each mark, the numbers in which it may group thousands.
_GROUPED = {mark: re.compile(rf"{_LEADING}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]+)?") for mark, other in (",.", ".,")}


def parse(columns: Mapping[str, list[str]], lines: list[int]) -> dict[str, Doubles]:
    """Columns of text as numbers, with NaN for a blank. `lines` numbers the rows, for messages."""
    with suppress(ValueError):
        return {name: np.array([float(text) for text in texts]) for name, texts in columns.items()}
    locale = _Locale({text for texts in columns.values() for text in texts})
    return {
        name: np.array([locale.value(text, name, line) for text, line in zip(texts, lines, strict=True)])
        for name, texts in columns.items()
    }


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number shows beyond doubt. 1,250 shows none."""
    if NUMBER.fullmatch(text) or _SPACED.fullmatch(text):
        return next((mark for mark in ",." if mark in text and not _GROUPED[mark].fullmatch(text)), None)
    return next((other for mark, other in (",.", ".,") if _GROUPED[mark].fullmatch(text)), None)


class _Locale:
    """What the numbers that are beyond doubt say of the others."""

    def __init__(self, texts: set[str]) -> None:
        self.shown = {text: _decimal_mark(text) for text in texts}
        self.decimal_marks = {mark for mark in self.shown.values() if mark}
        self.groups = any(
            mark and not NUMBER.fullmatch(text) and not _SPACED.fullmatch(text) for text, mark in self.shown.items()
        )

    def value(self, text: str, name: str, line: int) -> float:
        if fields.is_blank(text):
            return np.nan
        if not (self.shown[text] or NUMBER.fullmatch(text) or _SPACED.fullmatch(text)):
            raise DataError(f"line {line} has {text[:30]!r} under {name}; expected a plain number")
        decimal = self.shown[text] or self._settled(text)
        if not decimal:
            raise DataError(
                f"line {line} has {text!r} under {name}, whose {'comma' if ',' in text else 'point'} may mark "
                "thousands or decimals; save plain numbers"
            )
        plain = re.sub(_SPACERS, "", text).replace("\N{MINUS SIGN}", "-")
        return float(plain.replace("." if decimal == "," else ",", "").replace(",", "."))

    def _settled(self, text: str) -> str | None:
        """The decimal mark for a number such as 1,250 or 1.250, if the table tells."""
        mark = "," if "," in text else "."
        if mark not in text or mark in (self.decimal_marks or {"."}):
            return mark
        return min(self.decimal_marks) if self.groups else None
