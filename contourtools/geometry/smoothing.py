"""Smooth and simplify lines within a tolerance, so that they never cross or pass over one another.

A low-pass filter along each line gives every vertex a target. The kernel then removes and moves vertices one at a time,
and skips any change that would break the tolerance or meet another line.
"""

from collections.abc import Callable

import numpy as np

from contourtools._kernels import generalise
from contourtools.core.arrays import Doubles, Indices
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines

# These are in tolerances, and were chosen by looking at the contours of lidar and SRTM grids. Each pass has a filter
# length, and a shift beyond which vertices are pulled back. The second rounds the corners that the first sharpens.
_FILTER_PASSES = ((0.9, 0.5), (0.6, 0.7))
_MAX_SAG = 0.2  # between a segment and the smooth curve; the rest of the tolerance is for moving the vertices
_GAP = 0.1  # lines that are closer than this are kept from closing in on each other

# A short line is treated as if the tolerance were at most this fraction of its length, so a ring keeps its size.
_MAX_TOLERANCE_PER_LENGTH = 1 / 25
_PULLS, _PULL_GAIN = 3, 2.0  # the gain makes up for the filter's spreading; above 2 the pulls could diverge
_MAX_ROUNDS = 12  # of removing and moving; crowded lines need several, since each waits for its neighbour
_MIN_STEP = 1e-3  # of the filter's length; shorter segments count as this long, to keep the filter well conditioned


def smooth_lines(lines: Polylines, tolerance: float, scale: Doubles) -> Polylines:
    """Return smooth lines with fewer vertices, each within `tolerance` of its original, and the original of it.

    `scale` converts x and y to the unit of the tolerance. Open lines keep their ends, and rings stay closed.
    """
    if not len(lines):
        return lines
    lines = polylines.remove_repeated_vertices(lines)
    is_ring = polylines.is_closed(lines) & (np.diff(lines.starts) > 3)
    vertices = np.delete(lines.vertices, lines.starts[1:][is_ring] - 1, axis=0)
    starts = lines.starts - polylines.counts_to_starts(is_ring)
    successors = np.arange(1, len(vertices) + 1)
    successors[starts[1:] - 1] = np.where(is_ring, starts[:-1], starts[1:] - 1)

    originals = (vertices - vertices[0]) * scale
    lengths = np.add.reduceat(np.hypot(*(originals[successors] - originals).T), starts[:-1])
    tolerances = np.repeat(np.minimum(tolerance, _MAX_TOLERANCE_PER_LENGTH * lengths), np.diff(starts))
    ends = np.concatenate([starts[:-1][~is_ring], starts[1:][~is_ring] - 1])
    targets = _find_targets(originals, tolerances, successors, starts, ends)
    points, is_kept = generalise.approach_targets(
        originals, targets, successors, _MAX_SAG * tolerances, tolerance, _GAP * tolerance, _MAX_ROUNDS
    )

    vertices = (vertices + (points - originals) / scale)[is_kept]  # a vertex that has not moved keeps every bit
    starts = polylines.counts_to_starts(is_kept)[starts]
    vertices = np.insert(vertices, starts[1:][is_ring], vertices[starts[:-1][is_ring]], axis=0)
    return Polylines(vertices, starts + polylines.counts_to_starts(is_ring))


def _find_targets(
    originals: Doubles, tolerances: Doubles, successors: Indices, starts: Indices, ends: Indices
) -> Doubles:
    """Filter the vertices, keeping each within its tolerance, and all within their bounding box."""
    targets = originals
    for length, max_shift in _FILTER_PASSES:
        steps = np.hypot(*(targets[successors] - targets).T) / (length * np.where(tolerances, tolerances, 1))
        low_pass = _build_filter(steps, successors, starts, ends)
        smooth = low_pass(low_pass(targets))
        targets = smooth + low_pass(low_pass(targets - smooth))  # Tukey's twicing, which stops curves from shrinking
        for _ in range(_PULLS):  # spread each correction along the line, or the tip of a spur would become a spike
            targets -= _PULL_GAIN * low_pass(_measure_excess(targets - originals, max_shift * tolerances))
    targets -= _measure_excess(targets - originals, (1 - _MAX_SAG) * tolerances)
    targets[ends] = originals[ends]
    return np.ascontiguousarray(targets.clip(originals.min(axis=0), originals.max(axis=0)))


def _measure_excess(shifts: Doubles, limits: Doubles) -> Doubles:
    """Return the part of each shift that goes beyond its limit."""
    distances = np.hypot(*shifts.T)
    fractions = np.divide(distances - limits, distances, out=np.zeros(len(shifts)), where=distances > limits)
    return shifts * fractions[:, None]


def _build_filter(steps: Doubles, successors: Indices, starts: Indices, ends: Indices) -> Callable[[Doubles], Doubles]:
    """Return a function that takes one implicit step of diffusion along the lines, with their `ends` fixed.

    `steps` has the distance from each vertex to its successor, in lengths of the filter.
    """
    from scipy.linalg import cho_solve_banded, cholesky_banded

    count = len(steps)
    first, last = (np.repeat(index, np.diff(starts)) for index in (starts[:-1], starts[1:] - 1))
    index = np.arange(count)
    # Vertices are taken from the two ends of a line in turn, so that even a ring's matrix has only five diagonals.
    rows = first + np.minimum(2 * (index - first), 2 * (last - index) + 1)
    order = np.empty_like(rows)
    order[rows] = index

    steps = steps.clip(_MIN_STEP)
    stiffness = (successors != index) / steps
    masses = (steps + np.bincount(successors, steps, count)) / 2
    masses[ends] = 1 / _MIN_STEP**4  # too heavy to move
    bands = np.zeros((3, count))
    bands[np.abs(rows - rows[successors]), np.minimum(rows, rows[successors])] = -stiffness
    bands[0, rows] = masses + stiffness + np.bincount(successors, stiffness, count)
    factor = cholesky_banded(bands, lower=True), True

    def low_pass(points: Doubles) -> Doubles:
        loads = (masses[:, None] * points).take(order, axis=0)
        return cho_solve_banded(factor, loads, check_finite=False).take(rows, axis=0)

    return low_pass
