"""The cells through which enough others drain, as Strahler's orders and as lines."""

import math

import numpy as np

from contourtools._kernels.drainage import rank_streams
from contourtools.core.arrays import Array, Bytes
from contourtools.core.errors import UsageError
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log
from contourtools.hydrology.flow import Flow


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not 1 <= threshold < math.inf:
        raise UsageError(f"--threshold is {threshold}; it must be a number of cells, 1 or more")


def threshold_for(flow: Flow, threshold: float | None) -> float:
    """How many cells a stream must drain: by default, the square root of the number that have heights."""
    threshold = threshold or max(math.isqrt(len(flow.order)), 1)
    log.info(f"a stream begins where {threshold:,g} cells drain")
    return threshold


def stream_cells(flow: Flow, threshold: float) -> Array:
    """The cells that drain at least `threshold`, each listed after all that drain to it."""
    return flow.order[flow.counts[flow.order] >= threshold]


def strahler_orders(flow: Flow, cells: Array) -> Bytes:
    """1 from each head, and one more where the two highest orders that meet are equal; 0 off the streams."""
    ranks = np.zeros(len(flow.void), np.uint8)
    rank_streams(cells, flow.receivers, ranks, np.zeros_like(ranks))
    return ranks


def stream_links(flow: Flow, cells: Array) -> Features:
    """A line from each head or junction down to the next junction, a sink or the edge of the ground."""
    cells = cells[~np.isin(cells, flow.sinks)]
    below = flow.receivers[cells]
    ends = cells[(np.bincount(below)[below] > 1) | flow.void[below] | np.isin(below, flow.sinks)]
    ends = ends[np.lexsort((ends, -flow.counts[ends]))]
    links = flow.upstream_of(ends, cells)
    mouths = flow.receivers[ends]
    tips = flow.positions(mouths)
    tips = np.where(flow.void[mouths, None], (tips + flow.positions(ends)) / 2, tips)
    owners = np.concatenate([links[cells], links[ends]])
    vertices = np.vstack([flow.positions(cells), tips])[np.argsort(owners, kind="stable")]
    properties = {
        "link": links[ends],
        "downstream": links[mouths],
        "strahler": strahler_orders(flow, cells)[ends].astype(np.int32),
        "cells": flow.counts[ends].astype(np.int64),
        "area": flow.areas[ends],
    }
    starts = np.cumsum(np.bincount(owners, minlength=1))
    return Features(Geometry.LineString, vertices, starts, properties=properties, crs=flow.grid.georeference.crs)
