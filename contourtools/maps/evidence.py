"""Whether some numbers, one for each line, make a terrain: on an interval, and in step with the neighbouring lines."""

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
from contourtools.maps.sampling import Window, shapes_within, window_on

_SLACK = 0.01  # of the interval
_ON_INTERVAL = 0.7  # the least share of lines that are a whole number of intervals from the commonest level
_STEP_DIGITS = 4  # the most in a round interval: 10 feet is 3.048 metres
# Real maps agree in about nine views of ten and disagree in a few of a hundred, and record numbers do the opposite.
_LEAST_AGREEMENT = 0.2  # low, since on flat ground many views are between lines of one level
_MOST_DISCORD = 0.25  # as a share of the agreement
_MOST_LOOKS = 300_000  # only a scribble needs more
_PLACES = 1000  # at which one layer is compared with another
_FEWEST_PLACES = 3
_MISPLACED = 1 / 3  # of the places that lie among contours: with more at odds with them, the rest fit by chance


class Fit(NamedTuple):
    """Shares of the views from one line to the next. The remainder are between lines of one level, and prove nothing.

    A view agrees if it goes one step up from the line's high side, or one step down from its low side.
    """

    agreement: float = 0
    discord: float = 0

    @property
    def is_terrain(self) -> bool:
        return self.agreement >= _LEAST_AGREEMENT and self.discord <= _MOST_DISCORD * self.agreement

    @property
    def score(self) -> float:
        return self.agreement - self.discord


class Sample:
    """The wanted lines of some shapes within a window, by default a small one amid them. Values are for each part."""

    def __init__(self, shapes: Shapes, wanted: Mask, window: Window | None = None) -> None:
        wanted = wanted & (shapes.kinds != Kind.POINT)
        runs, parts = shapes_within(shapes, window or window_on(shapes.vertices), wanted)
        lines = Polylines(runs.vertices[:, :2], runs.starts)
        real = np.flatnonzero(polylines.lengths(lines) > 1e-12)
        blank = np.zeros(len(real))
        self._lines = JoinedLines(polylines.take(lines, real), blank, blank, blank.astype(np.uint8))
        self._parts = parts[real]

    def __len__(self) -> int:
        return len(self._lines)

    @cached_property
    def _lookout(self) -> RayCaster:
        return RayCaster(self._lines)

    @cached_property
    def _facings(self) -> Adjacency | None:
        if len(self) < 2 or polylines.lengths(self._lines.lines).sum() > _MOST_LOOKS * self._lines.spacing:
            return None
        return self._lookout.adjacency()

    def fit(self, values: Doubles) -> Fit:
        """How well the values step from each line to the next. A step is the interval, or to the next level in use."""
        levels, step = levels_of(values), interval_of(values)
        if not step or self._facings is None or not len(self._facings.side):
            return Fit()
        side, other, weight = self._facings
        own, seen = values[self._parts[side >> 1]], values[self._parts[other >> 1]]
        is_next = np.abs(np.searchsorted(levels, seen) - np.searchsorted(levels, own)) == 1
        differs = np.abs(seen - own) > _SLACK * step
        steps = differs & (is_next | (np.abs(seen - own) <= (1 + _SLACK) * step))
        uphill = (side & 1) ^ (seen < own)
        votes = np.bincount((side & ~1) + uphill, weight * steps, 2 * len(self)).reshape(-1, 2)
        agreement = votes.max(axis=1).sum()
        return Fit(agreement / weight.sum(), max(weight[differs].sum() - agreement, 0) / weight.sum())

    def values_around(self, values: Doubles, places: Array) -> Doubles:
        """A row for each place, of the value that it sees on each bearing in turn; NaN where it sees no line."""
        sides = self._lookout.find_sides_around(places)
        return np.where(sides >= 0, values[self._parts[sides >> 1]], np.nan)


def is_terrain(shapes: Shapes, values: Doubles) -> bool:
    """Whether the lines that have values are in step with their neighbours."""
    return len(levels_of(values)) > 1 and Sample(shapes, ~np.isnan(values)).fit(values).is_terrain


def contradict(contours: Shapes, levels: Doubles, others: Shapes, heights: Doubles) -> bool:
    """Whether other lines or points, where they lie on the slopes between contours, are often well out of their band.

    Summits, hollows and the ground beyond the contours may have any height. Parts whose value is NaN are ignored.
    """
    places, heights = _places_on(others, heights)
    window = window_on(contours.vertices, near=polylines.as_vertices(places))
    inside = window.distances(polylines.as_vertices(places)) <= window.reach
    if inside.sum() < _FEWEST_PLACES or not len(sample := Sample(contours, ~np.isnan(levels), window)):
        return False
    seen, heights = sample.values_around(levels, places[inside]), heights[inside]
    is_among = ~np.isnan(seen + np.roll(seen, seen.shape[1] // 2, axis=1)).all(axis=1)
    low, high = np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)
    is_astray = is_among & (low < high) & (np.maximum(low - heights, heights - high) > (high - low) / 2)
    return bool(is_astray.sum() >= max(_FEWEST_PLACES, _MISPLACED * is_among.sum()))


def _places_on(shapes: Shapes, values: Doubles) -> tuple[Array, Doubles]:
    """Places evenly along the lines that have values, or if there are none at the points; and the value at each."""
    wanted = ~np.isnan(values)
    points = polylines.as_complex(shapes.vertices[:, :2])
    is_line = wanted & (np.diff(shapes.starts) > 1)
    if not is_line.any():
        parts = np.flatnonzero(wanted)[:: wanted.sum() // _PLACES + 1]
        return points[shapes.starts[parts]], values[parts]
    counts = np.diff(shapes.starts)[is_line] - 1
    firsts = polylines.concatenate_ranges(shapes.starts[:-1][is_line], counts)
    with np.errstate(all="ignore"):
        steps = points[firsts + 1] - points[firsts]
        along = np.append(0, np.cumsum(np.abs(steps)))
        position = np.interp((np.arange(_PLACES) + 0.5) / _PLACES * along[-1], along, np.arange(len(along)))
        segment = np.nan_to_num(position).astype(np.int64).clip(0, len(firsts) - 1)
        places = points[firsts[segment]] + (position - segment) * steps[segment]
    real = np.isfinite(places)
    return places[real], np.repeat(values[is_line], counts)[segment[real]]


def levels_of(values: Doubles) -> Doubles:
    """The distinct values in rising order."""
    return np.unique(values[~np.isnan(values)], return_counts=True)[0]  # without counts, NumPy loads its masked arrays


def interval_of(values: Doubles) -> float | None:
    return infer_interval(values[~np.isnan(values)])


def is_on_interval(values: Doubles) -> bool:
    """Whether there are three levels or more, and most lines are a whole number of round steps apart."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    step = interval_of(values)
    if len(levels) < 3 or not step or digits(np.array([step])) > _STEP_DIGITS:
        return False
    steps = (levels - levels[counts.argmax()]) / step
    return bool(counts[np.abs(steps - np.round(steps)) <= _SLACK].sum() >= _ON_INTERVAL * counts.sum())


def digits(values: Doubles) -> float:
    """The mean number of significant digits, up to six, in the first few levels."""
    return float(
        np.mean([len(f"{abs(level):.5e}"[:7].replace(".", "").rstrip("0")) for level in levels_of(values)[:50]])
    )
