"""What the authors of drawings mean: units, hidden layers, symbols, meshes and breaklines."""

import io

import ezdxf
import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay
from support.map_files import drawing, read_bytes, ring

import contourtools as ct
from contourtools.geometry.triangle_fill import fill_triangles

LEVELS = [25, 26, 27, 28, 29]
SPOTS = [(100, 100, 29.6), (110, 128, 27.4), (60, 100, 26.5)]


def read_document(document, **options):
    document.write(file := io.StringIO())
    return read_bytes(file.getvalue().encode(), **options)


def draw_hill(units=0, scale=1, centre=(100, 100), levels=LEVELS, layer="CONTOURS", document=None):
    document = document or ezdxf.new(units=units)
    for step, level in enumerate(levels):
        line = np.array(ring(*centre, 55 - 10 * step, 24)) * scale
        document.modelspace().add_lwpolyline(line, dxfattribs={"elevation": level * scale, "layer": layer})
    return document


def add_cross(document, name="CROSS"):
    block = document.blocks.new(name)
    block.add_line((-1, -1), (1, 1))
    block.add_line((-1, 1), (1, -1))


@pytest.mark.parametrize(
    ("code", "scale", "unit"),
    [(6, 1, "metre"), (2, 1, "foot"), (21, 1, "survey-foot"), (4, 1000, "metre"), (5, 100, "metre")],
)
def test_a_stated_unit_applies_to_all_three_axes(code, scale, unit):
    contours = read_document(draw_hill(code, scale))
    assert (contours.unit, contours.ground_unit) == (unit, unit)
    assert contours.heights == pytest.approx(LEVELS)
    assert contours.lines.vertices.max() == pytest.approx(155)


@pytest.mark.parametrize(("code", "scale", "name"), [(4, 1000, "millimetres"), (1, 12, "inches")])
def test_a_low_site_in_a_small_unit_is_converted_with_a_warning(code, scale, name):
    with pytest.warns(ct.DataWarning, match=name):
        assert read_document(draw_hill(code, scale, levels=[1, 2, 3])).heights == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("code", [1, 4])
@pytest.mark.parametrize("centre", [(100, 100), (500_000, 4_000_000)])
def test_the_unit_of_a_template_is_not_believed(code, centre):
    contours = read_document(draw_hill(code, centre=centre))
    assert (contours.heights.tolist(), contours.unit) == (LEVELS, None)


def test_a_crs_in_another_unit_than_the_drawing_gets_a_warning():
    with pytest.warns(ct.DataWarning, match="unit is the metre, but .* survey-foot"):
        read_document(draw_hill(6), crs="EPSG:2263")
    assert read_document(draw_hill(2), crs="EPSG:2263").heights.tolist() == LEVELS


def test_spot_heights_with_no_unit_join_a_drawing_silently(tmp_path):
    draw_hill(6).saveas(tmp_path / "a.dxf")
    (tmp_path / "b.csv").write_text("x,y,z\n100,100,29.5\n")
    assert ct.read_contours(tmp_path / "a.dxf", tmp_path / "b.csv").spots.tolist() == [[100, 100, 29.5]]


@pytest.mark.parametrize("state", ["freeze", "off"])
def test_a_hidden_layer_is_read_only_if_it_is_named(state):
    document = draw_hill(levels=[40, 41, 42], layer="Old", document=draw_hill())
    getattr(document.layers.add("OLD"), state)()
    with pytest.warns(ct.DataWarning, match="layer Old is (frozen|switched off)"):
        assert read_document(document).heights.tolist() == LEVELS
    assert read_document(document, layer="old").heights.tolist() == [40, 41, 42]


def test_a_hidden_layer_with_no_heights_needs_no_warning():
    document = draw_hill(levels=[0], layer="FENCE", document=draw_hill())
    document.layers.add("FENCE").freeze()
    assert read_document(document).heights.tolist() == LEVELS


def test_freezing_the_layer_of_an_insert_hides_the_whole_block():
    document = draw_hill()
    document.layers.add("XREF").freeze()
    document.blocks.new("OLD").add_lwpolyline(ring(100, 100, 60, 9), dxfattribs={"elevation": 24, "layer": "CONTOURS"})
    document.modelspace().add_blockref("OLD", (0, 0), dxfattribs={"layer": "XREF"})
    with pytest.warns(ct.DataWarning, match="XREF is frozen"):
        assert read_document(document).heights.tolist() == LEVELS


@pytest.mark.parametrize("mirror", [1, -1])
def test_a_symbol_is_a_point_at_its_z(mirror):
    add_cross(document := draw_hill())
    for x, y, z in SPOTS:
        style = {"layer": "LEVELS", "extrusion": (0, 0, mirror)}
        insert = document.modelspace().add_blockref("CROSS", (mirror * x, y, mirror * z), dxfattribs=style)
        insert.add_attrib("HEIGHT", f"{x / 10}")
    contours = read_document(document)
    assert contours.heights.tolist() == LEVELS
    np.testing.assert_allclose(contours.spots, SPOTS)


@pytest.mark.parametrize(("units", "scale"), [(0, 1), (4, 1000)])
@pytest.mark.parametrize(("tag", "form"), [("ELEV", "{}"), ("RL", "RL {} m"), ("ELEV2", "+{}")])
def test_a_symbol_at_0_takes_the_height_of_its_attribute(units, scale, tag, form):
    add_cross(document := draw_hill(units, scale))
    for number, (x, y, z) in enumerate(SPOTS):
        insert = document.modelspace().add_blockref("CROSS", (x * scale, y * scale), dxfattribs={"layer": "LEVELS"})
        insert.add_attrib("POINT", str(number))
        insert.add_attrib(tag, form.format(z))
    np.testing.assert_allclose(read_document(document).spots, SPOTS)


def test_a_symbol_inside_a_block_keeps_its_attribute():
    add_cross(document := draw_hill())
    for number, (x, y, z) in enumerate(SPOTS):
        document.blocks.new(f"GROUP{number}").add_blockref("CROSS", (0, 0)).add_attrib("ELEV", str(z))
        document.modelspace().add_blockref(f"GROUP{number}", (x, y), dxfattribs={"layer": "LEVELS"})
    np.testing.assert_allclose(read_document(document).spots, SPOTS)


def test_field_names_any_other_attribute():
    add_cross(document := ezdxf.new())
    for x, y, z in SPOTS:
        document.modelspace().add_blockref("CROSS", (x, y)).add_attrib("NIV", str(z))
    np.testing.assert_allclose(read_document(document, field="NIV").spots, SPOTS)


def test_a_block_for_each_contour_is_not_a_symbol():
    document = ezdxf.new()
    for step, level in enumerate(LEVELS):
        document.blocks.new(f"C{level}").add_lwpolyline(ring(0, 0, 55 - 10 * step, 24))
        document.modelspace().add_blockref(f"C{level}", (100, 100, level))
    assert read_document(document).heights.tolist() == LEVELS


def test_the_elevation_group_of_early_drawings():
    line = "0 POLYLINE 38 7 0 VERTEX 10 0 20 0 0 VERTEX 10 5 20 5 0 SEQEND"
    contours = read_bytes(drawing(f"{line} 0 LINE 38 8 10 0 20 1 11 5 21 6 0 POINT 38 8.5 10 0 20 2"))
    assert (contours.heights.tolist(), contours.spots.tolist()) == ([7, 8], [[0, 2, 8.5]])


@pytest.mark.parametrize("tangents", [{}, {"start_tangent": (0, 2, 0), "end_tangent": (1, 1, 0)}])
def test_fit_points_give_the_curve_of_ezdxf(tangents):
    document = ezdxf.new()
    points = [(0, 0, 5), (4, 3, 5), (9, 0, 5), (11, 6, 5), (20, 7, 5)]
    curve = document.modelspace().add_spline(points, dxfattribs=tangents).construction_tool()
    knots = np.unique(curve.knots())
    expected = [point.vec2 for point in curve.points(np.interp(np.arange(33) / 8, np.arange(5), knots))]
    np.testing.assert_allclose(read_document(document).lines.vertices, list(map(tuple, expected)), atol=1e-9)


# An L of three squares, on the plane z = 10 + x + 2 y.
CORNERS = [(x, y, 10 + x + 2 * y) for y in (0, 4, 8) for x in (0, 4, 8)]
SQUARES = [(0, 1, 4, 3), (1, 2, 5, 4), (3, 4, 7, 6)]


def add_faces(model, lift=0, layer="TIN"):
    for square in SQUARES:
        model.add_3dface([np.add(CORNERS[index], (0, 0, lift)) for index in square], dxfattribs={"layer": layer})


def add_polyface(model):
    model.add_polyface().append_faces([[CORNERS[index] for index in square] for square in SQUARES])


def add_mesh(model, faces=SQUARES):
    with model.add_mesh().edit_data() as data:
        data.vertices, data.faces = CORNERS, list(faces)


def add_polygon_meshes(model):
    for first, shape in ((0, (2, 3)), (3, (2, 2))):
        mesh = model.add_polymesh(shape)
        for row, column in np.ndindex(shape):
            mesh.set_mesh_vertex((row, column), CORNERS[first + 3 * row + column])


MESHES = {
    "3DFACE": add_faces,
    "3DFACE twice": lambda model: (add_faces(model), add_faces(model, layer="COPY")),
    "polyface": add_polyface,
    "MESH": add_mesh,
    "MESH of one concave face": lambda model: add_mesh(model, [(2, 5, 4, 7, 6, 0)]),
    "polygon meshes": add_polygon_meshes,
}


@pytest.mark.parametrize("name", MESHES)
def test_faces_are_the_surface_and_their_outline_is_the_boundary(name):
    MESHES[name]((document := ezdxf.new()).modelspace())
    x, y = np.meshgrid(np.arange(0.5, 8), np.arange(7.5, 0, -1))
    expected = np.where((x > 4) & (y > 4), np.nan, 10 + x + 2 * y)
    np.testing.assert_allclose(ct.dem(ct.rasterise(read_document(document), cell=1)).values, expected, atol=1e-4)


def test_cell_centres_on_the_outline_are_inside():
    add_faces((document := ezdxf.new()).modelspace())
    grid = ct.rasterise(read_document(document), cell=4, bounds=(-2, -2, 10, 10))
    np.testing.assert_array_equal(grid.values, [[26, 30, np.nan], [18, 22, 26], [10, 14, 18]])


def test_triangles_are_filled_as_scipy_interpolates_them():
    points = np.random.default_rng(0).uniform(-20, 420, (300, 3))
    mesh = Delaunay(points[:, :2])
    expected = LinearNDInterpolator(mesh, points[:, 2])(*np.meshgrid(np.arange(400), np.arange(430)))
    np.testing.assert_allclose(fill_triangles(points[mesh.simplices], (430, 400)), expected, atol=1e-4)


def test_two_surfaces_are_not_merged():
    add_faces(model := (document := ezdxf.new()).modelspace(), layer="EXISTING")
    add_faces(model, lift=1, layer="PROPOSED")
    with pytest.raises(ct.DataError, match="faces overlap"):
        read_document(document)
    assert read_document(document, layer="PROPOSED").faces[:, :, 2].min() == 11


def test_a_building_of_faces_is_not_the_ground():
    document = draw_hill()
    ezdxf.render.forms.cube().scale_uniform(6).translate(100, 100, 32).render_3dfaces(document.modelspace())
    contours = read_document(document)
    assert (len(contours.faces), len(contours.spots), len(contours.boundary)) == (0, 0, 0)


def test_a_mesh_among_contours_is_kept_and_does_not_clip_them():
    document = draw_hill()
    document.modelspace().add_3dface([(94, 94, 29.2), (106, 94, 29.8), (106, 106, 29.8), (94, 106, 29.2)])
    surface = ct.dem(ct.rasterise(read_document(document), cell=2, bounds=(40, 40, 160, 160))).values
    assert not np.isnan(surface).any()
    np.testing.assert_allclose(surface[30, 27:33], 29.25 + np.arange(6) / 10, atol=0.02)


def test_breaklines_alone_make_a_surface():
    document = ezdxf.new()
    for y, z in ((0, 10), (10, 15), (20, 10)):
        document.modelspace().add_polyline3d([(0, y, z), (40, y, z + 4)])
    surface = ct.dem(ct.rasterise(read_document(document), cell=1, bounds=(0, 0, 40, 20))).values
    x, y = np.meshgrid(np.arange(0.5, 40), np.arange(0.5, 20))
    np.testing.assert_allclose(surface, 15 + x / 10 - np.abs(y - 10) / 2, atol=0.3)
