"""Clip lines to a box, and find the segments near one."""

from itertools import pairwise

import numpy as np
import pytest

from contourtools import Contours, Polylines
from contourtools.geometry import polylines
from contourtools.geometry.polylines import SegmentIndex


def segments(lines, owners):
    return {(owner, *a, *b) for owner, line in zip(owners, lines, strict=True) for a, b in pairwise(line)}


@pytest.mark.parametrize("seed", range(5))
def test_every_segment_that_meets_the_box_is_found_with_its_line(seed):
    random = np.random.default_rng(seed)
    lines = [random.normal(0, 1, (count, 2)).cumsum(0) for count in (2, 64, 65, 66, 129, 3000)]
    every = segments(lines, range(len(lines)))
    meeting = {segment for segment in every if min(segment[1::2]) <= 4 and max(segment[1::2]) >= -3}
    meeting = {segment for segment in meeting if min(segment[2::2]) <= 2 and max(segment[2::2]) >= -5}
    found = segments(*SegmentIndex(Polylines.of(lines)).within(np.array([-3.0, -5, 4, 2])))
    assert meeting <= found < every


def test_lines_are_clipped_where_they_leave_a_box():
    lines = [[(-5, 5), (5, 5), (15, 5), (15, 8), (5, 8)], [(20, 20), (30, 30)], [(-1, 1), (11, 1)], [(0, 2), (0, 3)]]
    whole = Contours(lines=Polylines.of([np.array(line, float) for line in lines]), heights=np.arange(4.0))
    part = polylines.clip_contours(whole, (0, 0, 10, 10))
    expected = [[[0, 5], [5, 5], [10, 5]], [[10, 8], [5, 8]], [[0, 1], [10, 1]], [[0, 2], [0, 3]]]
    assert [line.tolist() for line in part.lines] == expected and part.heights.tolist() == [0, 0, 2, 3]
    assert not len(polylines.clip_contours(whole, (50, 50, 60, 60)).lines)
