"""The stream network derived from flow accumulation, as Strahler orders and as lines."""

import math

import numpy as np

from contourtools._kernels.drainage import assign_strahler_orders
from contourtools.core.arrays import Array, Bytes
from contourtools.core.errors import UsageError
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log
from contourtools.hydrology.flow import Flow


def check_threshold(threshold: float | None) -> None:
    """Raise UsageError unless the stream threshold is None or a finite number of cells, at least 1."""
    if threshold is not None and not 1 <= threshold < math.inf:
        raise UsageError(f"`threshold` is {threshold}; it must be a number of cells, 1 or more")


def choose_threshold(flow: Flow, threshold: float | None) -> float:
    """Return the accumulation at which a stream begins: by default, the square root of the number of valid cells."""
    threshold = threshold or max(math.isqrt(len(flow.order)), 1)
    log.info(f"a stream begins where {threshold:,g} cells drain")
    return threshold


def find_stream_cells(flow: Flow, threshold: float) -> Array:
    """Return the cells with an accumulation of at least `threshold`, each after all that drain to it."""
    return flow.order[flow.counts[flow.order] >= threshold]


def compute_strahler_orders(flow: Flow, cells: Array) -> Bytes:
    """Return the Strahler order of each stream cell, and 0 elsewhere."""
    orders = np.zeros(len(flow.is_nodata), np.uint8)
    assign_strahler_orders(cells, flow.receivers, orders, np.zeros_like(orders))
    return orders


def vectorise_streams(flow: Flow, cells: Array) -> Features:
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
        "strahler": compute_strahler_orders(flow, cells)[ends].astype(np.int32),
        "cells": flow.counts[ends].astype(np.int64),
        "area": flow.areas[ends],
    }
    starts = np.cumsum(np.bincount(vertex_links, minlength=1))
    return Features(Geometry.LineString, vertices, starts, properties=properties, crs=flow.grid.georeference.crs)
