"""Drawings that ezdxf writes, against their known geometry and against GDAL's reading of them."""

import io
import sys

import ezdxf
import numpy as np
import pyogrio.raw
import pytest
from support.map_files import drawing, ring

from contourtools import ContourtoolsError, DataError, DataWarning
from contourtools.formats.vector import dxf, wkb
from contourtools.formats.vector.dxf.drawing import read
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Kind

CENTRE = np.array([500_000.0, 4_000_000.0])


def encode_document(document, form="asc"):
    document.write(file := io.BytesIO() if form == "bin" else io.StringIO(), form)
    return file.getvalue() if form == "bin" else file.getvalue().encode()


def split_parts(shapes):
    return np.split(shapes.vertices, shapes.starts[1:-1])


def read_layers(data):
    return {layer.name: split_parts(layer.shapes) for layer in read(VectorFile("a.dxf", data))}


def list_parts(data):
    return {name: [piece.round(9).tolist() for piece in found] for name, found in read_layers(data).items()}


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_straight_entities_are_read_as_gdal_reads_them(form):
    rng, document = np.random.default_rng(0), ezdxf.new()
    block = document.blocks.new("B", base_point=(3, 4, 5))
    block.add_polyline3d(rng.random((3, 3)))
    model = document.modelspace()
    for number in range(12):
        corners, closed = 100 * rng.random((2 + number, 3)), number % 2
        mirrored = {"extrusion": (0, 0, -1 if number % 3 else 1), "elevation": number}
        scales = dict(zip(("xscale", "yscale", "zscale", "rotation"), rng.normal(0, 50, 4), strict=True))
        model.add_lwpolyline(corners[:, :2], close=closed, dxfattribs=mirrored)
        model.add_polyline3d(corners, close=closed)
        model.add_point(corners[0])
        model.add_line(*corners[:2])
        model.add_blockref("B", corners[0], dxfattribs=scales)
    theirs = split_parts(wkb.parse_geometries(pyogrio.raw.read(encode_document(document))[2]))
    for ours, expected in zip(read_layers(encode_document(document, form))["0"], theirs, strict=True):
        np.testing.assert_allclose(ours, np.nan_to_num(expected), atol=1e-9)


def circle_as_spline(model):
    model.add_ellipse((*CENTRE, 7), (50, 0)).to_spline()


def circle_as_hatch(model):
    model.add_hatch(dxfattribs={"elevation": (0, 0, 7)}).paths.add_edge_path().add_arc(CENTRE, 50)


def periodic_spline(model):
    """A uniform cubic B-spline passes through a weighted mean of each three control points."""
    radius = 50 * 3 / (2 + np.cos(2 * np.pi / 24))
    model.add_spline().set_closed([(x, y, 7) for x, y in ring(*CENTRE, radius, 24)[:-1]])


def closed_fit_points(model):
    points = [(x, y, 7) for x, y in ring(*CENTRE, 50, 96)[:-1]]
    model.add_spline(points[:1] + points).closed = True


BULGED = [(CENTRE[0] + x, CENTRE[1], 1) for x in (-50, 50)]
CIRCLES = {
    "circle": lambda model: model.add_circle((*CENTRE, 7), 50),
    "mirrored": lambda model: model.add_circle((-CENTRE[0], CENTRE[1], -7), 50, {"extrusion": (0, 0, -1)}),
    "ellipse": lambda model: model.add_ellipse((*CENTRE, 7), (50, 0)),
    "bulges": lambda model: model.add_lwpolyline(BULGED, "xyb", close=True, dxfattribs={"elevation": 7}),
    "old bulges": lambda model: model.add_polyline2d(BULGED, "xyb", close=True, dxfattribs={"elevation": (0, 0, 7)}),
    "rational spline": circle_as_spline,
    "periodic spline": periodic_spline,
    "fit points": closed_fit_points,
    "hatch": circle_as_hatch,
}


@pytest.mark.parametrize("name", CIRCLES)
def test_a_circle_in_every_form(name):
    CIRCLES[name]((document := ezdxf.new()).modelspace())
    (layer,) = read(VectorFile("a.dxf", encode_document(document)))
    offsets, z = layer.shapes.vertices[:, :2] - CENTRE, layer.shapes.vertices[:, 2]
    assert np.hypot(*offsets.T) == pytest.approx(50, abs=0.03) and z == pytest.approx(7)
    assert np.hypot(*np.diff(offsets, axis=0).T).sum() == pytest.approx(100 * np.pi, rel=2e-3)
    assert offsets[0].tolist() == offsets[-1].tolist()
    assert layer.shapes.kinds.tolist() == [Kind.RING if name == "hatch" else Kind.LINE]


def test_a_spline_passes_through_its_fit_points():
    ((line,),) = read_layers(drawing("0 SPLINE 71 3 11 0 21 0 31 5 11 4 21 3 31 5 11 9 21 0 31 5")).values()
    np.testing.assert_allclose(line[::8], [[0, 0, 5], [4, 3, 5], [9, 0, 5]], atol=1e-9)


def test_a_smoothed_polyline_leaves_out_its_control_points():
    vertices = "0 VERTEX 10 9 20 9 70 16 0 VERTEX 10 1 20 2 70 8 0 VERTEX 10 3 20 4 70 8"
    assert list_parts(drawing(f"0 POLYLINE 30 5 70 4 {vertices} 0 SEQEND")) == {"0": [[[1, 2, 5], [3, 4, 5]]]}


def test_only_layer_0_of_a_block_takes_the_layer_of_its_insert():
    inner = "0 BLOCK 2 INNER 0 POINT 8 0 10 1 20 0 0 POINT 8 OWN 10 2 20 0 0 ENDBLK"
    outer = "0 BLOCK 2 OUTER 0 INSERT 8 0 2 INNER 10 0 20 0 30 7 0 ENDBLK"
    found = list_parts(drawing("0 INSERT 8 TOP 2 outer 10 100 20 0 50 90", f"{inner} {outer}"))
    assert found == {"OWN": [[[100, 2, 7]]], "TOP": [[[100, 1, 7]]]}


def test_rows_and_columns_of_copies_turn_with_the_block_and_are_not_scaled():
    insert = "0 INSERT 2 B 10 0 20 0 41 2 50 90 70 2 71 2 44 10 45 100"
    found = list_parts(drawing(insert, "0 BLOCK 2 B 0 POINT 10 1 20 0 0 ENDBLK"))
    assert found == {"0": [[[0, 2, 0]], [[0, 12, 0]], [[-100, 2, 0]], [[-100, 12, 0]]]}


def test_a_block_that_is_not_defined_is_a_point():
    assert list_parts(drawing("0 INSERT 8 A 2 SPOT 10 1 20 2 30 3")) == {"A": [[[1, 2, 3]]]}


def test_entities_that_are_not_terrain_are_ignored():
    others = "0 POINT 67 1 10 1 20 1 0 TEXT 10 1 20 1 1 120 0 POLYLINE 70 64 0 VERTEX 10 1 20 1 0 SEQEND 0 LWPOLYLINE"
    assert list_parts(drawing(f"{others} 999 remark 0 POINT 8 A 10 1 20 2")) == {"A": [[[1, 2, 0]]]}
    assert list_parts(drawing("")) == {}


def test_a_malformed_curve_is_ignored_with_a_warning():
    with pytest.warns(DataWarning, match="SPLINE on the layer B"):
        assert list(list_parts(drawing("0 SPLINE 8 B 11 1 21 1 0 POINT 8 A 10 1 20 2"))) == ["A"]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (drawing("0 POINT 10 1 20 2")[:-16], "cut short"),
        (drawing("0 POINT 10 one 20 2"), "group 10 .* 'one'"),
        (drawing("0 POINT 10 20 2"), "line 17 .* group code"),
        (drawing("0 POINT 10 1").replace(b"\n10", b"\n10\x1e"), "line 13 .* group code"),
        (drawing("0 INSERT 2 A", "0 BLOCK 2 A 0 INSERT 2 A 0 ENDBLK"), "16 deep"),
    ],
    ids=["cut", "number", "code", "control character", "cycle"],
)
def test_a_damaged_drawing_is_rejected(data, words):
    with pytest.raises(DataError, match=words):
        read_layers(data)


def test_only_curves_and_blocks_need_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    monkeypatch.delitem(sys.modules, f"{dxf.__name__}.curves", raising=False)
    monkeypatch.delattr(dxf, "curves", raising=False)
    assert list_parts(drawing("0 POINT 10 1 20 2")) == {"0": [[[1, 2, 0]]]}
    with pytest.raises(ContourtoolsError, match="'gis' extra"):
        read_layers(drawing("0 CIRCLE 10 1 20 2 40 3"))
