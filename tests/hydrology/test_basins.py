"""Catchments above pour points, and basins as polygons."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from rasterio.warp import transform
from support.in_process import run_command
from support.sight_lines import centre, hills, in_metres

from contourtools import DataWarning, Georeference, Grid, drainage, read, write

ROWS, COLUMNS = np.indices((40, 41))
VALLEY = in_metres(5 * abs(COLUMNS - 20) - ROWS / 10, 10, 10)  # each row drains to column 20, and that to the south


def catchments(grid, *cells, **options):
    return drainage(grid, pour_points=[centre(grid, *cell) for cell in cells], **options).values


def test_each_cell_goes_to_the_first_pour_point_below_it():
    np.testing.assert_array_equal(catchments(VALLEY, (29, 20), (9, 20)), np.select([ROWS <= 9, ROWS <= 29], [2, 1]))


def test_a_catchment_has_the_cells_that_accumulation_counts():
    ground = hills(0, (40, 50))
    ground[5:8, 9] = np.nan
    counts = drainage(Grid(ground), keep_sinks=3).values
    for cell in np.argwhere(counts > 150)[::7]:
        inside = catchments(Grid(ground), cell, snap=0, keep_sinks=3)
        assert np.nansum(inside) == counts[*cell] and (np.isnan(inside) == np.isnan(ground)).all()


@pytest.mark.parametrize(
    ("options", "last_row"), [({"snap": 50}, 14), ({"snap": 30}, 10), ({"snap": 50, "threshold": 99}, 10)]
)
def test_snapping_finds_the_most_water_or_the_nearest_stream(options, last_row):
    np.testing.assert_array_equal(catchments(VALLEY, (10, 23), **options), last_row >= ROWS)


@pytest.mark.parametrize(
    ("georeference", "snap"),
    [(Georeference(0, 0, 10, 10, unit="foot"), 31), (Georeference(0, 60, 2e-4, 1e-4, unit="degree"), 34)],
)
def test_the_snap_is_in_map_units_or_in_metres_on_a_grid_in_degrees(georeference, snap):
    np.testing.assert_array_equal(catchments(Grid(VALLEY.values, georeference), (10, 23), snap=snap), ROWS <= 10)


def test_a_point_on_nodata_can_be_snapped_to_the_ground():
    grid = VALLEY.replace(values=np.where(ROWS > 35, np.nan, VALLEY.values))
    assert np.nansum(catchments(grid, (37, 20), snap=20)) == 36 * 41


@pytest.mark.parametrize(
    ("cells", "options", "message", "sizes"),
    [
        ([(38, 19)], {"keep_sinks": 9, "snap": 5, "threshold": 99}, "no cell that drains 99 is within 5 of the", [20]),
        ([(9, 19), (9, 21)], {"snap": 10}, "takes the whole basin of pour point 1", [0, 410]),
    ],
)
def test_doubtful_snaps_give_a_warning(cells, options, message, sizes):
    with pytest.warns(DataWarning, match=message):
        assert np.bincount(catchments(VALLEY, *cells, **options).astype(int).ravel())[1:].tolist() == sizes


def test_a_point_that_just_misses_a_stream_gives_a_warning():
    gorge = Grid(VALLEY.values[:, 17:24].repeat(5, axis=0) - np.arange(200)[:, None] / 100)
    with pytest.warns(DataWarning, match="give `snap` to reach the stream that runs beside the pour point"):
        assert catchments(gorge, (190, 1)).sum() == catchments(gorge, (190, 1), snap=0).sum() < 5


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_polygons_are_valid_and_cover_exactly_their_cells(tmp_path, monkeypatch, suffix):
    monkeypatch.chdir(tmp_path)
    ground = hills(1, (30, 40)) + np.random.default_rng(0).normal(0, 5, (30, 40))
    ground[12, 20] = np.nan
    ground[:3, :3] = [[-9, np.nan, 90], [np.nan, 0, np.nan], [90, np.nan, np.nan]]  # two cells that meet at a corner
    write(grid := in_metres(ground, 10, 20), "dem.pgm")
    assert run_command("drainage", "dem.pgm", "--result", "basins", "--keep-sinks", 4, "-o", f"a.{suffix}") == (0, "")
    meta, _, shapes, columns = pyogrio.raw.read(f"a.{suffix}")
    properties, polygons = dict(zip(meta["fields"], columns, strict=True)), shapely.from_wkb(shapes)
    assert shapely.is_valid(polygons).all() and shapely.get_num_geometries(polygons).max() > 1
    inside = shapely.contains_xy(polygons[:, None, None], *centre(grid, *np.indices(grid.shape)))
    expected = drainage(grid, result="basins", keep_sinks=4).values
    np.testing.assert_array_equal(inside, expected == properties["basin"][:, None, None])
    assert shapely.area(polygons).tolist() == properties["area"].tolist() == (200 * properties["cells"]).tolist()
    assert shapely.contains_xy(polygons, properties["outlet_x"], properties["outlet_y"]).all()


def test_the_command_takes_points_or_a_file_of_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(VALLEY, "dem.pgm")
    points = [centre(VALLEY, 29, 21), centre(VALLEY, 9, 19)]
    arguments = [word for point in points for word in ("--pour-point", *point)]
    assert run_command("drainage", "dem.pgm", *arguments, "--snap", 10, "-o", "a.pgm") == (0, "")
    np.testing.assert_array_equal(read("a.pgm").values, catchments(VALLEY, (29, 20), (9, 20)))

    rows = zip(("0107", "0108"), *transform("EPSG:32618", "EPSG:4326", *np.transpose(points)), strict=True)
    Path("gauges.csv").write_text("site_no,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, x, y in rows))
    assert run_command("drainage", "dem.pgm", "--pour-points", "gauges.csv", "--snap", 10, "-o", "a.geojson") == (0, "")
    properties = [feature["properties"] for feature in json.loads(Path("a.geojson").read_text())["features"]]
    found = [
        (basin["name"], basin["basin"], basin["downstream"], basin["area"], basin["total_area"]) for basin in properties
    ]
    assert found == [("0107", 1, 0, 82_000, 123_000), ("0108", 2, 1, 41_000, 41_000)]
    assert run_command("drainage", "dem.pgm", *arguments, "--pour-points", "gauges.csv", "-o", "a.pgm").status == 2


@pytest.mark.skipif(not shutil.which("grass"), reason="GRASS is not installed")
def test_a_real_catchment_matches_that_of_grass(data, tmp_path):
    grid = in_metres(read(data / "dems/big_tujunga_30m.tif").values[100:400, 300:600])
    write(grid, tmp_path / "dem.tif")
    counts = drainage(grid).values
    x, y = centre(grid, *np.unravel_index(np.where(counts < 15_000, counts, 0).argmax(), grid.shape))
    steps = "r.in.gdal dem.tif out=dem && g.region raster=dem && r.watershed -s dem drainage=d"
    steps += f" && r.water.outlet d out=basin coordinates={x},{y} && r.out.gdal -cf basin out=basin.tif"
    subprocess.run(["grass", "--tmp-location", "dem.tif", "--exec", "sh", "-c", steps], cwd=tmp_path, check=True)
    ours, theirs = drainage(grid, pour_points=(x, y)).values == 1, read(tmp_path / "basin.tif").values == 1
    assert ours.sum() > 10_000 and (ours & theirs).sum() > 0.99 * (ours | theirs).sum()
