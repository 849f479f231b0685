"""Which lines face each other, which side of each is uphill, and the parts of lines within a box."""

from dataclasses import replace

import numpy as np
import pytest
from support.terrains import hills

from contourtools import Contours, Grid, trace_contours
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines
from contourtools.geometry.join import join_contours
from contourtools.lines.adjacency import _BEARINGS, RayCaster
from contourtools.lines.orientation import Interpretation


def cross(a, b):
    return (np.conj(a) * b).imag


def test_rays_meet_the_sides_that_a_plain_search_finds():
    random = np.random.default_rng(0)
    walks = [random.uniform(0, 100, 2) + random.normal(0, 2, (count, 2)).cumsum(0) for count in range(2, 60)]
    lines = join_contours(Contours(lines=Polylines.of(walks), heights=np.arange(len(walks), dtype=float))).joined
    places = random.uniform(-20, 120, (100, 2)) @ (1, 1j)
    first, line = polylines.list_segments(lines.lines)
    offsets, steps = lines.points[first] - places[:, None, None], np.diff(lines.points)[first]
    turns = cross(_BEARINGS[:, None], steps)
    distances, shares = cross(offsets, steps) / turns, cross(offsets, _BEARINGS[:, None]) / turns
    distances[(distances < 0) | (shares < 0) | (shares > 1)] = np.inf
    hit = distances.argmin(2)
    expected = np.where(np.isinf(distances.min(2)), -1, 2 * line[hit] + (cross(steps[hit], _BEARINGS) > 0))
    np.testing.assert_array_equal(RayCaster(lines).find_sides_around(places), expected)


@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 4])
def test_uphill_sides_are_true_however_the_map_is_turned(angle):
    rough = hills((80, 100), relief=150) + np.random.default_rng(0).normal(0, 2, (80, 100))
    traced = trace_contours(Grid(rough), interval=10)  # which has the higher ground on the right of each line
    points = polylines.as_complex(traced.lines.vertices) * np.exp(1j * angle)
    joining = join_contours(replace(traced, lines=Polylines(polylines.as_vertices(points), traced.lines.starts)))
    reading = Interpretation(joining.joined, traced.spots, 10)
    signs = reading.slopes.uphill_signs()[joining.owners]
    assert (np.where(joining.backward, -signs, signs) == -1).all() and not reading.wrong_labels


def test_lines_are_cut_where_they_leave_a_box():
    lines = [[(-5, 5), (5, 5), (15, 5), (15, 8), (5, 8)], [(20, 20), (30, 30)], [(-1, 1), (11, 1)], [(0, 2), (0, 3)]]
    whole = Contours(lines=Polylines.of([np.array(line, float) for line in lines]), heights=np.arange(4.0))
    part = polylines.clip_contours(whole, (0, 0, 10, 10))
    expected = [[[0, 5], [5, 5], [10, 5]], [[10, 8], [5, 8]], [[0, 1], [10, 1]], [[0, 2], [0, 3]]]
    assert [line.tolist() for line in part.lines] == expected and part.heights.tolist() == [0, 0, 2, 3]
    assert not len(polylines.clip_contours(whole, (50, 50, 60, 60)).lines)
