"""Layers, heights and shapes that are no part of the ground, and valid ones that resemble them."""

import numpy as np
import pytest
from support.map_files import box, cone, drawing, geojson, read_bytes, ring, zipped
from support.terrain_layers import CRS, HEIGHTS, LINES, ground, layer, points_at

from contourtools import DataWarning

CONTOURS = layer(ELEV=HEIGHTS)
ROADS = [[(0, y), (1000, y + 90)] for y in (200, 500, 700)]
CORNERS = np.random.default_rng(2).uniform(100, 900, (12, 2))
HOUSES = [box(x, y, x + 9, y + 9) for x, y in CORNERS]


def chosen(mask, **fields):
    return layer([LINES[index] for index in np.flatnonzero(mask)], ELEV=HEIGHTS[mask], **fields)


@pytest.mark.parametrize(
    "other",
    [
        layer(ROADS, Elevation=0),
        layer(ROADS, z=[130, 130, 130]),
        layer(HOUSES, z=ground(*CORNERS.T) + 12),
        layer([ring(x, y, 5, 400) for x, y in CORNERS], Height=np.arange(12) % 5 * 3 + 6),
        points_at(20, Height=np.arange(20) + 3.5),
        points_at(20, Elevation=0),
    ],
    ids=["roads at 0", "level roads", "roofs", "larger than the contours", "trees", "lamps"],
)
def test_a_layer_that_contradicts_the_contours_is_left_out_unless_it_is_named(other):
    archive = zipped({"contours.json": CONTOURS, "other.json": other})
    with pytest.warns(DataWarning, match="left out the layer other"):
        contours = read_bytes(archive)
    assert (contours.heights.tolist(), len(contours.spots)) == (HEIGHTS.tolist(), 0)
    if b'"Elevation": 0' in other:
        with pytest.warns(DataWarning, match="0 stands for no height"):
            assert read_bytes(archive, layer=["contours", "other"]).heights.tolist() == HEIGHTS.tolist()
    else:
        both = read_bytes(archive, layer=["contours", "other"])
        assert len(both.lines) + len(both.spots) > len(LINES)


@pytest.mark.parametrize(
    "layers",
    [
        [chosen(HEIGHTS % 25 == 0), chosen(HEIGHTS % 25 != 0)],
        [chosen(HEIGHTS == 135), chosen(HEIGHTS != 135)],
        [chosen(HEIGHTS < 135), chosen(HEIGHTS >= 135)],
        [CONTOURS, points_at(30, ELEV=None)],
        [CONTOURS, layer([line + 1000 for line in LINES[:1]], ELEV=900)],
        [CONTOURS, layer(LINES[:-1], ELEV=HEIGHTS[:-1] + 40)],
        [geojson(cone((10, 20, 30)), CRS), layer([ring(500, 500, 450)], ELEV=0)],
        [geojson(cone((20, 10, 0)), CRS), layer(ring(500, 500, 50)[:-1], "Point", ELEV=-35)],
    ],
    ids=["index", "one level", "low and high", "spots", "next sheet", "another terrain", "coast", "soundings"],
)
def test_layers_that_belong_together_are_all_kept(layers):
    whole = read_bytes(zipped({f"{name}.json": content for name, content in zip("ab", layers, strict=True)}))
    assert len(whole.lines) + len(whole.spots) == sum(content.count(b'"Feature"') for content in layers)


@pytest.mark.parametrize("marker", [-999, -999.9, 9999, -9998, -99, 65535, 0, -1])
def test_a_nodata_height_is_left_out(marker):
    is_marked = np.arange(len(LINES)) % 7 == 3
    with pytest.warns(DataWarning, match=f"{is_marked.sum()} of {len(LINES)} shapes, whose {marker} stands for no"):
        assert read_bytes(layer(ELEV=np.where(is_marked, marker, HEIGHTS))).heights.tolist() == [*HEIGHTS[~is_marked]]


@pytest.mark.parametrize(
    "levels",
    [(-1000, -999, -998, -997), (0, 100, 105, 110), (-10, -20, -50, -1000), (800, 900, 999), (10, 200, 30, 40)],
)
def test_levels_that_only_resemble_nodata_stay(levels):
    assert read_bytes(geojson(cone(levels), CRS)).heights.tolist() == list(levels)


def cad(lines):
    """A DXF of triples of a layer, a height and vertices."""
    return drawing(
        " ".join(
            f"0 LWPOLYLINE 8 {name} 90 {len(line)} 38 {height} " + " ".join(f"10 {x} 20 {y}" for x, y in line)
            for name, height, line in lines
        )
    )


@pytest.mark.parametrize("levels", [(0, 5, 10, 15, 20, 25), (0, 5, 10, 15)])
def test_a_drawing_keeps_its_contour_at_0(levels):
    lines = [("MINOR" if height % 25 else "MAJOR", height, line) for height, line in cone(levels)]
    frame = ("FRAME", 0, box(-200, -200, 1200, 1200))
    roads = [("ROADS", 1e-9, road) for road in ROADS]
    assert sorted(read_bytes(cad([*lines, frame, *roads])).heights) == list(levels)


def test_a_drawing_loses_lines_at_0_that_cross_its_contours():
    lines = [("0", height, line) for height, line in [*cone((5, 10, 15, 20)), *((0, road) for road in ROADS)]]
    with pytest.warns(DataWarning, match="whose 0 stands for no height"):
        assert read_bytes(cad(lines)).heights.tolist() == [5, 10, 15, 20]


def test_strays_are_left_out():
    with pytest.warns(DataWarning, match=r"stray .* 120 at \(-500000, 0\)"):
        contours = read_bytes(layer([*LINES, [(-5e5, 0), (-5e5, 5)]], ELEV=[*HEIGHTS, 120]))
    assert contours.heights.tolist() == HEIGHTS.tolist()
    rows = "".join(f"{x + 3e5},{y + 4e6},{x / 10}\n" for x, y in CORNERS)
    with pytest.warns(DataWarning, match=r"stray .* at \(0, 0\)"):
        assert len(read_bytes(f"{rows}0,0,50\n".encode()).spots) == len(CORNERS)


def test_a_far_islet_is_no_stray():
    assert len(read_bytes(geojson([*cone(), *cone((10, 20), x=5e5)], CRS)).lines) == 6
