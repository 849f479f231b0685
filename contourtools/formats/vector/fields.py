"""What the names and values of a layer's fields say about heights."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.errors import DataError
from contourtools.core.units import FOOT, METRE, length_unit_named

_HEIGHT = (
    "z|h|el|ele|elev|elevatio|elevation|elevacion|elevacao|alt|alti|altitude|altitud|altura|height|hgt|level|rl"
    "|contour|contours|contourele|contourelev|propvalue|hohe|hoehe|hoogte|hoyde|hoeyde|hojd|hojde|kote|kota|cota|cote"
    "|quota|korkeus|korkeusarv|korkeusarvo|wysokosc|vyska|высота|標高|高程|등고수치"
)
_HEIGHT_NAME = re.compile(
    rf"(?:contour|spot|ground|point)?(?:{_HEIGHT})(?:value|val|coord)?(?:in)?(m|met(?:er|re)s?|ft|feet)?"
)
_UNIT_NAME = re.compile(rf"(?:{_HEIGHT}|vert|vertical)(?:units?|uni|uom)")
_NUMBER = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]*|')\.?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_NO_HEIGHT = (-9999, -9999.99, -99999, -999999, -32767, -32768)


def plain(name: str) -> str:
    """A name without its case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("ø", "o"))
    return unicodedata.normalize("NFC", "".join(letter for letter in letters if letter.isalnum()))


def is_blank(value: object) -> bool:
    return str(value).strip().lower() in _BLANKS


def is_height_name(name: str) -> bool:
    return bool(_HEIGHT_NAME.fullmatch(plain(name)))


def is_vague_name(name: str) -> bool:
    """CAD files number their layers in Level, and Height may be that of a building or of lettering."""
    return plain(name) in ("level", "h", "height", "hgt")


def unit_in_name(name: str) -> str | None:
    """The unit that a name such as ELEV_FT or 'Height (m)' ends in."""
    named = _HEIGHT_NAME.fullmatch(plain(name))
    return length_unit_named(named[1] if named else re.split(r"[^a-z]+", name.lower().rstrip(")]"))[-1])


def unit_in_fields(columns: Mapping[str, Sequence[Any] | Array]) -> str | None:
    """The unit that a field such as ELEV_UNITS gives. The USGS's ContourUnits has 1 for feet and 2 for metres."""
    for name in (name for name in columns if _UNIT_NAME.fullmatch(plain(name))):
        codes = {"1": FOOT, "2": METRE} if plain(name).startswith("contouruni") else {}
        texts = {text.removesuffix(".0") for text in set(map(str, columns[name]))}
        if units := {unit for text in texts if (unit := codes.get(text) or length_unit_named(text))}:
            return _one_unit(name, units)
    return None


def heights_in(name: str, values: Sequence[Any] | Array) -> tuple[Doubles, str | None]:
    """A field as numbers, with NaN for none, and their unit. Text such as '120', '12,5' or '400 ft' counts."""
    if (isinstance(values, np.ndarray) and values.dtype.kind in "iuf") or set(map(type, values)) <= {
        int,
        float,
        type(None),
    }:
        numbers, units = _as_doubles(values), set[str]()
    else:
        parsed = {text: _parse(name, text) for text in set(map(str, values))}
        numbers = np.array([parsed[str(value)][0] for value in values])
        units = {unit for _, unit in parsed.values() if unit}
    numbers[np.isin(numbers, _NO_HEIGHT) | ~(np.abs(numbers) < 1e30)] = np.nan
    return numbers, _one_unit(name, units) if units else unit_in_name(name)


def says(word: str, name: str, values: Sequence[Any] | Array) -> Mask | None:
    """Which features a field marks with a word: by naming it, or by being named for it. None if it marks none."""
    if plain(name).startswith(word[:7]):
        return np.array([str(value).lower() in ("1", "1.0", "y", "yes", "t", "true") for value in values], bool)
    if not re.search("type|class|kind|desc|cat|feat|layer", name, re.IGNORECASE) or "description" in name.lower():
        return None
    marks = {text for text in set(map(str, values)) if re.search(rf"(?<!non-)(?<!not )(?<!no )\b{word}", text.lower())}
    return np.array([str(value) in marks for value in values], bool) if marks else None


def _one_unit(name: str, units: set[str]) -> str:
    if len(units) > 1:
        raise DataError(f"the field {name} mixes metres and feet; convert the heights to one of them")
    return min(units)


def _as_doubles(values: Sequence[Any] | Array) -> Doubles:
    try:
        return np.array(values, np.float64)
    except OverflowError as error:
        raise DataError("a height is too large to be real") from error


def _parse(name: str, text: str) -> tuple[float, str | None]:
    found = _NUMBER.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    unit = found and (FOOT if found[2] == "'" else length_unit_named(found[2]))
    if not found or (found[2] and not unit):
        return math.nan, None
    if _GROUPED.fullmatch(found[1]):
        raise DataError(
            f"the field {name} holds {text!r}, whose comma may mark thousands or decimals; store plain numbers"
        )
    return float(found[1].replace(",", ".")), unit or None
