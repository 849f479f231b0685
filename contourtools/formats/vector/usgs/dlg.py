"""Read USGS DLG-3 in optional format: a header, then nodes, areas and lines, in 80-character records."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, warn
from contourtools.core.units import FOOT, METRE, SURVEY_FOOT
from contourtools.formats.text import peek_text
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.usgs import hydrography, hypsography
from contourtools.formats.vector.usgs.hypsography import Element, Height
from contourtools.runtime.memory import require_bytes

_DATUMS = (hypsography.NAD27, hypsography.NAD83, hypsography.PUERTO_RICO, hypsography.OLD_HAWAIIAN)
_UNITS = {"1": FOOT, "2": METRE}
# For each major code that gives a height: the offset added to the minor code, the sign and the unit.
_HEIGHTS = {21: (10000, 1, FOOT), 22: (0, 1, FOOT), 23: (0, -1, FOOT), 24: (0, 1, METRE), 25: (0, -1, METRE)}
_LEVELS = {51: (1, FOOT), 52: (1, METRE), 56: (-1, FOOT), 57: (-1, METRE)}  # sign and unit, for water levels

_RECORD_COLUMNS, _DATA_COLUMNS = 80, 72  # the columns after the data are blank or hold a sequence number
_UTF8_CONTINUATION = bytes(range(0x80, 0xC0))  # without these bytes, each character takes one column
_BYTES_PER_RECORD = 600  # of memory, for the text and the parsed values
_NUMBER, _REAL = r"[ \d-]{5}\d", r"[ \d.DE+-]"
_FOURTH_RECORD = re.compile(rf" {{5}}[123](?:{_NUMBER}){{3}}{_REAL}{{18}}(?:{_NUMBER}){{4}}", re.IGNORECASE)
_STANDARD_FORMAT = re.compile(rf" {{5}}[123](?:{_NUMBER}){{2}}{_REAL}{{120}}", re.IGNORECASE)
_CUT_HEADER = re.compile(rb"(USGS-NMD +DLG|[ *]*DLG-OPTIONAL).{0,320}", re.DOTALL)


class _RecordCursor:
    """A cursor over a DLG's records from the fourth on, skipping blank ones."""

    def __init__(self, records: list[str], fourth: int) -> None:
        self.preamble = records[:fourth]
        self._numbers = [index + 1 for index in range(fourth, len(records)) if not records[index].isspace()]
        self._records = [records[number - 1] for number in self._numbers]
        self._taken = 0

    @property
    def number(self) -> int:
        """The line number of the last record taken."""
        return self._numbers[self._taken - 1]

    def take(self, count: int = 1) -> str:
        """Consume the next `count` records, and return them as one string."""
        if count < 0:
            raise ValueError("a count is negative")
        if self._taken + count > len(self._records):
            raise DataError(f"the DLG is cut short after record {self._numbers[-1]}; get a fresh copy")
        self._taken += count
        return "".join(self._records[self._taken - count : self._taken])

    def take_numbers(self) -> Iterator[str]:
        """Consume and yield records up to the next one that starts with a letter."""
        while not "".join(self._records[self._taken : self._taken + 1])[:1].isalpha():
            yield self.take()

    def make_missing_number_error(self) -> ValueError:
        """Build the error for a blank numeric field. In the last record, that means the file is truncated."""
        if self._taken == len(self._records):
            return DataError("the DLG is cut short in its last record; get a fresh copy")
        return ValueError("a number is missing")

    def take_fields(self, count: int, width: int) -> str:
        """Consume a list of `count` right-aligned fields of `width` columns, which starts on a new record."""
        if count < 0:
            raise ValueError("a count is negative")
        text = self.take(math.ceil(count * width / _DATA_COLUMNS))[: count * width]
        if text.endswith(" "):
            raise self.make_missing_number_error()
        return text


class _RawElement(NamedTuple):
    """The unparsed text of a node, area or line: its first record, its coordinates and its attributes."""

    record: str
    coordinates: str
    attributes: str

    @property
    def number(self) -> int:
        return _parse_int(self.record[1:6])

    @property
    def sides(self) -> tuple[int, int]:
        """The numbers of the areas to a line's left and right."""
        return _parse_int(self.record[18:24]), _parse_int(self.record[24:30])

    @property
    def vertices(self) -> Doubles:
        """The x and y of a line's vertices, or of a node's or an area's one point, in file coordinates."""
        text = self.coordinates if self.record[0] in "Ll" else self.record[6:30]
        return np.frombuffer(text.encode("ascii"), "S12").astype(np.float64).reshape(-1, 2)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The element's attributes, as pairs of major and minor codes."""
        numbers = [int(self.attributes[start : start + 6]) for start in range(0, len(self.attributes), 6)]
        return list(zip(numbers[::2], numbers[1::2], strict=True))


def recognises(file: VectorFile) -> bool:
    """Return whether a file is a DLG, even of a kind that cannot be read."""
    head = file.data[:4096]
    optional = any(_find_fourth_record(_split_text(text)) is not None for text in _iter_text_forms(head))
    return optional or _is_standard_format(head) or bool(_CUT_HEADER.fullmatch(head))


@np.errstate(all="ignore")  # Contours rejects values that have overflowed
def read(file: VectorFile) -> list[Contours]:
    """Read a DLG's hypsography and hydrography, whichever it has, as a map each."""
    records = _split_records(file.data)
    try:
        return _read_maps(records)
    except DataError:
        raise
    except ValueError as error:
        raise DataError(f"record {records.number} of the DLG, or one just before, is damaged ({error})") from error


def _parse_int(text: str) -> int:
    """Parse a fixed-width integer field. A blank is 0."""
    return int(text) if text.strip() else 0


def _parse_float(text: str) -> float:
    """Parse a Fortran real field, whose exponent may be written with D. A blank is 0."""
    value = float(text.upper().replace("D", "E")) if text.strip() else 0.0
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()} is not a finite number")
    return value


def _read_maps(records: _RecordCursor) -> list[Contours]:
    """Read the contours and the water, whichever the file has, from its fourth record on."""
    system = records.take()
    # The projection's parameters come three to a record, and then the transform's four, unless they are blank.
    transform = next((record for record in list(records.take_numbers()) if record.count(".") == 4), "")
    controls = [records.take() for _ in range(_parse_int(system[54:60]))]
    corners = np.reshape([(_parse_float(record[36:48]), _parse_float(record[48:60])) for record in controls], (-1, 2))
    categories = [records.take() for _ in range(_parse_int(system[60:66]))]
    kinds = {category[:4].upper() for category in categories}
    if not kinds & {"HYPS", "HYDR"}:
        names = " and ".join(category[:20].strip().lower() for category in categories) or "nothing"
        raise NoContours(f"this is a DLG of {names}; contours are in the hypsography (HP) file")
    a1, a2, a3, a4 = (_parse_float(transform[start : start + 18]) for start in range(0, _DATA_COLUMNS, 18))
    rotation = np.array([[a1, -a2], [a2, a1]])
    shift = np.array([a3, a4])
    is_transformed = (a1, a2, a3, a4) != (1, 0, 0, 0) and (a1 or a2)

    def to_ground(vertices: Doubles) -> Doubles:
        return vertices @ rotation + shift if is_transformed else vertices

    elements, void_edges, voids = [], [], set()  # of the hypsography
    lines, areas = [], {}  # of the hydrography
    for category in categories:
        for raw in _take_elements(records, category):
            letter = raw.record[0].upper()
            if category[:4].upper() == "HYDR":
                if letter == "A":
                    areas[raw.number] = _parse_area(raw)
                elif letter == "L":
                    lines.append(hydrography.Line(to_ground(raw.vertices), _get_water_codes(raw), raw.sides))
            elif letter == "A":
                voids |= {raw.number} if (20, hypsography.VOID_AREA) in raw.pairs else set()
            else:
                elements += [_parse_element(raw, to_ground(raw.vertices))] if raw.attributes else []
                if voids and letter == "L" and sum(side in voids for side in raw.sides) == 1:
                    void_edges.append(to_ground(raw.vertices))
    crs = _parse_crs(system)
    ground_unit = {1: SURVEY_FOOT, 2: METRE}.get(_parse_int(system[18:24]))
    maps = []
    if "HYPS" in kinds:
        corners = _choose_corners(corners, to_ground(corners), elements)
        maps.append(
            hypsography.build_contour_map(
                elements, void_edges, corners, _parse_interval(records.preamble), crs, ground_unit
            )
        )
    return maps + hydrography.build_water_map(lines, areas, crs, ground_unit, required=not maps)


def _choose_corners(given: Doubles, transformed: Doubles, elements: list[Element]) -> Doubles:
    """Return the control points as given or as transformed, whichever lie nearer the data. DLGs use both."""
    sample = next((element.vertices[0] for element in elements if len(element.vertices)), np.zeros(2))
    return min(given, transformed, key=lambda corners: float(np.abs(corners - sample).sum()))


def _parse_interval(preamble: list[str]) -> Height | None:
    """Parse the smallest contour interval in the header, or else the largest. Each is three digits and a unit digit."""
    third = next((record for record in reversed(preamble) if not record.isspace()), "")
    for field in (third[51:56], third[41:46]):
        if (found := re.fullmatch(r" *([0-9]+\.?[0-9]*)([12])[, ]", field)) and not third[:41].strip():
            return float(found[1]), _UNITS[found[2]]
    return None


def _parse_crs(system: str) -> str | None:
    """Return the CRS that the header's fourth record states. Warn and return None if it is not UTM."""
    kind = _parse_int(system[6:12])
    zone = _parse_int(system[12:18])
    datum = _parse_int(system[66:69])
    if kind == 1:
        return hypsography.find_utm_crs(dict(enumerate(_DATUMS)).get(datum), zone)
    warn(f"the DLG's reference system is number {kind}, not UTM; name the CRS with `crs`")
    return None


def _take_elements(records: _RecordCursor, category: str) -> Iterator[_RawElement]:
    """Yield a category's nodes, areas and lines. Its header record gives their counts and the lists they have."""
    for letter, count, list_flags in (
        ("N", category[30:36], category[37:39] + "0"),
        ("A", category[46:52], category[53:56]),
        ("L", category[62:68], "001"),
    ):
        for _ in range(_parse_int(count)):
            record = records.take()
            if record[0].upper() != letter:
                raise ValueError(f"expected an element that begins with {letter}, and found {record[:18]!r}")
            if letter == "L" and record[42:48].endswith(" "):
                raise records.make_missing_number_error()
            for length, present in zip((record[30:36], record[36:42]), list_flags, strict=False):
                if present == "1":
                    records.take_fields(_parse_int(length), 6)
            coordinates = records.take_fields(2 * _parse_int(record[42:48]) if list_flags[2] == "1" else 0, 12)
            attributes = records.take_fields(2 * _parse_int(record[48:54]), 6)
            if characters := _parse_int(record[54:60]):
                records.take(-(-characters // _DATA_COLUMNS))
            yield _RawElement(record, coordinates, attributes)


def _get_water_codes(raw: _RawElement) -> set[int]:
    """Return an element's minor codes for hydrography (major code 050)."""
    return {minor for major, minor in raw.pairs if major == 50}


def _parse_area(raw: _RawElement) -> hydrography.Area:
    """Parse the codes and the water level of a hydrography area."""
    codes = _get_water_codes(raw)
    tenths = next((code - 620 for code in sorted(codes) if 621 <= code <= 629), 0)
    stated = [(minor, *_LEVELS[major]) for major, minor in raw.pairs if major in _LEVELS]
    return hydrography.Area(codes, next(((sign * (whole + tenths / 10), unit) for whole, sign, unit in stated), None))


def _parse_element(raw: _RawElement, vertices: Doubles) -> Element:
    """Parse the codes and heights of a line or node. A node keeps only the codes for spot heights and tenths."""
    pairs = raw.pairs
    is_node = raw.record[0] in "Nn"
    codes = {minor for major, minor in pairs if major == 20 and (not is_node or 300 <= minor < 610)}
    tenths = next((code - 600 for code in sorted(codes) if 600 <= code <= 609), 0)
    heights = []
    for major, minor in pairs:
        if major in _HEIGHTS:
            offset, sign, unit = _HEIGHTS[major]
            heights.append((sign * (10 * (offset + minor) + tenths) / 10, unit))
    return Element(vertices, codes, heights)


def _split_records(data: bytes) -> _RecordCursor:
    """Split a DLG into records. Raise DataError if it is in standard format or its header is incomplete."""
    count = max(len(data) // _RECORD_COLUMNS, data.count(b"\n"), data.count(b"\r"))
    require_bytes(count * _BYTES_PER_RECORD, f"a DLG of {count:,} records", "is it damaged?")
    for records in map(_split_text, _iter_text_forms(data)):
        if (fourth := _find_fourth_record(records)) is not None:
            return _RecordCursor(records, fourth)
    if _is_standard_format(data[:1024]):
        raise DataError(
            "this is a DLG in the 144-byte standard format, which is not read; get the optional or SDTS form"
        )
    raise DataError("the DLG is cut short within its header; get a fresh copy")


def _is_standard_format(head: bytes) -> bool:
    """Return whether the second 144-character record has a level, a system, a zone and five parameters."""
    text = peek_text(head)
    return bool(_STANDARD_FORMAT.match(text.partition("\n")[2] if "\n" in text[:146] else text[144:]))


def _iter_text_forms(data: bytes) -> Iterator[str]:
    """Yield the file as text with one column per byte, and then with one per character, as an editor may save it."""
    if not re.search(rb"[\r\n]", data[: 2 * _RECORD_COLUMNS]):
        yield data.decode("latin-1")
    yield peek_text(data.translate(None, _UTF8_CONTINUATION))


def _split_text(text: str) -> list[str]:
    """Split a DLG's text into records, each cut or padded to the 72 data columns."""
    if "\n" in text[: 2 * _RECORD_COLUMNS]:
        return [line[:_DATA_COLUMNS].ljust(_DATA_COLUMNS) for line in text.rstrip().split("\n")]
    text = text.rstrip("\r\n\0\x1a")
    return [text[start : start + _DATA_COLUMNS].ljust(_DATA_COLUMNS) for start in range(0, len(text), _RECORD_COLUMNS)]


def _find_fourth_record(records: list[str]) -> int | None:
    """Return the index of the first numeric header record, or None. The text before it may have been edited."""
    return next((index for index, record in enumerate(records[:16]) if _FOURTH_RECORD.match(record)), None)
