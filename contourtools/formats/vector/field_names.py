"""Interpret the names of attribute fields and table columns: which mean a height, and in what unit."""

import re
import unicodedata

from contourtools.core.errors import UsageError
from contourtools.core.units import parse_length_unit

HEIGHT_WORDS = (
    "z|h|el|ele|elev|elevatio|elevation|elevacion|elevacao|alt|alti|altitude|altitud|altura|height|hgt|level|rl"
    "|contour|contours|contourele|contourelev|propvalue|propertyvalue|hohe|hoehe|hoogte|hoyde|hoeyde|hojd|hojde|kote"
    "|kota|cota|cote|quota|korkeus|korkeusarv|korkeusarvo|wysokosc|vyska|высота|標高|高程|등고수치"
)
_HEIGHT_NAME = re.compile(
    rf"(?:contour|spot|ground|point)?(?:{HEIGHT_WORDS})(?:value|val|coord)?(?:in)?(m|met(?:er|re)s?|ft|feet)?"
)
_COLUMN_LETTERS = {
    "P": "point",
    "E": "x",
    "X": "x",
    "N": "y",
    "Y": "y",
    "Z": "z",
    "H": "z",
    "D": "description",
    "_": "",
}
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


def normalise_name(name: str) -> str:
    """Return a name in lower case, without accents, spaces or punctuation."""
    characters = unicodedata.normalize("NFKD", name.casefold().replace("ø", "o"))
    return unicodedata.normalize("NFC", "".join(character for character in characters if character.isalnum()))


def parse_column_order(letters: str) -> list[str]:
    """Return the names of the columns that letters such as PNEZD stand for. A column to skip has an empty name."""
    names = [_COLUMN_LETTERS.get(letter, "?") for letter in re.sub("[, ]", "", letters.upper())]
    given = [name for name in names if name]
    if "?" in given or not {"x", "y", "z"} <= set(given) or len(set(given)) < len(given):
        raise UsageError(
            f"`columns` is {letters!r}; expected a letter for each column, as in PNEZD: N, E and Z once each, and "
            "perhaps P for the point's name, D for its description and _ for any other"
        )
    return names


def is_blank(value: object) -> bool:
    """Return whether a cell is empty or has a placeholder such as NA or null."""
    return str(value).strip().lower() in _BLANKS


def is_height_name(name: str) -> bool:
    """Return whether a field's name means a height, in any of several languages."""
    return bool(_HEIGHT_NAME.fullmatch(normalise_name(name)))


def parse_unit_suffix(name: str) -> str | None:
    """Return the length unit at the end of a name such as ELEV_FT or 'Height (m)', or None."""
    match = _HEIGHT_NAME.fullmatch(normalise_name(name)) or re.fullmatch("depth(m|ft|feet)", normalise_name(name))
    return parse_length_unit(match[1] if match else re.split(r"[^a-z]+", name.lower().rstrip(")]"))[-1])
