"""From a value for each cell to a value for each pixel."""

import numpy as np

from contourtools.core.arrays import Array, Floats

_SAMPLE = 200_000  # values that settle a percentile


def blocks(values: Array, zoom: int) -> Array:
    """Each cell as a square of pixels."""
    return values if zoom == 1 else values.repeat(zoom, axis=-2).repeat(zoom, axis=-1)


def smoothly(values: Floats, zoom: int) -> Floats:
    """Bilinear enlargement, in which a void stays a sharp square and does not spread."""
    return values if zoom == 1 else np.ascontiguousarray(_taller(_taller(values.T, zoom).T, zoom))


def _taller(values: Floats, zoom: int) -> Floats:
    steps = np.pad(np.nan_to_num(np.diff(values, axis=0)), ((1, 1), (0, 0)))
    offsets = [(part + 0.5) / zoom - 0.5 for part in range(zoom)]
    parts = [values + offset * (steps[1:] if offset > 0 else steps[:-1]) for offset in offsets]
    return np.stack(parts, axis=1).reshape(-1, values.shape[1])


def percentile(values: Array, percent: float) -> float:
    """A percentile of the values that are not NaN, from an even sample of a large grid; 0 if there are none."""
    known = values[~np.isnan(values)]
    known = known[:: len(known) // _SAMPLE | 1]
    rank = round((len(known) - 1) * percent / 100)
    return float(np.partition(known, rank)[rank]) if len(known) else 0.0


def extremes(values: Array) -> tuple[float, float]:
    """The least and greatest of the values that are not NaN; 0 and 0 if there are none."""
    low, high = np.nan_to_num([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
    return float(low), float(high)
