"""GeoJSON: a collection, a feature, a bare geometry, or a sequence of them."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from contourtools.errors import DataError, warn
from contourtools.formats import crs
from contourtools.formats.files import decode_text
from contourtools.formats.maps.entries import Entry, NoContours
from contourtools.formats.maps.layers import Kind, Layer, Part, Shapes

# The kind of each type's parts, and how deep in its lists they lie.
_TYPES = {
    "point": (Kind.POINT, -1),
    "multipoint": (Kind.POINT, 0),
    "linestring": (Kind.LINE, 0),
    "multilinestring": (Kind.LINE, 1),
    "polygon": (Kind.RING, 1),
    "multipolygon": (Kind.RING, 2),
}
_GAP = re.compile(r"[\s\x1e]*")


def recognises(entry: Entry) -> bool:
    return bool(re.match(r'[\s\x1e]*(\[\s*)?\{\s*"', decode_text(entry.data[:1024])))


def read(entry: Entry) -> list[Layer]:
    try:
        documents = list(_documents(decode_text(entry.data)))
        features = [feature for document in documents for feature in _features(document)]
        parts = [part for number, feature in enumerate(features) for part in _parts(feature.get("geometry"), number)]
        properties = [feature.get("properties") or {} for feature in features]
        names = sorted({name for values in properties for name in values})
        fields = {name: [values.get(name) for values in properties] for name in names}
        head = documents[0] if documents else {}
        system = (head["crs"] and _crs(head["crs"])) or None if "crs" in head else crs.WGS84
    except DataError:
        raise
    except json.JSONDecodeError as error:
        raise DataError(f"the GeoJSON is damaged or cut short at line {error.lineno}, column {error.colno}") from error
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise DataError(f"a feature of the GeoJSON is malformed ({error})") from error
    name = str(head.get("name") or entry.stem)
    return [Layer(name, Shapes.of(parts), fields, system, crs.unit_of(system), assumed="crs" not in head)]


def _documents(text: str) -> Iterator[Any]:
    decoder, place = json.JSONDecoder(strict=False), 0
    while (gap := _GAP.match(text, place)) and gap.end() < len(text):
        document, place = decoder.raw_decode(text, gap.end())
        yield from document if isinstance(document, list) else [document]


def _features(document: Any) -> list[Any]:
    kind = str(document.get("type")).lower()
    if kind == "featurecollection":
        return list(document["features"])
    if kind == "feature":
        return [document]
    if kind in (*_TYPES, "geometrycollection"):
        return [{"geometry": document}]
    raise NoContours("this JSON is not GeoJSON; convert it with ogr2ogr")


def _parts(geometry: Any, feature: int) -> Iterator[Part]:
    if not geometry:
        return
    if geometry["type"].lower() == "geometrycollection":
        yield from (part for member in geometry["geometries"] for part in _parts(member, feature))
        return
    kind, depth = _TYPES[geometry["type"].lower()]
    lists = [[geometry["coordinates"]]] if depth < 0 else [geometry["coordinates"]]
    for _ in range(depth):
        lists = [inner for outer in lists for inner in outer]
    for positions in (positions for positions in lists if positions and positions[0]):
        axes = min(3, *map(len, positions))
        numbers = np.array(
            [position[:axes] for position in positions] if max(map(len, positions)) > axes else positions, float
        )
        if numbers.ndim != 2 or axes < 2:
            raise ValueError(f"number {feature + 1} has positions that are not two or three numbers")
        for piece in numbers if kind is Kind.POINT else [numbers]:
            yield feature, kind, axes, piece.tobytes()


def _crs(member: Any) -> str | None:
    """The CRS that a file of the 2008 standard names. One that it only links to is not fetched."""
    properties = member.get("properties") or {}
    name = str(properties.get("name") or f"EPSG:{properties.get('code')}")
    if name.upper().endswith("CRS84"):
        return crs.WGS84
    if "[" in name:
        return " ".join(name.split())
    if code := re.search(r"(EPSG|ESRI)[:/](?:[0-9.]*[:/])?([0-9]+)$", name.upper()):
        return f"{code[1]}:{code[2]}"
    warn("the GeoJSON's CRS is not a code such as EPSG:26719, and is ignored; name it with --crs")
    return None
