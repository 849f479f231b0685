"""The overdetermined Laplacian, the elastic grid and its constraint lines."""

import json

import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay, KDTree
from support.matrices import difference, solve_directly
from support.terrains import bare, centres, cone, contoured, drawn, hills, is_role, radii, ring, rms

from contourtools import (
    DataWarning,
    Georeference,
    Grid,
    Role,
    UsageError,
    elastic,
    odetlap,
    rasterise,
    read,
    ridges,
    write,
)
from contourtools.lines.trace import trace_contours
from contourtools.surface.methods.contour_triangulation import SIDES, ContourTriangulation
from contourtools.surface.methods.elastic import voronoi_areas
from contourtools.surface.methods.ridges import derive_ridge_lines
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve
from contourtools.surface.solver.samples import make_sample_springs

SPUR = [(20, [(10, 0), (10, 100)]), (10, [(20, 0), (20, 38), (90, 50), (20, 62), (20, 100)])]


def misfits(grid, **options):
    return np.abs(odetlap(grid, **options).values - grid.values)[~np.isnan(grid.values)]


@pytest.mark.parametrize("shape", [(3, 20), (31, 44)])
@pytest.mark.parametrize("weight", [0.1, 3])
def test_odetlap_is_the_least_squares_solution(shape, weight):
    values = np.where(np.random.default_rng(0).random(shape) < 0.1, hills(shape).astype(np.float32), np.nan)
    steps = [sparse.kron(difference(shape[0], 1 - order), difference(shape[1], order)) for order in (0, 1)]
    laplacian = weight * sum(step.T @ step for step in steps)
    expected = solve_directly(laplacian.T @ laplacian, np.isfinite(values) * 1.0, values)
    np.testing.assert_allclose(odetlap(Grid(values), weight=weight, tolerance=1e-4).values, expected, atol=3e-4)


@pytest.mark.parametrize(("weight", "published"), [(0.1, 0.27), (1, 5.5), (3, 12)])
def test_odetlap_gives_the_papers_errors_on_nested_squares(samples, weight, published):
    assert 100 * misfits(read(samples / "nested_squares.pgm"), weight=weight).max() / 30 == pytest.approx(
        published, 0.25
    )


def test_reweighting_cuts_the_greatest_error_or_lets_it_stand(samples):
    squares = read(samples / "nested_squares.pgm")
    plain, up, down = (misfits(squares, reweight=way) for way in (None, "up", "down"))
    assert up.max() < 0.5 * plain.max() and down.max() > 1.2 * plain.max()


@pytest.mark.parametrize("options", [{"weight": 0}, {"weight": np.nan}, {"reweight": "sideways"}, {"rounds": -1}])
def test_odetlap_refuses_bad_options(options):
    with pytest.raises(UsageError):
        odetlap(Grid(np.eye(3)), **options)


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
def test_a_bare_picture_of_a_cone_is_enough(method):
    heights = method(bare(contoured(cone(131)))).values
    assert rms((heights - cone(131))[(radii(131) > 20) & (radii(131) < 60)]) < 0.4 and 92 < heights.max() < 100


def test_every_piece_of_a_contour_is_an_edge_of_the_triangulation():
    contours = trace_contours(Grid(hills((40, 40), relief=150)), interval=10)
    mesh = ContourTriangulation(contours.lines, contours.heights, np.empty((0, 3)), spacing=3)
    edges = {frozenset(pair) for corners in mesh.corners for pair in zip(corners, np.roll(corners, 1), strict=True)}
    assert all(frozenset(piece) in edges for piece in mesh.segments)
    marked = {frozenset(pair) for pair in mesh.corners[:, SIDES][mesh.on_contour]}
    assert marked == set(map(frozenset, mesh.segments))
    assert np.nanmax(np.ptp(mesh.heights[mesh.corners], axis=1)) == 10
    ours = {frozenset(corners - 4) for corners in mesh.corners if corners.min() > 3}
    assert len(ours - set(map(frozenset, Delaunay(mesh.points[4:]).simplices))) < 0.01 * len(ours)  # ties apart


def test_a_spur_gets_a_line_down_its_middle_with_heights_by_length():
    grid, lines = derive_ridge_lines(drawn(SPUR))
    assert lines.properties["kind"].tolist() == ["ridge"]
    x, y, heights = lines.vertices.T
    along = np.cumsum(np.hypot(np.diff(x, prepend=x[0]), np.diff(y, prepend=y[0])))
    assert (x[0], x[-1]) == pytest.approx((10, 90), abs=1.5) and np.abs(y - 50).max() < 1.5
    np.testing.assert_allclose(heights, 20 - 10 * along / along[-1])
    derived = is_role(grid, Role.DERIVED)
    np.testing.assert_allclose(grid.values[derived], 20 - (centres(grid)[0][derived] - 10) / 8, atol=0.4)


def test_a_branch_starts_at_the_height_of_the_main_line():
    fork = [(20, 0), (20, 42), (45, 44), (50, 20), (55, 45), (95, 50), (20, 58), (20, 100)]
    _, lines = derive_ridge_lines(drawn([(10, [(10, 0), (10, 100)]), (20, fork)]))
    main, branch = sorted(np.split(lines.vertices, lines.starts[1:-1]), key=len, reverse=True)[:2]
    assert branch[0].tolist() in main.tolist() and set(lines.properties["kind"]) == {"drainage"}
    assert (main[0, 2], main[-1, 2], branch[-1, 2], branch[-1, 1]) == pytest.approx((10, 20, 20, 20), abs=1.5)


def test_a_long_narrow_inlet_in_a_gentle_slope_is_no_trench():
    inlet = [(60, 100), (60, 10), (62, 10), (62, 90), (65, 90), (65, 7), (60, 7), (60, 0)]
    grid = ridges(drawn([(10, [(5, 0), (5, 100)]), (20, inlet)]))
    inside = is_role(grid, Role.DERIVED) & (centres(grid)[0] > 62)
    assert inside.sum() > 40 and grid.values[inside].min() > 19


def test_a_saddle_is_midway_and_a_summit_gets_no_line():
    dumbbell = np.vstack([ring(25, 50, 18, 20, 340), ring(75, 50, 18, 200, 520), ring(25, 50, 18, 20, 340)[:1]])
    grid = ridges(drawn([(10, dumbbell), (20, ring(25, 50, 9)), (20, ring(75, 50, 9))]))
    assert np.nanmean(grid.values[48:52, 47:53]) == pytest.approx(15.3, abs=0.7)
    assert np.isnan(grid.values[45:55, 20:30]).all()


@pytest.mark.filterwarnings("ignore:every contour")
@pytest.mark.parametrize("lines", [[], [(10, [(0, 5), (100, 5)])]], ids=["spots", "straight"])
def test_a_map_with_no_bends_has_no_ridges(lines):
    assert not is_role(ridges(drawn(lines, spots=[[3, 5, 10], [40, 5, 10]])), Role.DERIVED).any()


def test_ridges_bring_the_elastic_grid_nearer_to_a_sharp_ridge():
    y, x = np.mgrid[-40:41, :150]
    truth = 99 - 0.15 * x - 0.8 * np.abs(y)
    grid = contoured(truth)
    assert rms(elastic(ridges(grid)).values - truth) < 0.85 * rms(elastic(grid).values - truth)


def test_the_commands_join_in_a_pipe_and_save_the_lines(shell, tmp_path):
    write(drawn(SPUR), tmp_path / "spur.pgm")
    shell("ridges spur.pgm --lines lines.geojson | odetlap --reweight up 2> said.txt | elastic --fit 4 > dem.pgm")
    assert "the plate runs from" in (tmp_path / "said.txt").read_text()
    with pytest.warns(DataWarning, match="the plate runs from"):
        expected = elastic(odetlap(ridges(drawn(SPUR)), reweight="up"), fit=4)
    np.testing.assert_array_equal(read(tmp_path / "dem.pgm").values, expected.values)
    [line] = json.loads((tmp_path / "lines.geojson").read_text())["features"]
    assert line["properties"] == {"kind": "ridge", "high": 20, "low": 10}
