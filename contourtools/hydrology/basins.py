"""Drainage basins: snapping pour points to streams, and converting basins to polygons."""

import math
from collections import defaultdict

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.errors import DataError, import_extra, warn_about_items
from contourtools.core.features import Features, Geometry, is_anticlockwise
from contourtools.core.feedback import log
from contourtools.core.positions import describe_point, locate_cells
from contourtools.crs.ground import to_ground_distance
from contourtools.hydrology.flow import Flow

POINT_NOUN = "pour point"
# An unsnapped point has probably missed its stream if a cell within this many cells has this multiple of its flow.
_SEARCH_RADIUS, _MISSED_STREAM_RATIO = 3, 100


def locate_pour_points(flow: Flow, points: Doubles, snap: float | None, threshold: float | None) -> Indices:
    """Return the index in the flow's arrays of each pour point's cell, after snapping."""
    if not len(points):
        raise DataError("there are no pour points")
    located = locate_cells(flow.grid, points, POINT_NOUN, allow_nodata=bool(snap))
    cells = np.ravel_multi_index(tuple(located.T + 1), flow.shape)
    names = [describe_point(points, index, POINT_NOUN) for index in range(len(points))]
    if snap:
        radius = to_ground_distance(flow.grid, snap)
        cells = np.array([_snap_to_stream(flow, cell, radius, threshold or math.inf) for cell in cells.tolist()])
    if (on_nodata := np.flatnonzero(flow.is_nodata[cells])).size:
        raise DataError(f"{names[on_nodata[0]]} has only nodata within {snap:g}; move it, or give a larger `snap`")
    for name, cell, (x, y) in zip(names, cells, flow.locate_centres(cells), strict=True):
        log.info(f"{name} is on the cell at ({x:.10g}, {y:.10g}), which drains {flow.counts[cell]:,.0f} cells")
    _warn_about_pour_points(flow, cells, names, snap, threshold)
    return cells


def polygonise_basins(flow: Flow, outlets: Array) -> Features:
    """Return a multipolygon for each outlet, around the cells that reach it before any other outlet."""
    shapes = import_extra("rasterio.features", "gis", "tracing basins as polygons").shapes
    labels = flow.label_upstream(outlets, flow.order)
    cells = np.ascontiguousarray(labels.reshape(flow.shape)[1:-1, 1:-1])
    rings = defaultdict(list)
    for polygon, number in shapes(cells, mask=cells > 0, transform=flow.grid.transform):
        for index, ring in enumerate(map(np.array, polygon["coordinates"])):
            rings[int(number)].append(ring if is_anticlockwise(ring) == (index == 0) else ring[::-1])
    basins = np.array(sorted(rings), np.int64)
    ends = outlets[basins - 1]
    x, y = flow.locate_centres(ends).T
    properties = {
        "basin": basins,
        "downstream": labels[flow.receivers[ends]],
        "outlet_x": x,
        "outlet_y": y,
        "cells": np.bincount(labels)[basins],
        "area": np.bincount(labels, flow.compute_cell_areas())[basins],
        "total_area": flow.areas[ends],
    }
    in_order = [ring for basin in basins for ring in rings[basin]]
    ring_starts = np.cumsum([0, *map(len, in_order)])
    starts = ring_starts[np.cumsum([0, *(len(rings[basin]) for basin in basins)])]
    vertices = np.vstack([np.empty((0, 2)), *in_order])
    crs = flow.grid.georeference.crs
    return Features(Geometry.MultiPolygon, vertices, starts, ring_starts=ring_starts, properties=properties, crs=crs)


def _snap_to_stream(flow: Flow, cell: int, radius: float, threshold: float) -> int:
    """Return the nearest cell within `radius` whose accumulation reaches `threshold`, or else the one with the most."""
    row, column = divmod(cell, flow.shape[1])
    width, height = (sizes[row] for sizes in flow.cell_sizes)
    rows, columns = (
        np.arange(int(max(middle - radius / size - 1, 0)), int(min(middle + radius / size + 2, count)))
        for middle, size, count in ((row, height, flow.shape[0]), (column, width, flow.shape[1]))
    )
    cells = (rows[:, None] * flow.shape[1] + columns).ravel()
    distances = np.hypot((rows[:, None] - row) * height, (columns - column) * width).ravel()
    drained = np.where((distances <= radius) & ~flow.is_nodata[cells], np.minimum(flow.counts[cells], threshold), 0)
    return int(cells[np.where(drained == drained.max(), distances, np.inf).argmin()])


def _warn_about_pour_points(
    flow: Flow, cells: Indices, names: list[str], snap: float | None, threshold: float | None
) -> None:
    """Warn about pour points that miss a stream, or that share a cell with a later point."""

    def warn_about(subject: str, is_affected: Array | list[bool]) -> None:
        warn_about_items(subject, [names[index] for index in np.flatnonzero(is_affected)])

    if snap is None:
        near = _SEARCH_RADIUS * float(max(sizes.max() for sizes in flow.cell_sizes))
        largest = [_snap_to_stream(flow, cell, near, math.inf) for cell in cells.tolist()]
        missed = flow.counts[largest] >= _MISSED_STREAM_RATIO * flow.counts[cells]
        warn_about("give `snap` to reach the stream that runs beside", missed)
    elif threshold:
        warn_about(f"no cell that drains {threshold:,g} is within {snap:g} of", flow.counts[cells] < threshold)
    last = {cell: index for index, cell in enumerate(cells.tolist())}
    shared = [last[cell] != index for index, cell in enumerate(cells.tolist())]
    warn_about("a later pour point is on the same cell, and takes the whole basin of", shared)
