"""Ridge and drainage lines, and the triangulation that they come from."""

import json

import numpy as np
import pytest
from scipy.spatial import Delaunay
from support.terrains import centres, contoured, drawn, hills, is_role, ring, rms

from contourtools import (
    DataWarning,
    Grid,
    Role,
    elastic,
    odetlap,
    read,
    ridges,
    write,
)
from contourtools.lines.trace import trace_contours
from contourtools.surface.methods.ridges import SIDES, ContourTriangulation, derive_ridge_lines

SPUR = [(20, [(10, 0), (10, 100)]), (10, [(20, 0), (20, 38), (90, 50), (20, 62), (20, 100)])]


def test_every_contour_segment_is_an_edge_of_the_triangulation():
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


def test_a_long_narrow_inlet_in_a_gentle_slope_does_not_become_a_trench():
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
