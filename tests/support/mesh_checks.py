"""Checks a mesh with integer geometry and a rasteriser that are independent of the kernels."""

from itertools import pairwise

import numpy as np


def cross(p, q):
    return p[..., 0] * q[..., 1] - p[..., 1] * q[..., 0]


def samples(cells, heights, triangles):
    """Return the row, column and height of every cell in every triangle, edges included."""
    corners = cells[triangles].astype(np.int64)
    low, spans = corners.min(1), np.ptp(corners, axis=1) + 1
    counts = spans.prod(1)
    face = np.repeat(np.arange(len(triangles)), counts)
    step = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    points = low[face] + np.column_stack(np.divmod(step, spans[face, 1]))
    a, b, c = (corners[face, k] - points for k in range(3))
    weights = np.column_stack([cross(b, c), cross(c, a), cross(a, b)])
    inside = (weights >= 0).all(1)
    weights, face = weights[inside], face[inside]
    return *points[inside].T, (weights * heights[triangles[face]].astype(float)).sum(1) / weights.sum(1)


def measure_max_error(mesh, values):
    """Return the largest vertical error, or NaN if a triangle covers nodata."""
    rows, columns, heights = samples(mesh.cells, mesh.heights, mesh.triangles)
    return np.abs(heights - values[rows, columns]).max()


def assert_tiles(mesh, values):
    """Assert that the triangles cover the ground once, and meet edge to edge.

    They all turn one way, and the edges that have no twin add up to the outline of the ground. The ground is each
    square of four heights, and half of each square of three.
    """
    corners = mesh.cells[mesh.triangles].astype(np.int64)
    assert (cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) > 0).all()
    assert len(np.unique(mesh.cells, axis=0)) == len(mesh.cells) == len(np.unique(mesh.triangles))
    squares = np.indices(np.subtract(values.shape, 1)).reshape(2, -1).T[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    rings = [[cell for cell in square if not np.isnan(values[tuple(cell)])] for square in squares.tolist()]
    steps = []
    for start, end in _outline(corners.tolist()):
        count = np.gcd(*np.subtract(end, start))
        points = [tuple(start + np.subtract(end, start) * k // count) for k in range(count + 1)]
        steps += pairwise(points)
    assert sorted(steps) == sorted(_outline([ring for ring in rings if len(ring) > 2]))


def _outline(rings):
    edges = [(tuple(ring[k - 1]), tuple(ring[k])) for ring in rings for k in range(len(ring))]
    distinct = set(edges)
    assert len(distinct) == len(edges)
    return [(start, end) for start, end in edges if (end, start) not in distinct]


def hills(shape, seed=0):
    """Return smooth terrain with a little noise, and a relief of about 100."""
    random = np.random.default_rng(seed)
    rows, columns = np.indices(shape)
    waves = [np.sin(rows * a + columns * b + 40 * c) for a, b, c in random.normal(0, 0.15, (6, 3))]
    return (200 + 15 * sum(waves) + random.normal(0, 0.3, shape)).astype(np.float32)
