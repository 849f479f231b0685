"""Parsing numbers, units and flags from the attribute fields of a layer."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Bytes, Doubles, Mask
from contourtools.core.contours import LineFlag, RepairFlag
from contourtools.core.errors import DataError
from contourtools.core.nodata import FIELD_NODATA, MAX_REAL_VALUE
from contourtools.core.units import FOOT, METRE, parse_length_unit
from contourtools.formats.vector.field_names import HEIGHT_WORDS, normalise_name, parse_unit_suffix
from contourtools.formats.vector.layers import Kind, Layer

Column = Sequence[Any] | Array

NEATLINE = "neatline"  # the value of the field `repair` on a polygon that is the edge of the map
_NUMBER = re.compile(r"([-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]*|')\.?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_FLAG_WORDS = {"depression": LineFlag.DEPRESSION, "supplement": LineFlag.SUPPLEMENTARY, "carrying": LineFlag.CARRYING}


class Numbers(NamedTuple):
    """Values, with NaN for nodata, and the unit that the file states for them."""

    values: Doubles
    unit: str | None


def parse_numbers(name: str, column: Column) -> Numbers:
    """Convert the values of the field `name` to numbers. Text such as '120', '12,5' or '400 ft' is accepted."""
    if is_numeric(column):
        return Numbers(mask_nodata(column), parse_unit_suffix(name))
    parsed = {text: _parse_height(name, text) for text in set(map(str, column))}
    values = mask_nodata([parsed[str(value)][0] for value in column])
    return Numbers(
        values, _require_one_unit(name, {unit for _, unit in parsed.values() if unit}) or parse_unit_suffix(name)
    )


def is_numeric(column: Column) -> bool:
    """Test whether a column holds only numbers and nulls."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        return True
    return set(map(type, column)) <= {int, float, type(None)}


def mask_nodata(column: Column) -> Doubles:
    """Convert a numeric column to floats, with NaN in place of nodata values such as -9999."""
    try:
        values = np.array(column, np.float64)
    except OverflowError as error:
        raise DataError("a height is too large to be real") from error
    values[np.isin(values, FIELD_NODATA) | ~(np.abs(values) < MAX_REAL_VALUE)] = np.nan
    return values


def extract_number(label: object) -> str:
    """Return the last number, with its unit, in text such as 'Isobath -2.5 m'. The hyphen in 'C-110' is no sign."""
    found = re.search(r"((?:(?<![^\W_])-)?\d+(?:[.,]\d+)?(?: ?(?:m|ft|feet)$)?)\D*$", str(label).lower())
    return found[1] if found else ""


def extract_range(label: object) -> tuple[str, str]:
    """Return the two numbers of a range such as '10 - 20 feet', as text. The second keeps the unit."""
    found = re.fullmatch(r"(-?[\d.]+) ?(?:-|\N{EN DASH}|to) ?(-?[\d.]+ ?[a-z]*)", str(label).strip().lower())
    return (found[1], found[2]) if found else ("", "")


def find_unit_in_fields(columns: Mapping[str, Column]) -> str | None:
    """Return the unit stated by a field such as ELEV_UNITS. The USGS's ContourUnits has 1 for feet and 2 for metres."""
    for name in columns:
        if re.fullmatch(rf"(?:{HEIGHT_WORDS}|depth|vert|vertical)(?:units?|uni|uom)", normalise_name(name)):
            codes = {"1": FOOT, "2": METRE} if normalise_name(name).startswith("contouruni") else {}
            texts = {text.removesuffix(".0") for text in set(map(str, columns[name]))}
            if units := {unit for text in texts if (unit := codes.get(text) or parse_length_unit(text))}:
                return _require_one_unit(name, units)
    return None


def read_line_flags(layer: Layer) -> Bytes:
    """Return the `LineFlag` and `Repair` bits that the layer's fields give to each of its parts."""
    flags = np.zeros(len(layer.shapes.features), np.uint8)
    for name, column in layer.fields.items():
        for word, flag in _FLAG_WORDS.items():
            if (marked := _find_marked_features(word, name, column)) is not None:
                flags[marked[layer.shapes.features]] |= flag.value
    if {"repair", "certain"} <= layer.fields.keys():
        flags |= _parse_repair_flags(layer.fields["repair"], layer.fields["certain"])[layer.shapes.features]
    return flags


def find_neatline_parts(layer: Layer) -> Mask:
    """Return a mask of the polygon rings that `repair` wrote to store the map's neatlines."""
    is_ring = layer.shapes.kinds == Kind.RING
    if "repair" not in layer.fields:
        return np.zeros_like(is_ring)
    is_marked = np.array([value == NEATLINE for value in layer.fields["repair"]], bool)
    return np.asarray(is_ring & is_marked[layer.shapes.features])


def _parse_repair_flags(words: Column, certain: Column) -> Bytes:
    """Convert the fields `repair` and `certain`, as written by an earlier repair, to `Repair` bits."""
    bits = {name.lower(): flag.value for name, flag in RepairFlag.__members__.items()}
    flags = np.array([sum(bits.get(word, 0) for word in set(str(text).split())) for text in words], np.uint8)
    has_height = np.array(["unsettled" not in str(text) for text in words], bool)
    flags[(flags > 0) & has_height & ~_parse_booleans(certain)] |= RepairFlag.GUESSED.value
    return flags


def _parse_booleans(column: Column) -> Mask:
    return np.array([str(value).lower() in ("1", "1.0", "y", "yes", "t", "true") for value in column], bool)


def _find_marked_features(word: str, name: str, column: Column) -> Mask | None:
    """Return a mask of the features that a field marks with `word`, in its name or values; None if it marks none."""
    if normalise_name(name).startswith(word[:7]):
        return _parse_booleans(column)
    if not re.search("type|class|kind|desc|cat|feat|layer", name, re.IGNORECASE) or "description" in name.lower():
        return None
    marks = {text for text in set(map(str, column)) if re.search(rf"(?<!non-)(?<!not )(?<!no )\b{word}", text.lower())}
    return np.array([str(value) in marks for value in column], bool) if marks else None


def _require_one_unit(name: str, units: set[str]) -> str | None:
    """Return the only unit in the set, or None if it is empty. Raise DataError if the field `name` mixes units."""
    if len(units) > 1:
        raise DataError(f"the field {name} mixes metres and feet; convert the heights to one of them")
    return min(units, default=None)


def _parse_height(name: str, text: str) -> tuple[float, str | None]:
    """Parse one text value of the field `name` into a number and a unit. Other text gives NaN."""
    match = _NUMBER.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    unit = match and (FOOT if match[2] == "'" else parse_length_unit(match[2]))
    if not match or (match[2] and not unit):
        return math.nan, None
    if _GROUPED.fullmatch(match[1]):
        raise DataError(
            f"the field {name} holds {text!r}, whose comma may mark thousands or decimals; store plain numbers"
        )
    return float(match[1].replace(",", ".")), unit or None
