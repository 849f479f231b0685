"""Enlarge grids to pixels, and find the range of values that colours should span."""

import numpy as np

from contourtools.core.arrays import Array, Floats

_SAMPLE_SIZE = 200_000  # values from which a rank is estimated


def enlarge_nearest(values: Array, zoom: int) -> Array:
    """Repeat each cell as a square of `zoom` by `zoom` pixels."""
    return values if zoom == 1 else values.repeat(zoom, axis=-2).repeat(zoom, axis=-1)


def enlarge_bilinear(values: Floats, zoom: int) -> Floats:
    """Enlarge a grid by bilinear interpolation. A NaN cell stays a sharp square and does not spread."""
    if zoom == 1:
        return values
    return np.ascontiguousarray(_enlarge_rows(_enlarge_rows(values.T, zoom).T, zoom))


def _enlarge_rows(values: Floats, zoom: int) -> Floats:
    """Interpolate linearly to `zoom` times as many rows."""
    steps = np.pad(np.nan_to_num(np.diff(values, axis=0)), ((1, 1), (0, 0)))
    offsets = [(part + 0.5) / zoom - 0.5 for part in range(zoom)]
    parts = [values + offset * (steps[1:] if offset > 0 else steps[:-1]) for offset in offsets]
    return np.stack(parts, axis=1).reshape(-1, values.shape[1])


def sample_percentile(values: Array, percent: float) -> float:
    """Estimate a percentile of the non-NaN values from an even sample. Return 0 if there are none."""
    known = values[~np.isnan(values)]
    known = known[:: len(known) // _SAMPLE_SIZE | 1]
    rank = round((len(known) - 1) * percent / 100)
    return float(np.partition(known, rank)[rank]) if len(known) else 0.0


def min_and_max(values: Array) -> tuple[float, float]:
    """Return the minimum and maximum of the non-NaN values, or (0, 0) if there are none."""
    low, high = np.nan_to_num([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
    return float(low), float(high)
