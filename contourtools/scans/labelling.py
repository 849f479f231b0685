"""Gives each path of a scanned map its level, from a reference DEM or typed heights, and says which are certain."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import interpolate, sparse, spatial
from scipy.sparse import csgraph

from contourtools.core.arrays import Array, Doubles, Indices, Mask
from contourtools.core.errors import DataError, warn
from contourtools.core.feedback import log
from contourtools.geometry import polylines
from contourtools.scans.borders import Borders
from contourtools.scans.energy import Anchors, Energy, Guide, Labels, build_energy
from contourtools.scans.paths import Paths
from contourtools.scans.reference import Reference
from contourtools.scans.solver import Solution, estimate_rises, integrate_rises, minimise_energy

_MIN_ANCHOR_LENGTH, _MIN_ANCHOR_PROBABILITY = 20.0, 0.55  # of a path that a height is given to: no scrap of a label
_SNAP_DISTANCE = 20.0  # pixels: a typed height that is a contour's level belongs to a path this near
_MAX_LABEL_RADIUS = 60.0  # pixels
_ALONG_FACTOR = 0.15  # how much a distance along a path counts, beside one across it
_WRONG_WEIGHT_DISTANCE = 8.0  # pixels added for a thin line at an index level, or the reverse
_INTERPOLATION_TRUST = 0.25  # in the slopes of a surface through the typed heights, beside those of a reference
_MAX_INTERPOLATED = 300  # typed heights that the surface goes through
_REFERENCE_PULL = 0.002  # per pixel of path, toward the reference, in the first estimate of the levels
_ANCHOR_PULL, _ANCHOR_SCALE = 60.0, 3.0  # the scale is in intervals
_REWEIGHTINGS = 3
_MAX_CONFLICT = 0.4  # of a path's borders, by weight: a path at odds with more is dropped
_MAX_CERTAIN_CONFLICT = 0.08
# With no reference, a miscount or an inverted hill goes unnoticed, so certainty ends this many contours from a height.
_MAX_CERTAIN_COUNT = 11.0
_GAP_COUNT, _MIN_COUNTED_BORDER = 0.2, 5.0  # added for each step from path to path; and the least border that is a step
_MIN_CERTAIN_PROBABILITY = 0.72
_MIN_COVERAGE = 0.5  # of the lines, that the reference must cover
_MIN_AGREEMENT = 0.06  # as `Reference.register` measures it; unrelated ground gives about 0
_REGRESSION_SAMPLES, _INLIER_SPREADS = 600, 3.5
_MAX_UNEXPLAINED = 0.8  # of the spread of the reference
_MAX_INTERVAL_ERROR = 1.3  # the ratio by which the reference may imply another interval without a warning
_MAX_ROUNDING = 1.12  # the ratio by which an estimated interval may differ from a usual one
_USUAL_INTERVALS = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 2.5, 3, 4, 5, 10, 20, 25, 40, 50, 80, 100, 200, 250, 500])


class TypedHeights(NamedTuple):
    points: Array  # x + iy, in pixels of the scaled image
    heights: Doubles
    trust: Doubles  # 1 for a height that the user typed, and less for one that was read from the map


NO_TYPED_HEIGHTS = TypedHeights(np.empty(0, complex), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Labelling:
    """The result for each path. If nothing gave a height, the levels are only relative."""

    interval: float | None
    levels: Indices  # in contour intervals
    rises: Indices  # 1 if side 1 is the higher, -1 if side 0 is, and 0 if the path is not a contour
    is_certain: Mask
    is_contradicted: Mask  # for each typed height, whether the lines round it disagree with it


@dataclass(frozen=True)
class Labeller:
    """The evidence of the image and the typed heights."""

    paths: Paths
    borders: Borders
    typed: TypedHeights
    index_every: int

    def label(self, interval: float | None, guide: Guide | None = None) -> Labelling:
        """Label the paths. The guide's levels are heights here; by default it is made from the typed heights."""
        paths, step = self.paths, interval or 1.0
        guide = guide or self._interpolate_guide()
        anchors = self._make_anchors(step)
        energy = build_energy(
            paths, self.borders, guide._replace(levels=guide.levels / step), anchors, self.index_every
        )
        rises = estimate_rises(energy)
        solution = minimise_energy(energy, rises, _estimate_levels(energy, rises))
        labels = solution.labels
        conflict = _measure_conflict(energy, labels)
        is_certain = _find_stable_paths(energy, solution) & (conflict < _MAX_CERTAIN_CONFLICT)
        is_certain &= paths.average(paths.probability) > _MIN_CERTAIN_PROBABILITY
        kept_rises = labels.rises * (conflict < _MAX_CONFLICT)
        if not (guide.trust.any() or len(anchors.sides)):  # with no heights to contradict, a clear line stays
            kept_rises = np.where(paths.is_clear & (kept_rises == 0), np.where(rises > 0, 1, -1), kept_rises)
        is_contradicted = (energy.measure_anchor_misses(labels) > 0) | (conflict[anchors.sides // 2] >= _MAX_CONFLICT)
        if not guide.trust.any():
            is_certain &= (
                _count_contours_from(energy, labels, anchors.sides[~is_contradicted] // 2) <= _MAX_CERTAIN_COUNT
            )
        return Labelling(interval, labels.levels, kept_rises, is_certain, is_contradicted)

    def label_by_reference(self, reference: Reference, interval: float | None, unit: str | None) -> Labelling:
        """Label the paths with the help of a DEM, after checking that it is of the same ground."""
        advice = "check the image's position and `crs`"
        if (coverage := reference.measure_coverage(self.paths)) < _MIN_COVERAGE:
            raise DataError(f"the reference covers only {coverage:.0%} of the sheet's contours; {advice}")
        agreement = reference.register(self.paths)
        log.info(f"the reference lies {abs(reference.shift):.1f} pixels from the map, and agrees by {agreement:.2f}")
        if agreement < _MIN_AGREEMENT:
            raise DataError(
                f"the reference does not match the sheet, as its slopes do not cross the contours; {advice}"
            )
        guide = reference.make_guide(self.paths)
        if not interval:
            interval = self._estimate_interval(guide, unit)
        labelling = self.label(interval, guide)
        implied, unexplained = self._regress(guide, labelling)
        log.info(f"the reference implies an interval of {implied:.3g}, and leaves {unexplained:.0%} unexplained")
        if unexplained > _MAX_UNEXPLAINED or implied <= 0:
            raise DataError(
                f"the reference does not match the sheet, as its heights do not follow the contours; {advice}"
            )
        if max(implied / interval, interval / implied) > _MAX_INTERVAL_ERROR:
            warn(
                f"the reference implies an interval of about {implied:.2g} {unit}, not {interval:g}, so no line is "
                "certain; check `interval`, `unit` and the reference's own unit"
            )
            return replace(labelling, is_certain=np.zeros_like(labelling.is_certain))
        return labelling

    def _estimate_interval(self, guide: Guide, unit: str | None) -> float:
        """Count the contours with only the reference's slopes, and compare the count with its heights."""
        slopes_only = Guide(np.zeros(len(self.paths)), guide.rises, np.zeros(len(self.paths)))
        implied, _ = self._regress(guide, replace(self, typed=NO_TYPED_HEIGHTS).label(None, slopes_only))
        errors = np.abs(np.log(_USUAL_INTERVALS / max(implied, 1e-9)))
        if errors.min() > np.log(_MAX_ROUNDING):
            raise DataError(
                f"the interval seems to be about {implied:.3g} {unit}, which is unusual; give `interval` and `unit`"
            )
        interval = float(_USUAL_INTERVALS[errors.argmin()])
        warn(f"estimated the interval as {interval:g} {unit} from the reference; check it against the map's legend")
        return interval

    def _regress(self, guide: Guide, labelling: Labelling) -> tuple[float, float]:
        """Return the reference's rise per level, and the fraction of its spread that the levels leave unexplained.

        Ground that has changed must not count, so the line is fitted by least median of squares, and then refined.
        """
        weights = self.paths.lengths * guide.trust * (labelling.rises != 0) + 1e-9
        chosen = np.random.default_rng(0).choice(len(weights), _REGRESSION_SAMPLES, p=weights / weights.sum())
        levels, heights = labelling.levels[chosen], guide.levels[chosen]
        steps = levels - np.roll(levels, 1)
        slopes = (heights - np.roll(heights, 1)) / np.where(steps, steps, np.inf)
        residuals = heights - slopes[:, None] * levels
        residuals = np.abs(residuals - np.median(residuals, axis=1, keepdims=True))
        best = residuals[np.median(residuals, axis=1).argmin()]
        is_inlier = best <= _INLIER_SPREADS * np.median(best)
        (variance, covariance), _ = np.cov(levels[is_inlier], heights[is_inlier], bias=True)
        spread = np.median(np.abs(heights - np.median(heights)))
        return float(covariance / max(variance, 1e-9)), float(np.median(best) / max(spread, 1e-9))

    def _interpolate_guide(self) -> Guide:
        """Make a weak guide from a surface through the typed heights, for want of a reference."""
        nothing = np.zeros(len(self.paths))
        if not len(self.typed.heights):
            return Guide(nothing, nothing, nothing)
        points, heights, _ = (each[:: 1 + len(each) // _MAX_INTERPOLATED] for each in self.typed)
        surface = interpolate.RBFInterpolator(polylines.as_vertices(points), heights, kernel="linear", smoothing=1)
        columns, rows = self.paths.lines.vertices.max(axis=0).astype(int) + 1
        guide = Reference((rows, columns), lambda pixels: surface(polylines.as_vertices(pixels))).make_guide(self.paths)
        return Guide(guide.levels, _INTERPOLATION_TRUST * guide.rises, nothing)

    def _make_anchors(self, interval: float) -> Anchors:
        """Attach each typed height to the nearest path: as its level, or as the band on the nearer side."""
        paths, typed = self.paths, self.typed
        if not len(typed.heights):
            return Anchors(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool), typed.trust)
        is_long = (paths.lengths > _MIN_ANCHOR_LENGTH) | polylines.is_closed(paths.lines)
        usable = np.flatnonzero((is_long & (paths.average(paths.probability) > _MIN_ANCHOR_PROBABILITY))[paths.owners])
        tree = spatial.KDTree(paths.lines.vertices[usable], balanced_tree=False, compact_nodes=False)
        positions, levels = polylines.as_vertices(typed.points), np.round(typed.heights / interval, 3)
        vertices, is_level = usable[tree.query(positions)[1]], np.zeros(len(levels), bool)
        for number in np.flatnonzero(levels % 1 == 0):
            # A point on a printed label is in a gap, so look for the line that heads for it, of the right weight.
            near = usable[tree.query_ball_point(positions[number], _MAX_LABEL_RADIUS, return_sorted=True)]
            offsets = (typed.points[number] - paths.points[near]) * paths.normals[near].conj()
            mismatch = np.abs(paths.index_probability[near] - (levels[number] % self.index_every == 0))
            misses = np.abs(offsets.real) + _ALONG_FACTOR * np.abs(offsets.imag) + _WRONG_WEIGHT_DISTANCE * mismatch
            if misses.min(initial=np.inf) < _SNAP_DISTANCE:
                vertices[number], is_level[number] = near[misses.argmin()], True
        side = ((typed.points - paths.points[vertices]) * paths.normals[vertices].conj()).real > 0
        return Anchors(2 * paths.owners[vertices] + side, np.floor(levels).astype(np.int64), is_level, typed.trust)


def _estimate_levels(energy: Energy, rises: Doubles) -> Doubles:
    """Fit levels to the rises, the guide and the typed heights. A typed height that fits badly counts for less."""
    anchored, values = energy.anchors.sides // 2, energy.anchors.values
    guide_pulls = _REFERENCE_PULL * energy.lengths * (energy.guide.trust + 1e-4)
    anchor_pulls = _ANCHOR_PULL * energy.anchors.trust
    for _ in range(_REWEIGHTINGS if len(anchored) else 1):
        pulls = guide_pulls + np.bincount(anchored, anchor_pulls, len(rises))
        sums = guide_pulls * energy.guide.levels + np.bincount(anchored, anchor_pulls * values, len(rises))
        levels = integrate_rises(energy, rises, sums / pulls, pulls)
        anchor_pulls = _ANCHOR_PULL * energy.anchors.trust / (1 + ((levels[anchored] - values) / _ANCHOR_SCALE) ** 2)
    return levels


def _measure_conflict(energy: Energy, labels: Labels) -> Doubles:
    """Return the fraction of each path's borders across which the bands differ."""
    is_broken = np.not_equal(*labels.side_bands[energy.sides].T)
    broken, total = (
        np.bincount(energy.pairs.ravel(), weights.repeat(2), len(labels.bands))
        for weights in (energy.weights * is_broken, energy.weights)
    )
    return broken / (total + 1e-9)


def _count_contours_from(energy: Energy, labels: Labels, sources: Indices) -> Doubles:
    """Return the fewest contours that must be counted to reach each path from any of some others."""
    is_usable = np.equal(*labels.side_bands[energy.sides].T) & (energy.weights > _MIN_COUNTED_BORDER)
    pairs = np.unique(energy.pairs[is_usable], axis=0).T
    steps = np.abs(np.subtract(*labels.levels[pairs])) + _GAP_COUNT
    graph = sparse.csr_array((steps, tuple(pairs.astype(np.int32))), (len(labels.bands),) * 2)
    return csgraph.dijkstra(graph, directed=False, indices=sources, min_only=True)


def _find_stable_paths(energy: Energy, solution: Solution) -> Mask:
    """Find the paths that have the same level in every labelling that was tried."""
    agreements = [other.levels == solution.labels.levels for other in solution.alternatives]
    return np.all(agreements, axis=0)
