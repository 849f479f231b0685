"""The contour map of any grid of heights, and the two forms in which it is handed on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, get_roles, require_heights
from contourtools.lines import polylines
from contourtools.lines.intervals import is_unfilled
from contourtools.lines.rasterising import draw
from contourtools.lines.tidying import tidy, usual_step
from contourtools.lines.tracing import check_levels, trace_contours
from contourtools.lines.vectorising import contours_of


def contour_map(grid: Grid, interval: float | None, base: float, levels: Sequence[float] | None) -> Contours:
    """The traced contours of a surface; or, of a grid that holds only contours, its own lines at those levels."""
    require_heights(grid)
    check_levels(interval, base, levels is not None)
    if is_unfilled(grid):
        log.info("the grid holds contours and no surface, so its own lines are written")
        contours = _at_levels(contours_of(grid), interval, base, levels)
    else:
        contours = trace_contours(grid, interval=interval, base=base, levels=levels)
    if np.isnan(grid.values).all():
        raise DataError("every cell of the grid is void")
    if not len(contours.lines):
        lowest, highest = np.nanmin(grid.values), np.nanmax(grid.values)
        warn(f"there are no contours at these levels; the heights run from {lowest:g} to {highest:g}")
    return contours


def as_grid(contours: Contours, source: Grid) -> Grid:
    """The contours on the cells of the grid that they came from. What was outside the map still is."""
    drawn = draw(tidy(contours), source.georeference, source.shape)
    outside = get_roles(source) == Role.OUTSIDE.value
    if not outside.any():
        return drawn
    roles = np.where(outside, np.uint8(Role.OUTSIDE), get_roles(drawn))
    return drawn.replace(values=np.where(outside, np.float32("nan"), drawn.values), roles=roles)


def _at_levels(contours: Contours, interval: float | None, base: float, levels: Sequence[float] | None) -> Contours:
    heights = contours.heights
    if levels is not None:
        chosen = np.isin(heights.astype(np.float32), np.array(levels, np.float32))
        interval = usual_step(np.array(levels))
    elif interval := interval or (contours.interval if base else None):
        chosen = np.abs((heights - base + interval / 2) % interval - interval / 2) < 1e-3 * interval
    else:
        return contours
    return replace(polylines.select(contours, np.flatnonzero(chosen)), interval=interval)
