"""Traces the contours of a surface."""

import math
from collections.abc import Iterable

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, UsageError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, require_heights
from contourtools.core.validation import require_positive
from contourtools.lines import polylines
from contourtools.lines.intervals import round_step
from contourtools.lines.tidying import usual_step
from contourtools.runtime.memory import MAX_LEVELS, require_memory, require_vertices

_VERTEX_BYTES = 150
_NUDGE = 1e-4  # of the least step between levels
_BYTES_A_CELL = 48


def trace_contours(
    grid: Grid, *, interval: float | None = None, base: float = 0.0, levels: Iterable[float] | None = None
) -> Contours:
    """Trace the contours of a surface.

    Heights are linear between cell centres, and at a saddle the mean of the four cells says which pair is joined.
    Lines run to the grid's outer edge, and stop at the last centres before a void.

    A cell exactly at a level counts as a hair above it, unless no cell is lower, when it counts as a hair below. So
    no level in the grid's range is lost, lines never touch, and a summit at a level gets a tiny ring.

    Parameters
    ----------
    grid : Grid
        The surface.
    interval : float, optional
        The step between levels, in the unit of the heights. By default the grid's own, or a round one that gives 10 to
        25 levels.
    base : float
        A level from which the steps count.
    levels : iterable of float, optional
        The heights to trace, in place of `interval` and `base`.

    Returns
    -------
    Contours
        Lines in map coordinates, with the higher ground on their right.

    Raises
    ------
    DataError
        If there would be too many levels or vertices.

    Examples
    --------
    >>> ct.trace_contours(ct.Grid([[1, 12, 23], [1, 12, 23]]), interval=10).heights.tolist()
    [10.0, 20.0]
    """
    require_heights(grid)
    check_levels(interval, base, levels is not None)
    require_memory(*grid.shape, _BYTES_A_CELL)
    lowest, highest = float(np.fmin.reduce(grid.values, axis=None)), float(np.fmax.reduce(grid.values, axis=None))
    if levels is None:
        interval = interval or grid.interval or _round_interval(highest - lowest)
        heights = _multiples(interval, base, lowest, highest)
    else:
        heights = _listed(levels)
        if len(heights) > MAX_LEVELS:
            raise UsageError(f"{len(heights):,} levels are past the limit of {MAX_LEVELS:,}")
        interval = usual_step(heights)
    at, starts, level = _march(grid.values, heights, lowest)
    x, y = grid.georeference.to_map(at[:, 1], at[:, 0])
    lines = polylines.without_repeats(Polylines(np.column_stack([x, y]), starts))
    real = np.flatnonzero(np.diff(lines.starts) > 1)
    return Contours(
        lines=lines if len(real) == len(lines) else polylines.take(lines, real),
        heights=heights[level[real]],
        neatlines=grid.contours.neatlines if grid.contours else Polylines(),
        crs=grid.georeference.crs,
        ground_unit=grid.georeference.unit,
        unit=grid.unit,
        interval=interval,
    )


def check_levels(interval: float | None, base: float, listed: bool) -> None:
    if listed and (interval is not None or base):
        raise UsageError("give either the levels or an interval and base, not both")
    require_positive("the interval", interval)
    if not math.isfinite(base):
        raise UsageError(f"the base is {base}; it must be a finite number")


def _round_interval(relief: float) -> float:
    if not relief > 0:
        return 1.0
    interval = round_step(relief / 25)
    log.info(f"the contour interval is {interval:g}")
    return interval


def _multiples(interval: float, base: float, lowest: float, highest: float) -> Doubles:
    if not lowest < highest:
        return np.empty(0)
    base = math.fmod(base, interval)
    if (highest - lowest) / interval > MAX_LEVELS:
        raise DataError(
            f"heights from {lowest:g} to {highest:g} at an interval of {interval:g} make more than "
            f"{MAX_LEVELS:,} levels; give a larger interval, or mark the voids with --nodata"
        )
    steps = range(math.floor((lowest - base) / interval), math.ceil((highest - base) / interval) + 1)
    return _listed(float(f"{base + step * interval:.14g}") for step in steps)


def _listed(levels: Iterable[float]) -> Doubles:
    heights = np.array(sorted({float(level) + 0.0 for level in levels}))
    if not np.isfinite(heights).all():
        raise UsageError("each level must be a finite number")
    return heights


def _march(values: Floats, heights: Doubles, lowest: float) -> tuple[Doubles, Indices, Array]:
    """Vertices as columns and rows, where each line starts, and the number of its level."""
    with np.errstate(over="ignore"):
        levels = heights.astype(np.float32)  # a cell that holds 0.1 is at the level 0.1
    padded = np.pad(values, 1, mode="edge")
    bands = _bands(padded, levels, lowest)
    first, count = _number_vertices(bands)
    at = np.zeros((count, 2))
    level = np.zeros(count, np.int32)
    following = np.full(count, -1)
    nudge = _NUDGE * (float(np.diff(heights).min()) if len(heights) > 1 else 1.0)
    nudge = max(nudge, 1e-12 * float(np.abs(heights).max(initial=0)))
    kernel.march(padded, bands, first, levels.astype(np.float64), nudge, at, level, following)
    order, starts = _lines(following)
    vertices = np.clip(at.take(order, axis=0) - 1, -0.5, np.array(values.shape[::-1]) - 0.5)
    return vertices, starts, level[order[starts[:-1]]]


def _bands(values: Floats, levels: Floats, lowest: float) -> Array:
    """How many levels each cell is above; -1 for a void."""
    bands = np.searchsorted(levels, values, side="right").astype(np.int32)
    bands[values == lowest] = np.searchsorted(levels, np.float32(lowest))
    bands[np.isnan(values)] = -1
    return bands


def _number_vertices(bands: Array) -> tuple[Indices, int]:
    """The number of the first vertex east and south of each cell, and the count of all."""
    counts = np.zeros((*bands.shape, 2), np.int32)
    for axis, (here, there) in enumerate([(bands[:, :-1], bands[:, 1:]), (bands[:-1], bands[1:])]):
        counts[: here.shape[0], : here.shape[1], axis] = np.abs(here - there) * (np.minimum(here, there) >= 0)
    starts = polylines.starts_of(counts)
    require_vertices(int(starts[-1]), _VERTEX_BYTES, "ask for fewer levels")
    return starts[:-1].reshape(counts.shape), int(starts[-1])


def _lines(following: Indices) -> tuple[Indices, Indices]:
    """The vertices in order, with each ring closed, and where each line starts."""
    order, starts = polylines.walks(following)
    closed = following[order[starts[1:] - 1]] >= 0
    return np.insert(order, starts[1:][closed], order[starts[:-1][closed]]), starts + polylines.starts_of(closed)
