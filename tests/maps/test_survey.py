"""Boundaries, breaklines, cliffs and lake beds, from their files to the grid."""

import io
from pathlib import Path

import numpy as np
import pytest
from support.in_process import run_command
from support.map_files import box, collection, feature, geojson, read_bytes, ring
from support.terrains import centres

import contourtools as ct

UTM = "EPSG:32618"
SLOPE = [(100 + x / 10, [(x, 0), (x, 1000)]) for x in range(0, 1001, 100)]


def polygon(*rings, crs=None):
    geometry = {"type": "Polygon", "coordinates": [np.asarray(item).tolist() for item in rings]}
    return collection([{"type": "Feature", "properties": {}, "geometry": geometry}], crs)


def outside(contours, **options):
    grid = ct.rasterise(contours, cell=20, bounds=(0, 0, 1000, 1000), **options)
    return grid.roles == ct.Role.OUTSIDE, *centres(grid)


def test_a_boundary_with_a_hole():
    boundary = polygon(box(100, 200, 900, 800), box(400, 400, 600, 600))
    is_outside, x, y = outside(read_bytes(geojson(SLOPE), boundary=io.BytesIO(boundary)))
    is_hole = (abs(x - 500) < 100) & (abs(y - 500) < 100)
    assert np.array_equal(is_outside, (abs(x - 500) > 400) | (abs(y - 500) > 300) | is_hole)


def test_a_boundary_that_crosses_itself_is_mended_with_a_warning():
    bow_tie = polygon([(0, 0), (1000, 1000), (1000, 0), (0, 1000), (0, 0)])
    with pytest.warns(ct.DataWarning, match=r"crosses or touches itself at \(500, 500\)"):
        is_outside, x, y = outside(read_bytes(geojson(SLOPE), boundary=io.BytesIO(bow_tie)))
    excess = abs(y - 500) - abs(x - 500)
    assert is_outside[excess > 30].all() and not is_outside[excess < -30].any()


def test_a_boundary_in_another_crs_is_reprojected():
    lines = [(height, np.add(line, (499_500, 0))) for height, line in SLOPE]
    boundary = polygon(box(-75, 0.002, -74.997, 0.006), crs="EPSG:4326")
    with pytest.warns(ct.DataWarning, match="reprojected"):
        contours = read_bytes(geojson(lines, UTM), boundary=io.BytesIO(boundary))
    assert contours.boundary.vertices.min(axis=0) == pytest.approx((500_000, 221.06), abs=0.1)


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("boundary", polygon(box(5000, 5000, 6000, 6000)), "off the map"),
        ("boundary", collection([feature([(0, 0), (900, 0), (900, 900)])]), "does not close"),
        ("boundary", collection([]), "found no boundary"),
        ("cliffs", collection([feature([(5000, 0), (6000, 0)])]), "off the map"),
        ("breaklines", collection([]), "found no breaklines"),
    ],
)
def test_a_bad_file_is_rejected_by_name(option, content, message, tmp_path):
    (file := tmp_path / "bad.geojson").write_bytes(content)
    with pytest.raises(ct.DataError, match=f"bad.geojson.*{message}"):
        read_bytes(geojson(SLOPE), **{option: file})


def test_the_hull_follows_the_data_into_a_bay():
    lines = [(100 + x / 10, [(x, 0), (x, 300 if 250 < x < 750 else 1000)]) for x in range(0, 1001, 25)]
    is_outside, x, y = outside(read_bytes(geojson(lines), boundary="hull"))
    assert is_outside[(abs(x - 500) < 180) & (y > 420)].all()
    assert not is_outside[(abs(x - 500) > 260) | (y < 290)].any()


def test_max_distance_excludes_far_cells():
    is_outside, x, _ = outside(read_bytes(geojson(SLOPE)), max_distance=35)
    assert np.array_equal(is_outside, x % 100 == 50)


def test_a_sloping_line_among_the_contours_is_a_breakline():
    lines = [feature([(*point, height) for point in line]) for height, line in SLOPE]
    contours = read_bytes(collection([*lines, feature([(0, 500, 100), (1000, 500, 200)])]))
    assert len(contours.lines) == len(SLOPE) and contours.breakline_heights.tolist() == [100, 200]


def test_a_lake_s_depths_count_from_its_level():
    land = geojson([(height, ring(0, 0, radius)) for height, radius in ((230, 900), (220, 700), (210, 500))])
    depths = geojson([(depth, ring(0, 0, radius)) for depth, radius in ((5, 300), (10, 200), (15, 100))], field="depth")
    lake = collection([feature([ring(0, 0, 400)], "Polygon", elev=205)])
    grid = ct.dem(ct.rasterise(read_bytes(land, depths, depths=True, lakes=io.BytesIO(lake)), cell=20))
    radii = np.hypot(*centres(grid))
    assert grid.values[(radii > 100) & (radii < 480)] == pytest.approx(
        185 + radii[(radii > 100) & (radii < 480)] / 20, abs=1
    )


@pytest.mark.parametrize("option", ["--boundary edge.geojson", "--boundary hull", "--max-distance 35"])
def test_tiles_are_cut_as_one_whole_run_is(option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("map.geojson").write_bytes(
        geojson([(height, ring(500, 500, 1500 - 10 * height)) for height in range(101, 150, 9)], UTM)
    )
    Path("edge.geojson").write_bytes(polygon(ring(480, 520, 400), crs=UTM))
    assert (
        run_command(
            "batch", "map.geojson", *option.split(), "--cell", 10, "--tile-size", 64, "--out-dir", "tiles"
        ).status
        == 0
    )
    assert run_command("mosaic", *Path("tiles").glob("*.pgm"), "-o", "tiled.tif").status == 0
    assert run_command("dlg2pgm", "map.geojson", *option.split(), "--like", "tiled.tif", "-o", "whole.pgm").status == 0
    is_outside = ct.read("whole.pgm").roles == ct.Role.OUTSIDE
    assert is_outside.any() and np.array_equal(np.isnan(ct.read("tiled.tif").values), is_outside)
