"""Read grids and maps from the in-memory objects of rasterio, xarray, GeoPandas and Shapely."""

import io
import json
from typing import Any

import numpy as np

from contourtools.core.errors import DataError, import_extra
from contourtools.core.grid import Grid
from contourtools.crs import systems
from contourtools.crs.degrees import drop_implausible_crs
from contourtools.formats.raster import band, gdal

_SPACING_TOLERANCE = 0.01  # of a cell: how far a coordinate may be from an even step, as after a cast to float32


def read_dataset(dataset: Any, nodata: float | None) -> Grid:
    """Read the first band of an open rasterio dataset as a grid."""
    if dataset.closed or dataset.mode == "w":
        raise DataError("the dataset is closed, or open only for writing")
    return drop_implausible_crs(gdal.dataset_to_grid(dataset, nodata))


def read_data_array(array: Any, nodata: float | None) -> Grid:
    """Read a 2-D xarray DataArray as a grid, georeferenced by its coordinates and not its stored transform."""
    rioxarray = import_extra("rioxarray", "xarray", "reading a DataArray")
    try:
        axes = array.rio.y_dim, array.rio.x_dim
        others = [name for name in array.dims if name not in axes]
        array = array.squeeze(others).transpose(*axes)
        transform = array.rio.transform(recalc=True)
    except (rioxarray.exceptions.RioXarrayError, ValueError) as error:
        found = ", ".join(f"{name}: {size}" for name, size in array.sizes.items())
        raise DataError(f"expected one band with the dimensions y and x, and found ({found})") from error
    for axis in axes:
        _require_even_spacing(np.asarray(array[axis], np.float64), axis)
    if array.dtype.kind not in "fiub":
        raise DataError(f"its cells are of the type {array.dtype}; expected heights")
    raster = band.RasterBand(
        cells=np.array(array),
        whole=array.dtype.kind != "f",
        nodata=array.rio.nodata,
        scale=array.attrs.get("scale_factor", 1),
        offset=array.attrs.get("add_offset", 0),
        unit=str(array.attrs.get("units", "")),
        tags={name: tag for name, tag in array.attrs.items() if isinstance(tag, str)},
        transform=transform[:6],
        crs=gdal.crs_from_rasterio(array.rio.crs),
    )
    return drop_implausible_crs(band.band_to_grid(raster, nodata))


def _require_even_spacing(coordinates: Any, axis: str) -> None:
    even, step = np.linspace(coordinates[0], coordinates[-1], len(coordinates), retstep=True)
    if np.abs(coordinates - even).max() > _SPACING_TOLERANCE * abs(step):
        raise DataError(f"its {axis} coordinates are not evenly spaced; resample it with rio.reproject")


def make_geojson_file(shapes: Any) -> io.BytesIO:
    """Serialise an object that has `__geo_interface__` as an in-memory GeoJSON file, with its `crs` if any."""
    document = dict(shapes.__geo_interface__)
    if hasattr(shapes, "crs"):
        name = systems.normalise_wkt(shapes.crs.to_wkt()) if hasattr(shapes.crs, "to_wkt") else shapes.crs
        document["crs"] = {"type": "name", "properties": {"name": str(name)}} if name else None
    file = io.BytesIO(json.dumps(document, default=_to_json_value).encode())
    file.name = type(shapes).__name__
    return file


def _to_json_value(value: object) -> object:
    """Convert a NumPy value to a Python one, and any other type that JSON lacks, such as a date, to text."""
    return value.tolist() if isinstance(value, np.ndarray | np.number | np.bool_) else str(value)
