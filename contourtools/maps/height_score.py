"""Scoring whether numbers, one for each line, form a terrain: on an interval, and in step with their neighbours."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.contours import Polylines
from contourtools.formats.vector.layers import Kind, Shapes
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import Adjacency, RayCaster
from contourtools.lines.levels import infer_interval
from contourtools.maps.sampling import Window, choose_window, clip_shapes

_STEP_TOLERANCE = 0.01  # of the interval
_MIN_ON_INTERVAL = 0.7  # the minimum fraction of lines that are a whole number of intervals from the commonest level
_STEP_DIGITS = 4  # the most significant digits in a round interval: 10 feet is 3.048 metres
# Real maps agree in about nine rays of ten and conflict in a few of a hundred; record numbers do the opposite.
_MIN_AGREEMENT = 0.2  # low, since on flat ground many rays run between lines of one level
_MAX_CONFLICT = 0.25  # as a fraction of the agreement
_MAX_RAYS = 300_000  # rays: only a scribble needs more
_TEST_POINTS = 1000  # points at which one layer is compared with another
_MIN_POINTS = 3
_MAX_OUTSIDE_BAND = 1 / 3  # of the points among contours: if more conflict with them, the rest fit by chance


class Score(NamedTuple):
    """The fractions of the rays between neighbouring lines that agree and conflict with a terrain.

    A ray agrees if it goes one step up from a line's high side, or one step down from its low side. The remaining rays
    run between lines of one level, and prove nothing.
    """

    agreement: float = 0
    conflict: float = 0

    @property
    def is_terrain(self) -> bool:
        return self.agreement >= _MIN_AGREEMENT and self.conflict <= _MAX_CONFLICT * self.agreement

    @property
    def net(self) -> float:
        return self.agreement - self.conflict


class LineSample:
    """The wanted lines within a window, by default a small central one. Methods take a value for each part."""

    def __init__(self, shapes: Shapes, wanted: Mask, window: Window | None = None) -> None:
        wanted = wanted & (shapes.kinds != Kind.POINT)
        runs, parts = clip_shapes(shapes, window or choose_window(shapes.vertices), wanted)
        lines = Polylines(runs.vertices[:, :2], runs.starts)
        nonzero = np.flatnonzero(polylines.lengths(lines) > 1e-12)
        blank = np.zeros(len(nonzero))
        self._lines = JoinedLines(polylines.take(lines, nonzero), blank, blank, blank.astype(np.uint8))
        self._parts = parts[nonzero]

    def __len__(self) -> int:
        return len(self._lines)

    @cached_property
    def _rays(self) -> RayCaster:
        return RayCaster(self._lines)

    @cached_property
    def _neighbours(self) -> Adjacency | None:
        """The pairs of line sides that face each other, or None if there are too few lines or too many rays."""
        if len(self) < 2 or polylines.lengths(self._lines.lines).sum() > _MAX_RAYS * self._lines.spacing:
            return None
        return self._rays.adjacency()

    def score(self, values: Doubles) -> Score:
        """Score how well the values step from line to line. A step is the interval, or to the next level in use."""
        levels, step = unique_levels(values), estimate_interval(values)
        if not step or self._neighbours is None or not len(self._neighbours.side):
            return Score()
        side, other, weight = self._neighbours
        height, neighbour_height = values[self._parts[side >> 1]], values[self._parts[other >> 1]]
        is_next = np.abs(np.searchsorted(levels, neighbour_height) - np.searchsorted(levels, height)) == 1
        differs = np.abs(neighbour_height - height) > _STEP_TOLERANCE * step
        steps = differs & (is_next | (np.abs(neighbour_height - height) <= (1 + _STEP_TOLERANCE) * step))
        is_right = side & 1
        uphill = is_right ^ (neighbour_height < height)
        votes = np.bincount((side & ~1) + uphill, weight * steps, 2 * len(self)).reshape(-1, 2)
        agreement = votes.max(axis=1).sum()
        return Score(agreement / weight.sum(), max(weight[differs].sum() - agreement, 0) / weight.sum())

    def find_ranges(self, values: Doubles, points: Array) -> tuple[Doubles, Doubles]:
        """Return the lowest and highest value of the lines around each point, or NaN if it is not between lines."""
        if not len(self):
            return np.full(len(points), np.nan), np.full(len(points), np.nan)
        sides = self._rays.find_sides_around(points)
        seen = np.where(sides >= 0, values[self._parts[sides >> 1]], np.nan)
        seen[np.isnan(seen + np.roll(seen, seen.shape[1] // 2, axis=1)).all(axis=1)] = np.nan
        return np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)


def is_terrain(shapes: Shapes, values: Doubles) -> bool:
    """Test whether neighbouring lines mostly differ by one step in `values`, as contours do. NaN lines are ignored."""
    return len(unique_levels(values)) > 1 and LineSample(shapes, ~np.isnan(values)).score(values).is_terrain


def contradicts(contours: Shapes, levels: Doubles, others: Shapes, heights: Doubles) -> bool:
    """Test whether the `heights` of other lines or points often lie well outside the band of the contours around them.

    Summits, hollows and the ground beyond the contours may have any height. Parts whose value is NaN are ignored.
    """
    points, heights = _sample_points(others, heights)
    window = choose_window(contours.vertices, near=polylines.as_vertices(points))
    inside = window.distances(polylines.as_vertices(points)) <= window.radius
    if inside.sum() < _MIN_POINTS:
        return False
    low, high = LineSample(contours, ~np.isnan(levels), window).find_ranges(levels, points[inside])
    is_outside = (low < high) & (np.maximum(low - heights[inside], heights[inside] - high) > (high - low) / 2)
    return bool(is_outside.sum() >= max(_MIN_POINTS, _MAX_OUTSIDE_BAND * int(np.count_nonzero(~np.isnan(low)))))


def measure_fit(contours: LineSample, levels: Doubles, others: Shapes, heights: Doubles) -> tuple[float, float]:
    """Return the fraction of other shapes' heights that lie in their band of the contours, and that if shuffled.

    Both are 0 if few of the shapes lie among the contours. Parts whose value is NaN are ignored.
    """
    points, heights = _sample_points(others, heights)
    low, high = contours.find_ranges(levels, points)
    is_among = ~np.isnan(low)
    if (count := int(is_among.sum())) < _MIN_POINTS:
        return 0, 0
    margin = (estimate_interval(levels) or 0) * np.where(low < high, 0.1, 1)  # a summit or hollow sees one level
    fits = ((low - margin)[is_among, None] <= heights[is_among]) & (
        heights[is_among] <= (high + margin)[is_among, None]
    )
    return fits.trace() / count, (fits.sum() - fits.trace()) / (count * (count - 1))


def _sample_points(shapes: Shapes, values: Doubles) -> tuple[Array, Doubles]:
    """Return evenly spaced points on the lines that have values, or else the point features, and the value at each."""
    wanted = ~np.isnan(values)
    vertices = polylines.as_complex(shapes.vertices[:, :2])
    is_line = wanted & (np.diff(shapes.starts) > 1)
    if not is_line.any():
        parts = np.flatnonzero(wanted)[:: wanted.sum() // _TEST_POINTS + 1]
        return vertices[shapes.starts[parts]], values[parts]
    counts = np.diff(shapes.starts)[is_line] - 1
    firsts = polylines.concatenate_ranges(shapes.starts[:-1][is_line], counts)
    with np.errstate(all="ignore"):
        steps = vertices[firsts + 1] - vertices[firsts]
        along = np.append(0, np.cumsum(np.abs(steps)))
        position = np.interp((np.arange(_TEST_POINTS) + 0.5) / _TEST_POINTS * along[-1], along, np.arange(len(along)))
        segment = np.nan_to_num(position).astype(np.int64).clip(0, len(firsts) - 1)
        points = vertices[firsts[segment]] + (position - segment) * steps[segment]
    is_finite = np.isfinite(points)
    return points[is_finite], np.repeat(values[is_line], counts)[segment[is_finite]]


def unique_levels(values: Doubles) -> Doubles:
    """Return the distinct values other than NaN, in ascending order."""
    return np.unique(values[~np.isnan(values)], return_counts=True)[0]  # without counts, NumPy loads its masked arrays


def estimate_interval(values: Doubles) -> float | None:
    """Return the usual step between the values, ignoring NaN, or None if there is none."""
    return infer_interval(values[~np.isnan(values)])


def is_on_interval(values: Doubles) -> bool:
    """Test whether there are three levels or more, and most values are a whole number of round steps apart."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    step = estimate_interval(values)
    if len(levels) < 3 or not step or mean_significant_digits(np.array([step])) > _STEP_DIGITS:
        return False
    steps = (levels - levels[counts.argmax()]) / step
    return bool(counts[np.abs(steps - np.round(steps)) <= _STEP_TOLERANCE].sum() >= _MIN_ON_INTERVAL * counts.sum())


def mean_significant_digits(values: Doubles) -> float:
    """Return the mean number of significant digits, up to six, in the lowest 50 levels."""
    return float(
        np.mean([len(f"{abs(level):.5e}"[:7].replace(".", "").rstrip("0")) for level in unique_levels(values)[:50]])
    )
