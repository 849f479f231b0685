"""Conjugate gradients, preconditioned by multigrid, and the rule for when to stop."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools._kernels.pgm_samples import value_range
from contourtools.core.arrays import Bytes, Floats, Mask
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log, report_progress
from contourtools.core.validation import require_count, require_positive
from contourtools.surface.solver.multigrid import build_cycle, zeros_with_halo
from contourtools.surface.solver.sparse_terms import SparseTerms, StripSolver, add_proxy_springs
from contourtools.surface.solver.stiffness import Stiffness

TOLERANCE = 0.001  # intervals
MAX_ITERATIONS = 300
_MIN_CURVATURE_RATIO = 1e-6  # a step longer than 1 / this many corrections can only come from rounding
_EXHAUSTED_DESCENT = 1e-8  # a fall by this ratio in one step means an exact solution, as with very few free cells
_MAX_CONVERGENCE_RATE = 0.95  # the ratio of successive steps that is assumed at first, and at worst
# Iterations without a new minimum of the preconditioned residual, after which a W-cycle is given up.
# Sound solves stalled for up to 11 (`elastic` with a fit of 1000), and failed ones for 37 or more.
_MAX_STALLED_ITERATIONS = 25
_MAX_UNCHECKED_ITERATIONS = 25  # a plate usually needs 10 to 20; a slower result is checked with a V-cycle


class StoppingRule(NamedTuple):
    """Stop when the estimated error, in height units, is within `tolerance`, or after `max_iterations`."""

    tolerance: float
    max_iterations: int = MAX_ITERATIONS

    @classmethod
    def from_arguments(cls, interval: float, tolerance: float | None, max_iterations: int) -> "StoppingRule":
        """Validate a method's arguments. The default tolerance is a fraction of the contour interval."""
        require_positive("`tolerance`", tolerance)
        require_count("`max_iterations`", max_iterations, 1)
        return cls(tolerance or interval * TOLERANCE, min(max_iterations, 2**31 - 1))


class Problem(NamedTuple):
    """Minimise z' stiffness z + sum(springs (z - targets)²), plus a similar sum over `samples` between cells.

    `terms` are any further squared terms. A cell is fixed at its target if `fixed` is nonzero there,
    or if its spring is infinite. Uniform springs can be broadcast, and then take no memory.
    """

    stiffness: Stiffness
    springs: Floats
    targets: Floats
    samples: tuple[kernel.Samples, ...] = ()
    terms: tuple[SparseTerms, ...] = ()
    fixed: Mask | Bytes | np.bool_ = np.False_


def solve(problem: Problem, guess: Floats, stop: StoppingRule) -> Floats:
    """Return the heights that minimise the problem's energy. Warn if the tolerance is not reached."""
    heights = np.array(guess, np.float32, order="C")
    solve_in_place(problem, heights, stop)
    return heights


def solve_in_place(problem: Problem, heights: Floats, stop: StoppingRule) -> None:
    """Overwrite the initial guess in `heights` with the solution. They may be the problem's own targets."""
    if problem.stiffness.resists_bending:
        errors = _solve_plate(problem, heights, stop)
    else:
        errors = _iterate(problem, heights, stop, w_cycle=False)
    if errors[-1] <= stop.tolerance:
        log.info(f"converged to within {stop.tolerance:g} in {len(errors)} iterations")
    else:
        failure = "broke down after" if len(errors) < stop.max_iterations else "did not converge in"
        warn(
            f"the solver {failure} {len(errors)} iterations: heights may be off by {errors[-1]:.3g} or "
            f"more, and the tolerance is {stop.tolerance:g}"
        )
    report_progress(1)


def _solve_plate(problem: Problem, heights: Floats, stop: StoppingRule) -> list[float]:
    """Solve with a W-cycle, and again with a V-cycle if that proves unreliable. Return the error estimates."""
    if problem.targets is heights:
        problem = problem._replace(targets=heights.copy())
    level = sum(value_range(heights)) / 2
    errors = _iterate(problem, heights, stop, w_cycle=True)
    if errors[-1] > stop.tolerance:
        is_unreliable = len(errors) < stop.max_iterations  # it broke down or stalled
    else:
        is_unreliable = (
            len(errors) > _MAX_UNCHECKED_ITERATIONS
            and _ConjugateGradients(problem, heights.copy(), w_cycle=False).measure_correction() > stop.tolerance
        )
    if not is_unreliable:
        return errors
    # The failed steps leave errors that the residual does not show. A level start saves keeping the first guess.
    heights[:] = level
    return _iterate(problem, heights, stop, w_cycle=False)


def _choose_datum(heights: Floats) -> np.float32:
    """Return an offset that can be subtracted exactly, to bring the heights nearer 0 where float32 is finer."""
    low, high = value_range(heights)
    if low <= 0 <= high:
        return np.float32(0)
    spacing = np.spacing(np.float32(max(-low, high)))
    return np.float32(np.trunc(np.clip(0, low, high) / spacing) * spacing)


def _iterate(problem: Problem, heights: Floats, stop: StoppingRule, *, w_cycle: bool) -> list[float]:
    """Improve `heights` until the stopping rule is met or the solver fails. Return each iteration's error estimate."""
    solver = _ConjugateGradients(problem, heights, w_cycle=w_cycle)
    datum = _choose_datum(heights)
    heights -= datum
    errors = []
    for error in islice(_estimate_errors(solver), stop.max_iterations):
        if not math.isfinite(error):
            raise DataError("the solver broke down with a numerical overflow; check the heights and the cell size")
        errors.append(error)
        if error <= stop.tolerance:
            break
        report_progress(math.log(max(errors) / error) / math.log(max(errors) / stop.tolerance))
    heights += datum
    return errors


def _estimate_errors(solver: "_ConjugateGradients") -> Iterator[float]:
    """Step the solver, and yield an estimate of the largest remaining error after each step.

    The estimate is twice the sum of all future steps, if they keep shrinking as the last three did.
    """
    steps: list[float] = []
    for step in solver.take_steps():
        rate = _MAX_CONVERGENCE_RATE
        if len(steps) >= 3:
            rate = min((step / steps[-3]) ** (1 / 3), rate)
        expected_step = steps[-1] * rate if steps else 0
        steps.append(step)
        yield 2 * max(step, expected_step) * max(rate / (1 - rate), 0.5)
    yield 2 * solver.measure_correction()


class _ConjugateGradients:
    """The state of one solve. Vectors are float32, but products with the operator are summed in float64."""

    def __init__(self, problem: Problem, heights: Floats, *, w_cycle: bool) -> None:
        is_free = np.isfinite(problem.springs) & np.logical_not(problem.fixed)
        if problem.terms:
            springs, targets, cancelling = add_proxy_springs(problem.terms, problem.springs, problem.targets, is_free)
            problem = problem._replace(springs=springs, targets=targets, terms=(*problem.terms, cancelling))
        springs = problem.springs if problem.springs.strides[0] else problem.springs[:1]
        self._plate = kernel.Plate(problem.stiffness.table, is_free, np.ascontiguousarray(springs), problem.samples)
        self._strip = StripSolver(problem.terms, self._plate, is_free) if problem.terms else None
        free_fraction = np.count_nonzero(is_free) / is_free.size
        del is_free
        self._heights = heights
        self._direction = zeros_with_halo(self._plate)
        kernel.set_fixed_cells(self._plate, problem.targets, heights, self._direction)
        self._cycle = build_cycle(self._plate, problem.stiffness, w_cycle, free_fraction)
        self._max_stalled = _MAX_STALLED_ITERATIONS if w_cycle else math.inf
        # With samples, a product is too slow to compute twice. Without, it shares the correction's memory.
        self._product = zeros_with_halo(self._plate) if problem.samples else None
        forces = self._strip.compute_forces(self._direction, subtract_load=True) if self._strip else None
        kernel.compute_residual(self._plate, self._direction, forces, problem.targets, self._cycle.load)

    def measure_correction(self) -> float:
        """Return the largest change that one more cycle would make. It tells an exact solution from a breakdown."""
        return float(np.abs(self._precondition()).max())

    def take_steps(self) -> Iterator[float]:
        """Improve the heights until the iteration breaks down or stalls, yielding each step's largest change."""
        plate, direction, residual = self._plate, self._direction, self._cycle.load
        curvature = math.inf
        forces = None
        min_descent, stalled = math.inf, 0
        while stalled < self._max_stalled:
            correction = self._precondition()
            previous = direction if curvature < math.inf else None
            descent, overlap = kernel.dot_products(plate, correction, residual, previous, forces, self._product)
            if descent < _EXHAUSTED_DESCENT * min_descent:  # the last direction would now only add rounding errors
                overlap = 0
            # Making the direction explicitly conjugate to the last one tolerates rounding in the cycle.
            largest = kernel.update_direction(plate, correction, -overlap / curvature, direction)
            product = correction if self._product is None else self._product
            forces = self._strip.compute_forces(direction) if self._strip else None
            curvature = kernel.multiply(plate, direction, forces, product)
            if overlap and 0 < curvature < _MIN_CURVATURE_RATIO * descent:  # the direction cancelled, so restart
                curvature = math.inf
                continue
            if not (curvature > 0 and descent > 0):
                return
            kernel.take_step(plate, descent / curvature, direction, product, self._heights, residual)
            stalled = 0 if descent < min_descent else stalled + 1
            min_descent = min(min_descent, descent)
            yield largest * descent / curvature

    def _precondition(self) -> Floats:
        """Return an approximate solution for the current residual."""
        correction = self._cycle()
        if self._strip:
            self._strip.add_correction(self._cycle.load, correction)
        return correction
