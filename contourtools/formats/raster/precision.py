"""Measures what is lost when a file's cells become float32, for a caller that has promised to lose nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from contourtools.core.arrays import Array, Floats

_losses: ContextVar[list[float] | None] = ContextVar("losses", default=None)
_MOST_PLACES = 20


@contextmanager
def track_rounding_errors() -> Iterator[list[float]]:
    """A list that gains the greatest change to a cell, for each grid that is read in the block and does not fit."""
    losses: list[float] = []
    token = _losses.set(losses)
    try:
        yield losses
    finally:
        _losses.reset(token)


def record_rounding_error(cells: Array, values: Floats, *, text: bool = False, step: float = 0) -> None:
    """Record the greatest change from `cells` to `values`, if `track_rounding_errors` is listening.

    Nothing is lost if rounding the floats gives the cells back: to the decimals of `text`, or to a `step`.
    """
    losses = _losses.get()
    if losses is None or np.can_cast(cells.dtype, np.float32):
        return
    known = np.isfinite(values)
    exact, rounded = cells[known], values[known].astype(np.float64)
    if cells.dtype.kind != "f":  # float64 would hide the last bits of a 64-bit integer
        exact = exact.astype(np.longdouble)
    for places in range(_MOST_PLACES if text else 0):
        lost = np.abs(rounded.round(places) - exact) > 1e-15 * np.abs(exact)
        exact, rounded = exact[lost], rounded[lost]
    if (change := float(np.abs(exact - rounded).max(initial=0))) > 0 and change >= step / 2:
        losses.append(change)
