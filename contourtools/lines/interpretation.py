"""What a map's contours say of each other: the levels, the uphill sides, and the heights that cannot be right.

`check` reports from this one answer, and every surface method builds on it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag, Polylines
from contourtools.lines import polylines
from contourtools.lines.contour_levels import are_regular, contour_levels, nearest_level
from contourtools.lines.facings import Facings, Lookout
from contourtools.lines.joining import JoinedLines
from contourtools.lines.uphill import Slopes

_SOUND = 0.2  # the most discord of a line that can be relied on
_LEAST_LINE = 4.0  # contour spacings: a shorter line may be all that is drawn of it on a cliff
_LEAST_RING = 0.5  # likewise for a ring
_INDEX_STEP = 5  # levels from one index contour to the next, which is the most that a map skips on a cliff
_STRAY = 0.5  # of its band: how far outside it a height must be to contradict the contours


class WrongLabel(NamedTuple):
    """A regular line that is out of step with its neighbours, and the level that they give it.

    It `is_sure` if they agree among themselves, and if lines left undrawn would not explain it as well.
    It `is_flanked` if it has neighbours on both sides. It `is_far` if one skipped level would not explain it.
    """

    line: int
    expected: float
    is_sure: bool
    is_flanked: bool
    is_far: bool


class Limits(NamedTuple):
    """The heights that the contours round some places allow; infinite where too few are in sight.

    A place `has_floor` if it sees a contour from above, and `has_ceiling` if it sees one from below. A limit with
    no such contour behind it is only the next level, which a map may have left undrawn.
    """

    low: Doubles
    high: Doubles
    has_floor: Mask
    has_ceiling: Mask

    def contradict(self, heights: Doubles) -> Mask:
        """Whether each height is well outside its limits."""
        return np.maximum(self.low - heights, heights - self.high) > _STRAY * (self.high - self.low)

    def forbid(self, heights: Doubles) -> Mask:
        """Whether each height is well beyond a contour that is in sight."""
        return self.contradict(heights) & np.where(heights > self.high, self.has_ceiling, self.has_floor)


class Interpretation:
    """The likeliest reading of a map.

    The `regular` lines, which are those of the map that `is_regular` picks, are judged by each other; `slopes` and
    `wrong_labels` number them among themselves. Spot heights, and lines off the interval, are judged by them.
    """

    def __init__(
        self,
        lines: JoinedLines,
        spots: Doubles,
        interval: float,
        judged: Mask | None = None,
        cliffs: Polylines | None = None,
    ) -> None:
        """Only the `judged` lines, by default all, may be found to have wrong labels; and never across `cliffs`."""
        judged = np.ones(len(lines), bool) if judged is None else judged
        self.is_regular = _regular_or_wild(lines, interval, judged)
        self.regular = lines.select(np.flatnonzero(self.is_regular))
        self._lookout = Lookout(self.regular, cliffs)
        facings = self._lookout.facings()
        self.levels = contour_levels(self.regular, facings, interval)
        around_spots = self._lookout.sides_around(polylines.as_points(spots[:, :2]))
        self.slopes = Slopes(self.regular, facings, self.levels, self._spot_votes(around_spots, spots[:, 2]))
        mended = self.slopes.mend(judged[self.is_regular])
        self._discord = self.slopes.discord()
        self.wrong_labels = [self._wrong_label(line) for line in sorted(mended)]
        self.spot_limits = self._limits(around_spots)

    def limits_at(self, places: Array) -> Limits:
        return self._limits(self._lookout.sides_around(places))

    def _spot_votes(self, sides: Indices, heights: Doubles) -> Doubles:
        """For each line, from -1 if all the spot heights that see it make its left uphill, to 1 for its right."""
        spot, bearing = np.nonzero(sides >= 0)
        side = sides[spot, bearing]
        votes = np.sign(heights[spot] - self.regular.low[side >> 1]) * (2 * (side & 1) - 1)
        totals, counts = (np.bincount(side >> 1, weights, len(self.regular)) for weights in (votes, None))
        return totals / np.maximum(counts, 1)

    def _wrong_label(self, line: int) -> WrongLabel:
        side, other, weights = self.slopes.facings_of(line)
        shares = weights / weights.sum()
        labelled = nearest_level(self.levels, self.regular.low[line])
        bands = self.slopes.bands(other)
        excesses = np.maximum(bands - labelled, labelled - bands - 1).clip(0)
        excess = np.argmax(np.cumsum(np.bincount(excesses, shares)) >= 0.5)  # the levels by which it misses their band
        is_scrap = self._lengths[line] < (_LEAST_RING if self._are_rings[line] else _LEAST_LINE) * self.regular.spacing
        return WrongLabel(
            line=line,
            expected=float(self.levels[self.slopes.low[line]]),
            is_sure=bool(shares @ self._discord[other >> 1] <= _SOUND and (excess >= _INDEX_STEP or not is_scrap)),
            is_flanked=bool(np.bincount(side & 1, shares, 2).min() > _SOUND),
            is_far=bool(excess > 1),
        )

    @cached_property
    def _lengths(self) -> Doubles:
        return polylines.lengths(self.regular.lines)

    @cached_property
    def _are_rings(self) -> Mask:
        return polylines.is_closed(self.regular.lines)

    def _limits(self, sides: Indices) -> Limits:
        """The widest limits that the sound contours in sight allow, for each place that lies between two of them."""
        seen = (sides >= 0) & (self._discord[sides >> 1] <= _SOUND)
        is_between = (seen & np.roll(seen, seen.shape[1] // 2, axis=1)).any(axis=1)
        bands = np.clip(self.slopes.bands(sides), 0, len(self.levels) - 2)
        low = self.levels[bands].min(axis=1, where=seen, initial=np.inf)
        high = self.levels[bands + 1].max(axis=1, where=seen, initial=-np.inf)
        from_above = sides & 1 == self.slopes.uphill[sides >> 1]
        return Limits(
            low=np.where(is_between, low, -np.inf),
            high=np.where(is_between, high, np.inf),
            has_floor=(seen & from_above).any(axis=1),
            has_ceiling=(seen & ~from_above).any(axis=1),
        )


def _regular_or_wild(lines: JoinedLines, interval: float, judged: Mask) -> Mask:
    """The lines on the interval, and those off it that are near none of their neighbours' heights.

    Such a one, as 13 for 130, is a regular contour with a wrong label. Without it, its neighbours would be blamed.
    """
    is_regular = are_regular(lines, interval)
    if not is_regular.any():
        return ~is_regular
    doubtful = ~is_regular & ~lines.flagged(LineFlag.SUPPLEMENTARY) & judged
    if not doubtful.any():
        return is_regular
    return is_regular | (doubtful & _fit_no_neighbour(lines, Lookout(lines).facings(), interval))


def _fit_no_neighbour(lines: JoinedLines, facings: Facings, interval: float) -> Mask:
    """The lines that are over an interval above all their neighbours, or below them all."""
    line, neighbour = facings.side >> 1, facings.other >> 1
    lowest, highest = np.full(len(lines), np.inf), np.full(len(lines), -np.inf)
    np.minimum.at(lowest, line, lines.low[neighbour])
    np.maximum.at(highest, line, lines.high[neighbour])
    return (lowest <= highest) & ((lines.high < lowest - interval) | (lines.low > highest + interval))
