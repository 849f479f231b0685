"""Intermediate contours and gradient lines."""

import numpy as np
import pytest
from scipy import ndimage
from support.terrains import centres, cone, contoured, drawn, hills, is_role, radii, ring

from contourtools import Grid, Role, gradlines, ic, thinplate

EIGHT_WAYS = np.ones((3, 3))


def derived(grid):
    return is_role(grid, Role.DERIVED)


@pytest.mark.parametrize(("passes", "columns"), [(0, []), (1, [8]), (2, [4, 8, 12])])
def test_each_pass_halves_the_interval(passes, columns):
    values = np.full((9, 20), np.nan)
    values[:, 0], values[:, 16] = 0, 32
    result = ic(Grid(values), passes=passes)
    values[:, columns] = 2 * np.array(columns)
    np.testing.assert_array_equal(result.values, values)
    assert derived(result).sum() == 9 * len(columns)


def test_lines_are_joined_into_rings():
    lines = derived(ic(contoured(cone(141), levels=[70, 80, 90])))
    assert ndimage.label(lines, EIGHT_WAYS)[1] == 6
    assert ndimage.label(~lines)[1] == 7  # each ring is closed, and none is doubled


def test_a_line_lies_at_the_midpoints_found_by_brute_force():
    grid = drawn([(10, ring(50, 50, 45)), (20, ring(58, 45, 14))])
    lower, upper = (np.argwhere(grid.values == level) for level in (10, 20))
    distances = np.linalg.norm(lower[:, None] - upper, axis=2)
    midpoints = np.vstack([lower + upper[distances.argmin(1)], upper + lower[distances.argmin(0)]]) / 2
    result = ic(grid, passes=1)
    apart = np.linalg.norm(np.argwhere(derived(result))[:, None] - midpoints, axis=2)
    assert apart.min(0).max() < 2.5 and apart.min(1).max() < 2.5 and apart.min(1).mean() < 0.6
    np.testing.assert_allclose(result.values[derived(result)], 15, atol=0.4)


@pytest.mark.parametrize(("outer", "inner"), [(10, 20), (20, 10)], ids=["spur", "valley"])
def test_a_line_reaches_halfway_along_a_spur_or_a_valley(outer, inner):
    finger = [(20, 0), (20, 38), (90, 48), (90, 52), (20, 62), (20, 100)]
    result = ic(drawn([(inner, [(10, 0), (10, 100)]), (outer, finger)]), passes=1)
    assert centres(result)[0][derived(result)].max() == pytest.approx(50, abs=2.5)
    assert ndimage.label(derived(result), EIGHT_WAYS)[1] == 1


def test_no_line_is_drawn_across_another_contour():
    # The 10 is nearer to the 30 than to the far 20, but the ground past the near 20 is a valley of its own.
    upright = [(height, [(x, 0), (x, 100)]) for height, x in [(30, 10.5), (20, 16.5), (20, 80.5), (30, 90.5)]]
    result = ic(drawn(upright), passes=1)
    assert set(centres(result)[0][derived(result)]) == {13.5, 85.5}


@pytest.mark.parametrize("method", [ic, gradlines])
@pytest.mark.parametrize("seed", range(3))
def test_derived_heights_lie_in_their_true_band(method, seed):
    truth = hills((90, 110), seed)
    result = method(contoured(truth))
    floor = np.floor(truth / 10)[derived(result)] * 10
    heights = result.values[derived(result)]
    assert len(heights) > truth.size / 5 and np.mean((heights >= floor) & (heights <= floor + 10)) > 0.998


def test_gradient_lines_are_splines_by_distance_through_uneven_contours():
    knots, levels = [2, 10, 30, 42], [10, 20, 30, 40]
    values = np.tile(np.interp(np.arange(45), [0, *knots, 44], [9, *levels, 41]), (7, 1))
    roles = np.full(values.shape, Role.FILLED)
    roles[:, knots] = Role.OBSERVED
    t = np.arange(1, 20) / 20
    start, end = 20 * (30 - 10) / (30 - 2), 20 * (40 - 20) / (42 - 10)
    expected = 20 + 10 * (3 * t**2 - 2 * t**3) + start * (t**3 - 2 * t**2 + t) + end * (t**3 - t**2)
    np.testing.assert_allclose(gradlines(Grid(values, roles=roles)).values[3, 11:30], expected, atol=1e-4)


def test_gradient_lines_remove_terraces():
    taut = thinplate(contoured(cone()), tension=1)
    lines = gradlines(taut)
    flanks = derived(lines) & (radii() < 40)
    assert np.abs(lines.values - cone())[flanks].mean() < np.abs(taut.values - cone())[flanks].mean() / 3


def test_gradient_lines_replace_earlier_derived_cells():
    surface = thinplate(contoured(cone(101)))
    summit = radii(101) < 10
    marked = surface.replace(roles=np.where(summit, Role.DERIVED, surface.roles))
    assert is_role(gradlines(marked), Role.FILLED)[summit].all()
