"""All the measures of one surface."""

from typing import Any

import numpy as np

from contourtools.core.arguments import require_positive
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, height_unit, require_heights
from contourtools.lines.intervals import base_level, has_contours, interval_of, is_unfilled
from contourtools.quality.accuracy import error_summary, errors_against, errors_at_contours, usgs_level
from contourtools.quality.coherence import coherence
from contourtools.quality.consistency import out_of_step
from contourtools.quality.height_classes import class_count, flatness, height_classes
from contourtools.runtime.limits import require_memory
from contourtools.terrain.derivatives import laplacian

_BYTES_A_CELL = 48


def metrics(grid: Grid, *, reference: Grid | None = None, interval: float | None = None) -> dict[str, Any]:
    """Measure a surface's smoothness and accuracy. The result is what ``contourtools metrics --json`` prints.

    `reference` is the true surface, on any lattice. `interval` takes the place of the grid's own contour interval.
    A measure that lacks what it needs (source contours, a reference or an interval) is None.
    """
    _require_surface(grid)
    require_memory(*grid.shape, _BYTES_A_CELL)
    interval = chosen_interval(grid, interval)
    base = base_level(grid, interval) if interval else 0.0
    at_contours = errors_at_contours(grid) if has_contours(grid) else None
    against_reference = None if reference is None else errors_against(grid, reference)
    errors = at_contours if against_reference is None else against_reference
    return {
        "cells": int(np.count_nonzero(~np.isnan(grid.values))),
        "unit": grid.unit,
        "interval": interval,
        "curvature": curvature(grid),
        "cells_out_of_step": int(np.count_nonzero(out_of_step(grid))),
        "contours": None if at_contours is None else error_summary(at_contours, interval),
        "reference": None if against_reference is None else error_summary(against_reference, interval),
        "usgs_level": None if errors is None else usgs_level(errors, interval, height_unit(grid)),
        "coherence": coherence(grid, interval, base) if interval else None,
        "height_classes": _height_classes(grid, interval, base) if interval else None,
    }


def _require_surface(grid: Grid) -> None:
    require_heights(grid)
    if np.isnan(grid.values).all():
        raise DataError("every cell is void, so there is no surface to judge")
    if is_unfilled(grid):
        warn("the input is contours with nothing between them; to judge a surface, put a method such as mic first")


def chosen_interval(grid: Grid, interval: float | None) -> float | None:
    """The interval that was given, or else the grid's own, if it has one."""
    require_positive("the interval", interval)
    if interval is None and (interval := interval_of(grid)):
        log.info(f"the contour interval is {interval:g}")
    return interval and float(interval)


def curvature(grid: Grid) -> dict[str, Any] | None:
    """The thesis's measures of smoothness (equations 6.1 to 6.3); None if no cell has four neighbours."""
    sizes = np.abs(laplacian(grid.values))
    sizes = sizes[~np.isnan(sizes)]
    if not sizes.size:
        return None
    return {
        "total_squared": float(np.sum(sizes**2)),
        "mean_absolute": float(sizes.mean()),
        "max_absolute": float(sizes.max()),
    }


def _height_classes(grid: Grid, interval: float, base: float) -> dict[str, Any]:
    counts = height_classes(grid, interval, base, class_count(grid, interval))
    return {"flatness": flatness(counts), "counts": counts.tolist()}
