"""Observers, from the points of any vector map or table."""

import re

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, about, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, height_unit
from contourtools.core.units import METRES_IN, length_unit_named
from contourtools.crs.degrees import beyond_degrees
from contourtools.formats.files import PathOrFile, name_of
from contourtools.formats.vector import fields
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps.merging import merge
from contourtools.maps.reading import point_layers

_UNIT = r"(?:in)?(?P<unit>m|met(er|re)s?|ft|feet)?"
_EYE_NAME = re.compile(rf"((eye|observer|mast|tower)height|offseta){_UNIT}")
_DOUBTFUL_NAME = re.compile(rf"(height|hgt|h|z){_UNIT}")  # above the ground, or above the sea?


def read_observers(file: PathOrFile, grid: Grid) -> Doubles:
    """Rows of x, y and height above the ground, in the grid's CRS and unit. The height is NaN where none is given."""
    layers = point_layers(file)
    with about(name_of(file)):
        if not layers:
            raise DataError("there are no points in it; expected a table with columns x and y, or a vector map")
        if len(layers) > 1:
            names = ", ".join(layer.name for layer in layers)
            raise DataError(f"there are several layers of points ({names}); save the observers in a file of their own")
        layer, shapes = layers[0], layers[0].shapes
        points = shapes.kinds == Kind.POINT
        places = _on_grid(shapes.vertices[shapes.starts[:-1][points], :2], layer, grid)
        heights = _eye_heights(layer, height_unit(grid))
    log.info(f"read {len(places):,} observers from {name_of(file)}")
    if not points.all():
        warn(f"{name_of(file)} has lines or polygons too; only its points are observers")
    return np.column_stack(
        [places, np.full(len(places), np.nan) if heights is None else heights[shapes.features[points]]]
    )


def _on_grid(places: Doubles, layer: Layer, grid: Grid) -> Doubles:
    target = grid.georeference.crs
    west, south, east, north = grid.bounds
    inside = ((west, south) <= places).all() and (places <= (east, north)).all()
    # GeoJSON that names no CRS should be in degrees, but is often in that of the map it was made on.
    if not (layer.crs and target) or (layer.assumed and (inside or beyond_degrees(places))):
        return places
    spots = np.column_stack([places, np.zeros(len(places))])
    return merge([Contours(spots=spots, crs=layer.crs)], target).spots[:, :2]


def _eye_heights(layer: Layer, unit: str) -> Doubles | None:
    """A height for each feature, if some field holds them."""
    names = [name for name in layer.fields if _EYE_NAME.fullmatch(fields.plain(name))]
    if len(names) > 1:
        raise DataError(f"both {names[0]} and {names[1]} could be the observers' heights; keep one of them")
    if not names:
        doubtful = (name for name in layer.fields if _DOUBTFUL_NAME.fullmatch(fields.plain(name)))
        if name := next((name for name in doubtful if not all(map(fields.is_blank, layer.fields[name]))), None):
            warn(f"the observers' {name} is ignored; if it is a height above the ground, name the field eye_height")
        return None
    values = layer.fields[names[0]]
    heights, stated = fields.heights_in(names[0], values)
    for number in np.flatnonzero(np.isnan(heights)).tolist():
        if not fields.is_blank(values[number]):
            raise DataError(f"observer {number + 1} has {values[number]!r} under {names[0]}; expected a number")
    named = _EYE_NAME.fullmatch(fields.plain(names[0]))
    return heights * (METRES_IN[stated or length_unit_named(named and named["unit"]) or unit] / METRES_IN[unit])
