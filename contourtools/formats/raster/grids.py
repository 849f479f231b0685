"""The public `read` and `write`, which handle grids in every supported format."""

import os
from pathlib import Path
from typing import cast

from contourtools.core.errors import UsageError, prefix_errors
from contourtools.core.grid import Grid
from contourtools.core.protocols import DataArray, RasterDataset, implements_protocol
from contourtools.formats.files import InputFile, PathOrFile, get_file_name, read_input, write_output
from contourtools.formats.raster import netpbm, stream

TIFF_SUFFIXES = (".tif", ".tiff")
SUFFIXES = (".pgm", *TIFF_SUFFIXES, ".asc", ".npy", ".flt", ".bil")
_SUFFIXES_OF_COMMANDS = {
    "render": (".png",),
    "compress": (".ctz",),
    "tin": (".obj", ".ply", ".stl"),
    "contour": (".geojson", ".gpkg", ".shp", ".dxf"),
}


def read(file: PathOrFile | RasterDataset | DataArray, *, nodata: float | None = None) -> Grid:
    """Read a grid, detecting the format from its content.

    Parameters
    ----------
    file : path, binary file, rasterio dataset or DataArray
        PGM, GeoTIFF, ESRI ASCII, .flt or .bil with a header, NumPy, SRTM, USGS DEM or a compressed grid, gzipped or
        not. Of a dataset, the first raster band is read. A DataArray is georeferenced by its coordinates.
    nodata : float, optional
        A nodata value that the file does not declare. In a PGM from another program, it replaces grey 0. NaN means
        that every value is real.

    Returns
    -------
    Grid

    Raises
    ------
    DataError
        If the file is damaged, rotated or in another format, or has an undeclared nodata value such as -32768.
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
        return decode(read_input(file), nodata)


def decode(source: InputFile, nodata: float | None) -> Grid:
    """Decode a grid in any format from an input that has been read."""
    if netpbm.is_pgm(source.data):
        return stream.decode(source, nodata)
    from contourtools.formats.raster import drivers

    return drivers.decode(source, nodata)


def write(grid: Grid, file: PathOrFile, *, bare: bool = False, scale: float | None = None, cog: bool = False) -> None:
    """Write a grid atomically. The overviews and statistics of an older file of that name are removed.

    Parameters
    ----------
    grid : Grid
        Only PGM keeps its roles, source contours and history.
    file : path or binary file
        The suffix chooses the format: .pgm, .tif, .asc, .npy, .flt or .bil. An open file gets PGM.
    bare : bool
        For PGM: write only the 16-bit image, without the exact data that follows it.
    scale : float, optional
        For PGM: the height of one step of grey, in the grid's unit.
    cog : bool
        For GeoTIFF: make it cloud optimised, which is tiled and compressed, with overviews. Needs the `gis` extra.

    Raises
    ------
    UsageError
        If the suffix is unknown, or an option is for another format.
    DataError
        If the values do not fit 16 bits at that `scale`, or the .prj is that of a shapefile in another CRS.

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
    """Return the suffix that selects an output's format, and check that the options suit it. The default is .pgm."""
    suffix = (Path(file).suffix.lower() if isinstance(file, str | os.PathLike) else "") or ".pgm"
    if suffix not in SUFFIXES:
        commands = [name for name, suffixes in _SUFFIXES_OF_COMMANDS.items() if suffix in suffixes]
        advice = f"end the name with one of {', '.join(SUFFIXES)}" + (f", or use {commands[0]}" if commands else "")
        raise UsageError(f"cannot write a grid as '{suffix}'; {advice}")
    if pgm_options and suffix != ".pgm":
        raise UsageError(f"`bare` and `scale` are for PGM output, not '{suffix}'")
    if cog and suffix not in TIFF_SUFFIXES:
        raise UsageError("`cog` is for GeoTIFF output; give an output name that ends in .tif")
    return suffix


def is_grid_file(data: bytes, name: str) -> bool:
    """Return whether a file has the signature of a grid format, or the suffix of one that has none."""
    if netpbm.is_pgm(data):
        return True
    from contourtools.formats.raster import drivers

    return drivers.is_known_format(data, name)
