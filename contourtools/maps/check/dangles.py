"""Find line ends that meet nothing, or that meet a contour of another height."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.geometry import polylines
from contourtools.maps.check.fault import ERROR, WARNING, Fault, make_fault

_SNAP_DISTANCE = 0.02  # contour spacings: two ends this close together meet
_EDGE_MARGIN = 0.5  # contour spacings: a line that ends this close to the map's edge has left the map


class _LooseEnd(NamedTuple):
    """A line end from which no line of the same height continues."""

    point: complex
    height: float
    is_carrying: bool
    passing: tuple[float, ...]  # the heights that do continue through this point


def check_line_ends(contours: Contours, spacing: float, cell_size: float) -> list[Fault]:
    """Report dangling and mismatched line ends. `cell_size` is 0 unless the map came from a raster."""
    ends = _find_loose_ends(contours)
    if not ends:
        return []
    points = np.array([end.point for end in ends])
    is_interior = _measure_edge_distances(contours, points) > max(_EDGE_MARGIN * spacing, 2 * cell_size)
    partners = _pair_ends(ends, points, 1.5 * cell_size or _SNAP_DISTANCE * spacing)
    faults = [_classify_end(end, partners.get(index), is_interior[index]) for index, end in enumerate(ends)]
    return [fault for fault in faults if fault]


def _classify_end(end: _LooseEnd, partner: _LooseEnd | None, is_interior: bool) -> Fault | None:
    """Return the fault at a loose end, if any.

    Contours may leave the map side by side, but only a carrying contour may leave it at one point.
    """
    name = f"the {end.height:g} contour"
    if partner:
        is_same_point = end.point == partner.point and not (end.is_carrying or partner.is_carrying)
        if end.height < partner.height and (is_interior or is_same_point):
            message = f"{name} runs on as the {partner.height:g} contour"
            return make_fault(ERROR, "mismatch", end.point, [end.height, partner.height], message)
    elif is_interior and end.passing:
        message = f"{name} ends on the {end.passing[0]:g} contour, and does not go on"
        return make_fault(ERROR, "mismatch", end.point, [end.height, *end.passing], message)
    elif is_interior:
        return make_fault(WARNING, "dangle", end.point, [end.height], f"{name} ends here")
    return None


def _find_loose_ends(contours: Contours) -> list[_LooseEnd]:
    counts = defaultdict[complex, Counter[float]](Counter)
    carrying = set[tuple[complex, float]]()
    ends = polylines.endpoints(contours.lines).tolist()
    for points, height, flags in zip(ends, contours.heights.tolist(), contours.flags.tolist(), strict=True):
        for point in points:
            counts[point][height] += 1
            if flags & LineFlag.CARRYING.value:
                carrying.add((point, height))
    return [
        _LooseEnd(point, height, (point, height) in carrying, tuple(other for other in heights if heights[other] > 1))
        for point, heights in counts.items()
        for height in heights
        if heights[height] == 1
    ]


def _pair_ends(ends: list[_LooseEnd], points: Array, max_distance: float) -> dict[int, _LooseEnd]:
    """Map the index of each end to a nearby partner, preferring equal heights and then the nearest."""
    from scipy.spatial import KDTree

    def sort_key(pair: tuple[int, int]) -> tuple[bool, float, tuple[int, int]]:
        end, other = ends[pair[0]], ends[pair[1]]
        return end.height != other.height, abs(end.point - other.point), pair

    partners: dict[int, _LooseEnd] = {}
    for first, second in sorted(KDTree(polylines.as_vertices(points)).query_pairs(max_distance), key=sort_key):
        end, other = ends[first], ends[second]
        is_same_line = end.is_carrying and other.is_carrying and end.point == other.point
        if first not in partners and second not in partners and not is_same_line:
            partners[first], partners[second] = other, end
    return partners


def _measure_edge_distances(contours: Contours, points: Array) -> Doubles:
    """Return each point's distance to a void area or neatline, or to the convex hull if no neatline."""
    edge = contours.neatlines or Polylines.of([_find_convex_hull(contours.lines.vertices)])
    return polylines.distance_to_rings(polylines.concatenate([edge, contours.void_areas]), points)


def _find_convex_hull(vertices: Doubles) -> Doubles:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return vertices[ConvexHull(vertices - vertices[0]).vertices]
    except QhullError:  # the vertices are collinear
        return vertices[np.lexsort(vertices.T)[[0, -1]]]
