"""Contours of different heights that cross or touch."""

from collections.abc import Iterator

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.maps.checks.fault import ERROR, Fault, fault

_SLACK = 1e-9  # of a segment's length


def crossings(joined: JoinedLines) -> list[Fault]:
    """One fault for each pair of lines, at the first place where they meet. Ends that meet are judged elsewhere."""
    ends = polylines.endpoints(joined.lines)
    return [_described(joined, pair, points, ends) for pair, points in meeting_places(joined).items()]


def meeting_places(joined: JoinedLines) -> dict[tuple[int, int], set[complex]]:
    """Where each pair of lines of different heights cross or touch, other than end to end."""
    first, line = polylines.list_segments(joined.lines)
    starts, steps = joined.points[first], joined.points[first + 1] - joined.points[first]
    ends = polylines.endpoints(joined.lines)
    carrying = joined.flagged(LineFlag.CARRYING)
    places: dict[tuple[int, int], set[complex]] = {}
    for one, other in _nearby(starts, steps, joined.low[line], joined.high[line]):
        meet, at = _meetings(starts[one], steps[one], starts[other], steps[other])
        for a, b, point in zip(line[one[meet]].tolist(), line[other[meet]].tolist(), at.tolist(), strict=True):
            if not (point in ends[a] and point in ends[b] and _is_node(ends[a], ends[b], carrying[[a, b]])):
                places.setdefault((min(a, b), max(a, b)), set()).add(point)
    return places


def _is_node(ends: Array, other_ends: Array, carrying: Mask) -> bool:
    """Whether two lines really end at a shared end. A ring does only where it parts from a carrying contour."""
    return bool(carrying.any() or (ends[0] != ends[1] and other_ends[0] != other_ends[1]))


def _nearby(starts: Array, steps: Array, low: Doubles, high: Doubles) -> Iterator[tuple[Indices, Indices]]:
    """Batches of pairs of segments that pass through one square of a lattice, and differ in height."""
    squares, segment = _squares(starts, steps)
    order = np.argsort(squares, kind="stable")
    squares, segment = squares[order], segment[order]
    here = np.arange(len(squares))
    for distance in range(1, len(squares)):
        here = here[here + distance < len(squares)]
        here = here[squares[here] == squares[here + distance]]
        if not len(here):
            return
        one, other = segment[here], segment[here + distance]
        differ = (high[one] < low[other]) | (high[other] < low[one])
        yield one[differ], other[differ]


def _squares(starts: Array, steps: Array) -> tuple[Indices, Indices]:
    """Pairs of a square and a segment that may touch it. Long segments are cut into pieces that span two at most."""
    size = np.abs(steps).mean()
    counts = np.ceil(np.abs(steps) / size * 1.001).astype(np.int64)
    segment = np.repeat(np.arange(len(steps)), counts)
    step = (steps / counts / size)[segment]
    start = (starts - starts[0])[segment] / size + step * polylines.concatenate_ranges(np.zeros_like(counts), counts)
    a, b = polylines.as_vertices(start), polylines.as_vertices(start + step)
    first, last = np.floor(np.minimum(a, b) - 1e-6).astype(np.int64), np.floor(np.maximum(a, b) + 1e-6).astype(np.int64)
    spills = [(shift, (first + shift <= last).all(axis=1)) for shift in ((0, 0), (0, 1), (1, 0), (1, 1))]
    squares = np.concatenate([(first[where] + shift) @ (1 << 32, 1) for shift, where in spills])
    return squares, np.concatenate([segment[where] for _, where in spills])


def _meetings(a: Array, along_a: Array, b: Array, along_b: Array) -> tuple[Mask, Array]:
    """Which pairs of segments meet, and where. Those that overlap meet in the middle of the overlap."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        start, end = (b - a) / along_a, (b + along_b - a) / along_a  # on axes where the first runs from 0 to 1
        in_line = np.maximum(np.abs(start.imag), np.abs(end.imag)) <= _SLACK
        low, high = np.maximum(np.minimum(start.real, end.real), 0), np.minimum(np.maximum(start.real, end.real), 1)
        share = start.imag / (start.imag - end.imag)
        t = np.where(in_line, (low + high) / 2, start.real + share * (end.real - start.real))
        meet = np.where(in_line, low <= high + _SLACK, np.abs(share - 0.5) <= 0.5 + _SLACK)
        meet &= np.abs(t - 0.5) <= 0.5 + _SLACK
    at = a[meet] + t[meet] * along_a[meet]
    for vertex in (a[meet], (a + along_a)[meet], b[meet], (b + along_b)[meet]):
        at = np.where(np.abs(at - vertex) <= 1e3 * _SLACK * np.abs(along_a[meet]), vertex, at)
    return meet, at


def _described(joined: JoinedLines, pair: tuple[int, int], points: set[complex], ends: Array) -> Fault:
    at = min(points, key=lambda point: (point.real, point.imag))
    a, b = sorted(pair, key=lambda line: (at not in ends[line], joined.low[line]))
    verb = "ends on" if at in ends[a] and ends[a, 0] != ends[a, 1] else "crosses or touches"
    more = f", in {len(points)} places" if len(points) > 1 else ""
    message = f"the {joined.low[a]:g} contour {verb} the {joined.low[b]:g} contour{more}"
    return fault(ERROR, "crossing", at, [joined.low[a], joined.low[b]], message)
