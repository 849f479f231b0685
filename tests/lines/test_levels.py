import numpy as np
import pytest
from support.judged_surfaces import bare_lines, cone, ramp_with_contours

from contourtools import Contours, Grid, read
from contourtools.core.contours import LineFlag, Polylines
from contourtools.lines.levels import find_base_level, find_interval, has_contours, is_unfilled, round_step


@pytest.mark.parametrize(
    ("levels", "interval", "base"),
    [
        ([10, 20], 10, 0),
        ([-15, -5, 5, 15], 10, 5),
        ([100, 120, 160, 180, 200], 20, 0),
        (1000 + 0.1 * np.arange(30), 0.1, 0),
        (3.048 * np.arange(50, 70), 3.048, 0),
        (2.5 * np.arange(600), 2.5, 0),
    ],
)
def test_the_interval_is_inferred_from_cells(levels, interval, base):
    grid = Grid(bare_lines(levels))
    assert (find_interval(grid), find_base_level(grid, interval)) == (interval, base)


def test_spot_heights_and_merged_cells_do_not_mislead():
    values = bare_lines([20, 40, 60, 80, 100])
    values[::2, 2::5] = np.random.default_rng(1).integers(20, 100, (15, 5))
    values[:5, ::5] += 10
    assert find_interval(Grid(values)) == 20


def test_a_stated_interval_overrides_that_of_the_vectors():
    lines = Polylines.of([np.array([[x, 0.0], [x, 9.0]]) for x in range(5)])
    flags = np.array([0, LineFlag.SUPPLEMENTARY, 0, LineFlag.SUPPLEMENTARY, 0])
    grid = Grid(bare_lines([1, 2]), contours=Contours(lines=lines, heights=np.arange(5) * 3.0, flags=flags))
    assert (find_interval(grid), find_interval(grid.replace(interval=7))) == (6, 7)


def test_the_interval_comes_from_source_heights_and_not_smoothed_ones():
    grid = ramp_with_contours(np.random.default_rng(1).normal(size=(40, 50)))
    assert (find_interval(grid), has_contours(grid), is_unfilled(grid)) == (20, True, False)


def test_no_interval_without_two_levels_of_contours():
    whole = np.rint(cone().values)
    for values in (whole, np.where(whole > 70, whole, np.nan), bare_lines([5, 5]), [[np.nan]], [[1]]):
        assert find_interval(Grid(values)) is None


@pytest.mark.parametrize("name", ["saba_island_5m.tif", "SainteHelens.dem"])
def test_real_dems_with_nodata_are_not_contours(data, name):
    assert not has_contours(read(data / "dems" / name))


def test_round_step_rounds_up_to_1_2_or_5():
    assert [round_step(minimum) for minimum in (0.011, 0.3, 1, 5.1, 200)] == [0.02, 0.5, 1, 10, 200]


@pytest.mark.parametrize("shape", [(1, 4), (2, 2), (2, 3), (3, 3), (4, 4), (5, 5)])
def test_a_tiny_grid_with_nodata_is_a_surface(shape):
    random = np.random.default_rng(3)
    for _ in range(50):
        values = random.integers(7, 9, shape).astype(float)
        values.flat[random.choice(values.size, random.integers(1, values.size // 2 + 1), replace=False)] = np.nan
        assert not is_unfilled(Grid(values))
