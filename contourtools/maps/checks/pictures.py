"""Drops the faults that a picture of contours has only because it was drawn on cells."""

from collections import Counter

import numpy as np

from contourtools.core.contours import Contours, Polylines
from contourtools.core.grid import Grid, get_source_heights
from contourtools.geometry import polylines
from contourtools.lines.vectorise import MAX_FRAGMENT_CELLS
from contourtools.maps.checks.fault import Fault

_REACH = 3  # cells around a fault


def credible(faults: list[Fault], picture: Grid, contours: Contours) -> list[Fault]:
    """Without the faults where contours crowd into shared cells, break into fragments, or close into spurs."""
    heights = np.pad(get_source_heights(picture), _REACH, constant_values=np.nan)
    spurs = _spur_tips(contours.lines)
    fragments = _fragment_middles(contours.lines)

    def is_credible(fault: Fault) -> bool:
        row, column = map(round, picture.georeference.to_grid(fault.x, fault.y))
        around = heights[row : row + 2 * _REACH + 1, column : column + 2 * _REACH + 1]
        if fault.kind in ("dangle", "mismatch", "crossing"):  # is there no more here than the lines that it names?
            cells = around[~np.isnan(around)].tolist()
            return complex(fault.x, fault.y) not in spurs and len(cells) <= len(around) + _REACH and len({*cells}) <= 2
        closest = around[_REACH - 1 : _REACH + 2, _REACH - 1 : _REACH + 2]
        return complex(fault.x, fault.y) not in fragments and len({*closest[~np.isnan(closest)].tolist()}) == 1

    return list(filter(is_credible, faults))


def _spur_tips(lines: Polylines) -> set[complex]:
    ends = polylines.endpoints(lines).tolist()
    meeting = Counter(point for pair in ends for point in pair)
    return {tip for pair in ends for tip, root in (pair, pair[::-1]) if meeting[root] > 2}


def _fragment_middles(lines: Polylines) -> set[complex]:
    """The middle of every segment of every fragment, which is where a fault of its label would be put."""
    points = polylines.as_complex(lines.vertices)
    first, line = polylines.list_segments(lines)
    first = first[((np.diff(lines.starts) < MAX_FRAGMENT_CELLS) & ~polylines.is_closed(lines))[line]]
    return set(((points[first] + points[first + 1]) / 2).tolist())
