"""All the measures of one surface."""

from typing import Any

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, infer_height_unit, require_heights
from contourtools.core.validation import require_positive
from contourtools.lines.intervals import base_level, has_contours, interval_of, is_unfilled
from contourtools.quality.accuracy import error_summary, errors_against, errors_at_contours, usgs_level
from contourtools.quality.coherence import coherence
from contourtools.quality.consistency import out_of_step
from contourtools.quality.height_classes import class_count, flatness, height_classes
from contourtools.quality.source_contours import with_source_contours
from contourtools.runtime.memory import require_memory
from contourtools.terrain.derivatives import laplacian

_BYTES_A_CELL = 48
_MOST_ON_CONTOURS = 0.9  # of a reference's cells, for a USGS level


def metrics(
    grid: Grid,
    *,
    reference: Grid | None = None,
    interval: float | None = None,
    contours: Contours | Grid | None = None,
) -> dict[str, Any]:
    """Measure a surface's smoothness and accuracy.

    Parameters
    ----------
    grid : Grid
        The surface.
    reference : Grid, optional
        The true surface, on any cells and in any CRS. A USGS level needs it.
    interval : float, optional
        The contour interval, in the unit of the heights. By default it is that of the source contours.
    contours : Contours or Grid, optional
        The source contours, in the surface's CRS, in place of any that it has. A foreign DEM has none.

    Returns
    -------
    dict
        What ``contourtools metrics --json`` prints. A measure that lacks what it needs (source contours, a reference
        or an interval) is None.

    Raises
    ------
    DataError
        If the grid has no heights, or the reference or the contours lie elsewhere.
    UsageError
        If the interval is not above 0.

    References
    ----------
    Gousie (1998), section 6.2, for curvature, errors and USGS levels. Gousie and Franklin (2003) for height classes.
    Gonçalves et al. (2002), section 4, for coherence.

    Examples
    --------
    >>> truth = ct.Grid(np.tile(np.arange(40.0), (30, 1)))
    >>> facts = ct.metrics(ct.Grid(truth.values + 4), reference=truth, interval=10)
    >>> facts["reference"]["rmse"], facts["usgs_level"]
    (4.0, 2)
    """
    _require_surface(grid)
    require_memory(*grid.shape, _BYTES_A_CELL)
    if contours is not None:
        grid = with_source_contours(grid, contours)
    interval = chosen_interval(grid, interval)
    base = base_level(grid, interval) if interval else 0.0
    at_contours = errors_at_contours(grid) if has_contours(grid) else None
    against_reference = None if reference is None else errors_against(grid, reference)
    checks = _independent(against_reference, at_contours)
    return {
        "cells": int(np.count_nonzero(~np.isnan(grid.values))),
        "unit": grid.unit,
        "interval": interval,
        "curvature": curvature(grid),
        "cells_out_of_step": int(np.count_nonzero(out_of_step(grid))),
        "contours": None if at_contours is None else error_summary(at_contours, interval),
        "reference": None if against_reference is None else error_summary(against_reference, interval),
        "usgs_level": None if checks is None else usgs_level(checks, interval, infer_height_unit(grid)),
        "coherence": coherence(grid, interval, base) if interval else None,
        "height_classes": _height_classes(grid, interval, base) if interval else None,
    }


def _require_surface(grid: Grid) -> None:
    require_heights(grid)
    if np.isnan(grid.values).all():
        raise DataError("every cell is void, so there is no surface to judge")
    if is_unfilled(grid):
        warn("the input is contours with nothing between them; to judge a surface, put a method such as mic first")


def _independent(against_reference: Floats | None, at_contours: Floats | None) -> Floats | None:
    """The errors that can earn a USGS level. None can if the reference is mostly the source contours over again."""
    if against_reference is None or at_contours is None:
        return against_reference
    on_contours = np.count_nonzero(~np.isnan(against_reference + at_contours))
    if on_contours > _MOST_ON_CONTOURS * np.count_nonzero(~np.isnan(against_reference)):
        log.info("the reference has few heights between the source contours, so it gives no USGS level")
        return None
    return against_reference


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
