"""What the methods that run the solver share: springs on the cells, a first guess, and a check of the data."""

import numpy as np

from contourtools.arrays import Doubles, Floats
from contourtools.errors import DataError, warn
from contourtools.grid import Role
from contourtools.surface.survey import Survey

_DERIVED_SPRING = 0.5  # beside a plate's 20; heights come out about as true from 0.3 to 1
_RIGID = 1e6  # a stiffer spring gives by less than any tolerance, and would drown the plate in rounding
_LINE_VARIANCE = 0.1  # a straight line of cells strays from itself with a variance of 1/12


def cell_springs(survey: Survey, weight: float) -> tuple[Floats, Floats]:
    """Springs of this weight on the observed cells and weaker ones on the derived cells, and where they pull to."""
    observed = survey.cells(Role.OBSERVED)
    weights = np.zeros(survey.grid.shape, np.float32)
    weights[observed] = weight if weight <= _RIGID else np.inf
    weights[survey.cells(Role.DERIVED)] = min(_DERIVED_SPRING, weight / 4)
    return weights, np.where(observed, survey.heights, survey.grid.values)


def first_guess(survey: Survey) -> Floats:
    """The grid's own values, and elsewhere the plane that best fits the observations."""
    centre, offsets, spread = _scatter(survey)
    heights = survey.heights[survey.cells(Role.OBSERVED)].astype(np.float64)
    down, across = np.linalg.pinv(spread) @ np.einsum("ij,i->j", offsets, heights - heights.mean()) / len(heights)
    rows, columns = (np.arange(count) - middle for count, middle in zip(survey.grid.shape, centre, strict=True))
    plane = np.add.outer(heights.mean() + down * rows, across * columns).astype(np.float32)
    return np.where(np.isnan(survey.grid.values), plane, survey.grid.values)


def require_spread(survey: Survey, advice: str) -> None:
    """Refuse observations that leave a plate without tension free to tilt."""
    if _is_in_line(survey):
        raise DataError(f"the heights lie along one straight line, about which a plate is free to tilt; {advice}")


def warn_if_in_line(survey: Survey) -> None:
    """For the methods that give bounded heights even so."""
    if _is_in_line(survey):
        warn("the heights lie along one straight line, which says nothing of the slopes across it")


def _is_in_line(survey: Survey) -> bool:
    if survey.highest == survey.lowest or np.count_nonzero(survey.cells(Role.OBSERVED)) > 2 * max(survey.grid.shape):
        return False
    axes = np.flatnonzero(np.array(survey.grid.shape) > 1)
    return bool(np.linalg.eigvalsh(_scatter(survey)[2][np.ix_(axes, axes)])[0] < _LINE_VARIANCE)


def _scatter(survey: Survey) -> tuple[Doubles, Doubles, Doubles]:
    """The centre of the observed cells, their offsets from it, and the covariance of those."""
    cells = np.array(np.nonzero(survey.cells(Role.OBSERVED)), np.float64)
    centre = cells.mean(1)
    offsets = cells.T - centre
    return centre, offsets, np.einsum("ij,ik->jk", offsets, offsets) / len(offsets)
