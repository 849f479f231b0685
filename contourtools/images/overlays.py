"""Draw contours, water, survey lines and repaired lines over an image.

Lines are anti-aliased by way of their *coverage* of each pixel, from 0 to 1.
"""

from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Array, Doubles, Floats
from contourtools.core.contours import Contours, Polylines, RepairFlag, Water
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, get_source_heights, require_valid_vectors
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import fill_polygons
from contourtools.images import colours
from contourtools.images.colours import LegendEntry, Swatches, blend, parse_colour
from contourtools.images.pixels import enlarge_bilinear, enlarge_nearest, min_and_max, sample_percentile
from contourtools.lines.levels import find_base_level, find_interval, round_step

# Line widths, in pixels.
_CONTOUR_WIDTH, _INDEX_WIDTH = 0.5, 0.95  # every fifth level is an index contour
_BOLD_WIDTH = 1.5  # of source contours that are drawn among the surface's own
_STREAM_WIDTH, _SHORE_WIDTH = 1.2, 0.7
_MARKED_WIDTH = 1.5  # of survey lines and repaired contours

_CELL_OPACITY = 0.8  # a line of whole cells is wide, so it is drawn paler
_SPOT_AREA = 4.0  # pixels
_MIN_CONTOUR_GAP = 4  # pixels between contours at a legible interval
_MIN_LEVELS, _MAX_LEVELS = 5, 50  # approximately, at a legible interval
_MARGIN = 2  # pixels round the canvas, so that dots need no bounds check
_DOT_SPACING = 0.5  # pixels
_SEGMENTS_PER_BATCH = 1 << 16
_MARKED_COLOURS = {
    "labelled": parse_colour("0072b2"),
    "joined": parse_colour("009e73"),
    "guessed": parse_colour("e69f00"),
    "corrected": parse_colour("d7191c"),
    "breakline": parse_colour("c51b8a"),
    "cliff": parse_colour("54278f"),
    "boundary": parse_colour("000000"),
}


def source_contour_coverage(grid: Grid, zoom: int, *, bold: bool = False) -> Floats:
    """Return the pixel coverage of the source contours and spots, from the vectors or else the cells."""
    require_valid_vectors(grid, cells_beyond=1e15)
    interval = None if bold else find_interval(grid)
    if grid.contours and len(lines := grid.contours.lines):
        widths = _contour_widths(grid.contours.heights, interval) if interval else np.ones(len(lines))
        return _line_coverage(grid, lines, widths * (_BOLD_WIDTH if bold else 1), zoom, grid.contours.spots)
    heights = get_source_heights(grid)
    coverage = _CELL_OPACITY * (_contour_widths(heights, interval) if interval else _INDEX_WIDTH)
    return enlarge_nearest(np.where(np.isnan(heights), 0, coverage).astype(np.float32), zoom)


def surface_contour_coverage(grid: Grid, zoom: int, interval: float, *, uniform: bool = False) -> Floats:
    """Return the pixel coverage of a surface's own contours. `uniform` omits the heavier index lines."""
    base = find_base_level(grid, interval)
    levels = (enlarge_bilinear(grid.values, zoom).astype(np.float64) - base) / interval
    coverage = np.zeros((2, *levels.shape), np.float32)
    for level, pixels in ((levels, coverage[0]), (levels.T, coverage[1].T)):
        rows, columns = np.nonzero(np.abs(np.diff(np.floor(level))) > 0)
        first, second = level[rows, columns], level[rows, columns + 1]
        crossed = np.floor(np.maximum(first, second))
        fractions = np.clip((crossed - first) / (second - first), 0, 1)
        widths = _CONTOUR_WIDTH if uniform else _contour_widths(crossed, 1)
        pixels[rows, columns] += widths * (1 - fractions)  # sharing each crossing smooths the line
        pixels[rows, columns + 1] += widths * fractions
    return np.minimum(coverage.max(axis=0), 1)


def choose_legible_interval(grid: Grid, zoom: int) -> float:
    """Choose a round interval whose contours stay a few pixels apart on all but the steepest ground."""
    low, high = min_and_max(grid.values)
    rise = max(sample_percentile(np.abs(np.diff(grid.values, axis=axis)), 90) for axis in (0, 1))
    target = np.clip(_MIN_CONTOUR_GAP * rise / zoom, (high - low) / _MAX_LEVELS, (high - low) / _MIN_LEVELS)
    interval = round_step(float(target) or 1.0)
    log.info(f"drawing contours at an interval of {interval:g}")
    return interval


def draw_lakes(image: Floats, grid: Grid, water: Water, zoom: int) -> Floats:
    """Return the image with the lakes and the sea filled in."""
    if not len(water.shores):
        return image
    cells = grid.georeference
    pixels = replace(cells, cell_width=cells.cell_width / zoom, cell_height=cells.cell_height / zoom)
    shape = grid.shape[0] * zoom, grid.shape[1] * zoom
    is_lake = fill_polygons(water.shores, water.lakes, np.zeros(len(water.levels)), pixels, shape) == 0
    return np.where(is_lake, colours.LAKE, image)


def draw_streams_and_shores(image: Floats, grid: Grid, water: Water, zoom: int) -> Floats:
    """Return the image with the streams and shorelines drawn on it."""
    for lines, width in ((water.streams, _STREAM_WIDTH), (water.shores, _SHORE_WIDTH)):
        if len(lines):
            image = blend(image, colours.STREAM, _line_coverage(grid, lines, np.full(len(lines), width), zoom))
    return image


def draw_marked_lines(image: Floats, grid: Grid, zoom: int) -> tuple[Floats, list[LegendEntry]]:
    """Draw repaired contours, breaklines, cliffs and the boundary in colour. Also return any legend."""
    contours = grid.contours or Contours()
    groups = {
        (flag.name or "").lower(): polylines.take(contours.lines, np.flatnonzero(contours.flags & flag.value))
        for flag in (RepairFlag.LABELLED, RepairFlag.JOINED, RepairFlag.GUESSED, RepairFlag.CORRECTED)
    }
    groups |= {"breakline": contours.breaklines, "cliff": contours.cliffs, "boundary": contours.boundary}
    used = {name: _MARKED_COLOURS[name] for name, lines in groups.items() if len(lines)}
    for name, colour in used.items():
        widths = np.full(len(groups[name]), _MARKED_WIDTH)
        image = blend(image, colour, _line_coverage(grid, groups[name], widths, zoom))
    return image, [Swatches("lines", used)] if used else []


def _line_coverage(grid: Grid, lines: Polylines, widths: Doubles, zoom: int, spots: Doubles | None = None) -> Floats:
    """Return the pixel coverage of lines and spots in map coordinates. `widths` are in pixels."""
    canvas = np.zeros(np.multiply(grid.shape, zoom) + 2 * _MARGIN)
    limit = np.array(canvas.shape) - 1.5

    def to_canvas(points: Doubles) -> Doubles:
        return (np.column_stack(grid.georeference.to_grid(*points.T[:2])) + 0.5) * zoom + (_MARGIN - 0.5)

    unclipped = Contours(lines=Polylines(to_canvas(lines.vertices), lines.starts), heights=widths)
    clipped = polylines.clip_contours(unclipped, (0, 0, limit[0], limit[1]))
    vertices = clipped.lines.vertices.clip(0, limit).T  # clipping a long segment may round to just outside
    firsts, owners = polylines.list_segments(clipped.lines)
    for start in range(0, len(firsts), _SEGMENTS_PER_BATCH):
        batch = slice(start, start + _SEGMENTS_PER_BATCH)
        origins, ends = vertices[:, firsts[batch]], vertices[:, firsts[batch] + 1]
        _draw_segments(canvas, origins, ends - origins, clipped.heights[owners[batch]])
    if spots is not None:
        points = to_canvas(spots)
        points = points[((points >= 0) & (points <= limit)).all(axis=1)]
        _draw_dots(canvas, points.T, np.full(len(points), _SPOT_AREA))
    return np.minimum(canvas[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN], 1).astype(np.float32)


def _contour_widths(heights: Array, interval: float) -> Array:
    """Return the line width in pixels for each height. Every fifth level is heavier."""
    return np.where(np.rint(heights / interval) % 5 == 0, _INDEX_WIDTH, _CONTOUR_WIDTH)


def _draw_segments(canvas: Doubles, origins: Doubles, steps: Doubles, widths: Doubles) -> None:
    """Add the coverage of line segments to a canvas, in place, as rows of closely spaced dots."""
    lengths = np.hypot(steps[0], steps[1])
    counts = np.ceil(lengths / _DOT_SPACING).astype(np.int64)
    segment = np.repeat(np.arange(len(counts)), counts)
    fractions = (polylines.concatenate_ranges(np.zeros_like(counts), counts) + 0.5) / counts[segment]
    areas = (widths * lengths)[segment] / counts[segment]
    _draw_dots(canvas, origins[:, segment] + steps[:, segment] * fractions, areas)


def _draw_dots(canvas: Doubles, points: Doubles, areas: Doubles) -> None:
    """Add each dot's area to the four pixels around its point, in place, with bilinear weights."""
    (down, across), (row, column) = np.modf(points)
    corner = (row * canvas.shape[1] + column).astype(np.int64)
    for offset, weight in ((0, 1 - down), (canvas.shape[1], down)):
        np.add.at(canvas.ravel(), corner + offset, areas * weight * (1 - across))
        np.add.at(canvas.ravel(), corner + offset + 1, areas * weight * across)
