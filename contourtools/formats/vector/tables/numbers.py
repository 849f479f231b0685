"""The numbers of a table, in whichever locale it was saved. What could be read in two ways is refused."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError
from contourtools.formats.vector import field_names

_PLAIN = re.compile(r"[-+\N{MINUS SIGN}]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")

_LEADING = r"[-+\N{MINUS SIGN}]?[1-9][0-9]{0,2}"
_SPACERS = r"[ '\xa0\u202f\u2019]"
_SPACED = re.compile(rf"{_LEADING}(?:{_SPACERS}[0-9]{{3}})+(?:[.,][0-9]+)?")
# For each mark, the numbers in which it may group thousands.
_GROUPED = {mark: re.compile(rf"{_LEADING}(?:[{mark}][0-9]{{3}})+(?:[{other}][0-9]+)?") for mark, other in (",.", ".,")}


def is_number(text: str) -> bool:
    """Whether a cell is a number in some locale."""
    return bool(_PLAIN.fullmatch(text) or _SPACED.fullmatch(text) or _decimal_mark(text))


def parse(columns: Mapping[str, list[str]], lines: list[int], required: Collection[str] = ()) -> dict[str, Any]:
    """Turn each column that is all numbers and blanks into an array, with NaN for a blank. The others stay text.

    The `required` columns must be numbers, and tell the locale of the rest. `lines` numbers the rows, for messages.
    """
    parsed, locale = _parse_together({name: columns[name] for name in required}, lines, None)
    for name, texts in columns.items():
        if name not in parsed and all(is_number(text) or field_names.is_blank(text) for text in texts):
            with suppress(DataError):
                parsed |= _parse_together({name: texts}, lines, locale)[0]
    return {name: parsed.get(name, texts) for name, texts in columns.items()}


def _parse_together(
    columns: Mapping[str, list[str]], lines: list[int], known: "_Locale | None"
) -> tuple[dict[str, Doubles], "_Locale | None"]:
    """The columns as numbers, and their locale unless they are all plain."""
    if not known:
        with suppress(ValueError):
            return {name: np.array([float(text) for text in texts]) for name, texts in columns.items()}, None
    locale = _Locale({text for texts in columns.values() for text in texts}, known)
    return {
        name: np.array([locale.value(text, name, line) for text, line in zip(texts, lines, strict=True)])
        for name, texts in columns.items()
    }, locale


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number shows beyond doubt. 1,250 shows none."""
    if _PLAIN.fullmatch(text) or _SPACED.fullmatch(text):
        return next((mark for mark in ",." if mark in text and not _GROUPED[mark].fullmatch(text)), None)
    return next((other for mark, other in (",.", ".,") if _GROUPED[mark].fullmatch(text)), None)


class _Locale:
    """The marks for decimals and thousands, as shown by the numbers that can be read in only one way."""

    def __init__(self, texts: set[str], known: "_Locale | None") -> None:
        self.shown = {text: _decimal_mark(text) for text in texts}
        self.decimal_marks = {mark for mark in self.shown.values() if mark}
        self.groups = any(
            mark and not _PLAIN.fullmatch(text) and not _SPACED.fullmatch(text) for text, mark in self.shown.items()
        )
        if known:
            self.decimal_marks |= known.decimal_marks
            self.groups |= known.groups

    def value(self, text: str, name: str, line: int) -> float:
        if field_names.is_blank(text):
            return np.nan
        if not (self.shown[text] or _PLAIN.fullmatch(text) or _SPACED.fullmatch(text)):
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
