import io
import json
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
from support.mesh_checks import cross, hills

from contourtools import DataError, Georeference, Grid, read, tin, write, write_mesh

UTM = Georeference(500000.01, 4000000.07, 0.3, 0.7, crs="EPSG:26719", unit="metre")


@pytest.fixture(scope="module")
def mesh():
    return tin(Grid(hills((20, 30)), UTM, unit="foot"), max_error=3)


def obj_corners(data):
    lines = [line.split() for line in data.decode().splitlines()]
    vertices, faces = ([line[1:] for line in lines if line[0] == kind] for kind in "vf")
    return np.array(vertices, float)[np.array(faces, int) - 1]


def ply_corners(data):
    header, body = data.split(b"end_header\n", 1)
    count = int(header.split(b"element vertex ")[1].split()[0])
    faces = np.frombuffer(body[24 * count :], "u1, (3,)<i4")
    assert (faces["f0"] == 3).all() and b"element face %d\n" % len(faces) in header
    return np.frombuffer(body[: 24 * count], "<f8").reshape(-1, 3)[faces["f1"]]


def stl_corners(data):
    if data.startswith(b"solid"):
        lines = [line.split() for line in data.decode().splitlines()]
        return np.array([line[1:] for line in lines if line[0] == "vertex"], float).reshape(-1, 3, 3)
    faces = np.frombuffer(data[84:], "(4, 3)<f4, <u2")["f0"]
    assert len(faces) == int.from_bytes(data[80:84], "little") and (faces[:, 0, 2] > 0).all()
    return faces[:, 1:]


def geojson_corners(data):
    return np.array([feature["geometry"]["coordinates"][0][:3] for feature in json.loads(data)["features"]])


@pytest.mark.parametrize("reader", [obj_corners, ply_corners, stl_corners, geojson_corners])
def test_map_coordinates_keep_every_bit(mesh, tmp_path, reader):
    path = tmp_path / f"mesh.{reader.__name__.split('_')[0]}"
    write_mesh(mesh, path)
    corners = reader(path.read_bytes())
    np.testing.assert_array_equal(corners, mesh.vertices[mesh.triangles])
    assert (cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) > 0).all()
    np.testing.assert_allclose(corners.min((0, 1))[:2], [500000.16, 3999986.42], rtol=1e-15)


def test_stl_is_binary_when_that_loses_nothing(tmp_path):
    mesh = tin(Grid(hills((20, 30)), Georeference(500000, 4000000, 30, 30)), max_error=3)
    write_mesh(mesh, tmp_path / "a.stl")
    assert (tmp_path / "a.stl").stat().st_size == 84 + 50 * len(mesh.triangles)
    np.testing.assert_array_equal(stl_corners((tmp_path / "a.stl").read_bytes()), mesh.vertices[mesh.triangles])


def test_local_coordinates_are_all_in_metres(mesh, tmp_path):
    write_mesh(mesh, tmp_path / "a.stl", local=True)
    expected = (mesh.vertices - [500000.16, 3999986.42, 0]) * [1, 1, 0.3048]
    np.testing.assert_allclose(stl_corners((tmp_path / "a.stl").read_bytes()), expected[mesh.triangles], atol=1e-5)


def test_a_geopackage_has_the_triangles_and_the_crs(mesh, tmp_path):
    write_mesh(mesh, tmp_path / "a.gpkg")
    info = pyogrio.read_info(tmp_path / "a.gpkg")
    assert (info["features"], info["geometry_type"], info["crs"]) == (len(mesh.triangles), "Polygon Z", "EPSG:26719")


def test_the_filter_gives_one_mesh_with_any_threads(shell, tmp_path):
    grid = Grid(hills((400, 60)), UTM)
    write(grid, tmp_path / "dem.pgm")
    expected = io.BytesIO()
    write_mesh(tin(grid, max_error=1), expected)
    for threads in (1, 3):
        assert shell(f"OMP_NUM_THREADS={threads} tin --max-error 1 < dem.pgm") == expected.getvalue()


def test_the_filter_writes_grids(shell, tmp_path):
    write(Grid(hills((40, 60)), UTM), tmp_path / "dem.pgm")
    splined = read(io.BytesIO(shell("tin dem.pgm --max-error 4 --grid spline")))
    shell("tin dem.pgm --max-error 4 -o flat.tif")
    errors = read(tmp_path / "flat.tif").values - hills((40, 60))
    assert 3 < np.abs(errors).max() <= 4.0001 and np.std(splined.values - hills((40, 60))) < np.std(errors)
    assert (splined.georeference, splined.history) == (UTM, ("tin --max-error 4 --grid spline",))


def test_bad_usage_is_rejected_before_any_input_is_read(shell):
    assert "--max-error or --max-triangles" in shell.fails("tin", status=2)
    assert "as '.png'" in shell.fails("tin --max-error 1 -o a.png", status=2)
    assert "--faces is for DXF" in shell.fails("tin --max-error 1 --faces -o a.xml", status=2)


def test_landxml_has_northing_first_and_heights_in_the_maps_unit(mesh, tmp_path):
    write_mesh(mesh, path := tmp_path / "cut & fill.xml")
    root = ElementTree.parse(path).getroot()
    points = {point.get("id"): point.text.split() for point in root.iterfind(".//{*}P")}
    corners = np.array([[points[name] for name in face.text.split()] for face in root.iterfind(".//{*}F")], float)
    np.testing.assert_array_equal(corners[..., [1, 0, 2]], mesh.vertices[mesh.triangles] * (1, 1, 0.3048))
    assert root.find("{*}Units/{*}Metric").get("linearUnit") == "meter"
    assert root.find("{*}CoordinateSystem").get("epsgCode") == "26719"
    assert root.find(".//{*}Surface").get("name") == "cut & fill"


def test_landxml_in_survey_feet_says_so(tmp_path):
    grid = Grid(hills((5, 5)), Georeference(0, 0, 1, 1, crs="EPSG:2264"), unit="survey-foot")
    write_mesh(tin(grid, max_error=1), tmp_path / "a.xml")
    assert ElementTree.parse(tmp_path / "a.xml").find("{*}Units/{*}Imperial").get("linearUnit") == "USSurveyFoot"


def test_a_surface_for_cad_is_never_in_degrees(tmp_path):
    mesh = tin(Grid(hills((5, 5)), Georeference(10, 60, 1e-3, 1e-3, crs="EPSG:4326")), max_error=1)
    with pytest.raises(DataError, match="cannot be in degrees"):
        write_mesh(mesh, tmp_path / "a.xml")
    write_mesh(mesh, tmp_path / "a.xml", local=True)
    assert b'linearUnit="meter"' in (tmp_path / "a.xml").read_bytes()
