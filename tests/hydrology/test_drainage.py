import io
import json

import numpy as np
import pytest
from scipy import ndimage
from support.mesh_checks import hills

from contourtools import DataError, DataWarning, Georeference, Grid, UsageError, drainage, read, write
from contourtools.hydrology.drainage import RESULTS, trace_streams

STEPS = {1: (0, 1), 2: (1, 1), 4: (1, 0), 8: (1, -1), 16: (0, -1), 32: (-1, -1), 64: (-1, 0), 128: (-1, 1)}


def run_drainage(values, name, **options):
    return drainage(values if isinstance(values, Grid) else Grid(values), result=name, **options).values


def fill_by_reconstruction(values, drains=False):
    """Fill by morphological reconstruction: flood everything, and let the water run off until none moves."""
    ground = np.pad(np.nan_to_num(values, nan=-np.inf), 1, constant_values=-np.inf)
    water, last = np.where(np.isinf(ground) | np.pad(np.broadcast_to(drains, values.shape), 1), ground, np.inf), None
    while not np.array_equal(water, last):
        water, last = np.maximum(ground, ndimage.minimum_filter(water, 3)), water
    return np.where(np.isnan(values), np.nan, water[1:-1, 1:-1])


def follow_flow_paths(directions):
    """Yield the flow path from each cell, as a list of cells."""
    codes = {cell: code for cell, code in np.ndenumerate(directions) if code == code}
    for cell in codes:
        path = []
        while cell in codes:
            path.append(cell)
            assert len(path) <= len(codes)
            if not codes[cell]:  # a sink
                break
            cell = (cell[0] + STEPS[codes[cell]][0], cell[1] + STEPS[codes[cell]][1])
        yield path


def make_rough_terrain(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(1, 22, 2)
    values = np.rint(hills(shape, seed) / random.choice([0.01, 5, 30]) + random.normal(0, seed % 3, shape))
    values[random.random(shape) < random.choice([0, 0, 0.03, 0.4])] = np.nan
    return values


@pytest.mark.parametrize("seed", range(40))
def test_results_match_flow_paths_followed_cell_by_cell(seed):
    values = make_rough_terrain(seed)
    filled, basins = run_drainage(values, "filled"), run_drainage(values, "basins")
    np.testing.assert_array_equal(filled, fill_by_reconstruction(values))
    np.testing.assert_array_equal(run_drainage(values, "depth"), filled - values)
    counts, outlets = values * 0, {}
    for path in follow_flow_paths(run_drainage(values, "directions")):
        cells = tuple(np.transpose(path))
        counts[cells] += 1
        assert (np.diff(filled[cells]) <= 0).all()
        assert outlets.setdefault(basins[path[0]], path[-1]) == path[-1]
    np.testing.assert_array_equal(run_drainage(values, "accumulation"), counts)
    sizes = [counts[outlets[number + 1]] for number in range(len(outlets))]
    assert sizes == sorted(sizes, reverse=True) and sum(sizes) == np.isfinite(values).sum()


def test_real_ground_fills_as_by_reconstruction(data):
    values = read(data / "dems" / "minnesota_kettles_1m.tif").values[::2, ::2]
    assert np.nanmax(run_drainage(values, "depth")) > 1
    np.testing.assert_array_equal(run_drainage(values, "filled"), fill_by_reconstruction(values))


@pytest.mark.parametrize("walled", [False, True])
def test_a_long_high_flat_drains_through_its_one_outlet(walled):
    values = np.pad(np.full((5, 20000), 3000, np.float32), 1, constant_values=3001 if walled else 3000)
    values[3, -1] = np.nextafter(np.float32(3000), 0)
    assert run_drainage(values, "accumulation")[3, -1] == values.size
    np.testing.assert_array_equal(run_drainage(values, "filled"), values)


def test_water_keeps_to_the_middle_of_a_flat():
    values = np.pad(np.zeros((9, 40)), 1, constant_values=1)
    values[5, -1] = -1
    assert run_drainage(values, "accumulation")[:, 25].argmax() == 5


def test_a_bowl_keeps_its_nodata_cell_and_fills_once():
    values = np.hypot(*(np.indices((15, 15)) - 7.0))
    values[7, 10] = np.nan
    filled = run_drainage(values, "filled")
    assert np.isnan(filled[7, 10]) and np.isnan(filled).sum() == 1 and filled[7, 7] == 2
    np.testing.assert_array_equal(run_drainage(filled, "filled"), filled)


@pytest.mark.parametrize(("code", "step"), STEPS.items())
def test_a_plane_drains_down_its_slope(code, step):
    values = -np.tensordot(step, np.indices((5, 5)), 1)
    assert (run_drainage(values, "directions")[1:-1, 1:-1] == code).all()


def test_steepness_is_measured_on_the_ground():
    values = [[9, 9, 9], [9, 5, 3], [9, 2, 9]]
    north = Georeference(0, 70, 0.001, 0.001, unit="degree")  # where a cell is a third as wide as it is high
    assert [run_drainage(Grid(values, place), "directions")[1, 1] for place in (None, north)] == [4, 1]


def test_area_follows_the_latitude():
    grid = Grid(np.arange(180.0)[:, None], Georeference(0, 90, 1, 1, unit="degree"))
    assert run_drainage(grid, "area").max() == pytest.approx(510.0656e12 / 360, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_orders_and_lines_follow_the_directions(seed):
    values = hills((25, 30), seed) + np.random.default_rng(seed).normal(0, 3, (25, 30))
    values[12, 12] = np.nan
    threshold, grid = 1 + seed % 4, Grid(values)
    counts, directions = run_drainage(grid, "accumulation"), run_drainage(grid, "directions")
    expected, arrivals = values * 0, {}
    for cell in sorted(map(tuple, np.argwhere(counts >= threshold)), key=lambda cell: counts[cell]):
        *_, second, first = [0, 0, *sorted(arrivals.get(cell, []))]
        expected[cell] = first + (first == second)
        arrivals.setdefault(tuple(np.add(cell, STEPS[directions[cell]])), []).append(expected[cell])
    np.testing.assert_array_equal(run_drainage(grid, "streams", threshold=threshold), expected)

    lines, drawn = trace_streams(grid, threshold=threshold), values * 0
    properties, points = lines.properties, np.transpose(grid.georeference.to_grid(*lines.vertices.T))
    links = np.split(points, lines.starts[1:-1])
    for number, link in enumerate(links):
        cells = tuple(link[:-1].astype(int).T)
        drawn[cells] += properties["strahler"][number]
        assert np.sign(np.diff(link, axis=0)).tolist() == [list(STEPS[code]) for code in directions[cells]]
        assert properties["cells"][number] == properties["area"][number] == counts[cells][-1]
        below = properties["downstream"][number]
        assert (link[-1] == links[below - 1][0]).all() if below else (link[-1] % 1 == 0.5).any()
    np.testing.assert_array_equal(drawn, expected)


@pytest.mark.parametrize("values", [[[5]], [[1, 2, 1]], np.zeros((2, 2)), np.ones((6, 7))])
@pytest.mark.parametrize("name", RESULTS[:-1])
def test_small_and_constant_grids_give_finite_results(values, name):
    assert np.isfinite(run_drainage(values, name)).all()


def test_a_grid_of_nodata_stays_nodata():
    empty = Grid(np.full((3, 4), np.nan))
    with pytest.warns(DataWarning, match="no streams"):
        assert all(np.isnan(run_drainage(empty, name)).all() for name in RESULTS) and not len(trace_streams(empty))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"result": "rivers"}, UsageError, "filled, depth"),
        ({"threshold": 5}, UsageError, "for the result 'streams'"),
        *(({"result": "streams", "threshold": cells}, UsageError, "1 or more") for cells in (0, np.nan)),
        ({"keep_sinks": -1}, UsageError, "finite depth"),
        ({"snap": 5}, UsageError, "give `pour_points`"),
        ({"pour_points": (1, 1), "snap": np.inf}, UsageError, "finite distance"),
        ({"pour_points": (1, 1), "result": "area"}, UsageError, "for the result 'basins'"),
        ({"pour_points": (1, 1, 1)}, UsageError, "expected x and y"),
        ({"pour_points": []}, DataError, "no pour points"),
        ({"pour_points": [(0, 0), (4, 1)]}, DataError, r"pour point 2 at \(4, 1\) is off the grid"),
        ({"pour_points": (2.5, 0.5)}, DataError, "on a nodata cell"),
        ({"pour_points": (2.5, 0.5), "snap": 0.9}, DataError, "only nodata within 0.9"),
        ({"grid": Grid(np.eye(3), kind="mask")}, DataError, "needs a grid of heights"),
    ],
)
def test_invalid_arguments_are_rejected(arguments, error, message):
    with pytest.raises(error, match=message):
        drainage(**{"grid": Grid([[1, 2, np.nan]])} | arguments)


def measure_pit_depth(pit, values):
    """Return how far water rises in a pit before it reaches nodata, the edge, a lower cell or an earlier equal one."""
    ground = np.pad(np.nan_to_num(values, nan=-np.inf), 1, constant_values=-np.inf)
    pit = tuple(np.add(pit, 1))
    for level in np.unique(ground[ground >= ground[pit]]):
        ponds = ndimage.label(ground <= level, np.ones((3, 3)))[0]
        if np.where(ponds == ponds[pit], ground, np.inf).argmin() != np.ravel_multi_index(pit, ground.shape):
            return level - ground[pit]


@pytest.mark.parametrize("seed", range(16))
def test_only_the_deep_sinks_are_kept_and_the_rest_is_filled_towards_them(seed):
    random = np.random.default_rng(seed)
    values = random.integers(0, [4, 30][seed % 2], (12, 14)) + 0.0
    values[random.random(values.shape) < 0.02] = np.nan
    depth = [0, 2, 6, 1][seed % 4]
    directions, filled = (run_drainage(values, name, keep_sinks=depth) for name in ("directions", "filled"))
    lowest = np.argwhere(values == ndimage.minimum_filter(np.nan_to_num(values, nan=-1), 3))
    sinks = [pit for pit in lowest.tolist() if measure_pit_depth(pit, values) >= max(depth, 1)]
    assert np.argwhere(directions == 0).tolist() == sinks
    np.testing.assert_array_equal(filled, fill_by_reconstruction(values, drains=directions == 0))
    counts, basins = values * 0, run_drainage(values, "basins", keep_sinks=depth)
    for path in follow_flow_paths(directions):
        cells = tuple(np.transpose(path))
        counts[cells] += 1
        assert (np.diff(filled[cells]) <= 0).all() and len(set(basins[cells])) == 1 and basins[cells][0] > 0
    np.testing.assert_array_equal(run_drainage(values, "accumulation", keep_sinks=depth), counts)


def test_streams_end_in_a_crater_that_is_kept():
    grid = Grid(-abs(np.hypot(*(np.indices((31, 31)) - 15.0)) - 10))  # a rim 10 above the middle
    assert run_drainage(grid, "depth", keep_sinks=11).max() > 9 and run_drainage(grid, "depth", keep_sinks=9).max() == 0
    lines = trace_streams(grid, threshold=10, keep_sinks=9)
    tips = lines.vertices[lines.starts[1:] - 1][lines.properties["downstream"] == 0]
    assert (tips == 15.5).all(axis=1).sum() == 4 and np.isin(tips, (0, 15.5, 31)).any(axis=1).all()


def test_the_command_works_in_a_pipe_and_writes_streams(shell, tmp_path):
    grid = Grid(hills((40, 50)), Georeference(5e5, 4e6, 30, 30, crs="EPSG:32618", unit="metre"), unit="foot")
    write(grid, tmp_path / "dem.pgm")
    counts = read(io.BytesIO(shell("drainage dem.pgm --result filled | OMP_NUM_THREADS=3 drainage")))
    np.testing.assert_array_equal(counts.values, drainage(grid).values)
    assert (counts.kind, counts.unit, counts.history) == ("quantity", None, ("drainage --result filled", "drainage"))
    shell("drainage dem.pgm --threshold 30 -o streams.geojson")
    largest = json.loads((tmp_path / "streams.geojson").read_text())["features"][0]["properties"]
    assert (largest["link"], largest["downstream"], largest["area"]) == (1, 0, 900 * counts.values.max())
    assert "only streams and basins" in shell.fails("drainage dem.pgm --result area -o area.gpkg", status=2)
