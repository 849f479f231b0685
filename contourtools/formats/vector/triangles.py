"""Turn the faces of a mesh into a layer of triangles."""

import numpy as np

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, import_extra
from contourtools.formats.vector.layers import Shapes

_MIN_WALL_SLOPE = 50  # rise over run, about 89 degrees: a steeper face is a wall
_MAX_WALL_FRACTION = 0.2  # of a mesh's area. A cube has two thirds; ground with retaining walls has a few percent


def split_polygons(vertices: Doubles, polygons: Indices) -> Indices:
    """Split polygons, given as rows of vertex numbers, into triangles. A quadrilateral may repeat its last corner."""
    if polygons.shape[1] == 3:
        return polygons
    if polygons.shape[1] > 4:
        return np.vstack([_split_polygon(vertices, polygon) for polygon in polygons])
    halves = [[0, 1, 2], [0, 2, 3]]
    first, second = (_compute_normals(vertices[polygons[:, half]])[:, 2] for half in halves)
    polygons = np.where((first * second < 0)[:, None], np.roll(polygons, 1, axis=1), polygons)  # if it is concave
    triangles = polygons[:, halves].reshape(-1, 3)
    return triangles[_compute_normals(vertices[triangles]).any(axis=1)]


def _split_polygon(vertices: Doubles, polygon: Indices) -> Indices:
    """Triangulate one polygon of any shape in plan. One that has no plan, such as a wall, becomes a fan."""
    shapely = import_extra("shapely", "gis", "reading a mesh of polygons")
    plan = shapely.Polygon(vertices[polygon, :2])
    if not plan.is_valid:
        return np.column_stack([np.full(len(polygon) - 2, polygon[0]), polygon[1:-1], polygon[2:]])
    numbers = dict(zip(map(tuple, vertices[polygon, :2]), polygon, strict=True))
    corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(plan))
    return np.reshape([numbers[x, y] for x, y in corners], (-1, 4))[:, :3]


def _compute_normals(corners: Doubles) -> Doubles:
    """Return the normal of each triangle, whose length is twice the area."""
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def is_ground(corners: Doubles) -> bool:
    """Return whether triangles, of shape (n, 3, 3), could be terrain: they have few walls, unlike buildings."""
    normals = _compute_normals(corners)
    areas = np.linalg.norm(normals, axis=1)
    return bool(areas[areas > _MIN_WALL_SLOPE * np.abs(normals[:, 2])].sum() < _MAX_WALL_FRACTION * areas.sum())


def index_triangles(corners: Doubles) -> tuple[Shapes, Indices]:
    """Return the distinct vertices of triangles as points, and each distinct triangle as three of their numbers."""
    if not np.isfinite(corners).all():
        raise DataError("a corner of a face is not a finite number")
    vertices, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    return Shapes.from_points(vertices), np.unique(np.sort(numbers.reshape(-1, 3), axis=1), axis=0)
