"""Tiles cover their region once, and come out as one large grid would."""

import re

import numpy as np
import pytest
from support.map_files import box, collection, feature, geojson
from support.regions import (
    SIDE,
    SOUTH,
    UTM,
    WEST,
    clip_lines,
    report,
    sheet,
    stack_tiles,
    statuses,
    trace_region,
    write_boxes,
    write_quad,
    write_quads,
)
from support.terrains import rms

import contourtools as ct
from contourtools.cli.pipeline import parse_pipeline
from contourtools.maps.read_options import ReadOptions
from contourtools.tiles.batch.footprints import Footprint, assign_owners
from contourtools.tiles.batch.input_cache import ReferenceSystem
from contourtools.tiles.batch.margins import MarginRule, make_margin_rule
from contourtools.tiles.batch.plan import Plan
from contourtools.tiles.windows import Margins, Window


def interpolate_whole(paths, method, **options):
    return method(ct.rasterise(ct.read_contours(*paths, **options), cell=10))


def assert_fit(folder, whole, within, pattern="*.pgm"):
    """Assert that the tiles cover the grid once, with an RMS difference under `within` contour intervals."""
    tiles = stack_tiles(sorted(folder.glob(pattern)), whole)
    assert np.array_equal((~np.isnan(tiles)).sum(0), ~np.isnan(whole.values))
    assert rms((np.fmax.reduce(tiles) - whole.values)[~np.isnan(whole.values)]) < within * whole.interval


@pytest.mark.parametrize(
    ("pipeline", "within"), [("thinplate", 0.001), ("dem", 0.006), ("mic", 0.004), ("fastspline", 0.004)]
)
def test_tilted_quads_come_out_as_one_run_over_all(batch, tmp_path, pipeline, within):
    write_quads(tmp_path / "quads", 2, 2)
    assert batch("quads", pipeline=pipeline) == []
    assert statuses(tmp_path / "out") == dict.fromkeys(["r0c0", "r0c1", "r1c0", "r1c1"], "built")
    assert_fit(tmp_path / "out", interpolate_whole([tmp_path / "quads"], getattr(ct, pipeline)), within)


def test_it_is_the_margin_that_makes_them_fit(batch, tmp_path):
    write_quads(tmp_path / "quads", 2, 2, tilt=0)
    batch("quads", "--margin", 0, pipeline="thinplate --tension 0.01")
    whole = interpolate_whole([tmp_path / "quads"], lambda grid: ct.thinplate(grid, tension=0.01))
    assert (
        rms(np.fmax.reduce(stack_tiles((tmp_path / "out").glob("*.pgm"), whole)) - whole.values)
        > 0.005 * whole.interval
    )


def test_squares_come_out_as_one_run_over_all(batch, tmp_path):
    (tmp_path / "all.geojson").write_bytes(geojson(trace_region(1, 2), UTM))
    assert batch("all.geojson", "--tile-size", 80, "--margin", 50, "--format", "tif", pipeline="thinplate") == []
    names = [f"n{row}e0{column}" for row in (5874, 5875) for column in (374, 375, 376)]
    assert list(report(tmp_path / "out")) == names
    assert ct.read(tmp_path / "out/n5875e0375.tif").bounds == (300_000, 4_700_000, 300_800, 4_700_800)
    assert_fit(tmp_path / "out", interpolate_whole([tmp_path / "all.geojson"], ct.thinplate), 0.001, "*.tif")


@pytest.mark.parametrize("seed", range(4))
def test_every_cell_has_one_owner_though_neatlines_disagree(batch, tmp_path, seed):
    random, lines = np.random.default_rng(seed), trace_region(2, 2)
    tilt, shift = random.choice([0, 0.03, -0.05]), random.choice([0, 5])  # which puts cells' centres on neatlines
    for row, column in np.ndindex(2, 2):
        ring = sheet(row, column, tilt) + shift + random.uniform(-0.25, 0.25, 2) * (seed > 1)
        write_quad(tmp_path / f"{row}{column}.opt", lines, ring)
    paths = sorted(tmp_path.glob("*.opt"))
    batch(*paths, pipeline="fastspline")
    whole = interpolate_whole(paths, ct.fastspline)
    counts = (~np.isnan(stack_tiles((tmp_path / "out").glob("*.pgm"), whole))).sum(0)
    assert counts.max() == 1 and counts[10:-10, 10:-10].all()


@pytest.mark.parametrize("cell", [10, 0.3, 1 / 3600])
def test_neighbours_agree_on_centres_that_are_on_a_slanting_neatline(cell):
    random = np.random.default_rng(0)
    for _ in range(60):
        corner, slant, both = random.integers(-50, 50, 2) + 0.5, random.integers(1, 20), []
        for x in (0, 40):
            ring = (np.array([[x, 0], [x + slant, 45], [x + slant + 40, 45], [x + 40, 0], [x, 0]]) + corner) * cell
            window = Window.from_bounds((*ring.min(0), *ring.max(0)), cell)
            both.append(Footprint("", window, window.expand(1), [ring]))
        shared = both[0].max_window.intersection(both[1].max_window)
        assert np.array_equal(
            *(assign_owners(area.max_window, both, cell)[shared.slices_in(area.max_window)] for area in both)
        )


@pytest.mark.parametrize(("cell", "crs"), [(0.3, UTM), (1 / 3600, "EPSG:4326")])
def test_small_maps_round_the_origin_fit_at_cells_that_are_not_whole(batch, tmp_path, cell, crs):
    lines = trace_region(1, 3)
    for column in range(3):
        moved = [(z, (line - [WEST + 900, SOUTH + 300]) * cell / 50) for z, line in clip_lines(lines, sheet(0, column))]
        (tmp_path / f"{column}.geojson").write_bytes(geojson(moved, crs))
    batch(*tmp_path.glob("*.geojson"), "--cell", repr(cell), pipeline="thinplate")
    whole = ct.thinplate(ct.rasterise(ct.read_contours(*tmp_path.glob("*.geojson")), cell=cell))
    assert_fit(tmp_path / "out", whole, 1e-4)


def test_spot_heights_that_lie_on_no_map_make_a_tile(batch, tmp_path):
    write_boxes(tmp_path / "maps", 1, 1)
    corners = box(WEST + 650, SOUTH, WEST + 1200, SOUTH + 600)[:4]
    (tmp_path / "maps/flat.geojson").write_bytes(collection([feature(xy, "Point", elev=5) for xy in corners], UTM))
    batch("maps", pipeline="fastspline")
    flat = ct.read(tmp_path / "out/flat.pgm")
    assert flat.bounds == (WEST + 620, SOUTH, WEST + 1200, SOUTH + 600) and not np.isnan(flat.values).any()


def test_maps_without_neatlines_meet_across_gaps_and_share_overlaps(batch, tmp_path):
    lines = trace_region(2, 2)
    for name, edges in {
        "a": (0, 0, 520, 640),
        "b": (610, 0, 1200, 550),
        "c": (0, 560, 570, 1200),
        "d": (640, 660, 1200, 1200),
    }.items():
        (tmp_path / f"{name}.geojson").write_bytes(geojson(clip_lines(lines, np.add(box(*edges), (WEST, SOUTH))), UTM))
    batch(*tmp_path.glob("*.geojson"), pipeline="mic")
    assert_fit(tmp_path / "out", interpolate_whole(tmp_path.glob("*.geojson"), ct.mic), 0.001)


def test_overlapping_tiles_have_the_same_heights_and_their_meshes_meet(batch, tmp_path):
    write_boxes(tmp_path / "maps", 2, 2)
    batch("maps", "--overlap", pipeline="fastspline")
    west, east, north = (ct.read(tmp_path / f"out/{name}.pgm") for name in ("r0c0", "r0c1", "r1c0"))
    assert (west.shape, east.shape, north.shape) == ((60, 61), (60, 60), (61, 61))
    assert np.array_equal(west.values[:, -1], east.values[:, 0]) and np.array_equal(north.values[-1], west.values[0])
    meshes = [ct.tin(grid, max_error=0.5, match_edges=True).vertices for grid in (west, east)]
    shared = [sorted(map(tuple, points[points[:, 0] == WEST + SIDE + 5])) for points in meshes]
    assert shared[0] == shared[1] and len(shared[0]) > 2


def test_with_an_overlap_every_square_of_four_cells_is_in_some_tilted_tile(batch, tmp_path):
    write_quads(tmp_path / "quads", 2, 2)
    batch("quads", "--overlap", 1, "--format", "tif", pipeline="fastspline")
    tiles = stack_tiles((tmp_path / "out").glob("*.tif"), interpolate_whole([tmp_path / "quads"], ct.fastspline))

    def squares(z):
        return ~np.isnan(z[..., 1:, 1:] + z[..., 1:, :-1] + z[..., :-1, 1:] + z[..., :-1, :-1])

    assert np.array_equal(np.fmin.reduce(tiles), np.fmax.reduce(tiles), equal_nan=True)
    assert np.array_equal(squares(tiles).any(0), squares(np.fmax.reduce(tiles)))


def test_the_margin_follows_the_spacing_of_the_contours_on_each_side():
    places = [*range(-1000, 0, 100), *range(0, 2000, 8)]
    lines = ct.Polylines.of([np.array([[x + 0.25, -500], [x + 0.25, 500]]) for x in places])
    contours = ct.Contours(lines=lines, heights=np.arange(len(places)))
    margins = MarginRule(Margins.uniform(400), Margins.uniform(0)).choose_margins(Window(0, 0, 96, 96), contours, 1)
    assert margins._asdict() == {"west": 300 + 48, "south": 400, "east": 17 + 48, "north": 400}


def test_the_margin_takes_in_the_radius_of_sight(batch, tmp_path):
    write_boxes(tmp_path / "maps", 1, 3)
    batch("maps", pipeline="thinplate | vix --radius 700 --rays 4")
    assert report(tmp_path / "out")["r0c0"]["margin"]["east"] == 48 + 70
    assert ct.read(tmp_path / "out/r0c0.pgm").kind == "index"


def write_in_degrees(folder, latitude, cell):
    """Three maps in a row, each 60 rows high and as wide on the ground. Gives their paths."""
    lines, paths = trace_region(1, 3), [folder / f"{column}.geojson" for column in range(3)]
    scale = np.array([1 / np.cos(np.radians(latitude)), 1]) * cell / 10
    for column, path in enumerate(paths):
        moved = [
            (z, (line - [WEST, SOUTH]) * scale + [15, latitude]) for z, line in clip_lines(lines, sheet(0, column))
        ]
        path.write_bytes(geojson(moved, "EPSG:4326"))
    return paths


@pytest.mark.parametrize(("latitude", "columns"), [(0, 36), (60, 72), (80, 208), (-80, 207), (89, 2173)])
def test_a_radius_in_metres_takes_in_more_columns_toward_a_pole(latitude, columns):
    """A thousandth of a degree is 111.3 m on the equator. The last row in sight is 0.056 degrees from the first."""
    plan = Plan(parse_pipeline("mic | vix --radius 4000"), ReadOptions(), 0.001)
    window = Window.from_bounds((15, latitude, 15.3, latitude + 0.02), 0.001)
    west, south, east, north = make_margin_rule(window, None, plan, ReferenceSystem("EPSG:4326", "degree")).extra
    assert (west, east) == (columns, columns) and south == north == (37 if latitude == 0 else 36)


def test_a_radius_allows_for_the_scale_of_web_mercator():
    """At 60 degrees north, a metre of it is half a metre of ground."""
    plan = Plan(parse_pipeline("mic | vix --radius 1000"), ReadOptions(), 10)
    window = Window.from_bounds((0, 8_399_000, 500, 8_399_500), 10)
    assert make_margin_rule(window, None, plan, ReferenceSystem("EPSG:3857", "metre")).extra == pytest.approx(
        [200] * 4, abs=1
    )


@pytest.mark.parametrize("crs", [("EPSG:4326", "degree"), ("EPSG:3857", "metre"), (None, None)])
def test_a_radius_without_limit_takes_in_everything(crs):
    plan = Plan(parse_pipeline("mic | vix --radius inf"), ReadOptions(), 0.01)
    assert make_margin_rule(Window(-9000, 0, -8990, 10), None, plan, ReferenceSystem(*crs)).extra == (10**9,) * 4


@pytest.mark.parametrize("latitude", [80, -70])
def test_maps_near_a_pole_fit_as_well_as_any(batch, tmp_path, latitude):
    paths = write_in_degrees(tmp_path, latitude, 1e-4)
    batch(*paths, "--cell", 1e-4, pipeline="thinplate")
    assert_fit(tmp_path / "out", ct.thinplate(ct.rasterise(ct.read_contours(*paths), cell=1e-4)), 0.001)
    margin = report(tmp_path / "out")["1"]["margin"]
    assert margin["east"] == pytest.approx(48 / np.cos(np.radians(latitude)), rel=0.02) and margin["north"] == 48


def test_zones_and_units_are_brought_to_one(batch, tmp_path):
    from rasterio.warp import transform

    lines = write_boxes(tmp_path / "maps", 1, 3, field="elev_m")
    whole = interpolate_whole([tmp_path / "maps"], ct.thinplate)
    moved = [
        (z / 0.3048, np.transpose(transform(UTM, "EPSG:26718", *line.T))) for z, line in clip_lines(lines, sheet(0, 2))
    ]
    (tmp_path / "maps/r0c2.geojson").write_bytes(geojson(moved, "EPSG:26718", field="elev_ft"))
    assert batch("maps", pipeline="thinplate") == [
        "warning: r0c2: reprojected from EPSG:26718 to EPSG:26719, like most of the region",
        "warning: r0c2: its heights are converted from the foot to the metre",
    ]
    assert_fit(tmp_path / "out", whole, 0.001)
    assert batch("maps", pipeline="thinplate") == [] and set(statuses(tmp_path / "out").values()) == {"fresh"}
    (tmp_path / "maps/r0c0.geojson").write_bytes(geojson(clip_lines(lines, sheet(0, 0)), UTM))
    assert batch("maps", pipeline="thinplate", status=1)[-1].startswith("maps/r0c0.geojson: its heights state no unit")


@pytest.mark.parametrize("stated", [{}, {"elevation": 101}])
def test_water_and_spot_heights_add_to_the_tiles_that_they_lie_on(batch, tmp_path, stated):
    write_boxes(tmp_path / "maps", 1, 2)
    shore = box(WEST + 560, SOUTH + 280, WEST + 640, SOUTH + 310)
    (tmp_path / "maps/lakes.geojson").write_bytes(collection([feature([shore], "Polygon", **stated)], UTM))
    (tmp_path / "maps/spots.geojson").write_bytes(
        collection([feature([WEST + 105, SOUTH + 595], "Point", elev=77)], UTM)
    )
    (tmp_path / "maps/README").write_text("Two maps.\n")
    said = batch("maps", pipeline="dem --plain")
    assert len(said) == 2 * len(stated) and all("level of a lake conflicts with the contours" in line for line in said)
    west, east = (ct.read(tmp_path / f"out/{name}.pgm") for name in report(tmp_path / "out"))
    assert west.contours.spots.tolist() == [[WEST + 105, SOUTH + 595, 77]]
    levels = [np.unique(water) for water in (west.values[29:32, 56:], east.values[29:32, :4])]
    assert [len(level) for level in levels] == [1, 1] and levels[0] == pytest.approx(levels[1], abs=0.05)
    assert not stated or levels[0] == 101


def test_a_tile_keeps_its_sources_and_the_report_agrees_with_metrics(batch, tmp_path):
    write_quads(tmp_path / "quads", 1, 2)
    batch("quads", pipeline="contourtools mic|smooth --passes=2")
    tile, line = ct.read(tmp_path / "out/r0c1.pgm"), report(tmp_path / "out")["r0c1"]
    facts = ct.metrics(tile)
    assert tile.history == ("batch --cell 10", "mic", "smooth --passes 2")
    assert all(line["metrics"][key] == facts[key] for key in ("cells", "unit", "interval", "curvature", "contours"))
    assert 0 < facts["contours"]["rmse"] < 1 and line["seconds"] > 0 and line["inputs"] == ["r0c0", "r0c1"]


def test_billerica_and_westford_meet(batch, tmp_path, data):
    quads = sorted(data.glob("contours/dlg-optional/*.HP.opt.gz"))
    wrong_label = "conflict with their neighbours: 60 at (297308.01, 4717645.47)"  # a ring above the 60, round two 63s
    (said,) = batch(*quads, "--cell", 40, pipeline="dem")
    with pytest.warns(ct.DataWarning, match=re.escape(wrong_label)):
        whole = ct.dem(ct.rasterise(ct.read_contours(*quads), cell=40))
    assert said.endswith(wrong_label)
    assert_fit(tmp_path / "out", whole, 0.02)
