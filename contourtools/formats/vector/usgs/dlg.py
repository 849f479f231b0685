"""USGS DLG-3 in optional format: a header, and then nodes, areas and lines, cut into fields by column."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, warn
from contourtools.core.units import FOOT, METRE, SURVEY_FOOT
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.usgs import dlg_records, hydrography, hypsography
from contourtools.formats.vector.usgs.dlg_records import DATA, Records
from contourtools.formats.vector.usgs.hypsography import Element, Height

_DATUMS = (hypsography.NAD27, hypsography.NAD83, hypsography.PUERTO_RICO, hypsography.OLD_HAWAIIAN)
_UNITS = {"1": FOOT, "2": METRE}
# For each major code that gives a height: what is added to its minor code, its sign and its unit.
_HEIGHTS = {21: (10000, 1, FOOT), 22: (0, 1, FOOT), 23: (0, -1, FOOT), 24: (0, 1, METRE), 25: (0, -1, METRE)}
_LEVELS = {51: (1, FOOT), 52: (1, METRE), 56: (-1, FOOT), 57: (-1, METRE)}  # of water


class _Raw(NamedTuple):
    """A node, area or line as text: its first record, its coordinates, and its attributes."""

    record: str
    coordinates: str
    attributes: str

    @property
    def number(self) -> int:
        return _integer(self.record[1:6])

    @property
    def sides(self) -> tuple[int, int]:
        """The numbers of the areas to a line's left and right."""
        return _integer(self.record[18:24]), _integer(self.record[24:30])

    @property
    def vertices(self) -> Doubles:
        text = self.coordinates if self.record[0] in "Ll" else self.record[6:30]
        return np.frombuffer(text.encode("ascii"), "S12").astype(np.float64).reshape(-1, 2)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Major and minor codes."""
        numbers = [int(self.attributes[start : start + 6]) for start in range(0, len(self.attributes), 6)]
        return list(zip(numbers[::2], numbers[1::2], strict=True))


def recognises(entry: VectorFile) -> bool:
    return dlg_records.recognises(entry.data[:4096])


@np.errstate(all="ignore")  # Contours refuses what has overflowed
def read(entry: VectorFile) -> list[Contours]:
    records = dlg_records.records_of(entry.data)
    try:
        return _read_maps(records)
    except DataError:
        raise
    except ValueError as error:
        raise DataError(f"record {records.number} of the DLG, or one just before, is damaged ({error})") from error


def _integer(text: str) -> int:
    return int(text) if text.strip() else 0


def _real(text: str) -> float:
    value = float(text.upper().replace("D", "E")) if text.strip() else 0.0
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()} is not a finite number")
    return value


def _read_maps(records: Records) -> list[Contours]:
    """Read the contours and the water, whichever the file has, from its fourth record on."""
    system = records.take()
    # The projection's parameters come three to a record, and then the transform's four, unless they are blank.
    transform = next((record for record in list(records.take_numbers()) if record.count(".") == 4), "")
    controls = [records.take() for _ in range(_integer(system[54:60]))]
    corners = np.reshape([(_real(record[36:48]), _real(record[48:60])) for record in controls], (-1, 2))
    categories = [records.take() for _ in range(_integer(system[60:66]))]
    kinds = {category[:4].upper() for category in categories}
    if not kinds & {"HYPS", "HYDR"}:
        names = " and ".join(category[:20].strip().lower() for category in categories) or "nothing"
        raise NoContours(f"this is a DLG of {names}; contours are in the hypsography (HP) file")
    a1, a2, a3, a4 = (_real(transform[start : start + 18]) for start in range(0, DATA, 18))
    turn = np.array([[a1, -a2], [a2, a1]])
    shift = np.array([a3, a4])
    moved = (a1, a2, a3, a4) != (1, 0, 0, 0) and (a1 or a2)

    def on_ground(vertices: Doubles) -> Doubles:
        return vertices @ turn + shift if moved else vertices

    elements, void_edges, voids = [], [], set()  # of the hypsography
    lines, areas = [], {}  # of the hydrography
    for category in categories:
        for raw in _raw_elements(records, category):
            letter = raw.record[0].upper()
            if category[:4].upper() == "HYDR":
                if letter == "A":
                    areas[raw.number] = _area(raw)
                elif letter == "L":
                    lines.append(hydrography.Line(on_ground(raw.vertices), _water_codes(raw), raw.sides))
            elif letter == "A":
                voids |= {raw.number} if (20, hypsography.VOID_AREA) in raw.pairs else set()
            else:
                elements += [_element(raw, on_ground(raw.vertices))] if raw.attributes else []
                if voids and letter == "L" and sum(side in voids for side in raw.sides) == 1:
                    void_edges.append(on_ground(raw.vertices))
    crs = _crs(system)
    ground_unit = {1: SURVEY_FOOT, 2: METRE}.get(_integer(system[18:24]))
    maps = []
    if "HYPS" in kinds:
        corners = _ground_corners(corners, on_ground(corners), elements)
        maps.append(hypsography.assemble(elements, void_edges, corners, _interval(records.preamble), crs, ground_unit))
    return maps + hydrography.assemble(lines, areas, crs, ground_unit, required=not maps)


def _ground_corners(given: Doubles, transformed: Doubles, elements: list[Element]) -> Doubles:
    """Choose the control points that lie nearer the data. A DLG may give them in file or in ground coordinates."""
    sample = next((element.vertices[0] for element in elements if len(element.vertices)), np.zeros(2))
    return min(given, transformed, key=lambda corners: float(np.abs(corners - sample).sum()))


def _interval(preamble: list[str]) -> Height | None:
    """The smallest interval, or else the largest: three digits, one for the unit, and a comma."""
    third = next((record for record in reversed(preamble) if not record.isspace()), "")
    for field in (third[51:56], third[41:46]):
        if (found := re.fullmatch(r" *([0-9]+\.?[0-9]*)([12])[, ]", field)) and not third[:41].strip():
            return float(found[1]), _UNITS[found[2]]
    return None


def _crs(system: str) -> str | None:
    kind = _integer(system[6:12])
    zone = _integer(system[12:18])
    datum = _integer(system[66:69])
    if kind == 1:
        return hypsography.utm_crs(dict(enumerate(_DATUMS)).get(datum), zone)
    warn(f"the DLG's reference system is number {kind}, not UTM; name the CRS with --crs")
    return None


def _raw_elements(records: Records, category: str) -> Iterator[_Raw]:
    """Take a category's nodes, areas and lines. Its own record counts them, and says which lists follow each."""
    for letter, count, listed in (
        ("N", category[30:36], category[37:39] + "0"),
        ("A", category[46:52], category[53:56]),
        ("L", category[62:68], "001"),
    ):
        for _ in range(_integer(count)):
            record = records.take()
            if record[0].upper() != letter:
                raise ValueError(f"expected an element that begins with {letter}, and found {record[:18]!r}")
            if letter == "L" and record[42:48].endswith(" "):
                raise records.missing_number()
            for length, present in zip((record[30:36], record[36:42]), listed, strict=False):
                if present == "1":
                    records.fields(_integer(length), 6)
            coordinates = records.fields(2 * _integer(record[42:48]) if listed[2] == "1" else 0, 12)
            attributes = records.fields(2 * _integer(record[48:54]), 6)
            if characters := _integer(record[54:60]):
                records.take(-(-characters // DATA))
            yield _Raw(record, coordinates, attributes)


def _water_codes(raw: _Raw) -> set[int]:
    return {minor for major, minor in raw.pairs if major == 50}


def _area(raw: _Raw) -> hydrography.Area:
    codes = _water_codes(raw)
    tenths = next((code - 620 for code in sorted(codes) if 621 <= code <= 629), 0)
    stated = [(minor, *_LEVELS[major]) for major, minor in raw.pairs if major in _LEVELS]
    return hydrography.Area(codes, next(((sign * (whole + tenths / 10), unit) for whole, sign, unit in stated), None))


def _element(raw: _Raw, vertices: Doubles) -> Element:
    """The codes and heights of a line or a node. A node keeps only the codes of spot heights and of tenths."""
    pairs = raw.pairs
    point = raw.record[0] in "Nn"
    codes = {minor for major, minor in pairs if major == 20 and (not point or 300 <= minor < 610)}
    tenths = next((code - 600 for code in sorted(codes) if 600 <= code <= 609), 0)
    heights = []
    for major, minor in pairs:
        if major in _HEIGHTS:
            offset, sign, unit = _HEIGHTS[major]
            heights.append((sign * (10 * (offset + minor) + tenths) / 10, unit))
    return Element(vertices, codes, heights)
