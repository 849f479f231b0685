"""Drainage enforcement, and the diagnostics of dem."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support.map_files import box, cone, geojson
from support.terrains import INTERVAL, bare, centres, contoured, drawn, hills, ring

import contourtools as ct
from contourtools.cli.program import run
from contourtools.core.grid import Role
from contourtools.surface.bands import BandBounds
from contourtools.surface.observations import Observations
from contourtools.surface.water.drain import Drainer, Ground

NEIGHBOURS = [[1, 1, 1], [1, 0, 1], [1, 1, 1]]
SLOPE = [(height, np.array([(0.0, y), (100, y)])) for height, y in ((100, 5), (110, 50), (120, 95))]
CRATER = [(height, ring(50, 50, radius)) for height, radius in ((110, 45), (120, 36), (120, 24), (110, 12))]


def find_undrained(heights):
    """Return the rows and columns of the inner cells that have no lower neighbour."""
    known = np.nan_to_num(heights, nan=-np.inf)
    return np.argwhere(heights <= ndimage.minimum_filter(known, footprint=NEIGHBOURS, mode="constant", cval=-np.inf))


def drain(heights, low=0.0, high=10.0, is_spot=False, is_beyond=False):
    """Drain given heights, all of which lie in one band of an interval of 10."""
    heights = heights.astype(np.float32)
    sources = np.full(heights.shape, np.nan)
    sources[0, :2] = 1e3, 1e3 + 100
    low, high, is_spot, is_beyond = (np.broadcast_to(layer, heights.shape) for layer in (low, high, is_spot, is_beyond))
    bounds = BandBounds(low.astype(np.float32), high.astype(np.float32), is_spot)
    observations = replace(Observations.from_grid(ct.Grid(sources)), interval=10, heights=sources * np.nan)
    no_lakes, no_links = np.full(heights.shape, -1), np.empty((0, 2), int)
    return Drainer(heights, Ground(observations, bounds, no_lakes, np.empty(0), no_links, is_spot, is_beyond)).drain()


def make_dammed_valley(dam):
    """Return a valley that falls to the west along row 15, with a dam across it at column 10."""
    rows, columns = np.mgrid[:31, :41]
    return (
        2
        + columns / 100
        + 3 * (columns / 40) ** 8
        + ((rows - 15) / 15) ** 2 * 4
        + dam * np.exp(-(((columns - 10) / 2) ** 2))
    )


@pytest.mark.parametrize("datum", [0, -400, 8000])
@pytest.mark.parametrize("seed", range(4))
def test_noise_and_flats_drain_within_their_band(seed, datum):
    heights = datum + np.random.default_rng(seed).uniform(1, 9, (30, 40)).round(seed % 2)
    heights[5:20, 5:20] = datum + 5
    drained = drain(heights, datum, datum + 10)
    assert not len(find_undrained(drained))
    assert datum <= drained.min() and drained.max() <= datum + 10


def test_ground_that_drains_is_not_changed():
    heights = make_dammed_valley(0).astype(np.float32)
    assert np.array_equal(drain(heights), heights)


def test_a_cut_has_banks():
    heights = make_dammed_valley(2)
    depths = (heights - drain(heights))[:, 10]
    assert 1 < depths[15] < 2
    assert min(depths[14], depths[16]) > 0.4 * depths[15]
    assert abs(depths[:5]).max() < 0.01


def test_ground_beyond_the_data_is_cut_and_nothing_is_filled_behind_it():
    heights, is_beyond = make_dammed_valley(30), np.arange(41) < 16
    heights[:, ~is_beyond] += 40 * ((np.arange(31)[:, None] % 30 == 0) | (np.arange(16, 41) == 40))  # higher walls
    low = heights // 10 * 10
    drained = drain(heights, low, low + 10, is_beyond=is_beyond)
    assert not len(find_undrained(drained))
    assert (drained - heights).max() < 0.01


def test_a_spot_height_on_a_dam_is_kept_by_filling():
    heights, is_spot = make_dammed_valley(2), np.arange(41) == 10
    drained = drain(heights, is_spot=is_spot)
    assert not len(find_undrained(drained))
    assert abs(drained - heights)[:, 10].max() < 0.01


@pytest.mark.parametrize("convert", [lambda grid: grid, bare], ids=["vectors", "raster"])
@pytest.mark.parametrize("seed", range(3))
def test_every_sink_that_remains_is_reported(seed, convert):
    grid = convert(contoured(hills((70, 80), seed)))
    surface, diagnostics = ct.dem_with_diagnostics(grid, plain=True, drain=True)
    sinks = [grid.georeference.to_grid(found.x, found.y) for found in diagnostics if found.kind == "sink"]
    assert sorted(np.round(sinks).tolist()) == find_undrained(surface.values).tolist()
    assert abs(surface.values - ct.dem(grid, plain=True).values).mean() < 0.02 * INTERVAL


def test_a_crater_is_kept():
    grid = drawn(CRATER)
    surface, (sink,) = ct.dem_with_diagnostics(grid, drain=True)
    assert (sink.kind, sink.reason) == ("sink", "closed contour")
    assert np.hypot(sink.x - 50, sink.y - 50) < 3 and sink.elevation < 110
    x, y = centres(grid)
    assert surface.values[abs(np.hypot(x - 50, y - 50) - 30) < 3].min() > 120


def test_a_survey_of_points_keeps_a_deep_pit():
    x, y = np.random.default_rng(0).uniform(0, 60, (2, 300))
    spots = np.column_stack([x, y, x / 10 - 8 * np.exp(-((x - 30) ** 2 + (y - 30) ** 2) / 80)])
    _, diagnostics = ct.dem_with_diagnostics(ct.Contours(spots=spots), cell=1, plain=True, drain=True)
    (sink,) = (found for found in diagnostics if found.kind == "sink")
    assert np.hypot(sink.x - 30, sink.y - 30) < 3


@pytest.mark.parametrize("direction", [1, -1])
def test_flow_follows_a_winding_stream(direction):
    y = np.linspace(0, 100, 101)
    line = np.column_stack([50 + 20 * np.sin(y / 9), y])
    grid = drawn(SLOPE, water=ct.Water(streams=ct.Polylines.of([line[::direction]])))
    counts = ndimage.maximum_filter(ct.drainage(ct.dem(grid, plain=True, drain=True)).values, 3)
    along = counts[tuple(np.round(grid.georeference.to_grid(*line[-3:2:-1].T)).astype(int))]
    assert along[-1] > 2500
    assert (along > 0.9 * np.maximum.accumulate(along)).all()


@pytest.mark.parametrize("level", [np.nan, 104.0])
def test_a_lake_is_the_only_flat_and_spills_by_its_outlet(level):
    outlet = ct.Polylines.of([[(60, 30.5), (80.5, 30.5), (80.5, 0)]])
    water = ct.Water(streams=outlet, shores=ct.Polylines.of([box(40, 22, 60, 36)]), lakes=[0], levels=[level])
    grid = drawn(SLOPE, water=water)
    surface, (x, y) = ct.dem(grid, plain=True, drain=True), centres(grid)
    is_lake = (abs(x - 50) < 10) & (abs(y - 29) < 7)
    (found,) = np.unique(surface.values[is_lake])
    assert found == level or np.isnan(level)
    assert is_lake[tuple(find_undrained(surface.values).T)].all()
    assert (ct.drainage(surface, pour_points=(80.5, 10.5), snap=1.5).values[is_lake] == 1).all()


def test_water_leaves_through_nodata():
    grid = drawn(CRATER, boundary=ct.Polylines.of([box(0, 0, 100, 100), box(46, 46, 54, 54)]))
    surface, diagnostics = ct.dem_with_diagnostics(grid, plain=True, drain=True)
    assert diagnostics == [] and not len(find_undrained(surface.values))
    assert np.array_equal(np.isnan(surface.values), grid.roles == Role.OUTSIDE)


def test_diagnostics_do_not_change_the_surface():
    grid = contoured(hills((70, 80)))
    assert np.array_equal(ct.dem_with_diagnostics(grid, plain=True)[0].values, ct.dem(grid, plain=True).values)


def test_climbs_and_ignored_heights_are_reported():
    grid = drawn(CRATER, spots=[[50, 80, 20]], water=ct.Water(streams=ct.Polylines.of([[(0, 50.5), (50, 50.5)]])))
    with pytest.warns(ct.DataWarning):
        _, diagnostics = ct.dem_with_diagnostics(grid, plain=True)
    assert ct.Diagnostic("height", 50, 80, 20, "ignored spot height") in diagnostics
    assert {found.y for found in diagnostics if found.kind == "climb"} == {50.5}


def test_drain_excludes_remove_sinks():
    with pytest.raises(ct.UsageError, match="without `remove_sinks`"):
        ct.dem(drawn(SLOPE), drain=True, remove_sinks=True)


@pytest.fixture
def hill(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hill.geojson").write_bytes(geojson(cone()))
    return ["dem", "hill.geojson", "--cell", "25", "--plain", "--drain", "-o", "dem.pgm"]


def test_the_command_writes_the_diagnostics_as_points(hill, tmp_path):
    ct.write(drawn(CRATER), "crater.pgm")
    assert run(["dem", "crater.pgm", "--drain", "--diagnostics", "notes.geojson", "-o", "dem.pgm"]) == 0
    (point,) = json.loads((tmp_path / "notes.geojson").read_text())["features"]
    assert point["properties"]["reason"] == "closed contour"


@pytest.mark.parametrize("name", ["notes.csv", "notes.gpkg", "notes.shp"])
def test_empty_diagnostics_are_written(hill, name, tmp_path):
    assert run([*hill, "--diagnostics", name]) == 0
    assert (tmp_path / name).stat().st_size


@pytest.mark.parametrize("name", ["notes.tif", "dem.pgm", "-"])
def test_a_bad_name_for_the_diagnostics_leaves_no_output(hill, name, tmp_path):
    assert run([*hill, "--diagnostics", name]) == 2
    assert not (tmp_path / "dem.pgm").exists()
