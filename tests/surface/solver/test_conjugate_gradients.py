"""The solver against SciPy's direct one, on matrices that are built here from the definitions."""

import numpy as np
import pytest
import scipy.sparse as sparse
from support.matrices import difference, solve_directly
from support.terrains import contoured, drawn, hills, ring

from contourtools import DataError, DataWarning, Georeference, Grid, Role, UsageError, odetlap, thinplate
from contourtools.surface.solver import conjugate_gradients, stiffness
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve
from contourtools.surface.solver.multigrid import build_cycle


def plate_matrix(shape, tension, width=1.0, height=1.0):
    def energy(down, across):
        operator = sparse.kron(difference(shape[0], down), difference(shape[1], across)) / height**down / width**across
        return operator.T @ operator

    return (1 - tension) * (energy(2, 0) + 2 * energy(1, 1) + energy(0, 2)) + tension * (energy(1, 0) + energy(0, 1))


def scattered(shape, fraction=0.1):
    values = hills(shape).astype(np.float32)
    keep = np.random.default_rng(1).random(shape) < fraction
    keep[0, 0] = keep[-1, 0] = keep[0, -1] = True
    return np.where(keep, values, np.nan)


@pytest.mark.parametrize("shape", [(1, 30), (30, 1), (2, 2), (3, 50), (4, 5), (7, 7), (8, 90), (33, 32), (61, 47)])
@pytest.mark.parametrize(("springs", "tension"), [(0, 0), (0.5, 0), (0, 0.3), (0.2, 1)])
@pytest.mark.filterwarnings("ignore:the plate runs")
def test_the_plate_equals_a_direct_solve(shape, springs, tension):
    values = scattered(shape)
    weights = np.where(np.isnan(values), 0, 20 * (1 - springs) / springs if springs else np.inf)
    result = thinplate(Grid(values), springs=springs, tension=tension, tolerance=1e-4)
    np.testing.assert_allclose(result.values, solve_directly(plate_matrix(shape, tension), weights, values), atol=2e-4)


def test_extremely_stiff_springs_act_as_fixed_cells():
    grid = contoured(hills((90, 80), relief=60) + 3000)
    np.testing.assert_allclose(thinplate(grid, springs=1e-12).values, thinplate(grid).values, atol=0.01)


def test_oblong_cells_bend_by_their_size_on_the_ground():
    values = scattered((30, 40))
    result = thinplate(Grid(values, Georeference(0, 0, 10, 40)), tolerance=1e-4)
    expected = solve_directly(plate_matrix(values.shape, 0, 0.5, 2), np.where(np.isnan(values), 0, np.inf), values)
    np.testing.assert_allclose(result.values, expected, atol=2e-4)


@pytest.mark.parametrize(("width", "height"), [(1, 9), (9, 1)])
def test_very_oblong_cells_converge_as_well(width, height):
    values = scattered((70, 60), fraction=0.02)
    result = thinplate(Grid(values, Georeference(0, 0, width, height)), tolerance=1e-3, max_iterations=35)
    expected = solve_directly(
        plate_matrix(values.shape, 0, width, height), np.where(np.isnan(values), 0, np.inf), values
    )
    np.testing.assert_allclose(result.values, expected, atol=2e-3)


def test_the_default_tolerance_is_a_thousandth_of_the_interval():
    grid = contoured(hills((150, 130), relief=40))
    expected = solve_directly(plate_matrix(grid.shape, 0), np.where(np.isnan(grid.values), 0, np.inf), grid.values)
    assert np.abs(thinplate(grid).values - expected).max() <= 0.01


def test_derived_cells_have_weak_springs_and_filled_cells_have_none():
    values = hills((20, 25)).astype(np.float32) + np.random.default_rng(0).normal(0, 1, (20, 25)).astype(np.float32)
    roles = np.random.default_rng(0).choice([Role.OBSERVED, Role.DERIVED, Role.FILLED], values.shape)
    weights = np.select([roles == Role.OBSERVED, roles == Role.DERIVED], [np.inf, 0.5])
    result = thinplate(Grid(values, roles=roles), tolerance=1e-4)
    np.testing.assert_allclose(result.values, solve_directly(plate_matrix(values.shape, 0), weights, values), atol=2e-4)


@pytest.mark.parametrize("size", [100, 400])
def test_iterations_do_not_grow_with_the_grid_or_the_gaps(size):
    grid = contoured(hills((size, size), relief=40))
    np.testing.assert_array_equal(thinplate(grid, max_iterations=18).values, thinplate(grid).values)


@pytest.mark.parametrize("seed", range(40))
def test_a_plate_converges_across_a_very_wide_empty_margin(seed):
    """Data on a plane at one end of a long strip: the exact solution is that plane. Any warning is a failure."""
    random = np.random.default_rng(seed)
    y, x = np.mgrid[: random.integers(30, 60), : random.integers(500, 1100)]
    plane = (random.uniform(-0.003, 0.003) * x + random.uniform(-0.03, 0.03) * y).astype(np.float32)
    springs = np.float32(30) * ((random.random(x.shape) < 0.2) & (x < random.integers(20, 80)))
    problem = Problem(stiffness.thin_plate(x.shape, random.uniform(0.7, 1.4)), springs, plane)
    heights = solve(problem, np.zeros_like(plane), StoppingRule(0.01))
    errors = np.abs(heights - plane)
    assert errors[springs > 0].max() < 0.01
    assert errors.max() < 0.1  # the stopping rule underestimates the error at the far end; see docs/methods.md


def test_reaching_max_iterations_warns():
    with pytest.warns(DataWarning, match="did not converge in 2 iterations"):
        thinplate(contoured(hills((80, 80))), max_iterations=2)


def test_heights_on_one_line_need_tension():
    values = np.full((30, 30), np.nan)
    values[[5, 10, 15], [4, 12, 20]] = 10, 30, 20
    with pytest.raises(DataError, match="one straight line"):
        thinplate(Grid(values))
    taut = thinplate(Grid(values), tension=0.5).values
    assert taut.min() > 9 and taut.max() < 31


def test_a_plate_that_runs_far_beyond_its_data_is_reported():
    values = np.full((20, 100), np.nan)
    values[:, 2], values[:, 4] = 10, 0
    with pytest.warns(DataWarning, match="runs from -475 to 20.*`tension=0.01`"):
        thinplate(Grid(values))


@pytest.mark.parametrize("method", [thinplate, odetlap])
def test_a_plate_that_sinks_past_the_next_level_is_reported(method):
    with pytest.warns(DataWarning, match="the plate runs from -.* data only from 20 to 60"):
        method(drawn([(20, ring(50, 50, 20)), (40, ring(50, 50, 15)), (60, ring(50, 50, 10))]))


@pytest.mark.filterwarnings("ignore:the plate runs")
def test_a_solver_that_breaks_down_does_not_claim_to_have_converged(monkeypatch):
    monkeypatch.setattr(conjugate_gradients.kernel, "multiply", lambda *_: -1.0)
    with pytest.warns(DataWarning, match="the solver broke down after 1 iterations"):
        thinplate(contoured(hills((40, 40))), tension=1)
    monkeypatch.setattr(conjugate_gradients, "build_cycle", lambda *arguments: Overflowing(build_cycle(*arguments)))
    with pytest.raises(DataError, match="the solver broke down"):
        thinplate(contoured(hills((40, 40))))


class Overflowing:
    def __init__(self, cycle):
        self.load = cycle.load

    def __call__(self):
        return np.full_like(self.load, np.nan)


@pytest.mark.parametrize(
    "options", [{"springs": 1}, {"springs": np.nan}, {"tension": -0.1}, {"tolerance": 0}, {"max_iterations": 0}]
)
def test_invalid_options_raise(options):
    with pytest.raises(UsageError):
        thinplate(Grid(scattered((9, 9))), **options)


@pytest.mark.parametrize("seed", range(40))
def test_a_few_free_cells_among_fixed_ones_equal_a_direct_solve(seed):
    """The coarse levels are then singular, and the exact solution comes in a step or two."""
    random = np.random.default_rng(seed)
    values = random.normal(size=random.integers(20, 60, 2)).astype(np.float32)
    springs = np.full(values.shape, np.inf, np.float32)
    springs.put(random.integers(0, values.size, 1 + seed), 0)
    heights = solve(Problem(stiffness.thin_plate(values.shape, 1), springs, values), 0 * values, StoppingRule(1e-4, 30))
    np.testing.assert_allclose(heights, solve_directly(plate_matrix(values.shape, 0), springs, values), atol=1e-3)
