"""Converting filled contour bands, as from ``gdal_contour -p`` or a depth chart, to contour lines."""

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
from contourtools.maps import height_score
from contourtools.maps.field_values import Numbers, extract_range, parse_numbers
from contourtools.maps.height_field import (
    Candidate,
    HeightSource,
    Hint,
    choose_by_name,
    get_name_hint,
    is_record_number,
    make_field_source,
)

_MIN_SHARED_FRACTION = 0.25  # fraction of the polygons' segments: nested rings share fewer, on cliffs alone
_MIN_SHORE_FRACTION = 0.9  # of the outline: the fraction that one band must hold for it to be a shore
_MAX_SLIVER_WIDTH = 0.005  # of the mean width of the widest ring: about a cell, at the default size
_LOWER, _UPPER = "min(imum)?|from|low(er)?|bottom", "max(imum)?|high(er)?|upper|top|(?<![a-z])to(?![a-z])"


class _Edges(NamedTuple):
    """For each segment of a layer's rings: its first vertex, its part, and the part on its other side or -1."""

    first: Indices
    part: Indices
    across: Indices


def find_band_limits(layer: Layer, field: str | None, *, depths: bool) -> Candidate | None:
    """Return each polygon's lower and upper height, or None if these are not filled bands. `field` names one limit."""
    is_ring = layer.shapes.kinds == Kind.RING
    if (
        not is_ring.any()
        or (edges := _match_edges(layer.shapes)).across.size == 0
        or (edges.across >= 0).mean() < _MIN_SHARED_FRACTION
    ):
        return None
    neighbours = np.column_stack([edges.part, edges.across])[edges.across >= 0]
    pairs = _find_limit_fields(layer, is_ring, neighbours)
    if wanted := [item for names, item in pairs if field is None or field in names]:
        deep = [item for item in wanted if depths and item.source.hint == Hint.DEPTH]
        chosen = choose_by_name(deep or wanted, layer)
        widths = np.median(np.nan_to_num(np.diff(chosen.values)[is_ring]))
        units = [item.unit for _, item in pairs if np.median(np.nan_to_num(np.diff(item.values)[is_ring])) == widths]
        return chosen._replace(unit=chosen.unit or next(filter(None, units), None))
    names = [name for name in layer.fields if name == field or (not field and _get_limit_hint(name) != Hint.NONE)]
    singles = [(name, Candidate.read(_make_single_limit_source(name), layer, is_ring)) for name in names]
    singles = [(name, item) for name, item in singles if _limits_meet(item.values, neighbours)]
    if not singles:
        return None
    chosen = choose_by_name([item for _, item in singles], layer)
    if not any(_is_limit_name(name) for name, item in singles if item is chosen):
        warn(
            f"the polygons of the layer {layer.name} are filled bands, and {chosen.source.origin} is taken for the "
            "lesser limit of each; if it is the greater, end its name in _max"
        )
    return chosen


def extract_band_edges(shapes: Shapes, limits: Doubles) -> tuple[Polylines, Doubles, Bytes]:
    """Return the edges between bands as lines, heights and flags. Where a band is skipped, an edge has both levels."""
    edges = _match_edges(shapes)
    low, high = limits[edges.part].T
    above = np.where(edges.across >= 0, limits[edges.across, 0], np.nan)
    heights = np.where(above >= high, high, np.nan)
    if (shore := _find_shore_level(shapes, edges, limits)) is not None:
        heights[(edges.across < 0) & ((high == shore) | (low == shore))] = shore
    is_cliff = above > high
    firsts = np.concatenate([edges.first, edges.first[is_cliff]])
    heights = np.concatenate([heights, above[is_cliff]])
    flags = np.concatenate([is_cliff, is_cliff[is_cliff]]) * np.uint8(LineFlag.CARRYING)
    firsts, heights, flags = (column[~np.isnan(heights)] for column in (firsts, heights, flags))
    continues = (np.diff(firsts, prepend=-2) == 1) & (np.diff(heights, prepend=0) == 0) & (flags == np.roll(flags, 1))
    heads = np.flatnonzero(~continues)
    counts = np.diff(heads, append=len(firsts)) + 1
    lines = Polylines(
        shapes.vertices[polylines.concatenate_ranges(firsts[heads], counts), :2], polylines.counts_to_starts(counts)
    )
    return lines, heights[heads], flags[heads].astype(np.uint8)


def extract_outline(shapes: Shapes, limits: Doubles) -> Polylines:
    """Return rings that enclose, an odd number of times, the ground that the bands cover. Slivers are not holes."""
    edges = _match_edges(shapes)
    is_band = np.append(~np.isnan(limits[:, 0]), False)
    firsts = edges.first[is_band[edges.part] & ~is_band[edges.across]]
    ends = shapes.vertices[np.add.outer(firsts, (0, 1)).ravel(), :2]
    if not len(ends) or not np.isfinite(ends).all():
        return Polylines()
    nodes = np.argsort(np.argsort(polylines.as_complex(ends), kind="stable")) // 2  # ends that coincide, in pairs
    segments = Polylines(ends, np.arange(0, len(ends) + 1, 2))
    rings = polylines.merge_chains(segments, *polylines.find_chains(nodes.reshape(-1, 2)))
    rings = polylines.remove_repeated_vertices(rings)
    if not polylines.is_closed(rings).all():  # the polygons overlap, so that some edge has three sides
        return Polylines()
    points = polylines.as_complex(rings.vertices)
    points = points - np.repeat(points[rings.starts[:-1]], np.diff(rings.starts))
    areas = np.abs(np.add.reduceat((points.conj() * np.roll(points, -1)).imag, rings.starts[:-1])) / 2
    widths = 2 * areas / np.maximum(polylines.lengths(rings), np.finfo(float).tiny)
    return polylines.take(rings, np.flatnonzero(widths > _MAX_SLIVER_WIDTH * widths.max()))


def _match_edges(shapes: Shapes) -> _Edges:
    """List the segments of all polygon rings, and pair up those that two rings share."""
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


def _is_limit_name(name: str) -> bool:
    """Test whether a field name contains a word such as min, max, from or to."""
    return bool(re.search(f"{_LOWER}|{_UPPER}", name.lower()))


def _get_limit_hint(name: str) -> Hint:
    """Return the hint of a field name, ignoring words such as min and max."""
    return get_name_hint(re.sub(f"{_LOWER}|{_UPPER}", "", name.lower()))


def _find_limit_fields(layer: Layer, is_ring: Mask, neighbours: Indices) -> list[tuple[tuple[str, ...], Candidate]]:
    """Return the pairs of fields, and the fields of ranges, whose limits meet across the shared edges."""
    sources: dict[tuple[str, ...], HeightSource] = {}
    varied = []
    for name in layer.fields:
        sources[name,] = HeightSource(f"the field {name}", _get_limit_hint(name), partial(_read_range, name))
        with suppress(DataError):
            field = Candidate.read(make_field_source(name), layer, is_ring)
            if field.varies and (_is_limit_name(name) or field.source.hint or not is_record_number(field, layer)):
                varied.append(name)
    for pair in permutations(varied, 2):
        sources[pair] = HeightSource(
            f"the fields {' and '.join(pair)}", max(map(_get_limit_hint, pair)), partial(_read_pair, *pair)
        )
    found = [(names, Candidate.read(source, layer, is_ring)) for names, source in sources.items()]
    return [(names, item) for names, item in found if _limits_meet(item.values, neighbours)]


def _limits_meet(limits: Doubles, neighbours: Indices) -> bool:
    """Test whether, across most shared edges, one band ends at the height where the other begins."""
    low, high = limits[neighbours].transpose(2, 0, 1)
    return bool(((high.min(axis=1) == low.max(axis=1)) & (low < high).all(axis=1)).mean() > 0.5)


def _read_pair(lower: str, upper: str, layer: Layer) -> Numbers:
    """Read each part's band limits from two fields."""
    low, high = make_field_source(lower).read(layer), make_field_source(upper).read(layer)
    return Numbers(np.column_stack([low.values, high.values]), low.unit or high.unit)


def _read_range(name: str, layer: Layer) -> Numbers:
    """Read each part's band limits from a text field with values such as '10 - 20'."""
    texts = np.reshape([extract_range(label) for label in layer.fields[name]], -1)
    values, unit = parse_numbers(name, texts)
    return Numbers(np.sort(values.reshape(-1, 2))[layer.shapes.features], unit)


def _make_single_limit_source(name: str) -> HeightSource:
    """Return a source of band limits for a field that holds only one of the two."""
    return HeightSource(f"the field {name}", _get_limit_hint(name), partial(_read_single_limit, name))


def _read_single_limit(name: str, layer: Layer) -> Numbers:
    """Read one limit of each band from a field. The other is the next level in use, or infinite for the last band."""
    values, unit = make_field_source(name).read(layer)
    levels = np.concatenate([[-np.inf], height_score.unique_levels(values), [np.inf, np.nan, np.nan]])
    lows: Indices = np.searchsorted(levels, values) - int(bool(re.search(_UPPER, name.lower())))
    return Numbers(np.where(np.isnan(values)[:, None], np.nan, np.column_stack([levels[lows], levels[lows + 1]])), unit)


def _find_shore_level(shapes: Shapes, edges: _Edges, limits: Doubles) -> float | None:
    """Return the height of the bands' outline if it is the top of a basin or an island's coast at 0, or else None."""
    points = polylines.as_complex(shapes.vertices[:, :2])
    outer = edges.across < 0
    steps = points[edges.first[outer] + 1] - points[edges.first[outer]]
    if not outer.any() or not np.isfinite(steps).all() or _is_frame(steps):
        return None
    low, high = limits[edges.part[outer]].T
    top, lengths = np.fmax.reduce(limits[:, 1]), np.abs(steps)
    is_level = top == 0 or (
        np.isfinite(top) and top % (height_score.estimate_interval(limits[np.isfinite(limits)]) or 1) == 0
    )
    if is_level and lengths[high == top].sum() >= _MIN_SHORE_FRACTION * lengths.sum():
        return float(top)
    return 0.0 if lengths[low == 0].sum() >= _MIN_SHORE_FRACTION * lengths.sum() else None


def _is_frame(steps: Array) -> bool:
    """Test whether most of an outline's segments run in two perpendicular directions, as the edge of a grid does."""
    lengths = np.bincount(np.round(np.angle(steps, deg=True) / 3).astype(np.int64) % 30, np.abs(steps), 30)
    return bool((lengths + np.roll(lengths, 1)).max() > lengths.sum() / 2)
