import io
import shlex
from pathlib import Path

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from support.in_process import run_command
from support.map_files import collection, feature
from support.terrains import centres, contoured

import contourtools as ct
from contourtools.change.profile import CentreLine

FLAT = ct.Grid(np.zeros((50, 25)), ct.Georeference(0, 100, 4, 2, unit="metre"), unit="metre")
PLANE = FLAT.replace(values=centres(FLAT)[0] + 2 * centres(FLAT)[1])
BEND = [(20, 20), (60, 20), (60, 50)]  # 40 east, and then 30 north
LINE = shapely.LineString(BEND)


def test_a_profile_follows_a_bend_by_chainage():
    found = ct.profile(PLANE, LINE)
    assert found["chainage"][-1] == pytest.approx(70)
    assert_allclose(found["height"], np.interp(found["chainage"], [0, 40, 70], [60, 100, 160]), rtol=1e-6)


def test_sections_are_square_to_the_line_and_bisect_its_bend():
    found = ct.profile(PLANE, LINE, sections=(20, 10))
    assert_allclose(found["chainage"][:, 0], [0, 20, 40, 60, 70])
    assert_allclose(found["offset"][:, -1], 5)
    right_ends = [(20, 15), (40, 15), (60 + 12.5**0.5, 20 - 12.5**0.5), (65, 40), (65, 50)]
    assert_allclose(np.column_stack([found["x"][:, -1], found["y"][:, -1]]), right_ends)
    assert_allclose(found["height"], found["x"] + 2 * found["y"], rtol=1e-6)


@pytest.mark.parametrize(("unit", "cell", "length"), [("foot", 1, 10), ("degree", 1e-4, 55.8)])
def test_distances_are_in_map_units_or_in_metres_for_degrees(unit, cell, length):
    grid = ct.Grid(np.zeros((20, 20)), ct.Georeference(0, 60 + 10 * cell, cell, cell, unit=unit))
    found = ct.profile(grid, shapely.LineString([(0, 60), (10 * cell, 60)]), sections=(100, 4))
    assert found["chainage"][-1, 0] == pytest.approx(length, rel=1e-3)
    assert np.ptp(found["y"]) == pytest.approx(4 if unit == "foot" else 4 / 111_412, rel=1e-3)


@pytest.mark.parametrize(
    "data",
    [
        b"x,y\n20,20\n60,20\n60,50\n",
        collection([feature(BEND[1:]), feature(BEND[:2])]),
        collection([feature([BEND[0], *BEND])]),
    ],
    ids=["table", "pieces", "repeated vertex"],
)
def test_a_line_may_come_in_several_forms(data):
    assert_allclose(ct.profile(PLANE, io.BytesIO(data))["height"], ct.profile(PLANE, LINE)["height"])


def test_heights_beyond_the_grid_are_missing():
    found = ct.profile(PLANE, shapely.LineString([(90, 50), (130, 50)]))
    assert np.array_equal(np.isnan(found["height"]), found["x"] > 100.001)


def test_the_crossings_of_source_contours():
    chainage, heights = CentreLine(contoured(PLANE.values, PLANE.georeference, interval=25), LINE).find_crossings()
    assert_allclose([chainage, heights], [[15, 40, 52.5, 65], [75, 100, 125, 150]], atol=0.01)


@pytest.mark.parametrize(
    ("along", "sections", "error", "reason"),
    [
        (shapely.LineString([(500, 0), (600, 0)]), None, ct.DataError, "misses the grid"),
        (shapely.MultiLineString([BEND, [(1, 1), (2, 2)]]), None, ct.DataError, "2 separate lines"),
        (shapely.Point(5, 5), None, ct.DataError, "no line"),
        (LINE, (0, 10), ct.UsageError, "the step"),
        (LINE, (1e-9, 10), ct.UsageError, "longer step"),
    ],
)
def test_bad_input_is_rejected(along, sections, error, reason):
    with pytest.raises(error, match=reason):
        ct.profile(PLANE, along, sections=sections)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ct.write(PLANE, "a.tif")
    ct.write(PLANE.replace(values=PLANE.values / 0.3048 + 10, unit="foot"), "b.tif")
    Path("line.json").write_bytes(collection([feature(BEND)]))


def test_plot_writes_the_sections_of_each_surface_as_csv(files):
    assert run_command(*shlex.split("plot a.tif b.tif --along line.json --sections 20 10 -o out.csv")) == (0, "")
    header, first, *_ = Path("out.csv").read_text().splitlines()
    assert header == "chainage (m),offset (m),x,y,height (m): a.tif,height (m): b.tif"
    assert_allclose(np.array(first.split(","), float), [0, -5, 20, 25, 70, 73.048], rtol=1e-6)


@pytest.mark.parametrize(("options", "text"), [("", "chainage (m)"), ("--sections 50 10", "chainage 70")])
def test_plot_draws_them(files, options, text):
    assert run_command(*f"plot a.tif b.tif --along line.json {options} -o out.svg".split()) == (0, "")
    assert text in Path("out.svg").read_text()


@pytest.mark.parametrize("options", ["--sections 5 5", "--along line.json --show curvature"])
def test_plot_rejects_options_that_do_not_go_together(files, options):
    assert run_command(*f"plot a.tif {options} -o out.csv".split()).status == 2
