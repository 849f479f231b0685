import json

import numpy as np
import pytest
from support.sight_lines import centre, hills, in_metres

from contourtools import DataError, DataWarning, Georeference, Grid, UsageError, read, site, viewshed, vix, write

SIGHT = {"observer_height": 5, "radius": 700}


@pytest.fixture(scope="module")
def grid():
    ground = hills(0, (90, 150), relief=150)
    ground[10:20, 60:80] = np.nan
    return in_metres(ground)


def views(grid, observers, **options):
    return np.array([viewshed(grid, at, **options).values == 1 for at in observers])


def assert_matches_exact_viewsheds(grid, plan, **options):
    ground = ~np.isnan(grid.values)
    joint = np.logical_or.accumulate(views(grid, plan.observers, **options))
    np.testing.assert_array_equal(plan.viewshed.values, np.where(ground, joint[-1], np.nan))
    np.testing.assert_allclose(plan.gains.cumsum(), joint.sum(axis=(1, 2)) / ground.sum())
    assert plan.coverage == joint[-1].sum() / ground.sum()
    assert (np.diff(plan.gains[plan.existing :]) <= 0).all()


def cells_of(grid, plan):
    return tuple(np.rint(grid.georeference.to_grid(*plan.observers[:, :2].T)).astype(int))


@pytest.mark.parametrize("options", [SIGHT, {"target_height": 3}], ids=str)
@pytest.mark.parametrize("coverage", [None, 1])
def test_the_coverage_is_reached_and_no_observer_is_redundant(grid, coverage, options):
    plan = site(grid, coverage=coverage, candidates=5, **options)
    assert_matches_exact_viewsheds(grid, plan, **options)
    assert plan.coverage >= (coverage or 0.9)
    each = views(grid, plan.observers, **options)
    alone = (each & (each.sum(axis=0) == 1)).sum(axis=(1, 2))
    assert (each.any(axis=0).sum() - alone.min()) / (~np.isnan(grid.values)).sum() < (coverage or 0.9)


def test_it_needs_fewer_observers_than_the_plain_greedy_rule(grid):
    index, seen, plain = np.nan_to_num(vix(grid, **SIGHT).values, nan=-1), np.zeros(grid.shape, bool), 0
    while seen.sum() < 0.9 * (index >= 0).sum():
        best = np.unravel_index(np.where(seen, -1, index).argmax(), grid.shape)
        seen, plain = seen | views(grid, [centre(grid, *best)], **SIGHT)[0], plain + 1
    assert len(site(grid, **SIGHT).observers) < 0.8 * plain


def test_a_redundant_observer_is_dropped():
    # The middle of the row sees most, but the two that are needed for the ends see all of it.
    allowed = np.isin(np.arange(20), [4, 10, 15])[None]
    plan = site(Grid(np.zeros((1, 20))), coverage=1, allowed=allowed, radius=6)
    assert sorted(plan.observers[:, 0]) == [4.5, 15.5]


def test_the_search_stops_at_count_or_coverage_whichever_is_first(grid):
    plan = site(grid, count=3, coverage=0.99, **SIGHT)
    assert len(plan.observers) == 3
    assert_matches_exact_viewsheds(grid, plan, **SIGHT)
    assert len(site(grid, count=50, coverage=0.01, **SIGHT).observers) == 1
    assert len(site(Grid(np.zeros((5, 5))), count=4).observers) == 1


def test_existing_observers_stay_and_count_towards_the_coverage(grid):
    existing = [(*centre(grid, 0, 0), 40), (*centre(grid, 0, 0), np.nan), (*centre(grid, 50, 50), 60)]
    plan = site(grid, count=2, existing=existing, **SIGHT)
    assert plan.existing == 3 and plan.observers[:, 2].tolist() == [40, 5, 60, 5, 5] and plan.gains[1] == 0
    assert_matches_exact_viewsheds(grid, plan, **SIGHT)
    assert len(site(grid, coverage=0.01, existing=existing, **SIGHT).observers) == 3


def test_observers_stand_only_on_allowed_ground(grid):
    roads = np.zeros(grid.shape)
    roads[15::30], roads[:, 70], roads[0] = 1, 2, np.nan
    plan = site(grid, coverage=0.7, allowed=roads, **SIGHT)
    assert plan.coverage >= 0.7 and (roads[cells_of(grid, plan)] > 0).all()
    assert_matches_exact_viewsheds(grid, plan, **SIGHT)


def test_a_coverage_out_of_reach_gives_the_best_found_and_a_warning(grid):
    west_end = Grid([[1, 0]], Georeference(500_000, 4_000_000, 600, 2700))  # coarser, and covering only a part
    with pytest.warns(DataWarning, match="coverage stops at"):
        plan = site(grid, allowed=west_end, **SIGHT)
    assert 0.2 < plan.coverage < 0.3 and cells_of(grid, plan)[1].max() < 20
    assert_matches_exact_viewsheds(grid, plan, **SIGHT)


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (2, 2)])
@pytest.mark.parametrize("radius", [0.5, 3, 1e6])
def test_tiny_grids_are_fully_covered_at_any_radius(shape, radius):
    grid = Grid(hills(1, shape))
    plan = site(grid, coverage=1, radius=radius)
    assert plan.coverage == 1
    assert_matches_exact_viewsheds(grid, plan, radius=radius)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"count": 0}, UsageError, "count is 0"),
        ({"count": 2.5}, UsageError, "whole number"),
        ({"candidates": 0}, UsageError, "candidates"),
        *(({"coverage": fraction}, UsageError, "such as 0.9") for fraction in (0, 90, np.nan)),
        ({"allowed": [[0, 1]]}, DataError, "allows no cell"),
        ({"allowed": [[1, 1, 1]]}, DataError, "3 x 1 cells"),
        ({"allowed": Grid([[1]], Georeference(50, 50, 1, 1))}, DataError, "allowed cells: .*do not overlap"),
        ({"existing": [(9, 9)]}, DataError, "off the grid"),
        ({"grid": Grid([[np.nan]])}, DataError, "every cell is void"),
    ],
)
def test_bad_arguments_are_rejected(arguments, error, message):
    with pytest.raises(error, match=message):
        site(**{"grid": Grid([[1, np.nan]])} | arguments)


def test_the_commands_read_what_site_writes(shell, grid):
    write(grid, shell.folder / "dem.pgm")
    write(Grid(np.ones(grid.shape), kind="mask"), shell.folder / "all.pgm")
    shell("site dem.pgm --count 2 --observer-height 30 --radius 700 -o towers.csv")
    command = "site dem.pgm --count 3 --existing towers.csv --allowed all.pgm --radius 700"
    shell(f"OMP_NUM_THREADS=1 {command} --viewshed seen.pgm -o sites.geojson")
    text = shell(f"OMP_NUM_THREADS=3 {command}")
    assert text == (shell.folder / "sites.geojson").read_bytes()
    rows = [feature["properties"] for feature in json.loads(text)["features"]]
    assert [(row["existing"], row["eye_height"]) for row in rows] == [(True, 30)] * 2 + [(False, 2)] * 3
    assert rows[0]["elevation"] == pytest.approx(grid.values[rows[0]["row"], rows[0]["column"]])
    shell("viewshed dem.pgm --observers sites.geojson --radius 700 -o count.pgm")
    count, seen = (read(shell.folder / name).values for name in ("count.pgm", "seen.pgm"))
    np.testing.assert_array_equal(np.minimum(count, 1), seen)
    assert rows[-1]["coverage"] == pytest.approx(np.nanmean(seen))
    assert ".csv" in shell.fails("site dem.pgm --viewshed joint.pgm -o sites.png", status=2)
