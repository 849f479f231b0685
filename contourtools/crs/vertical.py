"""Keeps the vertical part of a CRS true to the heights under it.

A vertical CRS states a datum, a unit and a direction. It belongs to the values: a grid or map takes only the
horizontal part of another's CRS, and a change of unit or sign is written back into its own.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, MissingExtraError, UsageError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import CATEGORICAL_KINDS, Grid
from contourtools.core.heights import HasHeights, are_positive_depths, convert_unit, rescale_heights, units_conflict
from contourtools.core.units import DEGREE, FOOT, METRE, METRES_PER_UNIT, SURVEY_FOOT
from contourtools.core.validation import require_choice
from contourtools.crs import systems

_EPSG_UNITS = {
    METRE: ("metre", 9001, ""),
    FOOT: ("foot", 9002, " (ft)"),
    SURVEY_FOOT: ("US survey foot", 9003, " (ftUS)"),
}


def convert_heights(
    grid: Grid, *, unit: str | None = None, to_unit: str | None = None, add: float | None = None
) -> Grid:
    """Declare the unit of a grid's heights, convert them to another, or shift them, in that order.

    The source contours, spot heights, breaklines and lake levels change with the cells. A vertical CRS keeps its
    datum and takes the new unit.

    Parameters
    ----------
    grid : Grid
        Heights, or another quantity that is a length.
    unit : {"metre", "foot", "survey-foot"}, optional
        The unit that the values are in. No value changes.
    to_unit : {"metre", "foot", "survey-foot"}, optional
        The unit to convert them to.
    add : float, optional
        A constant to add, in the unit of the result, such as the offset between two vertical datums. The result has
        no vertical CRS; `regrid` can give it the new one.

    Returns
    -------
    Grid

    Raises
    ------
    DataError
        If the values to be converted state no unit, or are not lengths.

    Warns
    -----
    DataWarning
        If `unit` overrules the one that the grid states.

    Examples
    --------
    >>> ct.convert_heights(ct.Grid([[0, 1250]], unit="foot"), to_unit="metre", add=-1).values.tolist()
    [[-1.0, 380.0]]
    """
    for name in filter(None, (unit, to_unit)):
        require_choice("the unit", name, tuple(METRES_PER_UNIT))
    if not math.isfinite(add or 0):
        raise UsageError(f"`add` is {add}; give a finite height")
    if (to_unit or add is not None) and (grid.kind in (*CATEGORICAL_KINDS, "index") or grid.unit == DEGREE):
        raise DataError("the grid's values are not heights or other lengths, so `to_unit` and `add` do not apply")
    if units_conflict(grid.unit, unit):
        warn(f"the heights were stated in the {grid.unit}, and are now only labelled {unit}; `to_unit` converts them")
    grid = rescale_heights(grid, unit or grid.unit)
    if to_unit and not grid.unit:
        raise DataError("the heights state no unit to convert from; give it with `unit`")
    grid = convert_unit(grid, to_unit or grid.unit)
    crs = grid.georeference.crs
    if add is None:
        return set_crs(grid, combine_crs(crs, crs, grid.unit)) if unit or to_unit else grid
    if has_vertical_part(crs):
        log.info("the shifted heights are no longer in the grid's vertical CRS, so it is removed")
    return set_crs(rescale_heights(grid, grid.unit, offset=add), strip_vertical(crs))


def has_vertical_part(crs: str | None) -> bool:
    """Return whether a CRS is compound or 3-D."""
    info = systems.describe_crs(crs)
    return bool(info.height_unit or info.vertical_datum)


def is_same_vertical(first: str | None, second: str | None) -> bool:
    """Return whether two CRSs give heights the same datum, unit and direction."""
    one, other = systems.describe_crs(first), systems.describe_crs(second)
    return (one.vertical_datum, one.height_unit, one.depths) == (other.vertical_datum, other.height_unit, other.depths)


def strip_vertical(crs: str | None) -> str | None:
    """Return the horizontal part of a CRS."""
    if not (crs and has_vertical_part(crs)):
        return crs
    system = systems.parse_crs(crs)
    return systems.normalise_wkt((system.sub_crs_list[0] if system.is_compound else system.to_2d()).to_wkt())


@lru_cache
def combine_crs(horizontal: str | None, source: str | None, unit: str | None) -> str | None:
    """Return the CRS for x and y in `horizontal`, with heights upward in `unit` from the vertical datum of `source`.

    Any vertical part of `horizontal` is replaced. Ellipsoidal heights cannot be stated on another CRS or in another
    unit, so there the result has no vertical part.
    """
    if not (horizontal and source and has_vertical_part(source)):
        return strip_vertical(horizontal)
    own = systems.describe_crs(source)
    unit = unit or own.height_unit
    for crs in (horizontal, source):
        info = systems.describe_crs(crs)
        is_true = (info.vertical_datum, info.height_unit, info.depths) == (own.vertical_datum, unit, False)
        if is_true and systems.is_same_crs(crs, horizontal):
            return crs
    plane = strip_vertical(horizontal) or horizontal
    system = systems.parse_crs(source)
    if not system.is_compound or unit not in _EPSG_UNITS:
        return plane
    parts = [systems.parse_crs(plane), _restate_vertical(system.sub_crs_list[1], unit)]
    name = " + ".join(part.name for part in parts)
    with suppress(systems.import_pyproj().exceptions.CRSError):  # PROJ forbids some pairs
        crs = systems.normalise_wkt(systems.import_pyproj().crs.CompoundCRS(name, parts).to_wkt())
        return find_code(crs) or crs
    return plane


def find_code(crs: str) -> str | None:
    """Return the code of a CRS, such as "EPSG:26918+5703" for compound WKT, or None if it has none."""
    if "[" not in crs:
        return crs
    with suppress(DataError):
        parts = [part.to_wkt() for part in systems.parse_crs(crs).sub_crs_list] or [crs]
        if all(codes := [systems.parse_epsg_code(systems.normalise_wkt(part)) for part in parts]):
            return f"EPSG:{'+'.join(map(str, codes))}"
    return None


def merge_vertical(horizontal: str | None, sources: Iterable[str | None], unit: str | None) -> str | None:
    """Return the CRS for heights that are joined from several `sources`. If their datums differ, it states none."""
    stated = sorted({crs for crs in sources if crs and has_vertical_part(crs)})
    if not stated or not check_same_datum(stated):
        return strip_vertical(horizontal)
    return combine_crs(horizontal, max(stated, key=lambda crs: bool(systems.describe_crs(crs).vertical_datum)), unit)


def check_same_datum(sources: Iterable[str | None]) -> bool:
    """Return whether the CRSs that state a vertical datum agree on it. Warn if they do not."""
    if len(distinct := set(filter(None, sources))) < 2:
        return True
    datums = sorted({datum for crs in distinct if (datum := systems.describe_crs(crs).vertical_datum)})
    if len(datums) > 1:
        warn(
            f"the vertical datums differ ({' and '.join(datums)}), and the heights are used as they are; "
            "shift one by the local offset with `convert.add`"
        )
    return len(datums) < 2


def adopt_vertical_crs(item: HasHeights, requested: str, ground_unit: str | None) -> HasHeights:
    """Put a grid or map in the vertical part, if any, of the CRS that a user asked for. Its x and y are in it already.

    Heights are converted to its unit, but never moved between datums. `ground_unit` is that of the input, from which
    the unit of heights that state none is judged.
    """
    if not has_vertical_part(requested):
        return item
    wanted, crs = systems.describe_crs(requested), _get_crs(item)
    datum = systems.describe_crs(crs).vertical_datum
    if datum and wanted.vertical_datum and datum != wanted.vertical_datum:
        warn(
            f"the heights stay on their vertical datum, {datum}; to move them to {wanted.vertical_datum}, "
            "give the local offset with `convert.add`"
        )
        return item
    if not item.unit and units_conflict(METRE if ground_unit == DEGREE else ground_unit, wanted.height_unit):
        warn(
            f"the heights state no unit, so they are not put in the vertical CRS, whose unit is the "
            f"{wanted.height_unit}; give theirs with `unit`"
        )
        return item
    item = convert_unit(item, wanted.height_unit or item.unit)
    return set_crs(item, combine_crs(requested, requested, item.unit))


def reconcile_input(grid: Grid) -> Grid:
    """Make a grid that was just read agree with its vertical CRS: turn depths into heights, and settle the unit."""
    info = systems.describe_crs(grid.georeference.crs)
    if grid.kind != "heights":
        return grid
    if info.depths and are_positive_depths(grid.values):
        warn("the grid's CRS says that its values are depths, so they are negated to give heights")
        grid = rescale_heights(grid, grid.unit, -1)
    elif info.depths:
        warn("the grid's CRS says that its values are depths, but most are negative, so they are read as heights")
    if units_conflict(grid.unit, info.height_unit):
        warn(
            f"the grid's unit is the {grid.unit}, and that of its vertical CRS the {info.height_unit}; "
            f"the {grid.unit} is used, and `convert.unit` sets another"
        )
    return reconcile_crs(grid)


def reconcile_crs(item: HasHeights) -> HasHeights:
    """Correct a vertical CRS that contradicts the values of a grid or map. Only heights keep one."""
    crs = _get_crs(item)
    if isinstance(item, Grid) and item.kind != "heights":
        with suppress(MissingExtraError):
            return set_crs(item, strip_vertical(crs))
        return item
    info = systems.describe_crs(crs)
    is_false = info.depths or units_conflict(item.unit, info.height_unit)
    return set_crs(item, combine_crs(crs, crs, item.unit)) if is_false else item


def set_crs(item: HasHeights, crs: str | None) -> HasHeights:
    """Relabel a map, or a grid and its source contours, with a CRS that has the same horizontal part."""
    if crs == _get_crs(item):
        return item
    if isinstance(item, Contours):
        return replace(item, crs=crs)
    contours = item.contours and replace(item.contours, crs=crs)
    return item.replace(georeference=replace(item.georeference, crs=crs), contours=contours)


def _get_crs(item: Grid | Contours) -> str | None:
    return item.georeference.crs if isinstance(item, Grid) else item.crs


def _restate_vertical(system: Any, unit: str) -> Any:
    """Return a vertical `pyproj.CRS` on the same datum that points up in `unit`: EPSG's, if it has one."""
    pyproj = systems.import_pyproj()
    definition = (system.source_crs if system.is_bound else system).to_json_dict()
    unit_name, code, suffix = _EPSG_UNITS[unit]
    stem = re.split(r"[ _](?:height|depth)", definition["name"])[0]
    size = {"type": "LinearUnit", "name": unit_name, "conversion_factor": METRES_PER_UNIT[unit]}
    axis = {"name": "Gravity-related height", "abbreviation": "H", "direction": "up"}
    axis_unit = size | {"id": {"authority": "EPSG", "code": code}}
    restated = pyproj.CRS.from_json_dict(
        {key: definition[key] for key in ("type", "datum", "datum_ensemble") if key in definition}
        | {
            "name": f"{stem} height{suffix}",
            "coordinate_system": {"subtype": "vertical", "axis": [axis | {"unit": axis_unit}]},
        }
    )
    known = restated.to_epsg()
    return pyproj.CRS.from_epsg(known) if known else restated
