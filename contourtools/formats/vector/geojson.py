"""Read GeoJSON: a collection, a feature, a bare geometry, or a sequence of them."""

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

# For each geometry type: the kind of its parts, and how deeply they are nested in its coordinates.
_TYPES = {
    "point": (Kind.POINT, -1),
    "multipoint": (Kind.POINT, 0),
    "linestring": (Kind.LINE, 0),
    "multilinestring": (Kind.LINE, 1),
    "polygon": (Kind.RING, 1),
    "multipolygon": (Kind.RING, 2),
}
_BYTES_PER_LIST, _BYTES_PER_VALUE = 130, 40  # of memory, as Python objects
_SEPARATOR = re.compile(r"(?>(?:[\s\x1e;]++|//.*)*)")
_ASSIGNMENT = re.compile(_SEPARATOR.pattern + r"(?:(?:export\s+)?(?:var|let|const)\s+[\w$]+\s*=\s*)?")  # of web maps
_START = re.compile(_ASSIGNMENT.pattern + r'(\[\s*)?\{\s*"')
_CRS_CODE = re.compile(r"(EPSG|ESRI|IAU_2015)[:/](?:[0-9.]*[:/])?([0-9]+)(?=,|$)")  # alone, or in a URN or a URL

JsonObject = dict[str, Any]


def recognises(file: VectorFile) -> bool:
    """Return whether a file is JSON that starts with an object."""
    return bool(_START.match(peek_text(file.data[:1024])))


def read(file: VectorFile) -> list[Layer]:
    """Read GeoJSON as a layer for each run of documents that name the same CRS, as in concatenated files."""
    lists = file.data.count(b"[") + 2 * file.data.count(b"{")
    values = file.data.count(b",")
    _require_memory(len(file.data) + _BYTES_PER_LIST * lists + _BYTES_PER_VALUE * values)
    try:
        documents = map(_lowercase_keys, _parse_documents(decode_text(file.data, file.encoding)))
        return [
            _build_layer(list(run), file.stem)
            for _, run in groupby(documents, lambda document: document.get("crs", False))
        ]
    except DataError:
        raise
    except json.JSONDecodeError as error:
        raise DataError(f"the GeoJSON is damaged or cut short at line {error.lineno}, column {error.colno}") from error
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise DataError(f"a feature of the GeoJSON is malformed ({error})") from error


def _build_layer(documents: list[JsonObject], stem: str) -> Layer:
    head = documents[0]
    features = [feature for document in documents for feature in _list_features(document)]
    parts = [
        part for number, feature in enumerate(features) for part in _extract_parts(feature.get("geometry"), number)
    ]
    fields = _collect_fields([feature.get("properties") or {} for feature in features])
    default = None if "crs" in head else systems.WGS84
    system, z_unit = _parse_crs_member(head["crs"]) if head.get("crs") else (default, None)
    name = str(head.get("name") or stem)
    return Layer(
        name,
        Shapes.from_parts(parts),
        fields,
        system,
        systems.get_ground_unit(system),
        z_unit,
        assumed="crs" not in head,
    )


def _collect_fields(properties: list[JsonObject]) -> dict[str, list[Any]]:
    """Collect properties into columns. Names that differ only in case are merged, unless a feature has both."""
    fields: dict[str, list[Any]] = {}
    spellings: dict[str, str] = {}
    names = sorted({name for values in properties for name in values})
    _require_memory(8 * len(names) * len(properties))
    for name in names:
        column = [values.get(name) for values in properties]
        first = spellings.setdefault(name.casefold(), name)
        if first != name and not any(first in values and name in values for values in properties):
            fields[first] = [old if new is None else new for old, new in zip(fields[first], column, strict=True)]
        else:
            fields[name] = column
    return fields


def _lowercase_keys(member: JsonObject) -> JsonObject:
    return {key.lower(): value for key, value in member.items()}


def _require_memory(size: int) -> None:
    require_bytes(size, "reading the GeoJSON", "convert it to GeoPackage with ogr2ogr, or split it")


def _parse_documents(text: str) -> Iterator[Any]:
    """Yield each top-level JSON value, or each item of a top-level array. Comments and `var name =` are skipped."""
    decoder = json.JSONDecoder(strict=False)
    offset = 0
    while (separator := _ASSIGNMENT.match(text, offset)) and separator.end() < len(text):
        document, offset = decoder.raw_decode(text, separator.end())
        yield from document if isinstance(document, list) else [document]


def _list_features(document: Any) -> list[Any]:
    """Return the features of a collection, a feature or a bare geometry. Reject other kinds of JSON."""
    kind = str(document.get("type")).lower()
    if kind == "featurecollection":
        return list(map(_lowercase_keys, document["features"]))
    if kind == "feature":
        return [document]
    if kind in (*_TYPES, "geometrycollection"):
        return [{"geometry": document}]
    other = "TopoJSON" if kind == "topology" else "Esri JSON" if "geometrytype" in document else "JSON but not GeoJSON"
    raise NoContours(f"this is {other}, which is not read; convert it with: ogr2ogr contours.gpkg FILE")


def _extract_parts(geometry: Any, feature: int) -> Iterator[Part]:
    """Yield the points, lines and rings of a GeoJSON geometry, tagged with the index of its feature."""
    if not geometry:
        return
    geometry = _lowercase_keys(geometry)
    if geometry["type"].lower() == "geometrycollection":
        yield from (part for member in geometry["geometries"] for part in _extract_parts(member, feature))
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


def _parse_crs_member(member: JsonObject) -> tuple[str | None, str | None]:
    """Return the CRS that a `crs` member names, and the unit of its vertical part. A link is not fetched."""
    properties = _lowercase_keys(_lowercase_keys(member).get("properties") or {})
    name = str(properties.get("name") or f"EPSG:{properties.get('code')}")
    if name.upper().endswith("CRS84"):
        return systems.WGS84, None
    if "[" in name:
        return " ".join(name.split()), None
    if codes := [":".join(code) for code in _CRS_CODE.findall(re.sub(r"\+(EPSG:)?", ",EPSG:", name.upper()))]:
        unit = systems.get_height_unit(codes[1]) if len(codes) > 1 else None
        return f"{codes[0]}+{codes[1].removeprefix('EPSG:')}" if unit else codes[0], unit
    warn("the GeoJSON's CRS is not a code such as EPSG:26719, and is ignored; name it with `crs`")
    return None, None
