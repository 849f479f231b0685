"""What the two forms of a USGS digital line graph share: the meaning of its codes, its datums and its corners."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.units import METRE, METRES_PER_UNIT
from contourtools.formats.vector.input_files import NoContours
from contourtools.runtime.memory import require_vertices

# Minor codes of major 020.
VOID_AREA, CARRYING, SUPPLEMENTARY, SPOT, DEPRESSION = 100, 201, 202, 300, 611
_CONTOURS = {200, CARRYING, SUPPLEMENTARY, 203, 204}
_NOT_GROUND = {205: "depth contours", 206: "depth contours", 301: "spot heights off the ground"}
_NOT_GROUND[302] = "spot heights of an undocumented kind (020 0302)"
_FLAGS = {CARRYING: LineFlag.CARRYING, SUPPLEMENTARY: LineFlag.SUPPLEMENTARY, DEPRESSION: LineFlag.DEPRESSION}
_BYTES_A_VERTEX = 40  # a line is stored once for each of its heights, and again when maps are merged

NAD27, NAD83 = "NAD27", "NAD83"
PUERTO_RICO, OLD_HAWAIIAN = "Puerto Rico", "Old Hawaiian"
WGS72, WGS84 = "WGS 72", "WGS 84"
_UTM_CODES = {
    NAD27: {zone: 26700 + zone for zone in range(1, 23)},
    NAD83: {zone: 26900 + zone for zone in range(1, 24)},
    PUERTO_RICO: {20: 3920},
    WGS72: {zone: 32200 + zone for zone in range(1, 61)},
    WGS84: {zone: 32600 + zone for zone in range(1, 61)},
}

Height = tuple[float, str]  # a number and its unit


class Element(NamedTuple):
    """A line or a point, with its minor codes and heights."""

    vertices: Doubles
    codes: Collection[int]
    heights: list[Height]


def utm_crs(datum: str | None, zone: int) -> str | None:
    code = _UTM_CODES.get(datum or "", {}).get(zone)
    if code is None:
        warn(f"UTM zone {zone} on the datum {datum or 'of this map'} has no EPSG code; name the CRS with --crs")
    return f"EPSG:{code}" if code else None


def assemble(
    elements: Iterable[Element],
    void_edges: list[Doubles],
    corners: Doubles,
    interval: Height | None,
    crs: str | None,
    ground_unit: str | None,
) -> Contours:
    """The map of the elements that lie on the ground. Heights stay in their unit, or become metres if they mix.

    `void_edges` are the lines that have a void area on just one side.
    """
    usable = _on_the_ground(elements)
    units = {unit for element in usable for _, unit in element.heights}
    if not units:
        raise NoContours("this DLG has no contours or spot heights")
    unit = units.pop() if len(units) == 1 else METRE

    def converted(height: Height) -> float:
        return (
            height[0] if height[1] == unit else round(height[0] * METRES_PER_UNIT[height[1]] / METRES_PER_UNIT[unit], 6)
        )

    void_areas = _joined_in_rings(void_edges)
    if len(void_areas):
        log.info(f"rings round void areas, which have no contours: {len(void_areas)}")
    drawn = [element for element in usable if SPOT not in element.codes]
    require_vertices(sum(len(element.vertices) * len(element.heights) for element in drawn), _BYTES_A_VERTEX)
    lines = [(element, height) for element in drawn for height in element.heights]
    spots = [(*spot.vertices[0], converted(spot.heights[0])) for spot in usable if SPOT in spot.codes]
    return Contours(
        lines=Polylines.of([element.vertices for element, _ in lines]),
        heights=np.array([converted(height) for _, height in lines]),
        flags=np.repeat([_flags(element) for element in drawn], [len(element.heights) for element in drawn]),
        spots=np.reshape(spots, (-1, 3)),
        neatlines=_ring(corners),
        void_areas=void_areas,
        crs=crs,
        ground_unit=ground_unit,
        unit=unit,
        interval=converted(interval) if interval and 0 < interval[0] < np.inf else None,
    )


def _on_the_ground(elements: Iterable[Element]) -> list[Element]:
    """The contours and spot heights of the ground that have heights. The others are counted in a message."""
    usable = []
    left_out = Counter[str]()
    unlabelled = 0
    for element in elements:
        if reasons := [_NOT_GROUND[code] for code in element.codes if code in _NOT_GROUND]:
            left_out[reasons[0]] += 1
        elif len(element.vertices) and (SPOT in element.codes or not _CONTOURS.isdisjoint(element.codes)):
            usable += [element] if element.heights else []
            unlabelled += not element.heights
    for reason, count in left_out.items():
        log.info(f"left out {reason}: {count}")
    if unlabelled and usable:
        warn(f"left out contours or spot heights that have no height: {unlabelled}")
    return usable


def _flags(element: Element) -> int:
    codes = {*element.codes, CARRYING} if len(element.heights) > 1 else element.codes
    return sum(flag.value for code, flag in _FLAGS.items() if code in codes)


def _ring(corners: Doubles) -> Polylines:
    """The neatline through the control points, clockwise from the south-west."""
    if len(corners) < 3 or not np.ptp(corners, axis=0).all():
        return Polylines()
    x, y = (corners - corners.mean(axis=0)).T
    ordered = corners[np.argsort(np.arctan2(x, y))]
    return Polylines.of([np.vstack([ordered, ordered[:1]])])


def _joined_in_rings(edges: list[Doubles]) -> Polylines:
    """Join lines that meet end to end, in any order and direction. A gap in a ring is closed straight across."""
    left = {number: edge for number, edge in enumerate(edges) if len(edge) > 1}
    ending_at = defaultdict[tuple[float, ...], list[tuple[int, int]]](list)
    for number, edge in left.items():
        ending_at[tuple(edge[0])].append((number, 1))
        ending_at[tuple(edge[-1])].append((number, -1))
    rings = []
    while left:
        pieces = [left.popitem()[1]]
        while ways := ending_at[tuple(pieces[-1][-1])]:
            number, direction = ways.pop()
            pieces += [left.pop(number)[::direction]] if number in left else []
        rings.append(np.vstack([*pieces, pieces[0][:1]]))
    return Polylines.of(rings)
