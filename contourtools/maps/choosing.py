"""Chooses where one layer keeps its heights. Evidence decides, and names break ties."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.errors import DataError
from contourtools.core.units import FOOT, METRES_PER_UNIT
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps import candidates, evidence
from contourtools.maps.candidates import Hint, Source
from contourtools.maps.evidence import Fit, Sample

_MANY_LEVELS = 5  # more than a field of line types has
_MANY_LINES = 20  # enough for poor evidence to rule a candidate out
_MANY_FEATURES = 200  # no map has so many lines without repeating a level
_OWN_NUMBERS = 0.8  # of the features: record numbers repeat a little, where lines have been split
_CONTENDER = 0.7  # of the best score: a candidate with less has lost, whatever its name
_ROUNDING = 0.51  # how far one height may be from another that was converted from it and rounded


class UnknownHeights(NoContours):
    """A layer has fields, and none could be shown to hold heights. `--field` may settle it."""


class Candidate(NamedTuple):
    """A source, and what it gives for each part of a layer: NaN for those that have no height or are not wanted."""

    source: Source
    values: Doubles
    unit: str | None
    fit: Fit = Fit()

    @classmethod
    def of(cls, source: Source, layer: Layer, wanted: Mask) -> "Candidate":
        values, unit = source.read(layer)
        return cls(source, np.where(wanted if values.ndim == 1 else wanted[:, None], values, np.nan), unit)

    @property
    def varies(self) -> bool:
        return bool(np.fmin.reduce(self.values, axis=None) < np.fmax.reduce(self.values, axis=None))

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values).all())


def choose(layer: Layer, wanted: Mask, *, guess: bool, depths: bool) -> tuple[Candidate, str]:
    """The heights of the wanted parts, and the reason for taking them.

    A layer with no field named as a height, and no Z, is searched only if we may `guess`. With `depths`, a field that
    is named as a depth comes first.
    """
    named = _read(candidates.named_sources(layer), layer, wanted)
    if not (named or guess):
        raise _not_found(layer)
    if depths and (deep := [one for one in _others(layer, wanted) if one.source.hint == Hint.DEPTH]):
        named = deep
    varied = [one for one in named if one.varies]
    if _are_obvious(varied) and not _has_a_rival_field(varied[0], layer, wanted):
        return varied[0], "its levels are on an interval, and it has no rival"
    sample = Sample(layer.shapes, wanted)
    found = [one._replace(fit=sample.fit(one.values)) for one in named]
    if not any(one.fit.is_terrain and not _counts(one, layer) and one.source.hint != Hint.VAGUE for one in found):
        found += _guesses(layer, wanted, sample, may_be_depths=guess and not varied)
    if terrains := [one for one in found if one.fit.is_terrain]:
        best = max(one.fit.score for one in terrains)
        chosen = by_name([one for one in terrains if one.fit.score >= _CONTENDER * best], layer)
        return chosen, f"its lines are in step with their neighbours ({_scores(found)})"
    if plausible := [one for one in found if not _is_ruled_out(one, layer, sample)]:
        return by_name(plausible, layer), "by its name, for want of lines in step"
    raise _not_found(layer)


def needs_evidence(layer: Layer, field: str | None) -> bool:
    """Whether the meaning of a layer may depend on more of it than a thin sample, which has no neighbouring lines."""
    kinds = layer.shapes.kinds
    if not len(kinds) or Kind.RING in kinds:
        return True
    if field or (kinds == Kind.POINT).all():
        return False
    return not _are_obvious([one for one in _read(candidates.named_sources(layer), layer, kinds >= 0) if one.varies])


def _not_found(layer: Layer) -> NoContours:
    message = f"found no heights in the layer {layer.name}"
    if layer.fields:
        return UnknownHeights(f"{message}; name one of its fields with --field: {', '.join(layer.fields)}")
    return NoContours(message)


def by_name(even: list[Candidate], layer: Layer) -> Candidate:
    """One of some candidates that the evidence does not tell apart. Those with an equal claim must agree."""
    doubts_z = not any(one.source.hint == Hint.HEIGHT and one.varies for one in even)

    def claim(one: Candidate) -> tuple[bool, bool, bool, int]:
        is_named = one.source.hint >= (Hint.Z if doubts_z and one.varies else Hint.VAGUE)
        rank = Hint.HEIGHT if is_named else one.source.hint
        return one.varies, bool((np.abs(one.values) > 0).any()), not _counts(one, layer), rank

    strongest = max(map(claim, even))
    rivals = [one for one in even if claim(one) == strongest]
    first = min(rivals, key=lambda one: (one.source.hint == Hint.Z, evidence.digits(one.values), not one.unit))
    if not all(_agree(first, other) for other in rivals):
        origins = " or ".join(one.source.origin for one in rivals)
        refusal = UnknownHeights if first.source.hint < Hint.Z else DataError
        raise refusal(f"the heights of the layer {layer.name} could be in {origins}; choose with --field")
    return first


def _read(sources: list[Source], layer: Layer, wanted: Mask) -> list[Candidate]:
    return [one for source in sources if not (one := Candidate.of(source, layer, wanted)).is_empty]


def _others(layer: Layer, wanted: Mask) -> list[Candidate]:
    return _read(list(candidates.other_sources(layer)), layer, wanted)


def _guesses(layer: Layer, wanted: Mask, sample: Sample, *, may_be_depths: bool) -> list[Candidate]:
    """The fields of depths, and those whose values make a terrain though their names say nothing."""
    found = []
    for one in _others(layer, wanted) if len(sample) or may_be_depths else ():
        is_depth = may_be_depths and one.source.hint == Hint.DEPTH
        if is_depth or (evidence.is_on_interval(one.values) and not is_serial(one, layer)):
            fit = sample.fit(one.values)
            found += [one._replace(fit=fit)] if is_depth or fit.is_terrain else []
    return found


def _are_obvious(rivals: list[Candidate]) -> bool:
    """Whether there is just one, whose many levels are on an interval and shared by several lines, unlike any code."""
    if len(rivals) != 1:
        return False
    candidate = rivals[0]
    count = len(evidence.levels_of(candidate.values))
    is_shared = _MANY_LEVELS <= count <= int(np.count_nonzero(~np.isnan(candidate.values))) / 2
    return is_shared and candidate.source.hint != Hint.VAGUE and evidence.is_on_interval(candidate.values)


def _has_a_rival_field(candidate: Candidate, layer: Layer, wanted: Mask) -> bool:
    """Whether a candidate is the Z, which no name vouches for, and some field holds other heights as plainly."""
    others = _others(layer, wanted) if candidate.source.hint == Hint.Z else ()
    return any(_are_obvious([one]) and not np.allclose(one.values, candidate.values, equal_nan=True) for one in others)


def is_serial(candidate: Candidate, layer: Layer) -> bool:
    """Whether nearly every feature has a whole number of its own, and those are consecutive or many."""
    levels = evidence.levels_of(candidate.values)
    features = np.count_nonzero(np.bincount(layer.shapes.features[~np.isnan(candidate.values)]))
    if len(levels) < max(3, _OWN_NUMBERS * features) or (levels % 1).any():
        return False
    return len(levels) > _MANY_FEATURES or bool(np.diff(levels).min() == 1)


def _counts(candidate: Candidate, layer: Layer) -> bool:
    """Whether a field numbers the features from 0 or 1. On a single hill, that is in step too."""
    starts_low = np.fmin.reduce(candidate.values, axis=None) in (0, 1)
    is_field = candidate.source.hint != Hint.Z and candidate.values.ndim == 1
    return starts_low and is_field and is_serial(candidate, layer)


def _is_ruled_out(candidate: Candidate, layer: Layer, sample: Sample) -> bool:
    """Whether a candidate that makes no terrain is something else: an unfilled field, record numbers or codes."""
    if not (np.abs(candidate.values) > 0).any():
        z = layer.shapes.vertices[:, 2]
        return bool(np.fmax.reduce(z) > np.fmin.reduce(z) + 1)
    is_at_odds = len(sample) >= _MANY_LINES and candidate.fit.discord > candidate.fit.agreement / 2
    return is_at_odds and (candidate.source.hint == Hint.VAGUE or is_serial(candidate, layer))


def _agree(one: Candidate, other: Candidate) -> bool:
    """Whether two candidates give the same heights, be they in metres or in feet. A Z need only be near."""
    foot = METRES_PER_UNIT[FOOT]
    pairs = (one.values, other.values), (one.values * foot, other.values), (one.values, other.values * foot)
    is_known = np.isfinite(one.values) & np.isfinite(other.values)
    misses = [np.abs(first[is_known] - second[is_known]) for first, second in pairs]
    if other.source.hint == Hint.Z:
        relief = np.fmax.reduce(other.values) - np.fmin.reduce(other.values)
        return any(not len(miss) or np.median(miss) <= relief / 4 for miss in misses)
    if (np.isnan(one.values) != np.isnan(other.values)).any():
        return False
    return not misses[0].any() or (one.unit != other.unit and any((miss <= _ROUNDING).all() for miss in misses[1:]))


def _scores(found: list[Candidate]) -> str:
    return "; ".join(
        f"{one.source.origin}: {one.fit.agreement:.0%} for, {one.fit.discord:.0%} against" for one in found
    )
