"""The likeliest reading of a map: which side of each contour is uphill, and which labels must be wrong.

Band k is the ground between levels k and k + 1. A contour at level k has band k on its uphill side and band k - 1
on the other. Two sides that face each other must agree on their band, and the cost of a reading is the weight of
the pairs that do not. A label is wrong if another removes most of the cost around it.
"""

import heapq
from typing import NamedTuple

import numpy as np

from contourtools._kernels import measures
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag
from contourtools.lines import polylines
from contourtools.lines.contour_levels import nearest_level
from contourtools.lines.facings import Facings
from contourtools.lines.joining import JoinedLines

_SUSPECT = 0.25  # the share of a line's evidence that must be against its label
_MENDED = 0.3  # the share of that cost which a better label may leave
_OUTLYING = 0.9  # the share of its evidence that must lie far above a line, or far below
_RING_BIAS = 0.05  # as a share of its evidence, the cost of reading a ring against its mark: enough to break ties
_SPOT_BIAS = 0.2  # likewise of reading a line against the spot heights that see it, which outweigh a ring's mark
_FAR_VOTE = 0.1  # what a neighbour counts for if it is more than a level away, and so may have a wrong label
_CLEAR = 0.25  # the share of its evidence by which a line's uphill side must win
_SWEEPS = 12  # each carries a known side one line further, among lines of one level


class _Choice(NamedTuple):
    cost: float
    level: int
    uphill: int
    turned: list[int]  # the neighbours whose uphill side changes with it


class Slopes:
    """The level and the uphill side of every line, which `mend` may change.

    `low` and `high` are each line's levels by number. `uphill`, and for a ring `inside`, are 0 for its left side and 1
    for its right.
    """

    def __init__(self, lines: JoinedLines, facings: Facings, levels: Doubles, spot_votes: Doubles) -> None:
        """`spot_votes` run from -1, where spot heights say that a line's left is uphill, to 1 for its right."""
        self.facings = facings
        self.low, self.high = nearest_level(levels, lines.low), nearest_level(levels, lines.high)
        self.evidence = np.bincount(facings.side >> 1, facings.weight, len(lines)).astype(np.float64)
        self.inside = inner_sides(lines)
        self._top = len(levels) - 1
        self._first = np.searchsorted(facings.side >> 1, np.arange(len(lines) + 1))
        self._weight = np.where(self.evidence > 0, self.evidence, 1)
        ring_votes = np.where(self.inside ^ lines.flagged(LineFlag.DEPRESSION), 1, -1)
        leaning = _RING_BIAS * ring_votes * polylines.is_closed(lines.lines) + _SPOT_BIAS * spot_votes
        self._bias = np.maximum(np.outer(leaning * self._weight, (1, -1)), 0)
        beliefs = self._beliefs()
        self._has_evidence = beliefs != 0
        self.uphill = (beliefs > 0).astype(np.int64)
        self._stakes = self._least_at_stake()
        self._costs = self._costs_of(np.arange(len(lines)))

    def uphill_signs(self) -> Array:
        """For each line, 1 if the ground to its left is higher, -1 if lower, and 0 if that is in doubt.

        It is in doubt if nothing tells, or if both sides face the same way, as on a summit's ring drawn as a stroke.
        """
        side, other, weight = self.facings
        rights = 2 * self.uphill - 1
        rises = np.sign(self._rises())
        faces_up = np.where(rises != 0, rises, (2 * (other & 1) - 1) * rights[other >> 1])
        margins = np.bincount(side >> 1, weight * (2 * (side & 1) - 1) * faces_up, len(rights)) * rights
        is_clear = self._has_evidence & (margins >= _CLEAR * self.evidence)
        return np.where(is_clear, -rights, 0).astype(np.int8)

    def bands(self, sides: Indices, turned: int = 0) -> Indices:
        """The band that each of these sides faces; or would, were its line `turned` round."""
        line = sides >> 1
        return np.where(sides & 1 == self.uphill[line] ^ turned, self.high[line], self.low[line] - 1)

    def discord(self) -> Doubles:
        """For each line, the share of its evidence that is against it."""
        side, other, weight = self.facings
        against = np.bincount(side >> 1, weight * (self.bands(side) != self.bands(other)), len(self.low))
        return against / self._weight

    def mend(self, judged: Mask) -> set[int]:
        """Change the wrong labels among the `judged` lines, the clearest case first, and say whose they were."""
        suspects = np.flatnonzero((self._stakes < np.inf) & judged)
        queue = [(-self._gain(line)[0], line) for line in suspects.tolist()]
        heapq.heapify(queue)
        mended: set[int] = set()
        while queue and queue[0][0] < 0:
            promised, line = heapq.heappop(queue)
            gain, better = self._gain(line)
            if gain < -promised:  # a neighbour has been mended since
                heapq.heappush(queue, (-gain, line))
            elif line not in mended:
                mended.add(line)
                self.low[line] = self.high[line] = better.level
                self.uphill[line] = better.uphill
                self.uphill[better.turned] ^= 1
                changed = [line, *better.turned]
                stirred = np.unique(np.concatenate([changed, *(self.facings_of(one).other >> 1 for one in changed)]))
                self._costs[:, stirred] = self._costs_of(stirred)
                neighbours = self.facings_of(line).other >> 1
                for neighbour in set(neighbours[judged[neighbours]].tolist()) - mended:
                    heapq.heappush(queue, (-self._gain(neighbour)[0], neighbour))
        return mended

    def facings_of(self, line: int) -> Facings:
        return self.facings.take(slice(self._first[line], self._first[line + 1]))

    def _rises(self) -> Indices:
        """For each pair of facing sides, how many levels the other line is above the first."""
        line, beyond = self.facings.side >> 1, self.facings.other >> 1
        return np.maximum(self.low[beyond] - self.high[line], 0) - np.maximum(self.low[line] - self.high[beyond], 0)

    def _beliefs(self) -> Doubles:
        """From -1 for a line whose left is surely uphill, to 1 for its right.

        A side that faces the next level up is uphill. Sides that face their own level are alike.
        """
        side, other, weight = self.facings
        line, beyond = side >> 1, other >> 1
        rises = self._rises()
        sign, other_sign = 2 * (side & 1) - 1, 2 * (other & 1) - 1
        votes = np.sign(rises) * np.where(abs(rises) > 1, _FAR_VOTE, 1)
        direct = np.bincount(line, weight * sign * votes, len(self.low)) + self._bias[:, 0] - self._bias[:, 1]
        coupling = weight * sign * other_sign * (rises == 0)
        beliefs = np.zeros(len(self.low))
        for _ in range(_SWEEPS):
            score = direct + np.bincount(line, coupling * beliefs[beyond], len(self.low))
            beliefs = (beliefs + np.clip(2 * score / self._weight, -1, 1)) / 2
        return beliefs

    def _least_at_stake(self) -> Doubles:
        """For each line, the least evidence of any suspect among it and those it disagrees with; or infinity.

        A long line with a wrong label may show it only by the small rings inside it.
        """
        side, other, _ = self.facings
        stakes = np.where(self.discord() > _SUSPECT / 2, self.evidence, np.inf)
        differ = self.bands(side) != self.bands(other)
        np.minimum.at(stakes, side[differ] >> 1, stakes[other[differ] >> 1])
        return stakes

    def _gain(self, line: int) -> tuple[float, _Choice]:
        """The cost that the best other label would remove, or 0 if that is too little; and that label."""
        kept, better = self._choices(line)
        against = kept.cost - self._bias[line, kept.uphill]
        is_suspect = against > _SUSPECT * min(self._stakes[line], self.evidence[line])
        is_clear = better.cost <= _MENDED * kept.cost or self._is_outlier(line)
        is_single = self.low[line] == self.high[line]
        return (kept.cost - better.cost if is_suspect and is_clear and is_single else 0.0), better

    def _is_outlier(self, line: int) -> bool:
        """Whether a line is two levels or more above its neighbours on both sides, or below them.

        No missing line explains that, so it is wrong even if no label would suit, as beside another wrong one.
        """
        side, other, weight = self.facings_of(line)
        rises = self.low[other >> 1] - self.low[line]
        is_flanked = np.bincount(side & 1, weight, 2).min() > _SUSPECT * self.evidence[line]
        return is_flanked and max(weight @ (rises > 1), weight @ (rises < -1)) > _OUTLYING * self.evidence[line]

    def _choices(self, line: int) -> list[_Choice]:
        """A line's best reading at its own level, and its best of all, with every neighbour free to turn round."""
        own_facings = self.facings_of(line)
        side, other, weight = own_facings.take(np.argsort(own_facings.other, kind="stable"))
        firsts = np.flatnonzero(np.diff(other >> 1, prepend=-1))
        neighbours = other[firsts] >> 1
        seen = np.stack([self.bands(other), self.bands(other, turned=1)])
        elsewhere = self._costs[:, neighbours] - np.add.reduceat(weight * (self.bands(side) != seen), firsts, axis=1)
        levels = np.array(sorted({int(self.low[line]), *np.clip([seen, seen + 1], 0, self._top).ravel().tolist()}))
        own = levels[:, None, None, None] - (side & 1 != np.arange(2)[:, None, None])  # level, uphill, turned, facing
        costs = np.add.reduceat(weight * (own != seen), firsts, axis=3) + (elsewhere - elsewhere.min(axis=0))
        totals = costs.min(axis=2).sum(axis=2) + self._bias[line]

        def choice(level: int) -> _Choice:
            uphill = int(totals[level].argmin())
            staying, turning = costs[level, uphill]
            return _Choice(totals[level, uphill], int(levels[level]), uphill, neighbours[turning < staying].tolist())

        return [choice(int(np.searchsorted(levels, self.low[line]))), choice(int(totals.min(axis=1).argmin()))]

    def _costs_of(self, lines: Indices) -> Doubles:
        """Two rows: what each of some lines costs as it is, and turned round."""
        counts = self._first[lines + 1] - self._first[lines]
        side, other, weight = self.facings.take(polylines.runs(self._first[lines], counts))
        owners = np.repeat(np.arange(len(lines)), counts)
        seen = self.bands(other)
        return np.array(
            [
                np.bincount(owners, weight * (self.bands(side, turned) != seen), len(lines))
                + self._bias[lines, self.uphill[lines] ^ turned]
                for turned in (0, 1)
            ]
        )


def inner_sides(lines: JoinedLines) -> Indices:
    """The right side if a line turns clockwise, and otherwise the left."""
    areas = measures.swept_areas(lines.lines.vertices, lines.lines.starts, polylines.as_vertices(lines.middles))
    return (areas < 0).astype(np.int64)
