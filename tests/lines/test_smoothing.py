import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from contourtools import DataWarning, Georeference, Grid, Polylines, UsageError, rasterise, trace_contours
from contourtools.geometry import polylines
from contourtools.geometry.smoothing import smooth_lines
from contourtools.lines.trace import extract_contours

Y, X = np.mgrid[-60:61, -60:61]
CONE = 100 - np.hypot(X, Y)


def shapes(lines):
    return np.array([shapely.LineString(lines[index]) for index in range(len(lines))])


def nesting(lines):
    """Whether each ring holds the start of each line, other than itself."""
    rings = np.flatnonzero(polylines.is_closed(lines))
    starts = lines.vertices[lines.starts[:-1]].T
    return [np.delete(shapely.contains_xy(shapely.Polygon(lines[ring]), *starts), ring).tolist() for ring in rings]


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5, 1, 3, 30]), st.sampled_from([0, 1, 2]), st.booleans())
def test_lines_stay_within_the_tolerance_and_keep_their_arrangement(seed, tolerance, blur, whole_numbers):
    rng = np.random.default_rng(seed)
    values = ndimage.gaussian_filter(rng.normal(size=(14, 18)), blur) * 3 * (1 + 4 * blur)
    values[rng.random(values.shape) < 0.01] = np.nan
    grid = Grid(values.round() if whole_numbers else values, Georeference(5e5, 4e6, 1, 1.5))
    traced, smooth = (trace_contours(grid, interval=2, smooth=distance).lines for distance in (0, tolerance))
    assert shapely.MultiLineString(list(shapes(smooth))).is_simple
    assert shapely.hausdorff_distance(shapes(traced), shapes(smooth), densify=0.2).max() <= tolerance * (1 + 1e-6)
    assert nesting(smooth) == nesting(traced)
    is_open = ~polylines.is_closed(traced)
    np.testing.assert_array_equal(polylines.endpoints(smooth)[is_open], polylines.endpoints(traced)[is_open])
    for ring in np.flatnonzero(~is_open):
        assert shapely.LinearRing(smooth[ring]).is_ccw == shapely.LinearRing(traced[ring]).is_ccw


def test_a_noisy_circle_comes_nearer_to_the_true_one_with_few_vertices():
    grid = Grid(CONE + np.random.default_rng(0).normal(0, 0.3, X.shape))
    traced, smooth = (trace_contours(grid, levels=[60], smooth=d, min_length=20).lines.vertices for d in (0, 1))
    before, after = (np.hypot(*(vertices - 60.5).T) - 40 for vertices in (traced, smooth))
    assert after.std() < 0.6 * before.std()
    assert abs(after.mean()) < 0.1
    assert len(smooth) < len(traced) / 6


@pytest.mark.parametrize("radius", [1.5, 4, 20])
def test_a_ring_keeps_its_area_under_a_large_tolerance(radius):
    traced, smooth = (trace_contours(Grid(CONE), levels=[100 - radius], smooth=d).lines[0] for d in (0, 50))
    assert shapely.Polygon(smooth).area == pytest.approx(shapely.Polygon(traced).area, rel=0.1)


def test_a_line_is_not_drawn_across_a_small_ring():
    x = np.linspace(-30, 30, 121)
    bump = np.c_[x, 0.6 * (x == 0)]
    island = [[-0.01, 0.45], [0.01, 0.45], [0, 0.47], [-0.01, 0.45]]
    assert smooth_lines(Polylines.of([bump]), 1, np.ones(2)).vertices[:, 1].max() < 0.3
    line = smooth_lines(Polylines.of([bump, island]), 1, np.ones(2))[0]
    assert shapely.Polygon([*line, (0, -9)]).contains(shapely.Polygon(island))


def test_on_a_grid_in_degrees_the_distances_are_metres():
    place = Georeference(10, 60.0006, 1e-5, 1e-5, crs="EPSG:4326")
    grid, metres = Grid(CONE + np.random.default_rng(0).normal(0, 0.5, X.shape), place), (55_800, 111_410)
    traced, smooth = (trace_contours(grid, levels=[60, 97], smooth=d, min_length=100).lines for d in (0, 1))
    assert len(smooth) == 1
    assert 0.3 < shapely.LineString(traced[0] * metres).hausdorff_distance(shapely.LineString(smooth[0] * metres)) <= 1


def test_short_lines_are_left_out():
    assert trace_contours(Grid(CONE), levels=[98, 97, 96], min_length=20).heights.tolist() == [96]
    with pytest.warns(DataWarning, match="no contours as long as 9000"):
        extract_contours(Grid(CONE), 10, 0, None, smooth=1, min_length=9000)


def test_a_maps_own_lines_are_smoothed_and_still_meet_end_to_end():
    traced = trace_contours(Grid(CONE), levels=[60])
    ring = traced.lines[0]
    halves = type(traced)(lines=Polylines.of([ring[:100], ring[99:]]), heights=[60, 60])
    smooth = extract_contours(rasterise(halves, cell=1), None, 0, None, smooth=1)
    assert len(smooth.lines.vertices) < len(ring) / 5
    assert shapely.line_merge(shapely.MultiLineString(list(shapes(smooth.lines)))).is_ring


@pytest.mark.parametrize("options", [{"smooth": -1}, {"smooth": np.inf}, {"min_length": np.nan}])
def test_bad_distances_are_rejected(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        trace_contours(Grid(CONE), **options)
