"""The one solver behind every plate: conjugate gradients, preconditioned by multigrid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from contourtools._kernels import multigrid as kernel
from contourtools.arguments import require_count, require_positive
from contourtools.arrays import Doubles, Floats, Mask
from contourtools.errors import warn
from contourtools.feedback import log, progress
from contourtools.surface.multigrid import HALO, cycle_for, inner, zeros
from contourtools.surface.samples import Samples

TOLERANCE = 0.001  # of the contour interval
MAX_ITERATIONS = 300


@dataclass(frozen=True)
class Goal:
    tolerance: float
    max_iterations: int = MAX_ITERATIONS

    @classmethod
    def of(cls, interval: float, tolerance: float | None, max_iterations: int) -> "Goal":
        require_positive("the tolerance", tolerance)
        require_count("the most iterations", max_iterations, least=1)
        return cls(tolerance or interval * TOLERANCE, min(max_iterations, 2**31 - 1))


@dataclass(frozen=True)
class Problem:
    """Minimise z' stiffness z + sum(springs (z - targets)²), and the like sum over `samples` between the cells.

    An infinite spring fixes its cell.
    """

    stiffness: Doubles
    springs: Floats
    targets: Floats
    samples: Samples | None = None


def solve(problem: Problem, guess: Floats, goal: Goal) -> Floats:
    """The heights, each within the tolerance of the true minimum. Warns if they do not get that near."""
    iteration = _ConjugateGradients(problem, guess)
    errors, tolerance = [], goal.tolerance
    for error in islice(_error_estimates(iteration.steps()), goal.max_iterations):
        errors.append(error)
        if error <= tolerance:
            log.info(f"converged to within {tolerance:g} in {len(errors)} iterations")
            break
        progress(math.log(max(errors) / error) / math.log(max(errors) / tolerance))
    else:
        warn(
            f"the solver did not converge in {len(errors)} iterations: heights may be off by {errors[-1]:.3g} or "
            f"more, and the tolerance is {tolerance:g}"
        )
    progress(1)
    return inner(iteration.x).astype(np.float32)


def _error_estimates(steps: Iterator[float]) -> Iterator[float]:
    """Twice the sum of the steps to come, were they to go on shrinking as the last three did."""
    seen: list[float] = []
    for step in steps:
        seen.append(step)
        rate = min((step / seen[-4]) ** (1 / 3), 0.95) if len(seen) > 3 else 0.95
        yield 2 * max(step, seen[-2] * rate if len(seen) > 1 else 0) * max(rate / (1 - rate), 0.5)
    yield 0


class _ConjugateGradients:
    def __init__(self, problem: Problem, guess: Floats) -> None:
        fixed: Mask = np.isinf(problem.springs)
        samples = problem.samples
        springs = np.pad(np.where(fixed, np.float32(0), problem.springs), HALO)
        self._plate = kernel.Plate(
            problem.stiffness, springs, np.pad(~fixed, HALO).view(np.uint8), samples.compiled if samples else None
        )
        self._cycle = cycle_for(self._plate)
        self._direction = np.pad(np.where(fixed, problem.targets, guess), HALO)
        self.x: Doubles = self._direction.astype(np.float64)
        self._product, self._rest = zeros(self._plate, np.float64), zeros(self._plate, np.float64)
        kernel.multiply(self._plate, self._direction, self._product)
        np.multiply(inner(springs), problem.targets, out=inner(self._rest), where=inner(springs) > 0, dtype=np.float64)
        inner(self._rest)[:] += samples.load if samples else 0
        self._rest -= self._product
        self._cycle.load[:] = self._rest

    def steps(self) -> Iterator[float]:
        """Improve x for as long as asked, and yield the greatest move of a cell each time."""
        plate, direction, product, rest = self._plate, self._direction, self._product, self._rest
        curvature = math.inf
        while True:
            correction = self._cycle()
            descent, overlap = kernel.dots(plate, correction, rest, product)
            # Conjugate to the last direction by construction, which forgives the cycle its rounding.
            greatest = kernel.turn(plate, correction, -overlap / curvature, direction)
            curvature = kernel.multiply(plate, direction, product)
            if not (curvature > 0 and descent > 0):
                return
            kernel.advance(plate, descent / curvature, direction, product, self.x, rest, self._cycle.load)
            yield greatest * descent / curvature
