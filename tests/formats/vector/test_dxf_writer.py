import json

import ezdxf
import numpy as np
import pytest
import shapely

from contourtools import Georeference, Grid, read_contours, tin, trace_contours, write, write_contours, write_mesh
from contourtools.core.features import Features, Geometry
from contourtools.formats.vector.feature_writer import write_features

Y, X = np.mgrid[-30:31, -30:31]


def hill(ground_unit="metre", unit="metre"):
    return Grid(27.5 - np.hypot(X, Y), Georeference(500_000, 4_000_000, 2, 2, unit=ground_unit), unit=unit)


def audit(path):
    """Return a drawing, which must need no repair."""
    document = ezdxf.readfile(path)
    auditor = document.audit()
    assert (auditor.errors, auditor.fixes) == ([], [])
    handles = path.read_text().partition("ENDSEC")[2].splitlines()
    handles = [int(value, 16) for code, value in zip(handles[1::2], handles[2::2], strict=True) if code == "  5"]
    assert len(set(handles)) == len(handles) and max(handles) < int(document.header["$HANDSEED"], 16)
    return document


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    path, contours = tmp_path_factory.mktemp("plan") / "plan.dxf", trace_contours(hill(), interval=2, smooth=1)
    write_contours(contours, path, index_every=5)
    return path, contours, audit(path).modelspace()


def test_index_contours_are_on_the_major_layer(plan):
    found = {(line.dxf.elevation, line.dxf.layer) for line in plan[2].query("LWPOLYLINE")}
    assert found == {(z, "CONTOUR-MINOR" if z % 10 else "CONTOUR-MAJOR") for z in range(-14, 28, 2)}


def test_rings_are_closed_with_no_repeated_vertex(plan):
    for line in plan[2].query("LWPOLYLINE"):
        assert line.closed == (line.dxf.elevation > -3)
        assert len(set(line.get_points("xy"))) == len(line)


def test_labels_lie_upright_along_their_own_contours(plan):
    labels = plan[2].query("MTEXT")
    assert {label.text for label in labels} == {"-10", "0", "10", "20"}
    for label in labels:
        radius = (label.dxf.insert - (500_061, 3_999_939)).vec2
        assert radius.magnitude == pytest.approx(2 * (27.5 - float(label.text)), abs=0.5)
        assert abs(radius.normalize().dot(label.dxf.text_direction.vec2)) < 0.25
        assert label.dxf.text_direction.x >= 0


def test_labels_do_not_overlap_where_contours_crowd(tmp_path):
    write_contours(trace_contours(Grid(X + 0.0), interval=0.25), tmp_path / "a.dxf", index_every=1)
    labels = audit(tmp_path / "a.dxf").modelspace().query("MTEXT")
    sizes = [np.array([0.5, 0.4 * len(label.text)]) * label.dxf.char_height for label in labels]
    centres = [np.array(label.dxf.insert)[:2] for label in labels]
    boxes = [shapely.box(*centre - size, *centre + size) for centre, size in zip(centres, sizes, strict=True)]
    assert len(boxes) > 50
    assert shapely.union_all(boxes).area == pytest.approx(shapely.area(boxes).sum())


def test_a_lettered_drawing_reads_back_as_its_lines_alone(plan):
    path, contours, _ = plan
    back = read_contours(path)
    assert sorted(back.heights) == sorted(contours.heights) and not len(back.spots)
    assert sorted(back.lines.vertices.tolist()) == sorted(contours.lines.vertices.tolist())


@pytest.mark.parametrize(("ground_unit", "code"), [("metre", 6), ("foot", 2), ("survey-foot", 21), (None, 0)])
def test_the_units_are_stated(tmp_path, ground_unit, code):
    write_contours(trace_contours(hill(ground_unit, "foot"), interval=10), tmp_path / "a.dxf")
    header = audit(tmp_path / "a.dxf").header
    assert (header["$INSUNITS"], header.custom_vars.get("HEIGHT_UNIT")) == (code, "foot")


@pytest.mark.parametrize(
    ("options", "index_levels"),
    [
        ("--interval 0.7 --index-every 10", [-14, -7, 0, 7, 14, 21]),
        ("--interval 2 --base 3 --index-every 5", [-7, 3, 13, 23]),
        ("--interval 4 --levels 10,20 --index-every 5", [0, 20]),
        ("--levels 1,3,5,7,9 --index-every 2", [1, 5, 9]),
    ],
)
def test_other_formats_mark_the_index_contours_in_a_field(shell, tmp_path, options, index_levels):
    write(hill(), tmp_path / "hill.pgm")
    features = json.loads(shell(f"contour hill.pgm {options} --smooth 2 --geojson"))["features"]
    assert sorted({f["properties"]["elevation"] for f in features if f["properties"]["index"]}) == index_levels


def test_points_sloping_lines_and_empty_drawings_pass_the_audit(tmp_path):
    corners = np.array([[0, 0, 1], [9, 0, 2], [0, 9, 3], [0, 0, 1]])
    for features, kinds in [
        (Features(Geometry.Point, corners[:2, :2]), ["POINT"] * 2),
        (Features(Geometry.Polygon, corners, [0, 4]), ["POLYLINE"]),
        (Features(Geometry.LineString, corners[:0], [0], properties={"index": np.zeros(0, bool)}), []),
    ]:
        write_features(features, tmp_path / "a.dxf")
        assert [entity.dxftype() for entity in audit(tmp_path / "a.dxf").modelspace()] == kinds


def test_faces_have_one_unit_on_all_axes(tmp_path):
    mesh = tin(hill("metre", "foot"), max_error=1)
    write_mesh(mesh, tmp_path / "a.dxf", faces=True)
    corners = [face.wcs_vertices() for face in audit(tmp_path / "a.dxf").modelspace().query("3DFACE")]
    np.testing.assert_allclose(corners, mesh.vertices[mesh.triangles] * (1, 1, 0.3048), rtol=1e-15)


def test_the_same_input_gives_the_same_bytes(shell, tmp_path):
    write(hill(), tmp_path / "hill.pgm")
    for seed in (1, 2):
        shell(f"PYTHONHASHSEED={seed} contour hill.pgm --index-every 5 -o {seed}.dxf")
    assert (tmp_path / "1.dxf").read_bytes() == (tmp_path / "2.dxf").read_bytes()


def test_heights_in_feet_on_a_map_in_metres_read_back_as_feet(tmp_path):
    write_contours(trace_contours(hill("metre", "foot"), levels=[0, 10, 20]), tmp_path / "a.dxf", index_every=2)
    back = read_contours(tmp_path / "a.dxf")
    assert (sorted(back.heights), back.unit, back.ground_unit) == ([0, 10, 20], "foot", "metre")
