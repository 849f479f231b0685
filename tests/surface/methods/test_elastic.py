"""The elastic grid."""

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from support.matrices import difference
from support.terrains import bare, cone, contoured, hills, radii, rms

from contourtools import (
    Georeference,
    Grid,
    elastic,
    odetlap,
    rasterise,
    ridges,
)
from contourtools.lines.trace import trace_contours
from contourtools.surface.methods.elastic import voronoi_areas
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve
from contourtools.surface.solver.samples import make_sample_springs


def keys(t):
    t = np.abs(t)
    return np.select([t <= 1, t < 2], [1.5 * t**3 - 2.5 * t**2 + 1, -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2])


def test_bicubic_samples_give_the_papers_linear_system():
    shape, random = (26, 33), np.random.default_rng(0)
    points = np.column_stack([random.uniform(1, np.array(shape) - 2, (80, 2)), random.normal(100, 10, 80)])
    points[:30, 0], points[25:55, 1] = points[:30, 0].round(), points[25:55, 1].round()  # on rows, columns or both
    weights = random.uniform(1, 50, 80)
    model = sparse.csr_array([np.outer(keys(r - np.arange(26)), keys(c - np.arange(33))).ravel() for r, c, _ in points])
    central = [np.eye(count)[2:] - np.eye(count)[:-2] for count in shape]
    terms = [sparse.kron(difference(26, order), difference(33, 2 - order)) for order in (0, 2)]
    terms += [sparse.kron(*central) / 8**0.5, sparse.diags_array(weights**0.5) @ model]
    expected = spsolve(sum(term.T @ term for term in terms).tocsc(), model.T @ (weights * points[:, 2]))
    none = np.zeros(shape, np.float32)
    problem = Problem(stiffness.elastic_grid(shape, 1), none, none, make_sample_springs(points, weights, shape))
    np.testing.assert_allclose(solve(problem, none, StoppingRule(1e-4)).ravel(), expected, atol=1e-3)


def test_weights_are_voronoi_areas():
    points = np.random.default_rng(0).uniform(0, 199, (30, 2))
    nearest = KDTree(points).query(np.argwhere(np.ones((200, 200))))[1]
    np.testing.assert_allclose(voronoi_areas(points, (200, 200), 1), np.bincount(nearest), rtol=0.04, atol=20)


@pytest.mark.parametrize("cell_ratio", [0.37, 2.9])
def test_voronoi_areas_are_exact_between_centres(cell_ratio):
    cells = np.argwhere(np.ones((41, 57)))
    points = np.random.default_rng(1).permutation(cells)[:25]
    distances = np.square((cells[:, None] - points) * [cell_ratio, 1]).sum(-1)
    is_nearest = distances <= distances.min(1, keepdims=True) + 1e-9
    areas = voronoi_areas(points.astype(float), (41, 57), cell_ratio)
    assert areas.sum() == len(cells)
    assert (is_nearest[is_nearest.sum(1) == 1].sum(0) <= areas).all() and (areas <= is_nearest.sum(0)).all()


def test_the_elastic_grid_recovers_an_oblique_plane_between_the_cells():
    y, x = np.mgrid[:60, :70]
    plane = 1 + 0.42 * x + 0.27 * y
    np.testing.assert_allclose(elastic(contoured(plane)).values, plane, atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_no_cell_of_the_elastic_grid_leaves_its_band(seed):
    truth = np.clip(hills((70, 80), seed, relief=200), 183, 217).astype(np.float32)  # cliffs between wide flats
    heights, floors = elastic(contoured(truth)).values, np.floor(truth / 10) * 10
    assert ((floors <= heights) & (heights <= floors + 10)).all()


def test_lines_beyond_a_window_shape_the_surface_within():
    whole = Grid(cone(121))
    window = Grid(np.zeros((40, 25)), Georeference(68, 80, 1, 1))  # it holds a piece of one ring alone
    with pytest.warns(UserWarning, match="every contour"):
        heights = elastic(rasterise(trace_contours(whole, interval=10), like=window)).values
    assert rms((heights - whole.values[41:81, 68:93])[:, 13:]) < 0.3


@pytest.mark.parametrize(
    "method", [odetlap, elastic, lambda grid: elastic(ridges(grid))], ids=["odetlap", "elastic", "ridges"]
)
def test_a_cone_is_recovered_from_a_raster_without_vectors(method):
    heights = method(bare(contoured(cone(131)))).values
    assert rms((heights - cone(131))[(radii(131) > 20) & (radii(131) < 60)]) < 0.4 and 92 < heights.max() < 100
