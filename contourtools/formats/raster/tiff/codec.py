"""GeoTIFF: plain files by our own code, and the rest through GDAL."""

from pathlib import Path

from contourtools.core.errors import import_extra
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.crs import systems
from contourtools.formats.files import Chunks, Source, save
from contourtools.formats.raster import aux_xml, gdal_grids
from contourtools.formats.raster.tiff import plain
from contourtools.formats.raster.tiff.directory import Unusual
from contourtools.runtime.atomic_output import together


def decode(source: Source, nodata: float | None = None) -> Grid:
    """Read a GeoTIFF's first raster band."""
    try:
        return plain.decode(source, nodata)
    except Unusual as unusual:
        _require_gdal("reading", unusual)
    return gdal_grids.decode_tiff(source, nodata)


def write(grid: Grid, path: Path, *, cog: bool) -> None:
    """Write a GeoTIFF of float32, which is raw or else cloud optimised."""
    with together():
        chunks = encode(grid)
        save_unusual_crs(path, grid.georeference.crs)
        save(path, gdal_grids.as_cog(b"".join(chunks), grid.kind) if cog else chunks)


def save_unusual_crs(path: Path, crs: str | None) -> None:
    """Put a CRS that GeoTIFF's keys cannot state in an .aux.xml file, as GDAL does."""
    if crs and not systems.is_common(crs) and not gdal_grids.tiff_can_state(crs):
        log.info(f"a GeoTIFF cannot state this CRS, so it is in {path.name}.aux.xml")
        aux_xml.save_crs(path, systems.parsed(crs).to_wkt())


def encode(grid: Grid) -> Chunks:
    """The bytes of a raw GeoTIFF of float32."""
    try:
        return plain.encode(grid)
    except Unusual as unusual:
        _require_gdal("writing", unusual)
    return gdal_grids.encode_tiff(grid)


def _require_gdal(doing: str, unusual: Unusual) -> None:
    import_extra("rasterio", "gis", f"{doing} a GeoTIFF with {unusual}")
