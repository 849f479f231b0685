"""`dem` on a grid that is cut into blocks, against the same grid in one piece."""

from dataclasses import replace

import numpy as np
import pytest
from support.terrains import INTERVAL, bare, contoured, drawn, eroded, hills, kinks, only_where, ring, rms

from contourtools import Grid, Polylines, Water, rasterise
from contourtools.core.feedback import progress_listener
from contourtools.surface.learned.cutting import Plan, cut
from contourtools.surface.learned.method import _make

SMALL_BLOCKS = Plan(most_cells=50_000, side=260, margins=(32, 80))
SHAPE = (330, 400)
GROUND = eroded(SHAPE)

pytestmark = pytest.mark.filterwarnings("ignore:.*far from any data")


def made(grid, plan=SMALL_BLOCKS, **options):
    return _make(grid, **{"plain": False, "remove_sinks": False, "plan": plan} | options)


def both_ways(grid):
    return [made(grid, plan).surface.values for plan in (Plan(), SMALL_BLOCKS)]


@pytest.mark.parametrize("shape", [(1, 700), (260, 261), (500, 730)])
def test_the_shares_of_the_blocks_sum_to_one_whatever_their_margins(shape):
    coarse_shape = [-(-count // 3) for count in shape]
    blocks = cut(shape, np.abs(hills(coarse_shape) - 200), SMALL_BLOCKS)
    total = np.zeros(shape)
    for block in blocks:
        assert all(0 <= span.seen.start < span.seen.stop <= span.seen.start + 260 for span in block)
        total[block.rows.own, block.columns.own] += block.shares(blocks)
    np.testing.assert_allclose(total, 1, atol=1e-6)


def test_a_margin_is_wide_only_where_the_data_are_sparse():
    remoteness = np.ones((100, 100), np.float32)
    remoteness[:20] = 20
    margins = [block.columns.after for block in cut((300, 300), remoteness, SMALL_BLOCKS)]
    assert margins == [60, 60, 0, 32, 32, 0, 32, 32, 0]


def test_contours_give_the_surface_of_one_piece():
    whole, pieced = both_ways(contoured(GROUND, interval=5))
    assert 0 < rms(pieced - whole) < 0.05 * rms(whole - GROUND)


def test_a_picture_of_contours_loses_no_accuracy():
    whole, pieced = both_ways(bare(contoured(GROUND)))
    assert rms(pieced - GROUND) < 1.02 * rms(whole - GROUND)


def test_spot_heights_are_met_and_lose_no_accuracy():
    is_spot = np.random.default_rng(0).random(SHAPE) < 0.003
    whole, pieced = both_ways(Grid(np.where(is_spot, GROUND, np.nan)))
    np.testing.assert_allclose(pieced[is_spot], GROUND[is_spot], atol=1e-3)
    assert rms(pieced - GROUND) < 1.05 * rms(whole - GROUND)


def test_sparse_contours_leave_no_seam():
    truth = hills(SHAPE, seed=3)
    whole, pieced = both_ways(contoured(truth, interval=20))
    assert rms(pieced - truth) < 1.05 * rms(whole - truth)
    assert rms(kinks(pieced - whole)) < 0.25 * rms(kinks(whole))


def test_blocks_with_no_data_go_on_smoothly_from_those_with_some():
    grid = only_where(contoured(hills((300, 700), seed=3), interval=5), lambda x, y: x < 150)
    whole, pieced = both_ways(grid)
    assert rms((pieced - whole)[:, :140]) < 0.05
    assert np.isfinite(pieced).all()
    assert kinks(pieced)[:, 170:].max() < 0.05


def test_a_ring_that_is_wider_than_a_block_still_holds_its_ground():
    grid = drawn([(10, ring(200, 200, 195)), (20, ring(200, 200, 175))], size=400)
    heights = made(grid).surface.values
    inside = np.hypot(*np.mgrid[:400, :400] - 199.5) < 173
    assert heights[inside].min() >= 20 and heights[inside].max() <= 20 + INTERVAL


@pytest.mark.filterwarnings("ignore::contourtools.DataWarning")
def test_a_cliff_and_a_lake_that_cross_blocks_are_as_in_one_piece():
    grid = contoured(hills(SHAPE, seed=3), interval=5)
    corners = np.array([(0.1, 0.45), (0.9, 0.55), (0.3, 0.7), (0.7, 0.7), (0.7, 0.75), (0.3, 0.75), (0.3, 0.7)])
    places = np.column_stack(grid.georeference.to_map(*(corners * SHAPE).T))
    lake = Water(shores=Polylines.of([places[2:]]), lakes=[0], levels=[np.nan])
    whole, pieced = both_ways(
        rasterise(replace(grid.contours, cliffs=Polylines.of([places[:2]]), water=lake), like=grid)
    )
    assert np.ptp(pieced[105:225, 284:296]) == 0
    assert np.abs(pieced - whole).max() < 0.5


def test_likely_errors_are_those_of_one_piece():
    grid = contoured(GROUND, interval=5)
    whole, pieced = (made(grid, plan, with_error=True).likely_errors for plan in (Plan(), SMALL_BLOCKS))
    assert rms(np.log(pieced / whole)) < 0.05


def test_progress_rises_block_by_block():
    shares = []
    token = progress_listener.set(shares.append)
    try:
        made(contoured(GROUND, interval=5), plain=True)
    finally:
        progress_listener.reset(token)
    assert shares == sorted(shares)
    assert len(set(shares)) > 6
    assert shares[-1] == 1
