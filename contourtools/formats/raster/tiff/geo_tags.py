"""The tags that georeference a GeoTIFF, including its CRS if that is a built-in code."""

import math

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.georeference import Georeference
from contourtools.crs import systems
from contourtools.formats.raster.band import IDENTITY, Transform
from contourtools.formats.raster.tiff.directory import DOUBLE, SHORT, Directory, NeedsGdal, Tag

Keys = dict[int, float]

_MODEL, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
_ANGLE_UNIT, _MAJOR_AXIS, _INVERSE_FLATTENING, _LENGTH_UNIT = 2054, 2057, 2059, 3076
_CITATIONS = (1026, 2049, 3073)
_PROJECTED, _GEOGRAPHIC = 1, 2
_AREA, _POINT = 1, 2
_METRE, _DEGREE = 9001, 9102


def read_transform_and_crs(directory: Directory) -> tuple[Transform, str | None]:
    """Return a GeoTIFF's affine transform, for cell corners, and its CRS or None."""
    keys = _read_geo_keys(directory)
    raster_type = keys.pop(_RASTER_TYPE, _AREA)
    transform = _read_transform(directory)
    if raster_type not in (_AREA, _POINT):
        raise NeedsGdal("cells that are neither areas nor points")
    if transform and raster_type == _POINT:  # the transform is that of the centres
        a, b, x, c, d, y = transform
        transform = a, b, x - (a / 2 + b / 2), c, d, y - (c / 2 + d / 2)
    return transform or IDENTITY, _identify_crs(keys) if Tag.GEO_KEYS in directory else None


def build_geo_tags(georeference: Georeference) -> dict[Tag, Array]:
    """Return the TIFF tags that store a georeference."""
    tags: dict[Tag, Array] = {
        Tag.PIXEL_SCALE: np.array([georeference.cell_width, georeference.cell_height, 0]),
        Tag.TIEPOINT: np.array([0, 0, 0, georeference.west, georeference.north, 0]),
    }
    if georeference.crs:
        keys = sorted((_build_crs_keys(systems.parse_epsg_code(georeference.crs)) | {_RASTER_TYPE: _AREA}).items())
        entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys)]
        tags[Tag.GEO_KEYS] = np.array(entries, SHORT).ravel()
    return tags


def _build_crs_keys(code: float | None) -> Keys:
    """Return the GeoKeys for a built-in EPSG code. Raise NeedsGdal for any other."""
    if code is not None and code in systems.GEOGRAPHIC_CODES:
        return {_MODEL: _GEOGRAPHIC, _GEOGRAPHIC_CRS: code, _ANGLE_UNIT: _DEGREE}
    if code is not None and code in systems.METRIC_CODES:
        return {_MODEL: _PROJECTED, _PROJECTED_CRS: code, _ANGLE_UNIT: _DEGREE, _LENGTH_UNIT: _METRE}
    raise NeedsGdal("this CRS")


def _identify_crs(keys: Keys) -> str | None:
    """Return the built-in EPSG code that the GeoKeys name. Raise NeedsGdal if any key adds to or contradicts it."""
    code = keys.get(_PROJECTED_CRS, keys.get(_GEOGRAPHIC_CRS, 0))
    implied = _build_crs_keys(code)
    implied |= zip((_MAJOR_AXIS, _INVERSE_FLATTENING), systems.GEOGRAPHIC_CODES.get(int(code), ()), strict=False)
    if _MODEL not in keys or not all(
        math.isclose(keys[key], implied.get(key, math.nan), rel_tol=1e-12) for key in keys
    ):
        raise NeedsGdal("this CRS")
    return f"EPSG:{code}"


def _read_geo_keys(directory: Directory) -> Keys:
    """Return the numeric GeoKeys by their identifiers, skipping citations."""
    words, doubles = directory.array(Tag.GEO_KEYS, SHORT), directory.array(Tag.GEO_DOUBLES, DOUBLE)
    if Tag.GEO_KEYS not in directory:
        return {}
    if len(words) < 4 or words[0] != 1 or len(words) != 4 + 4 * int(words[3]) or len(set(words[4::4])) != words[3]:
        raise NeedsGdal("an unusual list of keys")
    keys = {}
    text = directory.text(Tag.GEO_TEXT)
    for key, location, count, value in words[4:].reshape(-1, 4).tolist():
        if key in _CITATIONS and location == Tag.GEO_TEXT and value + count <= len(text) and "=" not in text:
            continue  # only a name; ESRI and ERDAS put whole definitions here, as "name = value"
        if (
            key in (_MAJOR_AXIS, _INVERSE_FLATTENING)
            and (location, count) == (Tag.GEO_DOUBLES, 1)
            and value < len(doubles)
        ):
            keys[key] = float(doubles[value])
        elif (location, count) == (0, 1):
            keys[key] = value
        else:
            raise NeedsGdal("this CRS")
    return keys


def _read_transform(directory: Directory) -> Transform | None:
    """Return the affine transform from a scale and tie point, or from a matrix; None if there is neither."""
    tags = (Tag.PIXEL_SCALE, Tag.TIEPOINT, Tag.TRANSFORMATION)
    match [directory.array(tag, DOUBLE).tolist() for tag in tags]:
        case [[], [], []]:
            return None
        case [[width, height, _], [column, row, _, x, y, _], []] if width and height > 0:
            return width, 0, x - column * width, 0, -height, y + row * height
        case [[], [], [a, b, _, x, c, d, _, y, *rest]] if len(rest) == 8:
            return a, b, x, c, d, y
    raise NeedsGdal("control points or an unusual scale")
