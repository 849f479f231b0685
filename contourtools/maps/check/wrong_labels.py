"""Find labels that conflict with their neighbours, skipped levels, and spot heights outside their band."""

from collections.abc import Iterator

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Contours, LineFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.adjacency import is_right_side
from contourtools.lines.orientation import HeightLimits, Interpretation
from contourtools.maps.check.fault import ERROR, WARNING, Fault, make_fault

_MIN_SKIP_WEIGHT = 0.5  # of a side's adjacency weight, for a skipped level to be reported
_MIN_SAME_LEVEL_WEIGHT = 0.5  # of an unmarked hollow's weight, on lines of its own level, to doubt it


def check_heights(lines: JoinedLines, contours: Contours, interval: float, dangles: Array) -> list[Fault]:
    """Check the regular contours' heights against each other, then all other heights against them."""
    spots = contours.spots
    result = Interpretation(lines, spots, interval, cliffs=contours.cliffs)
    midpoints, heights = lines.midpoints[~result.is_regular], lines.low[~result.is_regular]
    return [
        *_report_wrong_labels(result),
        *_report_out_of_band("spot", polylines.as_complex(spots[:, :2]), spots[:, 2], result.spot_limits, interval),
        *_report_out_of_band("label", midpoints, heights, result.limits_at(midpoints), interval),
        *_report_skipped_levels(result, dangles),
        *_report_doubtful_rings(result),
    ]


def _report_wrong_labels(result: Interpretation) -> Iterator[Fault]:
    """Yield an error for each wrong label, or a warning if its neighbours are themselves in doubt."""
    for label in result.wrong_labels:
        height, point = result.regular.low[label.line], result.regular.midpoints[label.line]
        message = f"the {height:g} contour is out of step with its neighbours, which make it {label.expected:g}"
        yield make_fault(ERROR if label.is_sure else WARNING, "label", point, [height], message, label.expected)


def _report_doubtful_rings(result: Interpretation) -> Iterator[Fault]:
    """Yield the innermost rings that disagree with their depression flag, if the map uses that flag.

    A hilltop labelled one level too low looks like a hollow, and breaks no rule. Maps leave many true
    hollows unmarked, but those mostly face higher contours, while such a hilltop faces its own label.
    """
    lines, orientation = result.regular, result.orientation
    pairs, level, evidence = orientation.adjacency, orientation.low, orientation.evidence
    is_marked = lines.has_flag(LineFlag.DEPRESSION)
    is_candidate = polylines.is_closed(lines.lines) & (evidence > 0) & is_marked.any()
    enclosing = pairs.line[is_right_side(pairs.side) == orientation.inside[pairs.line]]
    is_candidate[[*enclosing, *(label.line for label in result.wrong_labels)]] = False
    same_level = np.bincount(pairs.line, pairs.weight * (level[pairs.other_line] == level[pairs.line]), len(lines))
    is_hill = orientation.uphill == orientation.inside
    is_perched_hollow = ~is_hill & (same_level > _MIN_SAME_LEVEL_WEIGHT * evidence)
    for ring in np.flatnonzero(is_candidate & np.where(is_marked, is_hill, is_perched_hollow)):
        if is_marked[ring]:
            problem, expected = "is marked as a depression, but lies like a hill", result.levels[level[ring] - 1]
        else:
            problem, expected = "is an unmarked hollow on a rise", result.levels[level[ring] + 1]
        message = f"the {lines.low[ring]:g} ring {problem}; it may be {expected:g}"
        yield make_fault(WARNING, "label", lines.midpoints[ring], [lines.low[ring]], message, expected)


def _report_skipped_levels(result: Interpretation, dangles: Array) -> Iterator[Fault]:
    """Yield the neighbours that are more than a level apart, unless the shorter one dangles."""
    lines, orientation = result.regular, result.orientation
    pairs = orientation.adjacency
    side_weights = np.bincount(pairs.side, pairs.weight)
    shorter = np.where(side_weights[pairs.side] < side_weights[pairs.other], pairs.side, pairs.other)
    has_dangle = np.logical_or(*np.isin(polylines.endpoints(lines.lines), dangles).T)
    lower, upper = orientation.high[pairs.line], orientation.low[pairs.other_line]
    is_skip = (upper > lower + 1) & (pairs.weight >= _MIN_SKIP_WEIGHT * side_weights[shorter])
    for pair in np.flatnonzero(is_skip & ~has_dangle[shorter >> 1]):
        low, high = result.levels[lower[pair]], result.levels[upper[pair]]
        message = f"the {low:g} and {high:g} contours are neighbours, with none between them"
        yield make_fault(WARNING, "step", lines.midpoints[shorter[pair] >> 1], [low, high], message)


def _report_out_of_band(
    kind: str, points: Array, heights: Doubles, limits: HeightLimits, interval: float
) -> Iterator[Fault]:
    """Yield the spot heights, or labels of irregular lines, that are outside their limits."""
    low, high = limits.low, limits.high
    is_error = limits.contradict(heights)
    for index in np.flatnonzero((heights < low - interval / 10) | (heights > high + interval / 10)):
        name = f"the spot height {heights[index]:g}" if kind == "spot" else f"the {heights[index]:g} contour"
        message = f"{name} lies where the contours allow only {low[index]:g} to {high[index]:g}"
        yield make_fault(ERROR if is_error[index] else WARNING, kind, points[index], [heights[index]], message)
