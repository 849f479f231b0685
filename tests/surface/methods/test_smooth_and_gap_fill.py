"""The smoothing, spline and filling kernels, against reference implementations and known values."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.interpolate import CubicHermiteSpline
from support.terrains import contoured, hills

from contourtools import DataWarning, Grid, mic, smooth
from contourtools._kernels import blurs, spans
from contourtools.surface.methods.fastspline import _order_by_bisection
from contourtools.surface.methods.gap_fill import HeightLimits
from contourtools.surface.methods.intermediate import _draw_intermediate_contours
from contourtools.surface.observations import Observations

NAN = np.nan


def unbounded(heights):
    return np.full_like(heights, -np.inf), np.full_like(heights, np.inf)


def reference_smooth_rows(values):
    out = values.copy()
    for row, column in np.argwhere(~np.isnan(values)):
        for offset, weight in [(1, 4), (2, 1)]:
            inside = offset <= column < values.shape[1] - offset
            if not inside or np.isnan(pair := values[row, column - offset] + values[row, column + offset]):
                break
            out[row, column] += weight * (pair - 2 * values[row, column]) / 16
    return out


def test_one_pass_is_the_binomial_filter():
    spike = np.zeros((9, 9))
    spike[4, 4] = 256
    np.testing.assert_array_equal(smooth(Grid(spike)).values[2:7, 2:7], np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]))


def test_smoothing_with_nodata_matches_a_reference_implementation():
    random = np.random.default_rng(0)
    values = expected = np.where(random.random((23, 37)) < 0.1, NAN, random.normal(0, 10, (23, 37)))
    for _ in range(3):
        expected = reference_smooth_rows(reference_smooth_rows(expected).T).T
    np.testing.assert_allclose(smooth(Grid(values), passes=3).values, expected, atol=1e-4)


def test_smoothing_preserves_a_plane_at_edges_and_nodata():
    y, x = np.mgrid[:12, :15]
    plane = np.where((x == 6) & (y > 4), NAN, 3.0 * x - 2 * y)
    np.testing.assert_array_equal(smooth(Grid(plane), passes=10).values, plane)


def test_interpolating_fixes_contours_and_approximating_saves_their_heights():
    grid = contoured(hills((50, 50)))
    observed, surface = ~np.isnan(grid.values), mic(grid)
    pinned, free = smooth(surface, interpolate=True), smooth(surface)
    np.testing.assert_array_equal(pinned.values[observed], grid.values[observed])
    np.testing.assert_array_equal(free.sources, grid.values[observed])
    assert pinned.sources is None and (pinned.values != surface.values).any()


def test_interpolating_a_dem_without_roles_warns():
    with pytest.warns(DataWarning, match="nothing to smooth"):
        smooth(Grid(hills((9, 9))), interpolate=True)


def test_splines_go_in_bisecting_order():
    order = [(is_row, lines.tolist()) for is_row, lines in _order_by_bisection((7, 3), (-15, -1))]
    assert order == [(False, [1]), (True, [3]), (True, [1, 5]), (True, [0, 2, 4, 6]), (False, [0, 2])]


@pytest.mark.parametrize("is_row", [True, False])
def test_a_spline_is_catmull_rom_by_distance(is_row):
    at, levels = np.array([0, 7, 12, 25, 30]), np.array([0.0, 10, 20, 30, 40])
    heights = np.full((1, 31) if is_row else (31, 1), NAN, np.float32)
    heights.flat[at] = levels
    spans.fit_splines(heights, *unbounded(heights), is_row, np.array([0]), 1, 10)
    slopes = (levels[2:] - levels[:-2]) / (at[2:] - at[:-2])
    np.testing.assert_allclose(heights.flat[7:26], CubicHermiteSpline(at[1:4], levels[1:4], slopes)(range(7, 26)), 1e-6)


def test_a_peak_is_a_hermite_curve_that_continues_the_slopes():
    heights = np.array([[4, 6, 8, 10, *[NAN] * 7, 10, 9, 8, 7]], np.float32)
    filled, weights = spans.fill_rows(heights, *unbounded(heights), 1000, 0)
    np.testing.assert_allclose(filled[0, 4:11], CubicHermiteSpline([3, 11], [10, 10], [2, -1])(range(4, 11)), 1e-5)
    np.testing.assert_allclose(weights[0, 4:11], [1 / (n * (8 - n)) for n in range(1, 8)])


def test_a_gap_is_filled_by_inverse_distance():
    heights = np.array([[10, NAN, NAN, NAN, 30]], np.float32)
    np.testing.assert_array_equal(spans.fill_rows(heights, *unbounded(heights), 10, 0)[0][0, 1:4], [15, 20, 25])


def test_distances_are_close_to_euclidean():
    known = np.random.default_rng(0).random((40, 50)) < 0.01
    true, found = ndimage.distance_transform_edt(~known), blurs.chamfer_distances(known.view(np.uint8))
    assert (found >= true - 1e-4).all() and (found <= true * 1.083).all()


def test_box_blur_matches_a_uniform_filter_and_preserves_a_plane_at_the_edges():
    noise = np.random.default_rng(0).normal(size=(20, 30)).astype(np.float32)
    plane = np.add.outer(np.arange(20), 2 * np.arange(30)).astype(np.float32)
    expected, blurred = (ndimage.uniform_filter(noise, 5) + 3 * ndimage.uniform_filter(noise, 7)) / 4, plane.copy()
    for values in (noise, blurred):
        blurs.box_blur(values, np.full_like(noise, 2.75), 1)
    np.testing.assert_allclose(noise[3:-3, 3:-3], expected[3:-3, 3:-3], atol=1e-6)
    np.testing.assert_allclose(blurred, plane, atol=1e-5)


@pytest.mark.parametrize("max_radius", [1, 9, 200])
def test_box_blur_with_varying_radii_is_correct_on_a_tall_grid(max_radius):
    random = np.random.default_rng(0)
    noise = random.normal(size=(701, 2 * max_radius + 3)).astype(np.float32)
    radii = random.choice([0, 1, max_radius], noise.shape).astype(np.float32)
    means = {radius: ndimage.uniform_filter(noise, 2 * radius + 1) for radius in (0, 1, max_radius)}
    expected = np.select([radii == radius for radius in means], list(means.values()))
    blurs.box_blur(noise, radii, 1)
    inner = np.s_[max_radius:-max_radius, max_radius:-max_radius]
    np.testing.assert_allclose(noise[inner], expected[inner], atol=1e-6)


@pytest.mark.parametrize("slips", [False, True])
def test_a_diagonal_spline_has_half_the_weight_of_a_row_of_equal_length(slips):
    """The row gives 15 and the diagonal 24. One that slips through a contour ends half a step short of its cell."""
    heights = np.full((5, 5), np.nan, np.float32)
    heights[2, [0, 4]] = 10, 20
    heights[0, 0] = 18
    low, high = np.full((5, 5), 10, np.float32), np.full((5, 5), 30, np.float32)
    if slips:
        low[4, 4], high[4, 4] = 30, 50
    else:
        heights[4, 4] = 30
    spans.fit_splines(heights, low, high, True, np.array([2]), 1, 20, True)
    after = 1.5 if slips else 2
    diagonal, weight = 18 + 12 * 2 / (2 + after), 0.5 / (2 * after)
    assert heights[2, 2] == pytest.approx((15 / 4 + diagonal * weight) / (1 / 4 + weight))


def test_an_intermediate_contour_does_not_spread_into_the_next_band():
    lines = np.full((15, 40), NAN, np.float32)
    lines[:, 0] = 20
    lines[:, 2] = 10
    lines[5:10, 2] = NAN  # the ground on both sides is then one patch
    low = np.tile(np.where(np.arange(40) <= 2, 10, 0).astype(np.float32), (15, 1))
    none = np.empty(0, np.float32)
    limits = HeightLimits(low, low + 10, np.zeros(lines.shape, bool), none, none, [])
    heights = lines.copy()
    _draw_intermediate_contours(Observations.from_grid(Grid(lines)), limits, heights, 6)
    assert (heights[:5, 1] == 15).all()
    assert np.isnan(heights[:, 3:]).mean() > 0.85  # only the first line goes on through the gap
