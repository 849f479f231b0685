"""Streams, lakes and sea, from the layers of a vector file."""

import re

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.feedback import log
from contourtools.formats.vector import field_names
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps.field_values import numbers_in
from contourtools.maps.merging import crs_and_unit

STREAMS, LAKES, SEA = "streams", "lakes", "sea"
_NAMES = {
    SEA: r"(seas?|oceans?)",
    LAKES: r"(nhd)?(lakes?|ponds?|reservoirs?|waterbod(y|ies))",
    STREAMS: r"(nhd)?(streams?|rivers?|creeks?|watercourses?|waterways?|flowlines?)(lines?)?",
}


def kind_named(layer: Layer) -> str | None:
    """The kind of water that a word of the layer's name stands for, if its shapes suit."""
    words = [field_names.normalise_name(layer.name), *re.findall(r"[a-z]+", layer.name.lower())]
    kinds = [kind for kind, pattern in _NAMES.items() if any(re.fullmatch(pattern, word) for word in words)]
    return next((kind for kind in kinds if _parts(layer, kind, by_name=True).any()), None)


def water_in(layer: Layer, kind: str, *, by_name: bool) -> Contours:
    """A layer's lines as streams, or its polygons as lakes or sea. A field with a name such as ELEV gives levels."""
    vertices, starts, features, _ = layer.shapes
    chosen = np.flatnonzero(_parts(layer, kind, by_name=by_name))
    if not len(chosen):
        raise NoContours(f"the layer {layer.name} has no {'lines' if kind == STREAMS else 'polygons'}")
    log.info(f"layer {layer.name}: {len(chosen)} lines of {kind}")
    lines, unit = [vertices[starts[part] : starts[part + 1], :2] for part in chosen], None
    if kind == STREAMS:
        water = Water(streams=Polylines.of(lines))
    else:
        owners, lakes = np.unique(features[chosen], return_inverse=True)
        levels = np.full(len(owners), 0 if kind == SEA else np.nan)
        if name := next(filter(field_names.is_height_name, layer.fields), None):
            stated, unit = numbers_in(name, layer.fields[name])
            levels = stated[owners] if np.nan_to_num(stated).any() and kind == LAKES else levels
        water = Water(shores=Polylines.of([np.vstack([ring, ring[:1]]) for ring in lines]), lakes=lakes, levels=levels)
    crs, ground_unit = crs_and_unit(layer, [water.streams.vertices, water.shores.vertices])
    return Contours(water=water, crs=crs, ground_unit=ground_unit, unit=unit)


def _parts(layer: Layer, kind: str, *, by_name: bool) -> Mask:
    """A closed line counts as a polygon if the layer was given as lakes or sea."""
    vertices, starts, _, kinds = layer.shapes
    if kind == STREAMS:
        return kinds == Kind.LINE
    closed = (vertices[starts[:-1], :2] == vertices[starts[1:] - 1, :2]).all(1)
    return (kinds == Kind.RING) | ((kinds == Kind.LINE) & closed & (not by_name))
