"""Contours as ink: how much of each pixel they cover, from 0 to 1. Every fifth level is heavier."""

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats
from contourtools.core.contours import Contours
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, require_vectors, source_heights
from contourtools.lines.intervals import base_level, interval_of, round_step
from contourtools.lines.polylines import segments
from contourtools.pictures.pixels import blocks, extremes, percentile, smoothly

_LIGHT, _HEAVY = 0.5, 0.95
_DOT_SPACING = 0.5  # pixels
_SEGMENTS = 1 << 16  # drawn at a time


def source_ink(grid: Grid, zoom: int, *, bold: bool = False) -> Floats:
    """The source contours and spot heights: from the vectors if the grid has them, or else from its cells."""
    require_vectors(grid, cells_beyond=1e15)
    interval = None if bold else interval_of(grid)
    if grid.contours and len(grid.contours.lines):
        weights = _weights(grid.contours.heights, interval) if interval else np.ones(len(grid.contours.lines))
        return _vector_ink(grid, grid.contours, weights * (1.5 if bold else 1), zoom)
    heights = source_heights(grid)
    ink = 0.8 * (_weights(heights, interval) if interval else _HEAVY)
    return blocks(np.where(np.isnan(heights), 0, ink).astype(np.float32), zoom)


def surface_ink(grid: Grid, zoom: int, interval: float, *, plain: bool = False) -> Floats:
    """The surface's own contours. Each crossing between two pixels is shared by them, which smooths the line."""
    base = base_level(grid, interval)
    levels = (smoothly(grid.values, zoom).astype(np.float64) - base) / interval
    bands, ink = np.floor(levels), np.zeros((2, *levels.shape), np.float32)
    for level, band, share in ((levels, bands, ink[0]), (levels.T, bands.T, ink[1].T)):
        rows, columns = np.nonzero(np.abs(np.diff(band)) > 0)
        first, second = level[rows, columns], level[rows, columns + 1]
        crossed = np.floor(np.maximum(first, second))
        along = np.clip((crossed - first) / (second - first), 0, 1)
        weights = _LIGHT if plain else _weights(crossed, 1)
        share[rows, columns] += weights * (1 - along)
        share[rows, columns + 1] += weights * along
    return np.minimum(ink.max(axis=0), 1)


def legible_interval(grid: Grid, zoom: int) -> float:
    """A round interval whose contours stay some pixels apart on all but the steepest ground."""
    low, high = extremes(grid.values)
    rise = max(percentile(np.abs(np.diff(grid.values, axis=axis)), 90) for axis in (0, 1))
    interval = round_step(max(min(4 * rise / zoom, (high - low) / 5), (high - low) / 50) or 1.0)
    log.info(f"drawing contours at an interval of {interval:g}")
    return interval


def _weights(heights: Array, interval: float) -> Array:
    return np.where(np.rint(heights / interval) % 5 == 0, _HEAVY, _LIGHT)


def _vector_ink(grid: Grid, contours: Contours, weights: Doubles, zoom: int) -> Floats:
    """Lines are rows of dots, each shared among four pixels. The canvas has a margin of two pixels all round."""

    def on_canvas(points: Doubles) -> Doubles:
        return (np.array(grid.georeference.to_grid(points[:, 0], points[:, 1])) + 0.5) * zoom + 1.5

    canvas = np.zeros((grid.shape[0] * zoom + 4, grid.shape[1] * zoom + 4))
    far = np.array(canvas.shape)[:, None] - 1.5
    vertices, (firsts, lines) = on_canvas(contours.lines.vertices), segments(contours.lines)
    for start in range(0, len(firsts), _SEGMENTS):
        first, line = firsts[start : start + _SEGMENTS], lines[start : start + _SEGMENTS]
        _stroke(canvas, *_clipped(vertices[:, first], vertices[:, first + 1], far), weights[line])
    spots = on_canvas(contours.spots)
    spots = spots[:, ((spots >= 0) & (spots <= far)).all(axis=0)]
    _dot(canvas, spots, np.full(spots.shape[1], 4.0))
    return np.minimum(canvas[2:-2, 2:-2], 1).astype(np.float32)


def _clipped(start: Doubles, end: Doubles, far: Doubles) -> tuple[Doubles, Doubles]:
    """The part of each segment between 0 and `far`, as a start and a span. One that misses has no span."""
    span = end - start
    divisor = np.where(np.abs(span) < 1e-9, 1e-9, span)
    near_side, far_side = -start / divisor, (far - start) / divisor
    enters = np.clip(np.minimum(near_side, far_side).max(axis=0), 0, 1)
    leaves = np.clip(np.maximum(near_side, far_side).min(axis=0), enters, 1)
    first, last = np.clip(start + enters * span, 0, far), np.clip(start + leaves * span, 0, far)
    return first, last - first


def _stroke(canvas: Doubles, start: Doubles, span: Doubles, weights: Doubles) -> None:
    lengths = np.hypot(span[0], span[1])
    counts = np.ceil(lengths / _DOT_SPACING).astype(np.int64)
    segment = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment] + 0.5) / counts[segment]
    _dot(canvas, start[:, segment] + span[:, segment] * along, (weights * lengths)[segment] / counts[segment])


def _dot(canvas: Doubles, points: Doubles, amounts: Doubles) -> None:
    (down, across), (row, column) = np.modf(points)
    corner = (row * canvas.shape[1] + column).astype(np.int64)
    for offset, share in ((0, 1 - down), (canvas.shape[1], down)):
        np.add.at(canvas.ravel(), corner + offset, amounts * share * (1 - across))
        np.add.at(canvas.ravel(), corner + offset + 1, amounts * share * across)
