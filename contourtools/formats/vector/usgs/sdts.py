"""USGS DLG-3 as an SDTS transfer: ISO 8211 modules in files named alike, found through the catalogue, CATD."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.units import DEGREE, FOOT, METRE
from contourtools.formats.vector.input_files import NoContours, NotAMap, VectorFile
from contourtools.formats.vector.usgs import hydrography, hypsography, iso8211
from contourtools.formats.vector.usgs.hypsography import Element, Height
from contourtools.formats.vector.usgs.iso8211 import Module, Record

_FEATURES, _HEIGHT_UNITS = "AHPF", {"AHPR": METRE, "AHPT": FOOT}
_WATER = "AHYF"
_FLAG_CODES = {"DEPRESSION": hypsography.DEPRESSION, "SUPPLEMENTARY": hypsography.SUPPLEMENTARY}
_DATUMS = {"NAS": hypsography.NAD27, "NAX": hypsography.NAD83, "WGC": hypsography.WGS72, "WGE": hypsography.WGS84}
_DATUMS |= {"PRD": hypsography.PUERTO_RICO, "OHD": hypsography.OLD_HAWAIIAN}
_GEOGRAPHIC = {"NAS": "EPSG:4267", "NAX": "EPSG:4269", "WGC": "EPSG:4322", "WGE": "EPSG:4326"}
_COORDINATE_TYPES = {"BI32": ">i4", "BI16": ">i2", "BFP32": ">f4", "BFP64": ">f8"}

Values = dict[str, str]


def recognises(entry: VectorFile) -> bool:
    return iso8211.recognises(entry.data)


@np.errstate(all="ignore")  # Contours refuses what has overflowed
def read(entry: VectorFile) -> list[Contours]:
    if b"CATD" not in entry.data[:100]:
        raise NotAMap("this is one module of an SDTS transfer; give its CATD file, its folder or its tar")
    transfer = _Transfer(entry)
    if _WATER in transfer.files and _FEATURES not in transfer.files:
        return _water(transfer)
    if _FEATURES not in transfer.files:
        title = transfer.first("IDEN", "IDEN").get("TITL", "untitled")
        raise NoContours(f"this SDTS transfer ({title}) has no contours; they are in the DLG's hypsography (HP) one")
    attributes = {name: transfer.attributes(name) for name in (_FEATURES, *_HEIGHT_UNITS) if name in transfer.files}
    elements = [element for name in transfer.named("LE", "NE") for element in _elements(transfer, name, attributes)]
    corners = [vertices for name in transfer.named("NP")[:1] for vertices in transfer.points(name)]
    neatline = np.vstack([np.empty((0, 2)), *corners])
    interval = _interval(transfer, elements)
    return [hypsography.assemble(elements, _void_edges(transfer), neatline, interval, *_crs_and_unit(transfer))]


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DataError(f"found {text!r} where a number belongs; the transfer is damaged")
    return value


class _Transfer:
    """The modules of one transfer, by their names in its catalogue."""

    def __init__(self, catalogue: VectorFile) -> None:
        module = Module(catalogue.data)
        listed = [module.values(record, "CATD") for record in module]
        self.files = {values.get("NAME", "").upper(): values.get("FILE", "") for values in listed}
        self._catalogue = catalogue

    def named(self, *prefixes: str) -> list[str]:
        names = sorted(name for name in self.files if name.startswith(prefixes))
        if len({self.files[name].lower() for name in names}) < len(names):
            raise DataError("the catalogue gives one file for two modules; the transfer is damaged")
        return names

    @contextmanager
    def module(self, name: str) -> Iterator[Module]:
        data = self._catalogue.beside(self.files.get(name, ""))
        if data is None:
            raise DataError(f"the transfer lacks its {name} module; keep all of its files together")
        with prefix_errors(self.files[name]):
            module = Module(data)
            yield module

    def first(self, name: str, tag: str) -> Values:
        with self.module(name) as module:
            return next((module.values(record, tag) for record in module), {})

    def attributes(self, name: str) -> dict[str, Values]:
        """The values in each record of an attribute module, by the record's number."""
        with self.module(name) as module:
            values = cache(lambda field: module.values({"ATTP": field}, "ATTP"))  # most records are alike
            return {module.values(record, "ATPR").get("RCID", ""): values(record.get("ATTP", b"")) for record in module}

    def require_whole(self, name: str, count: int) -> None:
        """Refuse a module that has fewer records than the transfer's statistics state."""
        if count < _number(self._stated_counts.get(name) or "0"):
            raise DataError(f"{self.files[name]} is cut short after {count} records; get a fresh copy")

    def points(self, name: str) -> list[Doubles]:
        with self.module(name) as module:
            return [self.vertices(record) for record in module]

    def vertices(self, record: Record) -> Doubles:
        stored, steps, origin = self._encoding
        address = record.get("SADR", b"")
        if len(address) % (2 * stored.itemsize):
            raise DataError("a list of coordinates has the wrong length; the transfer is damaged")
        # Dividing by 100 gives the double nearest to a decimal, as the optional format does; times 0.01 does not.
        return np.frombuffer(address, stored).reshape(-1, 2) / steps + origin

    @cached_property
    def _stated_counts(self) -> Values:
        if "STAT" not in self.files or not self._catalogue.beside(self.files["STAT"]):
            return {}
        with self.module("STAT") as module:
            stated = [module.values(record, "STAT") for record in module]
        return {values.get("MNRF", ""): values.get("NREC", "") for values in stated}

    @cached_property
    def _encoding(self) -> tuple[np.dtype[np.generic], Doubles, Doubles]:
        """The type of a stored coordinate, how many steps of it make a ground unit, and the origin."""
        reference = self.first("IREF", "IREF")
        if (stored := reference.get("HFMT", "")) not in _COORDINATE_TYPES:
            raise DataError(f"the coordinates are stored as {stored!r}; expected one of {', '.join(_COORDINATE_TYPES)}")
        scale = np.array([_number(reference.get(label) or "1") for label in ("SFAX", "SFAY")])
        origin = np.array([_number(reference.get(label) or "0") for label in ("XORG", "YORG")])
        if not ((np.abs(scale) > 1e-30) & (np.abs(scale) < 1e30)).all():
            raise DataError(f"the coordinates have a scale of {scale[0]:g} by {scale[1]:g}; the transfer is damaged")
        return np.dtype(_COORDINATE_TYPES[stored]), 1 / scale, origin


def _elements(transfer: _Transfer, name: str, attributes: dict[str, dict[str, Values]]) -> list[Element]:
    with transfer.module(name) as module:
        records = list(module)
        elements = [
            Element(transfer.vertices(record), *_meaning(module.groups(record, "ATID"), attributes))
            for record in records
            if "ATID" in record
        ]
    transfer.require_whole(name, len(records))
    return elements


def _meaning(references: list[Values], attributes: dict[str, dict[str, Values]]) -> tuple[set[int], list[Height]]:
    """The minor codes and the heights in the attribute records that an element refers to."""
    codes, heights = set(), []
    for reference in references:
        name, number = reference.get("MODN", ""), reference.get("RCID", "")
        if name != _FEATURES and name not in _HEIGHT_UNITS:
            continue
        values = attributes.get(name, {}).get(number)
        if values is None:
            raise DataError(f"it refers to record {number} of {name}, which is missing; get a fresh copy")
        if name in _HEIGHT_UNITS:
            heights += [(_number(values["ELEVATION"]), _HEIGHT_UNITS[name])] if values.get("ELEVATION") else []
        elif (label := int(_number(values.get("ENTITY_LABEL") or "0"))) // 10000 == 20:
            codes |= {label % 10000, *(code for flag, code in _FLAG_CODES.items() if values.get(flag) == "Y")}
    return codes, [height for height in heights if height[0] > -9999]


def _void_edges(transfer: _Transfer) -> list[Doubles]:
    """The lines that have a void polygon, whose object code is PX, on just one side."""
    voids, edges = set(), []
    for name in transfer.named("PC"):
        with transfer.module(name) as module:
            polygons = [module.values(record, "POLY") for record in module if b"PX" in record.get("POLY", b"")]
            voids |= {int(_number(polygon.get("RCID") or "0")) for polygon in polygons if polygon.get("OBRP") == "PX"}
    for name in transfer.named("LE") if voids else ():
        with transfer.module(name) as module:
            sided = ((record, sum(side in voids for side in _sides(module, record))) for record in module)
            edges += [transfer.vertices(record) for record, void_sides in sided if void_sides == 1]
    return edges


def _water(transfer: _Transfer) -> list[Contours]:
    attributes = transfer.attributes(_WATER)
    lines, areas = [], {}
    for name in transfer.named("LE", "PC"):
        with transfer.module(name) as module:
            records = list(module)
            for record in records:
                area = _water_meaning(module.groups(record, "ATID") if "ATID" in record else [], attributes)
                if name.startswith("PC"):
                    areas[_record_number(module, record, "POLY")] = area
                else:
                    lines.append(hydrography.Line(transfer.vertices(record), area.codes, _sides(module, record)))
        transfer.require_whole(name, len(records))
    return hydrography.assemble(lines, areas, *_crs_and_unit(transfer))


def _sides(module: Module, record: Record) -> tuple[int, int]:
    return _record_number(module, record, "PIDL"), _record_number(module, record, "PIDR")


def _record_number(module: Module, record: Record, tag: str) -> int:
    return int(_number(module.values(record, tag).get("RCID") or "0")) if tag in record else 0


def _water_meaning(references: list[Values], attributes: dict[str, Values]) -> hydrography.Area:
    """The minor codes and the level in the attribute records that a line or an area refers to."""
    found = [attributes.get(one.get("RCID", ""), {}) for one in references if one.get("MODN") == _WATER]
    labels = {int(_number(values.get("ENTITY_LABEL") or "0")) for values in found}
    codes = {label % 10000 for label in labels if label // 10000 == 50}
    if any(values.get("RELATION_TO_GROUND") or values.get("VERTICAL_RELATION") == "O" for values in found):
        codes.add(hydrography.UNDERGROUND)
    levels = [_number(values["ELEVATION"]) for values in found if values.get("ELEVATION")]
    return hydrography.Area(codes, next(((level, METRE) for level in levels if level > -9999), None))


def _interval(transfer: _Transfer, elements: list[Element]) -> Height | None:
    """The header's interval. It states no unit, so it is believed only if the heights bear it out."""
    header = transfer.first("AHDR", "ATTP") if "AHDR" in transfer.files else {}
    stated = _number(header.get("S_PRIM_INTERVAL") or header.get("L_PRIM_INTERVAL") or "0")
    heights = [height for element in elements if hypsography.SPOT not in element.codes for height in element.heights]
    if stated <= 0 or len({unit for _, unit in heights}) != 1:
        return None
    regular = sum(abs(math.remainder(value, stated)) < 1e-6 for value, _ in heights)
    return (stated, heights[0][1]) if 2 * regular > len(heights) else None


def _crs_and_unit(transfer: _Transfer) -> tuple[str | None, str | None]:
    reference = transfer.first("XREF", "XREF")
    system, datum = reference.get("RSNM"), reference.get("HDAT", "")
    if system == "UTM":
        return hypsography.utm_crs(_DATUMS.get(datum), int(_number(reference.get("ZONE", "")))), METRE
    if system == "GEO":
        return _GEOGRAPHIC.get(datum), DEGREE
    warn(f"the transfer's reference system is {system}, not UTM; name the CRS with --crs")
    return None, None
