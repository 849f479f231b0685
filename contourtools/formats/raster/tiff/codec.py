"""GeoTIFF: plain files by our own code, and the rest through GDAL."""

from contourtools.core.errors import import_extra
from contourtools.core.grid import Grid
from contourtools.formats.files import Chunks, Source
from contourtools.formats.raster import gdal_grids
from contourtools.formats.raster.tiff import plain
from contourtools.formats.raster.tiff.directory import Unusual


def decode(source: Source, nodata: float | None = None) -> Grid:
    try:
        return plain.decode(source, nodata)
    except Unusual as unusual:
        _require_gdal("reading", unusual)
    return gdal_grids.decode_tiff(source, nodata)


def encode(grid: Grid) -> Chunks:
    try:
        return plain.encode(grid)
    except Unusual as unusual:
        _require_gdal("writing", unusual)
    return gdal_grids.encode_tiff(grid)


def _require_gdal(doing: str, unusual: Unusual) -> None:
    import_extra("rasterio", "gis", f"{doing} a GeoTIFF with {unusual}")
