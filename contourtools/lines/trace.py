"""Trace the contours of a surface by marching squares."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from contourtools._kernels import lines as kernel
from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, require_heights
from contourtools.core.units import DEGREE
from contourtools.core.validation import require_positive
from contourtools.crs.ground import ground_sizes_by_row
from contourtools.crs.systems import get_ground_unit
from contourtools.geometry import polylines
from contourtools.lines.levels import infer_interval, is_unfilled, round_step
from contourtools.lines.vectorise import contours_of
from contourtools.runtime.memory import MAX_LEVELS, BytesPerCell, require_memory, require_vertices

_BYTES_PER_VERTEX, _BYTES_PER_SMOOTHED_VERTEX = 150, 350
_TIE_OFFSET = 1e-4  # of the smallest step between levels: how far a cell at a level is moved off it
_MAX_SLIDE = 5  # cells along the grid's edge, as for a line that meets it at 6 degrees
_MAX_CONVERGENCE = 0.9  # of the distance between two ends, by which they may draw together
_MAX_DEFAULT_LEVELS = 25


def trace_contours(
    grid: Grid,
    *,
    interval: float | None = None,
    base: float = 0.0,
    levels: Iterable[float] | None = None,
    smooth: float = 0.0,
    min_length: float = 0.0,
) -> Contours:
    """Trace the contours of a surface.

    Heights are interpolated linearly between cell centres. At a saddle, the mean of the four cells
    decides which pair is connected. Lines run to the grid's outer edge, and stop at the last cell
    centres before nodata.

    A cell exactly at a level counts as slightly above it, or as slightly below if no cell is lower.
    So no level in the grid's range is lost, lines never touch, and a summit at a level gets a tiny ring.

    Parameters
    ----------
    grid : Grid
        The surface, or a difference between two surfaces.
    interval : float, optional
        The step between levels, in the unit of the heights. The default is the grid's own interval,
        or else a round one that gives 10 to 25 levels.
    base : float
        The level from which the steps are counted.
    levels : iterable of float, optional
        The heights to trace. With `interval` they are traced as well as its levels, and flagged as supplementary.
    smooth : float
        Smooth the lines and drop most of their vertices, staying within this distance of the traced lines. They
        still never cross. It is in map units, or in metres if those are degrees.
    min_length : float
        Leave out the lines that are shorter than this as traced, in the same unit.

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
    _require_surface(grid)
    _check_options(interval, base, levels, smooth, min_length)
    require_memory(*grid.shape, BytesPerCell.TRACE)
    lowest = float(np.fmin.reduce(grid.values, axis=None))
    highest = float(np.fmax.reduce(grid.values, axis=None))
    listed = _sort_levels(() if levels is None else levels)
    if len(listed) > MAX_LEVELS:
        raise UsageError(f"`levels` has {len(listed):,} values; the limit is {MAX_LEVELS:,}")
    if levels is None or interval:
        interval = interval or grid.interval or _default_interval(highest - lowest)
        regular = _levels_in_range(interval, base, lowest, highest)
    else:
        regular, interval = listed, infer_interval(listed)
    heights = np.union1d(regular, listed[~_is_listed(listed, regular)])
    positions, starts, line_levels = _march_squares(grid.values, heights, lowest)
    x, y = grid.georeference.to_map(positions[:, 1], positions[:, 0])
    lines = polylines.remove_repeated_vertices(Polylines(np.column_stack([x, y]), starts))
    kept = np.flatnonzero(np.diff(lines.starts) > 1)
    contours = Contours(
        lines=polylines.take(lines, kept),
        heights=heights[line_levels[kept]],
        flags=np.where(np.isin(heights, regular), 0, LineFlag.SUPPLEMENTARY.value)[line_levels[kept]],
        neatlines=grid.contours.neatlines if grid.contours else Polylines(),
        crs=grid.georeference.crs,
        ground_unit=grid.georeference.unit,
        unit=grid.unit,
        interval=interval,
    )
    return _generalise(contours, grid, smooth, min_length)


def extract_contours(
    grid: Grid,
    interval: float | None,
    base: float,
    levels: Sequence[float] | None,
    smooth: float = 0.0,
    min_length: float = 0.0,
) -> Contours:
    """Trace a surface's contours or, if the grid holds only contours, select those at the levels."""
    _require_surface(grid)
    _check_options(interval, base, levels, smooth, min_length)
    if grid.kind == "heights" and is_unfilled(grid):
        log.info("the grid holds contours and no surface, so its own lines are written")
        contours = _generalise(_select_levels(contours_of(grid), interval, base, levels), grid, smooth, min_length)
    else:
        contours = trace_contours(
            grid, interval=interval, base=base, levels=levels, smooth=smooth, min_length=min_length
        )
    if np.isnan(grid.values).all():
        raise DataError("every cell of the grid is nodata, so it has no contours")
    if not len(contours.lines):
        lowest, highest = np.nanmin(grid.values), np.nanmax(grid.values)
        which = f" as long as {min_length:g}" if min_length else ""
        warn(f"there are no contours{which} at these levels; the heights run from {lowest:g} to {highest:g}")
    return contours


def _require_surface(grid: Grid) -> None:
    """Raise DataError unless the grid holds plausible heights, or differences of heights."""
    require_heights(grid.replace(kind="heights") if grid.kind == "difference" else grid)


def _select_levels(contours: Contours, interval: float | None, base: float, levels: Sequence[float] | None) -> Contours:
    """Keep the lines at the listed levels, and those at whole intervals from `base`."""
    heights = contours.heights
    keep = _is_listed(heights, np.array(levels or ()))
    if levels is not None and not interval:
        interval = infer_interval(np.array(levels))
    elif interval := interval or (contours.interval if base else None):
        keep |= np.abs((heights - base + interval / 2) % interval - interval / 2) < 1e-3 * interval
    else:
        return contours
    return replace(polylines.select(contours, np.flatnonzero(keep)), interval=interval)


def _is_listed(heights: Doubles, levels: Doubles) -> Mask:
    """Test whether each height is one of the levels, to the precision of a grid."""
    with np.errstate(over="ignore"):
        return np.isin(heights.astype(np.float32), levels.astype(np.float32))


def _generalise(contours: Contours, grid: Grid, smooth: float, min_length: float) -> Contours:
    """Drop the short lines and smooth the rest. Distances are in map units, or in metres if those are degrees."""
    if not (smooth or min_length):
        return contours
    place = grid.georeference
    scales = np.ones((grid.shape[0], 2))  # of x and y in each row
    if (place.unit or get_ground_unit(place.crs)) == DEGREE:
        scales = np.column_stack(ground_sizes_by_row(grid)) / (place.cell_width, place.cell_height)
    if min_length:
        vertices = contours.lines.vertices
        first, line = polylines.list_segments(contours.lines)
        rows = place.to_grid(*vertices[first].T)[0].round().clip(0, len(scales) - 1).astype(np.int64)
        steps = np.hypot(*((vertices[first + 1] - vertices[first]) * scales[rows]).T)
        contours = polylines.select(contours, np.flatnonzero(np.bincount(line, steps) >= min_length))
    if smooth:
        from contourtools.geometry.smoothing import smooth_lines

        require_vertices(len(contours.lines.vertices), _BYTES_PER_SMOOTHED_VERTEX, "ask for fewer levels")
        lines = smooth_lines(contours.lines, smooth, scales.max(axis=0))  # so the tolerance holds in every row
        log.info(f"smoothing kept {len(lines.vertices):,} of {len(contours.lines.vertices):,} vertices")
        contours = replace(contours, lines=lines)
    return contours


def _check_options(
    interval: float | None, base: float, levels: Iterable[float] | None, smooth: float, min_length: float
) -> None:
    """Raise UsageError if an option is out of range, or has no meaning with the others."""
    if levels is not None and base and interval is None:
        raise UsageError("`base` does not apply to `levels`; give `interval` too, or leave it out")
    require_positive("`smooth`", smooth or None)
    require_positive("`min_length`", min_length or None)
    require_positive("the interval", interval)
    if not math.isfinite(base):
        raise UsageError(f"`base` is {base}; it must be a finite number")


def _default_interval(relief: float) -> float:
    """Choose a round contour interval that divides a range of heights into 10 to 25 levels."""
    if not relief > 0:
        return 1.0
    interval = round_step(relief / _MAX_DEFAULT_LEVELS)
    log.info(f"the contour interval is {interval:g}")
    return interval


def _levels_in_range(interval: float, base: float, lowest: float, highest: float) -> Doubles:
    """Return the levels `base + k * interval` that span the heights from `lowest` to `highest`."""
    if not lowest < highest:
        return np.empty(0)
    base = math.fmod(base, interval)
    if (highest - lowest) / interval > MAX_LEVELS:
        raise DataError(
            f"heights from {lowest:g} to {highest:g} at an interval of {interval:g} make more than "
            f"{MAX_LEVELS:,} levels; give a larger `interval`, or read the grid with its `nodata` value"
        )
    steps = range(math.floor((lowest - base) / interval), math.ceil((highest - base) / interval) + 1)
    return _sort_levels(float(f"{base + step * interval:.14g}") for step in steps)


def _sort_levels(levels: Iterable[float]) -> Doubles:
    """Return the distinct levels in increasing order. Raise UsageError if one is not finite."""
    heights = np.array(sorted({float(level) + 0.0 for level in levels}))
    if not np.isfinite(heights).all():
        raise UsageError("each level must be a finite number")
    return heights


def _march_squares(values: Floats, heights: Doubles, lowest: float) -> tuple[Doubles, Indices, Array]:
    """Trace contours. Return (column, row) vertices, and each line's start offset and level index."""
    with np.errstate(over="ignore"):
        levels = heights.astype(np.float32)  # so that a cell that holds 0.1 is exactly at the level 0.1
    padded = np.pad(values, 1, mode="edge")
    bands = np.searchsorted(levels, padded, side="right").astype(np.int32)  # levels below each cell
    bands[padded == lowest] = np.searchsorted(levels, np.float32(lowest))
    bands[np.isnan(padded)] = -1
    first, count = _number_vertices(bands)
    positions = np.zeros((count, 2))
    vertex_levels = np.zeros(count, np.int32)
    successors = np.full(count, -1)
    offset = _TIE_OFFSET * (float(np.diff(heights).min()) if len(heights) > 1 else 1.0)
    offset = max(offset, 1e-12 * float(np.abs(heights).max(initial=0)))
    kernel.march_squares(padded, bands, first, levels.astype(np.float64), offset, positions, vertex_levels, successors)
    order, starts = polylines.follow_successors(successors)
    is_ring = successors[order[starts[1:] - 1]] >= 0
    order = np.insert(order, starts[1:][is_ring], order[starts[:-1][is_ring]])  # close the rings
    starts = starts + polylines.counts_to_starts(is_ring)
    vertices = np.clip(positions.take(order, axis=0) - 1, -0.5, np.array(values.shape[::-1]) - 0.5)
    _continue_to_edges(vertices, starts, values.shape)
    return vertices, starts, vertex_levels[order[starts[:-1]]]


def _continue_to_edges(vertices: Doubles, starts: Indices, shape: tuple[int, ...]) -> None:
    """Slide each end on the grid's edge, in place, so that its line runs straight on from the last cell centres.

    Ends that would go far, round a corner or past each other stay, so that no lines cross.
    """
    lines = np.flatnonzero(np.diff(starts) > 1)
    ends, inward = np.append(starts[lines], starts[lines + 1] - 1), np.repeat([1, -1], len(lines))
    reach = np.tile(np.diff(starts)[lines].clip(max=3) - 1, 2)  # a stub beside nodata has no direction, and stays put
    tips, steps = vertices[ends], vertices[ends + inward] - vertices[ends + reach * inward]
    for across, along in ((0, 1), (1, 0)):
        for edge in (-0.5, shape[along] - 0.5):
            on_edge = np.flatnonzero(tips[:, across] == edge)
            on_edge = on_edge[np.argsort(tips[on_edge, along])]
            old = tips[on_edge, along]
            slides = steps[on_edge, along] / (2 * np.abs(steps[on_edge, across])).clip(1e-9)
            slides[(np.abs(slides) > _MAX_SLIDE) | (old + slides < 0) | (old + slides > shape[across] - 1)] = 0
            while len(close := np.flatnonzero(np.diff(slides) < -_MAX_CONVERGENCE * np.diff(old))):
                slides[np.append(close, close + 1)] = 0
            vertices[ends[on_edge], along] = old + slides


def _number_vertices(bands: Array) -> tuple[Indices, int]:
    """Return the index of the first contour vertex east and south of each cell, and the total count."""
    counts = np.zeros((*bands.shape, 2), np.int32)
    for axis, (band, next_band) in enumerate([(bands[:, :-1], bands[:, 1:]), (bands[:-1], bands[1:])]):
        has_data = np.minimum(band, next_band) >= 0
        counts[: band.shape[0], : band.shape[1], axis] = np.abs(band - next_band) * has_data
    starts = polylines.counts_to_starts(counts)
    require_vertices(int(starts[-1]), _BYTES_PER_VERTEX, "ask for fewer levels")
    return starts[:-1].reshape(counts.shape), int(starts[-1])
