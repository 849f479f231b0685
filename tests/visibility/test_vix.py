import io

import numpy as np
import pytest
from support.sight_lines import centre, hills, in_metres

from contourtools import DataError, Georeference, Grid, UsageError, read, viewshed, vix, write


def compute_true_fractions(grid, cells, **options):
    return np.array([np.nanmean(viewshed(grid, centre(grid, *cell), **options).values) for cell in cells])


def assert_estimates_the_viewsheds(grid, **options):
    cells = np.random.default_rng(0).permutation(np.argwhere(~np.isnan(grid.values)))[:200]
    index, truth = vix(grid, **options).values[tuple(cells.T)], compute_true_fractions(grid, cells, **options)
    assert np.corrcoef(index, truth)[0, 1] > 0.97
    assert index.mean() == pytest.approx(truth.mean(), rel=0.05)


@pytest.mark.parametrize(
    "options",
    [{}, {"radius": 900}, {"observer_height": 20, "radius": 1500}, {"target_height": 10}],
    ids=str,
)
def test_the_index_estimates_the_visible_fraction(options):
    assert_estimates_the_viewsheds(in_metres(hills(0, (120, 110))), **options)


def test_the_index_allows_for_oblong_cells_feet_curvature_and_nodata():
    ground = hills(1, (150, 90), relief=150)
    ground[40:80, 20:50] = np.nan
    grid = in_metres(ground, width=600, height=300, unit="foot")
    assert_estimates_the_viewsheds(grid, radius=15_000)
    np.testing.assert_array_equal(np.isnan(vix(grid).values), np.isnan(ground))
    assert np.nanmean(vix(grid, curvature=False).values) > 1.1 * np.nanmean(vix(grid).values)


def test_the_index_estimates_the_viewsheds_of_a_real_tile_in_degrees(data):
    tile = read(data / "dems/N44W072.hgt")
    assert_estimates_the_viewsheds(tile.replace(values=tile.values[:250, :300]), radius=5000)


def test_at_sea_the_index_is_the_area_within_the_horizon_at_every_latitude():
    sea = Grid(np.zeros((400, 160)), Georeference(0, 70, 0.04, 0.02, unit="degree"))
    horizon = np.sqrt(100 * 2 * 6_371_008.8 * 7 / 6)
    index = vix(sea, observer_height=100, radius=80_000).values
    np.testing.assert_allclose(index[40:-40, 80], ((horizon + 1000) / 80_000) ** 2, rtol=0.03)  # half a cell is added


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (40, 700)])
def test_a_plane_is_all_visible_even_from_the_ground(shape):
    rows, columns = np.indices(shape)
    index = vix(Grid(1000 + 3 * rows - columns), observer_height=0, rays=8)
    assert index.kind == "index" and (index.values == 1).all()


def test_one_row_gives_the_viewshed_of_that_row():
    index = vix(Grid([[0, 0, 0, 9, 0, 0, 0]])).values[0]
    assert index[3] == 1 and (index[[0, 1, 2]] < 1).all()
    np.testing.assert_allclose(index, index[::-1], rtol=1e-6)


def test_an_all_nodata_grid_stays_nodata():
    assert np.isnan(vix(Grid(np.full((3, 4), np.nan)), tolerance=0).values).all()


def test_the_index_has_the_symmetries_of_the_ground():
    ground = hills(2, (50, 400))
    index = vix(Grid(ground), radius=30).values
    for turn in (np.transpose, np.fliplr, np.flipud):
        assert abs(vix(Grid(turn(ground)), radius=30).values - turn(index)).mean() < 1e-5


def test_a_huge_radius_equals_no_radius_and_a_tiny_one_gives_1():
    grid = Grid(hills(3, (100, 100)))
    np.testing.assert_array_equal(vix(grid, radius=1e6).values, vix(grid).values)
    for radius in (0.5, 1e-30):
        assert (vix(grid, radius=radius).values == 1).all()


def test_skipping_inflates_the_index():
    grid = Grid(hills(4, (150, 150)))
    none, tiny, some, much = (vix(grid, skip=skip, rays=8).values.mean() for skip in (0, 1e-300, 0.1, 1))
    assert none == tiny < some < much


def test_the_error_is_half_the_difference_of_the_halves():
    grid = Grid(hills(5, (80, 80)))
    inner = np.s_[21:-21, 21:-21]
    whole, even = (vix(grid, radius=20, rays=rays).values[inner] for rays in (32, 16))
    error = vix(grid, radius=20, result="error")
    assert error.kind == "quantity"
    np.testing.assert_allclose(error.values[inner], abs(whole - even), atol=1e-6)


def test_more_rays_are_cast_only_where_the_halves_disagree():
    grid = Grid(hills(6, (70, 384)))
    expected, settled = np.empty(grid.shape), np.zeros(grid.shape, bool)
    for rays in (8, 16, 32, 64):
        expected[~settled] = vix(grid, radius=25, rays=rays).values[~settled]
        runs = vix(grid, radius=25, rays=rays, result="error").values.reshape(70, -1, 32)
        settled |= (np.sqrt(np.mean(runs**2, axis=2)) <= 0.025).repeat(32, axis=1)
        assert 0 < settled.mean() < 1 or rays == 64
    adaptive = vix(grid, radius=25, rays=8, tolerance=0.025).values
    np.testing.assert_allclose(adaptive, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        *(({"rays": rays}, UsageError, "must be even") for rays in (0, 7, 10**6)),
        ({"rays": 8.0}, UsageError, "whole number"),
        *(({"skip": skip}, UsageError, "skip") for skip in (-1, 3, np.nan)),
        ({"tolerance": np.nan}, UsageError, "tolerance"),
        ({"result": "area"}, UsageError, "index, error"),
        ({"radius": -1}, UsageError, "radius"),
        ({"grid": Grid([[1, 3e38]])}, DataError, "`nodata`"),
    ],
)
def test_bad_arguments_are_rejected(arguments, error, message):
    with pytest.raises(error, match=message):
        vix(**{"grid": Grid([[1, 2]])} | arguments)


def test_the_command_is_independent_of_the_thread_count(shell):
    grid = in_metres(hills(7, (70, 70)))
    write(grid, shell.folder / "dem.pgm")
    one, three = (shell(f"OMP_NUM_THREADS={n} vix --rays 8 --radius 600 --tolerance 0.02 < dem.pgm") for n in (1, 3))
    assert one == three
    np.testing.assert_array_equal(read(io.BytesIO(one)).values, vix(grid, rays=8, radius=600, tolerance=0.02).values)
