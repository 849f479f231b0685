"""The parts of lines near a box, against a look at every segment."""

from itertools import pairwise

import numpy as np
import pytest

from contourtools import Polylines
from contourtools.geometry.polylines import SegmentIndex


def segments(lines, owners):
    return {(owner, *a, *b) for owner, line in zip(owners, lines, strict=True) for a, b in pairwise(line)}


@pytest.mark.parametrize("seed", range(5))
def test_every_segment_that_meets_the_box_is_found_with_its_line(seed):
    random = np.random.default_rng(seed)
    lines = [random.normal(0, 1, (count, 2)).cumsum(0) for count in (2, 64, 65, 66, 129, 3000)]
    every = segments(lines, range(len(lines)))
    meeting = {each for each in every if min(each[1::2]) <= 4 and max(each[1::2]) >= -3}
    meeting = {each for each in meeting if min(each[2::2]) <= 2 and max(each[2::2]) >= -5}
    found = segments(*SegmentIndex(Polylines.of(lines)).within(np.array([-3.0, -5, 4, 2])))
    assert meeting <= found < every
