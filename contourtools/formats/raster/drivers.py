"""Chooses the reader or writer for every grid format except PGM. A filter in mid-pipe never imports this."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from contourtools.compression import container
from contourtools.core.errors import warn
from contourtools.core.grid import Grid
from contourtools.crs.degrees import drop_implausible_crs
from contourtools.crs.vertical import reconcile_crs
from contourtools.formats.files import InputFile, write_output
from contourtools.formats.raster import esri, gdal, npy, srtm

Decoder = Callable[[InputFile, float | None], Grid]

_BY_CONTENT: list[tuple[Callable[[bytes], bool], Decoder]] = [
    (gdal.is_tiff, lambda source, nodata: _import_geotiff().decode(source, nodata)),
    (npy.is_npy, npy.decode),
    (esri.is_ascii_grid, esri.decode_ascii),
    (gdal.is_usgs_dem, gdal.decode_usgs_dem),
]
_BY_NAME: dict[str, Decoder] = {".flt": esri.decode_binary, ".bil": esri.decode_binary, ".hgt": srtm.decode}


def is_known_format(data: bytes, name: str) -> bool:
    """Return whether a file has the signature of one of these formats, or the suffix of one that has none."""
    return _find_decoder(data, name) is not None


def decode(source: InputFile, nodata: float | None) -> Grid:
    """Read a grid in the format that its content or its name indicates."""
    decoder = _find_decoder(source.data, source.name)
    if decoder is None and not srtm.has_tile_size(source.data):
        from contourtools.formats.unsupported import make_grid_error

        raise make_grid_error(source)
    return drop_implausible_crs((decoder or srtm.decode)(source, nodata))


def write(grid: Grid, path: Path, suffix: str, *, cog: bool) -> None:
    """Write a grid in the format that `suffix` names."""
    grid = reconcile_crs(grid)
    if suffix == ".npy":
        if lost := [name for name, value in (("CRS", grid.georeference.crs), ("unit", grid.unit)) if value]:
            warn(f"a NumPy file has no place for the grid's {' or '.join(lost)}; a GeoTIFF keeps both")
        write_output(path, npy.encode(grid))
    elif suffix in (".tif", ".tiff"):
        _import_geotiff().write(grid, path, cog=cog)
    else:
        esri.write(grid, path)


def _find_decoder(data: bytes, name: str) -> Decoder | None:
    """Return the decoder that matches a file's content, or else its suffix, or else None."""
    if container.has_ctz_signature(data):
        return _decode_compressed
    by_name = _BY_NAME.get(Path(name.lower().removesuffix(".gz")).suffix)
    return next((decoder for matches, decoder in _BY_CONTENT if matches(data)), by_name)


def _import_geotiff() -> ModuleType:
    """Import the GeoTIFF module on demand, since dlg2pgm checks every input here and most are not grids."""
    from contourtools.formats.raster.tiff import geotiff

    return geotiff


def _decode_compressed(source: InputFile, nodata: float | None) -> Grid:
    """Read a .ctz file. `nodata` is ignored, because the format records its own."""
    from contourtools.compression.grid_codec import decompress  # its kernels are slow to load

    return decompress(source.data)
