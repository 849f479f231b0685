"""Ends that meet at different heights, and ends that meet nothing."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.geometry import polylines
from contourtools.maps.checks.fault import ERROR, WARNING, Fault, fault

_TOUCHING = 0.02  # of the mean distance between contours: how near two ends must be to meet
_AT_EDGE = 0.5  # likewise, how near an end must be to the map's edge to have left the map


class _End(NamedTuple):
    at: complex
    height: float
    carried: bool  # it is one of the heights of a carrying contour
    passing: tuple[float, ...]  # the heights that do go on through this point


def line_ends(contours: Contours, spacing: float, resolution: float) -> list[Fault]:
    """The faults at the ends of lines. `resolution` is a picture's cell size, and 0 for true vectors."""
    loose = _unpaired(contours)
    if not loose:
        return []
    points = np.array([end.at for end in loose])
    inland = _distance_to_edge(contours, points) > max(_AT_EDGE * spacing, 2 * resolution)
    partners = _partners(loose, points, 1.5 * resolution or _TOUCHING * spacing)
    faults = [
        _judged(end, loose[partners[index]] if index in partners else None, inland[index])
        for index, end in enumerate(loose)
    ]
    return [found for found in faults if found]


def _judged(end: _End, other: _End | None, inland: bool) -> Fault | None:
    """An end's fault, if any. Contours may leave the map side by side, but at one point only if they are carried."""
    name = f"the {end.height:g} contour"
    if other:
        if end.height < other.height and (inland or (end.at == other.at and not (end.carried or other.carried))):
            message = f"{name} runs on as the {other.height:g} contour"
            return fault(ERROR, "mismatch", end.at, [end.height, other.height], message)
    elif inland and end.passing:
        message = f"{name} ends on the {end.passing[0]:g} contour, and does not go on"
        return fault(ERROR, "mismatch", end.at, [end.height, *end.passing], message)
    elif inland:
        return fault(WARNING, "dangle", end.at, [end.height], f"{name} ends here")
    return None


def _unpaired(contours: Contours) -> list[_End]:
    """The ends that no line of their height goes on from."""
    counts = defaultdict[complex, Counter[float]](Counter)
    carried = set[tuple[complex, float]]()
    for points, height, flags in zip(
        polylines.endpoints(contours.lines).tolist(), contours.heights.tolist(), contours.flags.tolist(), strict=True
    ):
        for point in points:
            counts[point][height] += 1
            if flags & LineFlag.CARRYING.value:
                carried.add((point, height))
    return [
        _End(point, height, (point, height) in carried, tuple(other for other in here if here[other] > 1))
        for point, here in counts.items()
        for height in here
        if here[height] == 1
    ]


def _partners(loose: list[_End], points: Array, reach: float) -> dict[int, int]:
    """Pairs of ends within reach of each other: first those of one height, and the nearest first."""
    from scipy.spatial import KDTree

    def preference(pair: tuple[int, int]) -> tuple[bool, float, tuple[int, int]]:
        one, other = loose[pair[0]], loose[pair[1]]
        return one.height != other.height, abs(one.at - other.at), pair

    partners: dict[int, int] = {}
    for one, other in sorted(KDTree(polylines.as_vertices(points)).query_pairs(reach), key=preference):
        abreast = loose[one].carried and loose[other].carried and loose[one].at == loose[other].at
        if one not in partners and other not in partners and not abreast:
            partners[one], partners[other] = other, one
    return partners


def _distance_to_edge(contours: Contours, points: Array) -> Doubles:
    """How far each point is from a void area or a neatline, or from the convex hull of a map that has no neatline."""
    edge = contours.neatlines or Polylines.of([_hull(contours.lines.vertices)])
    return polylines.distance_to_rings(polylines.concatenate([edge, contours.void_areas]), points)


def _hull(vertices: Doubles) -> Doubles:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return vertices[ConvexHull(vertices - vertices[0]).vertices]
    except QhullError:  # all in one line
        return vertices[np.lexsort(vertices.T)[[0, -1]]]
