"""Arithmetic on heights: every change of unit, sign or zero level, for grids and maps alike.

Heights are positive upward, and a grid's or map's `unit` applies to all that it holds. The functions here leave the
CRS alone; `crs.vertical` keeps its vertical part true to the values.
"""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from contourtools.core.arrays import Array
from contourtools.core.contours import Contours
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.core.units import METRES_PER_UNIT

HasHeights = TypeVar("HasHeights", Grid, Contours)

_UNIT_TOLERANCE = 1e-5  # relative; the foot and the survey foot differ by 2e-6, and files often confuse them


def get_unit_factor(source: str | None, target: str | None) -> float:
    """Return the factor that converts heights between two units, or 1 unless both are known lengths."""
    if source in METRES_PER_UNIT and target in METRES_PER_UNIT:
        return METRES_PER_UNIT[source] / METRES_PER_UNIT[target]
    return 1.0


def units_conflict(first: str | None, second: str | None) -> bool:
    """Return whether one unit is the metre and the other a foot."""
    return not math.isclose(get_unit_factor(first, second), 1, rel_tol=_UNIT_TOLERANCE)


def are_positive_depths(values: Array) -> bool:
    """Return whether values that are said to be depths are positive downward, and not negative heights already."""
    return bool(np.count_nonzero(values > 0) > np.count_nonzero(values < 0))


def convert_unit(item: HasHeights, unit: str | None) -> HasHeights:
    """Convert the heights of a grid or map to a unit. If either unit is unknown, only the label changes."""
    if (factor := get_unit_factor(item.unit, unit)) != 1:
        log.info(f"converting heights from {item.unit} to {unit}")
    return rescale_heights(item, unit, factor)


def rescale_heights(item: HasHeights, unit: str | None, factor: float = 1, offset: float = 0) -> HasHeights:
    """Replace every height h of a grid or map by factor x h + offset, and label the result with `unit`."""
    if (unit, factor, offset) == (item.unit, 1, 0):
        return item

    def rescale(heights: Array) -> Array:
        return heights if (factor, offset) == (1, 0) else np.multiply(heights, factor, dtype=np.float64) + offset

    interval = item.interval and item.interval * abs(factor)
    if isinstance(item, Grid):
        return item.replace(
            values=rescale(item.values),
            sources=None if item.sources is None else rescale(item.sources),
            contours=item.contours and rescale_heights(item.contours, unit, factor, offset),
            interval=interval,
            unit=unit,
        )
    return replace(
        item,
        heights=rescale(item.heights),
        spots=np.column_stack([item.spots[:, :2], rescale(item.spots[:, 2])]),
        faces=np.dstack([item.faces[:, :, :2], rescale(item.faces[:, :, 2])]),
        breakline_heights=rescale(item.breakline_heights),
        water=replace(item.water, levels=rescale(item.water.levels)),
        interval=interval,
        unit=unit,
    )
