"""GeoTIFF and USGS DEM, through rasterio."""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.grid import Grid, is_georeferenced
from contourtools.crs import systems
from contourtools.formats.files import Chunks, Source
from contourtools.formats.plain_names import plain_name
from contourtools.formats.raster import rasters
from contourtools.runtime.limits import require_bytes, require_memory
from contourtools.runtime.offline import offline

_DRIVERS = ("GTiff", "USGSDEM", "HFA")  # the last for an .aux file beside a GeoTIFF


def is_tiff(data: bytes) -> bool:
    return data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_usgs_dem(data: bytes) -> bool:
    """The first record gives the elevation pattern and the reference system in columns 151 to 162."""
    return bool(re.fullmatch(rb" {5}[14]( {5}[0-3]| -9999)", data[150:162]))


def decode_tiff(source: Source, nodata: float | None = None) -> Grid:
    return _decode(source, nodata, "GTiff", "GeoTIFF")


def decode_usgs_dem(source: Source, nodata: float | None = None) -> Grid:
    return _decode(source, nodata, "USGSDEM", "USGS DEM")


def encode_tiff(grid: Grid) -> Chunks:
    georeference = grid.georeference
    with _rasterio("writing GeoTIFF") as rasterio, rasterio.MemoryFile() as memory:
        profile = {"height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": "float32", "nodata": np.nan}
        if is_georeferenced(grid):
            profile["transform"] = grid.transform
        with memory.open(
            driver="GTiff", crs=georeference.crs and _as_rasterio(rasterio, georeference.crs), **profile
        ) as dataset:
            dataset.units = [grid.unit or ""]
            dataset.update_tags(**rasters.tags_of(grid))
            dataset.write(grid.values, 1)  # last, or GDAL moves the tags to the end, where a cut would go unseen
        return [memory.read()]


def crs_of(crs: Any) -> str | None:
    """One of rasterio's systems as a code, if PROJ confirms one, or else as WKT."""
    if not crs:
        return None
    text = crs.to_wkt()
    # GDAL's own PROJ is asked first, since it may know newer codes. But it would overlook a shift of datum.
    authority = None if systems.parsed(text).is_bound else crs.to_authority(confidence_threshold=100)
    return ":".join(authority) if authority else systems.tidy(text)


def _as_rasterio(rasterio: Any, crs: str) -> Any:
    """Only codes and WKT are passed on: GDAL would take other text for a file name or an address."""
    try:
        code = re.fullmatch(r"(\w+):([\w+]+)", crs)
        return rasterio.CRS.from_authority(code[1], code[2]) if code else rasterio.CRS.from_wkt(crs)
    except ValueError as error:
        raise DataError(f"the CRS {crs[:60]!r} is neither WKT nor a known code such as EPSG:26719") from error


@contextmanager
def _rasterio(purpose: str) -> Iterator[Any]:
    rasterio = import_extra("rasterio", "gis", purpose)
    with warnings.catch_warnings(), rasterio.Env(), offline("rasterio", _DRIVERS):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield rasterio


def _decode(source: Source, nodata: float | None, driver: str, title: str) -> Grid:
    with _rasterio(f"reading {title}") as rasterio:
        try:
            if source.path and not source.gzipped:  # so that GDAL finds a world file beside it
                with plain_name(source.path) as path, rasterio.open(path, driver=driver) as dataset:
                    return grid_of(dataset, nodata)
            with rasterio.MemoryFile(source.data) as memory, memory.open(driver=driver) as dataset:
                return grid_of(dataset, nodata)
        except (rasterio.errors.RasterioError, rasterio._err.CPLE_BaseError, UnicodeDecodeError) as error:
            raise DataError(f"the {title} is damaged or cut short ({error.__cause__ or error})") from error


def grid_of(dataset: Any, nodata: float | None) -> Grid:
    """The first band of an open dataset."""
    require_memory(dataset.height, dataset.width, 16)
    block = math.prod(dataset.block_shapes[0]) * dataset.count  # which GDAL unpacks whole, however small the grid
    require_bytes(8 * block, f"a block of {block:,} cells", "save it in smaller tiles, with gdal_translate")
    if dataset.dtypes[0].startswith("complex"):
        raise DataError("its cells are complex numbers; expected heights")
    if dataset.count > 1:
        warn(f"the file has {dataset.count} bands; only the first is read")
    if dataset.colorinterp[0].name in ("palette", "red"):
        warn("the file is a colour picture, whose cells may not be heights")
    if dataset.transform.is_identity and (dataset.gcps[0] or dataset.rpcs):
        warn("the file is placed only by control points, which are ignored; make it north-up with gdalwarp")
    cells = dataset.read(1)
    if any(flag.name == "per_dataset" for flag in dataset.mask_flag_enums[0]):
        cells = np.where(dataset.read_masks(1), cells, np.nan)
    band = dataset.nodata, dataset.scales[0], dataset.offsets[0], dataset.units[0]
    georeference = dataset.transform[:6], crs_of(dataset.crs)
    return rasters.grid_of(
        rasters.Raster(cells, dataset.dtypes[0][0] != "f", *band, dataset.tags(), *georeference), nodata
    )
