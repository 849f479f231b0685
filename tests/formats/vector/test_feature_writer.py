import csv
import io
import json
import struct

import numpy as np
import pyogrio.raw
import pytest
import shapely
from rasterio import CRS

from contourtools import DataError, UsageError
from contourtools.core.features import Features, Geometry
from contourtools.formats.vector.feature_writer import choose_feature_suffix, write_features

CORNERS = np.array([[500000.1, 4e6 + 1 / 3, 7.25], [500030.7, 4e6, 8], [500010, 4000040.9, -9.5]])
PROPERTIES = {"height": np.float32([0.1, np.nan]), "rank": np.array([1, 2]), "note": np.array(['H\u00f6he "a",', "=b"])}
SIMPLE = [Geometry.Point, Geometry.LineString, Geometry.Polygon]
CUSTOM = CRS.from_proj4("+proj=tmerc +lon_0=11.5 +k=0.9 +x_0=1234 +ellps=GRS80").to_wkt()


def make_two_features(geometry, dimensions=3, crs="EPSG:26719"):
    shape = CORNERS[{Geometry.Point: [0], Geometry.LineString: [0, 1, 2], Geometry.Polygon: [0, 1, 2, 0]}[geometry]]
    vertices = np.concatenate([shape, shape + 100])[:, :dimensions]
    return Features(geometry, vertices, np.arange(3) * len(shape), properties=PROPERTIES, crs=crs)


def parse_vertices(shapes, dimensions):
    heads = [{1: 5, 2: 9, 3: 13}[struct.unpack_from("<I", shape, 1)[0] % 2**31 % 1000] for shape in shapes]
    data = b"".join(shape[head:] for shape, head in zip(shapes, heads, strict=True))
    return np.frombuffer(data, "<f8").reshape(-1, dimensions)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp"])
@pytest.mark.parametrize("geometry", SIMPLE)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_gdal_reads_back_every_bit(tmp_path, suffix, geometry, dimensions):
    features = make_two_features(geometry, dimensions)
    write_features(features, tmp_path / f"a b{suffix}")
    meta, _, shapes, (height, rank, note) = pyogrio.raw.read(tmp_path / f"a b{suffix}")
    assert (meta["crs"], meta["geometry_type"].split()[0]) == ("EPSG:26719", geometry.name)
    # A shapefile's rings run the other way.
    assert sorted(parse_vertices(shapes, dimensions).tolist()) == sorted(features.vertices.tolist())
    np.testing.assert_array_equal(height, [0.1, np.nan])
    assert (list(rank), list(note)) == ([1, 2], list(PROPERTIES["note"]))
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("geometry", SIMPLE)
def test_dxf_keeps_heights(tmp_path, geometry):
    write_features(make_two_features(geometry), tmp_path / "a.dxf")
    shapes = pyogrio.raw.read(tmp_path / "a.dxf")[2]
    np.testing.assert_allclose(parse_vertices(shapes, 3), make_two_features(geometry).vertices, rtol=1e-14)


@pytest.mark.parametrize("suffix", [".geojson", ".gpkg", ".shp", ".dxf"])
def test_a_multipolygon_keeps_its_parts_and_holes(tmp_path, suffix):
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    outer, hole, island, other = 3 * square, square[::-1] + 1, square + 5, square + 9
    vertices = np.vstack([outer, hole, island, other])
    features = Features(Geometry.MultiPolygon, vertices, [0, 15, 20], ring_starts=np.arange(5) * 5, crs="EPSG:26719")
    write_features(features, tmp_path / f"a{suffix}")
    found = shapely.from_wkb(pyogrio.raw.read(tmp_path / f"a{suffix}")[2])
    if suffix == ".dxf":
        assert shapely.length(found).tolist() == [12, 4, 4, 4]
    else:
        assert shapely.equals(
            found, [shapely.MultiPolygon([(outer, [hole]), (island, [])]), shapely.Polygon(other)]
        ).all()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:4269", CUSTOM])
def test_gdal_honours_the_crs_of_geojson(tmp_path, crs):
    write_features(make_two_features(Geometry.Point, 2, crs), tmp_path / "a.json")
    meta, _, shapes, _ = pyogrio.raw.read(tmp_path / "a.json")
    assert CRS.from_user_input(meta["crs"]) == CRS.from_user_input(crs)
    assert parse_vertices(shapes, 2)[0].tolist() == CORNERS[0, :2].tolist()


@pytest.mark.parametrize("count", [0, 1, 1024, 2500])
def test_an_open_file_gets_geojson(count):
    file, numbers = io.BytesIO(), np.arange(count)
    write_features(Features(Geometry.Point, np.c_[numbers, -numbers], properties={"n": numbers}), file)
    found = [(f["properties"]["n"], f["geometry"]["coordinates"]) for f in json.loads(file.getvalue())["features"]]
    assert found == [(n, [n, -n]) for n in range(count)]


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".dxf"])
def test_no_features_make_a_valid_file(tmp_path, suffix):
    write_features(Features(Geometry.LineString, np.empty((0, 2)), [0]), tmp_path / f"gpkg{suffix}")
    assert len(pyogrio.raw.read(tmp_path / f"gpkg{suffix}")[2]) == 0


def test_csv_keeps_text_as_text(tmp_path):
    write_features(make_two_features(Geometry.Point, 2), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text("utf-8").splitlines() == [
        "x,y,height,rank,note",
        '500000.1,4000000.3333333335,0.1,1,"H\u00f6he ""a"","',
        "500100.1,4000100.3333333335,,2,'=b",
    ]


def test_no_text_becomes_a_formula_in_a_csv(tmp_path):
    notes = ["a\r=1", "a\n=1", " =1", "@a", "-a", "a,=1"]
    write_features(Features(Geometry.Point, [[-1, 2]] * len(notes), properties={"=name": notes}), tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["x", "y", "'=name"] and {row[0] for row in rows} == {"-1.0"}
    assert [row[2] for row in rows] == ["a\r=1", "a\n=1", "' =1", "'@a", "'-a", "a,=1"]


def test_a_shapefile_has_clockwise_rings_true_boxes_and_every_kind_of_field(tmp_path):
    shapes = make_two_features(Geometry.Polygon)
    properties = {
        "flag": [True, False],
        "count": [2**40, -1],
        "real": [1e-15, -4000000.123456789],
        "text": ["é" * 200, ""],
    }
    write_features(Features(shapes.geometry, shapes.vertices, shapes.starts, properties=properties), tmp_path / "a.shp")
    columns = pyogrio.raw.read(tmp_path / "a.shp")[3]
    assert [list(column) for column in columns] == [*list(properties.values())[:3], ["é" * 127, None]]
    second = pyogrio.raw.read(tmp_path / "a.shp", bbox=(500101, 4000101, 500200, 4000200))[2]
    assert parse_vertices(second, 3).tolist() == shapes.vertices[:3:-1].tolist()
    box = (*shapes.vertices.min(axis=0)[:2], *shapes.vertices.max(axis=0)[:2])
    assert pyogrio.read_info(tmp_path / "a.shp")["total_bounds"] == box


def test_a_new_shapefile_does_not_inherit_the_old_crs(tmp_path):
    write_features(make_two_features(Geometry.Point), tmp_path / "a.shp")
    write_features(make_two_features(Geometry.Point, crs=None), tmp_path / "a.shp")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.cpg", "a.dbf", "a.shp", "a.shx"]


def test_a_shapefile_is_reproducible_and_leaves_nothing_in_memory(tmp_path):
    write_features(make_two_features(Geometry.Point), tmp_path / "a.shp")
    assert (tmp_path / "a.dbf").read_bytes()[1:4] == bytes([100, 1, 1])  # the date is fixed
    assert not pyogrio.vsi_listtree("/vsimem", "*features*")


def test_a_failure_leaves_the_old_file(tmp_path):
    (tmp_path / "a.gpkg").write_text("old")
    with pytest.raises(DataError, match=r"a\.gpkg: cannot be written"):
        write_features(make_two_features(Geometry.Point, crs="EPSG:1"), tmp_path / "a.gpkg")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_suffix_is_checked():
    assert [choose_feature_suffix(name, points=True) for name in ("a.CSV", "a", io.BytesIO())] == [".csv"] + [
        ".geojson"
    ] * 2
    with pytest.raises(UsageError, match=r"as '\.csv'"):
        choose_feature_suffix("lines.csv")


@pytest.mark.parametrize(
    ("geometry", "vertices", "starts", "complaint"),
    [
        (Geometry.Point, [[0, np.nan]], [], "finite"),
        (Geometry.LineString, CORNERS, [0, 2], "starts"),
        (Geometry.LineString, CORNERS, [0, 2, 3], "fewer than 2"),
        (Geometry.Polygon, CORNERS[[0, 1, 2, 1]], [0, 4], "does not end"),
    ],
)
def test_invalid_features_are_rejected(geometry, vertices, starts, complaint):
    with pytest.raises(DataError, match=complaint):
        Features(geometry, vertices, starts)


@pytest.mark.parametrize("value", [3e38, -1e23])
def test_a_number_too_wide_for_a_shapefile_is_an_error(tmp_path, value):
    points = Features(Geometry.Point, np.zeros((2, 2)), properties={"size": np.array([1, value])})
    with pytest.raises(DataError, match=r"field size .* \.gpkg"):
        write_features(points, tmp_path / "a.shp")
    assert not list(tmp_path.iterdir())


def test_a_shapefile_keeps_the_largest_numbers_that_it_accepts(tmp_path):
    values = [9.9e22, -9.9e22, 1234567890.125]
    write_features(
        Features(Geometry.Point, np.zeros((3, 2)), properties={"size": np.array(values)}), tmp_path / "a.shp"
    )
    assert pyogrio.raw.read(tmp_path / "a.shp")[3][0].tolist() == values
