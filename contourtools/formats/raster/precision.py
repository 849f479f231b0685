"""Measures the precision lost when a file's cells become float32, so that lossless compression can report it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from contourtools.core.arrays import Array, Floats

_tracked_errors: ContextVar[list[float] | None] = ContextVar("losses", default=None)
_MAX_DECIMALS = 20


@contextmanager
def track_rounding_errors() -> Iterator[list[float]]:
    """Yield a list that receives the largest rounding error of each grid read in the block, if it has one."""
    errors: list[float] = []
    token = _tracked_errors.set(errors)
    try:
        yield errors
    finally:
        _tracked_errors.reset(token)


def record_rounding_error(cells: Array, values: Floats, *, text: bool = False, step: float = 0) -> None:
    """Record the largest difference between `cells` and their float32 `values`, if errors are being tracked.

    A difference is ignored if rounding recovers the cell: to its decimals if it came from `text`, or to a `step`.
    """
    errors = _tracked_errors.get()
    if errors is None or np.can_cast(cells.dtype, np.float32):
        return
    known = np.isfinite(values)
    exact, rounded = cells[known], values[known].astype(np.float64)
    if cells.dtype.kind != "f":  # float64 would hide the last bits of a 64-bit integer
        exact = exact.astype(np.longdouble)
    for places in range(_MAX_DECIMALS if text else 0):
        lost = np.abs(rounded.round(places) - exact) > 1e-15 * np.abs(exact)
        exact, rounded = exact[lost], rounded[lost]
    if (change := float(np.abs(exact - rounded).max(initial=0))) > 0 and change >= step / 2:
        errors.append(change)
