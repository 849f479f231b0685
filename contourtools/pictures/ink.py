"""Contours as ink: how much of each pixel they cover, from 0 to 1. Every fifth level is heavier."""

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats
from contourtools.core.contours import Contours, Polylines
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, get_source_heights, require_valid_vectors
from contourtools.geometry.polylines import clip_contours, list_segments
from contourtools.lines.levels import find_base_level, find_interval, round_step
from contourtools.pictures.pixels import blocks, extremes, percentile, smoothly

_LIGHT, _HEAVY = 0.5, 0.95  # the widths of lines, in pixels
_BOLD = 1.5  # that of source contours among the surface's own
_CELL_INK = 0.8  # a line of whole cells is wide, so it is drawn paler
_SPOT_AREA = 4.0  # pixels
_LEAST_GAP = 4  # pixels between contours at a legible interval
_FEWEST_LEVELS, _MOST_LEVELS = 5, 50  # about, at a legible interval
_MARGIN = 2  # pixels round the canvas, so that no dot needs a check of its bounds
_DOT_SPACING = 0.5  # pixels
_SEGMENTS = 1 << 16  # drawn at a time


def source_ink(grid: Grid, zoom: int, *, bold: bool = False) -> Floats:
    """The source contours and spot heights: from the vectors if the grid has them, or else from its cells."""
    require_valid_vectors(grid, cells_beyond=1e15)
    interval = None if bold else find_interval(grid)
    if grid.contours and len(grid.contours.lines):
        weights = _weights(grid.contours.heights, interval) if interval else np.ones(len(grid.contours.lines))
        return vector_ink(grid, grid.contours.lines, weights * (_BOLD if bold else 1), zoom, grid.contours.spots)
    heights = get_source_heights(grid)
    ink = _CELL_INK * (_weights(heights, interval) if interval else _HEAVY)
    return blocks(np.where(np.isnan(heights), 0, ink).astype(np.float32), zoom)


def surface_ink(grid: Grid, zoom: int, interval: float, *, plain: bool = False) -> Floats:
    """The surface's own contours. Each crossing between two pixels is shared by them, which smooths the line."""
    base = find_base_level(grid, interval)
    levels = (smoothly(grid.values, zoom).astype(np.float64) - base) / interval
    ink = np.zeros((2, *levels.shape), np.float32)
    for level, share in ((levels, ink[0]), (levels.T, ink[1].T)):
        rows, columns = np.nonzero(np.abs(np.diff(np.floor(level))) > 0)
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
    wanted = np.clip(_LEAST_GAP * rise / zoom, (high - low) / _MOST_LEVELS, (high - low) / _FEWEST_LEVELS)
    interval = round_step(float(wanted) or 1.0)
    log.info(f"drawing contours at an interval of {interval:g}")
    return interval


def vector_ink(grid: Grid, lines: Polylines, widths: Doubles, zoom: int, spots: Doubles | None = None) -> Floats:
    """Lines of these widths in pixels, and spots, in map coordinates. A line is drawn as a row of soft dots."""
    canvas = np.zeros(np.multiply(grid.shape, zoom) + 2 * _MARGIN)
    far = np.array(canvas.shape) - 1.5

    def on_canvas(points: Doubles) -> Doubles:
        return (np.column_stack(grid.georeference.to_grid(*points.T[:2])) + 0.5) * zoom + (_MARGIN - 0.5)

    whole = Contours(lines=Polylines(on_canvas(lines.vertices), lines.starts), heights=widths)
    shown = clip_contours(whole, (0, 0, far[0], far[1]))
    vertices = shown.lines.vertices.clip(0, far).T  # a cut from far away may be rounded to just outside
    firsts, owners = list_segments(shown.lines)
    for start in range(0, len(firsts), _SEGMENTS):
        first, line = firsts[start : start + _SEGMENTS], owners[start : start + _SEGMENTS]
        _stroke(canvas, vertices[:, first], vertices[:, first + 1] - vertices[:, first], shown.heights[line])
    if spots is not None:
        points = on_canvas(spots)
        points = points[((points >= 0) & (points <= far)).all(axis=1)]
        _dot(canvas, points.T, np.full(len(points), _SPOT_AREA))
    return np.minimum(canvas[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN], 1).astype(np.float32)


def _weights(heights: Array, interval: float) -> Array:
    return np.where(np.rint(heights / interval) % 5 == 0, _HEAVY, _LIGHT)


def _stroke(canvas: Doubles, start: Doubles, span: Doubles, weights: Doubles) -> None:
    lengths = np.hypot(span[0], span[1])
    counts = np.ceil(lengths / _DOT_SPACING).astype(np.int64)
    segment = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment] + 0.5) / counts[segment]
    _dot(canvas, start[:, segment] + span[:, segment] * along, (weights * lengths)[segment] / counts[segment])


def _dot(canvas: Doubles, points: Doubles, amounts: Doubles) -> None:
    """Share each amount of ink among the four pixels round its point."""
    (down, across), (row, column) = np.modf(points)
    corner = (row * canvas.shape[1] + column).astype(np.int64)
    for offset, share in ((0, 1 - down), (canvas.shape[1], down)):
        np.add.at(canvas.ravel(), corner + offset, amounts * share * (1 - across))
        np.add.at(canvas.ravel(), corner + offset + 1, amounts * share * across)
