"""Gives heights to the lines that have none, from the labelled lines, the spot heights and the depression marks.

The map is read twice. Its evidence alone gives the heights that are certain. With what is usual on maps added, such
as that a ring is a hill, it gives the guesses.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import LineFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import RayCaster
from contourtools.lines.orientation import find_inner_sides
from contourtools.maps.repairs.forest import Forest, Links

# Costs of a reading that goes against the evidence.
_WRONG_LABEL = 30.0
_BROKEN_LINK, _BROKEN_BY_WEIGHT = 8.0, 2.0  # the second for each e-fold in the length that the two lines run together
_WRONG_LOOK, _WRONG_SPOTS = 1.5, 12.0  # of a spot height, and at most for all those that see one side
_WRONG_DEPRESSION = 12.0

# Costs of a reading that goes against what is usual.
_UNMARKED_PIT, _PIT = 4.0, 1.5  # on a map that marks its depressions, and on one that does not
_TWINS, _STRANGERS = 4.0, 0.7  # that two lines have one level, if they run side by side and if they only pass
_SPECK = 0.0  # likewise if one is a ring, which is as likely to have the level of the line that it lies by
_UNLABELLED_INDEX = 2.0

_CERTAIN, _GUESS = 4.0, 0.3  # how much more the next best level must cost
_DISCORD = 0.03  # the share of a certain line's neighbours that may be out of step with it
_MOST_LEVELS = 1000  # each way from the middle of the known heights


class Reading(NamedTuple):
    """The height of each line, or NaN if it is unsettled, and whether that is certain."""

    heights: Doubles
    is_certain: Mask


class Labeller:
    """Reads the regular lines of a map. `labels` has NaN for those with none."""

    def __init__(self, lines: JoinedLines, labels: Doubles, spots: Doubles) -> None:
        lookout = RayCaster(lines)
        self._lines, self._labels = lines, labels
        adjacency = lookout.adjacency()
        is_single = ~lines.flagged(LineFlag.CARRYING)  # a carrying contour hides the view, but has no one level
        self._facings = adjacency.take(np.flatnonzero(is_single[adjacency.side >> 1] & is_single[adjacency.other >> 1]))
        self._forest = Forest(self._facings, len(lines))
        sides = lookout.find_sides_around(polylines.as_complex(spots[:, :2]))
        self._seen_sides = sides[sides >= 0]
        self._seen_from = spots[np.nonzero(sides >= 0)[0], 2]
        self._has_evidence = ~np.isnan(labels)
        self._has_evidence[self._seen_sides >> 1] = True
        self._lengths = polylines.lengths(lines.lines)
        is_ring = polylines.is_closed(lines.lines)
        self._rings = np.flatnonzero(is_ring)
        self._insides = find_inner_sides(lines)[self._rings]
        broken = _BROKEN_LINK + _BROKEN_BY_WEIGHT * np.log1p(self._forest.weight)
        passing = np.where(is_ring | is_ring[self._forest.parent.clip(0)], _SPECK, _STRANGERS)
        on_one_level = passing + self._forest.closeness * (_TWINS - passing)
        self._links = Links(broken.astype(np.float32), on_one_level.astype(np.float32))

    def lines_to_a_step(self, step: float) -> int | None:
        """How many lines it usually is from a labelled one to the next that is a step higher. None if none is."""
        labelled = np.flatnonzero(~np.isnan(self._labels))
        one, other, weight = self._facings.side >> 1, self._facings.other >> 1, self._facings.weight
        is_close = weight >= np.median(weight) if len(weight) else np.zeros(0, bool)
        one, other, weight = one[is_close], other[is_close], weight[is_close]
        graph = coo_array((weight, (one, other)), (len(self._lines),) * 2)
        hops, _, nearest = csgraph.dijkstra(
            graph, indices=labelled, return_predecessors=True, unweighted=True, min_only=True
        )
        labels = np.where(nearest < 0, np.nan, self._labels[nearest.clip(0)])
        meet = np.isclose(labels[other] - labels[one], step, rtol=0.01)
        counts = (hops[one] + hops[other] + 1)[meet].astype(np.int64)
        return int(np.bincount(counts, weight[meet]).argmax()) if meet.any() else None

    def read(self, interval: float) -> Reading:
        if not self._has_evidence.any():
            return Reading(self._labels, np.zeros(len(self._labels), bool))
        levels = self._levels(interval)
        evidence = self._evidence(levels)
        bare_links = Links(np.full(len(self._lines), _BROKEN_LINK, np.float32), np.zeros(len(self._lines), np.float32))
        sure_level, sure_margin = _best_levels(self._forest.least_costs(evidence, bare_links))
        costs = self._forest.least_costs(evidence + self._habits(levels), self._links)
        level, margin = _best_levels(costs)
        uphill = costs[np.arange(len(level)), :, level].argmin(axis=1)
        is_settled = (margin >= _GUESS) & np.isin(self._forest.trees, self._forest.trees[self._has_evidence])
        is_certain = (sure_margin >= _CERTAIN) & (sure_level == level) & (self._discord(level, uphill) <= _DISCORD)
        return Reading(np.where(is_settled, levels[level], np.nan), is_settled & is_certain)

    def most_telling(self, is_settled: Mask) -> list[int]:
        """The two unsettled lines, or fewer, whose labels would settle the most: those at the ends of the longest ways.

        A label settles the lines between itself and what is known.
        """
        is_known = is_settled.copy()
        chosen: list[int] = []
        while len(chosen) < 2 and not is_known.all():
            distances = self._forest.distances(is_known, self._lengths)
            adrift = np.isinf(distances)
            if adrift.any():
                trees = self._forest.trees
                largest = trees == np.bincount(trees, self._lengths * adrift).argmax()
                from_the_root = self._forest.distances(largest & (self._forest.parent < 0), self._lengths)
                distances = np.where(largest, from_the_root + self._lengths, np.where(adrift, 0, distances))
            chosen.append(int(np.where(is_known, -1, distances).argmax()))
            is_known[chosen[-1]] = True
        return chosen

    def _levels(self, interval: float) -> Doubles:
        """Levels in step with the labels, as far beyond the known heights as the lines could climb."""
        labels = self._labels[~np.isnan(self._labels)]
        base = labels[self._lengths[~np.isnan(self._labels)].argmax()] if len(labels) else 0.0
        known = (np.concatenate([labels, self._seen_from]) - base) / interval
        hops = self._forest.distances(self._has_evidence, np.ones(len(self._lines)))
        spare = hops.max(where=np.isfinite(hops), initial=0) + 2
        low = max(known.min() - spare, np.median(known) - _MOST_LEVELS)
        high = min(known.max() + spare, np.median(known) + _MOST_LEVELS)
        return np.round(base + interval * np.arange(np.floor(low), np.ceil(high) + 1), 9)

    def _evidence(self, levels: Doubles) -> Floats:
        costs = np.zeros((len(self._lines), 2, len(levels)), np.float32)
        labelled = np.flatnonzero(~np.isnan(self._labels))
        is_other = np.abs(self._labels[labelled, None] - levels) > (levels[1] - levels[0]) / 2
        costs[labelled] += np.float32(_WRONG_LABEL) * is_other[:, None]
        marked = self._lines.flagged(LineFlag.DEPRESSION)[self._rings]
        costs[self._rings[marked], self._insides[marked]] += _WRONG_DEPRESSION
        sides, against = self._against_spots(levels)
        np.add.at(costs, (sides >> 1, sides & 1), against)
        np.add.at(costs, (sides >> 1, 1 - (sides & 1)), np.roll(against, 1, axis=1))
        return costs

    def _against_spots(self, levels: Doubles) -> tuple[Indices, Array]:
        """The sides that spot heights see, and for each the cost that it looks on the band above each level."""
        sides, which = np.unique(self._seen_sides, return_inverse=True)
        agreeing = np.zeros((len(sides), len(levels)), np.float32)
        below, above = (np.searchsorted(levels, self._seen_from, side).clip(1) - 1 for side in ("left", "right"))
        np.add.at(agreeing, (which, below), 1)
        np.add.at(agreeing, (which, above), above != below)  # a spot on a level suits the bands on both sides
        dissent = agreeing.max(axis=1, keepdims=True) - agreeing
        return sides, np.minimum(_WRONG_LOOK * dissent, _WRONG_SPOTS)

    def _habits(self, levels: Doubles) -> Floats:
        """A ring is a hill. If only index contours have labels, a line with none is not on their levels."""
        costs = np.zeros((len(self._lines), 2, len(levels)), np.float32)
        unmarked = ~self._lines.flagged(LineFlag.DEPRESSION)[self._rings]
        costs[self._rings[unmarked], 1 - self._insides[unmarked]] += _PIT if unmarked.all() else _UNMARKED_PIT
        is_used = np.count_nonzero(np.isclose(np.unique(self._labels)[:, None], levels), axis=0) > 0
        if not (is_used[1:] & is_used[:-1]).any():
            costs[np.isnan(self._labels)] += np.float32(_UNLABELLED_INDEX) * is_used
        return costs

    def _discord(self, level: Indices, uphill: Indices) -> Doubles:
        """For each line, the share of all that it faces which looks on another band."""
        side, other, weight = self._facings
        own, seen = (level[one >> 1] - (one & 1 != uphill[one >> 1]) for one in (side, other))
        against, total = (np.bincount(side >> 1, weights, len(level)) for weights in (weight * (own != seen), weight))
        return against / np.maximum(total, 1e-9)


def _best_levels(costs: Floats) -> tuple[Indices, Floats]:
    """Each line's cheapest level, and how much more the next costs."""
    by_level = costs.min(axis=1)
    least, second = np.partition(by_level, 1, axis=1)[:, :2].T
    return by_level.argmin(axis=1), second - least
