import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.warp import transform
from support.judged_surfaces import surface

from contourtools import DataError, Georeference, Grid
from contourtools.crs.resample import resample


def plane(x, y):
    return x + 10 * y


def test_a_plane_is_exact_up_to_the_outer_edge_and_nodata_beyond():
    coarse = surface(plane, (4, 5), Georeference(100, 40, 10, 5))
    fine = surface(plane, (12, 27), Georeference(98, 42, 2, 2))
    values = resample(coarse, fine).values
    assert_allclose(values[1:-1, 1:-1], fine.values[1:-1, 1:-1])
    assert np.isnan(values).sum() == 2 * 12 + 2 * 25


def test_a_window_of_the_same_lattice_is_copied_and_nodata_does_not_spread():
    values = np.random.default_rng(1).random((9, 9), np.float32)
    values[4, 4] = np.nan
    window = Grid(np.zeros((5, 5)), Georeference(0.3, 0.7, 0.1, 0.1))
    assert_array_equal(resample(Grid(values, Georeference(0.1, 0.9, 0.1, 0.1)), window).values, values[2:7, 2:7])


def test_units_of_height_and_ground_are_converted():
    feet = surface(plane, (50, 50), Georeference(0, 500, 10, 10, unit="foot"), unit="foot")
    metres = surface(plane, (20, 20), Georeference(10, 120, 5, 5, unit="metre"), unit="metre")
    assert_allclose(resample(feet, metres).values, metres.values, rtol=1e-6)


@pytest.mark.parametrize("west", [-72, 288])
def test_another_crs_agrees_with_projecting_every_cell(west):
    def height(longitude, latitude):
        return 1000 * (longitude % 360 - 288) + 500 * (latitude - 44)

    degrees = surface(height, (100, 100), Georeference(west, 45, 0.01, 0.01, crs="EPSG:4326", unit="degree"))
    place = Georeference(280_000, 4_950_000, 200, 200, crs="EPSG:32619", unit="metre")
    x, y = place.to_map(*np.indices((90, 130), float))
    expected = height(*np.array(transform(place.crs, "EPSG:4326", x.ravel(), y.ravel()))).reshape(x.shape)
    assert_allclose(resample(degrees, Grid(x, place)).values, expected, atol=0.002)


def test_classes_are_never_mixed():
    classes = Grid([[1, 9]], Georeference(0, 2, 2, 2), kind="classes")
    assert resample(classes, Grid(np.zeros((2, 4)))).values.tolist() == [[1, 1, 9, 9]] * 2


def test_a_grid_without_georeferencing_is_matched_cell_for_cell():
    placed = Grid(np.zeros((1, 2)), Georeference(500, 900, 30, 30))
    assert resample(Grid([[1, 2]]), placed).values.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (None, None, "no georeferencing"),
        (Georeference(50, 2, 1, 1), None, "do not overlap: one covers x 50 to 52"),
        (Georeference(0, 2, 1, 1, unit="degree"), Georeference(0, 2, 1, 1, unit="metre"), "give both a CRS"),
        (Georeference(0, 2, 1, 1, crs="EPSG:32619"), Georeference(0, 999, 1, 1, crs="EPSG:4326"), "cannot transform"),
    ],
)
def test_grids_that_cannot_be_matched(first, second, message):
    with pytest.raises(DataError, match=message):
        resample(Grid(np.ones((2, 2)), first), Grid(np.ones((3, 3)), second))
