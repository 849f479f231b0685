"""A map gives the same lines and faults whether it is whole, in overlapping sheets, or one of several sites."""

from dataclasses import replace

import numpy as np
import pytest
from support.map_files import box, contour_map, listed
from support.terrain_layers import GRID

import contourtools as ct
from contourtools.geometry import polylines
from contourtools.geometry.join import join_contours
from contourtools.lines.normalise import normalise_contours

WHOLE = normalise_contours(ct.trace_contours(GRID, interval=5))


def combine(*maps):
    return contour_map([line for part in maps for line in listed(part)])


def list_segments(contours):
    first, line = polylines.list_segments(contours.lines)
    points = polylines.as_complex(contours.lines.vertices)
    return np.sort((points[first] + points[first + 1]) * contours.heights[line]).tolist()


@pytest.mark.parametrize("margin", [33.3, 171.7, 444.4])
def test_four_overlapping_sheets_give_the_segments_of_the_whole_map(margin):
    spans = (-1, 500 + margin), (500 - margin, 1001)
    sheets = combine(*(polylines.clip_contours(WHOLE, (x[0], y[0], x[1], y[1])) for x in spans for y in spans))
    assert list_segments(normalise_contours(sheets)) == list_segments(WHOLE)
    assert ct.check_contours(sheets) == ct.check_contours(WHOLE)


def test_a_ring_drawn_again_from_another_vertex_counts_once():
    square = box(0, 0, 5, 5)
    assert len(normalise_contours(contour_map([(1, square), (1, square[[2, 3, 0, 1, 2]])])).lines) == 1


def test_rings_that_only_touch_along_a_side_stay_whole():
    rings = normalise_contours(contour_map([(1, box(0, 0, 5, 5)), (1, box(5, 0, 9, 5))]))
    assert polylines.is_closed(rings.lines).tolist() == [True, True]


@pytest.mark.parametrize("apart", [3e3, 5e4, 5e6])
def test_each_of_two_sites_is_judged_as_if_alone(apart):
    both = combine(WHOLE, replace(WHOLE, lines=ct.Polylines(WHOLE.lines.vertices + apart, WHOLE.lines.starts)))
    assert join_contours(both).joined.spacing == pytest.approx(join_contours(WHOLE).joined.spacing, rel=0.7)
    assert len(ct.check_contours(both)) == 2 * len(ct.check_contours(WHOLE))


def test_contours_of_a_plane_run_straight_to_the_edge():
    rows, columns = np.indices((30, 20))
    lines = ct.trace_contours(ct.Grid(columns + rows / 4), levels=[3.1, 21.1])
    x, y = lines.lines.vertices.T
    row, column = ct.Grid(rows).georeference.to_grid(x, y)
    np.testing.assert_allclose(column + row / 4, np.repeat(lines.heights, np.diff(lines.lines.starts)), atol=1e-5)
