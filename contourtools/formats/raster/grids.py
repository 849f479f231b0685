"""Reads a grid in whatever format it comes, and writes one in the format that a name asks for."""

import os
from pathlib import Path
from typing import cast

from contourtools.core.errors import UsageError, about
from contourtools.core.grid import Grid
from contourtools.core.protocols import DataArray, RasterDataset, follows
from contourtools.formats.files import PathOrFile, load, name_of, save
from contourtools.formats.raster import netpbm, stream

SUFFIXES = (".pgm", ".tif", ".tiff", ".asc", ".npy", ".flt", ".bil")
_MAKERS = {
    "render": (".png",),
    "compress": (".ctz",),
    "tin": (".obj", ".ply", ".stl"),
    "contour": (".geojson", ".gpkg", ".shp", ".dxf"),
}


def read(file: PathOrFile | RasterDataset | DataArray, *, nodata: float | None = None) -> Grid:
    """Read a grid from a path or an open binary file, gzipped or not. Its content tells the format.

    It also takes an open rasterio dataset, or a DataArray with rioxarray's georeferencing.
    `nodata` marks voids that a foreign file does not declare. In a foreign PGM it takes the place of grey 0.
    """
    if follows(file, RasterDataset) or follows(file, DataArray):
        from contourtools.formats import in_memory

        convert = in_memory.grid_of_dataset if follows(file, RasterDataset) else in_memory.grid_of_data_array
        with about(type(file).__name__):
            return convert(file, nodata)
    file = cast(PathOrFile, file)
    with about(name_of(file)):
        source = load(file)
        if netpbm.recognises(source.data):
            return stream.decode(source, nodata)
        from contourtools.formats.raster import foreign

        return foreign.decode(source, nodata)


def write(grid: Grid, file: PathOrFile, *, bare: bool = False, scale: float | None = None) -> None:
    """Write a grid to a path, whole or not at all, in the format of its suffix. An open file gets the stream.

    For PGM only, `bare` writes the picture alone, and `scale` is the height of one step of grey.
    """
    suffix = output_suffix(file, pgm_options=bare or scale is not None)
    if suffix == ".pgm":
        save(file, stream.encode(grid, bare=bare, scale=scale))
    else:
        from contourtools.formats.raster import foreign

        foreign.write(grid, Path(name_of(file)), suffix)


def output_suffix(file: PathOrFile, *, pgm_options: bool = False) -> str:
    """The format that an output asks for. Pipes and names with no suffix get PGM."""
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".pgm"
    if suffix not in SUFFIXES:
        maker = next((f", or use {name}" for name, suffixes in _MAKERS.items() if suffix in suffixes), "")
        raise UsageError(f"cannot write a grid as '{suffix}'; end the name with one of {', '.join(SUFFIXES)}{maker}")
    if pgm_options and suffix != ".pgm":
        raise UsageError(f"--bare and --scale are for PGM output, not '{suffix}'")
    return suffix


def recognises(data: bytes, name: str) -> bool:
    """Whether a file begins as a grid does, or is named as one that has no signature."""
    from contourtools.formats.raster import foreign

    return netpbm.recognises(data) or foreign.recognises(data, name)
