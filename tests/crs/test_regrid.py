"""Cutting, resampling and reprojecting a grid."""

import numpy as np
import pytest
import rasterio.warp
from support.in_process import run_command
from support.public_calls import contours

from contourtools import DataError, Georeference, Grid, Role, UsageError, mic, read, regrid, smooth, write
from contourtools.core.grid import get_source_heights

UTM = Georeference(300_000, 4_700_000, 10, 10, crs="EPSG:26919", unit="metre")
WORLD = Grid(np.tile(np.arange(360), (180, 1)), Georeference(-180, 90, 1, 1, crs="EPSG:4326", unit="degree"))


def height(x, y):
    return 0.1 * (x - 300_000) + 0.02 * (y - 4_699_000)


def centres(grid):
    return grid.georeference.to_map(*np.indices(grid.shape, float))


def plane():
    return Grid(height(*UTM.to_map(*np.indices((40, 60), float))), UTM, unit="foot")


def test_bounds_cut_out_the_cells_that_they_touch():
    cut = regrid(plane(), bounds=(300_013, 4_699_900, 300_050, 4_700_010))
    assert cut.bounds == (300_010, 4_699_900, 300_050, 4_700_010) and np.isnan(cut.values[0]).all()
    np.testing.assert_array_equal(cut.values[1:], plane().values[:10, 1:5])


def test_a_cut_keeps_roles_sources_and_contours():
    surface = smooth(mic(contours()))
    west, south, east, north = surface.bounds
    cut = regrid(surface, bounds=(west + 30, south, east + 10, north))
    np.testing.assert_array_equal(get_source_heights(cut)[:, :-1], get_source_heights(surface)[:, 3:])
    assert (cut.roles[:, -1] == Role.OUTSIDE).all() and cut.contours is surface.contours


@pytest.mark.parametrize("bounds", [(178, 0, -178, 1), (178, 0, 182, 1), (-182, 0, -178, 1)])
def test_a_cut_may_cross_the_antimeridian(bounds):
    assert regrid(WORLD, bounds=bounds).values.tolist() == [[358, 359, 0, 1]]


@pytest.mark.parametrize(("cell", "shape"), [(4, (100, 150)), (25, (16, 24)), (70, (6, 9))])
def test_resampling_preserves_a_plane(cell, shape):
    grid = regrid(plane(), cell=cell)
    assert (grid.shape, grid.unit) == (shape, "foot")
    np.testing.assert_allclose(grid.values, height(*centres(grid)), atol=1e-4)


def test_nodata_does_not_grow_and_classes_do_not_blend():
    holed = Grid([[1, 1, 1], [1, np.nan, 5], [5, 5, 5]], UTM)
    assert np.isnan(regrid(holed, cell=5).values).sum() == 4
    assert set(regrid(holed.replace(kind="classes"), cell=5).values[:, 0]) == {1, 5}


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:2249", 33), ("EPSG:4326", 0.0001), ("EPSG:32618", 10)])
def test_reprojection_matches_gdal(crs, cell):
    grid = regrid(plane(), crs=crs)
    known = ~np.isnan(grid.values)
    x, y = np.array(rasterio.warp.transform(crs, UTM.crs, *(axis[known] for axis in centres(grid))))
    np.testing.assert_allclose(grid.values[known], height(x, y), atol=1e-3)
    assert grid.georeference.cell_width == cell and known.sum() == pytest.approx(2400, rel=0.12)


def test_a_polar_map_has_no_seam():
    latitudes = WORLD.replace(values=centres(WORLD)[1])
    polar = regrid(latitudes, crs="EPSG:3031", bounds=(-1e6, -1e6, 1e6, 1e6), cell=20_000)
    expected = rasterio.warp.transform("EPSG:3031", "EPSG:4326", *(axis.ravel() for axis in centres(polar)))[1]
    np.testing.assert_allclose(polar.values.ravel(), expected, atol=1e-3)


def test_an_island_on_the_antimeridian_stays_small_in_degrees():
    island = Grid(np.ones((20, 20)), Georeference(810_000, 8_150_000, 1000, 1000, crs="EPSG:32760", unit="metre"))
    west, _, east, _ = regrid(island, crs="EPSG:4326").bounds
    assert 179.8 < west < 180 < east < 180.2


def test_a_grid_with_no_crs_is_given_one():
    grid = regrid(plane().replace(georeference=Georeference(300_000, 4_700_000, 10, 10)), crs="epsg:26919")
    assert grid.georeference == UTM and (grid.values == plane().values).all()


def test_like_gives_the_cells_and_not_the_unit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = Grid(np.ones((5, 7)), Georeference(300_100, 4_699_900, 7, 13, crs=UTM.crs, unit="metre"), unit="metre")
    write(plane(), "a.tif")
    write(model, "b.tif")
    assert run_command("convert", "a.tif", "--like", "b.tif", "-o", "c.tif") == (0, "")
    assert (read("c.tif").georeference, read("c.tif").unit) == (model.georeference, "foot")
    np.testing.assert_allclose(read("c.tif").values, height(*centres(model)), atol=1e-4)


@pytest.mark.parametrize(
    ("grid", "options", "error", "words"),
    [
        (plane, {"bounds": (0, 0, 1, 1)}, DataError, "miss the grid"),
        (plane, {"bounds": (0, 0, 9, 9), "cell": 1}, DataError, "do not overlap"),
        (plane, {"bounds": (1, 0, 0, 1)}, UsageError, "in that order"),
        (plane, {"cell": 0}, UsageError, "above 0"),
        (plane, {"cell": 1e-6}, DataError, "larger `cell`"),
        (plane, {"crs": "EPSG:1"}, UsageError, "known code"),
        (plane, {"cell": 1, "like": WORLD}, UsageError, "without the others"),
        (contours, {"cell": 3}, DataError, "nothing between them"),
        (lambda: Grid([[1]]), {"crs": "EPSG:32618"}, DataError, "has no georeferencing"),
        (
            lambda: Grid([[1]], Georeference(3e5, 4e6, 1, 1)),
            {"crs": "EPSG:4326"},
            DataError,
            "cannot be in the degrees",
        ),
    ],
)
def test_invalid_options_are_rejected(grid, options, error, words):
    with pytest.raises(error, match=words):
        regrid(grid(), **options)
