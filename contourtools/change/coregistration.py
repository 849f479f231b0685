"""Estimate the translation between two surfaces on the same cells, robustly.

Nuth and Kääb (2011) showed that a small shift leaves differences equal to its dot product with the gradient. They fit
that as a cosine of the aspect. Here it is fitted as a linear regression on the gradient, with Tukey's biweight to
ignore real change, and repeated from coarse cells to fine so that a shift of many cells is found too.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from contourtools.change.coverage import MIN_STABLE_CELLS
from contourtools.core.arrays import Array, Doubles, Floats, Mask
from contourtools.core.errors import DataError, warn
from contourtools.crs.resample import sample_bilinear

_MAX_SAMPLES = 100_000  # cells in one fit; more only take longer
_MIN_COARSE_CELLS = 400  # a level of the pyramid needs this many to compare
_SEARCH_RADIUS = 3  # cells of the coarsest level, within which a search finds the fit's starting point
_MAX_SEARCH_SAMPLES = 2000
_SEARCH_TIE = 1.5  # a shift is as good as the best if its deviation is within this factor, so that noise does not pick
_MAX_ITERATIONS = 60  # at each level
_TOLERANCE = 1e-3  # cells; a level ends with a step this small
_MAX_LAST_STEP = 0.05  # cells; a fit that ends with a larger step has not converged
_BIWEIGHT_CUTOFF = 4.685  # standard deviations; the usual value, 95% efficient for normal errors
_MAD_TO_DEVIATION = 1.4826  # for a normal distribution
_SLOPE_CLASSES = 4  # each has its own outlier limit, since a shift leaves larger differences on steeper ground
# A direction is fitted only if the two surfaces' slopes along it vary together. Independent noise does not.
_MIN_SLOPE_CORRELATION = 0.3
_MIN_SLOPE_VARIATION = 1e-6  # of the mean squared slope; a plane's rounding errors give less


class CellShift(NamedTuple):
    """How far to move the old surface: down the rows and along the columns in cells, and up in height units."""

    rows: float
    columns: float
    up: float


class _Fit(NamedTuple):
    """The shift after one level, the number of horizontal directions that were fitted, and the last step's length."""

    shift: CellShift
    rank: int
    last_step: float


def estimate_shift(new: Floats, old: Floats, stable: Mask | None) -> CellShift:
    """Return the shift that best fits `old` to `new`, on the `stable` cells or on all that both have."""
    pyramid = [(new if stable is None else np.where(stable, new, np.float32("nan")), old)]
    while min(pyramid[-1][0].shape) > 2:
        coarse_new, coarse_old = map(_halve, pyramid[-1])
        if len(_sample_cells(coarse_new, coarse_old)[0]) < _MIN_COARSE_CELLS:
            break
        pyramid.append((coarse_new, coarse_old))
    start, rank = _search_whole_cells(*pyramid[-1]), 0
    for surfaces in reversed(pyramid):
        fit = _fit_level(*surfaces, start)
        start, rank = CellShift(2 * fit.shift.rows, 2 * fit.shift.columns, fit.shift.up), max(rank, fit.rank)
    if rank < 2:
        found = "the horizontal shift in one direction only" if rank else "only the vertical shift"
        warn(
            f"the surfaces share too little relief, so alignment found {found}; use `stable` ground with varied slopes"
        )
    elif fit.last_step > _MAX_LAST_STEP:
        warn("the alignment did not converge; give `stable` ground that has not changed")
    return fit.shift


def _halve(values: Floats) -> Array:
    """Average blocks of 2 by 2 cells. A block with any nodata is nodata, since its mean would be displaced."""
    values = values[: values.shape[0] // 2 * 2, : values.shape[1] // 2 * 2]
    return (values[::2, ::2] + values[1::2, ::2] + values[::2, 1::2] + values[1::2, 1::2]) / 4


def _sample_cells(new: Floats, old: Floats) -> tuple[Doubles, Doubles]:
    """Return the rows and columns of a seeded sample of the cells where both surfaces have heights and slopes.

    Level cells are left out if enough others remain: they are usually water, whose height says nothing of the ground.
    """
    known = ~np.isnan(new + old)
    usable = known[1:-1, 1:-1] & known[:-2, 1:-1] & known[2:, 1:-1] & known[1:-1, :-2] & known[1:-1, 2:]
    sloping = usable & ((new[:-2, 1:-1] != new[2:, 1:-1]) | (new[1:-1, :-2] != new[1:-1, 2:]))
    sloping &= (old[:-2, 1:-1] != old[2:, 1:-1]) | (old[1:-1, :-2] != old[1:-1, 2:])
    cells = np.flatnonzero(sloping if np.count_nonzero(sloping) >= _MIN_COARSE_CELLS else usable)
    if len(cells) > _MAX_SAMPLES:
        cells = np.sort(np.random.default_rng(0).choice(cells, _MAX_SAMPLES, replace=False))
    rows, columns = np.divmod(cells, max(usable.shape[1], 1))
    return rows + 1.0, columns + 1.0


def _search_whole_cells(new: Floats, old: Floats) -> CellShift:
    """Return the shortest shift by a few whole cells that leaves nearly the least median absolute deviation."""
    rows, columns = (axis[:: len(axis) // _MAX_SEARCH_SAMPLES + 1] for axis in _sample_cells(new, old))
    heights = sample_bilinear(new, rows, columns)
    deviations = {}
    for down, across in product(range(-_SEARCH_RADIUS, _SEARCH_RADIUS + 1), repeat=2):
        residuals = heights - sample_bilinear(old, rows - down, columns - across)
        residuals = residuals[~np.isnan(residuals)]
        if len(residuals) > len(heights) / 2:
            deviations[down, across] = np.median(np.abs(residuals - np.median(residuals)))
    rounding = np.spacing(np.abs(heights).max(initial=0).astype(np.float32))
    limit = _SEARCH_TIE * min(deviations.values(), default=0) + rounding
    ties = [offset for offset, deviation in deviations.items() if deviation <= limit]
    return CellShift(*min(ties, key=lambda offset: math.hypot(*offset), default=(0, 0)), 0)


def _sample_with_gradient(values: Floats, rows: Doubles, columns: Doubles) -> Doubles:
    """Return three rows: the heights at some positions, and their rise per row and per column."""
    here, below, above, right, left = (
        sample_bilinear(values, rows + down, columns + across)
        for down, across in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))
    )
    return np.array([here, (below - above) / 2, (right - left) / 2])


def _fit_level(new: Floats, old: Floats, shift: CellShift) -> _Fit:
    """Improve a shift by iteratively reweighted Gauss-Newton steps."""
    rows, columns = _sample_cells(new, old)
    all_fixed = _sample_with_gradient(new, rows, columns)
    for _ in range(_MAX_ITERATIONS):
        moved = _sample_with_gradient(old, rows - shift.rows, columns - shift.columns)
        known = ~np.isnan(moved).any(axis=0)
        if np.count_nonzero(known) < MIN_STABLE_CELLS // 2:
            raise DataError("the surfaces have too few cells in common to align; give more ground, or omit `align`")
        fixed, moved = all_fixed[:, known], moved[:, known]
        residuals = fixed[0] - moved[0]
        weights = _weigh_residuals(residuals, np.minimum(np.hypot(*fixed[1:]), np.hypot(*moved[1:])))
        step, up, rank = _solve_step(residuals, fixed[1:], moved[1:], weights)
        shift = CellShift(shift.rows + float(step[0]), shift.columns + float(step[1]), up)
        if np.hypot(*step) < _TOLERANCE:
            break
    return _Fit(shift, rank, float(np.hypot(*step)))


def _weigh_residuals(residuals: Doubles, slopes: Doubles) -> Doubles:
    """Return Tukey's biweights about the median, scaled to sum to 1."""
    sizes = np.abs(residuals - np.median(residuals))
    limits = np.empty_like(sizes)
    for members in np.array_split(np.argsort(slopes), _SLOPE_CLASSES):
        limits[members] = np.median(sizes[members])
    limits = _BIWEIGHT_CUTOFF * _MAD_TO_DEVIATION * limits
    ratios = np.divide(sizes, limits, out=(sizes > 0).astype(float), where=sizes < limits)
    weights = (1 - ratios**2) ** 2
    return weights / weights.sum()


def _solve_step(
    residuals: Doubles, new_slopes: Doubles, old_slopes: Doubles, weights: Doubles
) -> tuple[Doubles, float, int]:
    """Regress residuals on the mean gradient. Return the horizontal step, the intercept and the directions fitted."""
    slopes, mismatch = (new_slopes + old_slopes) / 2, (new_slopes - old_slopes) / 2
    mean_slope = slopes @ weights
    centred = slopes - mean_slope[:, None]
    variances, directions = np.linalg.eigh((centred * weights) @ centred.T)
    unshared = (directions.T @ (mismatch - (mismatch @ weights)[:, None])) ** 2 @ weights
    shared = variances - unshared  # the covariance of the two surfaces' slopes
    is_fitted = shared > _MIN_SLOPE_CORRELATION * (variances + unshared)
    is_fitted &= shared > _MIN_SLOPE_VARIATION * (variances.sum() + mean_slope @ mean_slope)
    directions = directions[:, is_fitted]
    step = -directions @ (directions.T @ centred @ (weights * residuals) / variances[is_fitted])
    return step, float(residuals @ weights + mean_slope @ step), int(is_fitted.sum())
