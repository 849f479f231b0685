"""Streams, lakes and sea from vector layers, and lake beds from depths."""

import re
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.crs.systems import get_height_unit
from contourtools.formats.vector import field_names
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import locate_points
from contourtools.maps import height_field, survey
from contourtools.maps.field_values import Numbers
from contourtools.maps.merge import validate_layer_crs

STREAMS, LAKES, SEA = "streams", "lakes", "sea"
_NAMES = {
    SEA: r"(seas?|oceans?)",
    LAKES: r"(nhd)?(lakes?|ponds?|reservoirs?|waterbod(y|ies))",
    STREAMS: r"(nhd)?(streams?|rivers?|creeks?|watercourses?|waterways?|flowlines?)(lines?)?",
}
_MIN_SHEET_EDGE = 50 / 3  # shore tolerances, or 5% of the map: a straight shore this long may be the edge of the sheet
_MIN_SOUNDINGS = 3  # in one lake: fewer may be rounded heights of its surface, or misplaced


def guess_kind(layer: Layer) -> str | None:
    """Return the kind of water that a word of the layer's name suggests, if its shapes suit that kind, or else None."""
    words = [field_names.normalise_name(layer.name), *re.findall(r"[a-z]+", layer.name.lower())]
    kinds = [kind for kind, pattern in _NAMES.items() if any(re.fullmatch(pattern, word) for word in words)]
    return next((kind for kind in kinds if _find_water_parts(layer, kind, polygons_only=True).any()), None)


def extract_water(layer: Layer, kind: str, *, polygons_only: bool = False) -> Contours:
    """Convert a layer's lines to streams, or its polygons to lakes or sea.

    A field such as ELEV, or else a level Z, gives a lake's level. Streams with a Z are breaklines too.
    """
    vertices, starts, features, _ = layer.shapes
    chosen = np.flatnonzero(_find_water_parts(layer, kind, polygons_only=polygons_only))
    if not len(chosen):
        raise NoContours(f"the layer {layer.name} has no {'lines' if kind == STREAMS else 'polygons'}")
    log.info(f"layer {layer.name}: {len(chosen)} lines of {kind}")
    lines, unit = [vertices[starts[part] : starts[part + 1], :2] for part in chosen], None
    if kind == STREAMS:
        water = Water(streams=Polylines.of(lines))
    else:
        _, firsts, lakes = np.unique(features[chosen], return_index=True, return_inverse=True)
        levels, unit = (np.zeros(len(features)), None) if kind == SEA else _read_lake_levels(layer)
        shores = Polylines.of([np.vstack([ring, ring[:1]]) for ring in lines])
        water = Water(shores=shores, lakes=lakes, levels=levels[chosen[firsts]])
    if kind == STREAMS and (is_3d := survey.find_3d_lines(layer)).any():
        return replace(survey.extract_breaklines(layer, is_3d), water=water)
    crs, ground_unit = validate_layer_crs(layer, [water.streams.vertices, water.shores.vertices])
    return Contours(water=water, crs=crs, ground_unit=ground_unit, unit=unit)


def _read_lake_levels(layer: Layer) -> Numbers:
    """Return the level of each part: from a field, or else from its Z if that is level and not 0."""
    stated, z = height_field.read_stated_heights(layer, height_field.Hint.VAGUE), height_field.Z.read(layer)
    is_z = np.isnan(stated.values) & (np.abs(z.values) > 0)
    if not is_z.any():
        return stated
    return Numbers(np.where(is_z, z.values, stated.values), stated.unit or z.unit or get_height_unit(layer.crs))


def _find_water_parts(layer: Layer, kind: str, *, polygons_only: bool) -> Mask:
    """Return a mask of the parts that can be this kind of water. Closed lines can be shores, unless `polygons_only`."""
    vertices, starts, _, kinds = layer.shapes
    if kind == STREAMS:
        return kinds == Kind.LINE
    closed = (vertices[starts[:-1], :2] == vertices[starts[1:] - 1, :2]).all(1)
    return (kinds == Kind.RING) | ((kinds == Kind.LINE) & closed & (not polygons_only))


def warn_of_lost_soundings(contours: Contours) -> None:
    """Warn if a lake or the sea has several spot heights below its level, or below the highest of them."""
    water, spots = contours.water, contours.spots
    if not len(water.shores) or len(spots) < _MIN_SOUNDINGS:
        return
    lakes, _ = locate_points(water.shores, water.lakes, spots[:, :2], beside=False)
    lakes, spots = lakes[lakes >= 0], spots[lakes >= 0]
    highest = np.full(len(water.levels), -np.inf)
    np.maximum.at(highest, lakes, spots[:, 2])
    is_below = spots[:, 2] < np.where(np.isnan(water.levels), highest, water.levels)[lakes]
    lost = spots[is_below & (np.bincount(lakes, is_below)[lakes] >= _MIN_SOUNDINGS)]
    if len(lost):
        x, y, height = lost[lost[:, 2].argmin()]
        warn(
            f"{len(lost):,} spot heights, such as {height:g} at ({x:.9g}, {y:.9g}), lie under water, which dem makes "
            "flat; to model the bed, leave out that water, or give the soundings as depths below it with `depths`"
        )


def add_lake_beds(contours: Contours, depth_lines: Mask, depth_spots: Mask, depth_vertices: Mask) -> Contours:
    """Measure depths from the level of the lake that they lie in, and turn that lake's shore into a contour.

    The masks mark the lines, spot heights and breakline vertices that are depths, stored so far as negative heights.
    A lake with a bed is removed from the water, since it is no longer flat.
    """
    water = contours.water
    if not len(water.shores) or not (depth_lines.any() or depth_spots.any()):
        return contours
    middles = polylines.middle_vertices(contours.lines)
    points = np.vstack(
        [middles[depth_lines], contours.spots[depth_spots, :2], contours.breaklines.vertices[depth_vertices]]
    )
    lakes, tolerance = locate_points(water.shores, water.lakes, points, beside=True)
    beds = np.unique(lakes[lakes >= 0])
    if np.isnan(water.levels[beds]).any() and not depth_lines.all():
        warn("a lake with depths states no level, so its shore is put at 0; give it one in a field named ELEV")
    levels = np.append(np.nan_to_num(water.levels), 0)  # the last is for depths in no lake
    log.info(f"{np.count_nonzero(lakes >= 0):,} depths make the beds of {len(beds):,} lakes")
    heights, spots, z = contours.heights.copy(), contours.spots.copy(), contours.breakline_heights.copy()
    line_levels, spot_levels, vertex_levels = np.split(levels[lakes], np.cumsum([depth_lines.sum(), depth_spots.sum()]))
    z[depth_vertices] += vertex_levels
    heights[depth_lines] += line_levels
    spots[depth_spots, 2] += spot_levels
    is_cut = depth_lines & (contours.heights < 0) & ~polylines.is_closed(contours.lines)
    has_bed = np.isin(water.lakes, beds)
    shores = Contours(lines=polylines.take(water.shores, np.flatnonzero(has_bed)), heights=levels[water.lakes[has_bed]])
    shores = _drop_sheet_edges(shores, polylines.endpoints(contours.lines)[is_cut].ravel(), tolerance)
    return replace(
        contours,
        lines=polylines.concatenate([contours.lines, shores.lines]),
        heights=np.concatenate([heights, shores.heights]),
        flags=np.concatenate([contours.flags, shores.flags]),
        spots=spots,
        breakline_heights=z,
        water=_drop_lakes(water, has_bed),
    )


def _drop_sheet_edges(shores: Contours, depth_ends: Doubles, tolerance: float) -> Contours:
    """Remove the long straight sides of shores at which depth contours end, which are only the edge of the map."""
    first, line = polylines.list_segments(shores.lines)
    points = polylines.as_complex(shores.lines.vertices)
    steps = points[first + 1] - points[first]
    is_shore = np.ones(len(first), bool)
    for side in np.flatnonzero(np.abs(steps) > _MIN_SHEET_EDGE * tolerance):
        offsets = depth_ends - points[first[side]]
        distances = np.abs(offsets - np.clip((offsets / steps[side]).real, 0, 1) * steps[side])
        is_shore[side] = not (distances < tolerance).any()
    first, line = first[is_shore], line[is_shore]
    heads = np.flatnonzero(np.diff(first, prepend=-2) > 1)
    counts = np.diff(heads, append=len(first)) + 1
    lines = Polylines(
        shores.lines.vertices[polylines.concatenate_ranges(first[heads], counts)], polylines.counts_to_starts(counts)
    )
    return Contours(lines=lines, heights=shores.heights[line[heads]])


def _drop_lakes(water: Water, is_dropped: Mask) -> Water:
    """Remove the shores in a mask, and the lakes that they enclose."""
    kept, lakes = np.unique(water.lakes[~is_dropped], return_inverse=True)
    shores = polylines.take(water.shores, np.flatnonzero(~is_dropped))
    return replace(water, shores=shores, lakes=lakes, levels=water.levels[kept])
