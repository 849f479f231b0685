"""Cast rays between contours, and infer which side of each is uphill."""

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


def test_rays_hit_the_same_sides_as_a_brute_force_search():
    random = np.random.default_rng(0)
    walks = [random.uniform(0, 100, 2) + random.normal(0, 2, (count, 2)).cumsum(0) for count in range(2, 60)]
    lines = join_contours(Contours(lines=Polylines.of(walks), heights=np.arange(len(walks), dtype=float))).joined
    origins = random.uniform(-20, 120, (100, 2)) @ (1, 1j)
    first, line = polylines.list_segments(lines.lines)
    offsets, steps = lines.points[first] - origins[:, None, None], np.diff(lines.points)[first]
    turns = cross(_BEARINGS[:, None], steps)
    distances, fractions = cross(offsets, steps) / turns, cross(offsets, _BEARINGS[:, None]) / turns
    distances[(distances < 0) | (fractions < 0) | (fractions > 1)] = np.inf
    hit = distances.argmin(2)
    expected = np.where(np.isinf(distances.min(2)), -1, 2 * line[hit] + (cross(steps[hit], _BEARINGS) > 0))
    np.testing.assert_array_equal(RayCaster(lines).find_sides_around(origins), expected)


@pytest.mark.parametrize("angle", [0, 0.5, np.pi / 4])
def test_uphill_sides_are_correct_at_any_rotation(angle):
    rough = hills((80, 100), relief=150) + np.random.default_rng(0).normal(0, 2, (80, 100))
    traced = trace_contours(Grid(rough), interval=10)  # which has the higher ground on the right of each line
    points = polylines.as_complex(traced.lines.vertices) * np.exp(1j * angle)
    result = join_contours(replace(traced, lines=Polylines(polylines.as_vertices(points), traced.lines.starts)))
    interpretation = Interpretation(result.joined, traced.spots, 10)
    signs = interpretation.orientation.uphill_signs()[result.owners]
    assert (np.where(result.backward, -signs, signs) == -1).all() and not interpretation.wrong_labels
