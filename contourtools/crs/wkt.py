"""The units that well-known text (WKT) states, for when PROJ is not installed or cannot read it."""

import math
import re

_TOKEN = re.compile(r'"[^"]*"|(\w+)\s*\[|(\])|([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)')
_GEOGRAPHIC = {"GEOGCS", "GEOGCRS", "GEODCRS"}
_PLANE = {"PROJCS", "PROJCRS", "LOCAL_CS", "ENGCRS"}
_VERTICAL = {"VERTCS", "VERT_CS", "VERTCRS"}
_UNITS = {"UNIT", "LENGTHUNIT", "ANGLEUNIT"}
_DEEPEST = 16  # keywords within keywords


def stated_units(text: str) -> tuple[float | None, bool, float | None]:
    """The size of the map's unit, whether that is in degrees and not metres, and the size of the heights' unit."""
    sizes = _unit_sizes(text)
    plane, angle, height = (
        next((size for system, size in sizes if system in kind), None) for kind in (_PLANE, _GEOGRAPHIC, _VERTICAL)
    )
    return (math.degrees(angle), True, height) if angle and not plane else (plane, False, height)


def _unit_sizes(text: str) -> list[tuple[str, float]]:
    """Each unit's factor, with the keyword of what it or its axis belongs to."""
    sizes = []
    within: list[str] = []
    for keyword, closing, number in _TOKEN.findall(text):
        if keyword:
            within.append(keyword.upper())
        elif closing:
            del within[-1:]
        elif number and 1 < len(within) < _DEEPEST and within[-1] in _UNITS:
            sizes += [(owner, float(number)) for owner in within[:-1] if owner != "AXIS"][-1:]
    return sizes
