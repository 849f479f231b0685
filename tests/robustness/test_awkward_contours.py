"""Awkward maps through dlg2pgm and every method, and through check."""

from pathlib import Path

import numpy as np
import pytest
from support.in_process import METHODS, run_command, run_pipeline
from support.map_files import cone, geojson, ring

every_method = pytest.mark.parametrize("method", METHODS)

SHEET = "--cell 25 --bounds 0 0 1000 1000"
RINGS = [(height, ring(500, 500, 12 * (47 - height))) for height in (10, 20, 30, 40)]
CONTRADICTIONS = {
    "crossing": ([(10, [(0, 0), (1000, 900)]), (20, [(0, 900), (1000, 0)])], (500, 450)),
    "ending": ([(30, [(0, 500), (1000, 500)]), (20, [(500, 0), (500, 500)])], (500, 500)),
    "label": (cone((10, 20, 300, 40)), None),
}


def surface(method, content, frame=SHEET):
    Path("map").write_bytes(content if isinstance(content, bytes) else geojson(content))
    grid, messages = run_pipeline(f"dlg2pgm {frame} | {method}", "map")
    return grid and grid.values, messages


@every_method
def test_parallel_lines_give_a_plane_whatever_their_vertices(method):
    def lines(vertices):
        return [(10 + x / 5, np.linspace((x + 0.5, 0), (x + 0.5, 12), vertices)) for x in (0, 50, 100, 150)]

    (plain, messages), (dense, _) = (surface(method, lines(count), "--cell 1 --bounds 0 0 151 12") for count in (2, 8))
    plane = np.tile(10 + np.arange(151) / 5, (12, 1))
    np.testing.assert_allclose(dense, plain, atol=1e-3)
    if method == "odetlap":  # whose equations level the ground towards the grid's edge
        assert (np.diff(plain) > 0).all() and np.abs(plain - plane)[:, 50:101].max() < 0.5
    else:
        np.testing.assert_allclose(plain, plane, atol=0.02)
    assert not messages


@every_method
def test_a_cone_has_a_top_and_a_pit_and_repeats_change_nothing(method):
    hill, _ = surface(method, RINGS)
    pit, _ = surface(method, [(50 - height, line) for height, line in RINGS])
    assert 40 < hill.max() < 50 and 0 < pit.min() < 10
    repeats = [(height, line.repeat(2, axis=0)) for height, line in RINGS] + [RINGS[1], (30, [(90, 90)] * 2)]
    np.testing.assert_array_equal(surface(method, repeats)[0], hill)


@every_method
def test_contradictions_give_finite_heights(method):
    for lines, _ in CONTRADICTIONS.values():
        assert np.isfinite(surface(method, lines)[0]).all()


@pytest.mark.parametrize("fault", CONTRADICTIONS)
@pytest.mark.parametrize("form", ["map", "stream.pgm"])
def test_check_locates_each_contradiction(fault, form):
    lines, place = CONTRADICTIONS[fault]
    Path("map").write_bytes(geojson(lines))
    assert run_command("dlg2pgm", "map", *SHEET.split(), "-o", "stream.pgm") == (0, "")
    assert run_command("check", form, "--errors-only", "-o", "faults.txt") == (1, "")
    x, y = map(float, Path("faults.txt").read_text().split()[2:4])
    assert (x, y) == place if place else np.hypot(x - 500, y - 500) == pytest.approx(200, abs=1)


@pytest.mark.parametrize("method", ["elastic", "ridges | elastic", "dem"])
def test_lines_beyond_a_window_shape_the_surface_within(method):
    window = "--cell 10 --bounds 640 440 760 560"  # which only the ring at 30 crosses
    heights, _ = surface(method, cone(), window)
    np.testing.assert_allclose(heights[6], 50 - np.arange(145, 260, 10) / 10, atol=1)


@every_method
def test_too_little_data_gets_a_warning_and_a_plate_rejects_one_straight_line(method):
    spots = b"200,200,10\n500,500,20\n800,800,40\n"
    for content, low, high, words in (
        (RINGS[:1], 9, 11, "slopes between them are unknown"),
        ([(10, [(0, 100), (1000, 800)])], 9, 11, "slopes between them are unknown"),
        (spots, 0, 50, "along one straight line"),
    ):
        heights, messages = surface(method, content)
        assert words in messages
        if content is spots and method not in ("mic", "fastspline", "odetlap"):
            assert heights is None
        else:
            assert low < heights.min() <= heights.max() < high


def test_a_grid_too_large_is_rejected_with_its_size_and_advice():
    heights, messages = surface("mic", [(10, [(0, 0), (22_000, 45_000)])], "--cell 0.5")
    assert heights is None
    assert all(words in messages for words in ("44,000 x 90,000", "GB of memory", "batch --tile-size"))
