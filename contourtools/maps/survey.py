"""Boundaries, breaklines and cliffs from vector layers."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.feedback import log
from contourtools.crs.systems import get_height_unit
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.geometry import polylines
from contourtools.geometry.polylines import format_bounds
from contourtools.lines import rasterise
from contourtools.maps import height_field, height_score, outliers
from contourtools.maps.merge import validate_layer_crs

BOUNDARY, BREAKLINES, CLIFFS = "boundary", "breaklines", "cliffs"
KINDS = (BOUNDARY, BREAKLINES, CLIFFS)


def extract_lines(layer: Layer, kind: str) -> Contours:
    """Convert all the lines and polygons of a layer to a map of one `kind`: a boundary, breaklines or cliffs."""
    is_line = _has_length(layer)
    if not is_line.any():
        raise NoContours(f"the layer {layer.name} has no lines or polygons")
    if not is_line.all():
        warn(f"left out {np.count_nonzero(~is_line)} shapes of the layer {layer.name} that are only points")
    if kind == BREAKLINES:
        return extract_breaklines(layer, is_line)
    lines = _extract_outline(layer, is_line) if kind == BOUNDARY else select_lines(layer, is_line)
    log.info(f"layer {layer.name}: {len(lines)} lines of {kind}")
    crs, ground_unit = validate_layer_crs(layer, [lines.vertices])
    part = Contours(crs=crs, ground_unit=ground_unit)
    return replace(part, boundary=lines) if kind == BOUNDARY else replace(part, cliffs=lines)


def find_sloping_lines(layer: Layer) -> Mask:
    """Return a mask of the lines whose Z varies by more than noise."""
    vertices, starts, _, kinds = layer.shapes
    if np.isnan(vertices[:, 2]).all():
        return np.zeros(len(kinds), bool)
    has_z = np.logical_or.reduceat(~np.isnan(height_field.read_vertex_heights(layer)), starts[:-1])
    return (kinds == Kind.LINE) & has_z & np.isnan(height_field.Z.read(layer).values) & _has_length(layer)


def breaklines_contradict(breaklines: Contours, ground: Contours) -> bool:
    """Test whether the heights of breaklines contradict the contours of the ground, as those of wires do."""
    if ground.crs != breaklines.crs:
        return False
    vertices = breaklines.breaklines.vertices
    numbers = np.arange(len(vertices) + 1)
    points = Shapes(vertices, numbers, numbers[:-1], np.full(len(vertices), Kind.POINT))
    return height_score.contradicts(*outliers.as_shapes(ground), points, breaklines.breakline_heights)


def require_on_map(contours: Contours, kind: str, name: str) -> None:
    """Raise DataError if the boundary, breaklines or cliffs from the file `name` lie wholly off the map."""
    boxes = polylines.bounding_boxes(getattr(contours, kind))
    west, south, east, north = ground = rasterise.map_bounds(contours)
    if not ((boxes[:, :2] <= (east, north)) & (boxes[:, 2:] >= (west, south))).all(axis=1).any():
        lower, upper = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        raise DataError(
            f"{name}: found the {kind} at {format_bounds((*lower, *upper))}, off the map, which covers "
            f"{format_bounds(ground)} (west, south, east, north); check the CRS of both"
        )


def union_outlines(outlines: list[Polylines], *, with_holes: bool) -> Polylines:
    """Return the rings around the union of several outlines, with or without its holes."""
    shapely = _import_shapely()
    areas = [_build_polygon([rings[index] for index in range(len(rings))]) for rings in outlines]
    whole = shapely.union_all(areas)
    if not with_holes:
        whole = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(whole))))
    return _extract_rings(whole)


def _has_length(layer: Layer) -> Mask:
    """Return a mask of the parts that are more than a single point."""
    vertices, starts, _, _ = layer.shapes
    lower, upper = (ufunc.reduceat(vertices[:, :2], starts[:-1]) for ufunc in (np.minimum, np.maximum))
    return np.asarray((lower < upper).any(axis=1))


def select_lines(layer: Layer, chosen: Mask) -> Polylines:
    """Return the chosen parts of a layer as 2-D polylines."""
    counts = np.diff(layer.shapes.starts)
    rows = slice(None) if chosen.all() else np.repeat(chosen, counts)
    return Polylines(layer.shapes.vertices[rows, :2], polylines.counts_to_starts(counts[chosen]))


def extract_breaklines(layer: Layer, chosen: Mask) -> Contours:
    """Convert the chosen parts of a layer to a map of breaklines, with the Z of each vertex."""
    lines = select_lines(layer, chosen)
    heights = height_field.read_vertex_heights(layer)[np.repeat(chosen, np.diff(layer.shapes.starts))]
    log.info(f"layer {layer.name}: {len(lines)} breaklines, with {np.count_nonzero(~np.isnan(heights))} heights")
    crs, ground_unit = validate_layer_crs(layer, [lines.vertices])
    unit = layer.z_unit or get_height_unit(crs)
    return Contours(breaklines=lines, breakline_heights=heights, crs=crs, ground_unit=ground_unit, unit=unit)


def _extract_outline(layer: Layer, chosen: Mask) -> Polylines:
    """Return the rings around the union of the chosen polygons. Lines, joined end to end, count as one more polygon."""
    is_ring = chosen & (layer.shapes.kinds == Kind.RING)
    rings, features = select_lines(layer, is_ring), layer.shapes.features[is_ring]
    groups = np.split(np.arange(len(rings)), np.flatnonzero(np.diff(features)) + 1)
    polygons = [[rings[index] for index in group] for group in groups]
    polygons.append(_join_into_rings(select_lines(layer, chosen & ~is_ring), layer.name))
    outline = _extract_rings(_import_shapely().union_all([_build_polygon(polygon) for polygon in polygons]))
    if not len(outline):
        raise NoContours(f"the shapes of the layer {layer.name} enclose no ground")
    return outline


def _join_into_rings(lines: Polylines, name: str) -> list[Doubles]:
    """Join lines end to end into closed rings. Raise DataError, naming the layer, if one does not close."""
    if not len(lines):
        return []
    _, nodes = np.unique(polylines.endpoints(lines).ravel(), return_inverse=True)
    order, backward, starts = polylines.find_chains(nodes.reshape(-1, 2))
    rings = polylines.merge_chains(lines, order, backward, starts)
    for first, last in polylines.endpoints(rings)[~polylines.is_closed(rings)][:1]:
        raise DataError(
            f"a line of the layer {name} does not close: it runs from ({first.real:.9g}, {first.imag:.9g}) to "
            f"({last.real:.9g}, {last.imag:.9g}); give polygons, or lines that close"
        )
    return [rings[index] for index in range(len(rings))]


def _build_polygon(rings: list[Doubles]) -> Any:
    """Return the Shapely area inside an odd number of the rings. A ring that crosses itself keeps all its loops."""
    shapely = _import_shapely()
    area = shapely.Polygon()
    for ring in (ring for ring in rings if len(ring) > 2):
        polygon = shapely.Polygon(ring)
        valid = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        if not polygon.is_valid and not valid.is_empty:
            place = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").replace(" ", ", ")
            warn(f"the boundary crosses or touches itself at ({place}); all that its loops enclose is inside")
        area = area.symmetric_difference(valid)
    return area


def _extract_rings(area: Any) -> Polylines:
    """Return the outer and inner rings of a Shapely area."""
    shapely = _import_shapely()
    return Polylines.of(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area))))


def _import_shapely() -> Any:
    return import_extra("shapely", "gis", "a boundary")
