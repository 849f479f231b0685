"""Makes contours and spot heights of a layer's shapes, once its heights have been chosen."""

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.crs.systems import get_height_unit
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.geometry import polylines
from contourtools.maps import filled_bands
from contourtools.maps.field_values import line_flags, unit_in_fields
from contourtools.maps.ground_layers import Choice, wanted_parts
from contourtools.maps.merging import crs_and_unit


def contours_in(layer: Layer, choice: Choice, elsewhere: Mask) -> Contours:
    """A layer as a map. Shapes with no height are left out, with a warning unless they are used `elsewhere`."""
    vertices, starts, _, kinds = layer.shapes
    heights = choice.heights
    origin = choice.candidate.source.origin
    if heights.ndim > 1:
        lines, levels, flags = filled_bands.contour_lines(layer.shapes, heights)
        spots = np.empty((0, 3))
    else:
        known = ~np.isnan(heights)
        wanted = wanted_parts(layer, with_polygons=choice.with_polygons)
        if lacking := np.count_nonzero(wanted & ~known & ~elsewhere):
            warn(
                f"{lacking} of the {wanted.sum()} shapes in the layer {layer.name} have no one height in {origin}, and "
                "are left out"
            )
        is_line, is_spot = known & (kinds != Kind.POINT), known & (kinds == Kind.POINT)
        counts = np.diff(starts)
        points = vertices[:, :2] if is_line.all() else vertices[np.repeat(is_line, counts), :2]
        lines = Polylines(points, polylines.counts_to_starts(counts[is_line]))
        levels, flags = heights[is_line], line_flags(layer)[is_line]
        spots = np.column_stack([vertices[starts[:-1][is_spot], :2], heights[is_spot]])
    log.info(f"layer {layer.name}: {len(lines)} lines and {len(spots)} spot heights, from {origin}: {choice.reason}")
    crs, ground_unit = crs_and_unit(layer, [lines.vertices, spots])
    unit = choice.candidate.unit or unit_in_fields(layer.fields) or get_height_unit(crs)
    return Contours(lines=lines, heights=levels, flags=flags, spots=spots, crs=crs, ground_unit=ground_unit, unit=unit)


def unlabelled_lines(layer: Layer, chosen: Mask) -> Contours:
    """Some lines of a layer as a map, with 0 in place of the heights that they lack."""
    counts = np.diff(layer.shapes.starts)
    lines = Polylines(layer.shapes.vertices[np.repeat(chosen, counts), :2], polylines.counts_to_starts(counts[chosen]))
    crs, ground_unit = crs_and_unit(layer, [lines.vertices])
    flags = line_flags(layer)[chosen]
    return Contours(lines=lines, heights=np.zeros(len(lines)), flags=flags, crs=crs, ground_unit=ground_unit)
