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

_SIDES = {2 * side**2: side for side in (1201, 3601)}
_VOID = -32768


def has_tile_size(data: bytes) -> bool:
    """Whether a file has the size of a tile, which has no header."""
    return len(data) in _SIDES


def decode(source: InputFile, nodata: float | None = None) -> Grid:
    if not has_tile_size(source.data):
        raise DataError(f"it has {len(source.data):,} bytes; an SRTM tile has 1201 or 3601 squared, times two")
    side = _SIDES[len(source.data)]
    values = mask_nodata(np.frombuffer(source.data, ">i2").reshape(side, side), _VOID, nodata)
    return Grid(values, _georeference(source.name, cell=1 / (side - 1)), unit=METRE)


def _georeference(name: str, cell: float) -> Georeference | None:
    corner = re.search(r"([NS])(\d\d)([EW])(\d\d\d)", Path(name).name.upper())
    if not corner:
        warn(f"{name} is an SRTM tile, but only a file name such as N44W072.hgt can say where it lies")
        return None
    south = int(corner[2]) * (1 if corner[1] == "N" else -1)
    west = int(corner[4]) * (1 if corner[3] == "E" else -1)
    return Georeference(west - cell / 2, south + 1 + cell / 2, cell, cell, crs=WGS84, unit=DEGREE)
