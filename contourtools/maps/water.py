"""Streams, lakes and sea from vector layers, and lake beds from depths."""

import re
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.formats.vector import field_names
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import fill_polygons
from contourtools.maps.field_values import parse_numbers
from contourtools.maps.merge import validate_layer_crs

STREAMS, LAKES, SEA = "streams", "lakes", "sea"
_NAMES = {
    SEA: r"(seas?|oceans?)",
    LAKES: r"(nhd)?(lakes?|ponds?|reservoirs?|waterbod(y|ies))",
    STREAMS: r"(nhd)?(streams?|rivers?|creeks?|watercourses?|waterways?|flowlines?)(lines?)?",
}
_LATTICE_CELLS = 1000  # per side of the lattice on which depths are matched with lakes
_SHORE_TOLERANCE = 3  # cells: a depth of 0 may be drawn so far outside its lake
_MIN_SHEET_EDGE = 50  # cells: a straight piece of shore this long may be only the edge of the sheet


def guess_kind(layer: Layer) -> str | None:
    """Return the kind of water that a word of the layer's name suggests, if its shapes suit that kind, or else None."""
    words = [field_names.normalise_name(layer.name), *re.findall(r"[a-z]+", layer.name.lower())]
    kinds = [kind for kind, pattern in _NAMES.items() if any(re.fullmatch(pattern, word) for word in words)]
    return next((kind for kind in kinds if _find_water_parts(layer, kind, polygons_only=True).any()), None)


def extract_water(layer: Layer, kind: str, *, polygons_only: bool = False) -> Contours:
    """Convert a layer's lines to streams, or its polygons to lakes or sea. A field such as ELEV gives lake levels."""
    vertices, starts, features, _ = layer.shapes
    chosen = np.flatnonzero(_find_water_parts(layer, kind, polygons_only=polygons_only))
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
            stated, unit = parse_numbers(name, layer.fields[name])
            levels = stated[owners] if np.nan_to_num(stated).any() and kind == LAKES else levels
        water = Water(shores=Polylines.of([np.vstack([ring, ring[:1]]) for ring in lines]), lakes=lakes, levels=levels)
    crs, ground_unit = validate_layer_crs(layer, [water.streams.vertices, water.shores.vertices])
    return Contours(water=water, crs=crs, ground_unit=ground_unit, unit=unit)


def _find_water_parts(layer: Layer, kind: str, *, polygons_only: bool) -> Mask:
    """Return a mask of the parts that can be this kind of water. Closed lines can be shores, unless `polygons_only`."""
    vertices, starts, _, kinds = layer.shapes
    if kind == STREAMS:
        return kinds == Kind.LINE
    closed = (vertices[starts[:-1], :2] == vertices[starts[1:] - 1, :2]).all(1)
    return (kinds == Kind.RING) | ((kinds == Kind.LINE) & closed & (not polygons_only))


def add_lake_beds(contours: Contours, depth_lines: Mask, depth_spots: Mask) -> Contours:
    """Measure depths from the level of the lake that they lie in, and turn that lake's shore into a contour.

    The masks mark the lines and spot heights that are depths, stored so far as negative heights. A lake with a bed is
    removed from the water, since it is no longer flat.
    """
    water = contours.water
    if not len(water.shores) or not (depth_lines.any() or depth_spots.any()):
        return contours
    middles = polylines.middle_vertices(contours.lines)
    points = np.vstack([middles[depth_lines], contours.spots[depth_spots, :2]])
    lakes, cell = _locate_lakes(water, points)
    beds = np.unique(lakes[lakes >= 0])
    if np.isnan(water.levels[beds]).any() and not depth_lines.all():
        warn("a lake with depths states no level, so its shore is put at 0; give it one in a field named ELEV")
    levels = np.append(np.nan_to_num(water.levels), 0)  # the last is for depths in no lake
    log.info(f"{np.count_nonzero(lakes >= 0):,} depths make the beds of {len(beds):,} lakes")
    heights, spots = contours.heights.copy(), contours.spots.copy()
    line_levels, spot_levels = np.split(levels[lakes], [depth_lines.sum()])
    heights[depth_lines] += line_levels
    spots[depth_spots, 2] += spot_levels
    is_cut = depth_lines & (contours.heights < 0) & ~polylines.is_closed(contours.lines)
    has_bed = np.isin(water.lakes, beds)
    shores = Contours(lines=polylines.take(water.shores, np.flatnonzero(has_bed)), heights=levels[water.lakes[has_bed]])
    shores = _drop_sheet_edges(shores, polylines.endpoints(contours.lines)[is_cut].ravel(), cell)
    return replace(
        contours,
        lines=polylines.concatenate([contours.lines, shores.lines]),
        heights=np.concatenate([heights, shores.heights]),
        flags=np.concatenate([contours.flags, shores.flags]),
        spots=spots,
        water=_drop_lakes(water, has_bed),
    )


def _locate_lakes(water: Water, points: Doubles) -> tuple[Indices, float]:
    """Return the index of the lake that each point is in or beside, or -1, and the cell size used to find it."""
    from scipy import ndimage

    lower, upper = points.min(axis=0), points.max(axis=0)
    cell = float((upper - lower).max() or np.ptp(water.shores.vertices, axis=0).max() or 1) / _LATTICE_CELLS
    margin = _SHORE_TOLERANCE + 1
    lattice = Georeference(lower[0] - margin * cell, upper[1] + margin * cell, cell, cell)
    side = _LATTICE_CELLS + 2 * margin + 1
    numbers = fill_polygons(water.shores, water.lakes, np.arange(len(water.levels)), lattice, (side, side))
    cells = tuple(np.rint(lattice.to_grid(*points.T)).astype(np.int64))
    inside, beside = numbers[cells], ndimage.minimum_filter(numbers, 2 * _SHORE_TOLERANCE + 1)[cells]
    return np.nan_to_num(np.where(np.isfinite(inside), inside, beside), posinf=-1).astype(np.int64), cell


def _drop_sheet_edges(shores: Contours, depth_ends: Doubles, cell: float) -> Contours:
    """Remove the long straight sides of shores at which depth contours end, which are only the edge of the map."""
    first, line = polylines.list_segments(shores.lines)
    points = polylines.as_complex(shores.lines.vertices)
    steps = points[first + 1] - points[first]
    is_shore = np.ones(len(first), bool)
    for side in np.flatnonzero(np.abs(steps) > _MIN_SHEET_EDGE * cell):
        offsets = depth_ends - points[first[side]]
        distances = np.abs(offsets - np.clip((offsets / steps[side]).real, 0, 1) * steps[side])
        is_shore[side] = not (distances < _SHORE_TOLERANCE * cell).any()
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
