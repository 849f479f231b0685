"""Estimate the error of a zone's mean change from the differences on stable ground.

The error is modelled as stationary and isotropic, with an unknown mean. Its covariance is a nugget plus Gaussian terms
whose ranges double, which can imitate the usual variogram models. The error of a large area's mean depends on weak,
long-range correlation that a variogram hides in the noise of its sill. So the terms are fitted to the power spectrum of
the stable ground instead, in bands, allowing exactly for the shape of that ground (a debiased Whittle fit).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, optimize, special

from contourtools.core.arrays import Array, Doubles, Floats, Mask

CONFIDENCE = 0.95
_MAX_BLOCKS = 384  # along a side; larger grids are summed in blocks, which bounds the time and memory
_SHORTEST_RANGE = 0.7  # blocks: the standard deviation of the first Gaussian term
_BANDS_PER_OCTAVE = 2
_REWEIGHTINGS = 12  # of the fit, since each band's variance depends on its fitted power
_MIN_POWER = 1e-6  # of the greatest power; keeps bands with almost none from ruling the fit
# The relative error that any band is allowed, however many frequencies it has: the terms only approximate the true
# covariance, and power that leaks from the edges of the stable ground is far from independent. Without it, simulated
# intervals were too narrow for smooth errors.
_MODEL_ERROR = 0.3
_MIN_DEGREES_OF_FREEDOM = 2.0  # with fewer, Student's t gives intervals too wide to use

Window = tuple[slice, slice]


class MeanError(NamedTuple):
    """The Student's t distribution of the error in a zone's mean change."""

    bias: float
    deviation: float
    degrees_of_freedom: float

    def compute_margin(self, offset: float) -> float:
        """Return the half width of the interval about 0 that holds the error plus `offset` with 95% probability."""
        bias = abs(self.bias + offset)
        if self.deviation <= bias * 1e-9:
            return bias
        centre, freedom = bias / self.deviation, self.degrees_of_freedom

        def excess(margin: float) -> float:
            return special.stdtr(freedom, margin - centre) - special.stdtr(freedom, -margin - centre) - CONFIDENCE

        return self.deviation * optimize.brentq(excess, 0, centre + special.stdtrit(freedom, CONFIDENCE / 2 + 0.5) + 1)


class ErrorModel:
    """The spatial covariance of a difference's errors, fitted on its `stable` cells.

    `extent` is a window that holds the stable ground and every zone. `cell_size` is a cell's width and height.
    """

    def __init__(self, values: Floats, stable: Mask, extent: Window, cell_size: tuple[float, float]) -> None:
        self._corner = [span.start for span in extent]
        sizes = np.array(cell_size[::-1])
        side = max((np.array(stable[extent].shape) * sizes).max() / _MAX_BLOCKS, sizes.min())
        self._block = np.maximum(np.rint(side / sizes), 1).astype(int).tolist()
        errors = values[stable].astype(np.float64)
        self._mean, self._variance = float(errors.mean()), float(errors.var())
        _, counts = self._sum_blocks(stable[extent], extent)
        _, sums = self._sum_blocks(np.where(stable[extent], values[extent], 0), extent)
        self._stable = counts / counts.sum()
        self._stable_cells = float(counts.sum())
        self._spacing = sizes * self._block / (sizes * self._block).min()
        occupied = find_extent(counts > 0)
        span = float((counts[occupied].shape * self._spacing).max())
        self._ranges = _SHORTEST_RANGE * 2.0 ** np.arange(max(math.floor(math.log2(span / _SHORTEST_RANGE)), 1))
        self._smoothed = [self._correlate(self._stable, length) for length in self._ranges]
        self._sills, self._sill_covariance = self._fit((sums - self._mean * counts)[occupied], counts[occupied])
        self._stable_factors = [1 / self._stable_cells, *(np.vdot(self._stable, term) for term in self._smoothed)]
        # The stable ground's mean has a random error of its own. Only what exceeds that is taken for a bias.
        excess = self._mean**2 - float(self._sills @ self._stable_factors)
        self._bias = math.copysign(math.sqrt(max(excess, 0)), self._mean)

    def estimate(self, weights: Floats, window: Window) -> MeanError:
        """Return the error of the weighted mean of a window's cells, as compared with the stable ground's mean."""
        blocks, zone = self._sum_blocks(weights, window)
        cells = float(zone.sum())
        zone /= cells
        # A zone within one block would take the whole of the block's short-range error for its own.
        own = min(1 / cells, self._variance / self._sills[0] if self._sills[0] else math.inf)
        shared = np.minimum(zone * cells, self._stable[blocks] * self._stable_cells).sum()
        terms = [own - 2 * shared / cells / self._stable_cells]
        for length, smoothed in zip(self._ranges, self._smoothed, strict=True):
            terms.append(np.vdot(zone, self._correlate(zone, length) - 2 * smoothed[blocks]))
        factors = np.maximum(np.add(terms, self._stable_factors), 0)
        variance = float(self._sills @ factors)
        spread = float(factors @ self._sill_covariance @ factors)
        freedom = 2 * variance**2 / spread if spread > 0 else math.inf  # Satterthwaite's approximation
        return MeanError(self._bias, math.sqrt(variance), max(freedom, _MIN_DEGREES_OF_FREEDOM))

    def _sum_blocks(self, values: Array, window: Window) -> tuple[Window, Doubles]:
        """Sum a window's values in the model's blocks. Return the window of blocks, and the sums."""
        spans = []
        for axis, (span, corner, size) in enumerate(zip(window, self._corner, self._block, strict=True)):
            blocks, starts = np.unique(np.arange(span.start - corner, span.stop - corner) // size, return_index=True)
            values = np.add.reduceat(values, starts, axis, np.float64)
            spans.append(slice(blocks[0], blocks[-1] + 1))
        return (spans[0], spans[1]), values

    def _correlate(self, weights: Doubles, length: float) -> Doubles:
        """Multiply the blocks' weights by the correlation matrix of one Gaussian term."""
        down, across = (
            linalg.toeplitz(_gaussian(np.arange(count) * spacing / length))
            for count, spacing in zip(weights.shape, self._spacing, strict=True)
        )
        return down @ weights @ across

    def _fit(self, sums: Doubles, counts: Doubles) -> tuple[Doubles, Doubles]:
        """Fit the sills of the nugget and each term to block sums of errors. Also return their covariance."""
        shape = [fft.next_fast_len(2 * size, True) for size in counts.shape]
        down, across = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
        frequencies = np.hypot(down / self._spacing[0], across / self._spacing[1])
        lowest = 1 / (counts.shape * self._spacing).max()
        octaves = np.log2(np.maximum(frequencies / lowest, 1))
        _, bands = np.unique(np.floor(octaves * _BANDS_PER_OCTAVE).ravel(), return_inverse=True)
        sizes = np.bincount(bands)
        observed = np.bincount(bands, np.abs(fft.rfft2(sums, shape)).ravel() ** 2) / sizes
        design = np.array([np.bincount(bands, power.ravel()) / sizes for power in self._expect_powers(counts, shape)]).T
        if not observed.any():
            return np.zeros(design.shape[1]), np.zeros((design.shape[1],) * 2)
        # Padding and gaps make neighbouring frequencies dependent. This many in each band are independent.
        independent = np.maximum(sizes / sizes.sum() * counts.sum() ** 2 / (counts**2).sum(), 1)
        scatter = np.sqrt(2 / independent + _MODEL_ERROR**2)
        scales = np.maximum(design.max(axis=0), np.finfo(float).tiny)
        fitted = observed
        for _ in range(_REWEIGHTINGS):
            weights = 1 / (scatter * np.maximum(fitted, _MIN_POWER * observed.max()))
            weighted = design / scales * weights[:, None]
            sills = optimize.nnls(weighted, observed * weights, maxiter=100 * len(scales))[0] / scales
            fitted = (fitted + design @ sills) / 2
        inverse = np.linalg.pinv(weighted * (sills > 0)) / scales[:, None]
        return sills, inverse @ inverse.T

    def _expect_powers(self, counts: Doubles, shape: list[int]) -> list[Doubles]:
        """Return the expected periodogram of the block sums, less their mean, for a unit sill of each term."""
        total, spectrum = counts.sum(), fft.rfft2(counts, shape)
        window_power = np.abs(spectrum) ** 2
        pairs = fft.irfft2(window_power, shape)  # the number of pairs of cells at each lag
        lags = [fft.fftfreq(size, 1 / size) * spacing for size, spacing in zip(shape, self._spacing, strict=True)]
        powers = [total - window_power / total]
        for length in self._ranges:
            raw = fft.rfft2(pairs * np.outer(_gaussian(lags[0] / length), _gaussian(lags[1] / length))).real
            with_mean = counts * self._correlate(counts, length)
            cross = (spectrum.conj() * fft.rfft2(with_mean, shape)).real
            powers.append(np.maximum(raw - 2 * cross / total + window_power * with_mean.sum() / total**2, 0))
        return powers


def find_extent(cells: Mask) -> Window:
    """Return the smallest window that holds all the marked cells."""
    rows, columns = np.flatnonzero(cells.any(axis=1)), np.flatnonzero(cells.any(axis=0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _gaussian(distances: Doubles) -> Doubles:
    """Return the correlation at distances in standard deviations. It is 0 far out, since subnormal numbers are slow."""
    return np.where(np.abs(distances) < 10, np.exp(-np.minimum(distances**2, 100) / 2), 0)
