"""Read USGS DLG-3 as an SDTS transfer: a set of ISO 8211 modules, listed in the catalogue module, CATD."""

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


def recognises(file: VectorFile) -> bool:
    """Return whether a file is an ISO 8211 module, as every file of an SDTS transfer is."""
    return iso8211.is_iso8211(file.data)


@np.errstate(all="ignore")  # Contours rejects values that have overflowed
def read(file: VectorFile) -> list[Contours]:
    """Read the hypsography or the hydrography of an SDTS transfer, given its catalogue file."""
    if b"CATD" not in file.data[:100]:
        raise NotAMap("this is one module of an SDTS transfer; give its CATD file, its folder or its tar")
    transfer = _Transfer(file)
    if _WATER in transfer.files and _FEATURES not in transfer.files:
        return _read_water(transfer)
    if _FEATURES not in transfer.files:
        title = transfer.read_first_record("IDEN", "IDEN").get("TITL", "untitled")
        raise NoContours(f"this SDTS transfer ({title}) has no contours; they are in the DLG's hypsography (HP) one")
    attributes = {
        name: transfer.read_attributes(name) for name in (_FEATURES, *_HEIGHT_UNITS) if name in transfer.files
    }
    elements = [
        element for name in transfer.list_modules("LE", "NE") for element in _read_elements(transfer, name, attributes)
    ]
    corners = [vertices for name in transfer.list_modules("NP")[:1] for vertices in transfer.read_points(name)]
    neatline = np.vstack([np.empty((0, 2)), *corners])
    interval = _read_interval(transfer, elements)
    return [
        hypsography.build_contour_map(
            elements, _read_void_edges(transfer), neatline, interval, *_read_crs_and_unit(transfer)
        )
    ]


def _parse_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DataError(f"found {text!r} where a number was expected; the transfer is damaged")
    return value


class _Transfer:
    """The modules of one transfer, by their names in its catalogue."""

    def __init__(self, catalogue: VectorFile) -> None:
        module = Module(catalogue.data)
        listed = [module.parse_values(record, "CATD") for record in module]
        self.files = {values.get("NAME", "").upper(): values.get("FILE", "") for values in listed}
        self._catalogue = catalogue

    def list_modules(self, *prefixes: str) -> list[str]:
        """Return the sorted names of the modules that start with one of these prefixes."""
        names = sorted(name for name in self.files if name.startswith(prefixes))
        if len({self.files[name].lower() for name in names}) < len(names):
            raise DataError("the catalogue gives one file for two modules; the transfer is damaged")
        return names

    @contextmanager
    def open_module(self, name: str) -> Iterator[Module]:
        """Open a module by name. Errors raised in the block are prefixed with its file name."""
        data = self._catalogue.read_sibling(self.files.get(name, ""))
        if data is None:
            raise DataError(f"the transfer lacks its {name} module; keep all of its files together")
        with prefix_errors(self.files[name]):
            module = Module(data)
            yield module

    def read_first_record(self, name: str, tag: str) -> Values:
        """Return the subfield values of field `tag` in the first record of a module."""
        with self.open_module(name) as module:
            return next((module.parse_values(record, tag) for record in module), {})

    def read_attributes(self, name: str) -> dict[str, Values]:
        """Read the values in each record of an attribute module, by record id."""
        with self.open_module(name) as module:
            values = cache(lambda field: module.parse_values({"ATTP": field}, "ATTP"))  # most records are alike
            return {
                module.parse_values(record, "ATPR").get("RCID", ""): values(record.get("ATTP", b""))
                for record in module
            }

    def check_record_count(self, name: str, count: int) -> None:
        """Raise DataError if a module has fewer records than the transfer's statistics state."""
        if count < _parse_number(self._stated_counts.get(name) or "0"):
            raise DataError(f"{self.files[name]} is cut short after {count} records; get a fresh copy")

    def read_points(self, name: str) -> list[Doubles]:
        with self.open_module(name) as module:
            return [self.decode_vertices(record) for record in module]

    def decode_vertices(self, record: Record) -> Doubles:
        """Convert a record's spatial addresses to ground x and y."""
        stored, steps, origin = self._coordinate_format
        address = record.get("SADR", b"")
        if len(address) % (2 * stored.itemsize):
            raise DataError("a list of coordinates has the wrong length; the transfer is damaged")
        # Dividing by 100 gives the double nearest to a decimal, as the optional format does.
        # Multiplying by 0.01 does not.
        return np.frombuffer(address, stored).reshape(-1, 2) / steps + origin

    @cached_property
    def _stated_counts(self) -> Values:
        """The number of records in each module, according to the statistics module."""
        if "STAT" not in self.files or not self._catalogue.read_sibling(self.files["STAT"]):
            return {}
        with self.open_module("STAT") as module:
            stated = [module.parse_values(record, "STAT") for record in module]
        return {values.get("MNRF", ""): values.get("NREC", "") for values in stated}

    @cached_property
    def _coordinate_format(self) -> tuple[np.dtype[np.generic], Doubles, Doubles]:
        """The data type of a stored coordinate, its steps per ground unit, and the origin."""
        reference = self.read_first_record("IREF", "IREF")
        if (stored := reference.get("HFMT", "")) not in _COORDINATE_TYPES:
            raise DataError(f"the coordinates are stored as {stored!r}; expected one of {', '.join(_COORDINATE_TYPES)}")
        scale = np.array([_parse_number(reference.get(label) or "1") for label in ("SFAX", "SFAY")])
        origin = np.array([_parse_number(reference.get(label) or "0") for label in ("XORG", "YORG")])
        if not ((np.abs(scale) > 1e-30) & (np.abs(scale) < 1e30)).all():
            raise DataError(f"the coordinates have a scale of {scale[0]:g} by {scale[1]:g}; the transfer is damaged")
        return np.dtype(_COORDINATE_TYPES[stored]), 1 / scale, origin


def _read_elements(transfer: _Transfer, name: str, attributes: dict[str, dict[str, Values]]) -> list[Element]:
    """Read the lines or nodes of a module that have attributes, with their codes and heights."""
    with transfer.open_module(name) as module:
        records = list(module)
        elements = [
            Element(
                transfer.decode_vertices(record), *_look_up_attributes(module.parse_groups(record, "ATID"), attributes)
            )
            for record in records
            if "ATID" in record
        ]
    transfer.check_record_count(name, len(records))
    return elements


def _look_up_attributes(
    references: list[Values], attributes: dict[str, dict[str, Values]]
) -> tuple[set[int], list[Height]]:
    """Return the minor codes and the heights in the attribute records that an element refers to."""
    codes, heights = set(), []
    for reference in references:
        name, number = reference.get("MODN", ""), reference.get("RCID", "")
        if name != _FEATURES and name not in _HEIGHT_UNITS:
            continue
        values = attributes.get(name, {}).get(number)
        if values is None:
            raise DataError(f"it refers to record {number} of {name}, which is missing; get a fresh copy")
        if name in _HEIGHT_UNITS:
            heights += [(_parse_number(values["ELEVATION"]), _HEIGHT_UNITS[name])] if values.get("ELEVATION") else []
        elif (label := int(_parse_number(values.get("ENTITY_LABEL") or "0"))) // 10000 == 20:
            codes |= {label % 10000, *(code for flag, code in _FLAG_CODES.items() if values.get(flag) == "Y")}
    return codes, [height for height in heights if height[0] > -9999]


def _read_void_edges(transfer: _Transfer) -> list[Doubles]:
    """Read the lines that have a void polygon (object code PX) on exactly one side."""
    voids, edges = set(), []
    for name in transfer.list_modules("PC"):
        with transfer.open_module(name) as module:
            polygons = [module.parse_values(record, "POLY") for record in module if b"PX" in record.get("POLY", b"")]
            voids |= {
                int(_parse_number(polygon.get("RCID") or "0")) for polygon in polygons if polygon.get("OBRP") == "PX"
            }
    for name in transfer.list_modules("LE") if voids else ():
        with transfer.open_module(name) as module:
            sided = ((record, sum(side in voids for side in _parse_sides(module, record))) for record in module)
            edges += [transfer.decode_vertices(record) for record, void_sides in sided if void_sides == 1]
    return edges


def _read_water(transfer: _Transfer) -> list[Contours]:
    attributes = transfer.read_attributes(_WATER)
    lines, areas = [], {}
    for name in transfer.list_modules("LE", "PC"):
        with transfer.open_module(name) as module:
            records = list(module)
            for record in records:
                area = _look_up_water_attributes(
                    module.parse_groups(record, "ATID") if "ATID" in record else [], attributes
                )
                if name.startswith("PC"):
                    areas[_parse_record_id(module, record, "POLY")] = area
                else:
                    lines.append(
                        hydrography.Line(transfer.decode_vertices(record), area.codes, _parse_sides(module, record))
                    )
        transfer.check_record_count(name, len(records))
    return hydrography.build_water_map(lines, areas, *_read_crs_and_unit(transfer))


def _parse_sides(module: Module, record: Record) -> tuple[int, int]:
    """Return the ids of the polygons to the left and right of a line."""
    return _parse_record_id(module, record, "PIDL"), _parse_record_id(module, record, "PIDR")


def _parse_record_id(module: Module, record: Record, tag: str) -> int:
    """Return the record id in one field of a record, or 0 if it lacks the field."""
    return int(_parse_number(module.parse_values(record, tag).get("RCID") or "0")) if tag in record else 0


def _look_up_water_attributes(references: list[Values], attributes: dict[str, Values]) -> hydrography.Area:
    """Return the minor codes and the water level in the attribute records that a line or area refers to."""
    found = [
        attributes.get(reference.get("RCID", ""), {}) for reference in references if reference.get("MODN") == _WATER
    ]
    labels = {int(_parse_number(values.get("ENTITY_LABEL") or "0")) for values in found}
    codes = {label % 10000 for label in labels if label // 10000 == 50}
    if any(values.get("RELATION_TO_GROUND") or values.get("VERTICAL_RELATION") == "O" for values in found):
        codes.add(hydrography.UNDERGROUND)
    levels = [_parse_number(values["ELEVATION"]) for values in found if values.get("ELEVATION")]
    return hydrography.Area(codes, next(((level, METRE) for level in levels if level > -9999), None))


def _read_interval(transfer: _Transfer, elements: list[Element]) -> Height | None:
    """Return the header's contour interval if most heights are multiples of it. The header states no unit."""
    header = transfer.read_first_record("AHDR", "ATTP") if "AHDR" in transfer.files else {}
    stated = _parse_number(header.get("S_PRIM_INTERVAL") or header.get("L_PRIM_INTERVAL") or "0")
    heights = [height for element in elements if hypsography.SPOT not in element.codes for height in element.heights]
    if stated <= 0 or len({unit for _, unit in heights}) != 1:
        return None
    regular = sum(abs(math.remainder(value, stated)) < 1e-6 for value, _ in heights)
    return (stated, heights[0][1]) if 2 * regular > len(heights) else None


def _read_crs_and_unit(transfer: _Transfer) -> tuple[str | None, str | None]:
    """Return the transfer's CRS and ground unit. Warn if it is neither UTM nor geographic."""
    reference = transfer.read_first_record("XREF", "XREF")
    system, datum = reference.get("RSNM"), reference.get("HDAT", "")
    if system == "UTM":
        return hypsography.find_utm_crs(_DATUMS.get(datum), int(_parse_number(reference.get("ZONE", "")))), METRE
    if system == "GEO":
        return _GEOGRAPHIC.get(datum), DEGREE
    warn(f"the transfer's reference system is {system}, not UTM; name the CRS with `crs`")
    return None, None
