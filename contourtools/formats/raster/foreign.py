"""Every grid format but PGM. A filter in the middle of a pipe never loads these."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from contourtools.compression import container
from contourtools.core.errors import DataError
from contourtools.core.grid import Grid
from contourtools.crs.degrees import with_plausible_crs
from contourtools.formats.files import Source, save
from contourtools.formats.raster import esri, gdal_grids, npy, srtm
from contourtools.runtime.atomic_output import together

Decoder = Callable[[Source, float | None], Grid]

_BY_CONTENT: list[tuple[Callable[[bytes], bool], Decoder]] = [
    (gdal_grids.is_tiff, lambda source, nodata: _geotiff().decode(source, nodata)),
    (npy.recognises, npy.decode),
    (esri.is_ascii, esri.decode_ascii),
    (gdal_grids.is_usgs_dem, gdal_grids.decode_usgs_dem),
]
_BY_NAME: dict[str, Decoder] = {".flt": esri.decode_binary, ".bil": esri.decode_binary, ".hgt": srtm.decode}


def recognises(data: bytes, name: str) -> bool:
    return _known_decoder(data, name) is not None


def decode(source: Source, nodata: float | None) -> Grid:
    return with_plausible_crs(_decoder(source)(source, nodata))


def write(grid: Grid, path: Path, suffix: str) -> None:
    if suffix == ".npy":
        save(path, npy.encode(grid))
    elif suffix in (".tif", ".tiff"):
        save(path, _geotiff().encode(grid))
    else:
        _write_esri(grid, path, suffix)


def _known_decoder(data: bytes, name: str) -> Decoder | None:
    if container.recognises(data):
        return _decode_compressed
    by_name = _BY_NAME.get(Path(name.lower().removesuffix(".gz")).suffix)
    return next((decoder for recognises, decoder in _BY_CONTENT if recognises(data)), by_name)


def _decoder(source: Source) -> Decoder:
    if decoder := _known_decoder(source.data, source.name):
        return decoder
    if srtm.recognises(source.data):
        return srtm.decode
    raise DataError(
        f"this is not a grid that can be read (it begins {source.data[:12]!r}); expected PGM, GeoTIFF, ESRI ASCII, "
        ".flt, .bil, .npy, .hgt, USGS DEM or .ctz, and contour lines go through dlg2pgm first"
    )


def _geotiff() -> ModuleType:
    """Loaded only for a GeoTIFF, since dlg2pgm asks here whether each of its inputs is a grid."""
    from contourtools.formats.raster.tiff import codec

    return codec


def _decode_compressed(source: Source, nodata: float | None) -> Grid:
    from contourtools.compression.codec import decompress  # its kernels are slow to load

    return decompress(source.data)


def _write_esri(grid: Grid, path: Path, suffix: str) -> None:
    """The cells take their name last, so that Make never finds them without their header."""
    cells, header = (esri.encode_ascii(grid), None) if suffix == ".asc" else esri.encode_binary(grid, suffix)
    projection = esri.projection_file(grid, path)
    with together() as pending:
        if header:
            save(path.with_suffix(".hdr"), [header])
        if projection:
            save(path.with_suffix(".prj"), [projection])
        elif path.exists():  # the old grid's CRS must not pass to the new one
            pending.discard(path.with_suffix(".prj"))
        save(path, cells)
