"""Inferring the heights of unlabelled lines from labelled lines, spot heights and depression marks.

The map is solved twice. The evidence alone gives the heights that are certain. Adding priors, such as that a ring is a
hill, gives the guesses.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csgraph

from contourtools.core.arrays import Array, Doubles, Floats, Indices, Mask
from contourtools.core.contours import LineFlag, Polylines
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import RayCaster
from contourtools.lines.orientation import find_inner_sides
from contourtools.maps.repair.tree_solver import Forest, LinkCosts
from contourtools.runtime.memory import require_bytes

# Costs of a labelling that contradicts the evidence.
_WRONG_LABEL = 30.0
_BROKEN_LINK, _BROKEN_BY_WEIGHT = 8.0, 2.0  # the second for each e-fold in the length that the two lines run together
_WRONG_SPOT_RAY, _WRONG_SPOTS = 1.5, 12.0  # for one ray from a spot height, and at most for one side of a line
_WRONG_DEPRESSION = 12.0

# Costs of a labelling that contradicts the priors.
_UNMARKED_PIT, _PIT = 4.0, 1.5  # on a map that marks its depressions, and on one that does not
_SAME_LEVEL_PARALLEL, _SAME_LEVEL_PASSING = (
    4.0,
    0.7,
)  # that two lines have one level, if they run side by side and if they only pass
_SAME_LEVEL_RING = 0.0  # likewise if one is a ring, which is as likely to have the level of the line that it lies by
_UNLABELLED_INDEX = 2.0

_CERTAIN_MARGIN, _GUESS_MARGIN = 4.0, 0.3  # how much more the next best level must cost
_MAX_CONFLICT = 0.03  # the fraction of a certain line's neighbours that may be out of step with it
_MAX_LEVELS = 1000  # each way from the middle of the known heights
_BYTES_PER_LINE_AND_LEVEL = 48  # six tables at once, each with a float32 for both sides


class InferredHeights(NamedTuple):
    """The height of each line, or NaN if it could not be inferred, and whether that height is certain."""

    heights: Doubles
    is_certain: Mask


class Labeller:
    """Infers the heights of a map's regular lines. `labels` has NaN for unlabelled lines. Cliffs block evidence."""

    def __init__(self, lines: JoinedLines, labels: Doubles, spots: Doubles, cliffs: Polylines) -> None:
        rays = RayCaster(lines, cliffs)
        self._lines, self._labels = lines, labels
        adjacency = rays.adjacency()
        is_single = ~lines.has_flag(LineFlag.CARRYING)  # a carrying contour blocks rays, but has no single level
        self._adjacency = adjacency.take(
            np.flatnonzero(is_single[adjacency.side >> 1] & is_single[adjacency.other >> 1])
        )
        self._forest = Forest(self._adjacency, len(lines))
        sides = rays.find_sides_around(polylines.as_complex(spots[:, :2]))
        self._seen_sides = sides[sides >= 0]
        self._seen_from = spots[np.nonzero(sides >= 0)[0], 2]
        self._has_evidence = ~np.isnan(labels)
        self._has_evidence[self._seen_sides >> 1] = True
        self._lengths = polylines.lengths(lines.lines)
        is_ring = polylines.is_closed(lines.lines)
        self._rings = np.flatnonzero(is_ring)
        self._insides = find_inner_sides(lines)[self._rings]
        broken = _BROKEN_LINK + _BROKEN_BY_WEIGHT * np.log1p(self._forest.weight)
        passing = np.where(is_ring | is_ring[self._forest.parent.clip(0)], _SAME_LEVEL_RING, _SAME_LEVEL_PASSING)
        on_one_level = passing + self._forest.closeness * (_SAME_LEVEL_PARALLEL - passing)
        self._links = LinkCosts(broken.astype(np.float32), on_one_level.astype(np.float32))

    def count_lines_per_step(self, step: float) -> int | None:
        """Return the usual number of lines from a labelled one to the next that is `step` higher, or None."""
        labelled = np.flatnonzero(~np.isnan(self._labels))
        line, neighbour, weight = self._adjacency.side >> 1, self._adjacency.other >> 1, self._adjacency.weight
        is_close = weight >= np.median(weight) if len(weight) else np.zeros(0, bool)
        line, neighbour, weight = line[is_close], neighbour[is_close], weight[is_close]
        graph = coo_array((weight, (line, neighbour)), (len(self._lines),) * 2)
        hops, _, nearest = csgraph.dijkstra(
            graph, indices=labelled, return_predecessors=True, unweighted=True, min_only=True
        )
        labels = np.where(nearest < 0, np.nan, self._labels[nearest.clip(0)])
        meet = np.isclose(labels[neighbour] - labels[line], step, rtol=0.01)
        counts = (hops[line] + hops[neighbour] + 1)[meet].astype(np.int64)
        return int(np.bincount(counts, weight[meet]).argmax()) if meet.any() else None

    def infer_heights(self, interval: float) -> InferredHeights:
        """Infer the height of every line, given the contour interval."""
        if not self._has_evidence.any():
            return InferredHeights(self._labels, np.zeros(len(self._labels), bool))
        levels = self._list_levels(interval)
        subject = f"labelling {len(self._lines):,} lines on {len(levels):,} levels"
        require_bytes(_BYTES_PER_LINE_AND_LEVEL * len(self._lines) * len(levels), subject, "repair the map in parts")
        evidence = self._compute_evidence_costs(levels)
        bare_links = LinkCosts(
            np.full(len(self._lines), _BROKEN_LINK, np.float32), np.zeros(len(self._lines), np.float32)
        )
        evidence_level, evidence_margin = _pick_best_levels(self._forest.solve(evidence, bare_links))
        costs = self._forest.solve(evidence + self._compute_prior_costs(levels), self._links)
        level, margin = _pick_best_levels(costs)
        uphill = costs[np.arange(len(level)), :, level].argmin(axis=1)
        is_labelled = (margin >= _GUESS_MARGIN) & np.isin(self._forest.trees, self._forest.trees[self._has_evidence])
        is_certain = (
            (evidence_margin >= _CERTAIN_MARGIN)
            & (evidence_level == level)
            & (self._measure_conflict(level, uphill) <= _MAX_CONFLICT)
        )
        return InferredHeights(np.where(is_labelled, levels[level], np.nan), is_labelled & is_certain)

    def suggest_lines_to_label(self, is_labelled: Mask) -> list[int]:
        """Return up to two unlabelled lines whose labels would determine the most others.

        A label determines the lines between itself and what is known, so these are at the ends of the longest paths.
        """
        is_known = is_labelled.copy()
        chosen: list[int] = []
        while len(chosen) < 2 and not is_known.all():
            distances = self._forest.measure_paths(is_known, self._lengths)
            is_unreachable = np.isinf(distances)
            if is_unreachable.any():
                trees = self._forest.trees
                largest = trees == np.bincount(trees, self._lengths * is_unreachable).argmax()
                from_the_root = self._forest.measure_paths(largest & (self._forest.parent < 0), self._lengths)
                distances = np.where(largest, from_the_root + self._lengths, np.where(is_unreachable, 0, distances))
            chosen.append(int(np.where(is_known, -1, distances).argmax()))
            is_known[chosen[-1]] = True
        return chosen

    def _list_levels(self, interval: float) -> Doubles:
        """Return the possible levels: in step with the labels, and as far beyond them as the lines could climb."""
        labels = self._labels[~np.isnan(self._labels)]
        base = labels[self._lengths[~np.isnan(self._labels)].argmax()] if len(labels) else 0.0
        known = (np.concatenate([labels, self._seen_from]) - base) / interval
        hops = self._forest.measure_paths(self._has_evidence, np.ones(len(self._lines)))
        margin = hops.max(where=np.isfinite(hops), initial=0) + 2
        low = max(known.min() - margin, np.median(known) - _MAX_LEVELS)
        high = min(known.max() + margin, np.median(known) + _MAX_LEVELS)
        return np.round(base + interval * np.arange(np.floor(low), np.ceil(high) + 1), 9)

    def _compute_evidence_costs(self, levels: Doubles) -> Floats:
        """Return the cost of each state of each line, from labels, depression marks and spot heights."""
        costs = np.zeros((len(self._lines), 2, len(levels)), np.float32)
        labelled = np.flatnonzero(~np.isnan(self._labels))
        is_other = np.abs(self._labels[labelled, None] - levels) > (levels[1] - levels[0]) / 2
        costs[labelled] += np.float32(_WRONG_LABEL) * is_other[:, None]
        marked = self._lines.has_flag(LineFlag.DEPRESSION)[self._rings]
        costs[self._rings[marked], self._insides[marked]] += _WRONG_DEPRESSION
        sides, against = self._compute_spot_costs(levels)
        np.add.at(costs, (sides >> 1, sides & 1), against)
        np.add.at(costs, (sides >> 1, 1 - (sides & 1)), np.roll(against, 1, axis=1))
        return costs

    def _compute_spot_costs(self, levels: Doubles) -> tuple[Indices, Array]:
        """Return the sides that face spot heights, and for each the cost of bordering the band above each level."""
        sides, which = np.unique(self._seen_sides, return_inverse=True)
        agreeing = np.zeros((len(sides), len(levels)), np.float32)
        below, above = (np.searchsorted(levels, self._seen_from, side).clip(1) - 1 for side in ("left", "right"))
        np.add.at(agreeing, (which, below), 1)
        np.add.at(agreeing, (which, above), above != below)  # a spot on a level suits the bands on both sides
        dissent = agreeing.max(axis=1, keepdims=True) - agreeing
        return sides, np.minimum(_WRONG_SPOT_RAY * dissent, _WRONG_SPOTS)

    def _compute_prior_costs(self, levels: Doubles) -> Floats:
        """Return the costs of unusual states: a ring that is a pit, or an unlabelled line at an index level."""
        costs = np.zeros((len(self._lines), 2, len(levels)), np.float32)
        unmarked = ~self._lines.has_flag(LineFlag.DEPRESSION)[self._rings]
        costs[self._rings[unmarked], 1 - self._insides[unmarked]] += _PIT if unmarked.all() else _UNMARKED_PIT
        is_used = np.count_nonzero(np.isclose(np.unique(self._labels)[:, None], levels), axis=0) > 0
        if not (is_used[1:] & is_used[:-1]).any():
            costs[np.isnan(self._labels)] += np.float32(_UNLABELLED_INDEX) * is_used
        return costs

    def _measure_conflict(self, level: Indices, uphill: Indices) -> Doubles:
        """Return, for each line, the weighted fraction of its neighbours that disagree on the band between them."""
        side, other, weight = self._adjacency
        own, seen = (level[sides >> 1] - (sides & 1 != uphill[sides >> 1]) for sides in (side, other))
        against, total = (np.bincount(side >> 1, weights, len(level)) for weights in (weight * (own != seen), weight))
        return against / np.maximum(total, 1e-9)


def _pick_best_levels(costs: Floats) -> tuple[Indices, Floats]:
    """Return the index of each line's cheapest level, and how much more the second cheapest costs."""
    by_level = costs.min(axis=1)
    lowest, second = np.partition(by_level, 1, axis=1)[:, :2].T
    return by_level.argmin(axis=1), second - lowest
