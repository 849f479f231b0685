"""Every grid format but PGM. A filter in the middle of a pipe never loads these."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from contourtools.compression import container
from contourtools.core.grid import Grid
from contourtools.crs.degrees import drop_implausible_crs
from contourtools.formats.files import InputFile, write_output
from contourtools.formats.raster import esri, gdal, npy, srtm

Decoder = Callable[[InputFile, float | None], Grid]

_BY_CONTENT: list[tuple[Callable[[bytes], bool], Decoder]] = [
    (gdal.is_tiff, lambda source, nodata: _geotiff().decode(source, nodata)),
    (npy.is_npy, npy.decode),
    (esri.is_ascii_grid, esri.decode_ascii),
    (gdal.is_usgs_dem, gdal.decode_usgs_dem),
]
_BY_NAME: dict[str, Decoder] = {".flt": esri.decode_binary, ".bil": esri.decode_binary, ".hgt": srtm.decode}


def is_known_format(data: bytes, name: str) -> bool:
    """Whether a file begins as one of these formats, or is named as one that has no signature."""
    return _known_decoder(data, name) is not None


def decode(source: InputFile, nodata: float | None) -> Grid:
    """Read a grid in the format that its content or its name tells."""
    return drop_implausible_crs(_decoder(source)(source, nodata))


def write(grid: Grid, path: Path, suffix: str, *, cog: bool) -> None:
    """Write a grid in the format of a suffix."""
    if suffix == ".npy":
        write_output(path, npy.encode(grid))
    elif suffix in (".tif", ".tiff"):
        _geotiff().write(grid, path, cog=cog)
    else:
        esri.write(grid, path)


def _known_decoder(data: bytes, name: str) -> Decoder | None:
    if container.has_ctz_signature(data):
        return _decode_compressed
    by_name = _BY_NAME.get(Path(name.lower().removesuffix(".gz")).suffix)
    return next((decoder for is_known_format, decoder in _BY_CONTENT if is_known_format(data)), by_name)


def _decoder(source: InputFile) -> Decoder:
    if decoder := _known_decoder(source.data, source.name):
        return decoder
    if srtm.has_tile_size(source.data):
        return srtm.decode
    from contourtools.formats import unsupported

    raise unsupported.make_grid_error(source)


def _geotiff() -> ModuleType:
    """Loaded only for a GeoTIFF, since dlg2pgm asks here whether each of its inputs is a grid."""
    from contourtools.formats.raster.tiff import geotiff

    return geotiff


def _decode_compressed(source: InputFile, nodata: float | None) -> Grid:
    from contourtools.compression.grid_codec import decompress  # its kernels are slow to load

    return decompress(source.data)
