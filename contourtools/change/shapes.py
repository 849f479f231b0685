"""Read zones, stable ground and centre lines into the map coordinates of a grid, as Shapely geometries."""

from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, import_extra, prefix_errors
from contourtools.core.grid import Grid
from contourtools.crs.degrees import wrap_longitudes
from contourtools.crs.systems import crs_differ
from contourtools.formats.files import get_file_name
from contourtools.formats.vector.field_names import is_blank, normalise_name
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.geometry.polylines import is_closed
from contourtools.maps.datasets import list_layers, open_input
from contourtools.maps.points import to_grid_crs
from contourtools.maps.read import MapSource, as_files
from contourtools.maps.survey import build_area, join_into_rings, select_lines

_NAME_FIELDS = ("name", "zone", "label", "title", "id")  # in order of preference
_PIECES_PER_OUTLINE = 256  # an outline is cut into this many for reprojection, which bends straight edges


class Zone(NamedTuple):
    """A named Shapely area."""

    name: str
    area: Any


def import_shapely() -> Any:
    return import_extra("shapely", "gis", "working with polygons and lines")


def read_zones(source: MapSource, grid: Grid, field: str | None = None) -> list[Zone]:
    """Read each polygon feature or closed line as a zone, named by `field`, by a usual field, or by its number."""
    file_name, layers = _read_layers(source)
    zones: list[Zone] = []
    with prefix_errors(file_name):
        for layer in layers:
            features, areas = _build_areas(layer)
            names = _get_names(layer, field) if areas else {}
            prefix = f"{layer.name} " if layer.drawing or len(layers) > 1 else ""
            for feature, area in zip(features, _move_to_grid(areas, layer, grid), strict=True):
                zones.append(Zone(names.get(feature, f"{prefix}{len(zones) + 1}"), area))
        if not zones:
            raise DataError("nothing in it encloses any ground; expected polygons, or lines that close")
    return zones


def read_area(source: MapSource, grid: Grid) -> Any:
    """Read the union of a file's polygons and closed lines."""
    return import_shapely().union_all([zone.area for zone in read_zones(source, grid)])


def read_line(source: MapSource, grid: Grid) -> Doubles:
    """Read the vertices of one line: a polyline, pieces that join end to end, or else a sequence of points."""
    shapely = import_shapely()
    file_name, layers = _read_layers(source)
    pieces = []
    with prefix_errors(file_name):
        has_lines = any((layer.shapes.kinds != Kind.POINT).any() for layer in layers)
        for layer in layers:
            if has_lines:
                lines = select_lines(layer, layer.shapes.kinds != Kind.POINT)
                parts = [lines[index] for index in range(len(lines))]
            else:
                parts = [layer.shapes.vertices[:, :2]]
            pieces += _move_to_grid([shapely.LineString(part) for part in parts if len(part) > 1], layer, grid)
        pieces = [piece for piece in pieces if piece.length]
        if not pieces:
            raise DataError("there is no line in it; expected a polyline, or a table of x and y with a row a vertex")
        line = shapely.line_merge(shapely.MultiLineString(pieces), directed=True) if len(pieces) > 1 else pieces[0]
        if line.geom_type != "LineString":
            line = shapely.line_merge(line)
        if line.geom_type != "LineString":
            raise DataError(f"it has {len(line.geoms)} separate lines; save the one to follow in a file of its own")
    return shapely.get_coordinates(shapely.remove_repeated_points(line))


def _read_layers(source: MapSource) -> tuple[str, list[Layer]]:
    """Return the name of a file or object, and its layers."""
    (file,) = as_files([source])
    return get_file_name(file), list(list_layers(open_input(file, None, min_columns=2)))


def _build_areas(layer: Layer) -> tuple[list[int], list[Any]]:
    """Return the feature number and area of each zone. Open lines are joined into rings, whose number is -1."""
    chosen = layer.shapes.kinds != Kind.POINT
    lines = select_lines(layer, chosen)
    is_ring = chosen.copy()
    is_ring[chosen] = (layer.shapes.kinds[chosen] == Kind.RING) | is_closed(lines)
    rings: dict[int, list[Doubles]] = {}
    owners = layer.shapes.features[chosen].tolist()
    for index in np.flatnonzero(is_ring[chosen]).tolist():
        rings.setdefault(owners[index], []).append(lines[index])
    joined = join_into_rings(select_lines(layer, chosen & ~is_ring), layer.name)
    areas = [(feature, build_area(parts)) for feature, parts in [*rings.items(), *((-1, [ring]) for ring in joined)]]
    areas = [(feature, area) for feature, area in areas if area.area]
    return [feature for feature, _ in areas], [area for _, area in areas]


def _get_names(layer: Layer, field: str | None) -> dict[int, str]:
    """Return the name of each feature that has one, by its number."""
    fields = {normalise_name(name): values for name, values in layer.fields.items()}
    if field is not None and normalise_name(field) not in fields:
        raise DataError(f"there is no field {field}; the fields are: {', '.join(layer.fields) or 'none'}")
    wanted = _NAME_FIELDS if field is None else [normalise_name(field)]
    values = next((fields[name] for name in wanted if name in fields), ())
    return {
        feature: f"{value:.15g}" if isinstance(value, float) else str(value)
        for feature, value in enumerate(values)
        if not is_blank(value)
    }


def _move_to_grid(shapes: list[Any], layer: Layer, grid: Grid) -> list[Any]:
    """Transform Shapely geometries from a layer's CRS to the grid's."""
    shapely = import_shapely()

    def transform(points: Doubles) -> Doubles:
        x, y = to_grid_crs(points, layer, grid).T
        return np.column_stack([wrap_longitudes(grid, x), y])

    if not shapes:
        return []
    if crs_differ(layer.crs, grid.georeference.crs):
        shapes = [shapely.segmentize(shape, shape.length / _PIECES_PER_OUTLINE or 1) for shape in shapes]
    return list(shapely.transform(shapes, transform))
