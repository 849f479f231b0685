"""The raster formats that need GDAL, through rasterio: general and cloud optimised GeoTIFF, and USGS DEM."""

import errno
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from contourtools._kernels.blurs import get_thread_count
from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, is_georeferenced
from contourtools.crs import systems
from contourtools.crs.vertical import has_vertical_part, is_same_vertical, strip_vertical
from contourtools.formats.files import Chunks, InputFile
from contourtools.formats.gdal_paths import make_gdal_path
from contourtools.formats.raster.band import RasterBand, band_to_grid, build_metadata
from contourtools.runtime.memory import BytesPerCell, require_bytes, require_memory
from contourtools.runtime.offline import gdal_offline

_DRIVERS = ("GTiff", "COG", "USGSDEM", "HFA")  # the last for an .aux file beside a GeoTIFF


def is_tiff(data: bytes) -> bool:
    """Return whether a file has the signature of a TIFF or a BigTIFF."""
    return data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_usgs_dem(data: bytes) -> bool:
    """Return whether columns 151 to 162 hold the elevation pattern and reference system codes of a USGS DEM."""
    return bool(re.fullmatch(rb" {5}[14]( {5}[0-3]| -9999)", data[150:162]))


def decode_tiff(source: InputFile, nodata: float | None = None) -> Grid:
    return _decode_with_driver(source, nodata, "GTiff", "GeoTIFF")


def decode_usgs_dem(source: InputFile, nodata: float | None = None) -> Grid:
    return _decode_with_driver(source, nodata, "USGSDEM", "USGS DEM")


def encode_tiff(grid: Grid) -> Chunks:
    """Encode a grid as an uncompressed float32 GeoTIFF with GDAL, which handles any CRS that GeoKeys can.

    A vertical CRS that they would misstate is left out.
    """
    crs = grid.georeference.crs
    return _encode_with_crs(
        grid, strip_vertical(crs) if crs and has_vertical_part(crs) and not tiff_supports_crs(crs) else crs
    )


def _encode_with_crs(grid: Grid, crs: str | None) -> Chunks:
    with _use_rasterio("writing GeoTIFF") as rasterio, rasterio.MemoryFile() as memory:
        profile = {"height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": "float32", "nodata": np.nan}
        if is_georeferenced(grid):
            profile["transform"] = grid.transform
        if crs:
            profile["crs"] = _crs_to_rasterio(rasterio, crs)
        with memory.open(driver="GTiff", **profile) as dataset:
            dataset.units = [grid.unit or ""]
            dataset.update_tags(**build_metadata(grid))
            dataset.write(grid.values, 1)  # last, or GDAL moves the tags to the end, where truncation is missed
        return [memory.read()]


@lru_cache
def tiff_supports_crs(crs: str) -> bool:
    """Return whether a CRS, with any vertical part, survives being written to a GeoTIFF and read back."""
    trial = b"".join(_encode_with_crs(Grid([[0]], Georeference(0, 0, 2, 2)), crs))
    with _use_rasterio("writing GeoTIFF") as rasterio, rasterio.MemoryFile(trial) as memory, memory.open() as dataset:
        stated = crs_from_rasterio(dataset.crs)
    return bool(stated and systems.is_same_crs(stated, crs) and is_same_vertical(stated, crs))


def convert_to_cog(tiff: bytes, *, averaged: bool) -> Chunks:
    """Convert the bytes of a GeoTIFF to a cloud optimised one. Its overviews are `averaged`, or else sampled."""
    with (
        _use_rasterio("writing a cloud optimised GeoTIFF") as rasterio,
        rasterio.MemoryFile(tiff) as source,
        rasterio.MemoryFile() as target,
    ):
        _translate_to_cog(source.name, target.name, averaged)
        return [target.read()]


def copy_as_cog(source: Path, target: Path, *, averaged: bool) -> None:
    """Copy a GeoTIFF of any size to a cloud optimised one. Both need plain names, in the same folder."""
    with _use_rasterio("writing a cloud optimised GeoTIFF") as rasterio, make_gdal_path(target.parent) as folder:
        try:
            _translate_to_cog(str(folder / source.name), str(folder / target.name), averaged)
        except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError) as error:
            raise OSError(errno.EIO, "GDAL could not write it; is the disk full?") from error


def _translate_to_cog(source: str, target: str, averaged: bool) -> None:
    """Run GDAL's COG driver from one path to another, with deflate compression and overviews."""
    packing = {"compress": "deflate", "predictor": "yes", "bigtiff": "if_safer", "num_threads": get_thread_count()}
    overviews = "average" if averaged else "nearest"
    import_module("rasterio.shutil").copy(source, target, driver="COG", overview_resampling=overviews, **packing)


def crs_from_rasterio(crs: Any) -> str | None:
    """Convert a rasterio CRS to an authority code if PROJ confirms one, or else to WKT."""
    if not crs:
        return None
    text = crs.to_wkt()
    # GDAL's own PROJ is asked first, since it may know newer codes. But it would overlook a datum shift.
    authority = None if systems.parse_crs(text).is_bound else crs.to_authority(confidence_threshold=100)
    return ":".join(authority) if authority else systems.normalise_wkt(text)


def _crs_to_rasterio(rasterio: Any, crs: str) -> Any:
    """Convert a code or WKT to a rasterio CRS. Other text is rejected: GDAL would take it for a path or URL."""
    try:
        code = re.fullmatch(r"(\w+):([\w+]+)", crs)
        return rasterio.CRS.from_authority(code[1], code[2]) if code else rasterio.CRS.from_wkt(crs)
    except ValueError as error:
        raise DataError(f"the CRS {crs[:60]!r} is neither WKT nor a known code such as EPSG:26719") from error


@contextmanager
def _use_rasterio(purpose: str) -> Iterator[Any]:
    """Import and yield rasterio, with GDAL offline and limited to our drivers. `purpose` is for messages."""
    rasterio = import_extra("rasterio", "gis", purpose)
    with warnings.catch_warnings(), rasterio.Env(), gdal_offline("rasterio", _DRIVERS):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio


def _decode_with_driver(source: InputFile, nodata: float | None, driver: str, title: str) -> Grid:
    """Read a grid with one GDAL driver. `title` names the format in messages."""
    with _use_rasterio(f"reading {title}") as rasterio:
        try:
            if source.path and not source.gzipped:  # so that GDAL finds a world file beside it
                with make_gdal_path(source.path) as path, rasterio.open(path, driver=driver) as dataset:
                    return dataset_to_grid(dataset, nodata)
            with rasterio.MemoryFile(source.data) as memory, memory.open(driver=driver) as dataset:
                return dataset_to_grid(dataset, nodata)
        except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError, UnicodeDecodeError) as error:
            raise DataError(f"the {title} is damaged or cut short ({error.__cause__ or error})") from error


def dataset_to_grid(dataset: Any, nodata: float | None) -> Grid:
    """Read the first band of an open rasterio dataset as a grid."""
    require_memory(dataset.height, dataset.width, BytesPerCell.READ_GEOTIFF)
    block = math.prod(dataset.block_shapes[0]) * dataset.count  # which GDAL unpacks whole, however small the grid
    require_bytes(8 * block, f"a block of {block:,} cells", "save it in smaller tiles, with gdal_translate")
    if dataset.dtypes[0].startswith("complex"):
        raise DataError("its cells are complex numbers; expected heights")
    if dataset.count > 1:
        warn(f"the file has {dataset.count} bands; only the first is read")
    if dataset.colorinterp[0].name in ("palette", "red"):
        warn("the file is a colour image, whose cells may not be heights; if it is a scanned map, trace it with scan")
    if dataset.transform.is_identity and (dataset.gcps[0] or dataset.rpcs):
        warn("the file is placed only by control points, which are ignored; make it north-up with gdalwarp")
    cells = dataset.read(1)
    if any(flag.name == "per_dataset" for flag in dataset.mask_flag_enums[0]):
        cells = np.where(dataset.read_masks(1), cells, np.nan)
    band = RasterBand(
        cells=cells,
        whole=not dataset.dtypes[0].startswith("float"),
        nodata=dataset.nodata,
        scale=dataset.scales[0],
        offset=dataset.offsets[0],
        unit=dataset.units[0],
        tags=dataset.tags(),
        transform=dataset.transform[:6],
        crs=crs_from_rasterio(dataset.crs),
    )
    return band_to_grid(band, nodata)
