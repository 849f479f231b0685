"""Tests of `check_contours` and the check command."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.map_files import box, cone, contour_map, geojson, ring

from contourtools import DataError, Grid, check_contours, rasterise, read_contours, trace_contours
from contourtools.core.contours import LineFlag, Polylines
from contourtools.lines.normalise import normalise_contours

SHEET = Polylines.of([box(0, 0, 1000, 1000)])


def horizontal_line(y, west=0, east=1000):
    return [(west, y), (east, y)]


def list_faults(lines, **attributes):
    return [
        (fault.severity, fault.kind, fault.heights, fault.expected)
        for fault in check_contours(contour_map(lines, **attributes))
    ]


def locate_faults(lines, kind):
    return [(fault.x, fault.y, fault.heights) for fault in check_contours(contour_map(lines)) if fault.kind == kind]


@pytest.mark.parametrize(
    "heights",
    [
        (10, 20, 30, 40),
        (40, 30, 20, 10),
        (10, 20, 20, 10),
        (-15, -5, 5, 15),
        (0.1, 0.2, 0.3, 0.4),
        (10,),
        (0, 10, 20, 30, 50, 100, 200, 500),
        (10, 15, 20, 30, 40, 50, 60),
    ],
)
def test_valid_rings_have_no_faults(heights):
    assert list_faults(cone(heights)) == []


@pytest.mark.parametrize("seed", range(3))
def test_the_contours_of_a_surface_have_no_faults(seed):
    from scipy import ndimage

    surface = Grid(np.round(ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(60, 60)), 2) * 80))
    assert check_contours(trace_contours(surface, interval=5)) == []


@pytest.mark.parametrize("other", [[(0, 0), (1000, 1000)], [(0, 0), (500, 500), (1000, 1000)]])
def test_a_crossing_is_reported_at_its_position(other):
    lines = [(10, [(0, 500), (500, 500), (1000, 500)]), (20, other)]
    assert locate_faults(lines, "crossing") == [(500, 500, (10, 20))]


def test_a_line_that_ends_on_another_is_an_error():
    faults = check_contours(contour_map([(30, horizontal_line(500)), (20, [(300, 0), (400, 500)])]))
    assert (faults[0].x, faults[0].y, faults[0].message) == (400, 500, "the 20 contour ends on the 30 contour")
    cut = [(30, horizontal_line(500, east=400)), (30, horizontal_line(500, west=400)), (20, [(300, 0), (400, 500)])]
    assert list_faults(cut, neatlines=SHEET) == [("error", "mismatch", (20, 30), None)]


def test_one_line_with_two_labels_is_a_crossing():
    assert ("error", "crossing", (20, 30), None) in list_faults([*cone(), (30, cone()[1][1])])


def test_crossings_match_a_brute_force_search():
    lines = np.random.default_rng(1).uniform(0, 100, (60, 2, 2)) * np.logspace(-1, 0, 60)[:, None, None]

    def separates_ends(a, b):
        (dx, dy), (x, y) = a[1] - a[0], (b - a[0]).T
        return np.prod(dx * y - dy * x) < 0

    expected = {
        (i, j)
        for i, a in enumerate(lines)
        for j, b in enumerate(lines)
        if i < j and separates_ends(a, b) and separates_ends(b, a)
    }
    assert {heights for *_, heights in locate_faults(list(enumerate(lines)), "crossing")} == expected


@pytest.mark.parametrize(
    ("heights", "wrong", "expected"),
    [
        ((10, 20, 300, 40), 300, 30),
        ((10, 20, 30, 400), 400, 40),
        ((10, 40, 30, 40, 50), 40, 20),
        ((110, 120, 13, 140), 13, 130),
    ],
)
def test_a_wrong_label_is_reported_with_the_expected_height(heights, wrong, expected):
    assert list_faults(cone(heights), interval=10) == [("error", "label", (wrong,), expected)]


def test_two_adjacent_wrong_labels_are_both_reported():
    lines = [(height, horizontal_line(100 * n)) for n, height in enumerate((10, 20, 30, 140, 0, 60, 70, 80))]
    assert sorted(list_faults(lines, interval=10)) == [("error", "label", (0,), 50), ("error", "label", (140,), 40)]


def test_a_missing_level_is_a_warning():
    assert list_faults(cone((10, 20, 30, 50, 60, 70))) == [("warning", "step", (30, 50), None)]


def test_a_supplementary_contour_must_lie_in_its_band():
    flags = np.array([0, LineFlag.SUPPLEMENTARY, 0, 0])
    assert list_faults(cone((10, 15, 20, 30)), flags=flags) == []
    assert list_faults(cone((10, 45, 20, 30)), flags=flags) == [("error", "label", (45,), None)]


def test_a_low_hilltop_is_a_warning_only_if_the_map_marks_depressions():
    lines, flags = [*cone((10, 20, 20)), (0, ring(2000, 500, 50))], np.array([0, 0, 0, LineFlag.DEPRESSION])
    assert list_faults(lines, flags=flags) == [("warning", "label", (20,), 30)]
    assert list_faults(lines) == []


def test_ends_that_meet_at_different_heights_are_a_mismatch():
    lines = [
        (10, horizontal_line(0)),
        (20, horizontal_line(500, east=400)),
        (30, horizontal_line(500, west=400.001)),
        (30, horizontal_line(1000)),
    ]
    assert locate_faults(lines, "mismatch") == [(400, 500, (20, 30))]


def test_an_end_dangles_only_away_from_the_edge():
    lines = [(10, horizontal_line(200)), (20, horizontal_line(400, east=600)), (30, horizontal_line(600))]
    assert list_faults(lines, neatlines=SHEET) == [("warning", "dangle", (20,), None)]


def test_a_carrying_contour_is_valid_only_if_its_heights_continue():
    cliff = horizontal_line(500, 400, 600)
    sides = [
        (height, [(x, y), (near, 500)]) for height, y in ((20, 400), (30, 600)) for x, near in ((0, 400), (1000, 600))
    ]
    lines, flags = (
        [(10, horizontal_line(200)), (40, horizontal_line(800)), *sides],
        np.array([0] * 6 + [LineFlag.CARRYING] * 2),
    )
    assert list_faults([*lines, (20, cliff), (30, cliff)], flags=flags, neatlines=SHEET) == []
    assert ("error", "mismatch", (30, 50), None) in list_faults([*lines, (20, cliff), (50, cliff)], flags=flags)


def test_spot_heights_must_lie_in_their_band():
    spots = np.array([(500, 500, 47), (510, 500, 74), (250, 500, 20), (260, 500, 17), (5000, 9000, 999)])
    assert list_faults(cone(), spots=spots) == [("error", "spot", (74,), None), ("warning", "spot", (17,), None)]


def test_a_raster_without_vectors_is_checked():
    def list_raster_faults(lines):
        grid = rasterise(contour_map(lines), cell=5)
        return [
            (fault.kind, fault.heights) for fault in check_contours(Grid(grid.values, grid.georeference, interval=10))
        ]

    assert list_raster_faults(cone()) == []
    assert list_raster_faults(cone((10, 20, 300, 40))) == [("label", (300,))]
    assert ("mismatch", (20, 30)) in list_raster_faults(
        [*cone()[:1], (20, ring(500, 500, 200)[:25]), (30, ring(500, 500, 200)[24:])]
    )
    with pytest.raises(DataError, match="holds no contours"):
        check_contours(Grid(np.arange(100).reshape(10, 10)))


def test_the_sample_map_has_no_faults(samples):
    assert check_contours(read_contours(samples / "jacksboro.opt.gz")) == []


def test_most_wrong_labels_on_a_real_quad_are_reported(data):
    valid = normalise_contours(read_contours(data / "contours/sdts-billerica-ma"))
    before = check_contours(valid)
    assert {fault.severity for fault in before} == {"warning"}
    rng, heights = np.random.default_rng(0), valid.heights.copy()
    wrong = rng.choice(len(heights), 20, replace=False)
    heights[wrong] += rng.choice([-9, -6, -3, 3, 6, 9], 20)
    new = set(check_contours(replace(valid, heights=heights))) - set(before)

    def is_reported(line):
        vertices = valid.lines[line]
        places = np.vstack([vertices, (vertices[1:] + vertices[:-1]) / 2])
        return any(
            heights[line] in fault.heights and np.hypot(*(places - (fault.x, fault.y)).T).min() < 1 for fault in new
        )

    assert sum(map(is_reported, wrong)) >= 18


def test_the_command_lists_faults_as_text_or_geojson(shell):
    (shell.folder / "good.json").write_bytes(geojson([*cone(), (20, horizontal_line(500, 260, 280))]))
    (shell.folder / "bad.json").write_bytes(geojson(cone((10, 20, 300, 40)), "EPSG:32618"))
    assert shell("check --errors-only good.json") == b""
    listing = shell.run("dlg2pgm bad.json | check")
    severity, kind, x, y, *words = listing.stdout.decode().split()
    assert (listing.returncode, severity, kind, words[1], words[-1]) == (1, "error", "label", "300", "30")
    assert np.hypot(float(x) - 500, float(y) - 500) == pytest.approx(200, abs=1)
    (point,) = json.loads(shell.run("check --geojson < bad.json").stdout)["features"]
    assert (point["properties"]["elevation"], point["properties"]["expected"]) == (300, 30)
