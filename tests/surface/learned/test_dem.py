"""The surface of `dem`, with and without its learned correction."""

import numpy as np
import pytest
from support.terrains import INTERVAL, bare, centres, cone, contoured, drawn, eroded, hills, radii, ring, rms

from contourtools import (
    DataError,
    DataWarning,
    Georeference,
    Grid,
    dem,
    drainage,
    rasterise,
    read,
    thinplate,
    write,
)
from contourtools.runtime.unet import prepare_weights
from contourtools.surface.learned import network

with_and_without_network = pytest.mark.parametrize("plain", [True, False])
HILLS = hills((150, 170), seed=3)


@with_and_without_network
@pytest.mark.parametrize("spacing", [3, 20, 70])
def test_a_plane_stays_a_plane(plain, spacing):
    y, x = np.mgrid[:150, :160]
    truth = 103 + (0.8 * x + 0.6 * y) * INTERVAL / spacing
    assert np.abs(dem(contoured(truth), plain=plain).values - truth).max() < 0.01 * INTERVAL


@with_and_without_network
def test_cells_stay_within_their_bands(plain):
    grid = contoured(HILLS)
    heights, floors = dem(grid, plain=plain).values, HILLS // INTERVAL * INTERVAL
    assert ((heights >= floors) & (heights <= floors + INTERVAL)).all()
    assert rms(heights - HILLS) < 0.1 * INTERVAL


def test_the_correction_helps_on_ridges_and_valleys():
    truth = eroded()
    grids = [contoured(truth, interval=interval) for interval in (10, 15, 20, 25, 30)]
    ratios = [rms(dem(grid).values - truth) / rms(dem(grid, plain=True).values - truth) for grid in grids]
    assert max(ratios) < 1
    assert np.mean(ratios) < 0.75


def test_the_plain_surface_beats_a_thin_plate_on_ridges_and_valleys():
    truth = eroded()
    grid = contoured(truth, interval=15)
    assert rms(dem(grid, plain=True).values - truth) < rms(thinplate(grid).values - truth)


def test_a_network_of_zeros_gives_the_plain_surface(monkeypatch):
    grid = contoured(eroded(), interval=15)
    zeros = {name: np.zeros_like(weights) for name, weights in network.load_weights().items()}
    monkeypatch.setattr(network, "load_network", lambda: prepare_weights(zeros))
    np.testing.assert_allclose(dem(grid).values, dem(grid, plain=True).values, atol=1e-3)


@with_and_without_network
@pytest.mark.parametrize("sign", [1, -1])
def test_summits_are_rounded_and_pits_go_down(plain, sign):
    heights = sign * dem(contoured(sign * (cone(121) - 3)), plain=plain).values
    assert 92.5 < heights.max() < 100  # a quarter of an interval above the last ring
    assert radii(121).flat[heights.argmax()] < 5


def test_datum_units_and_cell_size_do_not_matter():
    scaled = dem(
        contoured(HILLS / 4 - 1000, Georeference(4.8e5, 48e5 + 30 * len(HILLS), 30, 30), interval=INTERVAL / 4)
    ).values
    assert rms((scaled + 1000) * 4 - dem(contoured(HILLS)).values) < 0.005 * INTERVAL


def test_a_window_matches_the_whole_map():
    whole = contoured(hills((150, 150), relief=300))
    window = rasterise(whole.contours, cell=1, bounds=(7, 0, 150, 145))
    assert rms((dem(window).values - dem(whole).values[5:, 7:])[50:, 50:]) < 0.002 * INTERVAL


def test_rasters_uneven_levels_and_non_square_cells_are_accurate():
    uneven = contoured(HILLS, levels=[150, 160, 165, 170, 180, 190, 195, 200, 215, 230, 240, 250])
    for grid in (bare(contoured(HILLS)), uneven, contoured(HILLS, Georeference(0, 0, 2, 3))):
        assert rms(dem(grid).values - HILLS) < 0.15 * INTERVAL


def test_gaps_in_lines_are_bridged():
    grid = drawn([(50 - radius, ring(50, 50, radius, 7 * radius, 7 * radius + 335)) for radius in (10, 20, 30, 40)])
    distances = np.hypot(*(axis - 50 for axis in centres(grid)))
    errors = (dem(grid).values - (50 - distances))[(distances > 10) & (distances < 40)]
    assert rms(errors) < 0.05 * INTERVAL and np.abs(errors).max() < INTERVAL / 2


def test_too_little_data_gives_a_warning_or_an_error():
    with pytest.warns(DataWarning, match="slopes between them are unknown"):
        assert np.abs(dem(drawn([(20, ring(50, 50, 20))])).values - 20).max() <= 1
    with pytest.raises(DataError, match="one straight line"):
        dem(drawn([], spots=np.array([(10.5, 10.5, 1), (20.5, 20.5, 2), (30.5, 30.5, 4)])))


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2), (3, 40)])
def test_tiny_grids_give_heights_in_range(shape):
    truth = 5 + 23 * np.indices(shape).sum(0) / (sum(shape) - 2)
    values = np.where((truth == 5) | (truth == 28) | (np.indices(shape)[1] == 0), truth, np.nan)
    heights = dem(Grid(values), remove_sinks=True).values
    assert ((heights > 0) & (heights < 35)).all()


def test_only_the_sinks_that_contours_support_remain():
    rough = hills((120, 120), seed=5, relief=60) + 12 * np.sin(np.indices((120, 120)) / 4).prod(0) / 3
    grid, floors = contoured(rough), rough // INTERVAL * INTERVAL
    before, after = dem(grid), dem(grid, remove_sinks=True)
    assert (after.values >= before.values).all() and (after.values <= floors + INTERVAL).all()

    def count_unsupported_sinks(surface):
        from scipy import ndimage

        filled = drainage(surface, result="filled").values
        sinks, count = ndimage.label(filled > surface.values, np.ones((3, 3)))
        return count - len(np.unique(sinks[filled > floors + INTERVAL]))

    assert count_unsupported_sinks(before) > 0 == count_unsupported_sinks(after)
    pit = dem(contoured(-cone(101)), remove_sinks=True).values
    assert pit.min() < -93


def test_the_command_writes_likely_errors_and_ignores_the_thread_count(shell, tmp_path):
    grid = contoured(HILLS)
    write(grid, tmp_path / "map.pgm")
    shell("OMP_NUM_THREADS=1 dem map.pgm --likely-error error.pgm > one.pgm")
    shell("OMP_NUM_THREADS=3 dem map.pgm -o three.npy")
    heights, errors = read(tmp_path / "one.pgm").values, read(tmp_path / "error.pgm")
    assert np.array_equal(heights, np.load(tmp_path / "three.npy"))
    assert errors.kind == "quantity" and 0.5 < np.mean(np.abs(heights - HILLS) < errors.values) < 0.95
    assert "--plain" in shell.fails("dem map.pgm --plain --likely-error e.pgm", status=2)
    assert "of its own" in shell.fails("dem map.pgm --likely-error e.pgm -o ./e.pgm", status=2)
