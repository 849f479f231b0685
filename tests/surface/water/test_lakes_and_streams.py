"""Streams and lakes, from their files to the surface."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support.map_files import box, collection, cone, feature, geojson, read_bytes
from support.terrains import INTERVAL, centres, contoured, drawn, eroded, kinks, radii, ring, rms

from contourtools import (
    DataError,
    DataWarning,
    Grid,
    dem,
    drainage,
    rasterise,
    read,
    read_contours,
    write,
)
from contourtools.core.contours import Polylines, Water
from contourtools.hydrology.drainage import trace_streams

SIZE = 120


def make_valley(**water):
    """Return a valley that falls to the west along y = 60.5, with a hump on its floor that no contour shows."""
    y, x = np.mgrid[:SIZE, :SIZE]
    grid = contoured(101 + x / 4 + np.abs(y - 59) / 3 + 3 * np.sin(x / 6))
    return rasterise(replace(grid.contours, water=Water(**water)), like=Grid(grid.values))


def lines(*points):
    return Polylines.of([np.array(line, float) for line in points])


@pytest.mark.parametrize("directions", [(1, 1, 1), (-1, 1, -1), (1, -1, 1)])
def test_streams_run_downhill_however_they_were_digitised(directions):
    reaches = [[(0.5, 60.5), (50.5, 60.5)], [(50.5, 60.5), (119.5, 60.5)], [(45.5, 60.5), (45.5, 72.5)]]
    heights = dem(
        make_valley(streams=lines(*(reach[::direction] for reach, direction in zip(reaches, directions, strict=True)))),
        plain=True,
    )
    trunk, tributary = heights.values[59], heights.values[59:46:-1, 45]
    assert (np.diff(trunk) >= 0).all() and trunk[-1] > trunk[0] + 20
    assert (np.diff(tributary) >= 0).all()


def test_a_stream_over_a_ridge_is_reported():
    with pytest.warns(DataWarning, match=r"make streams climb in \d+ cells, at \(60.5, "):
        dem(make_valley(streams=lines([(60.5, 119.5), (60.5, 20.5)])), plain=True)


@pytest.mark.parametrize("level", [np.nan, 114.0])
def test_a_lake_is_level_and_its_island_is_not(level):
    shores = lines(box(44, 52, 62, 68)[:3], box(50, 58, 54, 62), box(44, 52, 62, 68)[2:])
    grid = make_valley(streams=lines([(0.5, 60.5), (44, 60.5)]), shores=shores, lakes=[0, 0, 0], levels=[level])
    (x, y), heights = centres(grid), dem(grid, remove_sinks=True).values
    island = (abs(x - 52) < 2) & (abs(y - 60) < 2)
    (found,) = np.unique(heights[(abs(x - 53) < 9) & (abs(y - 60) < 8) & ~island])
    assert found == level or (np.isnan(level) and 110 <= found <= 120)
    assert heights[island].min() >= found - 0.1 and (np.diff(heights[59, :46]) >= 0).all()
    assert heights[51, 45:61].min() >= found


def test_water_beyond_the_grid_changes_nothing():
    far = make_valley(streams=lines([(-90, 5), (-50, 5)]), shores=lines(box(500, 0, 600, 50)), lakes=[0], levels=[3.0])
    assert np.array_equal(dem(far, plain=True).values, dem(make_valley(), plain=True).values)


def test_water_must_be_consistent():
    with pytest.raises(DataError, match="number of one of 1 lakes"):
        Water(shores=lines(box(0, 0, 1, 1)), lakes=[1], levels=[0])


def make_named_file(name, features):
    file = io.BytesIO(collection(features))
    file.name = f"{name}.geojson"
    return file


def test_layers_are_known_by_name_or_by_option():
    pond, brook = feature([box(0, 0, 400, 400)], "Polygon", ELEV=12), feature([(0, 0), (500, 500)])
    for found in (
        read_contours(
            io.BytesIO(geojson(cone())),
            make_named_file("Lakes", [pond]),
            make_named_file("main_rivers", [brook]),
            make_named_file("sea", [pond]),
        ),
        read_bytes(
            geojson(cone()),
            lakes=[make_named_file("a", [pond])],
            streams=make_named_file("b", [brook]),
            sea=[make_named_file("c", [pond])],
        ),
    ):
        assert (len(found.lines), len(found.water.streams), found.water.levels.tolist()) == (4, 1, [12, 0])
    with pytest.warns(DataWarning, match="skipped"):
        assert not read_contours(io.BytesIO(geojson(cone())), make_named_file("streets", [brook])).water
    with pytest.raises(DataError, match=r"found no lakes.*no polygons"):
        read_bytes(geojson(cone()), lakes=[make_named_file("b", [brook])])


def test_water_is_stored_alike_whatever_the_order_of_its_features():
    ponds = [feature([box(x, 400, x + 50, 450)], "Polygon", ELEV=x / 10) for x in (200, 300)]
    brooks = [feature([(0, 0), (500, 500)]), feature([(900, 0), (500, 500)])]
    saved = []
    for direction in (1, -1):
        found = read_bytes(
            geojson(cone()),
            lakes=[make_named_file("a", ponds[::direction])],
            streams=[make_named_file("b", brooks[::direction])],
        )
        write(rasterise(found, cell=20), stream := io.BytesIO())
        saved.append(stream.getvalue())
    water = read(io.BytesIO(saved[0])).contours.water
    assert saved[0] == saved[1] and (len(water.streams), water.levels[water.lakes].tolist()) == (2, [20, 30])


def test_both_forms_of_a_dlg_give_the_same_water(data):
    optional = read_contours(*(data / "contours/dlg-optional").glob("billerica.*")).water
    sdts = read_contours(data / "contours/sdts-billerica-ma").water
    for water in (optional, sdts):
        assert (len(water.streams), len(water.levels), np.isfinite(water.levels).sum()) == (431, 242, 13)
    assert optional.shores.vertices == pytest.approx(sdts.shores.vertices, abs=0.011)
    assert optional.levels == pytest.approx(sdts.levels, abs=0.5, nan_ok=True)


def test_the_sea_is_level_at_0_in_a_pipeline(shell, tmp_path):
    (tmp_path / "island.json").write_bytes(geojson(cone()))
    (tmp_path / "blue.json").write_bytes(
        collection([feature([box(0, 0, 1000, 1000), box(60, 60, 940, 940)], "Polygon")])
    )
    shell("dlg2pgm island.json --sea blue.json --bounds 0 0 1000 1000 --cell 10 | dem > dem.pgm")
    heights = read(tmp_path / "dem.pgm").values
    assert not heights[:6].any() and not heights[:, -6:].any() and heights.min() == 0 and heights.max() > 40


def make_depression(*lakes, levels=(120, 130, 140)):
    """Return contour rings around a depression, with lakes given as (level, shore)."""
    water = Water(
        shores=lines(*(shore for _, shore in lakes)), lakes=range(len(lakes)), levels=[level for level, _ in lakes]
    )
    return drawn([(level, ring(50, 50, 30 + 6 * n)) for n, level in enumerate(levels)], water=water)


def test_a_lake_just_below_its_contour_needs_no_dike():
    heights = dem(make_depression((119, ring(50, 50, 15)))).values
    assert (heights[radii(100) < 14] == 119).all()
    assert heights[radii(100) < 29].min() > 118.8 and heights[radii(100) < 29].max() < 120.2


@pytest.mark.parametrize(("levels", "low", "high"), [((120, 130, 140), 110, 120), ((10, 20, 30), 0, 0)])
def test_a_level_of_0_far_below_the_contours_is_unknown(levels, low, high):
    (level,) = np.unique(dem(make_depression((0, ring(50, 50, 10)), levels=levels)).values[radii(100) < 9])
    assert low <= level <= high


def test_a_lake_whose_level_cannot_be_right_gives_a_warning():
    with pytest.warns(DataWarning, match=r"level of a lake conflicts with the contours around it.*: 60 at \("):
        dem(make_depression((60, ring(50, 50, 10))), plain=True)


def test_a_lake_over_the_contours_of_its_bed_gives_a_warning():
    with pytest.warns(DataWarning, match=r"contours of a lake's bed are lost.*: 135 at \("):
        dem(make_depression((135, ring(50, 50, 39))), plain=True)


def interpolate_without_and_with_true_streams(interval):
    truth = drainage(Grid(600 - eroded((120, 120))), result="filled")
    dry = contoured(truth.values, interval=interval)
    streams_found = trace_streams(truth, threshold=150)
    water = Water(streams=Polylines(streams_found.vertices[:, :2], streams_found.starts))
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # a stream may graze a contour
        wet = dem(rasterise(replace(dry.contours, water=water), like=truth))
    return dem(dry).values - truth.values, wet.values - truth.values


def test_true_streams_cut_no_slots():
    dry_errors, wet_errors = interpolate_without_and_with_true_streams(INTERVAL)
    change = wet_errors - dry_errors
    assert change.any() and kinks(change).max() / 2 < 0.3 * INTERVAL  # a slot's kink is twice its depth


def test_true_streams_lower_the_error():
    dry_errors, wet_errors = interpolate_without_and_with_true_streams(30)
    assert rms(wet_errors) < rms(dry_errors)
