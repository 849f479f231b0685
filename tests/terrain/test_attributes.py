import io
import shutil
import subprocess

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from support.sight_lines import hills, in_metres

from contourtools import DataError, Georeference, Grid, UsageError, read, terrain_attribute, write
from contourtools.terrain.derivatives import RESULTS

needs_gdaldem = pytest.mark.skipif(not shutil.which("gdaldem"), reason="gdaldem is not installed")
# Our options, gdaldem's, and the tolerance. It rounds the light to whole numbers, and adds heights in single precision.
LIKE_GDALDEM = [
    ({"result": "slope"}, "slope", 0.005),
    ({"result": "slope", "method": "central"}, "slope -alg ZevenbergenThorne", 0.005),
    ({"result": "slope-percent"}, "slope -p", 0.005),
    ({"result": "aspect"}, "aspect", 0.05),
    ({"result": "hillshade"}, "hillshade", 0.51),
    (
        {"result": "hillshade", "azimuth": 100, "altitude": 20, "exaggeration": 3},
        "hillshade -az 100 -alt 20 -z 3",
        0.51,
    ),
]


def attribute(grid, result, **options):
    return terrain_attribute(grid, result=result, **options).values


def assert_like_gdaldem(grid, folder):
    write(grid, folder / "dem.tif")
    for options, words, tolerance in LIKE_GDALDEM:
        subprocess.run(["gdaldem", *words.split(), "-q", "dem.tif", "out.tif"], cwd=folder, check=True)
        with rasterio.open(folder / "out.tif") as file:
            theirs = file.read(1, masked=True)
        apart = abs(terrain_attribute(grid, **options).values - theirs.data)
        judged = ~theirs.mask & (attribute(grid, "slope") > 1 if words == "aspect" else True)
        assert judged.mean() > 0.5 and np.minimum(apart, abs(360 - apart))[judged].max() < tolerance, words


@needs_gdaldem
def test_it_agrees_with_gdaldem(tmp_path):
    ground = hills(0, (30, 1100), relief=600)  # wider than the kernel's runs
    ground[10:14, 500:520] = np.nan
    assert_like_gdaldem(in_metres(ground), tmp_path)


@needs_gdaldem
def test_it_agrees_with_gdaldem_on_real_ground(data, tmp_path):
    assert_like_gdaldem(read(data / "dems/big_tujunga_30m.tif"), tmp_path)


@pytest.mark.parametrize("method", ["horn", "central"])
@pytest.mark.parametrize("columns", [2, 511, 512, 513, 514])
def test_a_plane_in_feet_on_oblong_cells_is_exact_beside_edges_and_nodata(method, columns):
    georeference = Georeference(0, 0, 2, 3, unit="metre")
    x, y = georeference.to_map(*np.indices((9, columns)))
    feet = (0.3 * x + 0.4 * y) / 0.3048
    feet[3:5, 20:23] = np.nan
    grid, zero_or_nan = Grid(feet, georeference, unit="foot"), feet * 0
    assert_allclose(attribute(grid, "slope", method=method), zero_or_nan + np.degrees(np.arctan(0.5)), atol=1e-3)
    assert_allclose(attribute(grid, "slope-percent", method=method), zero_or_nan + 50, atol=2e-3)
    facing = 180 + np.degrees(np.arctan(3 / 4))
    assert_allclose(attribute(grid, "aspect", method=method), zero_or_nan + facing, atol=3e-3)
    sun = {"azimuth": facing, "altitude": np.degrees(np.arctan(2))}
    assert_allclose(attribute(grid, "hillshade", method=method, **sun), zero_or_nan + 255, atol=1e-3)


def test_a_grid_in_degrees_has_the_slope_of_the_ground_at_each_latitude():
    grid = Grid(np.tile([0, 1000, 2000], (61, 1)), Georeference(0, 60.5, 1, 1, unit="degree"))
    assert_allclose(100_000 / attribute(grid, "slope-percent")[[0, 60], 1], [55_800, 111_319], atol=1)


def test_the_kernels_angles_match_numpy():
    grid = Grid(np.random.default_rng(0).normal(size=(90, 90)) * np.logspace(-5, 4, 90))
    south, east = np.gradient(grid.values.astype(float))
    slope = np.degrees(np.arctan(np.hypot(east, south)))
    assert_allclose(attribute(grid, "slope", method="central"), slope, rtol=1e-6)
    assert_allclose(attribute(grid, "aspect", method="central"), np.degrees(np.arctan2(-east, south)) % 360, atol=1e-4)


def test_a_dome_is_convex_in_every_way():
    rows, columns = 10.0 * (np.indices((21, 21)) - 10)
    grid = in_metres(-(rows**2 + columns**2) / 200, 10, 10)  # 100 m from the top, the slope is 1
    found = [attribute(grid, result)[10, 15] for result in ("curvature", "profile-curvature", "plan-curvature")]
    assert_allclose(found, [0.02, 0.01 / 1.25**1.5, 1 / 50], rtol=1e-5)


def test_flat_terrain_has_no_aspect_and_a_single_row_is_all_nodata():
    level = Grid(np.full((3, 3), 7))
    assert np.isnan(attribute(level, "aspect")).all() and not attribute(level, "slope").any()
    assert_allclose(attribute(level, "hillshade"), 1 + 254 * np.sqrt(0.5), rtol=1e-6)
    assert all(np.isnan(attribute(Grid([[1, 2, 4]]), result)).all() for result in RESULTS)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"result": "roughness"}, UsageError, "slope, slope-percent"),
        ({"method": "evans"}, UsageError, "horn, central"),
        ({"result": "curvature", "method": "horn"}, UsageError, "central differences"),
        ({"azimuth": 0}, UsageError, "only to `result='hillshade'`"),
        ({"result": "hillshade", "altitude": 91}, UsageError, "from 0 to 90"),
        ({"result": "hillshade", "azimuth": np.nan}, UsageError, "azimuth is nan"),
        ({"result": "hillshade", "exaggeration": 0}, UsageError, "exaggeration is 0"),
        ({"grid": Grid([[1]], kind="mask")}, DataError, "heights"),
    ],
)
def test_bad_arguments_are_rejected(arguments, error, message):
    with pytest.raises(error, match=message):
        terrain_attribute(**{"grid": Grid(np.eye(3))} | arguments)


def test_the_command_matches_the_function(shell):
    grid = in_metres(hills(1, (40, 50)))
    write(grid, shell.folder / "dem.pgm")
    shade = read(io.BytesIO(shell("OMP_NUM_THREADS=3 terrain --result hillshade --azimuth 90 < dem.pgm")))
    assert (shade.kind, shade.georeference) == ("quantity", grid.georeference)
    np.testing.assert_array_equal(shade.values, attribute(grid, "hillshade", azimuth=90))
