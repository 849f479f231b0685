"""The places where a layer may keep its heights: its fields, its Z and its name."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError
from contourtools.formats import text
from contourtools.formats.vector import field_names
from contourtools.formats.vector.layers import Layer
from contourtools.maps.field_values import Numbers, is_numeric, number_in_label, numbers_in, without_voids

_LEVEL = 1e-3  # units of height: a line whose Z varies by no more is level
_WOBBLE = 0.05  # and so is one that varies by this, if that is also
_WOBBLE_SHARE = 0.01  # no more than this share of the layer's relief
_NINES = (-9998, -999, 9999, 99999)  # in a line that is otherwise level, these mark a vertex that has no height
_NEAR_ZERO = 5  # units of height: a sloping line that comes this near to 0 may reach it
_DEPTH_WORDS = (
    "depth|valdco|sounding|isobath|tiefe|diepte|dybde|djup|syvyys|profond|profund|hloubka|глубин|水深|수심|^dep(m|ft)?$"
)


class Hint(IntEnum):
    """What a candidate's name says of it. Where the evidence is even, the greater wins."""

    NONE = 0
    DEPTH = 1
    Z = 2
    VAGUE = 3  # CAD files number their layers in Level, and Height may be that of a building or of lettering
    HEIGHT = 4


class Source(NamedTuple):
    """One place for heights. `read` gives a number for each part of a layer, or of any other piece of the same file."""

    origin: str
    hint: Hint
    read: Callable[[Layer], Numbers]


def hint_of(name: str) -> Hint:
    if field_names.is_height_name(name):
        return Hint.VAGUE if field_names.normalise_name(name) in ("level", "h", "height", "hgt") else Hint.HEIGHT
    return Hint.DEPTH if re.search(_DEPTH_WORDS, field_names.normalise_name(name)) else Hint.NONE


def field_named(layer: Layer, name: str) -> str | None:
    """The layer's field of that name, in any case. Z stands for the geometry's own, unless a field is called so."""
    alike = [own for own in layer.fields if own.casefold() == name.casefold()]
    alike = alike or [own for own in layer.fields if name in text.list_misreadings(own)]
    if name.upper() == "Z" and not alike and not np.isnan(layer.shapes.vertices[:, 2]).all():
        return "Z"
    return name if name in alike else next(iter(alike), None)


def field_source(name: str, *, labels: bool = False) -> Source:
    """A field of numbers, or one of `labels` that end in a number."""
    return Source(f"the field {name}", hint_of(name), partial(_read_field, name, labels))


def named_sources(layer: Layer) -> list[Source]:
    """The fields that are named as heights, and the Z unless that is flat at 0 or mostly slopes, as a road's does."""
    sources = [field_source(name) for name in layer.fields if field_names.is_height_name(name)]
    if np.isnan(layer.shapes.vertices[:, 2]).all():
        return sources
    z = Z.read(layer).values
    is_sloping = np.isnan(z) & ~np.isnan(layer.shapes.vertices[layer.shapes.starts[:-1], 2])
    return [*sources, Z] if (np.abs(z) > 0).any() and is_sloping.mean() <= 0.5 else sources


def other_sources(layer: Layer) -> Iterator[Source]:
    """The remaining fields that can be read as numbers."""
    for name, column in layer.fields.items():
        if not field_names.is_height_name(name):
            with suppress(DataError):
                source = field_source(name)
                if not is_numeric(column) and np.isnan(source.read(layer).values).all():
                    source = field_source(name, labels=True)._replace(hint=Hint.NONE)
                source.read(layer)
                yield source


def vertex_heights(layer: Layer) -> Doubles:
    """The Z of each vertex, or NaN where it only marks that there is none.

    So does 0, all along a line or where the rest of the line is far from it.
    """
    z, starts = without_voids(layer.shapes.vertices[:, 2]), layer.shapes.starts
    z[np.isin(z, _NINES)] = np.nan
    others = np.abs(np.where(z == 0, np.nan, z))
    least, greatest = (pick.reduceat(others, starts[:-1]) for pick in (np.fmin, np.fmax))
    is_zero_real = least <= np.maximum(greatest - least, _NEAR_ZERO)
    z[(z == 0) & ~np.repeat(is_zero_real, np.diff(starts))] = np.nan
    return z


def _read_field(name: str, labels: bool, layer: Layer) -> Numbers:
    column = layer.fields[name]
    values, unit = numbers_in(name, list(map(number_in_label, column)) if labels else column)
    return Numbers(values[layer.shapes.features], unit)


def _read_name(layer: Layer) -> Numbers:
    values, unit = numbers_in(layer.name, [number_in_label(layer.name)])
    return Numbers(values.repeat(len(layer.shapes.kinds)), unit)


def _read_z(layer: Layer) -> Numbers:
    """The Z of each part that is level, going by the vertices that have one."""
    z, firsts = layer.shapes.vertices[:, 2], layer.shapes.starts[:-1]
    z = np.nan_to_num(z) if layer.drawing else z
    low, high = np.fmin.reduceat(z, firsts), np.fmax.reduceat(z, firsts)
    if (uneven := low != high).any():
        z = without_voids(z)
        z[np.isin(z, _NINES) & np.repeat(uneven, np.diff(layer.shapes.starts))] = np.nan
        low, high = np.fmin.reduceat(z, firsts), np.fmax.reduceat(z, firsts)
    return Numbers(_level_between(without_voids(low), without_voids(high)), layer.z_unit)


def _level_between(low: Doubles, high: Doubles) -> Doubles:
    """The height of a line with this least and greatest Z; the roundest that fits, if it wobbles; NaN if it slopes."""
    middle, spread = (low + high) / 2, high - low
    middle[np.abs(middle) < _LEVEL**2] = 0  # as CAD's transformations leave what was flat
    wobble = min(_WOBBLE, _WOBBLE_SHARE * (np.fmax.reduce(middle) - np.fmin.reduce(middle)))
    levels = np.where(spread <= _LEVEL, middle, np.nan)
    for decimals in range(4):
        rounded = np.round(middle, decimals)
        levels = np.where(np.isnan(levels) & (spread <= wobble) & (np.abs(rounded - middle) <= spread), rounded, levels)
    return levels


Z = Source("the Z of the geometry", Hint.Z, _read_z)
LAYER_NAME = Source("the name of the layer", Hint.NONE, _read_name)
