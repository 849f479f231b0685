"""`dem` passes through spot heights, with contours or without."""

import numpy as np
import pytest
from support.terrains import centres, drawn, hills, radii, ring, rms

from contourtools import DataWarning, Grid, Role, dem, dem_with_error, thinplate

with_and_without_network = pytest.mark.parametrize("plain", [True, False])
CONE = [(50 - radius, ring(50, 50, radius)) for radius in (10, 20, 30, 40)]


@with_and_without_network
def test_spot_heights_are_honoured(plain):
    heights = dem(drawn(CONE, spots=np.array([(50.5, 50.5, 42.0), (75, 50.5, 22.0)])), plain=plain).values
    assert [heights[49, 50], heights[49, 74:76].mean()] == pytest.approx([42, 22], abs=1e-3)


@with_and_without_network
def test_an_island_with_one_shore_and_a_summit_is_a_hill(plain):
    heights = dem(drawn([(0, ring(50, 50, 40))], spots=np.array([(50.5, 50.5, 95.6)])), plain=plain).values
    assert heights[49, 50] == pytest.approx(95.6) and heights.max() < 100
    assert (np.diff(heights[49, 10:47]) > 0).all() and 25 < heights[49, 30] < 85


@with_and_without_network
def test_a_lake_with_soundings_has_a_bed(plain):
    turns, distances = 2.4 * np.arange(30), 35 * np.sqrt(np.arange(30) / 29)
    spots = np.column_stack([50 + distances * np.cos(turns), 50 + distances * np.sin(turns), distances**2 / 160 - 10])
    grid = drawn([(0, ring(50, 50, 40))], spots=spots)
    squares = sum((axis - 50) ** 2 for axis in centres(grid))
    assert np.abs(dem(grid, plain=plain).values - (squares / 160 - 10))[squares < 39**2].max() < 1


def test_a_spot_height_beyond_a_contour_is_ignored_with_a_warning():
    with pytest.warns(DataWarning, match=r"ignored spot heights .*: 137.5 at \(75.5, 50.5\)$"):
        surface = dem(drawn(CONE, spots=np.array([(75.5, 50.5, 137.5)])))
    np.testing.assert_allclose(surface.values, dem(drawn(CONE)).values, atol=1e-3)
    assert surface.roles[49, 75] == Role.FILLED


def test_a_summit_far_above_its_ring_is_kept_with_a_warning():
    with pytest.warns(DataWarning, match=r"kept spot heights .*: 75 at \(50.5, 50.5\)$"):
        heights = dem(drawn(CONE, spots=np.array([(50.5, 50.5, 75.0)]))).values
    assert heights[49, 50] == pytest.approx(75) and heights[49, 55] > 45
    assert np.abs(heights - (50 - radii(100)))[(radii(100) > 12) & (radii(100) < 40)].max() < 3


def test_spot_heights_alone_are_met_with_an_accuracy_near_that_of_a_plate():
    truth, values = hills((150, 150), seed=3), np.full((150, 150), np.nan)
    rows, columns = np.random.default_rng(0).integers(0, 150, (2, 600))
    values[rows, columns] = truth[rows, columns]
    surface, errors = dem_with_error(Grid(values))
    assert np.nanmax(np.abs(surface.values - values)) < 1e-3
    assert rms(surface.values - truth) < 1.5 * rms(thinplate(Grid(values)).values - truth)
    assert np.mean(np.abs(surface.values - truth) < errors.values) > 0.5
