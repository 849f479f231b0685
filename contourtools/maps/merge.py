"""Merging several maps into one, with one CRS and one unit of height."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.core.heights import convert_unit, units_conflict
from contourtools.core.units import DEGREE, FOOT, METRE, METRES_PER_UNIT, SURVEY_FOOT
from contourtools.crs import systems, vertical
from contourtools.crs.degrees import find_non_degree_value, unwrap_map_longitudes
from contourtools.crs.transform import DEFAULT_CELL, transform_points
from contourtools.formats.vector.layers import Layer
from contourtools.geometry import polylines

_RING_SUBDIVISIONS = 16  # pieces per side of a reprojected ring, since a straight side is a curve in another CRS
_UNIT_ADVICE = "give `read_contours.unit`, or name the field as in ELEV_M or ELEV_FT"


def merge_maps(
    maps: list[Contours], target: str | None, unlabelled: Sequence[Contours] = (), unit: str | None = None
) -> Contours:
    """Merge maps in the horizontal CRS of `target`, by default that of most vertices. Heights keep their datum.

    Heights in several units become metres, unless the user declared a `unit`. The `unlabelled` lines come last. They
    have no say in the unit, and need no neatline if they are within another.
    """
    maps = _declare_unit(maps, unit) if unit else _infer_units(maps)
    projected = _unify_crs([*maps, *unlabelled], target)
    labelled = _unify_units(projected[: len(maps)]) if maps else []
    first = (labelled or projected)[0]
    crs = vertical.merge_vertical(first.crs, _list_height_systems(maps), first.unit)
    unlabelled = projected[len(maps) :]
    maps = [*labelled, *unlabelled]
    if len(maps) == 1:
        return unwrap_map_longitudes(vertical.set_crs(maps[0], crs))
    intervals = {part.interval for part in maps if len(part.lines)}
    neatlines = polylines.concatenate([part.neatlines for part in maps])
    unbounded = [part for part in maps if len(part.lines) and not len(part.neatlines)]
    if not all(part in unlabelled and _lies_within(part.lines, neatlines) for part in unbounded):
        neatlines = Polylines()  # or the unbounded lines would be outside the map
    merged = replace(
        maps[0],
        lines=polylines.concatenate([part.lines for part in maps]),
        heights=np.concatenate([part.heights for part in maps]),
        flags=np.concatenate([part.flags for part in maps]),
        spots=np.vstack([part.spots for part in maps]),
        faces=np.vstack([part.faces for part in maps]),
        neatlines=neatlines,
        void_areas=polylines.concatenate([part.void_areas for part in maps]),
        boundary=polylines.concatenate([part.boundary for part in maps]),
        breaklines=polylines.concatenate([part.breaklines for part in maps]),
        breakline_heights=np.concatenate([part.breakline_heights for part in maps]),
        cliffs=polylines.concatenate([part.cliffs for part in maps]),
        water=_concatenate_water([part.water for part in maps]),
        interval=intervals.pop() if len(intervals) == 1 else None,
        crs=crs,
    )
    return unwrap_map_longitudes(merged)


def validate_layer_crs(layer: Layer, coordinates: list[Doubles]) -> tuple[str | None, str | None]:
    """Return a layer's CRS and ground unit, or None for both if it claims degrees that its coordinates exceed."""
    if layer.ground_unit == DEGREE and (largest := find_non_degree_value(*coordinates)):
        report = log.info if layer.assumed else warn
        report(f"the layer {layer.name} is said to be in degrees, but runs to {largest:.0f}; it is read in plain units")
        return None, None
    return layer.crs, layer.ground_unit


def _lies_within(lines: Polylines, neatlines: Polylines) -> bool:
    """Test whether the middle vertex of every line is inside the bounding box of some neatline."""
    points, boxes = polylines.middle_vertices(lines)[:, None], polylines.bounding_boxes(neatlines)
    is_inside = np.asarray(((boxes[:, :2] <= points) & (points <= boxes[:, 2:])).all(axis=2))
    return bool(is_inside.any(axis=1).all())


def _concatenate_water(parts: list[Water]) -> Water:
    offsets = np.cumsum([0, *(len(part.levels) for part in parts)])
    return Water(
        streams=polylines.concatenate([part.streams for part in parts]),
        shores=polylines.concatenate([part.shores for part in parts]),
        lakes=np.concatenate([part.lakes + offset for part, offset in zip(parts, offsets, strict=False)]),
        levels=np.concatenate([part.levels for part in parts]),
    )


def _list_height_systems(maps: list[Contours]) -> list[str | None]:
    """Return the CRSs of the maps that hold heights.

    A 3-D CRS gives way to a compound one, because GDAL gives EPSG:4979 to any GeoJSON with a Z.
    """
    stated = [
        part.crs
        for part in maps
        if len(part.lines) + len(part.spots) or np.isfinite(np.append(part.breakline_heights, part.water.levels)).any()
    ]
    compound = [crs for crs in stated if systems.describe_crs(crs).vertical_datum not in (None, systems.ELLIPSOIDAL)]
    return compound or stated


def _declare_unit(maps: list[Contours], unit: str) -> list[Contours]:
    """Put maps in the unit that the user gave: those that state none are in it, and the rest are converted.

    If all the contours and spot heights state one other unit, the user can only mean to overrule it.
    """
    stated = {part.unit for part in maps if len(part.lines) or len(part.spots)}
    if len(stated) == 1 and units_conflict(overruled := stated.pop(), unit):
        warn(
            f"the heights were stated in the {overruled}, and are now only labelled {unit}; "
            "`convert.to_unit` converts them"
        )
        maps = [replace(part, unit=unit) if part.unit == overruled else part for part in maps]
    return [convert_unit(part, unit) for part in maps]


def _infer_units(maps: list[Contours]) -> list[Contours]:
    """Give each map's heights its ground unit, if no map states a unit and the ground units mix feet and metres.

    A drawing has one unit for all three axes and no CRS. Files that share its coordinates share that unit too.
    """
    ground = [part for part in maps if len(part.lines) or len(part.spots)]
    stating = [part for part in ground if part.unit]
    if len({part.unit for part in stating}) == 1 and all(not p.crs and p.unit == p.ground_unit for p in stating):
        return [replace(part, unit=part.unit or stating[0].unit) for part in maps]
    implied = {part.ground_unit for part in ground} & set(METRES_PER_UNIT)
    if any(part.unit for part in ground) or METRE not in implied or len(implied) == 1:
        return maps
    warn(f"no heights state a unit, so those on ground in feet are taken to be in feet; {_UNIT_ADVICE}")
    return [
        replace(part, unit=part.unit or (part.ground_unit if part.ground_unit in implied else METRE)) for part in maps
    ]


def _unify_units(maps: list[Contours]) -> list[Contours]:
    """Convert all heights to one unit. Only contours and spot heights decide it; water and breaklines follow."""
    ground = [part for part in maps if len(part.lines) or len(part.spots)]
    units = {part.unit for part in ground if part.unit}
    unit = METRE if len(units) > 1 else min(units, default=None)
    if units and not all(part.unit for part in ground):
        if len(units) > 1:
            raise DataError(f"some heights are in feet, some in metres, and some state no unit; {_UNIT_ADVICE}")
        warn(f"heights that state no unit are taken to be in that of the rest, the {unit}; {_UNIT_ADVICE}")
    if len(units) > 1:
        warn("some heights are in feet and some in metres; all are now in metres")
    feet = maps[0].ground_unit if maps[0].ground_unit in (FOOT, SURVEY_FOOT) else None  # as `height_unit` assumes
    return [replace(convert_unit(part, unit or feet), unit=unit) for part in maps]


def _unify_crs(maps: list[Contours], target: str | None) -> list[Contours]:
    """Reproject maps to `target`, by default the CRS of most vertices. Maps with no CRS are assigned it."""
    sizes = Counter[str]()
    for part in maps:
        if part.crs:
            sizes[part.crs] += len(part.lines.vertices) + len(part.spots)
    crs = target or min(sizes, key=lambda name: (-sizes[name], name), default=None)
    if crs is None:
        unit = min((part.ground_unit for part in maps if part.ground_unit), default=None)
        return [replace(part, ground_unit=unit) for part in maps]
    unit = next((part.ground_unit for part in maps if part.crs == crs), None) or systems.get_ground_unit(crs)
    without_crs = [part for part in maps if not part.crs]
    if unit == DEGREE and any(find_non_degree_value(part.lines.vertices, part.spots) for part in without_crs):
        raise DataError(f"some of the input has no CRS, and cannot be in the degrees of {crs[:60]}; name it with `crs`")
    for stated in sorted({part.ground_unit for part in without_crs if part.ground_unit and part.ground_unit != unit}):
        if METRE in (stated, unit) and stated in METRES_PER_UNIT and unit in METRES_PER_UNIT:
            warn(
                f"the input says that its unit is the {stated}, but its x and y are taken to be in the {unit} of "
                f"{crs[:60]}; check the CRS, and give the unit of the heights with `read_contours.unit`"
            )
    if target is None and without_crs:
        warn(f"some of the input has no CRS, and is taken to be in {crs[:60]} like the rest")
    return [replace(_reproject(part, crs, is_requested=bool(target)), crs=crs, ground_unit=unit) for part in maps]


def _reproject(contours: Contours, target: str, *, is_requested: bool) -> Contours:
    """Transform all the coordinates of a map to another CRS, with a warning unless that was requested."""
    source = contours.crs or target
    if source == target or systems.is_same_crs(source, target):
        return contours
    (log.info if is_requested else warn)(f"the part of the input in {source[:60]} is reprojected to {target[:60]}")

    is_shift_checked = False

    def transform(points: Doubles) -> Doubles:
        nonlocal is_shift_checked
        x, y = points[:, 0], points[:, 1]
        result = np.column_stack(transform_points(x, y, source, target, math.inf if is_shift_checked else DEFAULT_CELL))
        is_shift_checked |= len(points) > 0
        if not np.isfinite(result).all():
            raise DataError(f"part of the map in {source[:60]} has no place in {target[:60]}")
        return result

    def transform_lines(lines: Polylines) -> Polylines:
        return Polylines(transform(lines.vertices), lines.starts)

    def transform_rings(rings: Polylines) -> Polylines:
        return Polylines.of([transform(_densify_ring(rings[index])) for index in range(len(rings))])

    water, corners = contours.water, contours.faces.reshape(-1, 3)
    return replace(
        contours,
        lines=transform_lines(contours.lines),
        void_areas=transform_lines(contours.void_areas),
        water=replace(water, streams=transform_lines(water.streams), shores=transform_lines(water.shores)),
        spots=np.column_stack([transform(contours.spots), contours.spots[:, 2]]),
        faces=np.column_stack([transform(corners), corners[:, 2]]).reshape(-1, 3, 3),
        neatlines=transform_rings(contours.neatlines),
        boundary=transform_rings(contours.boundary),
        breaklines=transform_lines(contours.breaklines),
        cliffs=transform_lines(contours.cliffs),
    )


def _densify_ring(ring: Doubles) -> Doubles:
    positions = np.linspace(0, len(ring) - 1, _RING_SUBDIVISIONS * (len(ring) - 1) + 1)
    return np.column_stack([np.interp(positions, np.arange(len(ring)), axis) for axis in ring.T])
