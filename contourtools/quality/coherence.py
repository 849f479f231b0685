"""Compare a surface's contours between the source levels with those at them (Gonçalves et al. 2002, section 4).

A surface that cuts the corners of its source contours has shorter and straighter contours between them.
"""

import math
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.core.errors import DataError, warn
from contourtools.core.grid import Grid
from contourtools.crs.ground import ground_cell_size
from contourtools.geometry.polylines import is_closed
from contourtools.lines.trace import trace_contours
from contourtools.terrain.derivatives import compute_ground_steps

_LEVELS_PER_INTERVAL = 5  # as in the paper
_CHORD_CELLS = 2  # shorter chords would measure the corners of the cells, not those of the contour
_BATCH_VERTICES = 1_000_000  # vertices traced at a time
_MAX_LEVELS = 50_000
_MAX_VERTICES_PER_CELL = 100  # an interval that needs more is a mistake, and would be very slow


def measure_coherence(grid: Grid, interval: float, base: float) -> dict[str, Any] | None:
    """Compare the length and curvature of contours traced between the source levels with those at the levels.

    `base` is any one source level. Return None if the surface spans fewer than two source levels.
    """
    try:
        levels, is_source = choose_trial_levels([grid], interval, base)
    except DataError as error:
        warn(f"contour lengths are not measured: {error}")
        return None
    if is_source.sum() < 2:
        return None
    span = slice(is_source.argmax(), len(is_source) - is_source[::-1].argmax())
    levels, is_source = levels[span], is_source[span]
    lengths, turning = measure_contours(grid, levels)
    linear = np.interp(levels, levels[is_source], lengths[is_source])
    return {
        "contour_length": float(lengths[is_source].sum()),
        "length_ratio": _divide_sums(lengths[~is_source], linear[~is_source]),
        "length_roughness": _divide_sums(np.abs(np.diff(lengths, 2)), lengths[1:-1]),
        "curvature_at_levels": _divide_sums(turning[is_source], lengths[is_source]),
        "curvature_between": _divide_sums(turning[~is_source], lengths[~is_source]),
    }


def choose_trial_levels(surfaces: list[Grid], interval: float, base: float) -> tuple[Doubles, Mask]:
    """Return levels at every fifth of the interval within the surfaces' range, and a mask of the source levels."""
    low = min(float(np.nanmin(surface.values)) for surface in surfaces)
    high = max(float(np.nanmax(surface.values)) for surface in surfaces)
    step = interval / _LEVELS_PER_INTERVAL
    max_vertices = _MAX_VERTICES_PER_CELL * surfaces[0].values.size + _BATCH_VERTICES
    vertices = max(map(_sum_height_steps, surfaces)) / step
    if high - low > _MAX_LEVELS * step or vertices > max_vertices or high + step == high:
        raise DataError(f"an interval of {interval:g} is too fine for heights from {low:g} to {high:g}")
    numbers = np.arange(math.floor((low - base) / step), math.ceil((high - base) / step) + 1)
    levels = base + numbers * interval / _LEVELS_PER_INTERVAL
    within = (levels > low) & (levels < high)
    return levels[within], numbers[within] % _LEVELS_PER_INTERVAL == 0


def measure_contours(grid: Grid, levels: Doubles) -> tuple[Doubles, Doubles]:
    """Return the ground length and the total turning, in radians, of the contours at each evenly spaced level."""
    lengths, turning = np.zeros((2, len(levels)))
    vertices = _sum_height_steps(grid) / (levels[1] - levels[0]) if len(levels) > 1 else 0
    batches = min(int(vertices / _BATCH_VERTICES) + 1, len(levels))
    for batch in range(batches):
        contours = trace_contours(grid, levels=levels[batch::batches])
        if len(contours.lines):
            level = np.searchsorted(levels, contours.heights)
            for totals, by_line in zip((lengths, turning), _measure_lines(grid, contours.lines), strict=True):
                totals += np.bincount(level, by_line, len(levels))
    return lengths, turning


def _measure_lines(grid: Grid, lines: Polylines) -> tuple[Doubles, Doubles]:
    """Return each line's ground length and its total absolute turning, measured between chords of equal arc."""
    first, last = lines.starts[:-1], lines.starts[1:] - 1
    steps = compute_ground_steps(grid, *grid.georeference.to_grid(*lines.vertices.T))
    steps[last[:-1]] = 0  # so the lines join end to end, as one path in the complex plane
    path = np.append(0, np.cumsum(steps))
    arc = np.append(0, np.cumsum(np.abs(steps)))
    lengths = arc[last] - arc[first]
    cell = math.sqrt(math.prod(ground_cell_size(grid)))
    closed = is_closed(lines)
    counts = np.maximum(np.rint(lengths / (_CHORD_CELLS * cell)), np.where(closed, 3, 1)).astype(np.int64)
    marks = np.append(0, np.cumsum(np.repeat(lengths / counts, counts)))
    turning = _sum_turning(np.diff(np.interp(marks, arc, path)), counts, closed)
    return lengths, np.where(lengths < cell, 0, turning)  # a loop around one cell has no meaningful shape


def _sum_turning(chords: Array, counts: Indices, closed: Mask) -> Doubles:
    """Sum the absolute angles between successive chords of each line. The chords are complex numbers."""
    last = np.cumsum(counts) - 1
    first = last - counts + 1
    following = np.roll(chords, -1)
    following[last] = chords[np.where(closed, first, last)]
    return np.add.reduceat(np.abs(np.angle(following * chords.conj())), first)


def _sum_height_steps(grid: Grid) -> float:
    """Sum the absolute height differences between adjacent cells.

    Divided by an interval, this estimates the number of vertices in the contours.
    """
    return sum(float(np.nansum(np.abs(np.diff(grid.values, axis=axis)), dtype=np.float64)) for axis in (0, 1))


def _divide_sums(parts: Doubles, wholes: Doubles) -> float | None:
    return float(parts.sum() / wholes.sum()) if wholes.any() else None
