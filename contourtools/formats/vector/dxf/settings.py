"""Read a drawing's header and layer table: its unit, its custom properties, and which layers are frozen or off."""

from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import warn
from contourtools.core.feedback import log
from contourtools.core.units import FOOT, METRE, SURVEY_FOOT
from contourtools.formats.vector.dxf.records import FLAGS, NAME, Records, unescape_name

FROZEN, OFF = "frozen", "switched off"
_VARIABLE, _COLOUR = 9, 62  # group codes
_IS_FROZEN = 1  # a flag of a layer

_MAX_HEIGHT = {METRE: 9_000, FOOT: 30_000}  # just above Everest
_MAX_COORDINATE = 1e8  # metres or feet: beyond any projected CRS
_MIN_FALSE_ORIGIN = 1e5  # metres or feet: projected CRSs keep their coordinates above about this
_MIN_SITE_SIZE = 10  # metres or feet: less than any plot of land
_MIN_RELIEF = 0.2  # metres or feet: less than any ground that is worth contouring


class Unit(NamedTuple):
    """A drawing's unit. Its numbers are multiplied by `scale` to give them in `target`."""

    name: str = ""
    target: str | None = None
    scale: float = 1


_INCHES, _MILLIMETRES = Unit("inches", FOOT, 1 / 12), Unit("millimetres", METRE, 0.001)
_UNITS = {
    1: _INCHES,
    2: Unit("feet", FOOT),
    3: Unit("miles", FOOT, 5280),
    4: _MILLIMETRES,
    5: Unit("centimetres", METRE, 0.01),
    6: Unit("metres", METRE),
    7: Unit("kilometres", METRE, 1000),
    10: Unit("yards", FOOT, 3),
    14: Unit("decimetres", METRE, 0.1),
    21: Unit("US survey feet", SURVEY_FOOT),
}


def find_hidden_layers(records: Records) -> dict[str, str]:
    """Return the state, FROZEN or OFF, of each layer that is not shown, by its case-folded name."""
    selected = records.types == "LAYER"
    names = records.get_texts(NAME)[selected]
    flags, colours = (records.get_integers(code, selected) for code in (FLAGS, _COLOUR))
    return {
        unescape_name(name).casefold(): FROZEN if flag & _IS_FROZEN else OFF
        for name, flag, colour in zip(names, flags, colours, strict=True)
        if flag & _IS_FROZEN or colour < 0
    }


def read_custom_properties(records: Records) -> dict[str, str]:
    """Return the drawing's custom properties. Our own drawings state their CRS and HEIGHT_UNIT there."""
    tags, values = (_list_header_values(records, name) for name in ("$CUSTOMPROPERTYTAG", "$CUSTOMPROPERTY"))
    return dict(zip(tags, values, strict=False))


def _list_header_values(records: Records, name: str) -> list[str]:
    variables = np.flatnonzero(records.codes[:-1] == _VARIABLE)
    return [str(records.values[index + 1]).strip() for index in variables if records.values[index].strip() == name]


def choose_unit(records: Records, vertices: Doubles) -> Unit:
    """Return the unit that $INSUNITS states, unless the drawing's `vertices` contradict it.

    CAD templates and GDAL state inches or millimetres, whatever is then drawn. So those two need evidence.
    """
    codes = _list_header_values(records, "$INSUNITS")
    unit = next((unit for code, unit in _UNITS.items() if str(code) in codes), Unit())
    if unit not in (_INCHES, _MILLIMETRES):
        return unit
    points = vertices[(vertices[:, 2] != 0) & np.isfinite(vertices).all(axis=1)]
    if len(points):
        x, y, z = np.median(np.abs(points), axis=0)
        if z > _MAX_HEIGHT[unit.target or METRE] or max(x, y) > _MAX_COORDINATE:
            return unit
        if _may_be_small_site(points, unit):
            warn(
                f"the drawing says that it is in {unit.name}, and was converted to the {unit.target}; "
                "if that is wrong, set its INSUNITS to the right unit"
            )
            return unit
    log.info(f"ignored the drawing's unit, {unit.name}, which does not suit its coordinates")
    return Unit()


def _may_be_small_site(points: Doubles, unit: Unit) -> bool:
    """Return whether points with heights make a likely site in this unit, on a local grid."""
    width, height, relief = np.ptp(points, axis=0)
    size = max(width, height)
    is_projected = np.abs(points[:, :2]).min(axis=0).max() > max(_MIN_FALSE_ORIGIN, size)
    is_in_whole_feet = unit is not _INCHES or np.mean(points[:, 2] % 12 == 0) > 0.9
    is_large_enough = size * unit.scale >= _MIN_SITE_SIZE and relief * unit.scale >= _MIN_RELIEF
    return bool(is_large_enough and is_in_whole_feet and not is_projected)


def scale_labels(labels: Doubles, unit: Unit) -> Doubles:
    """Convert the heights that attributes give. A drawing in a small unit usually letters them in metres or feet."""
    is_in_drawing_unit = np.fmax.reduce(np.abs(labels), initial=0) > _MAX_HEIGHT.get(unit.target or METRE, np.inf)
    return labels * unit.scale if is_in_drawing_unit else labels
