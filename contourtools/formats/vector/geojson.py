"""GeoJSON: a collection, a feature, a bare geometry, or a sequence of them."""

import json
import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from contourtools.core.errors import DataError, warn
from contourtools.crs import systems
from contourtools.formats.text import decode_text, peek_text
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.layers import Kind, Layer, Part, Shapes
from contourtools.runtime.memory import require_bytes

# The kind of each type's parts, and how deep in its lists they lie.
_TYPES = {
    "point": (Kind.POINT, -1),
    "multipoint": (Kind.POINT, 0),
    "linestring": (Kind.LINE, 0),
    "multilinestring": (Kind.LINE, 1),
    "polygon": (Kind.RING, 1),
    "multipolygon": (Kind.RING, 2),
}
_BYTES_A_LIST, _BYTES_A_VALUE = 130, 40  # of memory, as Python objects
_GAP = re.compile(r"(?:[\s\x1e]|//.*)*+")
_START = re.compile(_GAP.pattern + r'(\[\s*)?\{\s*"')
_CRS_CODE = re.compile(r"(EPSG|ESRI)[:/](?:[0-9.]*[:/])?([0-9]+)(?=,|$)")  # alone, or in a URN or a URL

Member = dict[str, Any]


def recognises(entry: VectorFile) -> bool:
    return bool(_START.match(peek_text(entry.data[:1024])))


def read(entry: VectorFile) -> list[Layer]:
    """A layer for each run of documents that name one CRS, as when files were joined end to end."""
    lists = entry.data.count(b"[") + 2 * entry.data.count(b"{")
    values = entry.data.count(b",")
    _require_room(len(entry.data) + _BYTES_A_LIST * lists + _BYTES_A_VALUE * values)
    try:
        documents = map(_lowered, _documents(decode_text(entry.data, entry.encoding)))
        return [_layer(list(run), entry.stem) for _, run in groupby(documents, lambda one: one.get("crs", False))]
    except DataError:
        raise
    except json.JSONDecodeError as error:
        raise DataError(f"the GeoJSON is damaged or cut short at line {error.lineno}, column {error.colno}") from error
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise DataError(f"a feature of the GeoJSON is malformed ({error})") from error


def _layer(documents: list[Member], stem: str) -> Layer:
    head = documents[0]
    features = [feature for document in documents for feature in _features(document)]
    parts = [part for number, feature in enumerate(features) for part in _parts(feature.get("geometry"), number)]
    fields = _fields([feature.get("properties") or {} for feature in features])
    default = None if "crs" in head else systems.WGS84
    system, z_unit = _crs(head["crs"]) if head.get("crs") else (default, None)
    name = str(head.get("name") or stem)
    return Layer(
        name, Shapes.of(parts), fields, system, systems.get_ground_unit(system), z_unit, assumed="crs" not in head
    )


def _fields(properties: list[Member]) -> dict[str, list[Any]]:
    """Gather the properties into columns. Names that differ only in case are one, unless a feature has both."""
    fields: dict[str, list[Any]] = {}
    spellings: dict[str, str] = {}
    names = sorted({name for values in properties for name in values})
    _require_room(8 * len(names) * len(properties))
    for name in names:
        column = [values.get(name) for values in properties]
        first = spellings.setdefault(name.casefold(), name)
        if first != name and not any(first in values and name in values for values in properties):
            fields[first] = [old if new is None else new for old, new in zip(fields[first], column, strict=True)]
        else:
            fields[name] = column
    return fields


def _lowered(member: Member) -> Member:
    return {key.lower(): value for key, value in member.items()}


def _require_room(size: int) -> None:
    require_bytes(size, "reading the GeoJSON", "convert it to GeoPackage with ogr2ogr, or split it")


def _documents(text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(strict=False)
    offset = 0
    while (gap := _GAP.match(text, offset)) and gap.end() < len(text):
        document, offset = decoder.raw_decode(text, gap.end())
        yield from document if isinstance(document, list) else [document]


def _features(document: Any) -> list[Any]:
    kind = str(document.get("type")).lower()
    if kind == "featurecollection":
        return list(map(_lowered, document["features"]))
    if kind == "feature":
        return [document]
    if kind in (*_TYPES, "geometrycollection"):
        return [{"geometry": document}]
    other = "TopoJSON" if kind == "topology" else "Esri JSON" if "geometrytype" in document else "JSON but not GeoJSON"
    raise NoContours(f"this is {other}, which is not read; convert it with: ogr2ogr contours.gpkg FILE")


def _parts(geometry: Any, feature: int) -> Iterator[Part]:
    if not geometry:
        return
    geometry = _lowered(geometry)
    if geometry["type"].lower() == "geometrycollection":
        yield from (part for member in geometry["geometries"] for part in _parts(member, feature))
        return
    kind, depth = _TYPES[geometry["type"].lower()]
    lists = [[geometry["coordinates"]]] if depth < 0 else [geometry["coordinates"]]
    for _ in range(depth):
        lists = [inner for outer in lists for inner in outer]
    for positions in (positions for positions in lists if positions and positions[0]):
        axes = min(3, *map(len, positions))
        has_more = max(map(len, positions)) > axes
        numbers = np.array([position[:axes] for position in positions] if has_more else positions, float)
        if numbers.ndim != 2 or axes < 2:
            raise ValueError(f"number {feature + 1} has positions that are not two or three numbers")
        for piece in numbers if kind is Kind.POINT else [numbers]:
            yield feature, kind, axes, piece.tobytes()


def _crs(member: Member) -> tuple[str | None, str | None]:
    """The CRS that a file of the 2008 standard names, and the unit of its vertical part. A link is not fetched."""
    properties = _lowered(_lowered(member).get("properties") or {})
    name = str(properties.get("name") or f"EPSG:{properties.get('code')}")
    if name.upper().endswith("CRS84"):
        return systems.WGS84, None
    if "[" in name:
        return " ".join(name.split()), None
    if codes := [":".join(code) for code in _CRS_CODE.findall(name.upper())]:
        return codes[0], systems.get_height_unit(codes[1]) if len(codes) > 1 else None
    warn("the GeoJSON's CRS is not a code such as EPSG:26719, and is ignored; name it with --crs")
    return None, None
