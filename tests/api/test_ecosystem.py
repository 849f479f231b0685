"""The public API beside NumPy, rasterio, xarray, GeoPandas and mypy."""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
import xarray
from support.terrains import hills, ring

import contourtools as ct
from contourtools.core.contours import LineFlag

PLACE = ct.Georeference(3e5, 4e6, 10, 20, crs="EPSG:26719", unit="metre")
GRID = ct.Grid(np.where(np.eye(6, 8), np.nan, hills((6, 8))), PLACE, unit="foot")
MAP = ct.Contours(
    lines=ct.Polylines.of([ring(3e5, 4e6, radius) for radius in (30, 20, 10)]),
    heights=np.array([10.0, 20, 20]),
    flags=np.array([0, 0, LineFlag.DEPRESSION]),
    spots=np.array([(3e5, 4e6, 12.5)]),
    crs="EPSG:26719",
)


def assert_same_grid(found, expected=GRID):
    np.testing.assert_array_equal(found.values, expected.values)
    assert (found.georeference, found.unit) == (expected.georeference, expected.unit)


def assert_same_map(found, expected=MAP):
    np.testing.assert_array_equal(found.lines.vertices, expected.lines.vertices)
    for name in ("heights", "flags", "spots"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    assert found.crs == expected.crs


@pytest.fixture
def tiff(tmp_path):
    ct.write(GRID, tmp_path / "dem.tif")
    return tmp_path / "dem.tif"


def test_a_grid_is_an_array():
    assert np.shares_memory(np.asarray(GRID), GRID.values) and np.array(GRID).flags.writeable
    assert np.asarray(GRID, np.float64).dtype == np.float64 and np.nanmax(GRID) == np.nanmax(GRID.values)
    with pytest.raises(ct.UsageError, match="use its replace method"):
        ct.Grid(GRID)


def test_an_open_dataset_is_read(tiff):
    with rasterio.open(tiff) as dataset:
        assert_same_grid(ct.read(dataset))
        assert GRID.transform == dataset.transform
    with pytest.raises(ct.DataError, match="closed"):
        ct.read(dataset)


def test_a_data_array_is_the_one_that_rioxarray_reads(tiff):
    ours, theirs = GRID.to_xarray(), rioxarray.open_rasterio(tiff).load()
    np.testing.assert_array_equal(ours, theirs[0])
    assert ours.x.values.tolist() == theirs.x.values.tolist() and ours.y.values.tolist() == theirs.y.values.tolist()
    assert (ours.rio.crs, ours.rio.transform()) == (theirs.rio.crs, theirs.rio.transform())
    for array in (ours, theirs, ours.T, ours.sortby("y")):
        assert_same_grid(ct.read(array))


def test_a_thinned_data_array_is_placed_by_its_coordinates():
    place = replace(PLACE, west=3e5 + 5, north=4e6 + 10, cell_width=20, cell_height=40)
    assert_same_grid(
        ct.read(GRID.to_xarray()[::2, 1::2]), GRID.replace(values=GRID.values[::2, 1::2], georeference=place)
    )


def test_a_data_array_that_is_not_a_grid_is_rejected():
    array = GRID.to_xarray()
    with pytest.raises(ct.DataError, match="x coordinates are not evenly spaced"):
        ct.read(array[:, [0, 1, 5]])
    with pytest.raises(ct.DataError, match=r"one band .* found \(time: 2, y: 6, x: 8\)"):
        ct.read(array.expand_dims(time=2))


def test_a_map_goes_to_a_data_frame_and_back():
    frame = geopandas.GeoDataFrame.from_features(MAP, crs=MAP.crs)
    assert frame.elevation.tolist() == [10, 20, 20, 12.5]
    assert_same_map(ct.read_contours(frame.assign(surveyed=np.datetime64("2020-01-01"))))
    assert ct.read_contours(frame.set_crs(None, allow_override=True)).crs is None
    moved = ct.read_contours(frame.to_crs("EPSG:26718"), crs=MAP.crs)
    np.testing.assert_allclose(moved.lines.vertices, MAP.lines.vertices, atol=0.01)


def test_shapes_may_be_water_or_carry_their_own_heights():
    lake = geopandas.GeoDataFrame({"elev": [15]}, geometry=[shapely.Point(3e5, 4e6).buffer(5)], crs=MAP.crs)
    assert ct.read_contours(MAP, lakes=lake).water.levels.tolist() == [15]
    line = shapely.LineString([(500, 0, 7), (500, 900, 7)])
    assert ct.read_contours(line, crs="EPSG:26719").heights.tolist() == [7]


def test_a_map_is_written_and_what_is_lost_is_named(tmp_path):
    ct.write_contours(MAP, file := io.BytesIO())
    assert_same_map(ct.read_contours(io.BytesIO(file.getvalue())))
    with pytest.warns(ct.DataWarning, match="no place for the map's spot heights"):
        ct.write_contours(MAP, tmp_path / "map.gpkg")
    assert_same_map(ct.read_contours(tmp_path / "map.gpkg"), replace(MAP, spots=np.empty((0, 3))))


def test_a_type_checker_sees_the_public_names(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import contourtools as ct\n"
        "dem: ct.Grid = ct.dem(ct.rasterise(ct.read_contours('a.gpkg'), cell=10), plain=True)\n"
        "ct.write(ct.viewshed(dem, (300.0, 400.0), observer_height=2), 'seen.tif')\n"
        "ct.dem(dem, plane=True)\n"
    )
    command = [sys.executable, "-m", "mypy", script]  # with the project's settings, which are strict
    said = subprocess.run(command, cwd=Path(ct.__file__).parent.parent, capture_output=True, text=True).stdout
    (error,) = (line for line in said.splitlines() if "error:" in line)
    assert 'script.py:4: error: Unexpected keyword argument "plane"' in error


@pytest.mark.parametrize(
    ("y", "x", "units"), [("lat", "lon", {}), ("row", "col", {"row": "degrees_north", "col": "degrees_east"})]
)
def test_a_data_array_of_float32_degrees_is_placed_in_wgs_84(y, x, units):
    steps = (np.arange(360) + 0.5) / 3600
    axes = {x: np.float32(steps - 120), y: np.float32(45.1 - steps)}
    coordinates = {name: (name, values, {"units": units[name]} if units else {}) for name, values in axes.items()}
    grid = ct.read(xarray.DataArray(np.ones((360, 360)), coordinates, (x, y)))
    assert grid.georeference.crs == "EPSG:4326"
    np.testing.assert_allclose(grid.bounds, (-120, 45, -119.9, 45.1), rtol=0, atol=1e-5)


def test_a_shapely_geometry_has_no_crs():
    assert ct.read_contours(shapely.MultiLineString([[(0, z, z), (9, z, z)] for z in (1, 2, 3)])).crs is None


def test_an_open_collection_is_read_with_its_crs():
    class Collection:
        """The part of Fiona's interface that is used."""

        schema, crs = None, rasterio.CRS.from_epsg(26719)

        def __iter__(self):
            return iter(MAP.__geo_interface__["features"])

    assert_same_map(ct.read_contours(Collection()))
