"""Labels that are out of step with their neighbours, and spot heights outside their band."""

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Contours, LineFlag
from contourtools.geometry import polylines
from contourtools.geometry.join import JoinedLines
from contourtools.lines.orientation import HeightLimits, Interpretation, WrongLabel
from contourtools.maps.checks.fault import ERROR, WARNING, Fault, fault

_STEP_SHARE = 0.5  # of a side's evidence: what a skipped level must have to be reported
_PERCHED = 0.5  # of a hollow's evidence: how much of its own level it must see to be doubted


def wrong_heights(lines: JoinedLines, contours: Contours, interval: float, dangles: Array) -> list[Fault]:
    """The faults of height. Regular contours are judged by each other, and then all else by them."""
    spots = contours.spots
    reading = Interpretation(lines, spots, interval, cliffs=contours.cliffs)
    middles, heights = lines.middles[~reading.is_regular], lines.low[~reading.is_regular]
    return [
        *(_label(reading.regular, label) for label in reading.wrong_labels),
        *_strays("spot", polylines.as_complex(spots[:, :2]), spots[:, 2], reading.spot_limits, interval),
        *_strays("label", middles, heights, reading.limits_at(middles), interval),
        *_steps(reading, dangles),
        *_odd_rings(reading),
    ]


def _label(lines: JoinedLines, label: WrongLabel) -> Fault:
    """An error, unless the neighbours are themselves in doubt."""
    height = lines.low[label.line]
    message = f"the {height:g} contour is out of step with its neighbours, which make it {label.expected:g}"
    severity = ERROR if label.is_sure else WARNING
    return fault(severity, "label", lines.middles[label.line], [height], message, label.expected)


def _odd_rings(reading: Interpretation) -> list[Fault]:
    """On a map that marks depressions, the innermost rings that lie against their mark.

    A hilltop labelled one level too low reads as a hollow, and breaks no rule. Maps leave many true hollows
    unmarked, but those are mostly walled in by higher contours, where a hilltop mostly sees the level below it.
    """
    lines, slopes, levels = reading.regular, reading.slopes, reading.levels
    mended = [label.line for label in reading.wrong_labels]
    marked = lines.flagged(LineFlag.DEPRESSION)
    side, other, weight = slopes.adjacency
    line = side >> 1
    count = len(lines)
    innermost = polylines.is_closed(lines.lines) & (slopes.evidence > 0) & marked.any()
    innermost[[*line[side & 1 == slopes.inside[line]], *mended]] = False
    alike = np.bincount(line, weight * (slopes.low[other >> 1] == slopes.low[line]), count)
    is_hill = slopes.uphill == slopes.inside
    faults = []
    for ring in np.flatnonzero(innermost & np.where(marked, is_hill, ~is_hill & (alike > _PERCHED * slopes.evidence))):
        height = lines.low[ring]
        expected = levels[slopes.low[ring] + (-1 if marked[ring] else 1)]
        oddity = (
            "is marked as a depression, but lies like a hill" if marked[ring] else "is an unmarked hollow on a rise"
        )
        message = f"the {height:g} ring {oddity}; it may be {expected:g}"
        faults.append(fault(WARNING, "label", lines.middles[ring], [height], message, expected))
    return faults


def _steps(reading: Interpretation, dangles: Array) -> list[Fault]:
    """Neighbours that are more than a level apart, though no one label is to blame and neither is a fragment."""
    lines, slopes, levels = reading.regular, reading.slopes, reading.levels
    side, other, weight = slopes.adjacency
    lower, upper = side >> 1, other >> 1
    sides = np.bincount(side, weight)
    shorter = np.where(sides[side] < sides[other], side, other)
    whole = ~np.logical_or(*np.isin(polylines.endpoints(lines.lines), dangles).T)
    are_apart = slopes.low[upper] > slopes.high[lower] + 1
    skips = are_apart & (weight >= _STEP_SHARE * sides[shorter]) & whole[shorter >> 1]
    faults = []
    for pair in np.flatnonzero(skips):
        low, high = levels[slopes.high[lower[pair]]], levels[slopes.low[upper[pair]]]
        message = f"the {low:g} and {high:g} contours are neighbours, with none between them"
        faults.append(fault(WARNING, "step", lines.middles[shorter[pair] >> 1], [low, high], message))
    return faults


def _strays(kind: str, places: Array, heights: Doubles, limits: HeightLimits, interval: float) -> list[Fault]:
    """The spot heights, or the labels of lines off the interval, that are outside their limits."""
    low, high = limits.low, limits.high
    is_error = limits.contradict(heights)
    faults = []
    for stray in np.flatnonzero((heights < low - interval / 10) | (heights > high + interval / 10)):
        name = f"the spot height {heights[stray]:g}" if kind == "spot" else f"the {heights[stray]:g} contour"
        message = f"{name} lies where the contours allow only {low[stray]:g} to {high[stray]:g}"
        faults.append(fault(ERROR if is_error[stray] else WARNING, kind, places[stray], [heights[stray]], message))
    return faults
