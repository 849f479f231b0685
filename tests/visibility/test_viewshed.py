import io

import numpy as np
import pytest
from support.sight_lines import centre, hills, in_metres, profile_heights, ring_heights

from contourtools import DataError, Georeference, Grid, UsageError, read, viewshed, write

METHODS = [{"method": "exact"}, *({"method": "ring", "rule": rule} for rule in ("min", "interpolated", "max"))]
every_method = pytest.mark.parametrize("way", METHODS, ids=lambda way: way.get("rule", "exact"))
BEND = (6 / 7) / (2 * 6_371_008.8)


def seen_from(values, row, column, **options):
    grid = values if isinstance(values, Grid) else Grid(values)
    return viewshed(grid, centre(grid, row, column), **options).values


def random_ground(rng):
    shape = tuple(rng.integers(1, 45, 2))
    rows, columns = np.indices(shape)
    ground = [
        hills(rng.integers(1000), shape),
        rng.normal(size=shape) * 10,
        rng.integers(0, 3, shape),  # full of ties
        3 * rows - 2 * columns + (rng.random(shape) < 0.03),
        np.hypot(rows - 20, columns - 20) ** 2 / 10 + rng.random(shape),  # a bowl, with a long horizon
    ][rng.integers(5)].astype(np.float32)
    cell = tuple(rng.integers(0, shape))
    nodata = rng.random(shape) < rng.choice([0, 0, 0.05, 0.5])
    nodata[cell] = False
    return np.where(nodata, np.float32("nan"), ground), cell


@pytest.mark.parametrize("seed", range(4))
def test_exact_matches_brute_force_on_random_terrain(seed):
    rng = np.random.default_rng(seed)
    for _ in range(100):
        ground, cell = random_ground(rng)
        eye, target = rng.choice([0, 1, 2, 50, 1e4]), rng.choice([0, 0, 1, 2.5])
        truth = profile_heights(ground, *cell, eye)
        heights = seen_from(ground, *cell, observer_height=eye, result="height")
        np.testing.assert_allclose(heights, truth, rtol=1e-6, atol=2e-6)
        visible = seen_from(ground, *cell, observer_height=eye, target_height=target)
        np.testing.assert_array_equal(visible, np.where(np.isnan(ground), np.nan, truth <= target + 1e-6))


@pytest.mark.parametrize("target", [0, 0.5, 30])
@pytest.mark.parametrize("nodata", [0, 0.02])
def test_skipping_hidden_runs_matches_brute_force(target, nodata):
    rng = np.random.default_rng(5)
    ground = (hills(3, (150, 260)) + rng.normal(size=(150, 260))).round().astype(np.float32)
    ground[rng.random(ground.shape) < nodata] = np.nan
    ground[40, 30] = np.nanmedian(ground)
    truth = profile_heights(ground, 40, 30, 10)
    visible = seen_from(ground, 40, 30, observer_height=10, target_height=target)
    np.testing.assert_array_equal(visible, np.where(np.isnan(ground), np.nan, truth <= target + 1e-6))
    assert 0 < np.nanmean(visible) < 1


def test_exact_matches_brute_force_on_a_real_tile(data):
    ground = read(data / "dems/N44W072.hgt").values[750:1000, 700:950]
    heights = seen_from(ground, 125, 136, observer_height=15, result="height")
    np.testing.assert_allclose(heights, profile_heights(ground, 125, 136, 15), rtol=1e-6, atol=2e-6)


@pytest.mark.parametrize("rule", ["min", "interpolated", "max"])
def test_ring_matches_the_papers_method(rule):
    ground = hills(1, (23, 31))
    for cell in [(11, 15), (0, 0), (20, 3)]:
        heights = seen_from(ground, *cell, method="ring", rule=rule, result="height")
        np.testing.assert_allclose(heights, ring_heights(ground, *cell, 2, rule), rtol=1e-6, atol=2e-6)


@every_method
def test_a_wall_of_half_the_eye_height_hides_an_equal_distance(way):
    ground = np.zeros((9, 40))
    ground[:, 10] = 1
    assert np.flatnonzero(seen_from(ground, 4, 0, **way)[4] == 0).tolist() == list(range(11, 20))


@every_method
def test_the_view_from_a_spike_has_eightfold_symmetry(way):
    ground = np.zeros((41, 41))
    ground[20, 20] = 10
    assert seen_from(ground, 20, 20, **way).all()
    rough = np.random.default_rng(0).integers(0, 3, ground.shape)
    rough = rough + rough[::-1] + rough[:, ::-1] + rough[::-1, ::-1]
    seen = seen_from(ground + rough + rough.T, 20, 20, radius=19, **way)
    assert {0, 1} <= set(seen.flat)
    for mirrored in (seen.T, seen[::-1], seen[:, ::-1]):
        np.testing.assert_array_equal(seen, mirrored)


@every_method
def test_a_nodata_cell_is_unknown_and_hides_nothing(way):
    ground = np.zeros((5, 9))
    ground[:, 3:5] = 50
    whole = seen_from(ground, 2, 0, **way)
    assert whole[:, :4].all() and not whole[:, 5:].any()
    for cell in set(np.ndindex(ground.shape)) - {(2, 0)}:
        holed = ground.copy()
        holed[cell] = np.nan
        seen = seen_from(holed, 2, 0, **way)
        np.testing.assert_array_equal(np.isnan(seen), np.isnan(holed))
        assert not (seen[:, :4] == 0).any() and not (seen[:, 5:] == 1).any()


@every_method
def test_raising_the_eye_never_hides_a_cell(way):
    grid = in_metres(np.rint(hills(2, (60, 70))))
    views = np.array([seen_from(grid, 30, 20, observer_height=eye, **way) for eye in np.logspace(0, 7, 29)])
    assert (np.diff(views, axis=0) >= 0).all() and views[0].mean() < 0.5 and views[-1].all()


@every_method
def test_the_minimum_height_is_never_negative_and_agrees_with_visible(way):
    row = [[0, 0, 0, 1, 0, 0, 0]]
    heights = seen_from(row, 0, 0, observer_height=1, result="height", **way)
    assert heights.tolist() == [[0, 0, 0, 0, 1, 1, 1]]
    ground = hills(3, (30, 30))
    heights = seen_from(ground, 9, 9, result="height", **way)
    assert heights.min() == 0
    for target in (0, 0.1, *heights[25, ::6]):
        np.testing.assert_array_equal(seen_from(ground, 9, 9, target_height=target, **way), heights <= target)


@pytest.mark.parametrize("radius", [1e6, 1e300, np.inf])
def test_a_huge_radius_equals_no_radius(radius):
    ground = hills(4, (100, 100))
    np.testing.assert_array_equal(seen_from(ground, 5, 50, radius=radius), seen_from(ground, 5, 50))


@every_method
@pytest.mark.parametrize("radius", [5, 150, 400, 1000])
def test_a_radius_only_cuts_the_result_to_a_circle_on_the_ground(way, radius):
    grid = in_metres(hills(5, (50, 60)), width=10, height=30)
    rows, columns = np.indices(grid.shape)
    for row, column in [(25, 30), (1, 58), (49, 0)]:
        inside = np.hypot(30 * (rows - row), 10 * (columns - column)) <= radius
        expected = np.where(inside, seen_from(grid, row, column, **way), np.nan)
        np.testing.assert_array_equal(seen_from(grid, row, column, radius=radius, **way), expected)


def test_curvature_lowers_each_cell_by_its_distance():
    grid = in_metres(hills(6, (40, 50), relief=30), width=500, height=800)
    rows, columns = np.indices(grid.shape)
    lowered = grid.values - BEND * ((800 * (rows - 7)) ** 2 + (500 * (columns - 9)) ** 2)
    np.testing.assert_allclose(seen_from(grid, 7, 9, result="height"), profile_heights(lowered, 7, 9, 2), atol=1e-4)
    flat = seen_from(grid, 7, 9, curvature=False)
    np.testing.assert_array_equal(flat, seen_from(grid.values, 7, 9))
    assert flat.sum() > seen_from(grid, 7, 9).sum()


def test_the_sea_horizon_is_round_on_a_grid_in_degrees():
    grid = Grid(np.zeros((201, 401)), Georeference(10, 60.2, 0.002, 0.002, unit="degree"))
    longitude, latitude = np.radians(grid.georeference.to_map(*np.indices(grid.shape)))
    east, north = longitude - longitude[100, 200], latitude - latitude[100, 200]
    haversine = np.sin(north / 2) ** 2 + np.cos(latitude) * np.cos(latitude[100, 200]) * np.sin(east / 2) ** 2
    distance = 2 * 6_389_000 * np.arcsin(np.sqrt(haversine))  # the ellipsoid's mean radius at 60 degrees
    seen, horizon = seen_from(grid, 100, 200, observer_height=20, radius=20_000), np.sqrt(20 / BEND)
    assert (seen[distance < horizon - 250] == 1).all() and not (seen[distance > horizon + 250] == 1).any()
    assert not np.isnan(seen[distance < 19_970]).any() and np.isnan(seen[distance > 20_030]).all()


def test_feet_give_the_same_view_as_metres():
    metres = in_metres(hills(7, (40, 40), relief=20), 600, 600)
    feet = Grid(metres.values / 0.3048, Georeference(0, 0, 600 / 0.3048, 600 / 0.3048, unit="foot"), unit="foot")
    expected = seen_from(metres, 20, 20, radius=9000, result="height")
    heights = viewshed(feet, centre(feet, 20, 20), radius=9000 / 0.3048, result="height")
    assert (heights.kind, heights.unit) == ("quantity", "foot")
    np.testing.assert_allclose(heights.values * 0.3048, expected, atol=1e-3)


@pytest.mark.parametrize("method", ["exact", "ring"])
def test_classes_refine_the_visible_result(method):
    ground = hills(8, (60, 60))
    ground[3, 3] = np.nan
    classes = viewshed(Grid(ground), "highest", method=method, result="classes")
    assert classes.kind == "classes" and set(classes.values[~np.isnan(ground)]) == {0, 1, 2, 3}
    np.testing.assert_array_equal(classes.values // 2, viewshed(Grid(ground), "highest", method=method).values)
    if method == "ring":
        np.testing.assert_array_equal(
            classes.values, sum(viewshed(Grid(ground), "highest", **w).values for w in METHODS[1:])
        )


@pytest.mark.parametrize("radius", [None, 400])
def test_many_observers_give_a_count_the_minimum_height_or_the_best_class(radius):
    ground = hills(9, (50, 60)) - 50
    ground[40, 40] = np.nan
    grid, cells, eyes = in_metres(ground), [(0, 0), (25, 30), (25, 30), (49, 50)], [2, 30, np.nan, 10]
    table = [(*centre(grid, *cell), eye) for cell, eye in zip(cells, eyes, strict=True)]

    def each(result):
        return [viewshed(grid, at, observer_height=5, radius=radius, result=result).values for at in table]

    def all_of(result):
        return viewshed(grid, table, observer_height=5, radius=radius, result=result).values

    np.testing.assert_array_equal(each("visible")[1], seen_from(grid, 25, 30, observer_height=30, radius=radius))
    np.testing.assert_array_equal(each("visible")[2], seen_from(grid, 25, 30, observer_height=5, radius=radius))
    np.testing.assert_array_equal(all_of("visible"), np.where(np.isnan(ground), np.nan, np.nansum(each("visible"), 0)))
    np.testing.assert_array_equal(all_of("height"), np.fmin.reduce(each("height")))
    np.testing.assert_array_equal(all_of("classes"), np.fmax.reduce(each("classes")))


@every_method
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2)])
def test_tiny_level_grids_are_all_visible(way, shape):
    assert viewshed(Grid(np.full(shape, 5)), "highest", observer_height=0, **way).values.all()


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"at": (3.1, 1)}, DataError, r"observer at \(3.1, 1\) is off the grid, where x runs from 0 to 3"),
        ({"at": (np.nan, 1)}, DataError, "off the grid"),
        ({"at": [(0, 0), (1.5, 1.5)]}, DataError, "observer 2 .* on a nodata cell, in row 0 and column 1"),
        ({"at": (0, 0, -1)}, DataError, "height of -1"),
        ({"at": "lowest"}, UsageError, "x and y"),
        ({"at": (1, 2, 3, 4)}, UsageError, "shape"),
        ({"observer_height": -1}, UsageError, "observer height is -1"),
        ({"observer_height": np.inf}, UsageError, "observer height is inf"),
        ({"target_height": np.nan}, UsageError, "target height is nan"),
        ({"radius": 0}, UsageError, "radius is 0"),
        ({"radius": np.nan}, UsageError, "radius is nan"),
        ({"method": "fast"}, UsageError, "exact, ring"),
        ({"rule": "max"}, UsageError, "ring method"),
        ({"method": "ring", "rule": "max", "result": "classes"}, UsageError, "all three rules"),
        ({"grid": Grid([[np.nan]])}, DataError, "every cell is void"),
        ({"grid": Grid([[1]], kind="mask")}, DataError, "heights"),
        ({"grid": Grid([[1]], Georeference(0, 0, 1e200, 1))}, DataError, "georeferencing"),
    ],
)
def test_bad_arguments_are_rejected(arguments, error, message):
    with pytest.raises(error, match=message):
        viewshed(**{"grid": Grid([[1, np.nan, 3], [4, 5, 6]]), "at": "highest"} | arguments)


def test_the_command_takes_the_observer_in_each_way_on_any_number_of_threads(shell):
    grid = in_metres(hills(10, (80, 90)))
    write(grid, shell.folder / "dem.pgm")
    row, column = np.unravel_index(grid.values.argmax(), grid.shape)
    expected = seen_from(grid, row, column, observer_height=9, radius=1500)
    places = ["--highest", f"--at-cell {row} {column}", "--at {} {}".format(*centre(grid, row + 0.4, column - 0.4))]
    for threads, place in enumerate(places, 1):
        stream = shell(f"OMP_NUM_THREADS={threads} viewshed {place} --observer-height 9 --radius 1500 < dem.pgm")
        seen = read(io.BytesIO(stream))
        assert (seen.kind, seen.georeference) == ("mask", grid.georeference)
        np.testing.assert_array_equal(seen.values, expected)
    assert "just one of" in shell.fails("viewshed dem.pgm -o out.pgm", status=2)
    assert "off the grid" in shell.fails("viewshed dem.pgm --at-cell 80 0 -o out.pgm")
