"""Features as GeoJSON and CSV. Numbers keep every bit."""

import json
import re
from typing import Any

from contourtools.core.features import Features, to_json_values
from contourtools.crs.systems import WGS84
from contourtools.formats.files import Chunks
from contourtools.formats.tables import encode_rows

_FEATURES_A_CHUNK = 1024

_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False).encode


def encode_geojson(features: Features) -> Chunks:
    """A feature to a line, in map coordinates, with the `crs` member of the 2008 specification."""
    yield f'{{"type":"FeatureCollection","crs":{_json(crs_member(features.crs))},"features":['.encode()
    for first in range(0, len(features), _FEATURES_A_CHUNK):
        lines = ",\n".join(map(_json, features.objects(first, first + _FEATURES_A_CHUNK)))
        yield f"{',' if first else ''}\n{lines}".encode()
    yield b"\n]}\n"


def encode_csv(points: Features) -> Chunks:
    """Columns x, y and perhaps z, and then the properties."""
    header = [*"xyz"[: points.vertices.shape[1]], *points.properties]
    columns = map(to_json_values, points.properties.values())
    return encode_rows([header, *zip(*points.vertices.T.tolist(), *columns, strict=True)])


def crs_member(crs: str | None) -> dict[str, Any] | None:
    if not crs:
        return None
    if crs == WGS84:
        crs = "urn:ogc:def:crs:OGC:1.3:CRS84"
    elif code := re.fullmatch(r"(\w+):(\w+)", crs):
        crs = f"urn:ogc:def:crs:{code[1]}::{code[2]}"
    return {"type": "name", "properties": {"name": crs}}
