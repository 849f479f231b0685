"""Read grids and maps from the in-memory objects of rasterio, xarray, GeoPandas, Shapely and Fiona."""

import io
import json
import re
from typing import Any

import numpy as np

from contourtools.core.errors import DataError, import_extra
from contourtools.core.grid import Grid
from contourtools.crs import systems
from contourtools.crs.degrees import drop_implausible_crs
from contourtools.formats.raster import band, gdal

_SPACING_TOLERANCE = 0.01  # of a cell: how far a coordinate may be from an even step, besides its rounding


def read_dataset(dataset: Any, nodata: float | None) -> Grid:
    """Read the first band of an open rasterio dataset as a grid."""
    if dataset.closed or dataset.mode == "w":
        raise DataError("the dataset is closed, or open only for writing")
    return drop_implausible_crs(gdal.dataset_to_grid(dataset, nodata))


def read_data_array(array: Any, nodata: float | None) -> Grid:
    """Read a 2-D xarray DataArray as a grid, georeferenced by its coordinates and not its stored transform."""
    rioxarray = import_extra("rioxarray", "xarray", "reading a DataArray")
    try:
        axes = _find_axis(array, "y", "lat", "north"), _find_axis(array, "x", "lon", "east")
        others = [name for name in array.dims if name not in axes]
        array = array.squeeze(others).transpose(*axes)
    except (rioxarray.exceptions.RioXarrayError, ValueError) as error:
        found = ", ".join(f"{name}: {size}" for name, size in array.sizes.items())
        raise DataError(f"expected one band with the dimensions y and x, and found ({found})") from error
    is_in_degrees = all(_is_in_degrees(array[axis]) for axis in axes)
    array = array.assign_coords(
        {axis: _make_even(array[axis].to_numpy(), axis) for axis in axes if axis in array.coords}
    )
    transform = array.rio.set_spatial_dims(*axes[::-1]).rio.transform(recalc=True)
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
        crs=gdal.crs_from_rasterio(array.rio.crs) or (systems.WGS84 if is_in_degrees else None),
    )
    return drop_implausible_crs(band.band_to_grid(raster, nodata))


def _find_axis(array: Any, axis: str, name: str, direction: str) -> Any:
    """Return the dimension of a DataArray for the axis x or y: by its name or CF units, or as rioxarray knows it."""
    for dimension in array.dims:
        units = str(array[dimension].attrs.get("units", "")).lower()
        if re.fullmatch(f"{name}(g|gitude|itude)?", str(dimension).lower()) or re.match(
            f"degrees?_?{direction[0]}", units
        ):
            return dimension
    return getattr(array.rio, f"{axis}_dim")


def _is_in_degrees(coordinate: Any) -> bool:
    """Test whether a coordinate's units, or for lack of them its name, say that it is a latitude or longitude."""
    described = coordinate.attrs.get("units") or coordinate.attrs.get("standard_name") or coordinate.name
    return coordinate.name in coordinate.coords and str(described).lower().startswith(("degree", "lat", "lon"))


def _make_even(stored: Any, axis: str) -> Any:
    """Return the evenly spaced coordinates that fit the stored ones. Raise DataError if more than rounding differs."""
    if stored.dtype.kind not in "fiu" or not np.isfinite(stored).all():
        raise DataError(f"its {axis} coordinates are not all numbers")
    coordinates = stored.astype(np.float64)
    if len(stored) < 2:
        return coordinates
    even, step = np.linspace(coordinates[0], coordinates[-1], len(coordinates), retstep=True)
    rounding = min(np.spacing(np.abs(stored).max()) if stored.dtype.kind == "f" else 0, abs(step) / 2)
    if np.abs(coordinates - even).max() > _SPACING_TOLERANCE * abs(step) + rounding:
        raise DataError(f"its {axis} coordinates are not evenly spaced; resample it with rio.reproject")
    return even


def make_geojson_file(shapes: Any) -> io.BytesIO:
    """Serialise shapes that have `__geo_interface__`, or an iterable of them, as a GeoJSON file in memory.

    It has their `crs`. Without one, geometries have no CRS, and only features are in degrees as GeoJSON's are.
    """
    if hasattr(shapes, "__geo_interface__"):
        document = dict(shapes.__geo_interface__)
    elif getattr(shapes, "closed", False):
        raise DataError("the collection is closed; read it while it is open")
    else:
        document = {"type": "FeatureCollection", "features": list(shapes)}
    if hasattr(shapes, "crs") or not str(document.get("type")).startswith("Feature"):
        crs = getattr(shapes, "crs", None)
        name = systems.normalise_wkt(crs.to_wkt()) if crs and hasattr(crs, "to_wkt") else crs
        document["crs"] = {"type": "name", "properties": {"name": str(name)}} if name else None
    file = io.BytesIO(json.dumps(document, default=_to_json_value).encode())
    file.name = type(shapes).__name__
    return file


def _to_json_value(value: object) -> object:
    """Convert shapes and NumPy values to Python ones, and any other type that JSON lacks, such as a date, to text."""
    if hasattr(value, "__geo_interface__"):
        return value.__geo_interface__
    return value.tolist() if isinstance(value, np.ndarray | np.number | np.bool_) else str(value)
