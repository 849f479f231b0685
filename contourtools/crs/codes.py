"""The commonest EPSG codes. What they mean is known here, so they need neither PROJ nor the time to load it."""

import re

WEB_MERCATOR = "EPSG:3857"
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
    """The number of a CRS that is given as an EPSG code."""
    code = re.fullmatch(r"EPSG:([0-9]{1,9})", crs)
    return int(code[1]) if code else None
