"""Observers, and the settings that each has of its own, from the points of any vector map or table."""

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

# The names of the field for each setting of `viewshed`. ArcGIS's is last.
_NAMES = {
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
_SHAPEFILE_LETTERS = 10  # to which it cuts a name
_SETTINGS = {
    field_names.normalise_name(spelling): setting
    for setting, names in _NAMES.items()
    for name in names
    for spelling in (name, name[:_SHAPEFILE_LETTERS])
}
_LENGTH = r"(?:in)?(?P<unit>km|m|met(?:er|re)s?|ft|feet)"
_ANGLE = r"(?:in)?deg(?:rees)?"
# Names that may be meant as settings, and what to say of each kind.
_DOUBTFUL = {
    rf"(height|hgt|h|z)({_LENGTH})?": "if it is a height above the ground, name the field eye_height",
    r"spot": "observers stand on the grid, so give each one's height above it as eye_height",
    r".*(azimuth|bearing|heading|fieldofview).*|(az|fov)\d?": "give bearings as azimuth_from and azimuth_to",
    r".*tilt.*|pitch|vert(ical)?(angle.*|\d?)": "give angles as tilt_low and tilt_high",
    rf".*radius.*|((max|min)?range|(max|min)dist(ance)?)({_LENGTH})?": "give distances as radius and inner_radius",
    r"offset.?|(observer|surface|target)offset|(antenna|camera|hub|tip)height.*": "name it eye_height or target_height",
    r"refract.*": "name it refraction",
}


def read_observers(file: PathOrFile, grid: Grid, *, heights_only: bool = False) -> dict[str, Doubles]:
    """Columns of x, y and the settings that the file gives, as `viewshed` takes them. A blank is NaN.

    A field that looks like a setting and is not used gets a warning. With `heights_only`, that is all but the eye's.
    """
    points, columns = read_points(file, grid, "observer")
    table = {"x": points[:, 0], "y": points[:, 1]}
    used: dict[str, str] = {}
    unused = []
    with prefix_errors(get_file_name(file)):
        for name, values in columns.items():
            setting, unit = _setting_named(name)
            if setting in used:
                raise DataError(f"both {used[setting]} and {name} could be the observers' {setting}; keep one of them")
            if setting and (setting == "observer_height" or not heights_only):
                used[setting] = name
                table[setting] = _column(setting, name, values, unit, grid)
            elif not all(map(field_names.is_blank, values)):
                unused.append(name)
    for name in unused:
        if advice := _advice(name, used):
            warn(f"the observers' {name} is ignored; {advice}")
    return table


def _setting_named(name: str) -> tuple[str | None, str | None]:
    """The setting that a field's name stands for, and the unit of length that the name ends in."""
    if (plain := field_names.normalise_name(name)) in _SETTINGS:
        return _SETTINGS[plain], None
    named = re.fullmatch(rf"(?P<stem>.*?)(?:{_LENGTH}|{_ANGLE})", plain)
    setting = _SETTINGS.get(named["stem"]) if named else None
    if named and setting and bool(named["unit"]) == setting.endswith(("height", "radius")):
        return setting, named["unit"]
    return None, None


def _column(setting: str, name: str, values: list[Any], unit: str | None, grid: Grid) -> Doubles:
    """A field's numbers, in the unit of the option that it stands for."""
    numbers, stated = parse_numbers(name, [str(value).removesuffix("°") for value in values])
    for number in np.flatnonzero(np.isnan(numbers)).tolist():
        if not field_names.is_blank(values[number]):
            raise DataError(f"observer {number + 1} has {str(values[number])!r} under {name}; expected a number")
    metres = METRES_PER_UNIT.get(stated or parse_length_unit(unit) or "", 1000.0 if unit == "km" else None)
    if setting.endswith("radius"):
        numbers = (
            abs(numbers) if field_names.normalise_name(name) in ("radius1", "radius2") else numbers
        )  # ArcGIS's may be signed
        return numbers * metres / to_ground_distance(grid, 1) if metres else numbers
    return (
        numbers * (metres / METRES_PER_UNIT[infer_height_unit(grid)])
        if metres and setting.endswith("height")
        else numbers
    )


def _advice(name: str, used: Collection[str]) -> str | None:
    """What to say of a field that is not used, if it looks as if it should be."""
    if _setting_named(name)[0]:
        return "here only their heights are their own"
    if "observer_height" in used and field_names.is_height_name(name):  # then it is an elevation
        return None
    return next(
        (advice for names, advice in _DOUBTFUL.items() if re.fullmatch(names, field_names.normalise_name(name))), None
    )
