"""What can be asked about a grid's drainage."""

import numpy as np

from contourtools.core.arguments import require_choice
from contourtools.core.arrays import Array
from contourtools.core.errors import UsageError, warn
from contourtools.core.features import Features
from contourtools.core.feedback import progress
from contourtools.core.grid import Grid, layer_on
from contourtools.hydrology.flow import Flow
from contourtools.hydrology.streams import check_threshold, strahler_orders, stream_cells, stream_links, threshold_for

RESULTS = ("filled", "depth", "directions", "accumulation", "area", "basins", "streams")

_CODES = np.array([1, 4, 16, 64, 2, 8, 32, 128, 0], np.uint8)  # ESRI's number for each of the directions


def drainage(grid: Grid, *, result: str = "accumulation", threshold: float | None = None) -> Grid:
    """Fill the depressions, send each cell's water to its steepest neighbour (D8), and give one of these results.

    "filled" is the heights after filling, and "depth" how much each was raised. "directions" are 1 for east, 2 for
    south-east, and so on clockwise to 128. "accumulation" counts the cells that drain through each, itself included,
    and "area" is theirs on the ground. "basins" numbers the outlets, from 1 for the largest. "streams" is Strahler's
    order where at least `threshold` cells drain, and 0 elsewhere.

    Water leaves at the grid's edges and at voids, which stay void.
    """
    check_request(result, threshold)
    flow = Flow(grid)
    values, kind = _layer(flow, result, threshold)
    progress(1)
    cells = flow.unpadded(values) - grid.values if result == "depth" else flow.unpadded(values)
    return layer_on(grid, cells, kind, grid.unit if result in ("filled", "depth") else None)


def stream_lines(grid: Grid, *, threshold: float | None = None) -> Features:
    """The streams of `drainage` as lines that run downhill from junction to junction."""
    check_threshold(threshold)
    flow = Flow(grid)
    lines = stream_links(flow, _streams(flow, threshold))
    progress(1)
    return lines


def check_request(result: str, threshold: float | None) -> None:
    require_choice("the result", result, RESULTS)
    if threshold is not None and result != "streams":
        raise UsageError(f"--threshold is for the result 'streams', not {result!r}")
    check_threshold(threshold)


def _layer(flow: Flow, result: str, threshold: float | None) -> tuple[Array, str]:
    match result:
        case "filled":
            return flow.filled, "heights"
        case "depth":
            return flow.filled, "quantity"
        case "directions":
            return _CODES[flow.directions], "classes"
        case "accumulation":
            return flow.counts, "quantity"
        case "area":
            return flow.areas, "quantity"
        case "basins":
            return flow.basins, "classes"
    return strahler_orders(flow, _streams(flow, threshold)), "classes"


def _streams(flow: Flow, threshold: float | None) -> Array:
    threshold = threshold_for(flow, threshold)
    cells = stream_cells(flow, threshold)
    if not len(cells):
        warn(f"there are no streams, since no cell drains {threshold:,g}; give a lower --threshold")
    return cells
