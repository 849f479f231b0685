"""The overdetermined Laplacian."""

import numpy as np
import pytest
import scipy.sparse as sparse
from support.matrices import difference, solve_directly
from support.terrains import hills

from contourtools import (
    Grid,
    UsageError,
    odetlap,
    read,
)


def misfits(grid, **options):
    return np.abs(odetlap(grid, **options).values - grid.values)[~np.isnan(grid.values)]


@pytest.mark.parametrize("shape", [(3, 20), (31, 44)])
@pytest.mark.parametrize("weight", [0.1, 3])
def test_odetlap_is_the_least_squares_solution(shape, weight):
    values = np.where(np.random.default_rng(0).random(shape) < 0.1, hills(shape).astype(np.float32), np.nan)
    steps = [sparse.kron(difference(shape[0], 1 - order), difference(shape[1], order)) for order in (0, 1)]
    laplacian = weight * sum(step.T @ step for step in steps)
    expected = solve_directly(laplacian.T @ laplacian, np.isfinite(values) * 1.0, values)
    np.testing.assert_allclose(odetlap(Grid(values), weight=weight, tolerance=1e-4).values, expected, atol=3e-4)


@pytest.mark.parametrize(("weight", "published"), [(0.1, 0.27), (1, 5.5), (3, 12)])
def test_odetlap_gives_the_papers_errors_on_nested_squares(samples, weight, published):
    assert 100 * misfits(read(samples / "nested_squares.pgm"), weight=weight).max() / 30 == pytest.approx(
        published, 0.25
    )


def test_reweighting_up_reduces_the_largest_error_and_down_increases_it(samples):
    squares = read(samples / "nested_squares.pgm")
    plain, up, down = (misfits(squares, reweight=way) for way in (None, "up", "down"))
    assert up.max() < 0.5 * plain.max() and down.max() > 1.2 * plain.max()


@pytest.mark.parametrize("options", [{"weight": 0}, {"weight": np.nan}, {"reweight": "sideways"}, {"rounds": -1}])
def test_odetlap_rejects_invalid_options(options):
    with pytest.raises(UsageError):
        odetlap(Grid(np.eye(3)), **options)
