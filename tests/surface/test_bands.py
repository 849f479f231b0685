"""The two levels between which each cell must lie."""

import numpy as np
import pytest
from scipy import ndimage
from support.terrains import bare, centres, contoured, drawn, hills, kinks, ring

from contourtools import read
from contourtools.core.contours import LineFlag, Polylines
from contourtools.surface.bands import find_bands
from contourtools.surface.observations import Observations
from contourtools.surface.validate import validate_map


def band_at(grid, *points):
    bands = find_bands(validate_map(Observations.from_grid(grid)))
    cells = [tuple(round(n) for n in grid.georeference.to_grid(x + 0.5, y + 0.5)) for x, y in points]
    return [(bands.low[cell], bands.high[cell]) for cell in cells]


def is_band_correct(grid, truth, interval, rtol=1e-3):
    bands = find_bands(validate_map(Observations.from_grid(grid)))
    return (bands.low <= truth) & (truth <= bands.high) & np.isclose(bands.high - bands.low, interval, rtol=rtol)


@pytest.mark.parametrize("seed", range(4))
def test_bands_are_correct_on_rough_terrain_with_wide_flats(seed):
    noise = np.random.default_rng(seed).normal(0, 2, (80, 120))
    truth = np.maximum(hills((80, 120), seed, relief=200) + noise, 183).astype(np.float32)
    assert is_band_correct(contoured(truth), truth, 10).all()


@pytest.mark.parametrize("seed", range(4))
def test_bands_are_correct_for_a_raster_without_vectors(seed):
    truth = hills((120, 140), seed, relief=50)
    grid = bare(contoured(truth))
    assert is_band_correct(grid, truth, 10, rtol=2)[np.isnan(grid.values)].mean() >= 0.995
    assert (
        is_band_correct(grid, truth, 10, rtol=0.1)[np.isnan(grid.values)].mean() >= 0.95
    )  # a tiny ring is only a stroke


@pytest.mark.parametrize(("name", "interval"), [("minnesota_kettles_1m", 1), ("big_tujunga_30m", 50)])
def test_bands_are_correct_on_real_terrain(data, name, interval):
    truth = read(data / "dems" / f"{name}.tif").values[:400, :400]
    assert is_band_correct(contoured(truth, interval=interval), truth, interval).mean() >= 0.995


def test_summits_saddles_and_plains_get_their_own_bands():
    grid = drawn([(10, ring(50, 50, 45)), (20, ring(30, 50, 12)), (20, ring(70, 50, 12)), (30, ring(70, 50, 5))])
    assert band_at(grid, (1, 1), (50, 50), (30, 50), (70, 50)) == [(0, 10), (10, 20), (20, 30), (30, 40)]


def test_bands_alternate_across_a_crater_with_a_central_knoll():
    grid = drawn([(10, ring(50, 50, 45)), *[(20, ring(50, 50, radius)) for radius in (35, 25, 8)]])
    assert band_at(grid, (80, 50), (65, 50), (50, 50)) == [(20, 30), (10, 20), (20, 30)]


@pytest.mark.filterwarnings("ignore:every contour")
def test_a_lone_ring_is_a_hill_unless_it_is_marked_as_a_depression():
    lines = [(20, ring(50, 50, 20))]
    assert band_at(drawn(lines, interval=5), (50, 50), (5, 5)) == [(20, 25), (15, 20)]
    assert band_at(drawn(lines, interval=5, flags=[LineFlag.DEPRESSION]), (50, 50), (5, 5)) == [(15, 20), (20, 25)]


def test_a_supplementary_contour_does_not_bound_a_band():
    lines = [(0, ring(50, 50, 49)), (10, ring(28, 50, 18)), (10, ring(72, 50, 18)), (15, ring(72, 50, 8))]
    grid = drawn(lines, flags=[0, 0, 0, LineFlag.SUPPLEMENTARY], interval=10)
    assert band_at(grid, (28, 50), (85, 50), (72, 50)) == [(10, 20)] * 3


def test_bands_follow_uneven_intervals():
    grid = drawn([(height, ring(50, 50, 48 - 10 * n)) for n, height in enumerate([0, 5, 10, 30, 80])])
    expected = [(0, 5), (5, 10), (10, 30), (30, 80), (80, 130)]
    assert band_at(grid, *[(x, 50) for x in (93, 83, 73, 63, 50)]) == expected


def test_a_carrying_contour_faces_each_side_with_its_own_height():
    grid = drawn([(10, ring(50, 50, 40)), *[(height, ring(50, 50, 25)) for height in (20, 30, 40)]])
    assert band_at(grid, (85, 50), (50, 50)) == [(10, 20), (40, 50)]


def test_a_gap_in_a_line_widens_nearby_bands_but_keeps_them_correct():
    grid = drawn([(10, ring(50, 50, 45)), (20, ring(50, 50, 30, 10, 355)), (30, ring(50, 50, 15, 100, 440))])
    x, y = centres(grid)
    truth, bands = 40 - np.hypot(x - 50, y - 50) / 1.5, find_bands(validate_map(Observations.from_grid(grid)))
    assert ((bands.low <= truth + 0.01) & (truth - 0.01 <= bands.high))[truth > 0].all()
    assert np.median(bands.high - bands.low) < 11


def test_bounds_are_continuous_away_from_lines():
    grid = drawn([(10, ring(50, 50, 48)), (20, ring(20, 50, 12, 20, 340)), (30, ring(20, 50, 4, 90, 270))])
    bands = find_bands(validate_map(Observations.from_grid(grid)))
    is_clear = ndimage.distance_transform_edt(np.isnan(grid.values)) > 4
    assert max(kinks(bound)[is_clear].max() for bound in (bands.low, bands.high)) < 1
    assert np.abs(np.subtract(band_at(grid, (70, 50), (90, 50)), (10, 20))).max() < 1


def test_a_neatline_closes_the_bands_as_a_line_does():
    neatline = np.array([(5, 10), (5, 90), (95, 90), (95, 10), (5, 10)], float)
    grid = drawn([(x, [(x, 10), (x, 90)]) for x in (20, 40, 60, 80)], neatlines=Polylines.of([neatline]))
    assert band_at(grid, (30, 11), (50, 88), (90, 50)) == [(20, 40), (40, 60), (80, 100)]
