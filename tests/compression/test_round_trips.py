import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage
from support.packed_terrain import errors, same_bits, terrain

from contourtools import DataError, DataWarning, Georeference, Grid, UsageError, compress, decompress, read
from contourtools.compression import lossy

MODES = [{}, {"max_error": 2}, {"bits": 4}]
LARGEST = np.finfo(np.float32).max
FAMILIES = {
    "whole": lambda random, shape: random.integers(-50, 50, shape).cumsum(axis=1),
    "wide whole": lambda random, shape: random.integers(-(2**24), 2**24, shape),
    "beyond whole": lambda random, shape: random.integers(-(2**40), 2**40, shape),
    "decimal": lambda random, shape: random.normal(800, 3, shape).round(random.integers(1, 5)),
    "across zero": lambda random, shape: random.normal(0, 1, shape).cumsum(axis=0),
    "any size": lambda random, shape: random.normal(0, 1, shape) * 10.0 ** random.integers(-44, 37),
    "any bits": lambda random, shape: np.nan_to_num(random.integers(0, 2**32, shape, np.uint32).view(np.float32)),
    "extremes": lambda random, shape: random.choice([0.0, -0.0, 1e-45, -1e-45, 1, LARGEST, -LARGEST], shape),
    "zeros": lambda random, shape: random.choice([0.0, -0.0], shape),
    "spikes": lambda random, shape: np.where(random.random(shape) < 0.02, 1.6e7, 3),
    "constant": lambda random, shape: np.full(shape, random.normal(0, 100)),
}


def random_grids(family, count=9):
    random = np.random.default_rng(list(family.encode()))
    for _ in range(count):
        shape = tuple(random.choice([1, 2, 3, 5, 9, 16, 31, 50], 2))
        values = FAMILIES[family](random, shape).astype(np.float32)
        values[random.random(shape) < random.choice([0, 0, 0, 0.02, 0.5, 1])] = np.nan
        yield Grid(values), random


@st.composite
def grids(draw):
    """Draw a small grid of one kind of value, with any pattern of nodata."""
    shape = draw(array_shapes(min_dims=2, max_dims=2, max_side=20))
    kinds = [
        st.floats(width=32, allow_nan=False, allow_infinity=False),
        st.integers(-500, 9000),
        st.integers(-50_000, 900_000).map(lambda centimetres: np.float32(centimetres / 100)),
    ]
    values = draw(arrays(np.float32, shape, elements=draw(st.sampled_from(kinds))))
    if draw(st.booleans()):  # a smooth trend, on which the wavelet method can win
        values += np.indices(shape, np.float32).sum(axis=0) ** 2
    if draw(st.booleans()):
        values[draw(arrays(bool, shape))] = np.nan
    return Grid(values)


@given(grids())
def test_any_grid_round_trips_bit_for_bit(grid):
    assert same_bits(decompress(compress(grid)).values, grid.values)


@given(grids(), st.floats(0, 100) | st.floats(min_value=0, allow_infinity=False))
def test_any_grid_round_trips_within_max_error(grid, max_error):
    assert errors(decompress(compress(grid, max_error=max_error)), grid).max(initial=0) <= max_error


@given(grids(), st.integers(250, 2000))
def test_any_progressive_file_fits_its_size_and_keeps_the_nodata_mask(grid, size):
    data = compress(grid, bits=8 * size / grid.values.size)
    assert len(data) <= size
    np.testing.assert_array_equal(np.isnan(decompress(data).values), np.isnan(grid.values))


def rate(grid, **mode):
    return 8 * len(compress(grid, **mode)) / grid.values.size


def rmse(first, second):
    return np.sqrt(np.mean(errors(first, second) ** 2))


@pytest.mark.parametrize("family", FAMILIES)
def test_lossless_keeps_every_bit(family):
    for grid, _ in random_grids(family):
        assert same_bits(decompress(compress(grid)).values, grid.values)


@pytest.mark.parametrize("family", FAMILIES)
def test_no_cell_exceeds_the_maximum_error(family):
    for grid, random in random_grids(family):
        size = float(np.abs(np.nan_to_num(grid.values)).max())
        for bound in (size * 10 ** random.uniform(-8, -5), size * 10 ** random.uniform(-3, 1), 1e-300, 1.5, 1e300):
            assert errors(decompress(compress(grid, max_error=bound)), grid).max(initial=0) <= bound


@pytest.mark.parametrize("family", FAMILIES)
def test_a_complete_progressive_code_is_nearly_exact(family):
    for grid, _ in random_grids(family):
        size = float(np.abs(np.nan_to_num(grid.values)).max())
        assert errors(decompress(compress(grid, bits=1e300)), grid).max(initial=0) <= 1e-6 * size + 1e-37


@pytest.mark.parametrize("mode", MODES)
def test_metadata_is_preserved(mode):
    place = Georeference(-71.3, 1 / 3, 1 / 1200, 1e-7, crs='LOCAL_CS["Höhe\n"]', unit="degree")
    back = decompress(compress(Grid(terrain().values, place, kind="quantity", unit="survey-foot"), **mode))
    assert (back.georeference, back.kind, back.unit) == (place, "quantity", "survey-foot")


@pytest.mark.parametrize("mode", MODES)
def test_a_constant_grid_with_one_nodata_cell_is_exact(mode):
    values = np.ones((20, 20), np.float32)
    values[3, 4] = np.nan
    assert same_bits(decompress(compress(Grid(values), **mode)).values, values)


@pytest.mark.parametrize("shape", [(700, 9), (6, 2100)])
@pytest.mark.parametrize("bound", [0, 0.1, 20])
def test_grids_of_several_tiles_meet_the_error_bound(shape, bound):
    grid = terrain(*shape, "float")
    assert errors(decompress(compress(grid, max_error=bound)), grid).max() <= bound


@pytest.mark.parametrize("bound", [1, 2.9, 30])
def test_whole_numbers_stay_whole_and_in_range(bound):
    grid = terrain(voids=False)
    values = decompress(compress(grid, max_error=bound)).values
    assert (values == values.round()).all() and grid.values.min() <= values.min() <= values.max() <= grid.values.max()


def test_scaled_integers_compress_nearly_as_well_as_integers():
    whole = terrain(150, 150, voids=False).values // 4
    for scaled in (whole / 100, whole / 8, whole * 50, whole * np.float32(0.3048), np.where(whole, whole, -0.0)):
        assert rate(Grid(scaled)) < rate(Grid(whole)) + 0.3


def test_rough_and_smooth_ground_cost_little_more_together_than_apart():
    random = np.random.default_rng(0)
    rough = random.normal(0, 8, (200, 200)).round()
    smooth = random.normal(0, 1, (200, 200)).round().cumsum(axis=0).cumsum(axis=1)
    assert rate(Grid(np.hstack([rough, smooth]))) < 1.05 * (rate(Grid(rough)) + rate(Grid(smooth))) / 2


def test_smooth_ground_gets_a_coarser_surface(monkeypatch):
    grid = Grid(ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 40, (200, 200)), 4))
    chosen = rate(grid, max_error=5)
    monkeypatch.setattr(lossy, "_QUANTUM_FACTORS", (1,))
    assert chosen < 0.9 * rate(grid, max_error=5)


def test_a_tiny_max_error_is_no_larger_than_lossless():
    grid = terrain(form="decimal")
    assert rate(grid, max_error=0.001) == rate(grid)


def test_a_float_plane_across_zero_is_predicted():
    row, column = np.indices((100, 100))
    assert rate(Grid(1.2345678 * (row - 3.3) + 0.7654321 * (column - 2.1))) < 5


def test_the_size_is_met_to_a_few_bytes_and_more_bits_give_less_error():
    grid, found = terrain(100, 130, "float"), []
    for bits in (0.1, 0.163, 0.5, 1, 2, 4):
        data = compress(grid, bits=bits)
        assert 0 <= bits * grid.values.size / 8 - len(data) < 6
        found.append(rmse(decompress(data), grid))
    assert found == sorted(found, reverse=True) and found[-1] < found[0] / 100


@pytest.mark.parametrize("bits", [0.1, 0.37, 2, 4, 9])
def test_decoding_a_prefix_equals_compressing_to_that_size(bits):
    grid = terrain(100, 130, "float")
    coarse = decompress(compress(grid, bits=4), bits=bits)
    assert same_bits(coarse.values, decompress(compress(grid, bits=min(bits, 4))).values)


def test_a_truncated_file_gives_a_coarser_surface_with_partial():
    grid = terrain(100, 130, "float")
    data = compress(grid, bits=4)
    found = [rmse(decompress(data[:size], partial=True), grid) for size in (300, 700, 2000, 5000, len(data))]
    assert all(np.diff(found) < 0)


def test_too_few_bits_give_the_mean_with_a_warning():
    with pytest.warns(DataWarning, match="header and nodata mask alone"):
        data = compress(Grid([[1, 2], [6, np.nan]]), bits=8)
    np.testing.assert_array_equal(decompress(data).values, [[3, 3], [3, np.nan]])


@pytest.mark.parametrize("mode", MODES[1:])
def test_classes_are_not_approximated(mode):
    with pytest.raises(DataError, match="losslessly"):
        compress(Grid([[1, 2]], kind="classes"), **mode)


@pytest.mark.parametrize("name", ["max_error", "bits"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_bad_numbers_are_rejected(name, value):
    with pytest.raises(UsageError, match="finite"):
        compress(terrain(), **{name: value})


def test_wrong_types_are_rejected():
    with pytest.raises(TypeError, match="Grid"):
        compress(np.ones((2, 2)))
    with pytest.raises(TypeError, match="bytes"):
        decompress("dem.ctz")


def test_real_tile_is_smaller_than_with_other_codecs(data):
    """On this tile JPEG XL takes 3.485 bits and SZ3 1.069, and SPERR's error is 9.65 m."""
    grid = read(data / "dems" / "N44W072.hgt")
    assert rate(grid) <= 0.95 * 3.485
    assert rate(grid, max_error=5) <= 0.9 * 1.069
    assert rmse(decompress(compress(grid, bits=0.1)), grid) <= 9.65
