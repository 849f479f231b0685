"""Samples a mesh at the cells of a grid, with flat faces or as a spline."""

import numpy as np

from contourtools._kernels.triangulation import add_gradient_equations, rasterise_mesh
from contourtools.core.arrays import Doubles
from contourtools.core.grid import Grid, make_grid_like
from contourtools.core.mesh import Mesh

_SWEEPS = 24  # Jacobi iterations for the spline's gradients
_DAMPING, _MOMENTUM = 0.8, 0.3  # a triangle couples three vertices, so it converges if 3 x damping < 2 (1 + momentum)


def mesh_to_grid(mesh: Mesh, *, spline: bool = False) -> Grid:
    """Sample a mesh at each cell of the grid that it was made from.

    Parameters
    ----------
    mesh : Mesh
        A mesh that `tin` returned.
    spline : bool
        Make each triangle a Clough-Tocher patch, so that slopes are continuous. That surface passes through the
        vertices, with the slopes there that fit the grid best. The mesh's bound on the error does not hold for it.

    Returns
    -------
    Grid
        Heights. Cells that the mesh does not cover are NaN.

    Examples
    --------
    >>> mesh = ct.tin(ct.Grid([[1, 2.1, 3], [1, 2, 3]]), max_error=0.5)
    >>> ct.mesh_to_grid(mesh).values.tolist()
    [[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]]
    """
    values = np.full(mesh.grid.shape, np.nan, np.float32)
    rasterise_mesh(mesh.cells, mesh.heights, mesh.triangles, _fit_gradients(mesh) if spline else None, values)
    return make_grid_like(mesh.grid, values, "heights", mesh.grid.unit)


def _fit_gradients(mesh: Mesh) -> Doubles:
    """Fit each vertex's gradient, per column and per row, to the grid by block Jacobi iteration.

    Gradients estimated from the vertices alone double the error, because vertices lie at the terrain's extremes.
    """
    count = len(mesh.heights)
    corners = mesh.triangles.astype(np.int64)
    matrices, right_sides = np.zeros((len(corners), 6, 6)), np.zeros((len(corners), 6))
    add_gradient_equations(mesh.cells, mesh.heights, mesh.triangles, mesh.grid.values, matrices, right_sides)
    xx, xy, yy = (
        np.bincount(corners.ravel(), matrices[:, i::2, j::2].diagonal(axis1=1, axis2=2).ravel(), count)
        for i, j in ((0, 0), (0, 1), (1, 1))
    )
    scale = _DAMPING / np.maximum(xx * yy - xy * xy, np.finfo(float).tiny)
    unknowns = np.stack([2 * corners, 2 * corners + 1], axis=-1).reshape(-1, 6)
    gradients, step = np.zeros((count, 2)), np.zeros((count, 2))
    for _ in range(_SWEEPS):
        residuals = right_sides - np.einsum("tij,tj->ti", matrices, gradients.ravel()[unknowns])
        x, y = np.bincount(unknowns.ravel(), residuals.ravel(), 2 * count).reshape(-1, 2).T
        step = _MOMENTUM * step + np.column_stack([scale * (yy * x - xy * y), scale * (xx * y - xy * x)])
        gradients += step
    return gradients
