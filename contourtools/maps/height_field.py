"""Choosing where a layer stores its heights: in a field, in its Z coordinates or in its name."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.errors import DataError
from contourtools.core.nodata import VERTEX_NODATA
from contourtools.core.units import FOOT, METRES_PER_UNIT
from contourtools.formats import text
from contourtools.formats.vector import field_names
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps import height_score
from contourtools.maps.field_values import Numbers, extract_number, is_numeric, mask_nodata, parse_numbers
from contourtools.maps.height_score import LineSample, Score

_FLAT_TOLERANCE = 1e-3  # units of height: a line whose Z varies by no more is level
_MAX_Z_NOISE = 0.05  # and so is one that varies by this, if that is also
_MAX_Z_NOISE_FRACTION = 0.01  # no more than this fraction of the layer's relief
_NEAR_ZERO = 5  # units of height: a sloping line that comes this near to 0 may reach it
_DEPTH_WORDS = (
    "depth|valdco|sounding|isobath|tiefe|diepte|dybde|djup|syvyys|profond|profund|hloubka|глубин|水深|수심|^dep(m|ft)?$"
)
_MANY_LEVELS = 5  # more than a field of line types has
_MANY_LINES = 20  # enough for a poor score to rule a candidate out
_MANY_FEATURES = 200  # no map has so many lines without repeating a level
_MIN_UNIQUE_FRACTION = 0.8  # fraction of the features: record numbers repeat a little, where lines have been split
_MIN_RELATIVE_SCORE = 0.7  # fraction of the best score: a candidate with less has lost, whatever its name
_ROUNDING_TOLERANCE = 0.51  # how far one height may be from another that was converted from it and rounded


class Hint(IntEnum):
    """What the name of a source suggests. Between sources that score alike, the greater hint wins."""

    NONE = 0
    DEPTH = 1
    Z = 2
    VAGUE = 3  # CAD files number their layers in Level, and Height may be that of a building or of lettering
    HEIGHT = 4


class HeightSource(NamedTuple):
    """A field, the Z or the layer's name. `read` returns a number for each part of a layer; `origin` describes it."""

    origin: str
    hint: Hint
    read: Callable[[Layer], Numbers]


def get_name_hint(name: str) -> Hint:
    """Classify a field name as that of a height, a vague height, a depth or none of these."""
    if field_names.is_height_name(name):
        return Hint.VAGUE if field_names.normalise_name(name) in ("level", "h", "height", "hgt") else Hint.HEIGHT
    return Hint.DEPTH if re.search(_DEPTH_WORDS, field_names.normalise_name(name)) else Hint.NONE


def find_field(layer: Layer, name: str) -> str | None:
    """Return the layer's field with this name in any case, or None. "Z" matches the geometry's Z if no field does."""
    matches = [field for field in layer.fields if field.casefold() == name.casefold()]
    matches = matches or [field for field in layer.fields if name in text.list_misreadings(field)]
    if name.upper() == "Z" and not matches and not np.isnan(layer.shapes.vertices[:, 2]).all():
        return "Z"
    return name if name in matches else next(iter(matches), None)


def make_field_source(name: str, *, labels: bool = False) -> HeightSource:
    """Return the source for a field of numbers or, with `labels`, of text that ends in a number."""
    return HeightSource(f"the field {name}", get_name_hint(name), partial(_read_field, name, labels))


def _list_named_sources(layer: Layer) -> list[HeightSource]:
    """List the fields named as heights, and the Z unless that is all 0 or mostly slopes, as a road's does."""
    sources = [make_field_source(name) for name in layer.fields if field_names.is_height_name(name)]
    if np.isnan(layer.shapes.vertices[:, 2]).all():
        return sources
    z = Z.read(layer).values
    is_sloping = np.isnan(z) & ~np.isnan(layer.shapes.vertices[layer.shapes.starts[:-1], 2])
    return [*sources, Z] if (np.abs(z) > 0).any() and is_sloping.mean() <= 0.5 else sources


def _list_other_sources(layer: Layer) -> Iterator[HeightSource]:
    """Yield the fields that are not named as heights but can be read as numbers."""
    for name, column in layer.fields.items():
        if not field_names.is_height_name(name):
            with suppress(DataError):
                source = make_field_source(name)
                if not is_numeric(column) and np.isnan(source.read(layer).values).all():
                    source = make_field_source(name, labels=True)._replace(hint=Hint.NONE)
                source.read(layer)
                yield source


def read_stated_heights(layer: Layer, min_hint: Hint) -> Numbers:
    """Return each part's value in the first field that is named as a height and is not empty or 0 throughout."""
    fields = (_read_field(name, False, layer) for name in layer.fields if get_name_hint(name) >= min_hint)
    empty = Numbers(np.full(len(layer.shapes.kinds), np.nan), None)
    return next((numbers for numbers in fields if np.nan_to_num(numbers.values).any()), empty)


def read_vertex_heights(layer: Layer) -> Doubles:
    """Return the Z of each vertex, with NaN for nodata.

    0 counts as nodata if the whole line is at 0, or if the rest of the line is far from 0.
    """
    z, starts = mask_nodata(layer.shapes.vertices[:, 2]), layer.shapes.starts
    z[np.isin(z, VERTEX_NODATA)] = np.nan
    others = np.abs(np.where(z == 0, np.nan, z))
    smallest, largest = (ufunc.reduceat(others, starts[:-1]) for ufunc in (np.fmin, np.fmax))
    is_zero_real = smallest <= np.maximum(largest - smallest, _NEAR_ZERO)
    z[(z == 0) & ~np.repeat(is_zero_real, np.diff(starts))] = np.nan
    return z


def _read_field(name: str, labels: bool, layer: Layer) -> Numbers:
    """Return the number in a field for each part of a layer."""
    column = layer.fields[name]
    values, unit = parse_numbers(name, list(map(extract_number, column)) if labels else column)
    return Numbers(values[layer.shapes.features], unit)


def _read_layer_name(layer: Layer) -> Numbers:
    values, unit = parse_numbers(layer.name, [extract_number(layer.name)])
    return Numbers(values.repeat(len(layer.shapes.kinds)), unit)


def _read_z(layer: Layer) -> Numbers:
    """Return the Z of each level part, ignoring its nodata vertices. Sloping parts get NaN."""
    z, firsts = layer.shapes.vertices[:, 2], layer.shapes.starts[:-1]
    z = np.nan_to_num(z) if layer.drawing else z
    low, high = np.fmin.reduceat(z, firsts), np.fmax.reduceat(z, firsts)
    if (uneven := low != high).any():
        z = mask_nodata(z)
        z[np.isin(z, VERTEX_NODATA) & np.repeat(uneven, np.diff(layer.shapes.starts))] = np.nan
        low, high = np.fmin.reduceat(z, firsts), np.fmax.reduceat(z, firsts)
    return Numbers(_round_to_level(mask_nodata(low), mask_nodata(high)), layer.z_unit)


def _round_to_level(low: Doubles, high: Doubles) -> Doubles:
    """Return the roundest height between each line's minimum and maximum Z, or NaN if they are too far apart."""
    middle, spread = (low + high) / 2, high - low
    middle[np.abs(middle) < _FLAT_TOLERANCE**2] = 0  # as CAD's transformations leave what was flat
    noise = min(_MAX_Z_NOISE, _MAX_Z_NOISE_FRACTION * (np.fmax.reduce(middle) - np.fmin.reduce(middle)))
    levels = np.where(spread <= _FLAT_TOLERANCE, middle, np.nan)
    for decimals in range(4):
        rounded = np.round(middle, decimals)
        levels = np.where(np.isnan(levels) & (spread <= noise) & (np.abs(rounded - middle) <= spread), rounded, levels)
    return levels


Z = HeightSource("the Z of the geometry", Hint.Z, _read_z)
LAYER_NAME = HeightSource("the name of the layer", Hint.NONE, _read_layer_name)


class UnknownHeights(NoContours):
    """A layer has fields, but none could be shown to hold heights. Naming the field may resolve it."""


class Candidate(NamedTuple):
    """A source and its value for each part of a layer, with NaN for parts that have no height or are not wanted."""

    source: HeightSource
    values: Doubles
    unit: str | None
    score: Score = Score()

    @classmethod
    def read(cls, source: HeightSource, layer: Layer, wanted: Mask) -> "Candidate":
        """Read a source's values for the wanted parts of a layer."""
        values, unit = source.read(layer)
        return cls(source, np.where(wanted if values.ndim == 1 else wanted[:, None], values, np.nan), unit)

    @property
    def varies(self) -> bool:
        return bool(np.fmin.reduce(self.values, axis=None) < np.fmax.reduce(self.values, axis=None))

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values).all())


def choose_source(layer: Layer, wanted: Mask, *, guess: bool, depths: bool) -> tuple[Candidate, str]:
    """Choose the source of heights for the wanted parts of a layer, and return it with the reason.

    The best terrain wins, and names break ties. A layer with no Z and no field named as a height is searched only if
    `guess` is set. With `depths`, a field named as a depth comes first. Raises NoContours if nothing fits.
    """
    named = _read_candidates(_list_named_sources(layer), layer, wanted)
    if not (named or guess):
        raise _make_no_heights_error(layer)
    if depths and (deep := [item for item in read_other_fields(layer, wanted) if item.source.hint == Hint.DEPTH]):
        named = deep
    varied = [item for item in named if item.varies]
    if _is_obvious_choice(varied) and not _has_a_rival_field(varied[0], layer, wanted):
        return varied[0], "its levels are on an interval, and it has no rival"
    sample = LineSample(layer.shapes, wanted)
    scored = [item._replace(score=sample.score(item.values)) for item in named]
    if not any(
        item.score.is_terrain and not is_counter(item, layer) and item.source.hint != Hint.VAGUE for item in scored
    ):
        scored += _guess_candidates(layer, wanted, sample, may_be_depths=guess and not varied)
    if terrains := [item for item in scored if item.score.is_terrain]:
        best = max(item.score.net for item in terrains)
        chosen = choose_by_name([item for item in terrains if item.score.net >= _MIN_RELATIVE_SCORE * best], layer)
        return chosen, f"its lines are in step with their neighbours ({_format_scores(scored)})"
    if plausible := [item for item in scored if not _is_ruled_out(item, layer, sample)]:
        return choose_by_name(plausible, layer), "by its name, since no lines are in step"
    raise _make_no_heights_error(layer)


def needs_neighbours(layer: Layer, field: str | None) -> bool:
    """Test whether choosing a layer's heights needs neighbouring lines, which one part of a split file lacks."""
    kinds = layer.shapes.kinds
    if not len(kinds) or Kind.RING in kinds:
        return True
    if field or (kinds == Kind.POINT).all():
        return False
    return not _is_obvious_choice(
        [item for item in _read_candidates(_list_named_sources(layer), layer, kinds >= 0) if item.varies]
    )


def _make_no_heights_error(layer: Layer) -> NoContours:
    message = f"found no heights in the layer {layer.name}"
    if layer.fields:
        return UnknownHeights(f"{message}; name one of its fields with `field`: {', '.join(layer.fields)}")
    return NoContours(message)


def choose_by_name(tied: list[Candidate], layer: Layer) -> Candidate:
    """Choose by name among candidates that score alike. Raise DataError if equally good ones give different heights."""
    doubts_z = not any(item.source.hint == Hint.HEIGHT and item.varies for item in tied)

    def rank_claim(item: Candidate) -> tuple[bool, bool, bool, int]:
        is_named = item.source.hint >= (Hint.Z if doubts_z and item.varies else Hint.VAGUE)
        rank = Hint.HEIGHT if is_named else item.source.hint
        return item.varies, bool((np.abs(item.values) > 0).any()), not is_counter(item, layer), rank

    strongest = max(map(rank_claim, tied))
    rivals = [item for item in tied if rank_claim(item) == strongest]
    first = min(
        rivals,
        key=lambda item: (item.source.hint == Hint.Z, height_score.mean_significant_digits(item.values), not item.unit),
    )
    if not all(_have_same_heights(first, other) for other in rivals):
        origins = " or ".join(item.source.origin for item in rivals)
        error_type = UnknownHeights if first.source.hint < Hint.Z else DataError
        raise error_type(f"the heights of the layer {layer.name} could be in {origins}; choose with `field`")
    return first


def _read_candidates(sources: list[HeightSource], layer: Layer, wanted: Mask) -> list[Candidate]:
    """Read each source for the wanted parts, and return the candidates that have any value."""
    return [item for source in sources if not (item := Candidate.read(source, layer, wanted)).is_empty]


def read_other_fields(layer: Layer, wanted: Mask) -> list[Candidate]:
    """Return the candidates from the numeric fields that are not named as heights."""
    return _read_candidates(list(_list_other_sources(layer)), layer, wanted)


def _guess_candidates(layer: Layer, wanted: Mask, sample: LineSample, *, may_be_depths: bool) -> list[Candidate]:
    """Return the fields named as depths, if allowed, and those that form a terrain though their names say nothing."""
    guesses = []
    for item in read_other_fields(layer, wanted) if len(sample) or may_be_depths else ():
        is_depth = may_be_depths and item.source.hint == Hint.DEPTH
        if is_depth or (height_score.is_on_interval(item.values) and not is_record_number(item, layer)):
            score = sample.score(item.values)
            guesses += [item._replace(score=score)] if is_depth or score.is_terrain else []
    return guesses


def _is_obvious_choice(rivals: list[Candidate]) -> bool:
    """Test whether there is just one candidate, with many evenly spaced levels, each shared by several lines."""
    if len(rivals) != 1:
        return False
    candidate = rivals[0]
    count = len(height_score.unique_levels(candidate.values))
    is_shared = _MANY_LEVELS <= count <= int(np.count_nonzero(~np.isnan(candidate.values))) / 2
    return is_shared and candidate.source.hint != Hint.VAGUE and height_score.is_on_interval(candidate.values)


def _has_a_rival_field(candidate: Candidate, layer: Layer, wanted: Mask) -> bool:
    """Test whether the candidate is the Z, and some field just as obviously holds different heights."""
    others = read_other_fields(layer, wanted) if candidate.source.hint == Hint.Z else ()
    return any(
        _is_obvious_choice([item]) and not np.allclose(item.values, candidate.values, equal_nan=True) for item in others
    )


def is_record_number(candidate: Candidate, layer: Layer) -> bool:
    """Test whether nearly every feature has a whole number of its own, and those numbers are consecutive or many."""
    levels = height_score.unique_levels(candidate.values)
    features = np.count_nonzero(np.bincount(layer.shapes.features[~np.isnan(candidate.values)]))
    if len(levels) < max(3, _MIN_UNIQUE_FRACTION * features) or (levels % 1).any():
        return False
    return len(levels) > _MANY_FEATURES or bool(np.diff(levels).min() == 1)


def is_counter(candidate: Candidate, layer: Layer) -> bool:
    """Test whether a field numbers the features from 0 or 1. On a single hill, that would pass for a terrain."""
    starts_low = np.fmin.reduce(candidate.values, axis=None) in (0, 1)
    is_field = candidate.source.hint != Hint.Z and candidate.values.ndim == 1
    return starts_low and is_field and is_record_number(candidate, layer)


def _is_ruled_out(candidate: Candidate, layer: Layer, sample: LineSample) -> bool:
    """Test whether a candidate that forms no terrain is clearly an unfilled field, record numbers or codes."""
    if not (np.abs(candidate.values) > 0).any():
        z = layer.shapes.vertices[:, 2]
        return bool(np.fmax.reduce(z) > np.fmin.reduce(z) + 1)
    conflicts = len(sample) >= _MANY_LINES and candidate.score.conflict > candidate.score.agreement / 2
    return conflicts and (candidate.source.hint == Hint.VAGUE or is_record_number(candidate, layer))


def _have_same_heights(candidate: Candidate, other: Candidate) -> bool:
    """Test whether two candidates give the same heights, allowing for feet and metres. A Z need only be close."""
    foot = METRES_PER_UNIT[FOOT]
    pairs = (
        (candidate.values, other.values),
        (candidate.values * foot, other.values),
        (candidate.values, other.values * foot),
    )
    is_known = np.isfinite(candidate.values) & np.isfinite(other.values)
    errors = [np.abs(first[is_known] - second[is_known]) for first, second in pairs]
    if other.source.hint == Hint.Z:
        relief = np.fmax.reduce(other.values) - np.fmin.reduce(other.values)
        return any(not len(error) or np.median(error) <= relief / 4 for error in errors)
    if (np.isnan(candidate.values) != np.isnan(other.values)).any():
        return False
    return not errors[0].any() or (
        candidate.unit != other.unit and any((error <= _ROUNDING_TOLERANCE).all() for error in errors[1:])
    )


def _format_scores(scored: list[Candidate]) -> str:
    scores = [(item.source.origin, item.score) for item in scored]
    return "; ".join(f"{origin}: {score.agreement:.0%} for, {score.conflict:.0%} against" for origin, score in scores)
