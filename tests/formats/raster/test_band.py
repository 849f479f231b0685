"""Units, nodata and georeferencing that a raster band states, omits or gets wrong."""

import io

import numpy as np
import pytest
import rasterio

from contourtools import DataError, DataWarning, Georeference, Grid, read, viewshed, write
from contourtools.crs.ground import ground_cell_size, height_to_ground_factor

NORTH_UP = rasterio.Affine(2, 0, 300_000, 0, -2, 4_000_000)


def write_tiff(
    path, cells=((1, 2), (3, 4)), dtype="int16", edit=lambda dataset: None, transform=NORTH_UP, crs=None, **profile
):
    bands = np.array(cells, dtype).reshape(-1, 2, 2)
    with rasterio.open(path / "a.tif", "w", "GTiff", 2, 2, len(bands), crs, transform, dtype, **profile) as dataset:
        dataset.write(bands)
        edit(dataset)
    return path / "a.tif"


def test_scale_offset_and_cells_that_are_points(tmp_path):
    def edit(dataset):
        dataset.scales, dataset.offsets = [0.5], [100]
        dataset.update_tags(AREA_OR_POINT="Point")

    grid = read(write_tiff(tmp_path, [[1, 2], [3, -1]], edit=edit, nodata=-1))
    np.testing.assert_array_equal(grid.values, [[100.5, 101], [101.5, np.nan]])
    assert grid.bounds == (300_000, 3_999_996, 300_004, 4_000_000)


def test_a_vertical_crs_gives_the_unit_of_the_heights(tmp_path):
    grid = read(write_tiff(tmp_path, crs="EPSG:26919+6360"))
    assert (grid.georeference.unit, grid.unit) == ("metre", "survey-foot")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cells": np.ones((2, 2, 2))}, "2 bands"),
        ({"dtype": "uint8", "edit": lambda dataset: dataset.write_colormap(1, {1: (9, 9, 9)})}, "colour image"),
        ({"edit": lambda dataset: setattr(dataset, "units", ["cm"])}, "heights are in cm"),
        ({"crs": "EPSG:4326"}, "degrees, but runs to 3999999"),
        ({"transform": rasterio.Affine(0.001, 0, -71, 0, -0.001, 42)}, "seems to be in degrees"),
        (
            {"transform": None, "crs": "EPSG:32619", "gcps": [rasterio.control.GroundControlPoint(0, 0, 5, 5)] * 3},
            "control points",
        ),
    ],
    ids=["bands", "palette", "cm", "false degrees", "unstated degrees", "control points"],
)
def test_what_may_be_misread_gets_a_warning(tmp_path, options, words):
    path = write_tiff(tmp_path, **options)
    with pytest.warns(DataWarning, match=words):
        assert read(path).georeference.unit is None


def test_two_adjacent_undeclared_nodata_values_are_rejected(tmp_path):
    with pytest.raises(DataError, match="`nodata=-32768`"):
        read(write_tiff(tmp_path, [[1, 2], [-32767, -32768]]))
    assert read(write_tiff(tmp_path, [[1, 2], [32700, 32767]])).values.max() == 32767


@pytest.mark.parametrize("ground", [None, "metre", "degree"])
def test_heights_of_no_unit_are_metres_or_map_units(ground):
    assert height_to_ground_factor(Grid([[1]], Georeference(0, 0, 1, 1, unit=ground))) == 1


def test_heights_of_no_unit_on_ground_in_feet_are_feet():
    ridge = Grid([[0, 0, 4, 0, 0, 0, 0]], Georeference(0, 1, 1, 1, unit="foot"))
    with pytest.warns(DataWarning, match="taken to be in feet"):
        assert height_to_ground_factor(ridge) == ground_cell_size(ridge)[0]
        seen = viewshed(ridge, [(0.5, 0.5)]).values
    np.testing.assert_array_equal(seen, viewshed(ridge.replace(unit="foot"), [(0.5, 0.5)]).values)
    assert seen[0, -1] and not viewshed(ridge.replace(unit="metre"), [(0.5, 0.5)]).values[0, -1]
    write(ridge, stream := io.BytesIO())
    assert read(io.BytesIO(stream.getvalue())).unit is None


def test_a_crs_of_depths_gives_a_warning(tmp_path):
    with pytest.warns(DataWarning, match="depths"):
        read(write_tiff(tmp_path, crs="EPSG:26919+5715"))
