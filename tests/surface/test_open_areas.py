"""The published methods on maps with open areas, wrong labels or derived lines."""

import numpy as np
import pytest
from scipy import ndimage
from support.terrains import INTERVAL, centres, clip_contours, contoured, drawn, hills, kinks, radii, ring

from contourtools import DataWarning, Role, dem, elastic, fastspline, gradlines, ic, mic, ridges, thinplate

METHODS = {
    "mic": mic,
    "fastspline": fastspline,
    "ic | thinplate": lambda grid: thinplate(ic(grid)),
    "elastic": elastic,
    "ridges | elastic": lambda grid: elastic(ridges(grid)),
}


@pytest.mark.parametrize("method", METHODS)
def test_the_ground_beyond_a_survey_has_no_hills_or_streaks(method):
    grid = clip_contours(contoured(hills((140, 140), seed=3, relief=100)), lambda x, y: y < 45 + x / 4)
    x, y = centres(grid)
    heights, beyond = METHODS[method](grid).values, y > 60 + x / 4
    assert kinks(heights)[beyond].max() < 0.015 * INTERVAL
    rim = heights[beyond & ~ndimage.binary_erosion(beyond, border_value=1)]
    assert rim.min() - 1 < heights[beyond].min() and heights[beyond].max() < rim.max() + 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:the plate runs")
def test_a_wrong_label_is_ignored_with_a_warning(method):
    grid = drawn([(300 if height == 30 else height, ring(50, 50, 55 - height)) for height in range(10, 60, 10)])
    with pytest.warns(DataWarning, match="ignored contours .*: 300 at"):
        heights = METHODS[method](grid).values
    assert np.abs(heights - (55 - radii(100)))[np.abs(radii(100) - 25) < 8].max() < 0.3 * INTERVAL


def test_the_elastic_grid_does_not_sink_to_its_bound_in_a_wide_flat():
    heights = elastic(drawn([(10 * n, ring(75, 75, 30 - 6 * n)) for n in range(1, 5)], size=150)).values
    assert np.mean(heights < 0.1) < 0.05 and 2 < heights[0, 0] < 8


@pytest.mark.parametrize("method", [ic, fastspline, ridges, dem])
def test_a_method_that_drops_derived_lines_warns(method):
    grid = contoured(hills((50, 50)))
    with pytest.warns(DataWarning, match=r"drops the [\d,]+ cells of derived lines"):
        dropped = method(gradlines(grid))
    np.testing.assert_array_equal(dropped.values, method(grid).values)


def test_mic_fills_between_derived_lines():
    """The contours of a slope say nothing of a gully between them, which a derived line runs along."""
    grid = drawn([(10 * n, [(0, 40 * n - 30), (100, 40 * n - 30)]) for n in (1, 2, 3)])
    values, roles = grid.values.copy(), np.isfinite(grid.values).astype(np.uint8)
    values[70], roles[70] = 11, Role.DERIVED
    assert mic(grid).values[70, 50] == pytest.approx(15, abs=0.3)
    assert mic(grid.replace(values=values, roles=roles)).values[70, 50] < 13
