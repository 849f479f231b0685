"""Each parser as a function of bytes, with its seeds. It may refuse them or warn of them, and nothing else."""

import io
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import grid_seeds
import map_seeds
import numpy as np
import sdts_seeds
from grid_seeds import SEPARATOR

from contourtools import DataError, DataWarning, decompress, read, read_contours
from contourtools.compression import container
from contourtools.formats.files import InputFile
from contourtools.formats.raster import esri, netpbm, npy
from contourtools.formats.raster.tiff import geotiff
from contourtools.formats.raster.tiff.directory import NeedsGdal
from contourtools.formats.vector import geojson, geopackage, wkb
from contourtools.formats.vector.dxf import drawing
from contourtools.formats.vector.input_files import VectorFile, open_files
from contourtools.formats.vector.tables import reading as tables
from contourtools.formats.vector.usgs import dlg, sdts


class Target(NamedTuple):
    parse: Callable[[bytes], object]
    seeds: Callable[[], Iterator[bytes]]
    modules: str  # patterns for the files whose coverage is reported

    def attempt(self, data: bytes) -> bool:
        """Whether the bytes were read."""
        with suppress(DataError), warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", DataWarning)
            return self.parse(data) is not None
        return False


def _grid(recognises: Callable[[bytes], bool], data: bytes) -> object:
    return read(io.BytesIO(data)) if recognises(data) else None


def _map(recognises: Callable[[VectorFile], bool], data: bytes) -> object:
    return read_contours(io.BytesIO(data)) if recognises(VectorFile("input", data)) else None


def _pgm(data: bytes) -> object:
    """Read a PGM, and check that it survives being written and read again."""
    if grid := _grid(netpbm.is_pgm, data):
        try:
            again = read(io.BytesIO(grid_seeds.written(grid)))
        except DataError as error:
            raise AssertionError("a grid that was read cannot be written and read again") from error
        assert np.array_equal(again.values, grid.values, equal_nan=True)
    return grid


def _compressed(data: bytes) -> object:
    """Decode in the version and the way that the first byte picks.

    All ways but the last mend the checksums, which shield the decoder.
    """
    version, way = divmod(data[0] % 8 if data else 0, 4)
    wrapped = container.wrap_content(data[1:], version + 1)
    if way == 1:
        return decompress(wrapped, bits=4)
    if way == 2:
        return decompress(wrapped[:-1] if len(wrapped) > 300 else wrapped, partial=True)
    return decompress(data[1:] if way else wrapped)


def _sdts(data: bytes) -> object:
    modules = dict(zip(sdts_seeds.MODULES, data.split(SEPARATOR), strict=False))
    files = {f"{name.lower()}.ddf": partial(bytes, module) for name, module in modules.items()}
    return sdts.read(VectorFile("catd.ddf", modules["CATD"], files.copy))


def _esri(data: bytes) -> object:
    header, separator, cells = data.partition(SEPARATOR)
    if not separator:
        return _grid(esri.is_ascii_grid, data)
    Path(_scratch().name, "cells.hdr").write_bytes(header)
    Path(_scratch().name, "cells.bil").write_bytes(cells)
    return read(Path(_scratch().name, "cells.bil"))


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


def _tiff(data: bytes) -> object:
    with suppress(NeedsGdal):  # which would go to GDAL
        return geotiff.decode_plain(InputFile(data, "input"), None)


TARGETS = {
    "pgm": Target(_pgm, grid_seeds.pgm, "netpbm stream stream_arrays"),
    "dlg": Target(partial(_map, dlg.recognises), map_seeds.dlgs, "dlg dlg_records hypsography"),
    "sdts": Target(_sdts, sdts_seeds.transfers, "iso8211 sdts"),
    "ctz": Target(_compressed, grid_seeds.compressed, "compression/*"),
    "esri": Target(_esri, grid_seeds.esri_grids, "esri*"),
    "npy": Target(partial(_grid, npy.is_npy), grid_seeds.npy, "npy"),
    "tiff": Target(_tiff, grid_seeds.tiff, "tiff/*"),
    "geojson": Target(partial(_map, geojson.recognises), map_seeds.geojson, "geojson"),
    "wkb": Target(lambda data: wkb.parse_geometries([data]), map_seeds.wkb, "wkb"),
    "gpkg": Target(partial(_map, geopackage.recognises), map_seeds.geopackages, "geopackage"),
    "dxf": Target(partial(_map, drawing.recognises), map_seeds.dxf, "dxf/*"),
    "table": Target(partial(_map, tables.recognises), map_seeds.tables, "tables/* code_pages"),
    "archive": Target(lambda data: list(open_files(io.BytesIO(data))), map_seeds.archives, "archives entries"),
}
