"""`dem` on a grid that is split into blocks, compared with the same grid interpolated whole."""

from dataclasses import replace

import numpy as np
import pytest
from support.terrains import INTERVAL, bare, clip_contours, contoured, drawn, eroded, hills, kinks, ring, rms

from contourtools import Grid, Polylines, Water, rasterise
from contourtools.core.feedback import progress_listener
from contourtools.surface.learned.pipeline import DemOptions, build_dem
from contourtools.surface.learned.tiling import Tiling, plan_blocks

SMALL_BLOCKS = Tiling(block_size=260, min_margin=32, max_margin=80)
SHAPE = (330, 400)
GROUND = eroded(SHAPE)

pytestmark = pytest.mark.filterwarnings("ignore:.*far from any data")


def run_dem(grid, tiling=SMALL_BLOCKS, **options):
    return build_dem(grid, DemOptions(tiling=tiling, **options))


def run_untiled_and_tiled(grid):
    return [run_dem(grid, tiling).surface.values for tiling in (Tiling(), SMALL_BLOCKS)]


@pytest.mark.parametrize("shape", [(1, 700), (260, 261), (500, 730)])
def test_the_weights_of_the_blocks_sum_to_one_whatever_their_margins(shape):
    coarse_shape = [-(-count // 3) for count in shape]
    blocks = plan_blocks(shape, np.abs(hills(coarse_shape) - 200), SMALL_BLOCKS)
    total = np.zeros(shape)
    for block in blocks:
        assert all(0 <= span.inputs.start < span.inputs.stop <= span.inputs.start + 260 for span in block)
        total[block.rows.outputs, block.columns.outputs] += block.compute_weights(blocks)
    np.testing.assert_allclose(total, 1, atol=1e-6)


def test_a_margin_is_wide_only_where_the_data_are_sparse():
    distances = np.ones((100, 100), np.float32)
    distances[:20] = 20
    margins = [block.columns.after for block in plan_blocks((300, 300), distances, SMALL_BLOCKS)]
    assert margins == [60, 60, 0, 32, 32, 0, 32, 32, 0]


def test_contours_give_the_untiled_surface():
    whole, tiled = run_untiled_and_tiled(contoured(GROUND, interval=5))
    assert 0 < rms(tiled - whole) < 0.05 * rms(whole - GROUND)


def test_a_contour_raster_loses_no_accuracy():
    whole, tiled = run_untiled_and_tiled(bare(contoured(GROUND)))
    assert rms(tiled - GROUND) < 1.02 * rms(whole - GROUND)


def test_spot_heights_are_met_and_lose_no_accuracy():
    is_spot = np.random.default_rng(0).random(SHAPE) < 0.003
    whole, tiled = run_untiled_and_tiled(Grid(np.where(is_spot, GROUND, np.nan)))
    np.testing.assert_allclose(tiled[is_spot], GROUND[is_spot], atol=1e-3)
    assert rms(tiled - GROUND) < 1.05 * rms(whole - GROUND)


def test_sparse_contours_leave_no_seam():
    truth = hills(SHAPE, seed=3)
    whole, tiled = run_untiled_and_tiled(contoured(truth, interval=20))
    assert rms(tiled - truth) < 1.05 * rms(whole - truth)
    assert rms(kinks(tiled - whole)) < 0.25 * rms(kinks(whole))


def test_blocks_with_no_data_continue_smoothly_from_those_with_some():
    grid = clip_contours(contoured(hills((300, 700), seed=3), interval=5), lambda x, y: x < 150)
    whole, tiled = run_untiled_and_tiled(grid)
    assert rms((tiled - whole)[:, :140]) < 0.05
    assert np.isfinite(tiled).all()
    assert kinks(tiled)[:, 170:].max() < 0.05


def test_a_ring_that_is_wider_than_a_block_still_bounds_the_heights_inside_it():
    grid = drawn([(10, ring(200, 200, 195)), (20, ring(200, 200, 175))], size=400)
    heights = run_dem(grid).surface.values
    inside = np.hypot(*np.mgrid[:400, :400] - 199.5) < 173
    assert heights[inside].min() >= 20 and heights[inside].max() <= 20 + INTERVAL


@pytest.mark.filterwarnings("ignore::contourtools.DataWarning")
def test_a_cliff_and_a_lake_that_cross_blocks_match_the_untiled_surface():
    grid = contoured(hills(SHAPE, seed=3), interval=5)
    corners = np.array([(0.1, 0.45), (0.9, 0.55), (0.3, 0.7), (0.7, 0.7), (0.7, 0.75), (0.3, 0.75), (0.3, 0.7)])
    places = np.column_stack(grid.georeference.to_map(*(corners * SHAPE).T))
    lake = Water(shores=Polylines.of([places[2:]]), lakes=[0], levels=[np.nan])
    whole, tiled = run_untiled_and_tiled(
        rasterise(replace(grid.contours, cliffs=Polylines.of([places[:2]]), water=lake), like=grid)
    )
    assert np.ptp(tiled[105:225, 284:296]) == 0
    assert np.abs(tiled - whole).max() < 0.5


def test_likely_errors_match_the_untiled_ones():
    grid = contoured(GROUND, interval=5)
    whole, tiled = (run_dem(grid, tiling, with_error=True).likely_errors for tiling in (Tiling(), SMALL_BLOCKS))
    assert rms(np.log(tiled / whole)) < 0.05


def test_progress_rises_block_by_block():
    fractions = []
    token = progress_listener.set(fractions.append)
    try:
        run_dem(contoured(GROUND, interval=5), plain=True)
    finally:
        progress_listener.reset(token)
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 6
    assert fractions[-1] == 1
