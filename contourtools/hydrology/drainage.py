"""A grid's drainage, as a grid or as vectors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array
from contourtools.core.errors import UsageError, warn
from contourtools.core.features import Features
from contourtools.core.feedback import report_progress
from contourtools.core.grid import Grid, make_grid_like
from contourtools.core.positions import as_points
from contourtools.core.validation import require_choice
from contourtools.hydrology.basins import NOUN, basin_polygons, pour_cells
from contourtools.hydrology.flow import Flow
from contourtools.hydrology.streams import check_threshold, strahler_orders, stream_cells, stream_links, threshold_for
from contourtools.runtime.memory import require_memory

RESULTS = ("filled", "depth", "directions", "accumulation", "area", "basins", "streams")

_BYTES_FOR_OUTLINES = 76  # a cell
_CODES = np.array([1, 4, 16, 64, 2, 8, 32, 128, 0, 0], np.uint8)  # ESRI's for the directions; 0 at voids and sinks


def drainage(
    grid: Grid,
    *,
    result: str | None = None,
    threshold: float | None = None,
    pour_points: ArrayLike | None = None,
    snap: float | None = None,
    keep_sinks: float | None = None,
) -> Grid:
    """Fill the depressions, send each cell's water to its steepest neighbour (D8), and give one result.

    Water leaves at the grid's edges, at voids and at any sinks that are kept.

    Parameters
    ----------
    grid : Grid
        Heights.
    result : str, optional
        "accumulation" counts the cells that drain through each, itself included, and "area" is theirs in square metres,
        or in map units if those are not known. "filled" is the heights after filling, and "depth" how much each was
        raised. "directions" are 1 for east, 2 for south-east, and so on clockwise to 128, and 0 in a sink. "basins"
        numbers the outlets, from 1 for the largest. "streams" is Strahler's order, and 0 off the streams. The default
        is "accumulation", or "basins" with `pour_points`.
    threshold : float, optional
        A stream begins where so many cells drain; by default, the square root of their number.
    pour_points : array_like, optional
        An x and y on the map, or rows of them. Each cell then gets the number, from 1, of the first of these that its
        water reaches, or 0 for none.
    snap : float, optional
        Move each pour point to the cell that drains most within this distance: in map units, or in metres on a grid in
        degrees. With a `threshold`, move it to the nearest stream there.
    keep_sinks : float, optional
        Leave unfilled each depression that is at least this deep, in the unit of the heights. Water ends in its lowest
        cell.

    Returns
    -------
    Grid
        On the same cells. Voids stay void.

    Raises
    ------
    UsageError
        If an option is out of range, or is not for this result.
    DataError
        If the grid is not one of heights, or a pour point is off it or on a void.

    References
    ----------
    Barnes, Lehman and Mulla (2014), "An Efficient Assignment of Drainage Direction Over Flat Surfaces in Raster
    Digital Elevation Models".

    Examples
    --------
    >>> slope = ct.Grid([[4, 3, 2, 1]])
    >>> ct.drainage(slope).values.tolist()
    [[1.0, 2.0, 3.0, 4.0]]
    >>> ct.drainage(slope, pour_points=(1.5, 0.5)).values.tolist()
    [[1.0, 1.0, 0.0, 0.0]]
    """
    result = checked_result(result, threshold, snap, keep_sinks, poured=pour_points is not None)
    flow = Flow(grid, keep_sinks)
    if result == "basins":
        values, kind = flow.upstream_of(_outlets(flow, pour_points, snap, threshold), flow.order), "classes"
    else:
        values, kind = _layer(flow, result, threshold)
    report_progress(1)
    cells = flow.unpadded(values) - grid.values if result == "depth" else flow.unpadded(values)
    return make_grid_like(grid, cells, kind, grid.unit if result in ("filled", "depth") else None)


def stream_lines(grid: Grid, *, threshold: float | None = None, keep_sinks: float | None = None) -> Features:
    """The streams of `drainage` as lines that run downhill from junction to junction."""
    flow = Flow(grid, keep_sinks)
    lines = stream_links(flow, _streams(flow, threshold))
    report_progress(1)
    return lines


def basin_outlines(
    grid: Grid, *, threshold: float | None, pour_points: ArrayLike | None, snap: float | None, keep_sinks: float | None
) -> Features:
    """The basins of `drainage` as polygons."""
    flow = Flow(grid, keep_sinks)
    require_memory(*grid.shape, _BYTES_FOR_OUTLINES)
    polygons = basin_polygons(flow, _outlets(flow, pour_points, snap, threshold))
    report_progress(1)
    return polygons


def checked_result(
    result: str | None, threshold: float | None, snap: float | None, keep_sinks: float | None, *, poured: bool
) -> str:
    """The result that is asked for, once the options are known to go together. `poured` says there are pour points."""
    if result is None:
        result = "basins" if poured else "accumulation"
    require_choice("the result", result, RESULTS)
    check_threshold(threshold)
    for name, value, kind in (("--snap", snap, "distance"), ("--keep-sinks", keep_sinks, "depth")):
        if value is not None and not 0 <= value < math.inf:
            raise UsageError(f"{name} is {value:g}; it must be a finite {kind}, 0 or more")
    if poured and result != "basins":
        raise UsageError(f"pour points are for the result 'basins', not {result!r}")
    if snap is not None and not poured:
        raise UsageError("--snap moves pour points; give --pour-point or --pour-points")
    if threshold is not None and result != "streams" and snap is None:
        raise UsageError(f"--threshold is for the result 'streams' and for --snap, not for {result!r}")
    return result


def _outlets(flow: Flow, pour_points: ArrayLike | None, snap: float | None, threshold: float | None) -> Array:
    return flow.outlets if pour_points is None else pour_cells(flow, as_points(pour_points, NOUN), snap, threshold)


def _layer(flow: Flow, result: str, threshold: float | None) -> tuple[Array, str]:
    """A result's values, and the kind of grid that they make."""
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
    return strahler_orders(flow, _streams(flow, threshold)), "classes"


def _streams(flow: Flow, threshold: float | None) -> Array:
    threshold = threshold_for(flow, threshold)
    cells = stream_cells(flow, threshold)
    if not len(cells):
        warn(f"there are no streams, since no cell drains {threshold:,g}; give a lower --threshold")
    return cells
