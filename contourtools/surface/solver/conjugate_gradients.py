"""The one solver behind every plate: conjugate gradients, preconditioned by multigrid."""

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
from contourtools.runtime.heap import heap
from contourtools.surface.solver.multigrid import cycle_for, zeros
from contourtools.surface.solver.stiffness import Stiffness
from contourtools.surface.solver.terms import Strip, Terms, stand_in_springs

TOLERANCE = 0.001  # of the contour interval
MAX_ITERATIONS = 300
_LARGE = 4_000_000  # cells, from which a solve is worth making room for
_CANCELLED = 1e-6  # a step of the inverse of this many corrections cannot be true
_SLOWEST_RATE = 0.95  # the ratio of each step to the last that is assumed at first, and at worst


class Goal(NamedTuple):
    """When to stop: once the error, in the unit of the heights, is within the tolerance, or after so many steps."""

    tolerance: float
    max_iterations: int = MAX_ITERATIONS

    @classmethod
    def of(cls, interval: float, tolerance: float | None, max_iterations: int) -> "Goal":
        require_positive("the tolerance", tolerance)
        require_count("the most iterations", max_iterations, least=1)
        return cls(tolerance or interval * TOLERANCE, min(max_iterations, 2**31 - 1))


class Problem(NamedTuple):
    """Minimise z' stiffness z + sum(springs (z - targets)²), with the like sum over `samples` between the cells.

    `terms` are any others. A cell is held at its target if `fixed` is not 0 there, or if its spring is infinite.
    Springs that are all alike can be broadcast, and then take no memory.
    """

    stiffness: Stiffness
    springs: Floats
    targets: Floats
    samples: tuple[kernel.Samples, ...] = ()
    terms: tuple[Terms, ...] = ()
    fixed: Mask | Bytes | np.bool_ = np.False_


def solve(problem: Problem, guess: Floats, goal: Goal) -> Floats:
    """The heights, each within the tolerance of the true minimum. Warns if they do not get that near."""
    heights = np.array(guess, np.float32, order="C")
    solve_in_place(problem, heights, goal)
    return heights


def solve_in_place(problem: Problem, heights: Floats, goal: Goal) -> None:
    """As `solve`, from the guess that is in `heights`. They may be the problem's own targets."""
    if heights.size > _LARGE:
        heap.release()
    iteration = _ConjugateGradients(problem, heights)
    datum = _datum(heights)
    heights -= datum
    _iterate(iteration, goal)
    heights += datum


def _datum(heights: Floats) -> np.float32:
    """A height that can be taken from all these exactly, to leave them where float32 is finer."""
    low, high = value_range(heights)
    spacing = np.spacing(np.float32(max(-low, high)))
    return np.float32(np.trunc(np.clip(0, low, high) / spacing) * spacing)


def _iterate(iteration: "_ConjugateGradients", goal: Goal) -> None:
    errors = []
    tolerance = goal.tolerance
    for error in islice(_error_estimates(iteration), goal.max_iterations):
        if not math.isfinite(error):
            raise DataError("the solver broke down, its numbers having overflowed; check the heights and the cells")
        errors.append(error)
        if error <= tolerance:
            log.info(f"converged to within {tolerance:g} in {len(errors)} iterations")
            break
        report_progress(math.log(max(errors) / error) / math.log(max(errors) / tolerance))
    else:
        failure = "broke down after" if len(errors) < goal.max_iterations else "did not converge in"
        warn(
            f"the solver {failure} {len(errors)} iterations: heights may be off by {errors[-1]:.3g} or "
            f"more, and the tolerance is {tolerance:g}"
        )
    report_progress(1)


def _error_estimates(iteration: "_ConjugateGradients") -> Iterator[float]:
    """Twice the sum of the steps to come, were they to go on shrinking as the last three did."""
    seen: list[float] = []
    for step in iteration.steps():
        seen.append(step)
        rate = min((step / seen[-4]) ** (1 / 3), _SLOWEST_RATE) if len(seen) > 3 else _SLOWEST_RATE
        yield 2 * max(step, seen[-2] * rate if len(seen) > 1 else 0) * max(rate / (1 - rate), 0.5)
    yield 2 * iteration.next_correction()


class _ConjugateGradients:
    """Its vectors are float32, but each product with the operator is summed in float64."""

    def __init__(self, problem: Problem, heights: Floats) -> None:
        is_free = np.isfinite(problem.springs) & np.logical_not(problem.fixed)
        if problem.terms:
            springs, targets, cancelling = stand_in_springs(problem.terms, problem.springs, problem.targets, is_free)
            problem = problem._replace(springs=springs, targets=targets, terms=(*problem.terms, cancelling))
        springs = problem.springs if problem.springs.strides[0] else problem.springs[:1]
        self._plate = kernel.Plate(problem.stiffness.table, is_free, np.ascontiguousarray(springs), problem.samples)
        self._strip = Strip(problem.terms, self._plate, is_free) if problem.terms else None
        del is_free
        self._heights = heights
        self._direction = zeros(self._plate)
        kernel.fix(self._plate, problem.targets, heights, self._direction)
        self._cycle = cycle_for(self._plate, problem.stiffness)
        # Samples make a product slow to find twice. Without them it borrows the correction's room, to save memory.
        self._product = zeros(self._plate) if problem.samples else None
        others = self._strip.forces(self._direction, is_loaded=True) if self._strip else None
        kernel.start(self._plate, self._direction, others, problem.targets, self._cycle.load)

    def next_correction(self) -> float:
        """The most that a cycle would still move a cell. It tells a solution that is exact from a breakdown."""
        return float(np.abs(self._correction()).max())

    def steps(self) -> Iterator[float]:
        """Improve the heights until no step leads downhill, and yield the greatest move of a cell each time."""
        plate, direction, load = self._plate, self._direction, self._cycle.load
        curvature = math.inf
        others = None
        while True:
            correction = self._correction()
            last_direction = direction if curvature < math.inf else None
            descent, overlap = kernel.dots(plate, correction, load, last_direction, others, self._product)
            # Conjugate to the last direction by construction, which forgives the cycle its rounding.
            greatest = kernel.turn(plate, correction, -overlap / curvature, direction)
            product = correction if self._product is None else self._product
            others = self._strip.forces(direction) if self._strip else None
            curvature = kernel.multiply(plate, direction, others, product)
            if overlap and 0 < curvature < _CANCELLED * descent:  # only rounding is left of the direction
                curvature = math.inf
                continue
            if not (curvature > 0 and descent > 0):
                return
            kernel.advance(plate, descent / curvature, direction, product, self._heights, load)
            yield greatest * descent / curvature

    def _correction(self) -> Floats:
        """A rough answer to the residual."""
        correction = self._cycle()
        if self._strip:
            self._strip.add_correction(self._cycle.load, correction)
        return correction
