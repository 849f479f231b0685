"""Numbers, units and flags, from the values of a layer's fields."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Bytes, Doubles, Mask
from contourtools.core.contours import LineFlag, RepairFlag
from contourtools.core.errors import DataError
from contourtools.core.units import FOOT, METRE, parse_length_unit
from contourtools.formats.vector.field_names import HEIGHT_WORDS, normalise_name, parse_unit_suffix
from contourtools.formats.vector.layers import Layer

Column = Sequence[Any] | Array

_NUMBER = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]*|')\.?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_NO_HEIGHT = (-9999, -9999.99, -99999, -999999, -32767, -32768)
_FLAG_WORDS = {"depression": LineFlag.DEPRESSION, "supplement": LineFlag.SUPPLEMENTARY, "carrying": LineFlag.CARRYING}


class Numbers(NamedTuple):
    """Values, with NaN for none, and the unit that the file states for them."""

    values: Doubles
    unit: str | None


def numbers_in(name: str, column: Column) -> Numbers:
    """A field as numbers. Text such as '120', '12,5' or '400 ft' counts."""
    if is_numeric(column):
        return Numbers(without_voids(column), parse_unit_suffix(name))
    parsed = {text: _parse(name, text) for text in set(map(str, column))}
    values = without_voids([parsed[str(value)][0] for value in column])
    return Numbers(values, _one_unit(name, {unit for _, unit in parsed.values() if unit}) or parse_unit_suffix(name))


def is_numeric(column: Column) -> bool:
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return True
    return set(map(type, column)) <= {int, float, type(None)}


def without_voids(column: Column) -> Doubles:
    """Numbers, with NaN for those that are never heights."""
    try:
        values = np.array(column, np.float64)
    except OverflowError as error:
        raise DataError("a height is too large to be real") from error
    values[np.isin(values, _NO_HEIGHT) | ~(np.abs(values) < 1e30)] = np.nan
    return values


def number_in_label(label: object) -> str:
    """The last number in text such as CONTOUR_110 or 'Isobath -2.5 m', with its unit. A hyphen is no sign."""
    found = re.search(r"((?:(?<![^\W_])-)?\d+(?:[.,]\d+)?(?: ?(?:m|ft|feet)$)?)\D*$", str(label).lower())
    return found[1] if found else ""


def limits_in_label(label: object) -> tuple[str, str]:
    """The two numbers of a range such as '10 - 20 feet'. The second keeps the unit."""
    found = re.fullmatch(r"(-?[\d.]+) ?(?:-|\N{EN DASH}|to) ?(-?[\d.]+ ?[a-z]*)", str(label).strip().lower())
    return (found[1], found[2]) if found else ("", "")


def unit_in_fields(columns: Mapping[str, Column]) -> str | None:
    """The unit that a field such as ELEV_UNITS gives. The USGS's ContourUnits has 1 for feet and 2 for metres."""
    for name in columns:
        if re.fullmatch(rf"(?:{HEIGHT_WORDS}|depth|vert|vertical)(?:units?|uni|uom)", normalise_name(name)):
            codes = {"1": FOOT, "2": METRE} if normalise_name(name).startswith("contouruni") else {}
            texts = {text.removesuffix(".0") for text in set(map(str, columns[name]))}
            if units := {unit for text in texts if (unit := codes.get(text) or parse_length_unit(text))}:
                return _one_unit(name, units)
    return None


def line_flags(layer: Layer) -> Bytes:
    """For each part, what the fields say of its kind of contour."""
    flags = np.zeros(len(layer.shapes.features), np.uint8)
    for name, column in layer.fields.items():
        for word, flag in _FLAG_WORDS.items():
            if (marked := _marked(word, name, column)) is not None:
                flags[marked[layer.shapes.features]] |= flag.value
    if {"repair", "certain"} <= layer.fields.keys():
        flags |= _repair_flags(layer.fields["repair"], layer.fields["certain"])[layer.shapes.features]
    return flags


def _repair_flags(words: Column, certain: Column) -> Bytes:
    """What an earlier repair wrote of each feature."""
    bits = {name.lower(): done.value for name, done in RepairFlag.__members__.items()}
    flags = np.array([sum(bits.get(word, 0) for word in set(str(text).split())) for text in words], np.uint8)
    is_settled = np.array(["unsettled" not in str(text) for text in words], bool)
    flags[(flags > 0) & is_settled & ~_are_true(certain)] |= RepairFlag.GUESSED.value
    return flags


def _are_true(column: Column) -> Mask:
    return np.array([str(value).lower() in ("1", "1.0", "y", "yes", "t", "true") for value in column], bool)


def _marked(word: str, name: str, column: Column) -> Mask | None:
    """The features that a field marks with a word: by holding it, or by being named for it. None if it marks none."""
    if normalise_name(name).startswith(word[:7]):
        return _are_true(column)
    if not re.search("type|class|kind|desc|cat|feat|layer", name, re.IGNORECASE) or "description" in name.lower():
        return None
    marks = {text for text in set(map(str, column)) if re.search(rf"(?<!non-)(?<!not )(?<!no )\b{word}", text.lower())}
    return np.array([str(value) in marks for value in column], bool) if marks else None


def _one_unit(name: str, units: set[str]) -> str | None:
    if len(units) > 1:
        raise DataError(f"the field {name} mixes metres and feet; convert the heights to one of them")
    return min(units, default=None)


def _parse(name: str, text: str) -> tuple[float, str | None]:
    found = _NUMBER.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    unit = found and (FOOT if found[2] == "'" else parse_length_unit(found[2]))
    if not found or (found[2] and not unit):
        return math.nan, None
    if _GROUPED.fullmatch(found[1]):
        raise DataError(
            f"the field {name} holds {text!r}, whose comma may mark thousands or decimals; store plain numbers"
        )
    return float(found[1].replace(",", ".")), unit or None
