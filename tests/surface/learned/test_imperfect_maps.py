"""`dem` on maps that are clipped, broken, mislabelled, rasterised, or cropped to a small window."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from support.terrains import (
    INTERVAL,
    bare,
    centres,
    clip_contours,
    cone,
    contoured,
    drawn,
    eroded,
    hills,
    kinks,
    radii,
    ring,
    rms,
)

from contourtools import Contours, DataError, DataWarning, Grid, Role, dem, dem_with_error, rasterise, read
from contourtools.core.contours import Polylines

pytestmark = pytest.mark.filterwarnings("ignore:.*far from any data")
with_and_without_network = pytest.mark.parametrize("plain", [True, False])
HILLS = hills((150, 150), seed=3, relief=70)


def in_strip(x, y):
    return abs(0.87 * (y - 75) - 0.5 * (x - 75)) < 25


@with_and_without_network
def test_a_survey_of_a_strip_leaves_smooth_ground_beyond_it(plain):
    grid = clip_contours(contoured(HILLS), in_strip)
    heights, inside = dem(grid, plain=plain).values, in_strip(*centres(grid))
    assert rms((heights - HILLS)[inside]) < 0.12 * INTERVAL
    beyond = ndimage.distance_transform_edt(~inside)
    assert kinks(heights)[beyond > 8].max() < kinks(HILLS).max()  # where the slope runs out
    assert kinks(heights)[beyond > 24].max() < 0.01 * INTERVAL
    assert heights.min() > np.nanmin(grid.values) - 1.5 * INTERVAL
    assert heights.max() < np.nanmax(grid.values) + 1.5 * INTERVAL


@pytest.mark.filterwarnings("error")
def test_a_boundary_is_suggested_where_much_ground_is_far_from_the_data():
    with pytest.warns(DataWarning, match="far from any data.*boundary='hull'"):
        dem(clip_contours(contoured(HILLS), in_strip), plain=True)


def test_the_ground_does_not_rotate_with_the_grid():
    grid = clip_contours(contoured(HILLS), in_strip)
    points = ((grid.contours.lines.vertices - 75) @ (1, 1j)) * np.exp(0.5j)
    lines = Polylines(np.column_stack([points.real, points.imag]) + 75, grid.contours.lines.starts)
    rotated = dem(rasterise(replace(grid.contours, lines=lines), cell=1, bounds=(-30, -30, 180, 180)))
    x, y = centres(grid)
    moved = (x - 75 + 1j * (y - 75)) * np.exp(0.5j) + 75 + 75j
    again = ndimage.map_coordinates(rotated.values, rotated.georeference.to_grid(moved.real, moved.imag), order=1)
    near = (radii(150) < 50) & (ndimage.distance_transform_edt(~in_strip(x, y)) < 10)
    assert rms((again - dem(grid).values)[near]) < 0.05 * INTERVAL


def test_the_likely_error_grows_away_from_the_data():
    grid = clip_contours(contoured(HILLS), in_strip)
    beyond = ndimage.distance_transform_edt(~in_strip(*centres(grid)))
    errors = dem_with_error(grid)[1].values
    medians = [np.median(errors[(beyond >= near) & (beyond <= far)]) for near, far in ((0, 0), (4, 8), (20, 30))]
    assert medians[0] < medians[1] / 2 < medians[2] / 4


@pytest.mark.parametrize("is_clipped", [False, True])
def test_two_thirds_of_real_ground_is_within_the_likely_error(data, is_clipped):
    fractions = []
    for name, interval in (("eno_piedmont_10m", 5), ("gabilan_mesa_1m", 2), ("minnesota_kettles_1m", 1)):
        truth = read(data / "dems" / f"{name}.tif").values[100:250, 100:250]
        grid = contoured(truth, interval=interval)
        surface, errors = dem_with_error(clip_contours(grid, in_strip) if is_clipped else grid)
        fractions.append(np.mean(np.abs(surface.values - truth) < errors.values))
    assert np.mean(fractions) == pytest.approx(2 / 3, abs=0.1)


def test_a_slope_continues_past_the_ends_of_its_lines():
    y, x = np.mgrid[:100, :100]
    truth = 300 + 2.5 * x + y + 15 * np.sin(x / 23) * np.cos(y / 29)
    heights = dem(clip_contours(contoured(truth), lambda x, y: np.maximum(abs(x - 50), abs(y - 50)) < 48)).values
    assert np.abs(heights - truth).max() < 0.4 * INTERVAL and kinks(heights).max() < 0.08 * INTERVAL


def test_a_plain_around_a_steep_hill_has_no_moat_and_no_frame():
    heights = dem(drawn([(10 * n, ring(100, 100, 25 - 4 * n)) for n in range(1, 6)], size=200)).values
    plain = heights[radii(200) > 23]
    assert plain.min() > 0 and plain.max() < 10
    assert kinks(heights)[radii(200) > 50].max() < 0.002 * INTERVAL
    outward = heights[100, 123:]
    assert (outward - np.minimum.accumulate(outward)).max() < 0.1 * INTERVAL


def test_a_shore_off_the_interval_builds_no_wall():
    levels = [*range(100, 300, 10), 203.4]
    heights = dem(contoured(HILLS, levels=sorted(levels))).values
    assert kinks(heights)[2:-2, 2:-2].max() < 2 * kinks(HILLS).max() and rms(heights - HILLS) < 0.05 * INTERVAL


@pytest.mark.parametrize("label", [3, 70, 300])
def test_a_wrong_label_is_ignored_with_a_warning(label):
    lines = [(height, ring(50, 50, 55 - height)) for height in (10, 20, 40, 50)]
    with pytest.warns(DataWarning, match=rf"ignored contours .*: {label} at \(2\d\.\d+, [45]\d\.\d+\)$"):
        surface = dem(drawn([*lines, (label, ring(50, 50, 25))], interval=10))
    ring_cells = np.abs(radii(100) - 25) < 2
    assert np.abs(surface.values - (55 - radii(100)))[ring_cells].max() < 0.2 * INTERVAL
    assert (surface.roles[ring_cells] == Role.FILLED).all()


def test_a_cliff_with_only_its_index_contours_has_no_steps():
    y, x = np.mgrid[:80, :120]
    truth = 95 + 25 * np.tanh((x - 60) / 8) + 3 * np.sin(y / 9) + x / 2
    heights = dem(contoured(truth, levels=[*range(70, 101, 10), *range(150, 190, 10)])).values
    assert rms(heights - truth) < 0.3 * INTERVAL and (np.diff(heights[:, 48:72]) > 0.5).all()


def test_the_steps_of_a_raster_do_not_show():
    truth = eroded()
    smooth = ndimage.gaussian_filter(truth, 6)
    raster = bare(contoured(smooth))
    assert kinks(dem(raster).values - smooth)[~np.isnan(raster.values)].mean() < 0.015 * INTERVAL


@pytest.mark.parametrize("thickness", [3, 6])
def test_the_lines_of_a_raster_may_be_thick(thickness):
    nearest = np.round(cone(161) / INTERVAL) * INTERVAL
    raster = Grid(np.where((abs(cone(161) - nearest) < thickness / 4) & (nearest < 100), nearest, np.nan))
    errors = (dem(raster).values - cone(161))[(radii(161) > 20) & (radii(161) < 75)]
    assert np.abs(errors).max() < 0.15 * INTERVAL


@pytest.mark.parametrize(("bounds", "cell"), [((22, -8, 38, 8), 1), ((36, -5, 46, 5), 1), ((28, -2, 32, 2), 0.05)])
def test_a_small_window_is_shaped_by_the_lines_outside_it(bounds, cell):
    rings = [ring(0, 0, radius) for radius in (20, 40, 60, 80)]
    contours = Contours(lines=Polylines.of(rings), heights=np.array([140.0, 130, 120, 110]))
    window = rasterise(contours, cell=cell, bounds=bounds)
    surface = dem(window)
    assert np.abs(surface.values - (150 - np.hypot(*centres(window)) / 2)).max() < 0.1 * INTERVAL
    assert surface.georeference == window.georeference and surface.contours is window.contours


def test_a_window_beside_the_map_is_rejected():
    with pytest.raises(DataError, match="no contour or spot height falls within"):
        rasterise(drawn([(10, ring(50, 50, 40)), (20, ring(50, 50, 20))]).contours, cell=1, bounds=(95, 40, 115, 60))
