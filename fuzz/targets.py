"""Define each parser as a function of bytes, with its seeds. It may raise DataError or warn, and nothing else."""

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
from contourtools.formats.vector import geojson, geopackage, kml_descriptions, landxml, wkb
from contourtools.formats.vector.dxf import drawing
from contourtools.formats.vector.input_files import VectorFile, open_files
from contourtools.formats.vector.tables import csv_reader
from contourtools.formats.vector.usgs import dlg, sdts


class Target(NamedTuple):
    parse: Callable[[bytes], object]
    seeds: Callable[[], Iterator[bytes]]
    modules: str  # patterns for the files whose coverage is reported

    def attempt(self, data: bytes) -> bool:
        """Parse the bytes, and return whether they were accepted."""
        with suppress(DataError), warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", DataWarning)
            return self.parse(data) is not None
        return False


def _read_grid(recognises: Callable[[bytes], bool], data: bytes) -> object:
    """Read the bytes as a grid if they are in the target's format."""
    return read(io.BytesIO(data)) if recognises(data) else None


def _read_map(recognises: Callable[[VectorFile], bool], data: bytes) -> object:
    """Read the bytes as a contour map if they are in the target's format."""
    return read_contours(io.BytesIO(data)) if recognises(VectorFile("input", data)) else None


def _read_stated_columns(data: bytes) -> object:
    return (
        read_contours(io.BytesIO(data), columns="PNEZD")
        if csv_reader.recognises(VectorFile("input", data, columns="PNEZD"))
        else None
    )


def _read_description(data: bytes) -> object:
    """Parse a description. One with no table of fields counts as rejected."""
    return kml_descriptions.parse_fields([data.decode("latin-1")]) or None


def _read_pgm(data: bytes) -> object:
    """Read a PGM, and check that it survives being written and read again."""
    if grid := _read_grid(netpbm.is_pgm, data):
        try:
            again = read(io.BytesIO(grid_seeds.encode_grid(grid)))
        except DataError as error:
            raise AssertionError("a grid that was read cannot be written and read again") from error
        assert np.array_equal(again.values, grid.values, equal_nan=True)
    return grid


def _read_compressed(data: bytes) -> object:
    """Decompress with the format version and mode that the first byte selects.

    All modes but the last add valid checksums, which would otherwise keep damaged data from reaching the decoder.
    """
    version, mode = divmod(data[0] % 8 if data else 0, 4)
    wrapped = container.wrap_content(data[1:], version + 1)
    if mode == 1:
        return decompress(wrapped, bits=4)
    if mode == 2:
        return decompress(wrapped[:-1] if len(wrapped) > 300 else wrapped, partial=True)
    return decompress(data[1:] if mode else wrapped)


def _read_sdts(data: bytes) -> object:
    modules = dict(zip(sdts_seeds.MODULES, data.split(SEPARATOR), strict=False))
    files = {f"{name.lower()}.ddf": partial(bytes, module) for name, module in modules.items()}
    return sdts.read(VectorFile("catd.ddf", modules["CATD"], files.copy))


def _read_esri(data: bytes) -> object:
    header, separator, cells = data.partition(SEPARATOR)
    if not separator:
        return _read_grid(esri.is_ascii_grid, data)
    Path(_get_scratch_folder().name, "cells.hdr").write_bytes(header)
    Path(_get_scratch_folder().name, "cells.bil").write_bytes(cells)
    return read(Path(_get_scratch_folder().name, "cells.bil"))


@cache
def _get_scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


def _read_tiff(data: bytes) -> object:
    with suppress(NeedsGdal):  # which would go to GDAL
        return geotiff.decode_plain(InputFile(data, "input"), None)


TARGETS = {
    "pgm": Target(_read_pgm, grid_seeds.pgm, "netpbm stream stream_arrays"),
    "dlg": Target(partial(_read_map, dlg.recognises), map_seeds.dlgs, "dlg hypsography"),
    "sdts": Target(_read_sdts, sdts_seeds.transfers, "iso8211 sdts"),
    "ctz": Target(_read_compressed, grid_seeds.compressed, "compression/*"),
    "esri": Target(_read_esri, grid_seeds.esri_grids, "esri*"),
    "npy": Target(partial(_read_grid, npy.is_npy), grid_seeds.npy, "npy"),
    "tiff": Target(_read_tiff, grid_seeds.tiff, "tiff/*"),
    "geojson": Target(partial(_read_map, geojson.recognises), map_seeds.geojson, "geojson"),
    "wkb": Target(lambda data: wkb.parse_geometries([data]), map_seeds.wkb, "wkb"),
    "gpkg": Target(partial(_read_map, geopackage.recognises), map_seeds.geopackages, "geopackage"),
    "dxf": Target(partial(_read_map, drawing.recognises), map_seeds.dxf, "dxf/* triangles"),
    "landxml": Target(partial(_read_map, landxml.recognises), map_seeds.landxml_files, "landxml triangles"),
    "columns": Target(_read_stated_columns, map_seeds.surveys, "tables/point_table"),
    "description": Target(_read_description, map_seeds.descriptions, "kml_descriptions"),
    "table": Target(partial(_read_map, csv_reader.recognises), map_seeds.tables, "tables/* formats/text"),
    "archive": Target(lambda data: list(open_files(io.BytesIO(data))), map_seeds.archives, "archives input_files"),
}
