"""The ground that drains to each outlet or pour point: finding the points' cells, and the basins as polygons."""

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

NOUN = "pour point"
# A point that is not snapped seems to have missed its stream if a cell within _NEAR cells drains so many times more.
_NEAR, _MISSED_BY = 3, 100


def pour_cells(flow: Flow, points: Doubles, snap: float | None, threshold: float | None) -> Indices:
    """The index in the flow's arrays of each pour point's cell, after snapping."""
    if not len(points):
        raise DataError("there are no pour points")
    given = np.ravel_multi_index(
        tuple(locate_cells(flow.grid, points, NOUN, allow_nodata=bool(snap)).T + 1), flow.shape
    )
    names = [describe_point(points, index, NOUN) for index in range(len(points))]
    cells = given
    if snap:
        reach = to_ground_distance(flow.grid, snap)
        cells = np.array([_snapped(flow, cell, reach, threshold or math.inf) for cell in given.tolist()])
    if (void := np.flatnonzero(flow.void[cells])).size:
        raise DataError(f"{names[void[0]]} has only voids within {snap:g}; move it, or give a larger --snap")
    for name, cell, (x, y) in zip(names, cells, flow.positions(cells), strict=True):
        log.info(f"{name} is on the cell at ({x:.10g}, {y:.10g}), which drains {flow.counts[cell]:,.0f} cells")
    _warn_of_doubts(flow, cells, names, snap, threshold)
    return cells


def basin_polygons(flow: Flow, outlets: Array) -> Features:
    """A multipolygon along the edges of the cells that reach each outlet before any other."""
    shapes = import_extra("rasterio.features", "gis", "tracing basins as polygons").shapes
    numbers = flow.upstream_of(outlets, flow.order)
    cells = np.ascontiguousarray(numbers.reshape(flow.shape)[1:-1, 1:-1])
    rings = defaultdict(list)
    for polygon, number in shapes(cells, mask=cells > 0, transform=flow.grid.transform):
        for index, ring in enumerate(map(np.array, polygon["coordinates"])):
            rings[int(number)].append(ring if is_anticlockwise(ring) == (index == 0) else ring[::-1])
    basins = np.array(sorted(rings), np.int64)
    ends = outlets[basins - 1]
    x, y = flow.positions(ends).T
    properties = {
        "basin": basins,
        "downstream": numbers[flow.receivers[ends]],
        "outlet_x": x,
        "outlet_y": y,
        "cells": np.bincount(numbers)[basins],
        "area": np.bincount(numbers, flow.cell_areas())[basins],
        "total_area": flow.areas[ends],
    }
    in_order = [ring for basin in basins for ring in rings[basin]]
    ring_starts = np.cumsum([0, *map(len, in_order)])
    starts = ring_starts[np.cumsum([0, *(len(rings[basin]) for basin in basins)])]
    vertices = np.vstack([np.empty((0, 2)), *in_order])
    crs = flow.grid.georeference.crs
    return Features(Geometry.MultiPolygon, vertices, starts, ring_starts=ring_starts, properties=properties, crs=crs)


def _snapped(flow: Flow, cell: int, reach: float, enough: float) -> int:
    """Of the cells within reach on the ground, the nearest that drains `enough`, or else the one that drains most."""
    row, column = divmod(cell, flow.shape[1])
    width, height = (sizes[row] for sizes in flow.cell_sizes)
    rows, columns = (
        np.arange(int(max(middle - reach / size - 1, 0)), int(min(middle + reach / size + 2, count)))
        for middle, size, count in ((row, height, flow.shape[0]), (column, width, flow.shape[1]))
    )
    cells = (rows[:, None] * flow.shape[1] + columns).ravel()
    distances = np.hypot((rows[:, None] - row) * height, (columns - column) * width).ravel()
    drained = np.where((distances <= reach) & ~flow.void[cells], np.minimum(flow.counts[cells], enough), 0)
    return int(cells[np.where(drained == drained.max(), distances, np.inf).argmin()])


def _warn_of_doubts(flow: Flow, cells: Indices, names: list[str], snap: float | None, threshold: float | None) -> None:
    def warn_of(subject: str, doubtful: Array | list[bool]) -> None:
        warn_about_items(subject, [names[index] for index in np.flatnonzero(doubtful)])

    if snap is None:
        near = _NEAR * float(max(sizes.max() for sizes in flow.cell_sizes))
        largest = [_snapped(flow, cell, near, math.inf) for cell in cells.tolist()]
        missed = flow.counts[largest] >= _MISSED_BY * flow.counts[cells]
        warn_of("give --snap to reach the stream that runs beside", missed)
    elif threshold:
        warn_of(f"no cell that drains {threshold:,g} is within {snap:g} of", flow.counts[cells] < threshold)
    last = {cell: index for index, cell in enumerate(cells.tolist())}
    shared = [last[cell] != index for index, cell in enumerate(cells.tolist())]
    warn_of("a later pour point is on the same cell, and takes the whole basin of", shared)
