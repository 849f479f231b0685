"""The cost of each way of labelling the paths of a scanned map.

Heights are counted in contour intervals: contours lie at whole levels, and band k lies between levels k and k + 1.
Each path gets a band on its side 0, and a rise to its side 1. A rise of 0 means that the path is not a contour.
Costs are in pixels of line that the detector would have had to miss. The weights were chosen on synthetic sheets.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats, Indices
from contourtools.scans.borders import Borders
from contourtools.scans.paths import Paths

MAX_STEP = 4  # bands: a larger step across a border, as at a cliff, costs no more
_REJECTION_WEIGHT = 2.0  # per pixel of a clear path that is said not to be a contour
_REJECTION_BONUS = 3.0  # per path, since short ones are often scraps of other symbols
_REVERSAL_WEIGHT = 0.8  # per pixel of border between parallel paths that rise in opposite directions
_CORRELATION_LENGTH = 300.0  # pixels: evidence of direction grows only as the square root of a greater length
_INDEX_WEIGHT = 0.45  # per pixel of a path whose weight of line disagrees with its level
_MIN_INDEX_FRACTION = 0.04  # of the length of all paths; with less, the map has no index contours
_HILL_WEIGHT = 20.0  # for a closed path that rises outward, since hills are commoner than hollows
_REFERENCE_SLOPE_WEIGHT = 0.2  # per pixel of a path that rises against the reference
_REFERENCE_LEVEL_WEIGHT = 0.01  # per pixel, times a Cauchy loss on the distance from the reference's level
_REFERENCE_SCALE = 1.5  # intervals: the scale of that loss
_ANCHOR_WEIGHT = 1000.0  # times the square root of the number of intervals by which a typed height is missed
_MAX_ANCHOR_MISS = 9  # intervals: a greater miss is a typing error, and costs no more
_RISE_NOISE = 0.3  # per pixel: the standard deviation of the noise that `perturb` adds to the cost of a rise
_WEIGHT_NOISE, _COUPLING_NOISE = 0.7, 1.0  # and those of the logarithms of its factors


class Labels(NamedTuple):
    """The state of each path, or several candidate states along further axes."""

    rises: Indices
    bands: Indices

    @property
    def levels(self) -> Indices:
        return self.bands + np.maximum(self.rises, 0)

    @property
    def side_bands(self) -> Indices:
        """The band on each side of each path, indexed as `Borders` numbers them."""
        return np.column_stack([self.bands, self.bands + self.rises]).ravel()


class Anchors(NamedTuple):
    """Heights that were typed or read. Each fixes a path's level, or the band on one side of a path."""

    sides: Indices
    values: Indices
    is_level: Array
    trust: Doubles  # from 0 to 1


class Guide(NamedTuple):
    """What an approximate surface says of each path."""

    levels: Doubles
    rises: Doubles  # from -1 to 1
    trust: Doubles  # from 0 to 1, in its levels


@dataclass(frozen=True)
class Energy:
    """The terms of the cost: those of each path alone, and those of each border between two different paths."""

    lengths: Doubles
    rise_costs: Doubles  # of a rise of -1, 0 and 1
    index_costs: Doubles  # of a level that is not, and that is, a multiple of `index_every`
    index_every: int
    guide: Guide
    anchors: Anchors
    sides: Indices
    weights: Floats  # per band of difference across a border
    couplings: Floats  # the cost of opposite rises if positive, and of equal ones if negative

    @cached_property
    def pairs(self) -> Indices:
        """The two paths of each border."""
        return self.sides // 2

    def compute_path_costs(self, labels: Labels) -> Doubles:
        """Return each path's own cost. The labels may have further axes, which broadcast together."""
        rises, bands = np.broadcast_arrays(*labels)
        levels = Labels(rises, bands).levels
        path = np.arange(len(rises)).reshape(-1, *[1] * (rises.ndim - 1))
        is_index = (levels % self.index_every == 0) & (rises != 0)
        distance = (bands + 0.5 + rises / 2 - self.guide.levels[path]) / _REFERENCE_SCALE
        costs = self.rise_costs[path, rises + 1] + self.index_costs[path, is_index.view(np.uint8)] * (rises != 0)
        costs += (_REFERENCE_LEVEL_WEIGHT * self.lengths * self.guide.trust)[path] * np.log1p(distance**2)
        misses = np.minimum(self.measure_anchor_misses(Labels(rises, bands)), _MAX_ANCHOR_MISS)
        np.add.at(costs, self.anchors.sides // 2, (_ANCHOR_WEIGHT * self.anchors.trust * np.sqrt(misses).T).T)
        return costs

    def measure_anchor_misses(self, labels: Labels) -> Array:
        """Return the number of intervals by which the labels miss each typed height."""
        sides, values, is_level, _ = (part.reshape(-1, *[1] * (labels.bands.ndim - 1)) for part in self.anchors)
        own = Labels(*(part[self.anchors.sides // 2] for part in labels))
        found = np.where(is_level, own.levels, own.bands + sides % 2 * own.rises)
        return np.abs(found - values) + (is_level & (own.rises == 0))

    def compute_border_costs(self, *options: Labels) -> Floats:
        """Return each border's cost, where [i, j] takes its first path from labelling i and its second from j."""
        bands = np.array([labels.side_bands for labels in options], np.float32)
        rises = np.array([labels.rises for labels in options], np.float32)
        steps = bands.take(self.sides[:, 0], 1)[:, None] - bands.take(self.sides[:, 1], 1)
        turns = rises.take(self.pairs[:, 0], 1)[:, None] * rises.take(self.pairs[:, 1], 1)
        return self.weights * np.minimum(np.abs(steps), MAX_STEP) + np.maximum(-self.couplings * turns, 0)

    def compute_total(self, labels: Labels) -> float:
        """Return the whole cost of a labelling."""
        return float(self.compute_path_costs(labels).sum() + self.compute_border_costs(labels).sum(dtype=float))

    def remove_bias(self, labels: Labels) -> "Energy":
        """Return the energy with its guide raised or lowered to fit the labels, in the median."""
        weights = self.lengths * self.guide.trust * (labels.rises != 0) + 1e-9
        bias = np.quantile(self.guide.levels - labels.levels, 0.5, weights=weights, method="inverted_cdf")
        return replace(self, guide=self.guide._replace(levels=self.guide.levels - bias))

    def perturb(self, bias: float, random: np.random.Generator) -> "Energy":
        """Return an energy that weighs the same evidence differently, and whose guide is `bias` intervals higher.

        A level that survives such changes does not rest on one weak clue.
        """

        def draw_factors(sigma: float, count: int) -> Floats:
            return random.lognormal(-(sigma**2) / 2, sigma, count).astype(np.float32)

        doubt = 1 - np.abs(self.guide.rises) * self.guide.trust  # none where a reference clearly shows the slope
        noise = _RISE_NOISE * doubt * _saturate(self.lengths) * random.normal(size=len(self.lengths))
        return replace(
            self,
            guide=self.guide._replace(levels=self.guide.levels + bias),
            rise_costs=self.rise_costs + np.outer(noise, [1, 0, -1]),
            weights=self.weights * draw_factors(_WEIGHT_NOISE, len(self.weights)),
            couplings=self.couplings * draw_factors(_COUPLING_NOISE, len(self.weights)),
        )


def build_energy(paths: Paths, borders: Borders, guide: Guide, anchors: Anchors, index_every: int) -> Energy:
    """Weigh the evidence of the image, the approximate surface and the typed heights."""
    first, second = borders.sides.T // 2
    is_own = first == second  # beyond a free end, where the line would have to go on unseen
    unseen = np.bincount(first[is_own], borders.lengths[is_own], len(paths))
    uphill = _REFERENCE_SLOPE_WEIGHT * paths.lengths * guide.rises + _HILL_WEIGHT * paths.turns
    clarity = np.clip((paths.probability - 0.3) / 0.55, -0.2, 1)
    rejection = _REJECTION_WEIGHT * paths.integrate(clarity) - _REJECTION_BONUS
    rise_costs = np.column_stack([unseen + np.maximum(uphill, 0), rejection, unseen + np.maximum(-uphill, 0)])

    evidence = _INDEX_WEIGHT * paths.integrate(2 * paths.index_probability - 1)
    if index_every == 1 or paths.lengths[evidence > 0].sum() < _MIN_INDEX_FRACTION * paths.lengths.sum():
        evidence[:] = 0
    index_costs = np.maximum(np.column_stack([evidence, -evidence]), 0)

    alignments = borders.alignments[~is_own]
    couplings = (_REVERSAL_WEIGHT * _saturate(alignments)).astype(np.float32)
    sides, weights = borders.sides[~is_own], borders.lengths[~is_own].astype(np.float32)
    return Energy(paths.lengths, rise_costs, index_costs, index_every, guide, anchors, sides, weights, couplings)


def _saturate(lengths: Array) -> Array:
    """Shorten long stretches of line or border, whose pixels are not independent evidence."""
    return lengths / np.sqrt(1 + np.abs(lengths) / _CORRELATION_LENGTH)
