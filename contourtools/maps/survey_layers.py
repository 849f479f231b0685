"""Boundaries, breaklines and cliffs, from the layers of a vector file."""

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
from contourtools.maps import candidates, evidence, outliers
from contourtools.maps.merging import crs_and_unit

BOUNDARY, BREAKLINES, CLIFFS = "boundary", "breaklines", "cliffs"
KINDS = (BOUNDARY, BREAKLINES, CLIFFS)


def survey_part(layer: Layer, kind: str) -> Contours:
    """All the lines and polygons of a layer, as one of the KINDS."""
    is_line = _have_length(layer)
    if not is_line.any():
        raise NoContours(f"the layer {layer.name} has no lines or polygons")
    if not is_line.all():
        warn(f"left out {np.count_nonzero(~is_line)} shapes of the layer {layer.name} that are only points")
    if kind == BREAKLINES:
        return _breaklines(layer, is_line)
    lines = _outline(layer, is_line) if kind == BOUNDARY else _lines(layer, is_line)
    log.info(f"layer {layer.name}: {len(lines)} lines of {kind}")
    crs, ground_unit = crs_and_unit(layer, [lines.vertices])
    part = Contours(crs=crs, ground_unit=ground_unit)
    return replace(part, boundary=lines) if kind == BOUNDARY else replace(part, cliffs=lines)


def sloping_parts(layer: Layer) -> Mask:
    """The lines whose Z really varies."""
    vertices, starts, _, kinds = layer.shapes
    if np.isnan(vertices[:, 2]).all():
        return np.zeros(len(kinds), bool)
    has_z = np.logical_or.reduceat(~np.isnan(candidates.vertex_heights(layer)), starts[:-1])
    return (kinds == Kind.LINE) & has_z & np.isnan(candidates.Z.read(layer).values) & _have_length(layer)


def sloping_breaklines(layer: Layer, chosen: Mask, ground: Contours | None) -> Contours | None:
    """Some sloping lines of an ordinary layer as breaklines, unless they contradict the `ground`, as wires do."""
    found = _breaklines(layer, chosen)
    if ground is None or ground.crs != found.crs:
        return found
    vertices = found.breaklines.vertices
    numbers = np.arange(len(vertices) + 1)
    points = Shapes(vertices, numbers, numbers[:-1], np.full(len(vertices), Kind.POINT))
    if not evidence.contradict(*outliers.as_shapes(ground), points, found.breakline_heights):
        return found
    warn(
        f"left out {chosen.sum()} sloping lines of the layer {layer.name}, whose Z contradicts the contours; "
        "to keep them, give them with --breaklines"
    )
    return None


def require_on_map(contours: Contours, kind: str, name: str) -> None:
    """Refuse a boundary, breaklines or cliffs that lie wholly off the map, as those in a wrong CRS do."""
    boxes = polylines.bounding_boxes(getattr(contours, kind))
    west, south, east, north = ground = rasterise.map_bounds(contours)
    if not ((boxes[:, :2] <= (east, north)) & (boxes[:, 2:] >= (west, south))).all(axis=1).any():
        least, greatest = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        raise DataError(
            f"{name}: found the {kind} at {format_bounds((*least, *greatest))}, off the map, which covers "
            f"{format_bounds(ground)} (west, south, east, north); check the CRS of both"
        )


def united(outlines: list[Polylines], *, with_holes: bool) -> Polylines:
    """The rings round all the ground that any of some outlines encloses."""
    shapely = _shapely()
    areas = [_area([rings[index] for index in range(len(rings))]) for rings in outlines]
    whole = shapely.union_all(areas)
    if not with_holes:
        whole = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(whole))))
    return _rings_of(whole)


def _have_length(layer: Layer) -> Mask:
    vertices, starts, _, _ = layer.shapes
    least, greatest = (pick.reduceat(vertices[:, :2], starts[:-1]) for pick in (np.minimum, np.maximum))
    return np.asarray((least < greatest).any(axis=1))


def _lines(layer: Layer, chosen: Mask) -> Polylines:
    counts = np.diff(layer.shapes.starts)
    return Polylines(layer.shapes.vertices[np.repeat(chosen, counts), :2], polylines.counts_to_starts(counts[chosen]))


def _breaklines(layer: Layer, chosen: Mask) -> Contours:
    lines = _lines(layer, chosen)
    heights = candidates.vertex_heights(layer)[np.repeat(chosen, np.diff(layer.shapes.starts))]
    log.info(f"layer {layer.name}: {len(lines)} breaklines, with {np.count_nonzero(~np.isnan(heights))} heights")
    crs, ground_unit = crs_and_unit(layer, [lines.vertices])
    unit = layer.z_unit or get_height_unit(crs)
    return Contours(breaklines=lines, breakline_heights=heights, crs=crs, ground_unit=ground_unit, unit=unit)


def _outline(layer: Layer, chosen: Mask) -> Polylines:
    """The rings round a layer's polygons. Its lines, joined end to end, count as the rings of one more."""
    is_ring = chosen & (layer.shapes.kinds == Kind.RING)
    rings, features = _lines(layer, is_ring), layer.shapes.features[is_ring]
    groups = np.split(np.arange(len(rings)), np.flatnonzero(np.diff(features)) + 1)
    polygons = [[rings[index] for index in group] for group in groups]
    polygons.append(_joined_rings(_lines(layer, chosen & ~is_ring), layer.name))
    outline = _rings_of(_shapely().union_all([_area(polygon) for polygon in polygons]))
    if not len(outline):
        raise NoContours(f"the shapes of the layer {layer.name} enclose no ground")
    return outline


def _joined_rings(lines: Polylines, name: str) -> list[Doubles]:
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


def _area(rings: list[Doubles]) -> Any:
    """The ground within an odd number of some rings. One that crosses itself keeps all its loops."""
    shapely = _shapely()
    area = shapely.Polygon()
    for ring in (ring for ring in rings if len(ring) > 2):
        polygon = shapely.Polygon(ring)
        mended = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        if not polygon.is_valid and not mended.is_empty:
            place = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").replace(" ", ", ")
            warn(f"the boundary crosses or touches itself at ({place}); all that its loops enclose is inside")
        area = area.symmetric_difference(mended)
    return area


def _rings_of(area: Any) -> Polylines:
    shapely = _shapely()
    return Polylines.of(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area))))


def _shapely() -> Any:
    return import_extra("shapely", "gis", "a boundary")
