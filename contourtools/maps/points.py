"""Points that a user gives in a vector map or a table, such as observers and pour points, in a grid's coordinates."""

from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs import systems
from contourtools.crs.degrees import find_non_degree_value
from contourtools.formats.files import PathOrFile, get_file_name
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps.contents import point_layers


def read_points(file: PathOrFile, grid: Grid, noun: str) -> tuple[Doubles, dict[str, list[Any]]]:
    """Rows of x and y in the grid's CRS, and each field's value for each point. Messages call a point by `noun`."""
    layers = point_layers(file)
    with prefix_errors(get_file_name(file)):
        if not layers:
            raise DataError("there are no points in it; expected a table with columns x and y, or a vector map")
        if len(layers) > 1:
            names = ", ".join(layer.name for layer in layers)
            raise DataError(f"there are several layers of points ({names}); save the {noun}s in a file of their own")
        layer = layers[0]
        is_point = layer.shapes.kinds == Kind.POINT
        points = _on_grid(layer.shapes.vertices[layer.shapes.starts[:-1][is_point], :2], layer, grid)
    log.info(f"read {len(points):,} {noun}s from {get_file_name(file)}")
    if not is_point.all():
        warn(f"{get_file_name(file)} has lines or polygons too; only its points are {noun}s")
    features = layer.shapes.features[is_point].tolist()
    return points, {name: [values[feature] for feature in features] for name, values in layer.fields.items()}


def from_lonlat(grid: Grid, longitude: float, latitude: float) -> Doubles:
    """The x and y on a grid's map of a position in WGS 84."""
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise UsageError(f"({longitude:g}, {latitude:g}) is not a longitude and then a latitude, in degrees")
    crs = grid.georeference.crs
    if not crs and grid.georeference.unit != DEGREE:
        raise DataError("the grid has no CRS, so a longitude and latitude cannot be found on it; give its x and y")
    return _moved(np.array([[longitude, latitude]]), systems.WGS84, crs or systems.WGS84)[0]


def _on_grid(points: Doubles, layer: Layer, grid: Grid) -> Doubles:
    target = grid.georeference.crs
    west, south, east, north = grid.bounds
    inside = ((west, south) <= points).all() and (points <= (east, north)).all()
    # GeoJSON that names no CRS should be in degrees, but is often in that of the map it was made on.
    if not (layer.crs and target) or (layer.assumed and (inside or find_non_degree_value(points))):
        return points
    return _moved(points, layer.crs, target)


def _moved(points: Doubles, source: str, target: str) -> Doubles:
    if systems.is_same_crs(source, target):
        return points
    moved = np.column_stack(systems.transform_points(points[:, 0], points[:, 1], source, target))
    if len(lost := points[np.isnan(moved[:, 0])]):
        raise DataError(f"({lost[0, 0]:.10g}, {lost[0, 1]:.10g}) in {source[:60]} has no place in {target[:60]}")
    return moved
