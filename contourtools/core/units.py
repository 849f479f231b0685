"""Units of length, on the ground and in height."""

from contourtools.core.errors import DataError

METRE, FOOT, SURVEY_FOOT, DEGREE = "metre", "foot", "survey-foot", "degree"
METRES_PER_UNIT = {METRE: 1.0, FOOT: 0.3048, SURVEY_FOOT: 1200 / 3937}

_ALIKE = 2e-5  # so that Clarke's foot, and the other old feet, count as feet
_SPELLINGS = {
    METRE: ("m", "metre", "metres", "meter", "meters"),
    FOOT: ("ft", "foot", "feet", "international foot"),
    SURVEY_FOOT: ("survey-foot", "us survey foot", "us survey feet", "foot_us", "ftus", "us-ft"),
    DEGREE: ("degree", "degrees", "dd"),
}


def check_ground_unit(unit: object) -> None:
    _check("the ground unit", unit, [*METRES_PER_UNIT, DEGREE])


def check_height_unit(unit: object) -> None:
    _check("the unit", unit, [*METRES_PER_UNIT])


def _check(name: str, unit: object, known: list[str]) -> None:
    if unit is not None and not (isinstance(unit, str) and unit in known):
        raise DataError(f"{name} is {unit!r}; expected one of {', '.join(known)}")


def parse_unit(text: str | None) -> str | None:
    """Our name for a unit as another program spells it; None if we do not know it."""
    spelling = (text or "").strip().lower()
    return next((unit for unit, spellings in _SPELLINGS.items() if spelling in spellings), None)


def match_length_unit(metres: float | None) -> str | None:
    """Our name for a unit of so many metres, whatever it is called; None if we have none."""
    errors = {unit: abs((metres or 0) / size - 1) for unit, size in METRES_PER_UNIT.items()}
    nearest = min(errors, key=errors.__getitem__)
    return nearest if errors[nearest] < _ALIKE else None


def parse_length_unit(text: str | None) -> str | None:
    """As `parse_unit`, for heights, which cannot be in degrees."""
    unit = parse_unit(text)
    return unit if unit in METRES_PER_UNIT else None
