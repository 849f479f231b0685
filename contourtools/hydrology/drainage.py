"""The `drainage` function, its counterparts that return vectors, and the stream network derived from accumulation."""

import math

import numpy as np
from numpy.typing import ArrayLike

from contourtools._kernels.drainage import assign_strahler_orders
from contourtools.core.arrays import Array, Bytes
from contourtools.core.errors import UsageError, warn
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, make_grid_like
from contourtools.core.positions import as_points
from contourtools.core.validation import require_choice
from contourtools.hydrology.basins import POINT_NOUN, locate_pour_points, polygonise_basins
from contourtools.hydrology.flow import Flow
from contourtools.runtime.memory import BytesPerCell, require_memory

RESULTS = ("filled", "depth", "directions", "accumulation", "area", "basins", "streams")

_ESRI_CODES = np.array([1, 4, 16, 64, 2, 8, 32, 128, 0, 0], np.uint8)  # for each direction; 0 at nodata and sinks


def drainage(
    grid: Grid,
    *,
    result: str | None = None,
    threshold: float | None = None,
    pour_points: ArrayLike | None = None,
    snap: float | None = None,
    keep_sinks: float | None = None,
) -> Grid:
    """Fill depressions, route each cell's flow to its steepest neighbour (D8), and return one derived grid.

    Water leaves at the grid's edges, at nodata cells and at any sinks that are kept.

    Parameters
    ----------
    grid : Grid
        Heights.
    result : str, optional
        "accumulation" counts the cells that drain through each cell, including itself. "area" is their area in square
        metres, or in map units if those are not known.
        "filled" is the heights after filling, and "depth" is how much each cell was raised.
        "directions" are 1 for east, 2 for south-east, and so on clockwise to 128, and 0 in a sink.
        "basins" numbers the outlets, from 1 for the largest. "streams" is the Strahler order, and 0 off the streams.
        The default is "accumulation", or "basins" with `pour_points`.
    threshold : float, optional
        The accumulation, in cells, at which a stream begins. The default is the square root of the number of
        valid cells.
    pour_points : array_like, optional
        An x and y on the map, or rows of them. Each cell then gets the number, from 1, of the first of these that its
        water reaches, or 0 for none.
    snap : float, optional
        Move each pour point to the cell of highest accumulation within this distance: in map units, or in metres on a
        grid in degrees. With a `threshold`, move it to the nearest stream there.
    keep_sinks : float, optional
        Leave unfilled each depression that is at least this deep, in the unit of the heights. Water ends in its lowest
        cell.

    Returns
    -------
    Grid
        On the same cells. Nodata cells stay nodata.

    Raises
    ------
    UsageError
        If an option is out of range, or is not for this result.
    DataError
        If the grid is not one of heights, or a pour point is outside it or on nodata.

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
    result = validate_options(result, threshold, snap, keep_sinks, has_pour_points=pour_points is not None)
    flow = Flow(grid, keep_sinks)
    if result == "basins":
        values, kind = flow.label_upstream(_find_outlets(flow, pour_points, snap, threshold), flow.order), "classes"
    else:
        values, kind = _compute_layer(flow, result, threshold)
    report_progress(1)
    cells = flow.to_grid_array(values) - grid.values if result == "depth" else flow.to_grid_array(values)
    return make_grid_like(grid, cells, kind, grid.unit if result in ("filled", "depth") else None)


def trace_streams(grid: Grid, *, threshold: float | None = None, keep_sinks: float | None = None) -> Features:
    """Return the streams of `drainage` as lines that run downhill from junction to junction."""
    flow = Flow(grid, keep_sinks)
    lines = _vectorise_streams(flow, _find_streams(flow, threshold))
    report_progress(1)
    return lines


def trace_basins(
    grid: Grid, *, threshold: float | None, pour_points: ArrayLike | None, snap: float | None, keep_sinks: float | None
) -> Features:
    """Return the basins of `drainage` as polygons."""
    flow = Flow(grid, keep_sinks)
    require_memory(*grid.shape, BytesPerCell.BASIN_OUTLINES)
    polygons = polygonise_basins(flow, _find_outlets(flow, pour_points, snap, threshold))
    report_progress(1)
    return polygons


def validate_options(
    result: str | None, threshold: float | None, snap: float | None, keep_sinks: float | None, *, has_pour_points: bool
) -> str:
    """Raise UsageError for invalid or conflicting options of `drainage`. Return `result`, or its default."""
    if result is None:
        result = "basins" if has_pour_points else "accumulation"
    require_choice("the result", result, RESULTS)
    check_threshold(threshold)
    for name, value, kind in (("`snap`", snap, "distance"), ("`keep_sinks`", keep_sinks, "depth")):
        if value is not None and not 0 <= value < math.inf:
            raise UsageError(f"{name} is {value:g}; it must be a finite {kind}, 0 or more")
    if has_pour_points and result != "basins":
        raise UsageError(f"pour points are for the result 'basins', not {result!r}")
    if snap is not None and not has_pour_points:
        raise UsageError("`snap` moves pour points, but there are none; give `pour_points`")
    if threshold is not None and result != "streams" and snap is None:
        raise UsageError(f"`threshold` is for the result 'streams' and for `snap`, not for {result!r}")
    return result


def _find_outlets(flow: Flow, pour_points: ArrayLike | None, snap: float | None, threshold: float | None) -> Array:
    """Return the cells of the pour points, or every natural outlet if there are no pour points."""
    if pour_points is None:
        return flow.outlets
    return locate_pour_points(flow, as_points(pour_points, POINT_NOUN), snap, threshold)


def _compute_layer(flow: Flow, result: str, threshold: float | None) -> tuple[Array, str]:
    """Return the padded values of one result, and the kind of grid that they form."""
    match result:
        case "filled" | "depth":
            return flow.filled, "heights" if result == "filled" else "quantity"
        case "directions":
            return _ESRI_CODES[flow.directions], "classes"
        case "accumulation":
            return flow.counts, "quantity"
        case "area":
            return flow.areas, "quantity"
    return _compute_strahler_orders(flow, _find_streams(flow, threshold)), "classes"


def _find_streams(flow: Flow, threshold: float | None) -> Array:
    """Return the stream cells, each after all that drain to it. Warn if there are none."""
    threshold = choose_threshold(flow, threshold)
    cells = flow.order[flow.counts[flow.order] >= threshold]
    if not len(cells):
        warn(f"there are no streams, since no cell drains {threshold:,g}; give a lower `threshold`")
    return cells


def check_threshold(threshold: float | None) -> None:
    """Raise UsageError unless the stream threshold is None or a finite number of cells, at least 1."""
    if threshold is not None and not 1 <= threshold < math.inf:
        raise UsageError(f"`threshold` is {threshold}; it must be a number of cells, 1 or more")


def choose_threshold(flow: Flow, threshold: float | None) -> float:
    """Return the accumulation at which a stream begins: by default, the square root of the number of valid cells."""
    threshold = threshold or max(math.isqrt(len(flow.order)), 1)
    log.info(f"a stream begins where {threshold:,g} cells drain")
    return threshold


def _compute_strahler_orders(flow: Flow, cells: Array) -> Bytes:
    """Return the Strahler order of each stream cell, and 0 elsewhere."""
    orders = np.zeros(len(flow.is_nodata), np.uint8)
    assign_strahler_orders(cells, flow.receivers, orders, np.zeros_like(orders))
    return orders


def _vectorise_streams(flow: Flow, cells: Array) -> Features:
    """Return a line from each head or junction down to the next junction, a sink or the edge of the terrain."""
    cells = cells[~np.isin(cells, flow.sinks)]
    receivers = flow.receivers[cells]
    ends = cells[(np.bincount(receivers)[receivers] > 1) | flow.is_nodata[receivers] | np.isin(receivers, flow.sinks)]
    ends = ends[np.lexsort((ends, -flow.counts[ends]))]
    links = flow.label_upstream(ends, cells)
    mouths = flow.receivers[ends]
    end_points = flow.locate_centres(mouths)
    end_points = np.where(flow.is_nodata[mouths, None], (end_points + flow.locate_centres(ends)) / 2, end_points)
    vertex_links = np.concatenate([links[cells], links[ends]])
    vertices = np.vstack([flow.locate_centres(cells), end_points])[np.argsort(vertex_links, kind="stable")]
    properties = {
        "link": links[ends],
        "downstream": links[mouths],
        "strahler": _compute_strahler_orders(flow, cells)[ends].astype(np.int32),
        "cells": flow.counts[ends].astype(np.int64),
        "area": flow.areas[ends],
    }
    starts = np.cumsum(np.bincount(vertex_links, minlength=1))
    return Features(Geometry.LineString, vertices, starts, properties=properties, crs=flow.grid.georeference.crs)
