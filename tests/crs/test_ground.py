"""Distances on the ground, against geodesics."""

import numpy as np
import pytest
from pyproj import CRS, Transformer

from contourtools import DataWarning, Georeference, Grid, viewshed
from contourtools.crs.ground import measure_cells
from contourtools.crs.systems import get_ground_unit


def lattice(crs, west, north, cell):
    return Georeference(west, north, cell, cell, crs=crs, unit=get_ground_unit(crs))


@pytest.mark.parametrize(
    ("crs", "west", "north", "cell"),
    [
        ("EPSG:4326", 179.9, 70, 0.01),
        ("EPSG:3857", 1e6, 9e6, 1000),
        ("ESRI:102100", 20_030_000, -8e6, 1000),  # across the antimeridian
        ("EPSG:3395", 1e6, 9e6, 1000),
        ("EPSG:4087", 0, 6e6, 1000),  # which stretches one way only
        ("EPSG:3031", -5500, 3e5, 1000),  # over the pole
        ("EPSG:3167", 20_000, 20_000, 10),  # in chains
        ("IAU_2015:30110", 0, 1.5e6, 100),
        ("IAU_2015:49900", 0, 60, 0.01),
    ],
)
def test_cell_sizes_match_geodesics(crs, west, north, cell):
    georeference, system = lattice(crs, west, north, cell), CRS(crs)
    ground = measure_cells(georeference, (600, 11))
    to_degrees = Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform
    rows, middle = np.arange(600.0), np.full(600, 5.0)
    for sizes, (down, across) in ((ground.widths, (0, 0.5)), (ground.heights, (0.5, 0))):
        ends = (to_degrees(*georeference.to_map(rows + side * down, middle + side * across)) for side in (-1, 1))
        np.testing.assert_allclose(sizes, system.get_geod().inv(*next(ends), *next(ends))[2], rtol=3e-4)


@pytest.mark.parametrize(("crs", "west", "north"), [("EPSG:32618", 2e5, 4e6), ("EPSG:5514", -7e5, -1e6)])
def test_a_national_grid_keeps_its_map_distances(crs, west, north):
    ground = measure_cells(lattice(crs, west, north, 10), (5, 5))
    assert {*ground.widths, *ground.heights} == {10} and ground.body.mean_radius == 6_371_008.8


def test_unknown_map_units_have_no_ellipsoid():
    assert measure_cells(Georeference(0, 0, 2, 3), (1, 1)).body is None


def test_a_sheared_projection_gives_a_warning():
    with pytest.warns(DataWarning, match="`regrid.crs`"):
        measure_cells(lattice("ESRI:54008", 5e6, 5e6, 100), (10, 10))


@pytest.mark.parametrize(
    ("crs", "north", "cell", "horizon"),
    [("EPSG:3857", 8_399_738, 2000, 38.6), ("IAU_2015:30110", 0, 1000, 18.6)],
    ids=["Web Mercator at 60 N", "the Moon"],
)
def test_the_horizon_distance_matches_the_body(crs, north, cell, horizon):
    plain = Grid(np.zeros((101, 101)), lattice(crs, -50.5 * cell, north + 50.5 * cell, cell))
    square_kilometres = viewshed(plain, [(0, north)], observer_height=100).values.sum()
    assert np.sqrt(square_kilometres / np.pi) == pytest.approx(horizon, abs=0.8)
