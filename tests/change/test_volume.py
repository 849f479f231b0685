import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer
from support.in_process import run_command
from support.map_files import box, collection, feature
from support.terrains import radii

import contourtools as ct
from contourtools.change import uncertainty
from contourtools.change.coverage import cover_area

UTM = "EPSG:32618"
PLACE = ct.Georeference(0, 100, 10, 10, unit="metre")
# The western half fell by 2, and the eastern half rose by 0.5.
STEP = ct.Grid(np.tile([-2] * 5 + [0.5] * 5, (10, 1)), PLACE, kind="difference")
BOWL = ct.Grid(np.minimum(radii(101) / 5, 9), ct.Georeference(0, 101, 1, 1, unit="metre"))


def pick(report, *keys):
    return [report[key] for key in keys]


def zones(*features):
    return io.BytesIO(collection(list(features)))


def polygon(*bounds, **properties):
    return feature([box(*bounds)], "Polygon", **properties)


def test_cut_fill_and_their_areas():
    assert pick(ct.volume(STEP), "cut", "fill", "net", "cut_area", "fill_area") == [10_000, 2500, -7500, 5000, 5000]


@pytest.mark.parametrize(("threshold", "volumes"), [(0.5, [10_000, 2500]), (0.6, [10_000, 0]), (3, [0, 0])])
def test_a_threshold_ignores_smaller_changes_and_counts_the_rest_in_full(threshold, volumes):
    assert pick(ct.volume(STEP, threshold=threshold), "cut", "fill") == volumes


@pytest.mark.parametrize(
    ("unit", "cut", "area"),
    [("foot", 353_146.7, 53_819.6), ("yard", 13_079.5, 5979.95), ("acre-foot", 8.10713, 1.23553)],
)
def test_units(unit, cut, area):
    assert pick(ct.volume(STEP, unit=unit), "cut", "cut_area") == pytest.approx([cut, area], rel=1e-5)


def test_a_grid_in_feet_gives_cubic_metres():
    grid = STEP.replace(georeference=ct.Georeference(0, 100, 10, 10, unit="foot"), unit="foot")
    assert ct.volume(grid)["cut"] == pytest.approx(283.168, rel=1e-5)


def test_a_grid_with_no_units_claims_none():
    grid = ct.Grid(STEP.values, kind="difference")
    assert pick(ct.volume(grid), "cut", "unit") == [100, "cubic map units"]
    with pytest.raises(ct.DataError, match="no unit to convert from"):
        ct.volume(grid, unit="yard")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_areas_are_those_on_the_ellipsoid(crs):
    (west, east), (south, north) = Transformer.from_crs(4326, crs, always_xy=True).transform([10, 10.1], [59, 61])
    unit = "degree" if crs == "EPSG:4326" else "metre"
    place = ct.Georeference(west, north, (east - west) / 4, (north - south) / 50, crs=crs, unit=unit)
    area, _ = Geod(ellps="WGS84").polygon_area_perimeter([10, 10.1, 10.1, 10], [59, 59, 61, 61])
    assert ct.volume(ct.Grid(np.zeros((50, 4)), place), level=1)["fill"] == pytest.approx(area, rel=1e-4)


def test_a_stage_storage_table_of_a_conical_bowl():
    rows = ct.volume(BOWL, level=7, step=2)["levels"]
    levels = np.array([row["level"] for row in rows])
    assert levels.tolist() == [0, 2, 4, 6, 7]
    assert_allclose([row["fill"] for row in rows], np.pi * (5 * levels) ** 2 * levels / 3, rtol=0.005)
    assert_allclose([row["fill_area"] for row in rows], np.pi * (5 * levels) ** 2, rtol=0.01)


@given(st.lists(st.tuples(*[st.integers(-60, 260).map(lambda n: n / 2)] * 2), min_size=3, max_size=9))
def test_each_cells_coverage_is_its_intersection_with_the_polygon(corners):
    area = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    area -= shapely.Point(50, 50).buffer(13)
    y, x = np.mgrid[90:-1:-10, :100:10]
    expected = shapely.area(shapely.intersection(shapely.box(x, y, x + 10, y + 10), area)) / 100
    window, fractions, beyond = cover_area(area, STEP)
    found = np.zeros(STEP.shape)
    found[window] = fractions
    assert_allclose(found, expected, atol=2e-6)
    assert beyond == pytest.approx(area.area / 100 - expected.sum(), abs=1e-5)


def test_each_zone_has_a_row_and_the_total_counts_an_overlap_once():
    report = ct.volume(STEP, zones=zones(polygon(5, 5, 28, 15, Name="pit"), polygon(20, 5, 62, 15)))
    assert [zone["name"] for zone in report["zones"]] == ["pit", "2"]
    assert_allclose([pick(zone, "cut", "fill") for zone in report["zones"]], [[460, 0], [600, 60]], rtol=1e-6)
    assert pick(report, "cut", "fill", "area") == pytest.approx([900, 60, 570])


def test_nodata_includes_the_part_of_a_zone_beyond_the_grid():
    holed = STEP.replace(values=np.where(np.arange(10) == 1, np.nan, STEP.values))
    report = ct.volume(holed, zones=shapely.box(-20, 0, 30, 10))
    assert pick(report, "cut", "area", "nodata_area", "nodata_fraction") == pytest.approx([400, 500, 300, 0.6])


def test_a_zone_with_no_data_has_no_volume_rather_than_zero():
    lots = zones(polygon(0, 0, 9, 9, lot=7), polygon(500, 0, 509, 9, lot="far"))
    with pytest.warns(ct.DataWarning, match="no data in the zone far"):
        report = ct.volume(STEP, zones=lots, field="lot")
    assert pick(report["zones"][1], "cut", "net", "nodata_fraction") == [None, None, 1]


def test_zones_may_be_lines_that_close():
    corners = box(60, 0, 80, 10)
    lines = feature(box(0, 0, 10, 10)), feature(corners[:3]), feature(corners[2:])
    assert [zone["net"] for zone in ct.volume(STEP, zones=zones(*lines))["zones"]] == [-200, 100]


def test_zones_are_reprojected():
    grid = STEP.replace(georeference=ct.Georeference(500_000, 4_000_100, 10, 10, crs=UTM, unit="metre"))
    corners = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*box(500_010, 4_000_010, 500_033, 4_000_020).T)
    assert ct.volume(grid, zones=zones(feature([np.column_stack(corners)], "Polygon")))["cut"] == pytest.approx(460)


@pytest.mark.parametrize(
    ("grid", "options", "error", "reason"),
    [
        (STEP, {"zones": shapely.box(500, 0, 509, 9)}, ct.DataError, "the zones hold no cell with data"),
        (STEP, {"zones": shapely.Point(5, 5)}, ct.DataError, "expected polygons"),
        (STEP, {"zones": shapely.box(0, 0, 9, 9), "field": "lot"}, ct.DataError, "no field lot"),
        (STEP, {"stable": shapely.box(0, 0, 30, 30)}, ct.DataError, "has 9 cells"),
        (STEP, {"level": 1}, ct.DataError, "needs no `level`"),
        (STEP, {"threshold": -1}, ct.UsageError, "threshold"),
        (STEP.replace(values=STEP.values * np.nan), {}, ct.DataError, "every cell is nodata"),
        (STEP.replace(kind="classes"), {}, ct.DataError, "kind is 'classes'"),
        (BOWL, {}, ct.DataError, "seems to be a DEM"),
        (BOWL, {"level": np.nan}, ct.UsageError, "level"),
        (BOWL, {"step": 1e-9}, ct.UsageError, "over 10,000 levels"),
    ],
)
def test_bad_input_is_rejected(grid, options, error, reason):
    with pytest.raises(error, match=reason):
        ct.volume(grid, **options)


def test_a_difference_from_another_program():
    foreign = STEP.replace(kind="heights")
    assert ct.volume(foreign, is_difference=True) == ct.volume(STEP)
    with pytest.warns(ct.DataWarning, match="not marked as a difference"):
        assert ct.volume(foreign) == ct.volume(STEP)


def measure_margin(errors, **options):
    grid = ct.Grid(errors, ct.Georeference(0, 96, 1, 1, unit="metre"), kind="difference")
    zone = shapely.box(36, 36, 60, 60)
    return ct.volume(grid, zones=zone, stable=shapely.box(0, 0, 96, 96) - zone, **options)["uncertainty"]


@pytest.mark.parametrize("max_blocks", [384, 30])
def test_uncorrelated_error_gives_the_textbook_interval(max_blocks, monkeypatch):
    monkeypatch.setattr(uncertainty, "_MAX_BLOCKS", max_blocks)
    margins = [measure_margin(np.random.default_rng(seed).normal(size=(96, 96))) for seed in range(5)]
    assert np.median(margins) == pytest.approx(1.96 * 24, rel=0.3)


@pytest.mark.parametrize("bias", [0, 0.25])
def test_a_constant_bias_is_the_whole_uncertainty(bias):
    assert measure_margin(np.full((96, 96), bias)) == pytest.approx(bias * 24**2)


def test_the_interval_allows_for_what_a_threshold_leaves_out():
    assert measure_margin(np.pad(np.full((24, 24), 0.25), 36), threshold=1) == pytest.approx(0.25 * 24**2)


def test_the_command_writes_a_table_json_and_csv(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ct.write(STEP.replace(kind="heights"), "dem.tif")
    Path("zones.json").write_bytes(zones(polygon(0, 0, 10, 10, id=4), polygon(60, 0, 80, 10, id=9)).read())
    for output in ("-o a.txt", "--json -o a.json", "-o a.csv"):
        assert run_command(*f"volume dem.tif --zones zones.json --level 0,1 --level -1 {output}".split()) == (0, "")
    assert Path("a.txt").read_text().splitlines()[-1].split()[:5] == ["total", "1", "0.0", "400.0", "400.0"]
    assert [row["net"] for row in json.loads(Path("a.json").read_text())["levels"]] == [-200, 100, 400]
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert (len(rows), pick(rows[1], "zone", "level", "cut", "unit")) == (9, ["9", "-1", "300", "m3"])
