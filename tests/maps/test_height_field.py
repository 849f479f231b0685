"""Heights are chosen by whether they make a terrain, whatever they are called."""

import logging

import numpy as np
import pytest
from support.in_process import run_command
from support.map_files import cone, read_bytes, zipped
from support.terrain_layers import HEIGHTS, LINES, SHUFFLED, layer, points_at, saved

import contourtools as ct
from contourtools import DataError, DataWarning
from contourtools.maps import large_files, sampling
from contourtools.maps.read_options import ReadOptions

NUMBERS = np.arange(1, len(LINES) + 1)
LENGTHS = np.array([np.hypot(*np.diff(line, axis=0).T).sum() for line in LINES])
IS_INDEX = (HEIGHTS % 25 == 0).astype(int)
CLUTTER = {"fid": NUMBERS, "Shape_Leng": LENGTHS.round(2), "code": 7100 + IS_INDEX, "sheet": 12, "label": "contour"}
RINGS = [ring for _, ring in cone()]


@pytest.mark.parametrize(
    "fields",
    [
        {"WYS": HEIGHTS},
        {"WYS": [f"{height:.0f}" for height in HEIGHTS]},
        {"Layer": [f"C-TOPO-{height:.0f}" for height in HEIGHTS]},
        {"Contour": NUMBERS, "WYS": HEIGHTS},
        {"Contour": IS_INDEX, "WYS": HEIGHTS},
        {"Level": 24 + IS_INDEX, "WYS": HEIGHTS},
        {"Elevation": 0, "WYS": HEIGHTS},
        {"ELEV": HEIGHTS, "ALT": SHUFFLED},
        {"ELEV": HEIGHTS, "colour": HEIGHTS // 5},
        {"ELEV": HEIGHTS, "depth": 500 - HEIGHTS},
        {"ELEV_FT": (HEIGHTS / 0.3048).round(), "ELEV_M": HEIGHTS},
        {"z": HEIGHTS, "Contour": NUMBERS},
        {"z": HEIGHTS, "Level": 24 + IS_INDEX},
        {"z": HEIGHTS, "Elevation": HEIGHTS * IS_INDEX},
        {"z": SHUFFLED, "WYS": HEIGHTS},
    ],
    ids=lambda fields: "+".join(fields),
)
def test_the_candidate_that_makes_a_terrain_is_taken(fields):
    assert read_bytes(layer(**CLUTTER, **fields)).heights.tolist() == HEIGHTS.tolist()


def test_the_choice_is_logged_with_its_evidence(caplog):
    with caplog.at_level(logging.INFO, "contourtools"):
        read_bytes(layer(Contour=IS_INDEX, WYS=HEIGHTS))
    assert "from the field WYS: its lines are in step" in caplog.text and "the field Contour: " in caplog.text


def test_a_large_map_is_judged_by_a_window(monkeypatch):
    monkeypatch.setattr(sampling, "SAMPLE_VERTICES", 300)
    assert read_bytes(layer(**CLUTTER, WYS=HEIGHTS)).heights.tolist() == HEIGHTS.tolist()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (CLUTTER, "`field`: Shape_Leng, code, fid"),
        ({"WYS": SHUFFLED}, "`field`: WYS"),
        ({"Contour": np.argsort(LENGTHS)}, "`field`: Contour"),
        ({"Level": 24 + NUMBERS % 3}, "`field`: Level"),
        ({"A": HEIGHTS, "B": 500 - HEIGHTS}, "the field A or the field B"),
        ({"ELEV": HEIGHTS, "ALT": HEIGHTS + 50}, "the field ALT or the field ELEV"),
    ],
)
def test_ambiguity_is_rejected_with_the_candidates(fields, words):
    with pytest.raises(DataError, match=words):
        read_bytes(layer(**fields))


def test_on_one_hill_record_numbers_are_in_step_and_still_lose():
    heights = [110, 120, 130, 140]
    for rival in ({"z": heights}, {"HOEYDE": heights}, {"WYS": heights}):
        assert read_bytes(layer(RINGS, Contour=[1, 2, 3, 4], **rival)).heights.tolist() == heights
    assert read_bytes(layer(RINGS, Contour=[1, 2, 3, 4], fid=[5, 6, 7, 8])).heights.tolist() == [1, 2, 3, 4]


def test_spots_follow_the_field_of_the_contours():
    spots = points_at(8, WYS=None, id=range(8))
    contours = read_bytes(zipped({"lines.json": layer(WYS=HEIGHTS), "spots.json": spots}))
    assert (len(contours.lines), len(contours.spots)) == (len(LINES), 8)


def test_other_isolines_and_depths_are_not_guessed_at_beside_contours():
    files = {"a.json": layer(ELEV=HEIGHTS), "rain.json": layer(mm=HEIGHTS * 2), "wells.json": points_at(5, depth=30)}
    contours = read_bytes(zipped(files))
    assert (contours.heights.tolist(), len(contours.spots)) == (HEIGHTS.tolist(), 0)


@pytest.mark.parametrize("pattern", ["CONTOUR_{:.0f}", "C-TOPO-{:.0f}", "{:.1f} m"])
def test_heights_in_the_names_of_layers(pattern):
    files = {
        f"{pattern.format(level)}.json": layer([LINES[index] for index in np.flatnonzero(level == HEIGHTS)])
        for level in set(HEIGHTS)
    }
    assert sorted(read_bytes(zipped(files | {"roads_2.json": layer(RINGS)})).heights) == sorted(HEIGHTS)


def test_numbered_layers_that_make_no_terrain_are_rejected():
    with pytest.raises(DataError, match="no heights"):
        read_bytes(zipped({f"sheet_{10 * first}.json": layer(LINES[first::5]) for first in (1, 3, 0, 4, 2)}))


@pytest.mark.parametrize("spoil", [lambda z: z + 0.003, lambda _: -9999, lambda _: -999, lambda _: -32768])
def test_a_line_has_the_height_of_most_of_its_vertices(spoil):
    lines = [np.column_stack([ring, np.full(len(ring), height)]) for height, ring in cone()]
    for line in lines:
        line[::3, 2] = spoil(line[::3, 2])
    assert read_bytes(layer(lines, Elevation=0)).heights.tolist() == [10, 20, 30, 40]


def test_depths_that_we_choose_become_negative_with_a_note():
    with pytest.warns(DataWarning, match="Depth_ft is taken for depths"):
        contours = read_bytes(layer(ID=HEIGHTS, Depth_m=HEIGHTS * 0.3048, Depth_ft=HEIGHTS))
    assert (contours.heights.tolist(), contours.unit) == ((-HEIGHTS).tolist(), "foot")
    with pytest.warns(DataWarning, match="taken for depths"):
        assert read_bytes(b"x,y,depth\n1,2,3\n").spots.tolist() == [[1, 2, -3]]


def test_depths_that_are_named_keep_their_sign_with_a_warning():
    with pytest.warns(DataWarning, match="`depths` gives negative"):
        assert read_bytes(layer(depth=HEIGHTS), field="depth").heights.tolist() == HEIGHTS.tolist()


@pytest.mark.parametrize(
    ("fields", "options"),
    [
        ({"depth": -HEIGHTS}, []),
        ({"depth": -HEIGHTS}, ["--field", "depth"]),
        ({"depth": -HEIGHTS}, ["--depths"]),
        ({"depth": HEIGHTS}, ["--depths"]),
        ({"z": HEIGHTS}, ["--depths"]),
        ({"WYS": HEIGHTS}, ["--depths", "--field", "WYS"]),
        ({"ELEV": 500 - HEIGHTS, "Tiefe": HEIGHTS}, ["--depths"]),
    ],
)
def test_depths_give_a_basin_with_no_warning(tmp_path, fields, options):
    (tmp_path / "lake.json").write_bytes(layer(**fields))
    assert run_command("dlg2pgm", tmp_path / "lake.json", *options, "--cell", 10, "-o", tmp_path / "out.pgm") == (0, "")
    assert set(ct.read(tmp_path / "out.pgm").contours.heights) == set(-HEIGHTS)


def test_sheets_on_ground_in_feet_and_in_metres_get_one_unit():
    sheets = layer(RINGS, crs="EPSG:26919", ELEV=[3, 6, 9, 12]), layer(RINGS, crs="EPSG:2249", ELEV=[10, 20, 30, 40])
    with pytest.warns(DataWarning, match="feet"):
        contours = read_bytes(*sheets, crs="EPSG:26919")
    assert contours.heights == pytest.approx([3, 6, 9, 12, 3.048, 6.096, 9.144, 12.192], abs=1e-4)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_a_file_read_in_parts_gets_one_choice(tmp_path, monkeypatch, suffix):
    path = saved(tmp_path / f"a.{suffix}", Contour=IS_INDEX, WYS=HEIGHTS)
    monkeypatch.setattr(large_files, "PART_BYTES", path.stat().st_size // 7 + 1)
    read = [part.heights.tolist() for part in large_files.read_parts(path, ReadOptions())]
    assert read == [HEIGHTS[first::7].tolist() for first in range(7)]
