import io
import json
from pathlib import Path

import numpy as np
import pytest
from rasterio.warp import transform
from support.in_process import run_command

from contourtools import DataError, DataWarning, Georeference, Grid, read, write
from contourtools.core.features import Features, Geometry
from contourtools.formats.vector.feature_writer import write_features
from contourtools.maps.observers import read_observers
from contourtools.visibility.scene import SETTING_NAMES

GRID = Grid(np.zeros((10, 10)), Georeference(500_000, 4_000_000, 30, 30, crs="EPSG:32618", unit="metre"))
POINTS = [[500_010.5, 3_999_900], [500_200, 3_999_800]]
DEGREES = np.transpose(transform("EPSG:32618", "EPSG:4326", *np.transpose(POINTS))).tolist()


def rows(table):
    return np.column_stack(list(table.values()))


@pytest.fixture
def observers(tmp_path):
    def parse(text, encoding="utf-8", grid=GRID):
        (tmp_path / "observers.txt").write_bytes(text.encode(encoding))
        return read_observers(tmp_path / "observers.txt", grid)

    return parse


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n500010.5,3999900\n500200,3999800",
        "500010.5 3999900\n500200 3999800\n",
        "Masts, 2024\r\n\r\nName;Northing;Easting;Elevation\r\nHöhe;3999900;500010,5;7\r\nB;3999800;500200;8\r\n",
        "lat,lon\n" + "\n".join(f"{y},{x}" for x, y in DEGREES),
        json.dumps({"type": "MultiPoint", "coordinates": DEGREES}),
        json.dumps({"type": "MultiPoint", "coordinates": POINTS}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_positions_are_read_from_common_layouts_and_encodings(observers, text, encoding):
    np.testing.assert_allclose(rows(observers(text, encoding)), POINTS, rtol=0, atol=1e-6)


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg", "shp"])
def test_each_format_that_site_writes_is_read_back(tmp_path, suffix):
    heights = {"eye_height": np.array([15.5, np.nan])}
    write_features(Features(Geometry.Point, POINTS, properties=heights, crs="EPSG:32618"), tmp_path / f"a.{suffix}")
    expected = np.column_stack([POINTS, heights["eye_height"]])
    np.testing.assert_array_equal(rows(read_observers(tmp_path / f"a.{suffix}", GRID)), expected)


@pytest.mark.parametrize(
    ("name", "value", "unit", "expected"),
    [
        ("Eye height", "10", "foot", 10),
        ("OFFSETA", "1.5", None, 1.5),
        ("Mast height (ft)", "100", None, 30.48),
        ("MastHeightFt", "100", None, 30.48),
        ("observer_height_m", "30.48", "foot", 100),
        ("tower_height", "100 ft", "metre", 30.48),
    ],
)
def test_heights_come_in_the_unit_of_the_grid(observers, name, value, unit, expected):
    table = observers(f"x,y,{name}\n1,2,{value}", grid=GRID.replace(unit=unit))
    assert table["observer_height"] == pytest.approx([expected])


@pytest.mark.parametrize("text", ["x,y,height\n1,2,30", "1,2,30"])
def test_a_height_that_may_be_an_elevation_is_not_guessed_at(observers, text):
    with pytest.warns(DataWarning, match="name the field eye_height"):
        assert list(observers(text)) == ["x", "y"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n", "no points"),
        ("P2\n2 2\n9\n1 2\n3 4\n", "no points"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "no points"),
        ("x,y\n1,2\n3,east", "line 3 has 'east' under y"),
        ("x,y,eye_height\n1,2,tall", "observer 1 has 'tall' under eye_height"),
        ("x,y,eye_height,OFFSETA\n1,2,3,4", "keep one"),
        ("x,y,radius,RADIUS2\n1,2,3,4", "both radius and RADIUS2"),
        ("x,y,AZIMUTH1\n1,2,NE", "observer 1 has 'NE' under AZIMUTH1"),
    ],
)
def test_invalid_files_are_rejected_with_the_file_name(observers, text, message):
    with pytest.raises(DataError, match=f"observers.txt: .*{message}"):
        observers(text)


def test_arcgis_field_names_are_recognised():
    header = "x,y,OFFSETA,OFFSETB,RADIUS1,RADIUS2,AZIMUTH1,AZIMUTH2,VERT1,VERT2"
    table = read_observers(io.BytesIO(f"{header}\n1,2,10,3,-5,-60,45,135,20,-30".encode()), GRID)
    assert {name: column.item() for name, column in table.items()} == {
        **{"x": 1, "y": 2, "observer_height": 10, "target_height": 3, "inner_radius": 5, "radius": 60},
        **{"azimuth_from": 45, "azimuth_to": 135, "tilt_high": 20, "tilt_low": -30},
    }


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "shp"])
def test_every_setting_is_read_under_its_own_name_even_if_cut_short(tmp_path, suffix):
    settings = {name: np.array([number, np.nan]) for number, name in enumerate(SETTING_NAMES)}
    write_features(Features(Geometry.Point, POINTS, properties=settings, crs="EPSG:32618"), tmp_path / f"a.{suffix}")
    table = read_observers(tmp_path / f"a.{suffix}", GRID)
    np.testing.assert_array_equal([table[name] for name in SETTING_NAMES], list(settings.values()))


@pytest.mark.parametrize(
    ("name", "value", "setting", "expected"),
    [
        ("radius", "100", "radius", 100),
        ("Radius (km)", "3.048", "radius", 10_000),
        ("inner_radius", "30.48 m", "inner_radius", 100),
        ("Azimuth from (deg)", "45°", "azimuth_from", 45),
    ],
)
def test_distances_come_in_map_units(observers, name, value, setting, expected):
    grid = GRID.replace(georeference=Georeference(0, 0, 1, 1, unit="foot"), unit="metre")
    assert observers(f"x,y,{name}\n1,2,{value}", grid=grid)[setting] == pytest.approx([expected])


@pytest.mark.parametrize("name", ["SPOT", "azimuth", "Heading", "tilt", "VERT", "range_km", "radius_miles", "OFFSET"])
def test_a_field_that_looks_like_a_setting_gets_a_warning(observers, name):
    with pytest.warns(DataWarning, match=f"{name} is ignored"):
        assert list(observers(f"x,y,{name}\n1,2,3")) == ["x", "y"]


def test_unrelated_and_empty_fields_get_no_warning(observers):
    table = observers("x,y,name,elevation,height,eye_height,vertex,spotter,azimuth\n1,2,a,900,930,30,7,b,")
    assert list(table) == ["x", "y", "observer_height"]


def test_the_commands_use_each_field_or_say_that_they_do_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(GRID, "dem.pgm")
    Path("eyes.csv").write_text("x,y,AZIMUTH1,AZIMUTH2,RADIUS2\n500135,3999865,45,135,60\n")
    assert run_command("viewshed", "dem.pgm", "--observers", "eyes.csv", "-o", "out.pgm") == (0, "")
    assert np.argwhere(read("out.pgm").values).tolist() == [[3, 5], [4, 4], [4, 5], [4, 6], [5, 5]]
    _, said = run_command("viewshed", "dem.pgm", "--observers", "eyes.csv", "--azimuth", 0, 90, "-o", "out.pgm")
    assert "--azimuth has no effect" in said
    _, said = run_command("site", "dem.pgm", "--existing", "eyes.csv", "-o", "out.csv")
    assert "AZIMUTH1 is ignored" in said and "RADIUS2 is ignored" in said
