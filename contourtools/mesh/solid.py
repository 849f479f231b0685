"""A mesh on the ground's own scale, and closed with walls and a base for a 3-D printer."""

import numpy as np

from contourtools.core.arrays import Doubles, Indices
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.grid import MAX_LENGTH
from contourtools.core.mesh import Mesh
from contourtools.core.validation import require_within
from contourtools.crs.ground import ground_cell_size, height_to_ground_factor

SIZE, BASE = 150.0, 3.0  # millimetres: a model that fits a desktop printer, and is stiff at its lowest point

_LEAST, _MOST = 1e-3, 1e6  # of a size, a base or an exaggeration
_PARTING = 1 / 50  # of a cell: too little to see, and enough for the 32 bits of STL to tell apart


def local_vertices(mesh: Mesh) -> Doubles:
    """x, y and z in one unit, measured on the ground from the south-west cell."""
    rows, columns = mesh.cells.T
    width, height = ground_cell_size(mesh.grid)
    heights = mesh.heights.astype(np.float64) * height_to_ground_factor(mesh.grid)
    return np.column_stack([columns * width, (mesh.grid.shape[0] - 1 - rows) * height, heights])


def check_solid(solid: bool, size: float | None, exaggeration: float | None, base: float | None) -> None:
    """Refuse options of a solid that are out of range, or are given for a plain mesh."""
    for name, value in (("--size", size), ("--exaggeration", exaggeration), ("--base", base)):
        if value is not None:
            require_within(name, value, _LEAST, _MOST)
            if not solid:
                raise UsageError(f"{name} is for --solid")


def solid_of(mesh: Mesh, size: float, exaggeration: float, base: float) -> tuple[Doubles, Indices]:
    """The vertices and triangles of a closed model whose longer side is `size`, and whose faces all turn outward.

    It stands on z = 0, and its lowest ground is `base` above that.
    """
    ground = local_vertices(mesh)
    if not len(mesh.triangles) or not np.ptp(ground[:, :2], axis=0).all():
        raise DataError("the mesh covers no ground, so it cannot be made a solid")
    top, triangles = _without_pinches(
        ground, mesh.triangles.astype(np.int64), _PARTING * min(ground_cell_size(mesh.grid))
    )
    scale = size / np.ptp(ground[:, :2], axis=0).max()
    top = (top - ground.min(axis=0)) * scale * (1, 1, exaggeration) + (0, 0, base)
    length, width, height = top.max(axis=0)
    if height > MAX_LENGTH:
        raise DataError(f"the model would be {height:g} high; give the value of a void with --nodata")
    log.info(f"the model is {length:.4g} by {width:.4g} by {height:.4g} mm")
    starts, ends = _outline(triangles).T
    under = len(top)  # added to a vertex's number, this gives the one beneath it
    walls = [(ends, starts, starts + under), (ends, starts + under, ends + under)]
    floor = top * (1, 1, 0)
    centre = floor[starts].mean(axis=0)
    if (np.cross(floor[starts] - centre, floor[ends] - centre)[:, 2] > 0).all():  # one outline, all seen from within
        underside = np.column_stack([ends + under, starts + under, np.full(len(starts), 2 * under)])
    else:
        underside = triangles[:, ::-1] + under
    faces = np.vstack([triangles, *map(np.column_stack, walls), underside])
    used, numbers = np.unique(faces, return_inverse=True)
    return np.vstack([top, floor, centre])[used], numbers.reshape(-1, 3)


def _outline(triangles: Indices) -> Indices:
    """The start and end of each edge that has a triangle on its left alone."""
    edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    count = triangles.max() + 1
    return edges[~np.isin(edges @ (count, 1), edges @ (1, count))]


def _without_pinches(vertices: Doubles, triangles: Indices, gap: float) -> tuple[Doubles, Indices]:
    """Part the ground where it meets at a single vertex between voids, or else four walls would share an edge.

    Each fan of triangles round such a vertex gets its own copy of it, drawn back by `gap`.
    """
    pinched = np.bincount(_outline(triangles)[:, 0], minlength=len(vertices)) > 1
    faces, corners = np.nonzero(pinched[triangles])
    if not len(faces):
        return vertices, triangles
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    hubs = triangles[faces, corners]
    rims = np.array([triangles[faces, (corners + step) % 3] for step in (1, 2)])
    spokes, sides = np.unique(hubs * len(vertices) + rims, return_inverse=True)
    joins = coo_array((np.ones(len(faces)), tuple(sides.reshape(2, -1))), shape=(len(spokes), len(spokes)))
    count, fan_of_spoke = connected_components(joins, directed=False)
    fans = fan_of_spoke[sides.reshape(2, -1)[0]]
    copies, inward = np.zeros((count, 3)), np.zeros((count, 2))
    copies[fans] = vertices[hubs]
    np.add.at(inward, fans, _unit(vertices[rims, :2] - vertices[hubs, :2]).sum(axis=0))
    copies[:, :2] += gap * _unit(inward)
    parted = triangles.copy()
    parted[faces, corners] = len(vertices) + fans
    return np.vstack([vertices, copies]), parted


def _unit(vectors: Doubles) -> Doubles:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(np.finfo(float).tiny)
