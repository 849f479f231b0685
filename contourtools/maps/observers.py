"""Reads observer positions and per-observer viewshed settings from a point file or table."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.grid import Grid, infer_height_unit
from contourtools.core.units import METRES_PER_UNIT, parse_length_unit
from contourtools.crs.ground import to_ground_distance
from contourtools.formats.files import PathOrFile, get_file_name
from contourtools.formats.vector import field_names
from contourtools.maps.field_values import parse_numbers
from contourtools.maps.points import read_points

# The accepted field names for each setting of `viewshed`. ArcGIS's name is last.
_FIELD_NAMES = {
    "observer_height": ("eye_height", "observer_height", "mast_height", "tower_height", "OFFSETA"),
    "target_height": ("target_height", "OFFSETB"),
    "radius": ("radius", "outer_radius", "RADIUS2"),
    "inner_radius": ("inner_radius", "RADIUS1"),
    "azimuth_from": ("azimuth_from", "AZIMUTH1"),
    "azimuth_to": ("azimuth_to", "AZIMUTH2"),
    "tilt_low": ("tilt_low", "VERT2"),
    "tilt_high": ("tilt_high", "VERT1"),
    "refraction": ("refraction",),
}
_SHAPEFILE_NAME_LENGTH = 10  # a shapefile truncates field names to this
_SETTING_OF_FIELD = {
    field_names.normalise_name(spelling): setting
    for setting, names in _FIELD_NAMES.items()
    for name in names
    for spelling in (name, name[:_SHAPEFILE_NAME_LENGTH])
}
_LENGTH = r"(?:in)?(?P<unit>km|m|met(?:er|re)s?|ft|feet)"
_ANGLE = r"(?:in)?deg(?:rees)?"
# Patterns of field names that were probably meant as settings, with the advice to give.
_ADVICE = {
    rf"(height|hgt|h|z)({_LENGTH})?": "if it is a height above the ground, name the field eye_height",
    r"spot": "observers stand on the grid, so give each one's height above it as eye_height",
    r".*(azimuth|bearing|heading|fieldofview).*|(az|fov)\d?": "give bearings as azimuth_from and azimuth_to",
    r".*tilt.*|pitch|vert(ical)?(angle.*|\d?)": "give angles as tilt_low and tilt_high",
    rf".*radius.*|((max|min)?range|(max|min)dist(ance)?)({_LENGTH})?": "give distances as radius and inner_radius",
    r"offset.?|(observer|surface|target)offset|(antenna|camera|hub|tip)height.*": "name it eye_height or target_height",
    r"refract.*": "name it refraction",
}


def read_observers(file: PathOrFile, grid: Grid, *, heights_only: bool = False) -> dict[str, Doubles]:
    """Read a file of observers as columns of x, y and settings for `viewshed`. Blanks become NaN.

    Warns about an unused field that looks like a setting. `heights_only` uses only the eye height.
    """
    points, columns = read_points(file, grid, "observer")
    table = {"x": points[:, 0], "y": points[:, 1]}
    used: dict[str, str] = {}
    unused = []
    with prefix_errors(get_file_name(file)):
        for name, values in columns.items():
            setting, unit = _match_setting(name)
            if setting in used:
                raise DataError(f"both {used[setting]} and {name} could be the observers' {setting}; keep one of them")
            if setting and (setting == "observer_height" or not heights_only):
                used[setting] = name
                table[setting] = _parse_column(setting, name, values, unit, grid)
            elif not all(map(field_names.is_blank, values)):
                unused.append(name)
    for name in unused:
        if advice := _find_advice(name, used):
            warn(f"the observers' {name} is ignored; {advice}")
    return table


def _match_setting(name: str) -> tuple[str | None, str | None]:
    """Return the viewshed setting that a field name matches, and any length unit at the end of the name."""
    if (normalised := field_names.normalise_name(name)) in _SETTING_OF_FIELD:
        return _SETTING_OF_FIELD[normalised], None
    match = re.fullmatch(rf"(?P<stem>.*?)(?:{_LENGTH}|{_ANGLE})", normalised)
    setting = _SETTING_OF_FIELD.get(match["stem"]) if match else None
    if match and setting and bool(match["unit"]) == setting.endswith(("height", "radius")):
        return setting, match["unit"]
    return None, None


def _parse_column(setting: str, name: str, values: list[Any], unit: str | None, grid: Grid) -> Doubles:
    """Parse a field's values as numbers, and convert them to the unit of its viewshed setting."""
    numbers, stated = parse_numbers(name, [str(value).removesuffix("°") for value in values])
    for number in np.flatnonzero(np.isnan(numbers)).tolist():
        if not field_names.is_blank(values[number]):
            raise DataError(f"observer {number + 1} has {str(values[number])!r} under {name}; expected a number")
    metres = METRES_PER_UNIT.get(stated or parse_length_unit(unit) or "", 1000.0 if unit == "km" else None)
    if setting.endswith("radius"):
        if field_names.normalise_name(name) in ("radius1", "radius2"):
            numbers = abs(numbers)  # ArcGIS's may be negative
        return numbers * metres / to_ground_distance(grid, 1) if metres else numbers
    return (
        numbers * (metres / METRES_PER_UNIT[infer_height_unit(grid)])
        if metres and setting.endswith("height")
        else numbers
    )


def _find_advice(name: str, used: Collection[str]) -> str | None:
    """Return advice for an unused field whose name looks like a viewshed setting, or else None."""
    if _match_setting(name)[0]:
        return "only the eye height is read from this file"
    if "observer_height" in used and field_names.is_height_name(name):  # then it is an elevation
        return None
    normalised = field_names.normalise_name(name)
    return next((advice for pattern, advice in _ADVICE.items() if re.fullmatch(pattern, normalised)), None)
