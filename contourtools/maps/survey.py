"""Boundaries, breaklines and cliffs from vector layers."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, import_extra, warn, warn_about_items
from contourtools.core.feedback import log
from contourtools.crs.systems import get_height_unit
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import locate_points
from contourtools.geometry.polylines import format_bounds
from contourtools.lines import rasterise
from contourtools.lines.normalise import normalise_lines
from contourtools.maps import height_field, height_score, outliers
from contourtools.maps.merge import validate_layer_crs
from contourtools.maps.sampling import Window

BOUNDARY, BREAKLINES, CLIFFS = "boundary", "breaklines", "cliffs"
KINDS = (BOUNDARY, BREAKLINES, CLIFFS)
_SAMPLES_PER_BREAKLINE = 8
_MAX_BREAKLINE_MISFIT = 2  # intervals: one for a summit or a hollow, and one for a bank that the contours omit
_MAX_BEYOND = 0.1  # the fraction of the other shapes that may lie beyond an outline, as a few strays do


def extract_lines(layer: Layer, kind: str) -> Contours:
    """Convert all the lines and polygons of a layer to a map of one `kind`: a boundary, breaklines or cliffs."""
    is_line = _has_length(layer)
    if not is_line.any():
        raise NoContours(f"the layer {layer.name} has no lines or polygons")
    if not is_line.all():
        warn(f"left out {np.count_nonzero(~is_line)} shapes of the layer {layer.name} that are only points")
    if kind == BREAKLINES:
        return _add_field_heights(extract_breaklines(layer, is_line), layer, is_line)
    lines = _extract_outline(layer, is_line) if kind == BOUNDARY else select_lines(layer, is_line)
    log.info(f"layer {layer.name}: {len(lines)} lines of {kind}")
    crs, ground_unit = validate_layer_crs(layer, [lines.vertices])
    part = Contours(crs=crs, ground_unit=ground_unit)
    return replace(part, boundary=lines) if kind == BOUNDARY else replace(part, cliffs=lines)


def find_3d_lines(layer: Layer) -> Mask:
    """Return a mask of the lines that have a Z other than 0 or nodata."""
    vertices, starts, _, kinds = layer.shapes
    if np.isnan(vertices[:, 2]).all():
        return np.zeros(len(kinds), bool)
    has_z = np.logical_or.reduceat(~np.isnan(height_field.read_vertex_heights(layer)), starts[:-1])
    return (kinds == Kind.LINE) & has_z & _has_length(layer)


def find_sloping_lines(layer: Layer) -> Mask:
    """Return a mask of the lines whose Z varies by more than noise."""
    is_3d = find_3d_lines(layer)
    return is_3d & np.isnan(height_field.Z.read(layer).values) if is_3d.any() else is_3d


def negate_depths(part: Contours, max_depth: float = np.inf) -> Contours:
    """Negate the Z of a map's breaklines if they could be depths: mostly from 0 to `max_depth`. Else return `part`."""
    z = part.breakline_heights
    is_depth = 2 * np.count_nonzero((z > 0) & (z <= max_depth)) > np.count_nonzero(np.abs(z) > 0)
    return replace(part, breakline_heights=0 - z) if is_depth else part


def warn_of_conflicting_breaklines(contours: Contours) -> None:
    """Warn of each 3-D breakline that lies well above or below the contours around it for much of its length."""
    lines, z = contours.breaklines, contours.breakline_heights
    if np.isnan(z).all() or not (interval := contours.interval or height_score.estimate_interval(contours.heights)):
        return
    indices = np.linspace(lines.starts[:-1], lines.starts[1:] - 1, _SAMPLES_PER_BREAKLINE, axis=1)
    points, heights = (
        np.interp(indices, np.arange(len(z)), item) for item in (polylines.as_complex(lines.vertices), z)
    )
    shapes, levels = outliers.as_shapes(contours)
    ranges = height_score.LineSample(shapes, ~np.isnan(levels), Window()).find_ranges(levels, points.ravel())
    low, high = np.reshape(ranges, (2, *points.shape))
    misfit = np.nan_to_num(np.maximum(low - heights, heights - high))
    conflicts = np.flatnonzero((misfit > _MAX_BREAKLINE_MISFIT * interval).mean(axis=1) > 1 / 3)
    warn_about_items(
        "kept breaklines whose heights conflict with the contours; check their unit, datum and sign:",
        [
            f"{heights[at]:g} at ({points[at].real:.9g}, {points[at].imag:.9g}) among contours of {low[at]:g}"
            + f" to {high[at]:g}" * bool(low[at] < high[at])
            for at in zip(conflicts, misfit[conflicts].argmax(axis=1), strict=True)
        ],
    )


def settle_outlines(contours: Contours, parts: list[Contours]) -> Contours:
    """Make one boundary of the outlines of filled bands or meshes, or drop them if other data lie beyond them.

    `contours` is the merger of the `parts`, each of which may have such an outline as its boundary.
    """
    owners = np.repeat(np.arange(len(parts)), [len(part.boundary) for part in parts])
    if not len(owners):
        return contours
    is_bare = [not len(part.boundary) for part in parts]
    points = np.vstack(
        [
            polylines.middle_vertices(contours.lines)[np.repeat(is_bare, [len(part.lines) for part in parts])],
            contours.spots[np.repeat(is_bare, [len(part.spots) for part in parts]), :2],
        ]
    )
    if len(points) and (locate_points(contours.boundary, owners, points, beside=True)[0] < 0).mean() > _MAX_BEYOND:
        return replace(contours, boundary=Polylines())
    outlines = [polylines.take(contours.boundary, np.flatnonzero(owners == owner)) for owner in set(owners.tolist())]
    return replace(contours, boundary=union_outlines(outlines, with_holes=True)) if len(outlines) > 1 else contours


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
    areas = [build_area([rings[index] for index in range(len(rings))], quiet=True) for rings in outlines]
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


def _add_field_heights(part: Contours, layer: Layer, chosen: Mask) -> Contours:
    """Give each breakline that has no Z the height, other than 0, in a field such as ELEV."""
    stated = height_field.read_stated_heights(layer, height_field.Hint.HEIGHT)
    starts, z = part.breaklines.starts, part.breakline_heights
    is_2d = np.logical_and.reduceat(np.isnan(z), starts[:-1])
    heights = np.where(is_2d & (stated.values[chosen] != 0), stated.values[chosen], np.nan)
    if np.isnan(heights).all():
        return part
    heights = np.fmin(z, np.repeat(heights, np.diff(starts)))
    return replace(part, breakline_heights=heights, unit=stated.unit or part.unit)


def _extract_outline(layer: Layer, chosen: Mask) -> Polylines:
    """Return the rings around the union of the chosen polygons. Lines, joined end to end, count as one more polygon."""
    is_ring = chosen & (layer.shapes.kinds == Kind.RING)
    rings, features = select_lines(layer, is_ring), layer.shapes.features[is_ring]
    groups = np.split(np.arange(len(rings)), np.flatnonzero(np.diff(features)) + 1)
    polygons = [[rings[index] for index in group] for group in groups]
    polygons.append(join_into_rings(select_lines(layer, chosen & ~is_ring), layer.name))
    outline = _extract_rings(_import_shapely().union_all([build_area(polygon) for polygon in polygons]))
    if not len(outline):
        raise NoContours(f"the shapes of the layer {layer.name} enclose no ground")
    return outline


def join_into_rings(lines: Polylines, name: str) -> list[Doubles]:
    """Join lines end to end into closed rings. Raise DataError, naming the layer, if one does not close."""
    if not len(lines):
        return []
    lines = normalise_lines(lines)
    _, nodes = np.unique(polylines.endpoints(lines).ravel(), return_inverse=True)
    nodes = np.where(polylines.is_closed(lines).repeat(2), len(nodes) + np.arange(len(nodes)) // 2, nodes)
    order, backward, starts = polylines.find_chains(nodes.reshape(-1, 2))
    rings = polylines.merge_chains(lines, order, backward, starts)
    for first, last in polylines.endpoints(rings)[~polylines.is_closed(rings)][:1]:
        raise DataError(
            f"a line of the layer {name} does not close: it runs from ({first.real:.9g}, {first.imag:.9g}) to "
            f"({last.real:.9g}, {last.imag:.9g}); give polygons, or lines that close"
        )
    return [rings[index] for index in range(len(rings))]


def build_area(rings: list[Doubles], *, quiet: bool = False) -> Any:
    """Return the Shapely area that rings enclose. A ring within another is a hole, and rings that overlap are united.

    A ring that is drawn twice counts once, and one that crosses itself keeps all its loops.
    """
    shapely = _import_shapely()
    drawn = np.array([shapely.Polygon(ring) for ring in rings if len(ring) > 2], object)
    areas = shapely.make_valid(drawn, method="structure", keep_collapsed=False)
    for polygon in () if quiet else drawn[~shapely.is_valid(drawn) & ~shapely.is_empty(areas)]:
        place = shapely.is_valid_reason(polygon).partition("[")[2].rstrip("]").replace(" ", ", ")
        warn(f"the boundary crosses or touches itself at ({place}); all that its loops enclose is inside")
    outer, inner = shapely.STRtree(areas).query(areas, "covers")
    is_mutual = np.isin(outer * len(areas) + inner, inner * len(areas) + outer)
    is_copy = np.isin(np.arange(len(areas)), inner[is_mutual & (outer < inner)])
    is_nested = ~is_mutual & ~is_copy[outer] & ~is_copy[inner]
    outer, inner = outer[is_nested], inner[is_nested]
    depths = np.zeros(len(areas), np.int64)
    while (deeper := depths[inner] <= depths[outer]).any():
        depths[inner[deeper]] = depths[outer[deeper]] + 1
    is_hole = (depths[outer] % 2 == 0) & (depths[inner] == depths[outer] + 1)
    for shell in set(outer[is_hole].tolist()):
        areas[shell] = areas[shell].difference(shapely.union_all(areas[inner[is_hole & (outer == shell)]]))
    return shapely.union_all(areas[(depths % 2 == 0) & ~is_copy])


def _extract_rings(area: Any) -> Polylines:
    """Return the outer and inner rings of a Shapely area."""
    shapely = _import_shapely()
    return Polylines.of(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area))))


def _import_shapely() -> Any:
    return import_extra("shapely", "gis", "a boundary")
