import numpy as np
import pytest
import shapely
from scipy import ndimage
from support.map_files import listed

from contourtools import DataError, Georeference, Grid, UsageError, rasterise, trace_contours
from contourtools.geometry import polylines


def rough_terrain(seed, shape=(30, 40)):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1).astype(np.float32) * 30


def test_a_plane_gives_straight_lines_to_the_edge_with_the_high_ground_on_the_right():
    grid = Grid([[0, 4, 8]] * 2, Georeference(100, 50, 10, 5, crs="EPSG:32618", unit="metre"), unit="foot")
    contours = trace_contours(grid, interval=5, base=1)
    assert listed(contours) == [(z, [[x, y] for y in (40, 42.5, 47.5, 50)]) for z, x in ((1, 107.5), (6, 120))]
    assert (contours.crs, contours.unit, contours.interval) == ("EPSG:32618", "foot", 5)


@pytest.mark.parametrize("seed", range(4))
def test_segments_equal_those_of_contourpy(seed):
    from contourpy import contour_generator

    values = rough_terrain(seed)
    values[10:13, 20:24] = np.nan
    theirs = contour_generator(
        np.arange(40) + 0.5, 29.5 - np.arange(30), np.ma.masked_invalid(values), corner_mask=False
    )

    def segment_midpoints(lines):
        points = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines])
        return sorted(points[((points > 0.4) & (points < (39.6, 29.6))).all(axis=1)].round(6).tolist())

    for level in (-5, 0, 7):
        ours = trace_contours(Grid(values), levels=[level])
        assert segment_midpoints([ours.lines[index] for index in range(len(ours.lines))]) == segment_midpoints(
            theirs.lines(level)
        )
        assert len(ours.lines) == len(theirs.lines(level))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_integer_pyramid_loses_no_level(sign):
    steps = np.abs(np.arange(-5, 6))
    grid = Grid(sign * (5 - np.maximum.outer(steps, steps)))
    contours = trace_contours(grid, interval=1)
    assert sorted(sign * contours.heights) == [0, 1, 2, 3, 4, 5]
    assert polylines.is_closed(contours.lines).all() and (polylines.lengths(contours.lines) > 0).all()
    drawn = rasterise(contours, like=grid).values
    assert drawn[5].tolist() == grid.values[5].tolist()


@pytest.mark.parametrize("values", [[[3]], np.full((4, 4), 10), np.full((3, 3), np.nan)])
def test_a_grid_with_no_relief_has_no_contours(values):
    assert len(trace_contours(Grid(values), interval=10).lines) == len(trace_contours(Grid(values)).lines) == 0


def test_one_row_is_enough():
    assert listed(trace_contours(Grid([[1, 3]]), levels=[2])) == [(2, [[1, 0], [1, 0.5], [1, 1]])]


@pytest.mark.parametrize(
    "options", [{"interval": 0}, {"base": np.inf}, {"levels": [np.nan]}, {"levels": [1], "base": 1}]
)
def test_bad_levels_are_rejected(options):
    with pytest.raises(UsageError):
        trace_contours(Grid(rough_terrain(0)), **options)


def test_too_many_levels_are_rejected():
    with pytest.raises(DataError, match="larger `interval`"):
        trace_contours(Grid([[0, 1e9]]), interval=1)


def test_listed_levels_add_to_the_interval_as_supplementary_contours():
    contours = trace_contours(Grid([[0.05, 0.35]]), interval=0.1, levels=[0.1 + 0.2, 0.25])
    assert sorted(zip(contours.heights, contours.flags, strict=True)) == [(0.1, 0), (0.2, 0), (0.25, 2), (0.3, 0)]
    assert contours.interval == 0.1


def test_a_difference_has_contours():
    assert sorted(trace_contours(Grid([[-1.5, 1.5]], kind="difference"), interval=1).heights) == [-1, 0, 1]


def test_an_end_on_the_edge_does_not_slide_across_a_stub_beside_nodata():
    lines = trace_contours(Grid([[2.09, -3.38, -7.21], [np.nan, -3, -2.93]]), levels=[-4, -2]).lines
    assert not shapely.LineString(lines[0]).intersects(shapely.LineString(lines[1]))
