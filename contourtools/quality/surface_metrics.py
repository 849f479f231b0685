"""Gather all the measures of one surface, for `metrics`."""

from dataclasses import replace
from typing import Any

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, get_source_heights, infer_height_unit, require_heights
from contourtools.core.heights import get_unit_factor, rescale_heights
from contourtools.core.validation import require_positive
from contourtools.crs.resample import have_same_cells
from contourtools.crs.vertical import check_same_datum
from contourtools.lines.levels import find_base_level, find_interval, has_contours, is_unfilled
from contourtools.lines.rasterise import rasterise
from contourtools.lines.vectorise import contours_of
from contourtools.quality import accuracy, smoothness
from contourtools.quality.coherence import measure_coherence
from contourtools.runtime.memory import BytesPerCell, require_memory

_MAX_FRACTION_ON_CONTOURS = 0.9  # of a reference's cells, for a USGS level


def metrics(
    grid: Grid, *, reference: Grid | None = None, interval: float | None = None, contours: Contours | Grid | None = None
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
        The source contours, in the surface's CRS, to replace any that it has. A DEM from elsewhere has none.

    Returns
    -------
    dict
        What the metrics command prints as JSON. A measure that lacks what it needs (source contours, a reference
        or an interval) is None.

    Raises
    ------
    DataError
        If the grid has no heights, or the reference or the contours do not overlap it.
    UsageError
        If the interval is not above 0.

    References
    ----------
    Gousie (1998), section 6.2, for curvature, errors and USGS levels. Gousie and Franklin (2003) for height classes.
    Gonçalves et al. (2002), section 4, for coherence.

    Examples
    --------
    >>> truth = ct.Grid(np.tile(np.arange(40.0), (30, 1)))
    >>> report = ct.metrics(ct.Grid(truth.values + 4), reference=truth, interval=10)
    >>> report["reference"]["rmse"], report["usgs_level"]
    (4.0, 2)
    """
    require_heights(grid)
    if np.isnan(grid.values).all():
        raise DataError("every cell is nodata, so there is no surface to assess")
    if is_unfilled(grid):
        warn("the input is contours with nothing between them; first interpolate it with a method such as mic")
    require_memory(*grid.shape, BytesPerCell.METRICS)
    if contours is not None:
        grid = _attach_source_contours(grid, contours)
    interval = choose_interval(grid, interval)
    base = find_base_level(grid, interval) if interval else 0.0
    at_contours = accuracy.compute_contour_errors(grid) if has_contours(grid) else None
    against_reference = None if reference is None else accuracy.compute_reference_errors(grid, reference)
    independent = _select_independent_errors(against_reference, at_contours)
    usgs_level = None
    if independent is not None:
        usgs_level = accuracy.find_usgs_level(independent, interval, infer_height_unit(grid))
    return {
        "cells": int(np.count_nonzero(~np.isnan(grid.values))),
        "unit": grid.unit,
        "interval": interval,
        "curvature": smoothness.measure_curvature(grid),
        "cells_out_of_step": int(np.count_nonzero(smoothness.find_inconsistent_slopes(grid))),
        "contours": None if at_contours is None else accuracy.summarise_errors(at_contours, interval),
        "reference": None if against_reference is None else accuracy.summarise_errors(against_reference, interval),
        "usgs_level": usgs_level,
        "coherence": measure_coherence(grid, interval, base) if interval else None,
        "height_classes": _summarise_height_classes(grid, interval, base) if interval else None,
    }


def _select_independent_errors(against_reference: Floats | None, at_contours: Floats | None) -> Floats | None:
    """Return the reference errors for a USGS level, or None if they mostly lie on the source contours."""
    if against_reference is None or at_contours is None:
        return against_reference
    on_contours = np.count_nonzero(~np.isnan(against_reference + at_contours))
    if on_contours > _MAX_FRACTION_ON_CONTOURS * np.count_nonzero(~np.isnan(against_reference)):
        log.info("the reference has few heights between the source contours, so it gives no USGS level")
        return None
    return against_reference


def choose_interval(grid: Grid, interval: float | None) -> float | None:
    """Return the given contour interval after validating it, or else the grid's own, or None."""
    require_positive("the interval", interval)
    if interval is None and (interval := find_interval(grid)):
        log.info(f"the contour interval is {interval:g}")
    return interval and float(interval)


def _summarise_height_classes(grid: Grid, interval: float, base: float) -> dict[str, Any]:
    counts = smoothness.count_height_classes(grid, interval, base, smoothness.choose_class_count(grid, interval))
    return {"flatness": smoothness.measure_flatness(counts), "counts": counts.tolist()}


def _attach_source_contours(surface: Grid, contours: Contours | Grid) -> Grid:
    """Return the surface as if it had been made from these contours, with their heights converted to its unit."""
    with prefix_errors("the contours"):
        lines = _rasterise_like(surface, contours)
        check_same_datum([surface.georeference.crs, lines.georeference.crs])
        factor = get_unit_factor(lines.unit, surface.unit)
        heights = get_source_heights(lines).astype(np.float64) * factor
        nodata = np.isnan(surface.values)
        observed = ~np.isnan(heights) & ~nodata
        if not observed.any():
            raise DataError("none lies where the surface has heights")
    roles = np.full(surface.shape, Role.FILLED, np.uint8)
    roles[observed] = Role.OBSERVED
    roles[nodata] = Role.OUTSIDE
    interval = find_interval(lines)
    return surface.replace(
        roles=roles,
        sources=heights[observed],
        contours=lines.contours and replace(rescale_heights(lines.contours, surface.unit, factor), interval=None),
        interval=interval and interval * factor,
    )


def _rasterise_like(surface: Grid, contours: Contours | Grid) -> Grid:
    """Rasterise contours onto a surface's cells, unless they are already a grid with the same cells."""
    if isinstance(contours, Contours):
        return rasterise(contours, like=surface)
    require_heights(contours)
    if not has_contours(contours):
        raise DataError("this grid is a DEM with no source contours; to compare with it, give it as `reference`")
    return contours if have_same_cells(contours, surface) else rasterise(contours_of(contours), like=surface)
