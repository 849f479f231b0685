"""Gives a surface the source contours that its file did not keep."""

from dataclasses import replace

import numpy as np

from contourtools.core.contours import Contours
from contourtools.core.errors import DataError, prefix_errors
from contourtools.core.grid import Grid, Role, get_source_heights, require_heights
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.resample import have_same_cells
from contourtools.lines.intervals import has_contours, interval_of
from contourtools.lines.rasterising import rasterise
from contourtools.lines.vectorising import contours_of


def with_source_contours(surface: Grid, contours: Contours | Grid) -> Grid:
    """The surface as if it had been made from these contours, whose heights are converted to its unit."""
    with prefix_errors("the contours"):
        lines = _on_cells_of(surface, contours)
        factor = METRES_PER_UNIT[lines.unit] / METRES_PER_UNIT[surface.unit] if lines.unit and surface.unit else 1.0
        heights = get_source_heights(lines).astype(np.float64) * factor
        void = np.isnan(surface.values)
        observed = ~np.isnan(heights) & ~void
        if not observed.any():
            raise DataError("none lies where the surface has heights")
    roles = np.full(surface.shape, Role.FILLED, np.uint8)
    roles[observed] = Role.OBSERVED
    roles[void] = Role.OUTSIDE
    interval = interval_of(lines)
    return surface.replace(
        roles=roles,
        sources=heights[observed],
        contours=lines.contours and _scaled(lines.contours, factor, surface.unit),
        interval=interval and interval * factor,
    )


def _on_cells_of(surface: Grid, contours: Contours | Grid) -> Grid:
    if isinstance(contours, Contours):
        return rasterise(contours, like=surface)
    require_heights(contours)
    if not has_contours(contours):
        raise DataError("this grid is a DEM with no source contours; to judge against it, give it as --reference")
    return contours if have_same_cells(contours, surface) else rasterise(contours_of(contours), like=surface)


def _scaled(contours: Contours, factor: float, unit: str | None) -> Contours:
    heights, spots = contours.heights * factor, contours.spots * (1, 1, factor)
    return replace(contours, heights=heights, spots=spots, unit=unit, interval=None)
