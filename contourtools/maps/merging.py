"""Makes one map of several, in one CRS and one unit."""

from collections import Counter
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.core.units import DEGREE, FOOT, METRE, METRES_PER_UNIT, SURVEY_FOOT
from contourtools.crs import systems
from contourtools.crs.degrees import find_non_degree_value, unwrap_map_longitudes
from contourtools.formats.vector.layers import Layer
from contourtools.geometry import polylines

_NEATLINE_STEPS = 16  # a straight side is a curve in another CRS
_STATING_A_UNIT = "a field named as in ELEV_M or ELEV_FT states one"


def merge(maps: list[Contours], target: str | None) -> Contours:
    """With no `target`, the CRS is the one that most vertices are in. Heights in several units become metres."""
    maps = _in_one_unit(_in_one_crs(_with_implied_units(maps), target))
    if len(maps) == 1:
        return unwrap_map_longitudes(maps[0])
    intervals = {one.interval for one in maps if len(one.lines)}
    bounded = all(len(one.neatlines) for one in maps if len(one.lines))  # or the unbounded ones would be outside
    merged = replace(
        maps[0],
        lines=polylines.concatenate([one.lines for one in maps]),
        heights=np.concatenate([one.heights for one in maps]),
        flags=np.concatenate([one.flags for one in maps]),
        spots=np.vstack([one.spots for one in maps]),
        neatlines=polylines.concatenate([one.neatlines for one in maps]) if bounded else Polylines(),
        void_areas=polylines.concatenate([one.void_areas for one in maps]),
        boundary=polylines.concatenate([one.boundary for one in maps]),
        breaklines=polylines.concatenate([one.breaklines for one in maps]),
        breakline_heights=np.concatenate([one.breakline_heights for one in maps]),
        cliffs=polylines.concatenate([one.cliffs for one in maps]),
        water=_joined_water([one.water for one in maps]),
        interval=intervals.pop() if len(intervals) == 1 else None,
    )
    return unwrap_map_longitudes(merged)


def crs_and_unit(layer: Layer, tables: list[Doubles]) -> tuple[str | None, str | None]:
    """The layer's CRS and ground unit, unless they are in degrees and the coordinates cannot be."""
    if layer.ground_unit == DEGREE and (beyond := find_non_degree_value(*tables)):
        tell = log.info if layer.assumed else warn
        tell(f"the layer {layer.name} is said to be in degrees, but runs to {beyond:.0f}; it is read in plain units")
        return None, None
    return layer.crs, layer.ground_unit


def _joined_water(parts: list[Water]) -> Water:
    firsts = np.cumsum([0, *(len(part.levels) for part in parts)])
    return Water(
        streams=polylines.concatenate([part.streams for part in parts]),
        shores=polylines.concatenate([part.shores for part in parts]),
        lakes=np.concatenate([part.lakes + first for part, first in zip(parts, firsts, strict=False)]),
        levels=np.concatenate([part.levels for part in parts]),
    )


def _with_implied_units(maps: list[Contours]) -> list[Contours]:
    """The maps with heights in the unit of their ground, if none states a unit and some are in feet and some not."""
    implied = {one.ground_unit for one in maps if len(one.lines) or len(one.spots)} & set(METRES_PER_UNIT)
    if any(one.unit for one in maps if len(one.lines) or len(one.spots)) or METRE not in implied or len(implied) == 1:
        return maps
    warn(f"no heights state a unit, so those on ground in feet are taken to be in feet; {_STATING_A_UNIT}")
    return [replace(one, unit=one.unit or (one.ground_unit if one.ground_unit in implied else METRE)) for one in maps]


def _in_one_unit(maps: list[Contours]) -> list[Contours]:
    """Water and breaklines have no say: their heights are converted to the unit of the ground."""
    ground = [one for one in maps if len(one.lines) or len(one.spots)]
    units = {one.unit for one in ground if one.unit}
    unit = METRE if len(units) > 1 else min(units, default=None)
    if units and not all(one.unit for one in ground):
        if len(units) > 1:
            raise DataError(f"some heights are in feet, some in metres, and some state no unit; {_STATING_A_UNIT}")
        warn(f"heights that state no unit are taken to be in that of the rest, the {unit}; {_STATING_A_UNIT}")
    if len(units) > 1:
        warn("some heights are in feet and some in metres; all are now in metres")
    feet = maps[0].ground_unit if maps[0].ground_unit in (FOOT, SURVEY_FOOT) else None  # as `height_unit` assumes
    return [replace(in_unit(one, unit or feet), unit=unit) for one in maps]


def in_unit(contours: Contours, unit: str | None) -> Contours:
    factor = METRES_PER_UNIT[contours.unit] / METRES_PER_UNIT[unit] if contours.unit and unit else 1.0
    return replace(
        contours,
        heights=contours.heights * factor,
        spots=contours.spots * [1, 1, factor],
        breakline_heights=contours.breakline_heights * factor,
        water=replace(contours.water, levels=contours.water.levels * factor),
        interval=contours.interval and contours.interval * factor,
        unit=unit,
    )


def _in_one_crs(maps: list[Contours], target: str | None) -> list[Contours]:
    sizes = Counter[str]()
    for one in maps:
        sizes.update({one.crs: len(one.lines.vertices) + len(one.spots)} if one.crs else {})
    chosen = target or min(sizes, key=lambda name: (-sizes[name], name), default=None)
    if chosen is None:
        return [
            replace(one, ground_unit=min((one.ground_unit for one in maps if one.ground_unit), default=None))
            for one in maps
        ]
    unit = next((one.ground_unit for one in maps if one.crs == chosen), None) or systems.get_ground_unit(chosen)
    if unit == DEGREE and any(find_non_degree_value(one.lines.vertices, one.spots) for one in maps if not one.crs):
        raise DataError(
            f"some of the input has no CRS, and cannot be in the degrees of {chosen[:60]}; name its CRS with --crs"
        )
    if target is None and not all(one.crs for one in maps):
        warn(f"some of the input has no CRS, and is taken to be in {chosen[:60]} like the rest")
    moved = [one if one.crs in (None, chosen) else _reprojected(one, chosen, asked=bool(target)) for one in maps]
    return [replace(one, crs=chosen, ground_unit=unit) for one in moved]


def _reprojected(contours: Contours, target: str, *, asked: bool) -> Contours:
    source = contours.crs or target
    if systems.is_same_crs(source, target):
        return contours
    (log.info if asked else warn)(f"the part of the input in {source[:60]} is reprojected to {target[:60]}")

    def moved(points: Doubles) -> Doubles:
        result = np.column_stack(systems.transform_points(points[:, 0], points[:, 1], source, target))
        if not np.isfinite(result).all():
            raise DataError(f"part of the map in {source[:60]} has no place in {target[:60]}")
        return result

    def moved_lines(lines: Polylines) -> Polylines:
        return Polylines(moved(lines.vertices), lines.starts)

    def moved_rings(rings: Polylines) -> Polylines:
        return Polylines.of([moved(_subdivided(rings[index])) for index in range(len(rings))])

    water = contours.water
    return replace(
        contours,
        lines=moved_lines(contours.lines),
        void_areas=moved_lines(contours.void_areas),
        water=replace(water, streams=moved_lines(water.streams), shores=moved_lines(water.shores)),
        spots=np.column_stack([moved(contours.spots), contours.spots[:, 2]]),
        neatlines=moved_rings(contours.neatlines),
        boundary=moved_rings(contours.boundary),
        breaklines=moved_lines(contours.breaklines),
        cliffs=moved_lines(contours.cliffs),
    )


def _subdivided(ring: Doubles) -> Doubles:
    along = np.linspace(0, len(ring) - 1, _NEATLINE_STEPS * (len(ring) - 1) + 1)
    return np.column_stack([np.interp(along, np.arange(len(ring)), axis) for axis in ring.T])
