"""Finds the heights in a layer, and makes contours and spot heights of its shapes."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Bytes, Doubles, Mask
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.core.units import DEGREE, FOOT, METRES_IN
from contourtools.crs.degrees import beyond_degrees
from contourtools.crs.systems import height_unit_of
from contourtools.formats.vector import fields
from contourtools.formats.vector.entries import NoContours
from contourtools.formats.vector.layers import Kind, Layer

_LEVEL = 1e-3  # how much z may vary along a contour
_FLAG_WORDS = {"depression": LineFlag.DEPRESSION, "supplement": LineFlag.SUPPLEMENTARY, "carrying": LineFlag.CARRYING}


class _Heights(NamedTuple):
    values: Doubles  # for each part; NaN if it has none
    unit: str | None
    origin: str
    vague: bool = False  # its name may mean something else


def field_named(layer: Layer, name: str) -> str | None:
    """The layer's field of that name, in any case. Z stands for the geometry's own, unless a field is called so."""
    alike = [own for own in layer.fields if own.casefold() == name.casefold()]
    if name.upper() == "Z" and not alike and not np.isnan(layer.shapes.vertices[:, 2]).all():
        return "Z"
    return name if name in alike else next(iter(alike), None)


def contours_in(layer: Layer, field: str | None, *, with_polygons: bool) -> Contours:
    """A layer without the given field is searched like any other."""
    vertices, starts, _, kinds = layer.shapes
    wanted = (kinds != Kind.RING) | with_polygons
    wanted &= (kinds != Kind.POINT) | ~np.isnan(vertices[starts[:-1], 0])  # an empty point is NaN
    if not wanted.any():
        raise NoContours(f"the layer {layer.name} has no lines or points")
    heights = _find(layer, field and field_named(layer, field), wanted)
    known = wanted & ~np.isnan(heights.values)
    if lacking := np.count_nonzero(wanted & ~known):
        warn(
            f"{lacking} of the {np.count_nonzero(wanted)} shapes in the layer {layer.name} have no one height in "
            f"{heights.origin}, and are left out"
        )
    is_line, is_spot, counts = known & (kinds != Kind.POINT), known & (kinds == Kind.POINT), np.diff(starts)
    log.info(f"layer {layer.name}: {is_line.sum()} lines and {is_spot.sum()} spot heights, from {heights.origin}")
    points = vertices[:, :2] if is_line.all() else vertices[np.repeat(is_line, counts), :2]
    lines = Polylines(points, np.concatenate([[0], np.cumsum(counts[is_line])]))
    spots = np.column_stack([vertices[starts[:-1][is_spot], :2], heights.values[is_spot]])
    crs, ground_unit = place_of(layer, [lines.vertices, spots])
    return Contours(
        lines=lines,
        heights=heights.values[is_line],
        flags=_flags(layer)[is_line],
        spots=spots,
        crs=crs,
        ground_unit=ground_unit,
        unit=heights.unit or fields.unit_in_fields(layer.fields) or height_unit_of(crs),
    )


def _find(layer: Layer, field: str | None, wanted: Mask) -> _Heights:
    if field:
        chosen = _from_field(layer, field) if field in layer.fields else _from_z(layer)
        if np.isnan(chosen.values[wanted]).all():
            raise DataError(f"the layer {layer.name} has no heights in {chosen.origin}")
        return chosen
    named = [_from_field(layer, name) for name in layer.fields if fields.is_height_name(name)]
    named = [heights for heights in named if not np.isnan(heights.values[wanted]).all()]
    varied = [heights for heights in named if _varies(heights.values[wanted])]
    if varied and not all(heights.vague for heights in varied):
        return _only(varied, layer)
    z = _from_z(layer)
    usable = _are_heights(z.values[wanted], layer)
    if varied:
        return _only([*varied, z] if usable and _contradicts(z.values, varied[0].values) else varied, layer)
    if named and not (usable and _varies(z.values[wanted])) and (np.nanmax(np.abs(named[0].values)) > 0 or not usable):
        return _only(named, layer)
    if usable:
        return z
    listed = f"; name one of its fields with --field: {', '.join(layer.fields)}" if layer.fields else ""
    raise NoContours(f"found no heights in the layer {layer.name}{listed}")


def _varies(values: Doubles) -> bool:
    return bool(np.fmin.reduce(values) < np.fmax.reduce(values))


def _contradicts(z: Doubles, stated: Doubles) -> bool:
    """Whether a Z that varies is far from a field's values, be those in metres or in feet."""
    both = ~np.isnan(z + stated)
    if not both.any() or not _varies(z[both]):
        return False
    foot = METRES_IN[FOOT]
    return all(np.median(np.abs(stated * scale - z)[both]) > np.ptp(z[both]) / 4 for scale in (1, foot, 1 / foot))


def _only(candidates: list[_Heights], layer: Layer) -> _Heights:
    if not all(np.array_equal(other.values, candidates[0].values, equal_nan=True) for other in candidates):
        origins = " or ".join(heights.origin for heights in candidates)
        raise DataError(f"the heights of the layer {layer.name} could be in {origins}; choose with --field")
    return candidates[0]


def _from_field(layer: Layer, name: str) -> _Heights:
    values, unit = fields.heights_in(name, layer.fields[name])
    return _Heights(values[layer.shapes.features], unit, f"the field {name}", fields.is_vague_name(name))


def _from_z(layer: Layer) -> _Heights:
    """The z of each part that is level."""
    z, firsts = layer.shapes.vertices[:, 2], layer.shapes.starts[:-1]
    z = np.nan_to_num(z) if layer.drawing else z
    low, high = np.minimum.reduceat(z, firsts), np.maximum.reduceat(z, firsts)
    with np.errstate(invalid="ignore", over="ignore"):
        values, _ = fields.heights_in("Z", np.where(high - low <= _LEVEL, (low + high) / 2, np.nan))
    if layer.drawing and _zero_is_stray(values):
        values[values == 0] = np.nan
    return _Heights(values, layer.z_unit, "the Z of the geometry")


def _zero_is_stray(values: Doubles) -> bool:
    """Whether 0 is too far from the other levels to be one of them."""
    levels = np.unique(values[np.abs(values) > 0])
    return bool(np.abs(levels).min(initial=np.inf) > 1.5 * np.diff(levels).max(initial=0))


def _are_heights(z: Doubles, layer: Layer) -> bool:
    """Flat drawings lie at 0, and most lines of roads or rivers are not level."""
    along, firsts = layer.shapes.vertices[:, 2], layer.shapes.starts[:-1]
    sloping = np.maximum.reduceat(along, firsts) > np.minimum.reduceat(along, firsts) + _LEVEL
    return bool((np.abs(z) > 0).any() and 2 * np.count_nonzero(sloping) <= len(sloping))


def _flags(layer: Layer) -> Bytes:
    flags = np.zeros(len(layer.shapes.features), np.uint8)
    for name, values in layer.fields.items():
        for word, flag in _FLAG_WORDS.items():
            if (marked := fields.says(word, name, values)) is not None:
                flags[marked[layer.shapes.features]] |= flag.value
    return flags


def place_of(layer: Layer, tables: list[Doubles]) -> tuple[str | None, str | None]:
    """The layer's CRS and ground unit, unless they are in degrees and the coordinates cannot be."""
    if layer.ground_unit == DEGREE and (beyond := beyond_degrees(*tables)):
        tell = log.info if layer.assumed else warn
        tell(f"the layer {layer.name} is said to be in degrees, but runs to {beyond:.0f}; it is read in plain units")
        return None, None
    return layer.crs, layer.ground_unit
