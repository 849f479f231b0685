"""Grids through every format and back."""

import numpy as np
import pytest
import rasterio
from rasterio.shutil import copy as copy_dataset

from contourtools import DataError, DataWarning, Georeference, Grid, read, write
from contourtools.core.grid import is_georeferenced

PLACE = Georeference(500_000, 4_000_030, 10, 10, crs="EPSG:26719", unit="metre")


def plane(place=PLACE):
    y, x = np.mgrid[2:-1:-1, 0:4]
    values = x + 10.0 * y - 0.3
    values[0, 1] = np.nan
    return Grid(values, place, unit="foot")


@pytest.mark.parametrize("suffix", ["pgm", "tif", "asc", "flt", "bil"])
@pytest.mark.parametrize("place", [PLACE, Georeference(-72, 45, 0.5, 0.25, crs="EPSG:4326", unit="degree")])
def test_every_value_keeps_its_coordinates(shell, tmp_path, suffix, place):
    write(plane(place), tmp_path / "in.pgm")
    shell(f"convert in.pgm -o out.{suffix} && convert out.{suffix} > back.pgm")
    back = read(tmp_path / "back.pgm")
    np.testing.assert_array_equal(back.values, plane().values)
    assert back.georeference == place
    assert back.unit == "foot"


@pytest.mark.parametrize("suffix", ["tif", "asc", "flt", "bil"])
def test_gdal_reads_our_georeferencing(tmp_path, suffix):
    write(plane(), tmp_path / f"out.{suffix}")
    with rasterio.open(tmp_path / f"out.{suffix}") as dataset:
        assert dataset.crs.to_epsg() == 26719
        assert tuple(dataset.bounds) == (500_000, 4_000_000, 500_040, 4_000_030)
        np.testing.assert_array_equal(dataset.read(1, masked=True).filled(np.nan), plane().values)


def test_numpy_holds_the_values_alone(tmp_path):
    with pytest.warns(DataWarning, match="no place for the grid's CRS or unit"):
        write(plane(), tmp_path / "out.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), plane().values)
    np.save(tmp_path / "in.npy", np.asfortranarray([[1, 2, 3], [4, 5, 6]], ">i2"))
    assert read(tmp_path / "in.npy").values.tolist() == [[1, 2, 3], [4, 5, 6]]


def tiff(path, cells, transform, **profile):
    cells = np.array(cells, np.float32)
    size = {"height": cells.shape[0], "width": cells.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", transform=rasterio.Affine(*transform), **size, **profile) as dataset:
        dataset.write(cells, 1)
    return path


def test_rows_that_run_northward_are_flipped(tmp_path):
    grid = read(tiff(tmp_path / "a.tif", [[1, 2], [3, 4]], (2, 0, 100, 0, 2, 50)))
    assert (grid.values.tolist(), grid.bounds) == ([[3, 4], [1, 2]], (100, 50, 104, 54))


def test_a_rotated_grid_is_rejected(tmp_path):
    with pytest.raises(DataError, match="rotated"):
        read(tiff(tmp_path / "a.tif", [[1, 2]], (2, 1, 100, 1, -2, 50)))


@pytest.mark.parametrize(
    ("marker", "quoted"),
    [(-32768, "-32768"), (-9999, "-9999"), (-3.4e38, r"-3\.4e\+38"), (65535, "65535"), (-(2**31), r"-2\.?147")],
)
def test_nodata_must_be_declared_by_the_file_or_the_user(tmp_path, marker, quoted):
    cells, north_up = [[marker, 2]], (2, 0, 100, 0, -2, 50)
    with pytest.raises(DataError, match=f"`nodata={quoted}"):
        read(tiff(tmp_path / "a.tif", cells, north_up))
    for grid in (
        read(tmp_path / "a.tif", nodata=marker),
        read(tiff(tmp_path / "b.tif", cells, north_up, nodata=marker)),
    ):
        np.testing.assert_array_equal(grid.values, [[np.nan, 2]])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("point", ".,")
def test_esri_ascii_as_people_save_it(tmp_path, encoding, point):
    text = "NCOLS 2\r\nNROWS\t2\r\nXLLCENTER 101\r\nYLLCENTER 51\r\nCELLSIZE 2.0\r\n\r\n1.5 2\r\n3 4".replace(
        ".", point
    )
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    grid = read(tmp_path / "a.txt")
    assert (grid.values.tolist(), grid.bounds) == ([[1.5, 2], [3, 4]], (100, 50, 104, 54))


@pytest.mark.parametrize("suffix", ["tif", "asc", "flt", "bil", "npy"])
def test_a_file_cut_short_is_rejected(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    write(Grid(np.arange(900).reshape(30, 30), None if suffix == "npy" else PLACE), path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(DataError, match=f"a.{suffix}: "):
        read(path)


def test_an_srtm_tile_is_placed_as_gdal_places_it(data):
    grid = read(data / "dems/N42W123.hgt")
    with rasterio.open(data / "dems/N42W123.hgt") as dataset:
        np.testing.assert_allclose(grid.bounds, dataset.bounds, atol=1e-9)
        np.testing.assert_array_equal(grid.values, dataset.read(1, masked=True).astype(float).filled(np.nan))
    assert np.isnan(grid.values).sum() == 186


def test_a_usgs_dem_keeps_its_ragged_edges(data):
    grid = read(data / "dems/SainteHelens.dem")
    assert (grid.shape, grid.georeference.crs, grid.unit) == ((468, 327), "EPSG:26710", "metre")
    assert np.isnan(grid.values).any() and np.nanmax(grid.values) == 2543


def test_an_origin_of_zero_is_kept_only_if_it_was_stated(tmp_path):
    for georeference, expected in ((Georeference(0, 2, 1, 1), True), (None, False)):
        grid = Grid(np.ones((2, 2)), georeference)
        for name in ("a.pgm", "a.tif"):
            write(grid, tmp_path / name)
            grid = read(tmp_path / name)
        assert is_georeferenced(grid) == expected and grid.georeference == Georeference(0, 2, 1, 1)


@pytest.mark.parametrize(
    ("driver", "name", "words"),
    [
        ("HFA", "a.img", "ERDAS.*gdal_translate"),
        ("netCDF", "a.grd", "netCDF.*gdal_translate"),
        ("GS7BG", "a.grd", "Surfer.*gdal_translate"),
        ("SAGA", "a.sdat", "SAGA.*gdal_translate"),
        ("ENVI", "a.dat", "ENVI.*gdal_translate"),
        ("ZMap", "a.dat", "ZMap.*gdal_translate"),
        ("GPKG", "a.gpkg", "GeoPackage.*gdal_translate"),
        ("VRT", "a.vrt", "VRT.*mosaic"),
        ("XYZ", "a.xyz", "x, y and z.*dlg2pgm"),
    ],
)
def test_a_format_that_cannot_be_read_is_named(tmp_path, driver, name, words):
    source = tiff(tmp_path / "in.tif", np.ones((3, 3)), (2, 0, 100, 0, -2, 50), crs=PLACE.crs)
    copy_dataset(source, tmp_path / name, driver=driver)
    with pytest.raises(DataError, match=words):
        read(tmp_path / name)
