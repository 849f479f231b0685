"""The surface of `dem`, with and without its learned correction."""

import numpy as np
import pytest
from terrains import INTERVAL, bare, centres, cone, contoured, drawn, hills, radii, ring, rms

from contourtools import (
    DataError,
    DataWarning,
    Georeference,
    Grid,
    dem,
    dem_with_error,
    drainage,
    rasterise,
    read,
    thinplate,
    write,
)
from contourtools._kernels import convolution, nearest
from contourtools.surface.learned import network
from contourtools.surface.learned.correction import corrected
from contourtools.surface.learned.estimates import Estimates
from contourtools.surface.survey import Survey

both = pytest.mark.parametrize("plain", [True, False])
HILLS = hills((150, 170), seed=3)


@both
@pytest.mark.parametrize("spacing", [3, 20, 70])
def test_a_plane_stays_a_plane(plain, spacing):
    y, x = np.mgrid[:150, :160]
    truth = 103 + (0.8 * x + 0.6 * y) * INTERVAL / spacing
    assert np.abs(dem(contoured(truth), plain=plain).values - truth).max() < 0.01 * INTERVAL


@both
def test_cells_keep_to_their_bands(plain):
    grid = contoured(HILLS)
    heights, floors = dem(grid, plain=plain).values, HILLS // INTERVAL * INTERVAL
    assert ((heights >= floors) & (heights <= floors + INTERVAL)).all()
    assert rms(heights - HILLS) < 0.1 * INTERVAL


def test_the_correction_helps_on_ridges_and_valleys():
    truth = 300 - 2 * np.abs(hills((160, 160), seed=1) - 200) + hills((160, 160), seed=2)
    grid = contoured(truth, interval=15)
    learned, plain, plate = (rms(made.values - truth) for made in (dem(grid), dem(grid, plain=True), thinplate(grid)))
    assert learned < plain < plate


@both
@pytest.mark.parametrize("sign", [1, -1])
def test_summits_are_rounded_and_pits_go_down(plain, sign):
    heights = sign * dem(contoured(sign * (cone(121) - 3)), plain=plain).values
    assert 93 < heights.max() < 100
    assert radii(121).flat[heights.argmax()] < 5


def test_datum_units_and_cell_size_do_not_matter():
    scaled = dem(
        contoured(HILLS / 4 - 1000, Georeference(4.8e5, 48e5 + 30 * len(HILLS), 30, 30), interval=INTERVAL / 4)
    ).values
    assert rms((scaled + 1000) * 4 - dem(contoured(HILLS)).values) < 0.005 * INTERVAL


def test_a_window_comes_out_as_in_the_whole_map():
    whole = contoured(hills((150, 150), relief=300))
    window = rasterise(whole.contours, cell=1, bounds=(7, 0, 150, 145))
    assert rms((dem(window).values - dem(whole).values[5:, 7:])[50:, 50:]) < 0.002 * INTERVAL


def test_a_bare_picture_uneven_levels_and_oblong_cells():
    uneven = contoured(HILLS, levels=[150, 160, 165, 170, 180, 190, 195, 200, 215, 230, 240, 250])
    for grid in (bare(contoured(HILLS)), uneven, contoured(HILLS, Georeference(0, 0, 2, 3))):
        assert rms(dem(grid).values - HILLS) < 0.15 * INTERVAL


def test_gaps_in_lines_are_bridged():
    grid = drawn([(50 - radius, ring(50, 50, radius, 7 * radius, 7 * radius + 335)) for radius in (10, 20, 30, 40)])
    distances = np.hypot(*(axis - 50 for axis in centres(grid)))
    errors = (dem(grid).values - (50 - distances))[(distances > 10) & (distances < 40)]
    assert rms(errors) < 0.05 * INTERVAL and np.abs(errors).max() < INTERVAL / 2


@both
def test_spot_heights_are_honoured(plain):
    spots = np.array([(50.5, 50.5, 42.0), (75, 50.5, 22.0)])
    grid = drawn([(50 - radius, ring(50, 50, radius)) for radius in (10, 20, 30, 40)], spots=spots)
    heights = dem(grid, plain=plain).values
    assert [heights[49, 50], heights[49, 74:76].mean()] == pytest.approx([42, 22], abs=1e-3)


def test_spot_heights_alone():
    rows, columns = np.random.default_rng(0).integers(0, 150, (2, 600))
    values = np.full((150, 150), np.nan)
    values[rows, columns] = HILLS[rows, columns]
    heights = dem(Grid(values)).values
    assert np.nanmax(np.abs(heights - values)) < 0.1 and rms(heights - HILLS[:, :150]) < 1
    with pytest.raises(DataError, match="only spot heights"):
        dem_with_error(Grid(values))


def test_too_little_data():
    with pytest.warns(DataWarning, match="says nothing of the slopes"):
        assert np.abs(dem(drawn([(20, ring(50, 50, 20))])).values - 20).max() <= 1
    with pytest.raises(DataError, match="one straight line"):
        dem(drawn([], spots=np.array([(10.5, 10.5, 1), (20.5, 20.5, 2), (30.5, 30.5, 4)])))


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (2, 2), (3, 40)])
def test_tiny_grids(shape):
    truth = 5 + 23 * np.indices(shape).sum(0) / (sum(shape) - 2)
    values = np.where((truth == 5) | (truth == 28) | (np.indices(shape)[1] == 0), truth, np.nan)
    heights = dem(Grid(values), remove_sinks=True).values
    assert ((heights > 0) & (heights < 35)).all()


def test_only_the_sinks_that_contours_call_for_remain():
    rough = hills((120, 120), seed=5, relief=60) + 12 * np.sin(np.indices((120, 120)) / 4).prod(0) / 3
    grid, floors = contoured(rough), rough // INTERVAL * INTERVAL
    before, after = dem(grid), dem(grid, remove_sinks=True)
    assert (after.values >= before.values).all() and (after.values <= floors + INTERVAL).all()

    def uncalled_for(surface):
        from scipy import ndimage

        filled = drainage(surface, result="filled").values
        sinks, count = ndimage.label(filled > surface.values, np.ones((3, 3)))
        return count - len(np.unique(sinks[filled > floors + INTERVAL]))

    assert uncalled_for(before) > 0 == uncalled_for(after)
    pit = dem(contoured(-cone(101)), remove_sinks=True).values
    assert pit.min() < -93


def test_distances_are_those_to_the_lines_themselves():
    line = ring(30.2, 29.7, 17.3)
    firsts, levels = np.arange(len(line) - 1), np.full((60, 70), 5, np.float32)
    found, _ = nearest.search(levels, line, firsts, np.full(len(firsts), 5, np.float32), 1)
    rows, columns = np.indices(levels.shape)
    exact = np.abs(np.hypot(rows - 30.2, columns - 29.7) - 17.3)
    assert found == pytest.approx(exact, abs=0.25)  # sweeps may settle on the segment next to the nearest
    assert found[exact < 0.5] == pytest.approx(exact[exact < 0.5], abs=0.01)
    assert np.isinf(nearest.search(levels + 1, line, firsts, np.full(len(firsts), 5, np.float32), 1)[0]).all()


@pytest.mark.parametrize("lanes", [lanes for lanes in (4, 8, 16) if lanes <= convolution.LANES])
def test_the_network_equals_a_plain_twin(monkeypatch, lanes):
    from scipy import ndimage

    monkeypatch.setattr(convolution, "LANES", lanes)
    weights, cues = network.trained_weights(), np.random.default_rng(0).normal(size=(16, 32, 12)).astype(np.float32)

    def layer(name, x, stride=1):
        filters = weights[f"{name}.weight"]
        padded = np.pad(x, [(len(filters) // 3,) * 2] * 2 + [(0, 0)])
        taps = [
            padded[i:, j:][: len(x) : stride, : x.shape[1] : stride] @ filters[i, j]
            for i, j in np.ndindex(filters.shape[:2])
        ]
        return sum(taps) + weights[f"{name}.bias"]

    def level(depth, x):
        x = layer(f"shrink.{depth}", x, 2)
        x = x + layer(f"down.{depth}.second", layer(f"down.{depth}.first", x).clip(0))
        if depth == 3:
            return x
        x = x + ndimage.zoom(
            layer(f"grow.{depth}", level(depth + 1, x)), (2, 2, 1), order=1, mode="nearest", grid_mode=True
        )
        return x + layer(f"up.{depth}.second", layer(f"up.{depth}.first", x).clip(0))

    bordered = network.blank(*cues.shape)
    network.inside(bordered)[:] = cues
    expected, found = layer("head", level(0, cues.astype(float))), network.infer(bordered, weights).transpose(1, 2, 0)
    for row, column in np.ndindex(2, 2):
        assert found[row::2, column::2] == pytest.approx(expected[..., 2 * row + column :: 4], abs=1e-3)


@pytest.mark.parametrize("shape", [(40, 650), (650, 40)])
def test_blocks_leave_no_seams(shape):
    estimates = Estimates.of(Survey.of(contoured(hills(shape, relief=300))))
    for whole, pieced in zip(corrected(estimates), corrected(estimates, block=200), strict=True):
        assert np.abs(whole - pieced).max() < 1e-4


def test_the_command(shell, tmp_path):
    grid = contoured(HILLS)
    write(grid, tmp_path / "map.pgm")
    shell("OMP_NUM_THREADS=1 dem map.pgm --likely-error error.pgm > one.pgm")
    shell("OMP_NUM_THREADS=3 dem map.pgm -o three.npy")
    heights, errors = read(tmp_path / "one.pgm").values, read(tmp_path / "error.pgm")
    assert np.array_equal(heights, np.load(tmp_path / "three.npy"))
    assert errors.kind == "quantity" and 0.5 < np.mean(np.abs(heights - HILLS) < errors.values) < 0.95
    assert "--plain" in shell.fails("dem map.pgm --plain --likely-error e.pgm", status=2)
    assert "of its own" in shell.fails("dem map.pgm --likely-error e.pgm -o ./e.pgm", status=2)
