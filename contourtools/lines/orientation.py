"""Infer which side of each contour is uphill, and which height labels are wrong.

`check` reports from this result, and every surface method builds on it.

Band k is the ground between levels k and k + 1. A contour at level k has band k on its uphill side
and band k - 1 on the other. Two sides that face each other *conflict* if they disagree about their
band, and the *cost* of a solution is the total weight of its conflicts. A label is wrong if another
label removes most of the cost around it.
"""

import heapq
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools._kernels import measures
from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.contours import LineFlag, Polylines
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import Adjacency, RayCaster, is_right_side
from contourtools.lines.levels import find_regular_lines, list_levels, nearest_level

# Fractions of a line's total adjacency weight.
_MIN_SUSPECT_CONFLICT = 0.25  # in conflict, for its label to be suspect
_MAX_RELIABLE_CONFLICT = 0.2  # in conflict, for the line to be relied on
_MIN_OUTLIER_WEIGHT = 0.9  # on lines far above it, or far below, for it to be an outlier
_MIN_UPHILL_MARGIN = 0.25  # by which its uphill side must win
_RING_BIAS = 0.05  # the cost of orienting a ring against its depression flag: enough to break ties
_SPOT_BIAS = 0.2  # the cost of orienting a line against nearby spot heights, which outweigh that flag

_MAX_REMAINING_COST = 0.3  # the fraction of a line's cost that a corrected label may leave
_DISTANT_VOTE = 0.1  # the weight of a neighbour more than one level away, whose own label may be wrong
_SWEEPS = 12  # each propagates a known orientation one line further among lines of one level
_MIN_LINE_LENGTH = 4.0  # contour spacings; a shorter line may be all that was drawn of it on a cliff
_MIN_RING_LENGTH = 0.5  # contour spacings; the same for a ring
_INDEX_STEP = 5  # levels between index contours, which is the most that a map skips on a cliff
_BAND_TOLERANCE = 0.5  # of a band's height: how far outside it a height must be to contradict it


class _Candidate(NamedTuple):
    """A possible level and uphill side for one line."""

    cost: float
    level: int
    uphill: int
    flipped: list[int]  # the neighbours whose uphill side changes with it


class Orientation:
    """The level and uphill side of every line, both of which `correct_labels` may change.

    `low` and `high` are level indices. `uphill`, and `inside` for a ring, are 0 for the left side and
    1 for the right. `evidence` is each line's total adjacency weight.
    """

    def __init__(self, lines: JoinedLines, adjacency: Adjacency, levels: Doubles, spot_votes: Doubles) -> None:
        """Orient the lines. `spot_votes` run from -1 (left is uphill) to 1 (right is uphill)."""
        self.adjacency = adjacency
        self.low, self.high = nearest_level(levels, lines.low), nearest_level(levels, lines.high)
        self.evidence = np.bincount(adjacency.line, adjacency.weight, len(lines)).astype(np.float64)
        self.inside = find_inner_sides(lines)
        self._top_level = len(levels) - 1
        self._first_pair = np.searchsorted(adjacency.line, np.arange(len(lines) + 1))
        self._weight = np.where(self.evidence > 0, self.evidence, 1)
        ring_votes = np.where(self.inside ^ lines.has_flag(LineFlag.DEPRESSION), 1, -1)
        prior = _RING_BIAS * ring_votes * polylines.is_closed(lines.lines) + _SPOT_BIAS * spot_votes
        self._bias = np.maximum(np.outer(prior * self._weight, (1, -1)), 0)
        beliefs = self._propagate_beliefs()
        self._has_evidence = beliefs != 0
        self.uphill = (beliefs > 0).astype(np.int64)
        self._suspect_evidence = self._min_suspect_evidence()
        self._costs = self._orientation_costs(np.arange(len(lines)))

    def uphill_signs(self) -> Array:
        """Return 1 for each line with higher ground on its left, -1 on its right, or 0 if uncertain.

        It is uncertain without evidence, or if both sides slope alike, as on a summit drawn as a stroke.
        """
        pairs = self.adjacency
        right_is_uphill = 2 * self.uphill - 1
        rises = np.sign(self._level_differences())
        faces_up = np.where(rises != 0, rises, _side_signs(pairs.other) * right_is_uphill[pairs.other_line])
        votes = np.bincount(pairs.line, pairs.weight * _side_signs(pairs.side) * faces_up, len(self.uphill))
        is_clear = self._has_evidence & (votes * right_is_uphill >= _MIN_UPHILL_MARGIN * self.evidence)
        return np.where(is_clear, -right_is_uphill, 0).astype(np.int8)

    def bands_faced(self, sides: Indices, flipped: int = 0) -> Indices:
        """Return the band that each side faces, or would face if its line's uphill side were flipped."""
        line = sides >> 1
        is_uphill = is_right_side(sides) == self.uphill[line] ^ flipped
        return np.where(is_uphill, self.high[line], self.low[line] - 1)

    def conflict_fractions(self) -> Doubles:
        """Return the fraction of each line's adjacency weight that is in conflict."""
        pairs = self.adjacency
        conflicts = self.bands_faced(pairs.side) != self.bands_faced(pairs.other)
        return np.bincount(pairs.line, pairs.weight * conflicts, len(self.low)) / self._weight

    def correct_labels(self, correctable: Mask) -> set[int]:
        """Correct wrong levels among the `correctable` lines, clearest first. Return the lines changed."""
        suspects = np.flatnonzero((self._suspect_evidence < np.inf) & correctable)
        queue = [(-self._best_correction(line)[0], line) for line in suspects.tolist()]
        heapq.heapify(queue)
        corrected: set[int] = set()
        while queue and queue[0][0] < 0:
            priority, line = heapq.heappop(queue)
            gain, best = self._best_correction(line)
            if gain < -priority:  # a neighbour was corrected since this line was queued
                heapq.heappush(queue, (-gain, line))
            elif line not in corrected:
                corrected.add(line)
                self.low[line] = self.high[line] = best.level
                self.uphill[line] = best.uphill
                self.uphill[best.flipped] ^= 1
                changed = [line, *best.flipped]
                affected = np.unique(np.concatenate([changed, *(self.pairs_of(index).other_line for index in changed)]))
                self._costs[:, affected] = self._orientation_costs(affected)
                neighbours = self.pairs_of(line).other_line
                for neighbour in set(neighbours[correctable[neighbours]].tolist()) - corrected:
                    heapq.heappush(queue, (-self._best_correction(neighbour)[0], neighbour))
        return corrected

    def pairs_of(self, line: int) -> Adjacency:
        """Return the adjacent pairs whose first side belongs to one line."""
        return self.adjacency.take(slice(self._first_pair[line], self._first_pair[line + 1]))

    def _level_differences(self) -> Indices:
        """Return, for each adjacent pair, how many levels the other line is above the first."""
        line, other = self.adjacency.line, self.adjacency.other_line
        return np.maximum(self.low[other] - self.high[line], 0) - np.maximum(self.low[line] - self.high[other], 0)

    def _propagate_beliefs(self) -> Doubles:
        """Score each line from -1 (its left is certainly uphill) to 1 (its right is).

        A side that faces a higher level is uphill. Facing sides of one level are both uphill or both not.
        """
        pairs, count = self.adjacency, len(self.low)
        line, other_line = pairs.line, pairs.other_line
        rises = self._level_differences()
        signed_weight = pairs.weight * _side_signs(pairs.side)
        votes = np.sign(rises) * np.where(abs(rises) > 1, _DISTANT_VOTE, 1)
        direct = np.bincount(line, signed_weight * votes, count) + self._bias[:, 0] - self._bias[:, 1]
        coupling = signed_weight * _side_signs(pairs.other) * (rises == 0)
        beliefs = np.zeros(count)
        for _ in range(_SWEEPS):
            score = direct + np.bincount(line, coupling * beliefs[other_line], count)
            beliefs = (beliefs + np.clip(2 * score / self._weight, -1, 1)) / 2
        return beliefs

    def _min_suspect_evidence(self) -> Doubles:
        """Return the least evidence of any suspect among each line and those it conflicts with, or inf.

        A wrong label on a long line may show only as conflicts with the small rings inside it.
        """
        pairs = self.adjacency
        evidence = np.where(self.conflict_fractions() > _MIN_SUSPECT_CONFLICT / 2, self.evidence, np.inf)
        conflicts = self.bands_faced(pairs.side) != self.bands_faced(pairs.other)
        np.minimum.at(evidence, pairs.line[conflicts], evidence[pairs.other_line[conflicts]])
        return evidence

    def _best_correction(self, line: int) -> tuple[float, _Candidate]:
        """Return the cost that a line's best label would save (0 if unconvincing), and that label."""
        current, best = self._best_candidates(line)
        conflict = current.cost - self._bias[line, current.uphill]
        is_suspect = conflict > _MIN_SUSPECT_CONFLICT * min(self._suspect_evidence[line], self.evidence[line])
        is_clear = best.cost <= _MAX_REMAINING_COST * current.cost or self._is_outlier(line)
        has_one_level = self.low[line] == self.high[line]
        return (current.cost - best.cost if is_suspect and is_clear and has_one_level else 0.0), best

    def _is_outlier(self, line: int) -> bool:
        """Test whether a line is two or more levels above, or below, its neighbours on both sides.

        No missing line explains that, so it is wrong even if no label fits, as beside another wrong one.
        """
        pairs, evidence = self.pairs_of(line), self.evidence[line]
        rises = self.low[pairs.other_line] - self.low[line]
        weaker_side = np.bincount(is_right_side(pairs.side), pairs.weight, 2).min()
        distant = max(pairs.weight @ (rises > 1), pairs.weight @ (rises < -1))
        return weaker_side > _MIN_SUSPECT_CONFLICT * evidence and distant > _MIN_OUTLIER_WEIGHT * evidence

    def _best_candidates(self, line: int) -> tuple[_Candidate, _Candidate]:
        """Return a line's cheapest candidate at its current level, and at any. Neighbours may flip."""
        pairs = self.pairs_of(line)
        side, other, weight = pairs.take(np.argsort(pairs.other, kind="stable"))
        firsts = np.flatnonzero(np.diff(other >> 1, prepend=-1))
        neighbours = other[firsts] >> 1
        other_bands = np.stack([self.bands_faced(other), self.bands_faced(other, flipped=1)])
        shared_costs = np.add.reduceat(weight * (self.bands_faced(side) != other_bands), firsts, axis=1)
        other_costs = self._costs[:, neighbours] - shared_costs
        nearby_levels = np.clip([other_bands, other_bands + 1], 0, self._top_level)
        levels = np.array(sorted({int(self.low[line]), *nearby_levels.ravel().tolist()}))
        # The axes are: level, uphill side, whether the neighbour is flipped, and pair.
        bands = levels[:, None, None, None] - (is_right_side(side) != np.arange(2)[:, None, None])
        costs = np.add.reduceat(weight * (bands != other_bands), firsts, axis=3)
        costs += other_costs - other_costs.min(axis=0)
        totals = costs.min(axis=2).sum(axis=2) + self._bias[line]

        def best_at_level(index: int) -> _Candidate:
            uphill = int(totals[index].argmin())
            cost_as_is, cost_flipped = costs[index, uphill]
            flipped = neighbours[cost_flipped < cost_as_is].tolist()
            return _Candidate(totals[index, uphill], int(levels[index]), uphill, flipped)

        current = int(np.searchsorted(levels, self.low[line]))
        return best_at_level(current), best_at_level(int(totals.min(axis=1).argmin()))

    def _orientation_costs(self, lines: Indices) -> Doubles:
        """Return each given line's cost as it is (row 0), and with its uphill side flipped (row 1)."""
        firsts = self._first_pair[lines]
        counts = self._first_pair[lines + 1] - firsts
        side, other, weight = self.adjacency.take(polylines.concatenate_ranges(firsts, counts))
        owners = np.repeat(np.arange(len(lines)), counts)
        other_bands = self.bands_faced(other)
        costs = self._bias[lines, [self.uphill[lines], self.uphill[lines] ^ 1]]
        for flipped in (0, 1):
            conflicts = self.bands_faced(side, flipped) != other_bands
            costs[flipped] += np.bincount(owners, weight * conflicts, len(lines))
        return costs


def _side_signs(sides: Indices) -> Indices:
    """Return 1 for each right side, and -1 for each left side."""
    return 2 * is_right_side(sides) - 1


def find_inner_sides(lines: JoinedLines) -> Indices:
    """Return the inner side of each line: 1 (right) if it turns clockwise, and otherwise 0 (left)."""
    centres = polylines.as_vertices(lines.midpoints)
    return (measures.signed_areas(lines.lines.vertices, lines.lines.starts, centres) < 0).astype(np.int64)


class WrongLabel(NamedTuple):
    """A regular contour whose height conflicts with its neighbours."""

    line: int
    expected: float  # the height that the neighbours imply
    is_sure: bool  # the neighbours agree with each other, and omitted lines would not explain it
    is_flanked: bool  # it has neighbours on both sides
    is_far: bool  # one skipped level would not explain it


class HeightLimits(NamedTuple):
    """The range of heights that the surrounding contours allow at points; infinite if too few are near.

    A limit with no contour behind it is only the next level, which the map may have omitted.
    """

    low: Doubles
    high: Doubles
    has_floor: Mask  # the point is on the uphill side of a visible contour
    has_ceiling: Mask  # the point is on the downhill side of a visible contour

    def contradict(self, heights: Doubles) -> Mask:
        """Test whether each height is well outside its limits."""
        excess = np.maximum(self.low - heights, heights - self.high)
        return excess > _BAND_TOLERANCE * (self.high - self.low)

    def forbid(self, heights: Doubles) -> Mask:
        """Test whether each height is well past a limit that is set by an actual contour."""
        return self.contradict(heights) & np.where(heights > self.high, self.has_ceiling, self.has_floor)


class Interpretation:
    """A map's levels, uphill sides, wrong labels and the height limits at its spot heights.

    The `regular` lines, which `is_regular` marks in the input, are checked against each other.
    `orientation` and `wrong_labels` index into them. Spots and other lines are checked against them.
    """

    def __init__(
        self,
        lines: JoinedLines,
        spots: Doubles,
        interval: float,
        judged: Mask | None = None,
        cliffs: Polylines | None = None,
    ) -> None:
        """Interpret a map. Only `judged` lines (default all) can be found wrong, never across `cliffs`."""
        judged = np.ones(len(lines), bool) if judged is None else judged
        self.is_regular = _find_regular_or_mistyped(lines, interval, judged)
        self.regular = lines.select(np.flatnonzero(self.is_regular))
        self._rays = RayCaster(self.regular, cliffs)
        adjacency = self._rays.adjacency()
        self.levels = list_levels(self.regular, adjacency, interval)
        spot_sides = self._rays.find_sides_around(polylines.as_complex(spots[:, :2]))
        spot_votes = self._count_spot_votes(spot_sides, spots[:, 2])
        self.orientation = Orientation(self.regular, adjacency, self.levels, spot_votes)
        corrected = self.orientation.correct_labels(judged[self.is_regular])
        self._conflict = self.orientation.conflict_fractions()
        self.wrong_labels = [self._describe_wrong_label(line) for line in sorted(corrected)]
        self.spot_limits = self._limits_from_sides(spot_sides)

    def limits_at(self, points: Array) -> HeightLimits:
        """Return the range of heights that the surrounding contours allow at each complex point."""
        return self._limits_from_sides(self._rays.find_sides_around(points))

    def _count_spot_votes(self, sides: Indices, heights: Doubles) -> Doubles:
        """Score each line from -1, if all spot heights that face it put uphill on its left, to 1."""
        spot, bearing = np.nonzero(sides >= 0)
        side = sides[spot, bearing]
        line, count = side >> 1, len(self.regular)
        votes = np.sign(heights[spot] - self.regular.low[line]) * _side_signs(side)
        return np.bincount(line, votes, count) / np.maximum(np.bincount(line, minlength=count), 1)

    def _describe_wrong_label(self, line: int) -> WrongLabel:
        """Return the expected height of a corrected line, and how strong the evidence for it is."""
        pairs = self.orientation.pairs_of(line)
        fractions = pairs.weight / pairs.weight.sum()
        level = nearest_level(self.levels, self.regular.low[line])
        bands = self.orientation.bands_faced(pairs.other)
        misses = np.maximum(bands - level, level - bands - 1).clip(0)  # levels outside each neighbour's band
        median_miss = np.argmax(np.cumsum(np.bincount(misses, fractions)) >= 0.5)
        neighbours_agree = fractions @ self._conflict[pairs.other_line] <= _MAX_RELIABLE_CONFLICT
        return WrongLabel(
            line=line,
            expected=float(self.levels[self.orientation.low[line]]),
            is_sure=bool(neighbours_agree and (median_miss >= _INDEX_STEP or not self._is_fragment[line])),
            is_flanked=bool(np.bincount(is_right_side(pairs.side), fractions, 2).min() > _MAX_RELIABLE_CONFLICT),
            is_far=bool(median_miss > 1),
        )

    @cached_property
    def _is_fragment(self) -> Mask:
        """Whether each regular line is short enough to be a remnant of a contour on a cliff."""
        min_lengths = np.where(polylines.is_closed(self.regular.lines), _MIN_RING_LENGTH, _MIN_LINE_LENGTH)
        return polylines.lengths(self.regular.lines) < min_lengths * self.regular.spacing

    def _limits_from_sides(self, sides: Indices) -> HeightLimits:
        """Return the widest limits that reliable contours allow, given the sides around each point.

        The limits are finite only for a point that has such contours in two opposite directions.
        """
        reliable = (sides >= 0) & (self._conflict[sides >> 1] <= _MAX_RELIABLE_CONFLICT)
        is_between = (reliable & np.roll(reliable, reliable.shape[1] // 2, axis=1)).any(axis=1)
        bands = np.clip(self.orientation.bands_faced(sides), 0, len(self.levels) - 2)
        low = self.levels[bands].min(axis=1, where=reliable, initial=np.inf)
        high = self.levels[bands + 1].max(axis=1, where=reliable, initial=-np.inf)
        is_uphill = is_right_side(sides) == self.orientation.uphill[sides >> 1]
        return HeightLimits(
            low=np.where(is_between, low, -np.inf),
            high=np.where(is_between, high, np.inf),
            has_floor=(reliable & is_uphill).any(axis=1),
            has_ceiling=(reliable & ~is_uphill).any(axis=1),
        )


def _find_regular_or_mistyped(lines: JoinedLines, interval: float, judged: Mask) -> Mask:
    """Mark the lines on the interval, and those off it whose height is far from all their neighbours'.

    The latter, such as 13 for 130, are mislabelled. Without them, their neighbours would be blamed.
    """
    is_regular = find_regular_lines(lines, interval)
    if not is_regular.any():
        return ~is_regular
    doubtful = ~is_regular & ~lines.has_flag(LineFlag.SUPPLEMENTARY) & judged
    if not doubtful.any():
        return is_regular
    pairs = RayCaster(lines).adjacency()
    lowest, highest = np.full(len(lines), np.inf), np.full(len(lines), -np.inf)
    np.minimum.at(lowest, pairs.line, lines.low[pairs.other_line])
    np.maximum.at(highest, pairs.line, lines.high[pairs.other_line])
    is_far = (lines.high < lowest - interval) | (lines.low > highest + interval)
    return is_regular | (doubtful & (lowest <= highest) & is_far)
