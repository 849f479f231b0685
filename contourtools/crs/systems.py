"""Coordinate reference systems. The commonest codes are known here; all else is asked of PROJ, through rasterio."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import ContourtoolsError, DataError, import_extra
from contourtools.core.units import DEGREE, METRE, unit_named

WGS84 = "EPSG:4326"
_GRS80 = (6378137.0, 298.257222101)  # the major axis, and 1 over the flattening
# EPSG's codes for longitude and latitude in degrees.
ELLIPSOIDS = {
    4326: (6378137.0, 298.257223563),  # WGS 84
    4267: (6378206.4, 294.978698213898),  # NAD27
    4269: _GRS80,  # NAD83
    4258: _GRS80,  # ETRS89
    4283: _GRS80,  # GDA94
}
# Its codes for projections in metres.
METRIC_CODES = {
    *range(32601, 32661),  # UTM on WGS 84, north
    *range(32701, 32761),  # and south
    *range(26701, 26723),  # on NAD27
    *range(26901, 26924),  # on NAD83
    *range(6328, 6349),  # on NAD83(2011)
    *range(25828, 25838),  # on ETRS89
    *range(28348, 28359),  # on GDA94
    *range(7846, 7860),  # on GDA2020
    *range(31965, 31986),  # on SIRGAS 2000
    2056,  # Switzerland
    2154,  # France
    2193,  # New Zealand
    3035,  # Europe, equal-area
    3857,  # web maps
    5070,  # the United States, equal-area
    27700,  # Great Britain
}


def epsg_code(crs: str) -> int | None:
    code = re.fullmatch(r"EPSG:([0-9]{1,9})", crs)
    return int(code[1]) if code else None


@contextmanager
def _rasterio() -> Iterator[Any]:
    from contourtools.runtime.offline import offline  # WKT can name a grid of shifts by its address

    rasterio = import_extra("rasterio", "gis", "working with this CRS")
    with rasterio.Env(), offline("rasterio"):  # the first keeps GDAL's own messages off stderr
        yield rasterio


def transformed(source: Any, target: Any, x: Doubles, y: Doubles) -> Doubles:
    """A row of x and a row of y, moved between two of rasterio's systems. The classes of its errors are private."""
    with _rasterio():
        return np.array(import_module("rasterio.warp").transform(source, target, x, y))


def to_rasterio(crs: str) -> Any:
    """Only codes and WKT are passed on: GDAL would take other text for a file name or an address."""
    try:
        with _rasterio() as rasterio:
            if code := re.fullmatch(r"(\w+):(\w+)", crs):
                return rasterio.CRS.from_authority(code[1], code[2])
            return rasterio.CRS.from_wkt(crs)
    except ValueError as error:
        raise DataError(f"the CRS {crs[:60]!r} is neither WKT nor a known code such as EPSG:26719") from error


def from_rasterio(crs: Any) -> str | None:
    """A code if the CRS has one, or else WKT."""
    if not crs:
        return None
    authority = crs.to_authority(confidence_threshold=70)  # equivalent, whatever the names
    return ":".join(authority) if authority else crs.to_wkt()


def tidy(wkt: str) -> str:
    """The code for some WKT, where there is one and the `gis` extra can find it."""
    try:
        return from_rasterio(to_rasterio(wkt)) or wkt
    except ContourtoolsError:
        return " ".join(wkt.split())


def unit_of(crs: str | None) -> str | None:
    """The unit of a CRS's map coordinates; None if that cannot be told."""
    if not crs:
        return None
    if epsg_code(crs) in ELLIPSOIDS:
        return DEGREE
    if epsg_code(crs) in METRIC_CODES:
        return METRE
    try:
        return unit_named(to_rasterio(crs).units_factor[0])
    except (ContourtoolsError, ValueError):
        return unit_in(crs)


def unit_in(wkt: str) -> str | None:
    """The unit of the map coordinates as WKT names it, found without PROJ."""
    units = re.findall(r'UNIT\["([^"]+)"', wkt.partition("VERT")[0])  # the map's own unit comes last
    return unit_named(units[-1]) if units else None
