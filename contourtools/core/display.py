"""HTML summaries of grids and maps for notebooks: a thumbnail beside a table of key facts.

A grid is drawn by the public `render`, which is looked up only when a notebook asks for it.
"""

import base64
import io
import math
import re
import warnings
from html import escape

import numpy as np
from PIL import Image, ImageDraw

import contourtools
from contourtools.core.contours import Contours
from contourtools.core.errors import ContourtoolsError, DataWarning
from contourtools.core.grid import Grid, Role, get_value_range, is_georeferenced, nominal_cell_size
from contourtools.core.units import DEGREE

Facts = dict[str, str | None]

_DISPLAY_PIXELS = 240  # along a thumbnail's longer side
_IMAGE_PIXELS = 2 * _DISPLAY_PIXELS  # at most, so that it is sharp on a high-resolution screen
_MARGIN_PIXELS = 4  # around a map
_PAPER, _CONTOUR, _WATER, _SURVEY = "#fdfcf7", "#9a6234", "#1f6fcf", "#333333"


def format_grid(grid: Grid) -> str:
    """Return the HTML summary of a grid."""
    georeference = grid.georeference
    is_placed = is_georeferenced(grid)
    cell = f"{georeference.cell_width:.6g} x {georeference.cell_height:.6g} {georeference.unit or ''}"
    nodata = np.count_nonzero(np.isnan(grid.values))
    facts = {
        "Size": f"{grid.shape[0]:,} rows by {grid.shape[1]:,} columns",
        "Cell": cell if is_placed else "not georeferenced",
        "Bounds": ", ".join(f"{edge:.9g}" for edge in grid.bounds) if is_placed else None,
        "CRS": _shorten_crs(georeference.crs),
        "Values": _format_range(*get_value_range(grid), grid.unit),
        "Interval": f"{grid.interval:g}" if grid.interval else None,
        "Nodata": f"{nodata:,} of {grid.values.size:,} cells" if nodata else None,
    }
    width, height = nominal_cell_size(grid)
    return _format_card(f"Grid of {grid.kind}", facts, _draw_grid(grid), grid.shape[1] * width / grid.shape[0] / height)


def format_contours(contours: Contours) -> str:
    """Return the HTML summary of a map."""
    heights = np.concatenate([contours.heights, contours.spots[:, 2]])
    counts = {
        "Lines": len(contours.lines),
        "Spot heights": len(contours.spots),
        "Breaklines": len(contours.breaklines),
        "Cliffs": len(contours.cliffs),
        "Streams": len(contours.water.streams),
        "Lakes": len(contours.water.levels),
    }
    facts: Facts = {name: f"{count:,}" for name, count in counts.items() if count or name == "Lines"}
    facts |= {
        "Heights": _format_range(heights.min(initial=np.inf), heights.max(initial=-np.inf), contours.unit),
        "Interval": f"{contours.interval:g}" if contours.interval else None,
        "CRS": _shorten_crs(contours.crs),
    }
    image = _draw_contours(contours)
    return _format_card("Contours", facts, image, image.width / image.height if image else 1)


def _format_range(low: float, high: float, unit: str | None) -> str | None:
    return f"{low:.6g} to {high:.6g} {unit or ''}" if low <= high else None


def _shorten_crs(crs: str | None) -> str | None:
    """Return a CRS's code, or the name in its WKT."""
    name = re.search(r'"([^"]+)"', crs or "")
    return name[1] if name else crs


def _format_card(title: str, facts: Facts, image: Image.Image | None, aspect: float) -> str:
    """Lay out the facts that are known beside the image, which is stretched to `aspect` (width over height)."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{name}</th><td {left}>{escape(text.strip())}</td></tr>" for name, text in facts.items() if text
    )
    thumbnail = ""
    if image:
        image.save(png := io.BytesIO(), "PNG")
        width, height = (math.ceil(_DISPLAY_PIXELS * min(ratio, 1)) for ratio in (aspect, 1 / aspect))
        scaling = "pixelated" if image.width < width else "auto"
        thumbnail = (
            f'<img alt="{title}" style="width:{width}px;height:{height}px;margin:0;image-rendering:{scaling}" '
            f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
        )
    return (
        f'<div style="display:flex;flex-wrap:wrap;gap:1em;align-items:flex-start">{thumbnail}'
        f'<table style="margin:0"><tr><th colspan="2" {left}>{title}</th></tr>{rows}</table></div>'
    )


def _draw_grid(grid: Grid) -> Image.Image | None:
    """Render a thumbnail, or return None if the grid has nothing that can be drawn."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            return Image.fromarray(contourtools.render(_subsample(grid)))
        except ContourtoolsError:
            return None


def _subsample(grid: Grid) -> Grid:
    """Keep one cell of each block, so that the grid fits a thumbnail.

    Where that cell is nodata, the block's highest value is used, so that thin lines do not break up.
    """
    step = math.ceil(max(grid.shape) / _IMAGE_PIXELS)
    if step == 1:
        return grid
    highest = grid.values
    for axis, size in enumerate(grid.shape):
        highest = np.fmax.reduceat(highest, np.arange(0, size, step), axis=axis)
    sampled = grid.values[::step, ::step]
    is_replaced = np.isnan(sampled) & ~np.isnan(highest)
    roles = None if grid.roles is None else np.where(is_replaced, Role.OBSERVED.value, grid.roles[::step, ::step])
    cells = grid.georeference
    coarse = contourtools.Georeference(
        cells.west, cells.north, cells.cell_width * step, cells.cell_height * step, crs=cells.crs, unit=cells.unit
    )
    return grid.replace(values=np.where(is_replaced, highest, sampled), georeference=coarse, roles=roles, sources=None)


def _draw_contours(contours: Contours) -> Image.Image | None:
    """Draw a map's lines and spot heights, or return None if it has none."""
    layers = [(contours.lines, _CONTOUR), (contours.water.streams, _WATER), (contours.water.shores, _WATER)]
    layers += [(lines, _SURVEY) for lines in (contours.breaklines, contours.cliffs, contours.boundary)]
    spots = contours.spots[:, :2]
    points = np.concatenate([spots, *(lines.vertices for lines, _ in layers)])
    if not len(points):
        return None
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    x_scale = abs(math.cos(math.radians((south + north) / 2))) if contours.ground_unit == DEGREE else 1
    span = max((east - west) * x_scale, north - south) or 1
    scale = np.array([x_scale, -1]) * (_IMAGE_PIXELS - 2 * _MARGIN_PIXELS) / span
    width, height = np.rint(np.array([east - west, south - north]) * scale).astype(int) + 2 * _MARGIN_PIXELS
    image = Image.new("RGB", (width, height), _PAPER)
    pen = ImageDraw.Draw(image)
    for lines, colour in layers:
        for pixels in np.split((lines.vertices - (west, north)) * scale + _MARGIN_PIXELS, lines.starts[1:])[:-1]:
            pen.line(pixels.ravel().tolist(), colour)
    for x, y in np.unique(np.rint((spots - (west, north)) * scale), axis=0) + _MARGIN_PIXELS:
        pen.ellipse((x - 2, y - 2, x + 2, y + 2), _SURVEY)
    return image
