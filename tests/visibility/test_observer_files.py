import json

import numpy as np
import pytest
from rasterio.warp import transform

from contourtools import DataError, DataWarning, Georeference, Grid
from contourtools.core.features import Features, Geometry
from contourtools.formats.vector.writing import write_features
from contourtools.maps.observers import read_observers

GRID = Grid(np.zeros((10, 10)), Georeference(500_000, 4_000_000, 30, 30, crs="EPSG:32618", unit="metre"))
PLACES = [[500_010.5, 3_999_900], [500_200, 3_999_800]]
DEGREES = np.transpose(transform("EPSG:32618", "EPSG:4326", *np.transpose(PLACES))).tolist()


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
        json.dumps({"type": "MultiPoint", "coordinates": PLACES}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_positions_as_people_save_them(observers, text, encoding):
    np.testing.assert_allclose(observers(text, encoding), [[*place, np.nan] for place in PLACES], rtol=0, atol=1e-6)


@pytest.mark.parametrize("suffix", ["csv", "geojson", "gpkg", "shp"])
def test_each_format_that_site_writes(tmp_path, suffix):
    heights = {"eye_height": np.array([15.5, np.nan])}
    write_features(Features(Geometry.Point, PLACES, properties=heights, crs="EPSG:32618"), tmp_path / f"a.{suffix}")
    expected = np.column_stack([PLACES, heights["eye_height"]])
    np.testing.assert_array_equal(read_observers(tmp_path / f"a.{suffix}", GRID), expected)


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
    assert observers(f"x,y,{name}\n1,2,{value}", grid=GRID.replace(unit=unit))[0, 2] == pytest.approx(expected)


@pytest.mark.parametrize("text", ["x,y,height\n1,2,30", "1,2,30"])
def test_a_height_that_may_be_an_elevation_is_not_guessed_at(observers, text):
    with pytest.warns(DataWarning, match="name the field eye_height"):
        assert np.isnan(observers(text)[0, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n", "no points"),
        ("P2\n2 2\n9\n1 2\n3 4\n", "no points"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "no points"),
        ("x,y\n1,2\n3,east", "line 3 has 'east' under y"),
        ("x,y,eye_height\n1,2,tall", "observer 1 has 'tall' under eye_height"),
        ("x,y,eye_height,OFFSETA\n1,2,3,4", "keep one"),
    ],
)
def test_unfit_files_are_refused_by_name(observers, text, message):
    with pytest.raises(DataError, match=f"observers.txt: .*{message}"):
        observers(text)
