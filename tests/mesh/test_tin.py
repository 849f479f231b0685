import warnings

import numpy as np
import pytest
from support.mesh_checks import assert_tiles, hills, measure_max_error, samples

from contourtools import DataError, DataWarning, Grid, Mesh, UsageError, mesh_to_grid, read, tin

ROWS, COLUMNS = np.indices((23, 31))
AWKWARD = {
    "checkerboard": (ROWS + COLUMNS) % 2,
    "stripes": COLUMNS % 2,
    "cliff": (COLUMNS + 0.4 * ROWS > 17) * 9,
    "terraces": np.hypot(ROWS - 11, COLUMNS - 15) // 3,
    "paraboloid": (ROWS - 11) ** 2 + (COLUMNS - 15) ** 2,
    "spike on the diagonal": np.diag([0, 0, 5, 0, 0]),
    "spike on the border": np.array([[0, 0, 5, 0, 0], [0, 0, 0, 0, 0]]),
    "two columns": hills((90, 2)),
    "high": hills((23, 31)) + 1e7,
    "huge": hills((9, 9)) * 1e35,
    "tiny": hills((9, 9)) * 1e-40,
}


def assert_valid(mesh, values, error):
    assert_tiles(mesh, values)
    assert measure_max_error(mesh, values) <= error + 1e-12 * float(np.nanmax(np.abs(values)))


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("error", [0, 0.5, 3])
def test_degenerate_terrain(name, error):
    grid = Grid(AWKWARD[name])
    mesh = tin(grid, max_error=error)
    assert_valid(mesh, grid.values, error)
    np.testing.assert_array_equal(mesh.heights, grid.values[tuple(mesh.cells.T)])


@pytest.mark.parametrize("seed", range(36))
def test_random_ground_with_nodata(seed):
    random = np.random.default_rng(seed)
    shape = random.integers(4, 30, 2)
    values = np.rint(hills(shape, seed) / 5) if seed % 2 else hills(shape, seed)
    values[(hills(shape, seed + 1) > 225) | (random.random(shape) < random.choice([0, 0.02, 0.3]))] = np.nan
    values[1:3, 1:3] = 40
    error = random.choice([0, 1, 4, 1000])
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        assert_valid(tin(Grid(values), max_error=error, match_edges=seed % 3 == 0), values, error)


def test_ground_that_is_thinned_in_several_strips():
    values = hills((400, 24))
    values[[127, 128, 255, 300], [5, 14, 9, 0]] = np.nan
    assert_valid(tin(Grid(values), max_error=2), values, 2)


def test_a_real_tile_with_nodata(data):
    whole = read(data / "dems" / "N42W123.hgt").values
    row, column = np.argwhere(np.isnan(whole))[0]
    values = whole[max(row - 150, 0) :, max(column - 60, 0) :][:300, :120]
    assert np.isnan(values).any()
    assert_valid(tin(Grid(values), max_error=5), values, 5)


@pytest.mark.parametrize("values", [np.zeros((2, 2)), np.full((40, 50), 7), 3 * ROWS - 2 * COLUMNS])
def test_a_plane_is_two_triangles(values):
    assert len(tin(Grid(values), max_error=0).triangles) == 2


def test_a_pyramid_is_four_triangles():
    rows, columns = np.abs(np.indices((41, 41)) - 20)
    assert len(tin(Grid(-np.maximum(rows, columns)), max_error=0).triangles) == 4


def test_an_error_equal_to_the_limit_is_allowed():
    grid = Grid(np.diag([0, 0, 5, 0, 0, 0, 0]))
    assert len(tin(grid, max_error=5).triangles) == 2 < len(tin(grid, max_error=4.999999).triangles)


@pytest.mark.parametrize("allowed", [2, 3, 10, 101, 700])
@pytest.mark.parametrize("values", [hills((40, 50)), hills((2, 900)), AWKWARD["checkerboard"]])
def test_a_count_is_met_and_its_error_reported(values, allowed):
    mesh = tin(Grid(values), max_triangles=allowed)
    assert len(mesh.triangles) <= allowed
    assert_tiles(mesh, values)
    assert mesh.error == pytest.approx(measure_max_error(mesh, values), abs=1e-9)


def test_a_count_does_as_well_as_an_error():
    grid = Grid(hills((100, 100)))
    assert tin(grid, max_triangles=len(tin(grid, max_error=3).triangles)).error < 3.3


def test_given_both_limits_the_count_takes_priority():
    grid = Grid(hills((40, 50)))
    assert tin(grid, max_error=5, max_triangles=10**30).error == 5
    with pytest.warns(DataWarning, match="50 triangles are too few for an error of 1;"):
        assert len(tin(grid, max_error=1, max_triangles=50).triangles) in (49, 50)


def test_too_few_triangles_for_the_nodata():
    with pytest.raises(DataError, match="needs 8 triangles"):
        tin(Grid(np.where((ROWS == 9) & (COLUMNS == 9), np.nan, 1)), max_triangles=4)


def test_cells_that_no_triangle_can_cover_are_counted():
    values = np.ones((6, 6))
    values[4] = np.nan
    with pytest.warns(DataWarning, match="6 cells are surrounded by nodata"):
        assert len(tin(Grid(values), max_error=0).triangles) == 2


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("void", [False, True])
def test_matched_tiles_meet(turned, void):
    values = hills((61, 70))
    values[31, 33] = np.nan if void else values[31, 33]
    profiles, vertices = [], []
    for tile, edge in ((values[:31], 30), (values[30:], 0)):
        tile = tile.T if turned else tile
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            mesh = tin(Grid(tile), max_error=4, match_edges=True)
        assert_valid(mesh, tile, 4)
        profiles.append(mesh_to_grid(mesh).values.take(edge, axis=int(turned)))
        vertices.append(sorted(mesh.cells[mesh.cells[:, int(turned)] == edge, 1 - turned]))
    np.testing.assert_allclose(*profiles, rtol=2e-7)
    assert void or (vertices[0] == vertices[1] and 2 < len(vertices[0]) < 30)


def test_the_flat_grid_is_the_mesh():
    values = hills((40, 50))
    values[10:20, 30:] = np.nan
    mesh = tin(Grid(values, unit="foot"), max_error=3)
    expected = np.full(values.shape, np.nan)
    rows, columns, expected[rows, columns] = samples(mesh.cells, mesh.heights, mesh.triangles)
    np.testing.assert_allclose(mesh_to_grid(mesh).values, expected, rtol=1e-7)
    assert (np.isnan(mesh_to_grid(mesh, spline=True).values) == np.isnan(values)).all()
    assert mesh_to_grid(mesh).unit == "foot"


def test_the_spline_recovers_a_quadratic():
    rows, columns = np.indices((120, 150))
    values = 0.02 * (rows - 50) ** 2 - 0.01 * rows * columns + 0.005 * columns**2
    splined = mesh_to_grid(tin(Grid(values), max_error=5), spline=True)
    assert np.abs(splined.values - values).max() < 0.05


@pytest.mark.parametrize(("spline", "fall"), [(False, 2), (True, 4)])
def test_the_spline_has_no_creases(spline, fall):
    """Halving the cells halves the second differences at a crease, and quarters them where slopes are continuous."""
    cells = np.array([(0, 0), (8, 0), (8, 8), (0, 8), (3, 5)])
    triangles, bends = [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)], []
    for times in (16, 32):
        rows, columns = np.indices((8 * times + 1,) * 2) / times
        grid = Grid(np.sin(rows / 2) * np.cos(columns / 3))
        heights = grid.values[tuple(times * cells.T)]
        mesh = Mesh(grid=grid, cells=times * cells, heights=heights, triangles=triangles, error=2)
        bends.append(np.abs(np.diff(mesh_to_grid(mesh, spline=spline).values, 2)).max())
    assert bends[0] / bends[1] == pytest.approx(fall, rel=0.1)


def test_the_spline_keeps_the_vertices_and_fits_better():
    rows, columns = np.indices((200, 200))
    values = 100 * np.sin(rows / 31) * np.cos(columns / 43)
    mesh = tin(Grid(values), max_error=10)
    flat, splined = mesh_to_grid(mesh).values, mesh_to_grid(mesh, spline=True).values
    np.testing.assert_array_equal(splined[tuple(mesh.cells.T)], mesh.heights)
    assert np.std(splined - values) < np.std(flat - values) / 3


@pytest.mark.parametrize("values", [[[1]], [[1, 2, 3]], np.full((3, 3), np.nan), np.where(np.eye(4), 1, np.nan)])
def test_ground_with_no_area_is_rejected(values):
    with pytest.raises(DataError, match=r"2 x 2|no three"):
        tin(Grid(values), max_error=1)


@pytest.mark.parametrize(
    "options",
    [{}, {"max_triangles": 9, "match_edges": True}]
    + [{"max_error": error} for error in (-1, np.nan, np.inf)]
    + [{"max_triangles": count} for count in (0, 1, 2.5, np.nan)],
)
def test_bad_limits_are_rejected(options):
    with pytest.raises(UsageError):
        tin(Grid(ROWS), **options)


@pytest.mark.parametrize("change", [{"cells": [[0, 0], [1, 0], [0, 2]]}, {"triangles": [[0, 1, 3]]}, {"heights": [1]}])
def test_a_broken_mesh_cannot_be_made(change):
    sound = {"cells": [[0, 0], [1, 0], [0, 1]], "heights": [1, 2, 3], "triangles": [[0, 1, 2]]}
    with pytest.raises(DataError):
        Mesh(grid=Grid(np.eye(2)), error=0, **sound | change)
