"""Whether a surface's contours between the source levels are like those on them (Gonçalves et al. 2002, section 4).

A surface that cuts the corners of its source contours has shorter and straighter ones between them.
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

_PARTS = 5  # of an interval, as in the paper
_CHORD = 2  # cells; shorter chords would measure the lattice's corners and not the contour's
_BATCH = 1_000_000  # vertices traced at a time
_MOST_LEVELS = 50_000
_MOST_VERTICES_A_CELL = 100  # an interval that needs more is a slip, and would take very long


def measure_coherence(grid: Grid, interval: float, base: float) -> dict[str, Any] | None:
    """The lengths and curvatures from the lowest source level to the highest; None if there are not two."""
    try:
        levels, source = choose_trial_levels([grid], interval, base)
    except DataError as error:
        warn(f"contour lengths are not measured: {error}")
        return None
    if source.sum() < 2:
        return None
    span = slice(source.argmax(), len(source) - source[::-1].argmax())
    levels, source = levels[span], source[span]
    lengths, turning = measure_contours(grid, levels)
    linear = np.interp(levels, levels[source], lengths[source])
    return {
        "contour_length": float(lengths[source].sum()),
        "length_ratio": _ratio(lengths[~source], linear[~source]),
        "length_roughness": _ratio(np.abs(np.diff(lengths, 2)), lengths[1:-1]),
        "curvature_at_levels": _ratio(turning[source], lengths[source]),
        "curvature_between": _ratio(turning[~source], lengths[~source]),
    }


def choose_trial_levels(surfaces: list[Grid], interval: float, base: float) -> tuple[Doubles, Mask]:
    """Every fifth of the interval strictly within the surfaces' range, and which of them are source levels."""
    low = min(float(np.nanmin(surface.values)) for surface in surfaces)
    high = max(float(np.nanmax(surface.values)) for surface in surfaces)
    step = interval / _PARTS
    most_vertices = _MOST_VERTICES_A_CELL * surfaces[0].values.size + _BATCH
    vertices = max(map(_total_rise, surfaces)) / step
    if high - low > _MOST_LEVELS * step or vertices > most_vertices or high + step == high:
        raise DataError(f"an interval of {interval:g} is too fine for heights from {low:g} to {high:g}")
    numbers = np.arange(math.floor((low - base) / step), math.ceil((high - base) / step) + 1)
    levels = base + numbers * interval / _PARTS
    within = (levels > low) & (levels < high)
    return levels[within], numbers[within] % _PARTS == 0


def measure_contours(grid: Grid, levels: Doubles) -> tuple[Doubles, Doubles]:
    """For each of some evenly rising levels, its contours' length on the ground and the radians they turn through."""
    lengths, turning = np.zeros((2, len(levels)))
    vertices = _total_rise(grid) / (levels[1] - levels[0]) if len(levels) > 1 else 0
    batches = min(int(vertices / _BATCH) + 1, len(levels))
    for batch in range(batches):
        contours = trace_contours(grid, levels=levels[batch::batches])
        if len(contours.lines):
            level = np.searchsorted(levels, contours.heights)
            for totals, by_line in zip((lengths, turning), _line_shapes(grid, contours.lines), strict=True):
                totals += np.bincount(level, by_line, len(levels))
    return lengths, turning


def _line_shapes(grid: Grid, lines: Polylines) -> tuple[Doubles, Doubles]:
    """Each line's length, and its turning, left and right alike, between chords of equal arc."""
    first, last = lines.starts[:-1], lines.starts[1:] - 1
    steps = compute_ground_steps(grid, *grid.georeference.to_grid(*lines.vertices.T))
    steps[last[:-1]] = 0  # so the lines join end to end, as one path in the complex plane
    path = np.append(0, np.cumsum(steps))
    arc = np.append(0, np.cumsum(np.abs(steps)))
    lengths = arc[last] - arc[first]
    cell = math.sqrt(math.prod(ground_cell_size(grid)))
    closed = is_closed(lines)
    counts = np.maximum(np.rint(lengths / (_CHORD * cell)), np.where(closed, 3, 1)).astype(np.int64)
    marks = np.append(0, np.cumsum(np.repeat(lengths / counts, counts)))
    turning = _turning(np.diff(np.interp(marks, arc, path)), counts, closed)
    return lengths, np.where(lengths < cell, 0, turning)  # a speck round one cell has no shape to speak of


def _turning(chords: Array, counts: Indices, closed: Mask) -> Doubles:
    last = np.cumsum(counts) - 1
    first = last - counts + 1
    following = np.roll(chords, -1)
    following[last] = chords[np.where(closed, first, last)]
    return np.add.reduceat(np.abs(np.angle(following * chords.conj())), first)


def _total_rise(grid: Grid) -> float:
    """The sum of the steps between neighbours. Over an interval, it is about the count of the contours' vertices."""
    return sum(float(np.nansum(np.abs(np.diff(grid.values, axis=axis)), dtype=np.float64)) for axis in (0, 1))


def _ratio(parts: Doubles, wholes: Doubles) -> float | None:
    return float(parts.sum() / wholes.sum()) if wholes.any() else None
