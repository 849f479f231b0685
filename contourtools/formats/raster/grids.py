"""Reads a grid in whatever format it comes, and writes one in the format that a name asks for."""

import os
from pathlib import Path
from typing import cast

from contourtools.core.errors import UsageError, prefix_errors
from contourtools.core.grid import Grid
from contourtools.core.protocols import DataArray, RasterDataset, implements_protocol
from contourtools.formats.files import PathOrFile, get_file_name, read_input, write_output
from contourtools.formats.raster import netpbm, stream

TIFF_SUFFIXES = (".tif", ".tiff")
SUFFIXES = (".pgm", *TIFF_SUFFIXES, ".asc", ".npy", ".flt", ".bil")
_MAKERS = {
    "render": (".png",),
    "compress": (".ctz",),
    "tin": (".obj", ".ply", ".stl"),
    "contour": (".geojson", ".gpkg", ".shp", ".dxf"),
}


def read(file: PathOrFile | RasterDataset | DataArray, *, nodata: float | None = None) -> Grid:
    """Read a grid, in the format that its content tells.

    Parameters
    ----------
    file : path, binary file, rasterio dataset or DataArray
        PGM, GeoTIFF, ESRI ASCII, .flt or .bil with a header, NumPy, SRTM, USGS DEM or a compressed grid, gzipped or
        not. Of a dataset, the first raster band is read. A DataArray is georeferenced by its coordinates.
    nodata : float, optional
        The value of voids that a foreign file does not declare. In a foreign PGM it takes the place of grey 0. NaN says
        that there are none.

    Returns
    -------
    Grid

    Raises
    ------
    DataError
        If the file is damaged, rotated or in another format, or has a value such as -32768 that looks like a void.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> ct.write(ct.Grid([[1, -1], [3, 4]]), "small.asc")
    >>> ct.read("small.asc", nodata=-1).values.tolist()
    [[1.0, nan], [3.0, 4.0]]
    """
    if implements_protocol(file, RasterDataset) or implements_protocol(file, DataArray):
        from contourtools.formats import in_memory

        convert = in_memory.read_dataset if implements_protocol(file, RasterDataset) else in_memory.read_data_array
        with prefix_errors(type(file).__name__):
            return convert(file, nodata)
    file = cast(PathOrFile, file)
    with prefix_errors(get_file_name(file)):
        source = read_input(file)
        if netpbm.is_pgm(source.data):
            return stream.decode(source, nodata)
        from contourtools.formats.raster import drivers

        return drivers.decode(source, nodata)


def write(grid: Grid, file: PathOrFile, *, bare: bool = False, scale: float | None = None, cog: bool = False) -> None:
    """Write a grid, whole or not at all. Overviews and statistics that lay beside an older file are removed.

    Parameters
    ----------
    grid : Grid
        Only PGM keeps its roles, source contours and history.
    file : path or binary file
        The suffix chooses the format: .pgm, .tif, .asc, .npy, .flt or .bil. An open file gets PGM.
    bare : bool
        For PGM: write the picture alone, without the exact data behind it.
    scale : float, optional
        For PGM: the height of one step of grey, in the grid's unit.
    cog : bool
        For GeoTIFF: make it cloud optimised, which is tiled and compressed, with overviews. Needs the `gis` extra.

    Raises
    ------
    UsageError
        If the suffix is unknown, or an option is for another format.
    DataError
        If the values do not fit the picture at that `scale`, or the .prj is that of a shapefile in another CRS.

    Examples
    --------
    >>> ct.write(ct.Grid([[1.5, 2]], unit="foot"), "small.tif")
    >>> ct.read("small.tif").unit
    'foot'
    """
    suffix = get_output_suffix(file, pgm_options=bare or scale is not None, cog=cog)
    if suffix == ".pgm":
        write_output(file, stream.encode(grid, bare=bare, scale=scale))
    else:
        from contourtools.formats.raster import drivers

        drivers.write(grid, Path(get_file_name(file)), suffix, cog=cog)


def get_output_suffix(file: PathOrFile, *, pgm_options: bool = False, cog: bool = False) -> str:
    """The format that an output asks for, if it suits the options. Pipes and names with no suffix get PGM."""
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".pgm"
    if suffix not in SUFFIXES:
        maker = next((f", or use {name}" for name, suffixes in _MAKERS.items() if suffix in suffixes), "")
        raise UsageError(f"cannot write a grid as '{suffix}'; end the name with one of {', '.join(SUFFIXES)}{maker}")
    if pgm_options and suffix != ".pgm":
        raise UsageError(f"--bare and --scale are for PGM output, not '{suffix}'")
    if cog and suffix not in TIFF_SUFFIXES:
        raise UsageError("--cog is for GeoTIFF output; give -o with a name that ends in .tif")
    return suffix


def is_grid_file(data: bytes, name: str) -> bool:
    """Whether a file begins as a grid does, or is named as one that has no signature."""
    from contourtools.formats.raster import drivers

    return netpbm.is_pgm(data) or drivers.is_known_format(data, name)
