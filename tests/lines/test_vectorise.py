"""Pictures of contours on a background that is not declared as a void."""

import numpy as np
import pytest

import contourtools as ct
from contourtools.lines.vectorise import remove_background

RADII = np.hypot(*(np.indices((50, 50)) - 24.5))


def rings(background, levels=(110, 120, 130), thickness=0.6):
    return ct.Grid(np.select([np.abs(RADII - radius) < thickness for radius in (21, 14, 7)], levels, background))


@pytest.mark.parametrize(
    ("background", "levels", "thickness"),
    [(0, (110, 120, 130), 0.6), (255, (250, 260, 270), 0.6), (0, (-5, 5, 15), 1.5), (-1, (0, 10, 20), 0.6)],
)
def test_the_background_becomes_void(background, levels, thickness):
    found = remove_background(rings(background, levels, thickness))
    np.testing.assert_array_equal(found.values, rings(np.nan, levels, thickness).values)


@pytest.mark.parametrize("method", [ct.thinplate, ct.gradlines, ct.mic, ct.dem])
def test_a_method_fills_between_the_lines(method):
    np.testing.assert_array_equal(method(rings(255)).values, method(rings(np.nan)).values)


@pytest.mark.parametrize(
    "values",
    [
        np.maximum(np.rint(12 - RADII), 0),
        np.maximum(np.rint(3 - RADII), 0),
        10 * (RADII // 12),
        rings(0, (1, 1, 1)).values,
    ],
    ids=["island", "rock", "terraces", "mask"],
)
def test_other_grids_stay_whole(values):
    assert remove_background(grid := ct.Grid(values)) is grid
