"""SRTM tiles (.hgt): a square of big-endian 16-bit metres, georeferenced by the file's name."""

import re
from pathlib import Path

import numpy as np

from contourtools.core.errors import DataError, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE, METRE
from contourtools.crs.systems import WGS84
from contourtools.formats.files import InputFile
from contourtools.formats.raster.band import mask_nodata

_SIDE_BY_FILE_SIZE = {2 * side**2: side for side in (1201, 3601)}
_NODATA = -32768


def has_tile_size(data: bytes) -> bool:
    """Return whether a file has the size of an SRTM tile, which has no header to identify it."""
    return len(data) in _SIDE_BY_FILE_SIZE


def decode(source: InputFile, nodata: float | None = None) -> Grid:
    if not has_tile_size(source.data):
        raise DataError(f"it has {len(source.data):,} bytes; an SRTM tile has 1201 or 3601 squared, times two")
    side = _SIDE_BY_FILE_SIZE[len(source.data)]
    values = mask_nodata(np.frombuffer(source.data, ">i2").reshape(side, side), _NODATA, nodata)
    return Grid(values, _georeference_from_name(source.name, cell=1 / (side - 1)), unit=METRE)


def _georeference_from_name(name: str, cell: float) -> Georeference | None:
    """Return the position given by a name such as N44W072.hgt. For other names, warn and return None."""
    corner = re.search(r"([NS])(\d\d)([EW])(\d\d\d)", Path(name).name.upper())
    if not corner:
        warn(f"{name} is an SRTM tile, but only a file name such as N44W072.hgt can say where it lies")
        return None
    south = int(corner[2]) * (1 if corner[1] == "N" else -1)
    west = int(corner[4]) * (1 if corner[3] == "E" else -1)
    return Georeference(west - cell / 2, south + 1 + cell / 2, cell, cell, crs=WGS84, unit=DEGREE)
