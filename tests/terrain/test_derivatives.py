import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.judged_surfaces import cone, surface

from contourtools import Georeference, Grid
from contourtools.terrain import derivatives

OBLONG = Georeference(-50, 60, 2, 3, unit="metre")


def test_a_plane_has_no_curvature_even_at_edges_and_nodata():
    values = surface(lambda x, y: 0.3 * x + 0.4 * y, georeference=OBLONG).values.copy()
    values[10:13, 20:22] = np.nan
    for curvature in (
        derivatives.compute_total_curvature,
        derivatives.compute_profile_curvature,
        derivatives.compute_plan_curvature,
    ):
        assert_allclose(curvature(Grid(values, OBLONG)), values * 0, atol=1e-4)


def test_degrees_are_measured_on_the_ground_row_by_row():
    grid = surface(lambda x, y: 1000 * x + 1000 * y, (61, 3), Georeference(0, 60.5, 1, 1, unit="degree"))
    east, north = derivatives.compute_gradient(grid)
    assert_allclose(1000 / east[[0, 60], 1], [55_800, 111_319], atol=1)  # a degree at 60 N, and at the equator
    assert_allclose(1000 / north[[0, 60], 1], [111_412, 110_574], atol=1)


def test_curvatures_of_a_quadratic_match_the_formulas():
    grid = surface(lambda x, y: -(0.01 * x * x + 0.004 * x * y + 0.02 * y * y), georeference=OBLONG)
    x, y = OBLONG.to_map(12, 35)
    p, q = -(0.02 * x + 0.004 * y), -(0.004 * x + 0.04 * y)
    square = p * p + q * q
    assert_allclose(derivatives.compute_total_curvature(grid), 0.06, rtol=1e-3)
    profile = (0.02 * p * p + 0.008 * p * q + 0.04 * q * q) / (square * (1 + square) ** 1.5)
    plan = (0.02 * q * q - 0.008 * p * q + 0.04 * p * p) / square**1.5
    assert derivatives.compute_profile_curvature(grid)[12, 35] == pytest.approx(profile, rel=1e-3)
    assert derivatives.compute_plan_curvature(grid)[12, 35] == pytest.approx(plan, rel=1e-3)


def test_a_cone_faces_outward_and_its_contours_are_circles():
    grid = cone()
    assert derivatives.compute_aspect(grid)[[20, 50, 80, 50], [50, 80, 50, 20]].tolist() == [0, 90, 180, 270]
    assert derivatives.compute_plan_curvature(grid)[50 - 15, 50 + 20] == pytest.approx(1 / 25, rel=0.01)


def test_flat_terrain_has_no_aspect_and_a_single_cell_no_slope():
    level = Grid(np.ones((3, 3)))
    assert np.isnan(derivatives.compute_aspect(level)).all() and not derivatives.compute_plan_curvature(level).any()
    assert np.isnan(derivatives.compute_slope(Grid([[1]]))).all()
