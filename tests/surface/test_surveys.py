"""`dem` on surveys of points: dense clouds, blunders, level lines, and the ground beyond the data."""

import numpy as np
import pytest
from support.terrains import centres, drawn, ring, rms

from contourtools import Contours, DataWarning, Grid, dem, dem_with_error, rasterise
from contourtools.surface.solver.samples import BilinearSampler, merge_points_by_cell
from contourtools.surface.surveys import find_blunders, is_point_survey


def ground(x, y):
    return 100 + 6 * np.sin(x / 19) * np.cos(y / 23) + y / 20


def survey(count, seed=0, surface=ground):
    x, y = np.random.default_rng(seed).uniform(0, 100, (2, count))
    return np.column_stack([x, y, surface(x, y)])


def gridded(spots):
    return rasterise(Contours(spots=spots), bounds=(0, 0, 100, 100), cell=1)


def square(west, south, side):
    return np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)], float) * side + (west, south)


@pytest.mark.parametrize(("count", "limit"), [(100, 0.4), (3000, 0.03), (20_000, 0.01), (80_000, 0.01)])
def test_any_density_of_points_gives_the_ground(count, limit):
    grid = gridded(survey(count).round(2))
    assert rms(dem(grid).values - ground(*centres(grid))) < limit


def test_a_dense_cloud_has_the_same_surface_with_its_likely_error():
    grid = gridded(survey(20_000))
    np.testing.assert_array_equal(dem_with_error(grid)[0].values, dem(grid).values)


@pytest.mark.parametrize("error", [40, -40])
@pytest.mark.parametrize("count", [200, 60_000])
def test_only_the_blunder_is_found(count, error):
    spots = survey(count)
    assert not find_blunders(spots).any()
    spots[7, 2] += error
    assert np.flatnonzero(find_blunders(spots)).tolist() == [7]


def test_a_step_in_the_ground_is_no_blunder():
    assert not find_blunders(survey(500, surface=lambda x, y: 30.0 * (x > 50) + y / 100)).any()


def test_a_blunder_is_kept_with_a_warning():
    spots = np.vstack([survey(300), (50.5, 50.5, 10)])
    with pytest.warns(DataWarning, match=r"far above or below all their neighbours.*: 10 at \(50.5, 50.5\)$"):
        assert dem(gridded(spots), plain=True).values[49, 50] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("levels", [[102], [115], [90], [104, 99.5]])
def test_level_lines_among_points_leave_the_far_ground_alone(levels):
    spots = survey(500)
    spots = spots[(spots[:, 0] < 68) | (spots[:, 1] < 50)]
    spots = np.vstack([spots, [(99, y, ground(99, y)) for y in (60, 70, 80, 90, 99)]])
    pads = [(level, square(75, 80 - 22 * index, 12)) for index, level in enumerate(levels)]
    change = dem(drawn(pads, spots=spots)).values - dem(drawn([], spots=spots)).values
    assert np.abs(change[:, :40]).max() < 0.05


def test_a_shore_round_its_soundings_is_a_contour():
    spots = survey(2000)
    spots = spots[np.hypot(*(spots[:, :2] - 50).T) < 38]
    assert not is_point_survey(drawn([(120, ring(50, 50, 40))], spots=spots).contours)


def test_a_bank_at_the_edge_of_a_survey_does_not_grow_into_a_hill():
    spots = survey(2500, surface=lambda x, y: np.maximum(x + y - 80, 0) / 2)
    with pytest.warns(DataWarning, match=r"4\d% of the grid is far from any data"):
        heights = dem(gridded(spots[spots[:, 0] + spots[:, 1] < 100])).values
    assert 8 < heights[0, -1] < 11 and heights.max() < 13


def test_a_gap_that_points_enclose_keeps_its_hill():
    spots = survey(2500, surface=lambda x, y: 50 - ((x - 50) ** 2 + (y - 50) ** 2) / 100)
    heights = dem(gridded(spots[np.hypot(*(spots[:, :2] - 50).T) > 20]), plain=True).values
    assert heights[50, 50] == pytest.approx(50, abs=0.5)


def test_contours_round_a_collar_dig_no_trench():
    lines = [(100 * level, square(1.6 + level / 10, 1.6 + level / 10, 96.8 - level / 5)) for level in range(1, 8)]
    assert dem(drawn([*lines, (800, ring(50, 50, 20))])).values.min() >= 0


def test_the_points_in_a_cell_are_merged_into_their_mean():
    points = np.array([(2.2, 1.4, 10), (0, 3, 7), (1.6, 0.8, 20)])
    np.testing.assert_allclose(merge_points_by_cell(points, (4, 4)), [(0, 3, 7), (1.9, 1.1, 15)])


def test_bilinear_samples_match_scipy():
    from scipy.ndimage import map_coordinates

    random = np.random.default_rng(0)
    heights, points = Grid(random.random((7, 9))).values, random.uniform(-2, 10, (200, 2))
    expected = map_coordinates(heights, points.T, order=1, mode="nearest")
    np.testing.assert_allclose(BilinearSampler.from_points(points, (7, 9)).interpolate(heights), expected, atol=1e-5)
