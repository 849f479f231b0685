"""Reading points, such as observers and pour points, into the coordinates of a grid."""

from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, nominal_cell_size
from contourtools.core.units import DEGREE
from contourtools.crs import systems
from contourtools.crs.degrees import find_non_degree_value
from contourtools.crs.transform import transform_points
from contourtools.formats.files import PathOrFile, get_file_name
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps.datasets import list_layers, open_input


def read_points(file: PathOrFile, grid: Grid, noun: str) -> tuple[Doubles, dict[str, list[Any]]]:
    """Return a file's points as rows of x and y in the grid's CRS, and their fields. `noun` is for messages."""
    layers = [layer for layer in list_layers(open_input(file, None, min_columns=2)) if Kind.POINT in layer.shapes.kinds]
    with prefix_errors(get_file_name(file)):
        if not layers:
            raise DataError("there are no points in it; expected a table with columns x and y, or a vector map")
        if len(layers) > 1:
            names = ", ".join(layer.name for layer in layers)
            raise DataError(f"there are several layers of points ({names}); save the {noun}s in a file of their own")
        layer = layers[0]
        is_point = layer.shapes.kinds == Kind.POINT
        points = to_grid_crs(layer.shapes.vertices[layer.shapes.starts[:-1][is_point], :2], layer, grid)
    log.info(f"read {len(points):,} {noun}s from {get_file_name(file)}")
    if not is_point.all():
        warn(f"{get_file_name(file)} has lines or polygons too; only its points are {noun}s")
    features = layer.shapes.features[is_point].tolist()
    return points, {name: [values[feature] for feature in features] for name, values in layer.fields.items()}


def project_lonlat(grid: Grid, longitude: float, latitude: float) -> Doubles:
    """Transform a position in WGS 84 to x and y in the grid's CRS."""
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise UsageError(f"({longitude:g}, {latitude:g}) is not a longitude and then a latitude, in degrees")
    crs = grid.georeference.crs
    if not crs and grid.georeference.unit != DEGREE:
        raise DataError("the grid has no CRS, so a longitude and latitude cannot be found on it; give its x and y")
    return _transform_points(np.array([[longitude, latitude]]), systems.WGS84, grid)[0]


def to_grid_crs(points: Doubles, layer: Layer, grid: Grid) -> Doubles:
    """Transform a layer's points to the grid's CRS, unless they seem to be in it already."""
    target = grid.georeference.crs
    west, south, east, north = grid.bounds
    inside = ((west, south) <= points).all() and (points <= (east, north)).all()
    # GeoJSON that names no CRS should be in degrees, but is often in that of the map it was made on.
    if not (layer.crs and target) or (layer.assumed and (inside or find_non_degree_value(points))):
        return points
    return _transform_points(points, layer.crs, grid)


def _transform_points(points: Doubles, source: str, grid: Grid) -> Doubles:
    """Transform rows of x and y to a grid's CRS. Raise DataError if a point cannot be transformed."""
    target = grid.georeference.crs or systems.WGS84
    if systems.is_same_crs(source, target):
        return points
    result = np.column_stack(transform_points(points[:, 0], points[:, 1], source, target, min(nominal_cell_size(grid))))
    if len(failed := points[np.isnan(result[:, 0])]):
        raise DataError(f"({failed[0, 0]:.10g}, {failed[0, 1]:.10g}) in {source[:60]} has no place in {target[:60]}")
    return result
