"""How a grid's values become the 16-bit samples of its picture, and back."""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import pgm_samples as kernel
from contourtools.core.arguments import require_positive
from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError
from contourtools.core.grid import Grid, range_of

WHITE = 65535


class Greyscale(NamedTuple):
    """value = offset + scale x grey. Grey 0 is kept for voids."""

    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def fitting(cls, grid: Grid, scale: float | None = None) -> "Greyscale":
        """Heights in whole units, or in steps of `scale`, shifted only if they must be. Others span black to white."""
        require_positive("the scale", scale)
        low, high = range_of(grid)
        if low > high:
            return cls()
        if scale is None and grid.kind != "heights":
            low, high = (min(low, 0.0), max(high, 1.0)) if grid.kind in ("mask", "index") else (low, high)
            return cls._spanning(low, high)
        step = scale or 1.0
        first, last = round(low / step), round(high / step)
        if last - first < WHITE - 1:
            return cls(0.0 if first > 0 and last < WHITE else (first - 1) * step, step)
        if scale is None:
            return cls._spanning(low, high)
        raise DataError(
            f"values from {low:g} to {high:g} do not fit 16 bits in steps of {scale:g}; "
            f"use a scale of {1.01 * (high - low) / (WHITE - 2):.3g} or more"
        )

    @classmethod
    def _spanning(cls, low: float, high: float) -> "Greyscale":
        span = high - low or 1.0
        # A whole number of samples to the unit keeps counts and classes exact in the picture alone.
        scale = 1 / ((WHITE - 1) // span) if span.is_integer() and span < WHITE else span / (WHITE - 1)
        return cls(low - scale, scale)

    def encode(self, values: Floats) -> tuple[Array, bool]:
        """Big-endian samples, and whether they decode to exactly these values."""
        samples = np.empty(values.shape, ">u2")
        return samples, kernel.encode(values, self.offset, self.scale, samples.view(np.uint8))

    def decode(self, samples: Array, void: float = 0) -> Floats:
        """The values of some samples, with NaN for the grey `void`."""
        values = np.empty(samples.shape, np.float32)
        kernel.decode(samples.astype(">u2", copy=False).view(np.uint8), self._table(void), values)
        return values

    def _table(self, void: float) -> Floats:
        samples = np.arange(WHITE + 1)
        with np.errstate(over="ignore"):
            return np.where(samples == void, np.nan, self.offset + self.scale * samples).astype(np.float32)
