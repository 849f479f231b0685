"""Streams and lakes, from their files to the surface."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pytest
from support.map_files import box, collection, cone, feature, geojson, read_bytes
from support.terrains import INTERVAL, centres, contoured, drawn, eroded, kinks, radii, ring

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
from contourtools.hydrology.drainage import stream_lines

SIZE = 120


def valley(**water):
    """It falls to the west, with a hump on its floor that no contour shows. Its floor is the row at y = 60.5."""
    y, x = np.mgrid[:SIZE, :SIZE]
    grid = contoured(101 + x / 4 + np.abs(y - 59) / 3 + 3 * np.sin(x / 6))
    return rasterise(replace(grid.contours, water=Water(**water)), like=Grid(grid.values))


def lines(*points):
    return Polylines.of([np.array(line, float) for line in points])


@pytest.mark.parametrize("turned", [(1, 1, 1), (-1, 1, -1), (1, -1, 1)])
def test_streams_run_downhill_however_they_were_digitised(turned):
    reaches = [[(0.5, 60.5), (50.5, 60.5)], [(50.5, 60.5), (119.5, 60.5)], [(45.5, 60.5), (45.5, 72.5)]]
    heights = dem(
        valley(streams=lines(*(reach[::way] for reach, way in zip(reaches, turned, strict=True)))), plain=True
    )
    trunk, tributary = heights.values[59], heights.values[59:46:-1, 45]
    assert (np.diff(trunk) >= 0).all() and trunk[-1] > trunk[0] + 20
    assert (np.diff(tributary) >= 0).all()


def test_a_stream_over_a_ridge_is_reported():
    with pytest.warns(DataWarning, match=r"make streams climb in \d+ cells, at \(60.5, "):
        dem(valley(streams=lines([(60.5, 119.5), (60.5, 20.5)])), plain=True)


@pytest.mark.parametrize("level", [np.nan, 114.0])
def test_a_lake_is_level_and_its_island_is_not(level):
    shores = lines(box(44, 52, 62, 68)[:3], box(50, 58, 54, 62), box(44, 52, 62, 68)[2:])
    grid = valley(streams=lines([(0.5, 60.5), (44, 60.5)]), shores=shores, lakes=[0, 0, 0], levels=[level])
    (x, y), heights = centres(grid), dem(grid, remove_sinks=True).values
    island = (abs(x - 52) < 2) & (abs(y - 60) < 2)
    (found,) = np.unique(heights[(abs(x - 53) < 9) & (abs(y - 60) < 8) & ~island])
    assert found == level or (np.isnan(level) and 110 <= found <= 120)
    assert heights[island].min() >= found - 0.1 and (np.diff(heights[59, :46]) >= 0).all()
    assert heights[51, 45:61].min() >= found


def test_water_beyond_the_grid_changes_nothing():
    far = valley(streams=lines([(-90, 5), (-50, 5)]), shores=lines(box(500, 0, 600, 50)), lakes=[0], levels=[3.0])
    assert np.array_equal(dem(far, plain=True).values, dem(valley(), plain=True).values)


def test_water_must_be_consistent():
    with pytest.raises(DataError, match="number of one of 1 lakes"):
        Water(shores=lines(box(0, 0, 1, 1)), lakes=[1], levels=[0])


def named(name, features):
    file = io.BytesIO(collection(features))
    file.name = f"{name}.geojson"
    return file


def test_layers_are_known_by_name_or_by_option():
    pond, brook = feature([box(0, 0, 400, 400)], "Polygon", ELEV=12), feature([(0, 0), (500, 500)])
    for found in (
        read_contours(
            io.BytesIO(geojson(cone())), named("Lakes", [pond]), named("main_rivers", [brook]), named("sea", [pond])
        ),
        read_bytes(geojson(cone()), lakes=[named("a", [pond])], streams=named("b", [brook]), sea=[named("c", [pond])]),
    ):
        assert (len(found.lines), len(found.water.streams), found.water.levels.tolist()) == (4, 1, [12, 0])
    with pytest.warns(DataWarning, match="skipped"):
        assert not read_contours(io.BytesIO(geojson(cone())), named("streets", [brook])).water
    with pytest.raises(DataError, match=r"found no lakes.*no polygons"):
        read_bytes(geojson(cone()), lakes=[named("b", [brook])])


def test_water_travels_in_the_stream_in_any_order():
    ponds = [feature([box(x, 400, x + 50, 450)], "Polygon", ELEV=x / 10) for x in (200, 300)]
    brooks = [feature([(0, 0), (500, 500)]), feature([(900, 0), (500, 500)])]
    saved = []
    for way in (1, -1):
        found = read_bytes(geojson(cone()), lakes=[named("a", ponds[::way])], streams=[named("b", brooks[::way])])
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


def test_a_pipeline_with_a_sea(shell, tmp_path):
    (tmp_path / "island.json").write_bytes(geojson(cone()))
    (tmp_path / "blue.json").write_bytes(
        collection([feature([box(0, 0, 1000, 1000), box(60, 60, 940, 940)], "Polygon")])
    )
    shell("dlg2pgm island.json --sea blue.json --bounds 0 0 1000 1000 --cell 10 | dem > dem.pgm")
    heights = read(tmp_path / "dem.pgm").values
    assert not heights[:6].any() and not heights[:, -6:].any() and heights.min() == 0 and heights.max() > 40


def hollow(*lakes, levels=(120, 130, 140)):
    """Rings round a hollow, with lakes given as a level and a ring."""
    water = Water(
        shores=lines(*(shore for _, shore in lakes)), lakes=range(len(lakes)), levels=[level for level, _ in lakes]
    )
    return drawn([(level, ring(50, 50, 30 + 6 * n)) for n, level in enumerate(levels)], water=water)


def test_a_lake_just_below_its_contour_needs_no_dike():
    heights = dem(hollow((119, ring(50, 50, 15)))).values
    assert (heights[radii(100) < 14] == 119).all()
    assert heights[radii(100) < 29].min() > 118.8 and heights[radii(100) < 29].max() < 120.2


@pytest.mark.parametrize(("levels", "low", "high"), [((120, 130, 140), 110, 120), ((10, 20, 30), 0, 0)])
def test_a_level_of_0_far_below_the_contours_is_unknown(levels, low, high):
    (level,) = np.unique(dem(hollow((0, ring(50, 50, 10)), levels=levels)).values[radii(100) < 9])
    assert low <= level <= high


def test_a_lake_whose_level_cannot_be_right_is_named():
    with pytest.warns(DataWarning, match=r"level of a lake contradicts the contours round it: 60 at \("):
        dem(hollow((60, ring(50, 50, 10))), plain=True)


def test_a_lake_over_the_contours_of_its_bed_is_named():
    with pytest.warns(DataWarning, match=r"contours of a lake's bed are lost.*: 135 at \("):
        dem(hollow((135, ring(50, 50, 39))), plain=True)


def test_true_streams_cut_no_slots():
    truth = drainage(Grid(600 - eroded((120, 120))), result="filled")
    dry = contoured(truth.values)
    directed_lines = stream_lines(truth, threshold=150)
    water = Water(streams=Polylines(directed_lines.vertices[:, :2], directed_lines.starts))
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # a stream may graze a contour
        wet = dem(rasterise(replace(dry.contours, water=water), like=truth))
    change = wet.values - dem(dry).values
    assert change.any() and kinks(change).max() / 2 < 0.3 * INTERVAL  # a slot's kink is twice its depth
