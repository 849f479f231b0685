"""The one solver behind every plate: conjugate gradients, preconditioned by multigrid."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools.core.arguments import require_count, require_positive
from contourtools.core.arrays import Floats
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log, progress
from contourtools.surface.solver.multigrid import cycle_for, inner, zeros
from contourtools.surface.solver.stiffness import Stiffness
from contourtools.surface.solver.terms import Strip, Terms, stand_in_springs

TOLERANCE = 0.001  # of the contour interval
MAX_ITERATIONS = 300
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

    An infinite spring fixes its cell. `terms` are any others.
    """

    stiffness: Stiffness
    springs: Floats
    targets: Floats
    samples: tuple[kernel.Samples, ...] = ()
    terms: tuple[Terms, ...] = ()


def solve(problem: Problem, guess: Floats, goal: Goal) -> Floats:
    """The heights, each within the tolerance of the true minimum. Warns if they do not get that near."""
    iteration = _ConjugateGradients(problem, guess)
    errors = []
    tolerance = goal.tolerance
    for error in islice(_error_estimates(iteration), goal.max_iterations):
        if not math.isfinite(error):
            raise DataError("the solver broke down, its numbers having overflowed; check the heights and the cells")
        errors.append(error)
        if error <= tolerance:
            log.info(f"converged to within {tolerance:g} in {len(errors)} iterations")
            break
        progress(math.log(max(errors) / error) / math.log(max(errors) / tolerance))
    else:
        failure = "broke down after" if len(errors) < goal.max_iterations else "did not converge in"
        warn(
            f"the solver {failure} {len(errors)} iterations: heights may be off by {errors[-1]:.3g} or "
            f"more, and the tolerance is {tolerance:g}"
        )
    progress(1)
    return iteration.finish()


def _error_estimates(iteration: "_ConjugateGradients") -> Iterator[float]:
    """Twice the sum of the steps to come, were they to go on shrinking as the last three did."""
    seen: list[float] = []
    for step in iteration.steps():
        seen.append(step)
        rate = min((step / seen[-4]) ** (1 / 3), _SLOWEST_RATE) if len(seen) > 3 else _SLOWEST_RATE
        yield 2 * max(step, seen[-2] * rate if len(seen) > 1 else 0) * max(rate / (1 - rate), 0.5)
    yield 2 * iteration.next_correction()


class _ConjugateGradients:
    def __init__(self, problem: Problem, guess: Floats) -> None:
        if problem.terms:
            springs, targets, cancelling = stand_in_springs(problem.terms, problem.springs, problem.targets)
            problem = problem._replace(springs=springs, targets=targets, terms=(*problem.terms, cancelling))
        self._targets = problem.targets
        self._guess = guess
        self._plate = kernel.Plate(problem.stiffness.table, problem.springs, problem.samples)
        self._strip = Strip(problem.terms, self._plate, np.isfinite(problem.springs)) if problem.terms else None
        self._cycle = cycle_for(self._plate, problem.stiffness.cell_ratio)
        self._direction = zeros(self._plate)
        self._change = zeros(self._plate)
        self._product = zeros(self._plate, np.float64)
        self._rest = zeros(self._plate, np.float64)
        for samples in problem.samples:
            samples.add_load(self._rest)
        kernel.fix(self._plate, problem.targets, guess, self._direction)
        if self._strip:
            self._strip.add_load(self._direction, self._rest)
        kernel.start(self._plate, self._direction, problem.targets, self._rest, self._cycle.load)

    def finish(self) -> Floats:
        """The heights. Their change has been added up apart from them, where float32 is finer."""
        kernel.fix(self._plate, self._targets, self._guess, self._direction)
        return inner(self._direction) + inner(self._change)

    def next_correction(self) -> float:
        """The most that a cycle would still move a cell. It tells a solution that is exact from a breakdown."""
        return float(np.abs(self._correction()).max())

    def steps(self) -> Iterator[float]:
        """Improve the heights until no step leads downhill, and yield the greatest move of a cell each time."""
        plate, direction, product, rest = self._plate, self._direction, self._product, self._rest
        curvature = math.inf
        while True:
            correction = self._correction()
            descent, overlap = kernel.dots(plate, correction, self._cycle.load, product)
            # Conjugate to the last direction by construction, which forgives the cycle its rounding.
            greatest = kernel.turn(plate, correction, -overlap / curvature, direction)
            curvature = kernel.multiply(plate, direction, product)
            if self._strip:
                curvature += self._strip.add_product(direction, product)
            if overlap and 0 < curvature < _CANCELLED * descent:  # only rounding is left of the direction
                curvature = math.inf
                product[:] = 0
                continue
            if not (curvature > 0 and descent > 0):
                return
            kernel.advance(plate, descent / curvature, direction, product, self._change, rest, self._cycle.load)
            yield greatest * descent / curvature

    def _correction(self) -> Floats:
        """A rough answer to the residual."""
        correction = self._cycle()
        if self._strip:
            self._strip.add_correction(self._rest, correction)
        return correction
