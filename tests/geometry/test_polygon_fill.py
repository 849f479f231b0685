"""Rasterise polygons, and compare the cells with Shapely's point-in-polygon test."""

import numpy as np
import pytest
import shapely

from contourtools import Georeference, Polylines
from contourtools.geometry.polygon_fill import fill_polygons

GEOREFERENCE, SHAPE = Georeference(100, 240, 1, 2), (20, 40)


def random_ring(random, centre, radius):
    points = centre + radius * random.uniform(0.6, 1, 12) * np.exp(2j * np.pi * np.arange(12) / 12)
    return np.column_stack([points.real, points.imag])[[*range(12), 0]]


@pytest.mark.parametrize("seed", range(5))
def test_each_cell_gets_the_minimum_value_of_the_polygons_that_contain_it(seed):
    random = np.random.default_rng(seed)
    shell, hole = random_ring(random, 115 + 220j, 22), random_ring(random, 115 + 220j, 6)
    overlapping = random_ring(random, 132 + 228j, 15)
    edges = Polylines.of([shell[:6], overlapping, hole, shell[5:][::-1]])
    filled = fill_polygons(edges, np.array([0, 1, 0, 0]), np.array([3, 7]), GEOREFERENCE, SHAPE)
    x, y = GEOREFERENCE.to_map(*np.indices(SHAPE, float))
    polygons = shapely.Polygon(shell, [hole]), shapely.Polygon(overlapping)
    inside = [shapely.contains_xy(polygon, x, y) for polygon in polygons]
    np.testing.assert_array_equal(filled, np.select(inside, [3, 7], np.inf))


def test_no_polygons_leave_every_cell_infinite():
    assert np.isposinf(fill_polygons(Polylines(), np.empty(0, int), np.empty(0), GEOREFERENCE, SHAPE)).all()
