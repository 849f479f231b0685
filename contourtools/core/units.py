"""Horizontal and vertical units of length."""

from contourtools.core.errors import DataError

METRE, FOOT, SURVEY_FOOT, DEGREE = "metre", "foot", "survey-foot", "degree"
METRES_PER_UNIT = {METRE: 1.0, FOOT: 0.3048, SURVEY_FOOT: 1200 / 3937}

_UNIT_TOLERANCE = 2e-5  # relative; wide enough that Clarke's foot and the other historical feet count as feet
_SPELLINGS = {
    METRE: ("m", "metre", "metres", "meter", "meters"),
    FOOT: ("ft", "foot", "feet", "international foot"),
    SURVEY_FOOT: ("survey-foot", "us survey foot", "us survey feet", "foot_us", "ftus", "us-ft"),
    DEGREE: ("degree", "degrees", "dd"),
}


def check_ground_unit(unit: object) -> None:
    """Raise DataError unless a horizontal unit is None, a supported length or degrees."""
    _check_unit("the ground unit", unit, [*METRES_PER_UNIT, DEGREE])


def check_height_unit(unit: object) -> None:
    """Raise DataError unless a vertical unit is None or a supported length."""
    _check_unit("the unit", unit, [*METRES_PER_UNIT])


def _check_unit(name: str, unit: object, known: list[str]) -> None:
    if unit is not None and not (isinstance(unit, str) and unit in known):
        raise DataError(f"{name} is {unit!r}; expected one of {', '.join(known)}")


def parse_unit(text: str | None) -> str | None:
    """Return the standard name for a unit's spelling, such as "metre" for "m", or None if it is unknown."""
    spelling = (text or "").strip().lower()
    return next((unit for unit, spellings in _SPELLINGS.items() if spelling in spellings), None)


def match_length_unit(metres: float | None) -> str | None:
    """Return the name of the unit that is this many metres long, or None if there is none."""
    errors = {unit: abs((metres or 0) / size - 1) for unit, size in METRES_PER_UNIT.items()}
    nearest = min(errors, key=errors.__getitem__)
    return nearest if errors[nearest] < _UNIT_TOLERANCE else None


def parse_length_unit(text: str | None) -> str | None:
    """Return the standard name for a unit of length, or None for degrees and unknown units."""
    unit = parse_unit(text)
    return unit if unit in METRES_PER_UNIT else None
