"""Vectorise rasters of contours, including those whose background is not declared as nodata."""

import numpy as np
import pytest
from support.map_files import cone, contour_map

import contourtools as ct
from contourtools.geometry import polylines
from contourtools.lines.vectorise import remove_background

RADII = np.hypot(*(np.indices((50, 50)) - 24.5))


def rings(background, levels=(110, 120, 130), thickness=0.6):
    return ct.Grid(np.select([np.abs(RADII - radius) < thickness for radius in (21, 14, 7)], levels, background))


@pytest.mark.parametrize(
    ("background", "levels", "thickness"),
    [(0, (110, 120, 130), 0.6), (255, (250, 260, 270), 0.6), (0, (-5, 5, 15), 1.5), (-1, (0, 10, 20), 0.6)],
)
def test_the_background_becomes_nodata(background, levels, thickness):
    found = remove_background(rings(background, levels, thickness))
    np.testing.assert_array_equal(found.values, rings(np.nan, levels, thickness).values)


@pytest.mark.parametrize("method", [ct.thinplate, ct.gradlines, ct.mic, ct.dem])
def test_a_method_fills_between_the_lines(method):
    np.testing.assert_array_equal(method(rings(255)).values, method(rings(np.nan)).values)


@pytest.mark.parametrize(
    "values",
    [
        np.maximum(np.rint(12 - RADII), 0),
        np.maximum(np.rint(3 - RADII), 0),
        10 * (RADII // 12),
        rings(0, (1, 1, 1)).values,
    ],
    ids=["island", "rock", "terraces", "mask"],
)
def test_other_grids_are_unchanged(values):
    assert remove_background(grid := ct.Grid(values)) is grid


def test_contours_of_a_stream_are_its_vectors():
    grid = ct.rasterise(contour_map(cone()))
    assert ct.contours_of(grid) is grid.contours


def test_contours_of_a_raster_are_rings_through_its_cells():
    grid = ct.rasterise(contour_map(cone(), spots=np.array([[505, 495, 47]])), cell=10)
    contours = ct.contours_of(ct.Grid(grid.values, grid.georeference))
    assert sorted(contours.heights) == [10, 20, 30, 40] and polylines.is_closed(contours.lines).all()
    assert (contours.spots.tolist(), contours.interval) == ([[505, 495, 47]], 10)
    np.testing.assert_array_equal(ct.rasterise(contours, like=grid).values, grid.values)


def test_lines_of_a_raster_end_where_they_branch():
    n = np.nan
    contours = ct.contours_of(ct.Grid([[1, 1, 1, 1, 1], [n, n, 1, n, n], [n, 1, n, n, n]]))
    assert sorted(polylines.lengths(contours.lines)) == pytest.approx([2, 2, 1 + 2**0.5])
    assert len(ct.contours_of(ct.Grid([[n]])).lines) == 0
