"""Contours from polygons that fill the bands between them, as ``gdal_contour -p`` and depth charts have."""

import re
from contextlib import suppress
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Bytes, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag, Polylines
from contourtools.core.errors import DataError, warn
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.geometry import polylines
from contourtools.maps import evidence
from contourtools.maps.candidates import Hint, Source, field_source, hint_of
from contourtools.maps.choosing import Candidate, by_name, is_serial
from contourtools.maps.field_values import Numbers, limits_in_label, numbers_in

_SHARED = 0.25  # of the polygons' segments: nested rings share fewer, on cliffs alone
_SHORE = 0.9  # of the outline: the share that one band must hold for it to be a shore
_LOWER, _UPPER = "min(imum)?|from|low(er)?|bottom", "max(imum)?|high(er)?|upper|top|(?<![a-z])to(?![a-z])"


class _Edges(NamedTuple):
    """Each segment of a layer's rings: its first vertex, its part, and the part across it or -1."""

    first: Indices
    part: Indices
    across: Indices


def band_limits(layer: Layer, field: str | None, *, depths: bool) -> Candidate | None:
    """The low and the high limit of each polygon, if the polygons are filled bands. `field` must be one of them."""
    is_ring = layer.shapes.kinds == Kind.RING
    if not is_ring.any() or (edges := _edges(layer.shapes)).across.size == 0 or (edges.across >= 0).mean() < _SHARED:
        return None
    neighbours = np.column_stack([edges.part, edges.across])[edges.across >= 0]
    pairs = _meeting_pairs(layer, is_ring, neighbours)
    if wanted := [one for names, one in pairs if field is None or field in names]:
        deep = [one for one in wanted if depths and one.source.hint == Hint.DEPTH]
        chosen = by_name(deep or wanted, layer)
        widths = np.median(np.nan_to_num(np.diff(chosen.values)[is_ring]))
        units = [one.unit for _, one in pairs if np.median(np.nan_to_num(np.diff(one.values)[is_ring])) == widths]
        return chosen._replace(unit=chosen.unit or next(filter(None, units), None))
    names = [name for name in layer.fields if name == field or (not field and _hint(name) != Hint.NONE)]
    singles = [(name, Candidate.of(_single_source(name), layer, is_ring)) for name in names]
    singles = [(name, one) for name, one in singles if _meets(one.values, neighbours)]
    if not singles:
        return None
    chosen = by_name([one for _, one in singles], layer)
    if not any(_names_a_limit(name) for name, one in singles if one is chosen):
        warn(
            f"the polygons of the layer {layer.name} are filled bands, and {chosen.source.origin} is taken for the "
            "lesser limit of each; if it is the greater, end its name in _max"
        )
    return chosen


def contour_lines(shapes: Shapes, limits: Doubles) -> tuple[Polylines, Doubles, Bytes]:
    """The edges between bands, with their heights and flags. Where bands are skipped, an edge carries both levels."""
    edges = _edges(shapes)
    low, high = limits[edges.part].T
    above = np.where(edges.across >= 0, limits[edges.across, 0], np.nan)
    heights = np.where(above >= high, high, np.nan)
    if (shore := _shore_level(shapes, edges, limits)) is not None:
        heights[(edges.across < 0) & ((high == shore) | (low == shore))] = shore
    is_cliff = above > high
    firsts = np.concatenate([edges.first, edges.first[is_cliff]])
    heights = np.concatenate([heights, above[is_cliff]])
    flags = np.concatenate([is_cliff, is_cliff[is_cliff]]) * np.uint8(LineFlag.CARRYING)
    firsts, heights, flags = (column[~np.isnan(heights)] for column in (firsts, heights, flags))
    goes_on = (np.diff(firsts, prepend=-2) == 1) & (np.diff(heights, prepend=0) == 0) & (flags == np.roll(flags, 1))
    heads = np.flatnonzero(~goes_on)
    counts = np.diff(heads, append=len(firsts)) + 1
    lines = Polylines(
        shapes.vertices[polylines.concatenate_ranges(firsts[heads], counts), :2], polylines.counts_to_starts(counts)
    )
    return lines, heights[heads], flags[heads].astype(np.uint8)


def _edges(shapes: Shapes) -> _Edges:
    rings = np.flatnonzero(shapes.kinds == Kind.RING)
    counts = np.diff(shapes.starts)[rings] - 1
    first, part = polylines.concatenate_ranges(shapes.starts[rings], counts), np.repeat(rings, counts)
    points = polylines.as_complex(shapes.vertices[:, :2])
    with np.errstate(all="ignore"):
        middles = points[first] + points[first + 1]  # the same from either end
    order = np.argsort(middles)
    twins = np.flatnonzero(middles[order[1:]] == middles[order[:-1]])
    across = np.full(len(first), -1)
    across[order[twins]], across[order[twins + 1]] = part[order[twins + 1]], part[order[twins]]
    return _Edges(first, part, across)


def _names_a_limit(name: str) -> bool:
    return bool(re.search(f"{_LOWER}|{_UPPER}", name.lower()))


def _hint(name: str) -> Hint:
    return hint_of(re.sub(f"{_LOWER}|{_UPPER}", "", name.lower()))


def _meeting_pairs(layer: Layer, is_ring: Mask, neighbours: Indices) -> list[tuple[tuple[str, ...], Candidate]]:
    """The pairs of fields, and the fields of ranges, whose limits meet across the shared edges."""
    sources: dict[tuple[str, ...], Source] = {}
    varied = []
    for name in layer.fields:
        sources[name,] = Source(f"the field {name}", _hint(name), partial(_read_range, name))
        with suppress(DataError):
            field = Candidate.of(field_source(name), layer, is_ring)
            if field.varies and (_names_a_limit(name) or field.source.hint or not is_serial(field, layer)):
                varied.append(name)
    for pair in permutations(varied, 2):
        sources[pair] = Source(f"the fields {' and '.join(pair)}", max(map(_hint, pair)), partial(_read_pair, *pair))
    found = [(names, Candidate.of(source, layer, is_ring)) for names, source in sources.items()]
    return [(names, one) for names, one in found if _meets(one.values, neighbours)]


def _meets(limits: Doubles, neighbours: Indices) -> bool:
    """Whether, across most edges, one band ends where the other begins."""
    low, high = limits[neighbours].transpose(2, 0, 1)
    return bool(((high.min(axis=1) == low.max(axis=1)) & (low < high).all(axis=1)).mean() > 0.5)


def _read_pair(lower: str, upper: str, layer: Layer) -> Numbers:
    low, high = field_source(lower).read(layer), field_source(upper).read(layer)
    return Numbers(np.column_stack([low.values, high.values]), low.unit or high.unit)


def _read_range(name: str, layer: Layer) -> Numbers:
    texts = np.reshape([limits_in_label(label) for label in layer.fields[name]], -1)
    values, unit = numbers_in(name, texts)
    return Numbers(np.sort(values.reshape(-1, 2))[layer.shapes.features], unit)


def _single_source(name: str) -> Source:
    return Source(f"the field {name}", _hint(name), partial(_read_single, name))


def _read_single(name: str, layer: Layer) -> Numbers:
    """From one limit of each band. The other is the next level in use, and without end for the last band."""
    values, unit = field_source(name).read(layer)
    levels = np.concatenate([[-np.inf], evidence.levels_of(values), [np.inf, np.nan, np.nan]])
    lows: Indices = np.searchsorted(levels, values) - int(bool(re.search(_UPPER, name.lower())))
    return Numbers(np.where(np.isnan(values)[:, None], np.nan, np.column_stack([levels[lows], levels[lows + 1]])), unit)


def _shore_level(shapes: Shapes, edges: _Edges, limits: Doubles) -> float | None:
    """The level of the bands' outline, if that is a shore: the top of a basin, or an island's coast at 0."""
    points = polylines.as_complex(shapes.vertices[:, :2])
    outer = edges.across < 0
    steps = points[edges.first[outer] + 1] - points[edges.first[outer]]
    if not outer.any() or not np.isfinite(steps).all() or _is_frame(steps):
        return None
    low, high = limits[edges.part[outer]].T
    top, lengths = np.fmax.reduce(limits[:, 1]), np.abs(steps)
    is_level = top == 0 or (np.isfinite(top) and top % (evidence.interval_of(limits[np.isfinite(limits)]) or 1) == 0)
    if is_level and lengths[high == top].sum() >= _SHORE * lengths.sum():
        return float(top)
    return 0.0 if lengths[low == 0].sum() >= _SHORE * lengths.sum() else None


def _is_frame(steps: Array) -> bool:
    """Whether most of an outline runs within a few degrees of two square directions, as the edge of a grid does."""
    lengths = np.bincount(np.round(np.angle(steps, deg=True) / 3).astype(np.int64) % 30, np.abs(steps), 30)
    return bool((lengths + np.roll(lengths, 1)).max() > lengths.sum() / 2)
