"""Find contours of different heights that cross or touch. Points and steps are complex numbers."""

from collections.abc import Iterator

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.maps.check.fault import ERROR, Fault, make_fault

_TOLERANCE = 1e-9  # of a segment's length


def check_intersections(joined: JoinedLines) -> list[Fault]:
    """Report each pair of lines that cross or touch, at their westernmost intersection."""
    ends = polylines.endpoints(joined.lines)
    faults = []
    for pair, points in find_intersections(joined).items():
        point = min(points, key=lambda point: (point.real, point.imag))
        line, other = sorted(pair, key=lambda line: (point not in ends[line], joined.low[line]))
        verb = "ends on" if point in ends[line] and ends[line, 0] != ends[line, 1] else "crosses or touches"
        count = f", in {len(points)} places" if len(points) > 1 else ""
        message = f"the {joined.low[line]:g} contour {verb} the {joined.low[other]:g} contour{count}"
        faults.append(make_fault(ERROR, "crossing", point, [joined.low[line], joined.low[other]], message))
    return faults


def find_intersections(joined: JoinedLines) -> dict[tuple[int, int], set[complex]]:
    """Map each pair of lines of different heights to the points where they meet, except end to end."""
    first, line = polylines.list_segments(joined.lines)
    starts, steps = joined.points[first], joined.points[first + 1] - joined.points[first]
    ends = polylines.endpoints(joined.lines)
    is_open, is_carrying = ends[:, 0] != ends[:, 1], joined.has_flag(LineFlag.CARRYING)
    intersections: dict[tuple[int, int], set[complex]] = {}
    for segments, others in _find_candidate_pairs(starts, steps, joined.low[line], joined.high[line]):
        meet, points = _intersect_segments(starts[segments], steps[segments], starts[others], steps[others])
        for a, b, point in zip(
            line[segments[meet]].tolist(), line[others[meet]].tolist(), points.tolist(), strict=True
        ):
            # A ring's first vertex is a true end only where the ring leaves a carrying contour.
            have_true_ends = is_carrying[a] or is_carrying[b] or (is_open[a] and is_open[b])
            if not (have_true_ends and point in ends[a] and point in ends[b]):
                intersections.setdefault((min(a, b), max(a, b)), set()).add(point)
    return intersections


def _find_candidate_pairs(
    starts: Array, steps: Array, low: Doubles, high: Doubles
) -> Iterator[tuple[Indices, Indices]]:
    """Yield batches of pairs of segments that share a square of a spatial hash and differ in height."""
    squares, segments = _hash_segments(starts, steps)
    order = np.argsort(squares, kind="stable")
    squares, segments = squares[order], segments[order]
    entries = np.arange(len(squares))
    for offset in range(1, len(squares)):
        entries = entries[entries + offset < len(squares)]
        entries = entries[squares[entries] == squares[entries + offset]]
        if not len(entries):
            return
        first, second = segments[entries], segments[entries + offset]
        differ = (high[first] < low[second]) | (high[second] < low[first])
        yield first[differ], second[differ]


def _hash_segments(starts: Array, steps: Array) -> tuple[Indices, Indices]:
    """Return (square keys, segment indices) for every grid square that each segment may touch."""
    size = np.abs(steps).mean()
    counts = np.ceil(np.abs(steps) / size * 1.001).astype(np.int64)  # pieces span at most 2 x 2 squares
    segment = np.repeat(np.arange(len(steps)), counts)
    step = (steps / counts / size)[segment]
    start = (starts - starts[0])[segment] / size + step * polylines.concatenate_ranges(np.zeros_like(counts), counts)
    tails, heads = polylines.as_vertices(start), polylines.as_vertices(start + step)
    first = np.floor(np.minimum(tails, heads) - 1e-6).astype(np.int64)
    last = np.floor(np.maximum(tails, heads) + 1e-6).astype(np.int64)
    touched = [(shift, (first + shift <= last).all(axis=1)) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]
    squares = np.concatenate([(first[where] + shift) @ (1 << 32, 1) for shift, where in touched])
    return squares, np.concatenate([segment[where] for _, where in touched])


def _intersect_segments(a: Array, step_a: Array, b: Array, step_b: Array) -> tuple[Mask, Array]:
    """Return which pairs of segments meet, and where. Overlapping segments meet mid-overlap."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        start, end = (b - a) / step_a, (b + step_b - a) / step_a  # on axes where the first runs from 0 to 1
        collinear = np.maximum(np.abs(start.imag), np.abs(end.imag)) <= _TOLERANCE
        low = np.maximum(np.minimum(start.real, end.real), 0)
        high = np.minimum(np.maximum(start.real, end.real), 1)
        along_b = start.imag / (start.imag - end.imag)
        along_a = np.where(collinear, (low + high) / 2, start.real + along_b * (end.real - start.real))
        meet = np.where(collinear, low <= high + _TOLERANCE, np.abs(along_b - 0.5) <= 0.5 + _TOLERANCE)
        meet &= np.abs(along_a - 0.5) <= 0.5 + _TOLERANCE
    points = a[meet] + along_a[meet] * step_a[meet]
    snap_distance = 1e3 * _TOLERANCE * np.abs(step_a[meet])
    for vertex in (a[meet], (a + step_a)[meet], b[meet], (b + step_b)[meet]):
        points = np.where(np.abs(points - vertex) <= snap_distance, vertex, points)
    return meet, points
