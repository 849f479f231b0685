"""Meshes as part of a map: their faces are the surface, and their outline is the boundary."""

from typing import Any

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, import_extra
from contourtools.formats.vector.layers import Layer

_MAX_OVERLAP = 0.01  # of a mesh's area: more than rounding, or a few folded faces, can explain
_MARGIN = 1e-10  # of a mesh's width: the outline is moved out by this, so that cell centres on it are inside


def extract_faces(layer: Layer, heights: Doubles) -> Doubles:
    """Return the x, y and height of the corners of a layer's faces, if it has any. `heights` are those of its parts."""
    if layer.faces is None:
        return np.empty((0, 3, 3))
    faces = np.column_stack([layer.shapes.vertices[:, :2], heights])[layer.faces]
    return faces[~np.isnan(faces).any(axis=(1, 2))]


def find_outline(faces: Doubles) -> Polylines:
    """Return the rings around faces and their holes. Raise DataError if the faces overlap."""
    shapely = _import_shapely()
    area = _unite_faces(faces)
    area = area.buffer(_MARGIN * np.sqrt(area.area), join_style="mitre").union(area)
    return Polylines.of(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(area))))


def require_one_surface(contours: Contours, parts: list[Contours]) -> None:
    """Raise DataError if meshes from several of a map's `parts` overlap, as existing and proposed ground do."""
    if sum(bool(len(part.faces)) for part in parts) > 1:
        _unite_faces(contours.faces)


def _unite_faces(faces: Doubles) -> Any:
    """Return the Shapely area that faces cover in plan. Raise DataError if different faces cover the same ground."""
    shapely = _import_shapely()
    order = np.argsort(faces[:, :, 0] + 1j * faces[:, :, 1])
    distinct = np.unique(np.take_along_axis(faces, order[:, :, None], 1).reshape(-1, 9), axis=0)
    plans = shapely.polygons(distinct.reshape(-1, 3, 3)[:, :, :2])
    plans = plans[shapely.area(plans) > 0]
    try:
        area = shapely.coverage_union_all(plans)  # quick, but only for faces that meet edge to edge
    except shapely.errors.GEOSException:
        area = None
    if area is None or not area.is_valid:
        area = shapely.union_all(shapely.make_valid(plans))
    if shapely.area(plans).sum() > (1 + _MAX_OVERLAP) * area.area:
        raise DataError("the faces overlap, so they are not one surface; choose the layer of the ground with `layer`")
    return area


def _import_shapely() -> Any:
    return import_extra("shapely", "gis", "reading a mesh")
