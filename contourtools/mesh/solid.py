"""Converts a mesh to local coordinates, and closes it with walls and a base for 3-D printing."""

import numpy as np

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.grid import MAX_LENGTH
from contourtools.core.mesh import Mesh
from contourtools.core.validation import require_within
from contourtools.crs.ground import ground_cell_size, height_to_ground_factor

DEFAULT_SIZE, DEFAULT_BASE = (
    150.0,
    3.0,
)  # millimetres: a model that fits a desktop printer, and is stiff at its lowest point

_MIN_DIMENSION, _MAX_DIMENSION = 1e-3, 1e6  # of a size, a base or an exaggeration
_PINCH_GAP = 1 / 50  # of a cell: too small to see, but large enough for STL's 32-bit floats


def compute_local_vertices(mesh: Mesh) -> Doubles:
    """Return the vertices' x, y and z in one unit, with x and y as ground distances from the south-west cell."""
    rows, columns = mesh.cells.T
    width, height = ground_cell_size(mesh.grid)
    heights = mesh.heights.astype(np.float64) * height_to_ground_factor(mesh.grid)
    return np.column_stack([columns * width, (mesh.grid.shape[0] - 1 - rows) * height, heights])


def check_solid_options(solid: bool, size: float | None, exaggeration: float | None, base: float | None) -> None:
    """Raise UsageError if an option for a solid is out of range, or is given without `solid`."""
    for name, value in (("`size`", size), ("`exaggeration`", exaggeration), ("`base`", base)):
        if value is not None:
            require_within(name, value, _MIN_DIMENSION, _MAX_DIMENSION)
            if not solid:
                raise UsageError(f"{name} needs `solid=True`")


def make_solid(mesh: Mesh, size: float, exaggeration: float, base: float) -> tuple[Doubles, Indices]:
    """Return the vertices and outward-facing triangles of a closed model whose longer side is `size`.

    It stands on z = 0, and its lowest ground is `base` above that.
    """
    ground = compute_local_vertices(mesh)
    if not len(mesh.triangles) or not np.ptp(ground[:, :2], axis=0).all():
        raise DataError("the mesh covers no ground, so it cannot be made a solid")
    gap = _PINCH_GAP * min(ground_cell_size(mesh.grid))
    top, triangles = _split_pinched_vertices(ground, mesh.triangles.astype(np.int64), gap)
    scale = size / np.ptp(ground[:, :2], axis=0).max()
    top = (top - ground.min(axis=0)) * scale * (1, 1, exaggeration) + (0, 0, base)
    length, width, height = top.max(axis=0)
    if height > MAX_LENGTH:
        raise DataError(f"the model would be {height:g} high; give the nodata value with `nodata`")
    log.info(f"the model is {length:.4g} by {width:.4g} by {height:.4g} mm")
    starts, ends = _find_border_edges(triangles).T
    below = len(top)  # add this to a vertex's index to get the one below it
    walls = [(ends, starts, starts + below), (ends, starts + below, ends + below)]
    floor = top * (1, 1, 0)
    centre = floor[starts].mean(axis=0)
    fan_areas = np.cross(floor[starts] - centre, floor[ends] - centre)[:, 2]
    if (fan_areas > 0).all():  # the whole outline is visible from its centre
        underside = np.column_stack([ends + below, starts + below, np.full(len(starts), 2 * below)])
    else:
        underside = triangles[:, ::-1] + below
    faces = np.vstack([triangles, *map(np.column_stack, walls), underside])
    used, indices = np.unique(faces, return_inverse=True)
    return np.vstack([top, floor, centre])[used], indices.reshape(-1, 3)


def _find_border_edges(triangles: Indices) -> Indices:
    """Return the start and end vertex of each edge that has a triangle only on its left."""
    edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    count = triangles.max() + 1
    return edges[~np.isin(edges @ (count, 1), edges @ (1, count))]


def _split_pinched_vertices(vertices: Doubles, triangles: Indices, gap: float) -> tuple[Doubles, Indices]:
    """Split each vertex at which two parts of the mesh touch between holes, so that four walls never share an edge.

    Each fan of triangles around such a vertex gets its own copy, moved into the fan by `gap`.
    """
    pinched = np.bincount(_find_border_edges(triangles)[:, 0], minlength=len(vertices)) > 1
    faces, corners = np.nonzero(pinched[triangles])
    if not len(faces):
        return vertices, triangles
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    hubs = triangles[faces, corners]
    spoke_ends = np.array([triangles[faces, (corners + step) % 3] for step in (1, 2)])
    spokes, sides = np.unique(hubs * len(vertices) + spoke_ends, return_inverse=True)
    joins = coo_array((np.ones(len(faces)), tuple(sides.reshape(2, -1))), shape=(len(spokes), len(spokes)))
    count, fan_of_spoke = connected_components(joins, directed=False)
    fans = fan_of_spoke[sides.reshape(2, -1)[0]]
    copies, inward = np.zeros((count, 3)), np.zeros((count, 2))
    copies[fans] = vertices[hubs]
    np.add.at(inward, fans, _normalise(vertices[spoke_ends, :2] - vertices[hubs, :2]).sum(axis=0))
    copies[:, :2] += gap * _normalise(inward)
    split = triangles.copy()
    split[faces, corners] = len(vertices) + fans
    return np.vstack([vertices, copies]), split


def _normalise(vectors: Doubles) -> Doubles:
    """Scale vectors to unit length. Zero vectors stay zero."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(np.finfo(float).tiny)
