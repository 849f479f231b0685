"""Tell blocks that are symbols, such as the cross of a spot height, from those that hold a map."""

import re
from collections.abc import Mapping

import numpy as np

from contourtools.formats.vector import field_names
from contourtools.formats.vector.dxf.entities import Parts
from contourtools.formats.vector.dxf.records import NAME, Records
from contourtools.formats.vector.layers import Kind

Attributes = dict[str, str]  # the text of an INSERT's attributes, by tag

_TEXT = 1  # group code
_MAX_SYMBOL_FRACTION = 0.1  # of the width of the drawing; symbols are drawn a few millimetres wide on a sheet
_MAX_REPEATED_SYMBOL_FRACTION = 0.5  # the same, for a flat block that is inserted several times
_MIN_REPEATS = 3
_MAX_SOLID_SYMBOL_VERTICES = 500  # of the lines of a block that is not flat: a tile of contours has more
_NUMBER = re.compile(r"[^-+0-9]*?([-+]?[0-9]*[.,]?[0-9]+)[^0-9]*")


def find_max_scale(block: Parts, drawing_size: float, repeats: int) -> float:
    """Return the largest scale at which a block is a symbol, or -1 if it never is.

    A symbol is drawn around its base point, and is small beside the drawing in which it is inserted `repeats` times.
    """
    vertices = block.vertices
    if not len(vertices):
        return -1
    if (block.kinds == Kind.POINT).all():  # a block that only wraps a symbol must not hide its attributes
        return -1 if vertices.any() or block.attributes.any() else np.inf
    low, high = vertices.min(axis=0), vertices.max(axis=0)
    size = (high - low)[:2].max()
    if not (size > 0 and (low <= size).all() and (high >= -size).all()):
        return -1
    is_flat = low[2] == high[2]
    is_contours = low[2] != 0 if is_flat else block.counts[block.kinds == Kind.LINE].sum() > _MAX_SOLID_SYMBOL_VERTICES
    if is_contours:
        return -1
    fraction = _MAX_REPEATED_SYMBOL_FRACTION if is_flat and repeats >= _MIN_REPEATS else _MAX_SYMBOL_FRACTION
    return float(fraction * drawing_size / size)


def read_attributes(records: Records) -> dict[int, Attributes]:
    """Return the attributes of each INSERT that has any, by the index of its record."""
    is_attribute = records.types == "ATTRIB"
    found: dict[int, Attributes] = {}
    if is_attribute.any():
        owners = np.maximum.accumulate(np.where(is_attribute, 0, np.arange(len(records))))[is_attribute]
        tags, texts = (records.get_texts(code)[is_attribute] for code in (NAME, _TEXT))
        for owner, tag, text in zip(owners.tolist(), tags, texts, strict=True):
            found.setdefault(owner, {})[tag.strip()] = text.strip()
    return found


def parse_height(attributes: Mapping[str, str]) -> float:
    """Return the number in an attribute that is named as a height, such as ELEV, or NaN if there is none."""
    tags = [tag for tag in attributes if field_names.is_height_name(tag.rstrip("0123456789"))]
    for tag in sorted(tags, key=lambda tag: tag.upper() in ("H", "HEIGHT", "HGT")):  # these may be a tree's own
        text = attributes[tag].replace("\N{MINUS SIGN}", "-")
        if number := _NUMBER.fullmatch(text.replace(",", "") if "." in text else text):
            return float(number[1].replace(",", "."))
    return np.nan
