"""Measure a surface's errors against its source contours or a reference, and find its USGS accuracy level."""

from typing import Any

import numpy as np

from contourtools.core.arrays import Floats, Mask
from contourtools.core.errors import DataError, prefix_errors
from contourtools.core.grid import Grid, get_source_heights, require_heights
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.resample import resample

_BLOCK_SIDE, _BLOCK_ERROR = 7, 21  # cells and metres: level 1 allows no such square in which every error is larger


def compute_contour_errors(grid: Grid) -> Floats:
    """Return the surface minus the source height in each observed cell, and NaN elsewhere."""
    return grid.values - get_source_heights(grid)


def compute_reference_errors(grid: Grid, reference: Grid) -> Floats:
    """Return the surface minus a reference, on the surface's cells and in its unit; NaN where either is nodata."""
    with prefix_errors("the reference"):
        require_heights(reference)
        errors = grid.values - resample(reference, grid).values
        if np.isnan(errors).all():
            raise DataError("it has no height in any cell where the surface has one")
    return errors


def summarise_errors(errors: Floats, interval: float | None) -> dict[str, Any]:
    """Return the count, RMSE, mean and maximum of the errors that are not NaN, and relate them to the interval."""
    known = errors[~np.isnan(errors)].astype(np.float64)
    magnitudes = np.abs(known)
    rmse = float(np.sqrt(np.mean(known**2)))
    return {
        "cells": known.size,
        "rmse": rmse,
        "rmse_percent": 100 * rmse / interval if interval else None,
        "mean_error": float(known.mean()),
        "max_error": float(magnitudes.max()),
        "over_interval": int(np.count_nonzero(magnitudes > interval)) if interval else None,
    }


def find_usgs_level(errors: Floats, interval: float | None, unit: str | None) -> int:
    """Return the highest USGS accuracy level that the errors meet (Gousie 1998, section 6.2.4), or 0 for none.

    Levels 2 and 3 need an interval. Heights with no stated unit are assumed to be in metres.
    """
    summary = summarise_errors(errors, interval)
    metres = METRES_PER_UNIT.get(unit or "", 1.0)
    rmse, max_error = summary["rmse"], summary["max_error"]
    if interval and rmse * metres <= 7:
        if rmse <= interval / 3 and max_error <= interval:
            return 3
        if rmse <= interval / 2 and max_error <= 2 * interval:
            return 2
    has_bad_block = _has_true_square(np.abs(errors) * metres > _BLOCK_ERROR, _BLOCK_SIDE)
    return int(rmse * metres <= 15 and max_error * metres <= 50 and not has_bad_block)


def _has_true_square(cells: Mask, side: int) -> bool:
    for _ in range(side - 1):
        cells = cells[1:] & cells[:-1]
        cells = cells[:, 1:] & cells[:, :-1]
    return bool(cells.any())
