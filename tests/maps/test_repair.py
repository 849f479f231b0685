"""Repair, on maps whose true heights are known."""

import io
import json
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.in_process import run_command
from support.map_files import box, collection, contour_map, dlg, feature, geojson, listed, ring, zipped
from support.terrains import bare, contoured, hills

import contourtools as ct
from contourtools.core.contours import LineFlag, RepairFlag
from contourtools.geometry import polylines
from contourtools.lines.adjacency import Adjacency
from contourtools.maps.repair.tree_solver import Forest, LinkCosts


def repaired(*contents, **options):
    """Run `repair`, and return its result and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as messages:
        result = ct.repair(*(io.BytesIO(item) if isinstance(item, bytes) else item for item in contents), **options)
    return result, " ".join(str(item.message) for item in messages)


def rings(heights):
    """From the outside in."""
    return [(height, ring(0, 0, 100 * (len(heights) - index))) for index, height in enumerate(heights)]


def from_outside(result):
    """The height of each ring, and whether it is certain."""
    contours = result.contours
    order = np.argsort(-polylines.lengths(contours.lines))
    return contours.heights[order].tolist(), (contours.flags[order] < RepairFlag.GUESSED).tolist()


def slope(heights):
    return [(height, [(10 * index, 0), (10 * index, 100)]) for index, height in enumerate(heights)]


@pytest.mark.parametrize("interval", [10, None])
@pytest.mark.parametrize("empty", [None, 0, -9999])
def test_lines_between_labels_are_certain_and_a_summit_is_a_guess(interval, empty):
    labels = [100, *[empty] * 4, 150, *[empty] * 4, 200, empty, empty]
    result, messages = repaired(geojson(rings(labels)), interval=interval)
    assert from_outside(result) == (list(range(100, 221, 10)), [True] * 11 + [False] * 2)
    assert "of 13 lines, labelled 10, at an interval of 10; guesses among them: 2" in messages


def test_a_depression_mark_makes_a_crater():
    lines = rings([100, 110, None, None])
    marks = ["", "", "depression", "depression"]
    features = [feature(line, elev=height, type=mark) for (height, line), mark in zip(lines, marks, strict=True)]
    assert from_outside(repaired(collection(features), interval=10)[0]) == ([100, 110, 110, 100], [True] * 4)


def test_spot_heights_alone_label_a_map():
    lines = [feature(line) for _, line in rings([None] * 4)]
    spots = collection([feature((0, 0), "Point", elev=137), feature((0, 350), "Point", elev=104)])
    assert from_outside(repaired(collection(lines), spots, interval=10)[0]) == (
        [100, 110, 120, 130],
        [False, True, True, True],
    )


def test_a_slope_with_one_label_is_unsettled_until_its_hint_is_labelled():
    lines = slope([50, None, None, None, None])
    result, messages = repaired(geojson(lines), interval=10)
    assert len(result.unsettled) == 4 and result.hints[0][0] == 40
    assert "4 of 5 lines are left with no height" in messages and "labels on the lines at 40, " in messages
    fields = [item["properties"] for item in result.__geo_interface__["features"]]
    assert [(item["elevation"], item["repair"]) for item in fields if item["hint"]][-1] == (None, "unsettled")
    result, _ = repaired(geojson([*lines[:4], (10, lines[4][1])]), interval=10)
    assert sorted(listed(result.contours), key=lambda line: line[1]) == listed(contour_map(slope([50, 40, 30, 20, 10])))


def test_an_interval_that_the_labels_do_not_show_is_asked_for():
    with pytest.raises(ct.DataError, match="give it with `interval`"):
        repaired(geojson(slope([50, None, None])))


def test_a_wrong_label_is_corrected_and_kept_on_record():
    result, messages = repaired(contour_map(rings([100, 110, 120, 13, 140, 150, 160])))
    assert from_outside(result)[0] == list(range(100, 161, 10)) and "corrected 1" in messages
    assert np.array_equal(result.was, [np.nan] * 3 + [13] + [np.nan] * 3, equal_nan=True)


def test_rings_that_were_cut_for_labels_are_closed_along_their_curves():
    pieces = [(height, line[start : start + 14]) for height, line in rings([10, 20, 30]) for start in (0, 16, 32)]
    contours = repaired(contour_map(pieces))[0].contours
    assert contours.heights.tolist() == [10, 20, 30] and polylines.is_closed(contours.lines).all()
    for radius, line in zip((300, 200, 100), contours.lines, strict=True):
        assert np.hypot(*line.T) == pytest.approx(radius, rel=0.01)


def test_lines_are_joined_where_two_sheets_are_out_of_register():
    south = slope([10, 20, 30, 40])
    north = [(height, np.add(line, (1, 100))) for height, line in south]
    assert repaired(contour_map(south + north))[0].contours.heights.tolist() == [10, 20, 30, 40]


def test_no_join_crosses_another_line():
    cut = [(20, [(10, 0), (10, 45)]), (20, [(10, 55), (10, 100)])]
    beside = [(10, [(0, 0), (0, 100)]), (30, [(20, 0), (20, 100)])]
    assert len(repaired(contour_map(cut + beside))[0].contours.lines) == 3
    assert len(repaired(contour_map([*cut, *beside, (20, box(8, 48, 12, 52))]))[0].contours.lines) == 5


@pytest.mark.parametrize("seed", range(5))
def test_a_valid_map_is_unchanged_and_no_warning_is_given(seed):
    sound = contoured(hills((120, 120), seed), interval=5).contours
    result, messages = repaired(sound)
    assert (listed(result.contours), messages) == (listed(sound), "") and not result.contours.flags.any()


@pytest.mark.parametrize("seed", range(5))
def test_what_is_called_certain_is_right(seed):
    sound = contoured(hills((120, 120), seed), interval=2).contours
    truth = {tuple(line[0]): height for height, line in listed(sound)}
    labels = geojson([(None if height % 10 else height, line) for height, line in listed(sound)])
    contours = repaired(labels, interval=2)[0].contours
    is_right = np.array([truth[tuple(line[0])] == height for height, line in listed(contours)])
    assert is_right[contours.flags < RepairFlag.GUESSED].all()
    assert polylines.lengths(contours.lines) @ is_right > 0.95 * polylines.lengths(sound.lines).sum()


def test_a_raster_is_traced_along_the_middles_of_its_lines():
    radii = np.hypot(*np.mgrid[-60:61, -60:61])
    heights = np.select([np.abs(radii - radius) < 1.6 for radius in (50, 35, 20)], [10, 20, 30], np.nan)
    result, messages = repaired(bare(ct.Grid(heights)))
    assert from_outside(result)[0] == [10, 20, 30] and "traced 3" in messages
    for height, line in listed(result.contours):
        assert np.hypot(*np.subtract(line, 60.5).T) == pytest.approx(65 - 1.5 * height, abs=0.8)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_the_record_of_repairs_reaches_the_grid_and_the_raster(suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("map.geojson").write_bytes(geojson(rings([100, None, 120, None]), crs="EPSG:32618"))
    assert run_command("repair", "map.geojson", "--interval", 10, "-o", f"mended.{suffix}").status == 0
    grid = ct.rasterise(ct.read_contours(f"mended.{suffix}"), cell=5)
    ct.write(grid, "grid.pgm")
    contours = ct.read("grid.pgm").contours
    assert dict(zip(contours.heights, contours.flags, strict=True)) == {100: 0, 110: 8, 120: 0, 130: 8 + 128}
    plain = grid.replace(contours=replace(grid.contours, flags=[]))
    is_marked = (ct.render(grid, contours=True) != ct.render(plain, contours=True)).any(axis=2)
    radii = 5 * np.hypot(*(np.argwhere(is_marked) - np.divide(is_marked.shape, 2) + 0.5).T)
    assert set(np.round(radii / 50) * 50) == {100, 300}


def test_repairing_twice_changes_nothing_more():
    first = repaired(geojson(rings([100, None, 120, None])), interval=10)[0].__geo_interface__
    second, messages = repaired(json.dumps(first).encode())
    assert (second.__geo_interface__, messages) == (first, "")


def test_repair_feeds_a_pipeline(shell, tmp_path):
    (tmp_path / "map.geojson").write_bytes(geojson(rings([100, None, None, 130])))
    shell("repair --interval 10 < map.geojson 2> said.txt | dlg2pgm --cell 10 -o out.pgm")
    assert sorted(ct.read(tmp_path / "out.pgm").contours.heights) == [100, 110, 120, 130]


def test_a_map_of_spot_heights_is_rejected():
    with pytest.raises(ct.DataError, match="no contour lines"):
        ct.repair(ct.Contours(spots=[[0, 0, 1]]))


@pytest.mark.parametrize("seed", range(4))
def test_messages_give_the_costs_that_trying_every_labelling_does(seed):
    random, count, levels = np.random.default_rng(seed), 4, 3
    child = np.arange(1, count)
    sides = 2 * np.array([child, random.integers(child)]) + random.integers(2, size=(2, count - 1))
    forest = Forest(Adjacency(sides.ravel(), sides[::-1].ravel(), np.ones(sides.size)), count)
    own = random.uniform(0, 9, (count, 2, levels)).astype(np.float32)
    links = LinkCosts(*random.uniform(0, [[9], [2]], (2, count)).astype(np.float32))
    least = np.full(own.shape, np.inf)
    for states in product(np.ndindex(2, levels), repeat=count):
        uphill, level = np.transpose(states)
        bands = level[sides >> 1] - (sides & 1 != uphill[sides >> 1])
        held = np.where(bands[0] == bands[1], links.level[1:] * np.equal(*level[sides >> 1]), np.inf)
        chosen = np.arange(count), uphill, level
        least[chosen] = np.minimum(least[chosen], own[chosen].sum() + np.minimum(held, links.broken[1:]).sum())
    assert forest.solve(own, links) == pytest.approx(least, abs=1e-4)


def test_a_short_line_is_not_joined_to_itself():
    lines = contour_map([*slope([10, 20, 30]), (40, [(30, 0), (30.1, 1), (30, 2)])])
    assert listed(repaired(lines)[0].contours) == listed(lines)


def cliffs_at(*xs):
    return ct.Polylines.of([[(x, -1), (x, 101)] for x in xs])


def test_a_label_between_two_cliffs_is_kept():
    heights = [10, 20, 30, 90, 50, 60, 70]
    assert repaired(contour_map(slope(heights)))[0].contours.heights.tolist() == list(range(10, 71, 10))
    result, messages = repaired(contour_map(slope(heights), cliffs=cliffs_at(25, 35)))
    assert (result.contours.heights.tolist(), messages) == (heights, "")


@settings(max_examples=40)
@given(
    errors=st.lists(st.sampled_from([0, 0, 0, 0, -20, -10, 10, 60]), min_size=5, max_size=10),
    cliffs=st.sets(st.integers(0, 8), max_size=3),
    random=st.randoms(use_true_random=False),
)
def test_repair_changes_exactly_the_labels_that_check_rejects(errors, cliffs, random):
    lines = slope([100 + 10 * index + error for index, error in enumerate(errors)])
    random.shuffle(lines)
    contours = contour_map(lines, cliffs=cliffs_at(*(10 * index + 5 for index in cliffs)))
    faults = [fault for fault in ct.check_contours(contours) if (fault.severity, fault.kind) == ("error", "label")]
    expected = {line[0][0]: height for height, line in lines}
    expected |= {fault.x: fault.expected for fault in faults if fault.expected is not None}
    assert {line[0][0]: height for height, line in listed(repaired(contours)[0].contours)} == expected


def test_no_join_crosses_a_cliff():
    lines = [*slope([10]), (20, [(10, 0), (10, 45)]), (20, [(10, 55), (10, 100)]), (30, [(20, 0), (20, 100)])]
    assert len(repaired(contour_map(lines))[0].contours.lines) == 3
    cliff = ct.Polylines.of([[(5, 50), (15, 51)]])
    assert len(repaired(contour_map(lines, cliffs=cliff))[0].contours.lines) == 4


def test_duplicate_lines_are_removed_before_labelling():
    lines = rings([100, None, None, 130])
    copies = [(None, lines[0][1]), *((height, line[::-1]) for height, line in lines)]
    result, messages = repaired(geojson(copies + lines), interval=10)
    assert from_outside(result) == ([100, 110, 120, 130], [True] * 4)
    assert "removed 5 of 9 lines" in messages


def test_the_levels_of_a_carrying_contour_are_not_duplicates():
    lines = slope([10, 20, 40])
    contours = contour_map([*lines, (30, lines[1][1])], flags=[0, LineFlag.CARRYING, 0, LineFlag.CARRYING])
    assert listed(repaired(contours)[0].contours) == listed(contours)


def test_an_unlabelled_depth_is_measured_from_its_lake():
    lake = collection([feature([ring(0, 0, 500)], "Polygon", elev=100)])
    archive = zipped({"bed.json": geojson(rings([2, 4, None, 8])), "lakes.json": lake})
    assert from_outside(repaired(archive, depths=True)[0])[0] == [100, 98, 96, 94, 92]


def test_the_neatline_survives_repeated_repairs():
    content = dlg([([(20, 200), (24, height)], ring(500, 500, 500 - 10 * height)) for height in (10, 20, 30)])
    neatline = ct.read_contours(io.BytesIO(content)).neatlines.vertices.tolist()
    assert len(neatline) == 5
    for _ in range(2):
        ct.repair(io.BytesIO(content)).write(output := io.BytesIO())
        content = output.getvalue()
        assert ct.read_contours(io.BytesIO(content), layer="input").neatlines.vertices.tolist() == neatline


@pytest.mark.parametrize(("x", "neatlines"), [(500, 1), (1500, 0)])
def test_unlabelled_lines_drop_a_neatline_only_if_they_are_outside_it(x, neatlines):
    quad = dlg([([(20, 200), (24, height)], ring(500, 500, 500 - 10 * height)) for height in (10, 20, 30)])
    extra = zipped({"contours.json": collection([feature(ring(x, 500, 100))], "EPSG:26719")})
    assert len(repaired(quad, extra, interval=10)[0].contours.neatlines) == neatlines
