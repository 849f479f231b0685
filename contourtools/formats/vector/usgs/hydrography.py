"""Convert the hydrography of a USGS digital line graph to streams and lakes."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.feedback import log
from contourtools.core.units import METRE, METRES_PER_UNIT
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.usgs.hypsography import Height

NO_CONTOURS = "this is hydrography, with no contours; give it along with them (a DLG's are in its hypsography file)"

# Minor codes of major 050. Ditches and canals are left out, since they often cross the slope.
_STREAM_CODES = {412, 413, 420}  # stream, braided stream and wash
_LAKE_CODES = {101, 421}  # reservoir, and lake or pond
_SEA_CODE = 116
UNDERGROUND = 601
_OFF_THE_GROUND = {UNDERGROUND, 602, 603, 604}  # or overpassing, elevated and in a tunnel


class Area(NamedTuple):
    """A DLG area, with its minor codes and its water level, if it has one."""

    codes: set[int]
    level: Height | None


class Line(NamedTuple):
    """A DLG line, with its minor codes. `sides` are the numbers of the areas to its left and right."""

    vertices: Doubles
    codes: set[int]
    sides: tuple[int, int]


def build_water_map(
    lines: Iterable[Line], areas: Mapping[int, Area], crs: str | None, ground_unit: str | None, *, required: bool = True
) -> list[Contours]:
    """Build a map of a DLG's streams and lakes, with levels in metres, as a list of one.

    A river wide enough to be an area is represented by its banks. If there is no water, raise NoContours, or return
    an empty list if it is not `required`.
    """
    lines = [line for line in lines if len(line.vertices) > 1]
    lake_areas = {number: area for number, area in areas.items() if area.codes & {*_LAKE_CODES, _SEA_CODE}}
    river_areas = {number for number, area in areas.items() if area.codes & _STREAM_CODES}
    streams = [line for line in lines if line.codes & _STREAM_CODES or river_areas & {*line.sides}]
    streams = [line for line in streams if not line.codes & _OFF_THE_GROUND]
    numbers = {number: lake for lake, number in enumerate(lake_areas)}
    shores = [(line, side) for line in lines for side in line.sides if side in lake_areas and len({*line.sides}) == 2]
    water = Water(
        streams=Polylines.of([line.vertices for line in streams]),
        shores=Polylines.of([line.vertices for line, _ in shores]),
        lakes=np.array([numbers[side] for _, side in shores]),
        levels=np.array([_get_level(area) for area in lake_areas.values()]),
    )
    if not water:
        if required:
            raise NoContours(NO_CONTOURS)
        return []
    log.info(f"hydrography: {len(streams)} streams and {len(lake_areas)} lakes")
    return [Contours(water=water, crs=crs, ground_unit=ground_unit, unit=METRE)]


def _get_level(area: Area) -> float:
    """Return an area's water level in metres: the stated one, 0 for the sea, or else NaN."""
    if area.level:
        return area.level[0] * METRES_PER_UNIT[area.level[1]]
    return 0 if _SEA_CODE in area.codes else math.nan
