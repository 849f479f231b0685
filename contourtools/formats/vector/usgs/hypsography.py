"""Convert the hypsography of a USGS digital line graph to a contour map. The optional and SDTS formats share this."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.heights import get_unit_factor
from contourtools.core.units import METRE
from contourtools.formats.vector.input_files import NoContours
from contourtools.runtime.memory import require_vertices

# Minor codes of major 020.
VOID_AREA, CARRYING, SUPPLEMENTARY, SPOT, DEPRESSION = 100, 201, 202, 300, 611
_CONTOURS = {200, CARRYING, SUPPLEMENTARY, 203, 204}
_NOT_GROUND = {205: "depth contours", 206: "depth contours", 301: "spot heights off the ground"}
_NOT_GROUND[302] = "spot heights of an undocumented kind (020 0302)"
_FLAGS = {CARRYING: LineFlag.CARRYING, SUPPLEMENTARY: LineFlag.SUPPLEMENTARY, DEPRESSION: LineFlag.DEPRESSION}
_BYTES_PER_VERTEX = 40  # a line is stored once for each of its heights, and again when maps are merged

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


def find_utm_crs(datum: str | None, zone: int) -> str | None:
    """Return the EPSG code of a UTM zone on a datum. Warn and return None if it has none."""
    code = _UTM_CODES.get(datum or "", {}).get(zone)
    if code is None:
        warn(f"UTM zone {zone} on the datum {datum or 'of this map'} has no EPSG code; name the CRS with `crs`")
    return f"EPSG:{code}" if code else None


def build_contour_map(
    elements: Iterable[Element],
    void_edges: list[Doubles],
    corners: Doubles,
    interval: Height | None,
    crs: str | None,
    ground_unit: str | None,
) -> Contours:
    """Build a contour map from DLG elements. Heights keep their unit, or become metres if the units are mixed.

    `void_edges` are the lines that have a DLG void area on exactly one side. `corners` are the sheet's control
    points.
    """
    usable = _select_ground_elements(elements)
    units = {unit for element in usable for _, unit in element.heights}
    if not units:
        raise NoContours("this DLG has no contours or spot heights")
    unit = units.pop() if len(units) == 1 else METRE

    def convert_height(height: Height) -> float:
        return height[0] if height[1] == unit else round(height[0] * get_unit_factor(height[1], unit), 6)

    void_areas = _join_into_rings(void_edges)
    if len(void_areas):
        log.info(f"rings around void areas, which have no contours: {len(void_areas)}")
    contours = [element for element in usable if SPOT not in element.codes]
    require_vertices(sum(len(element.vertices) * len(element.heights) for element in contours), _BYTES_PER_VERTEX)
    lines = [(element, height) for element in contours for height in element.heights]
    spots = [(*spot.vertices[0], convert_height(spot.heights[0])) for spot in usable if SPOT in spot.codes]
    return Contours(
        lines=Polylines.of([element.vertices for element, _ in lines]),
        heights=np.array([convert_height(height) for _, height in lines]),
        flags=np.repeat(
            [_compute_flags(element) for element in contours], [len(element.heights) for element in contours]
        ),
        spots=np.reshape(spots, (-1, 3)),
        neatlines=_build_neatline(corners),
        void_areas=void_areas,
        crs=crs,
        ground_unit=ground_unit,
        unit=unit,
        interval=convert_height(interval) if interval and 0 < interval[0] < np.inf else None,
    )


def _select_ground_elements(elements: Iterable[Element]) -> list[Element]:
    """Select the contours and ground spot heights that have a height, and report how many others were ignored."""
    usable = []
    ignored = Counter[str]()
    unlabelled = 0
    for element in elements:
        if reasons := [_NOT_GROUND[code] for code in element.codes if code in _NOT_GROUND]:
            ignored[reasons[0]] += 1
        elif len(element.vertices) and (SPOT in element.codes or not _CONTOURS.isdisjoint(element.codes)):
            usable += [element] if element.heights else []
            unlabelled += not element.heights
    for reason, count in ignored.items():
        log.info(f"ignored {reason}: {count}")
    if unlabelled and usable:
        warn(f"ignored contours or spot heights that have no height: {unlabelled}")
    return usable


def _compute_flags(element: Element) -> int:
    """Return the LineFlag bits for an element's codes. A line with several heights is a carrying contour."""
    codes = {*element.codes, CARRYING} if len(element.heights) > 1 else element.codes
    return sum(flag.value for code, flag in _FLAGS.items() if code in codes)


def _build_neatline(corners: Doubles) -> Polylines:
    """Build the neatline through the control points, clockwise from the south-west."""
    if len(corners) < 3 or not np.ptp(corners, axis=0).all():
        return Polylines()
    x, y = (corners - corners.mean(axis=0)).T
    ordered = corners[np.argsort(np.arctan2(x, y))]
    return Polylines.of([np.vstack([ordered, ordered[:1]])])


def _join_into_rings(edges: list[Doubles]) -> Polylines:
    """Join lines that meet end to end, in any order and direction, into rings. A gap is closed by a straight line."""
    remaining = {number: edge for number, edge in enumerate(edges) if len(edge) > 1}
    ending_at = defaultdict[tuple[float, ...], list[tuple[int, int]]](list)
    for number, edge in remaining.items():
        ending_at[tuple(edge[0])].append((number, 1))
        ending_at[tuple(edge[-1])].append((number, -1))
    rings = []
    while remaining:
        pieces = [remaining.popitem()[1]]
        while candidates := ending_at[tuple(pieces[-1][-1])]:
            number, direction = candidates.pop()
            pieces += [remaining.pop(number)[::direction]] if number in remaining else []
        rings.append(np.vstack([*pieces, pieces[0][:1]]))
    return Polylines.of(rings)
