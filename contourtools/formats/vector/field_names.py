"""What the names of fields suggest. A table of text needs this to tell its columns apart; `maps` does the rest."""

import re
import unicodedata

from contourtools.core.units import parse_length_unit

HEIGHT_WORDS = (
    "z|h|el|ele|elev|elevatio|elevation|elevacion|elevacao|alt|alti|altitude|altitud|altura|height|hgt|level|rl"
    "|contour|contours|contourele|contourelev|propvalue|propertyvalue|hohe|hoehe|hoogte|hoyde|hoeyde|hojd|hojde|kote"
    "|kota|cota|cote|quota|korkeus|korkeusarv|korkeusarvo|wysokosc|vyska|высота|標高|高程|등고수치"
)
_HEIGHT_NAME = re.compile(
    rf"(?:contour|spot|ground|point)?(?:{HEIGHT_WORDS})(?:value|val|coord)?(?:in)?(m|met(?:er|re)s?|ft|feet)?"
)
_BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


def normalise_name(name: str) -> str:
    """A name without its case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("ø", "o"))
    return unicodedata.normalize("NFC", "".join(letter for letter in letters if letter.isalnum()))


def is_blank(value: object) -> bool:
    return str(value).strip().lower() in _BLANKS


def is_height_name(name: str) -> bool:
    return bool(_HEIGHT_NAME.fullmatch(normalise_name(name)))


def parse_unit_suffix(name: str) -> str | None:
    """The unit that a name such as ELEV_FT or 'Height (m)' ends in."""
    named = _HEIGHT_NAME.fullmatch(normalise_name(name)) or re.fullmatch("depth(m|ft|feet)", normalise_name(name))
    return parse_length_unit(named[1] if named else re.split(r"[^a-z]+", name.lower().rstrip(")]"))[-1])
