"""Render a grid as an image, by combining colours, hillshade and overlays."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from contourtools.core.arrays import Bytes, Floats, Mask
from contourtools.core.contours import Water
from contourtools.core.errors import DataError, UsageError, prefix_errors
from contourtools.core.grid import Grid, Role, get_roles, require_heights
from contourtools.core.validation import require_count, require_positive
from contourtools.crs.resample import resample
from contourtools.images import colours
from contourtools.images.hillshade import apply_shading, compute_illumination
from contourtools.images.overlays import (
    choose_legible_interval,
    draw_lakes,
    draw_marked_lines,
    draw_streams_and_shores,
    source_contour_coverage,
    surface_contour_coverage,
)
from contourtools.images.pixels import enlarge_nearest
from contourtools.images.themes import HEIGHT_THEMES, LAYER_THEMES, Limits, Painter, choose_layer_theme
from contourtools.lines.levels import has_contours, is_unfilled
from contourtools.runtime.memory import BytesPerCell, require_memory
from contourtools.terrain.derivatives import AZIMUTH

Light = Callable[[], Floats]

_SHADE_GROUND = colours.parse_colour("d2d2d2")
_SHADE_STRENGTH = 1.15  # of the shading in a grey hillshade
_LAYER_STRENGTH = 0.6  # of the shading under a layer, whose colours must stay legible


def render(
    grid: Grid,
    *,
    show: str | None = None,
    contours: bool = False,
    interval: float | None = None,
    reference: Grid | None = None,
    over: Grid | None = None,
    limits: Limits | None = None,
    exaggeration: float | None = None,
    azimuth: float = AZIMUTH,
    zoom: int = 1,
    legend: bool = False,
    scale_bar: bool = False,
    title: str | None = None,
) -> Bytes:
    """Render a grid as an image.

    Parameters
    ----------
    grid : Grid
        A surface, a grid of contours, or a layer such as a viewshed.
    show : str, optional
        For heights, "relief", "shade", "slope", "aspect", "curvature", "profile-curvature", "plan-curvature" or
        "error". For a layer, "mask", "viewshed", "streams", "classes", "index", "quantity" or
        "difference". The default suits the
        grid. A relief shows the streams and lakes of its map.
    contours : bool
        Draw the source contours, or the surface's own if it has none. Breaklines, cliffs, the boundary and the lines
        that `repair` changed have colours of their own.
    interval : float, optional
        Draw the surface's own contours at this interval, in the unit of the heights.
    reference : Grid, optional
        The true surface, for "error". Without it, errors are those at the source contours.
    over : Grid, optional
        A DEM on whose cells and relief to draw a layer.
    limits : (float, float), optional
        The values at the two ends of the colour map. The default spans the data.
    exaggeration : float, optional
        The vertical exaggeration for shading. The default makes gentle slopes visible.
    azimuth : float
        The light's bearing, in degrees clockwise from north.
    zoom : int
        The number of pixels along each side of a cell.
    legend, scale_bar : bool
        Add a legend, or a scale bar, in a margin below.
    title : str, optional
        Add this text in a margin above.

    Returns
    -------
    ndarray
        RGBA bytes, in which nodata cells are transparent. With no margins, the shape is
        (rows * zoom, columns * zoom, 4).

    Raises
    ------
    DataError
        If the grid cannot show the theme. For example, a grid of contours has no slope.
    UsageError
        If an option is out of range, or two options conflict.

    References
    ----------
    Gousie (1998), section 6.2.3, on judging a surface by eye.

    Examples
    --------
    >>> dem = ct.mic(ct.read("sample_data/bean.pgm"))
    >>> ct.render(dem, contours=True, zoom=2).shape
    (258, 258, 4)
    """
    require_count("`zoom`", zoom, 1, 100_000)
    if limits is not None and not (len(limits) == 2 and -1e38 < limits[0] < limits[1] < 1e38):
        raise UsageError(f"`limits` is {limits}; give two finite numbers, the lower first")
    check_view_options(azimuth, exaggeration)
    require_positive("the interval", interval)
    theme = _choose_theme(grid, show, reference, over)
    ground = grid if over is None else over
    require_memory(
        ground.shape[0] * int(zoom), ground.shape[1] * int(zoom), BytesPerCell.RENDER, "use a smaller `zoom`"
    )
    painter = Painter(zoom, limits)
    light = partial(compute_illumination, ground, zoom, azimuth, exaggeration)
    if over is not None:
        image, opaque = _draw_layer_over(grid, over, theme, painter, light)
    elif theme in LAYER_THEMES:
        image, opaque = painter.colour_layer(grid, theme), ~np.isnan(grid.values)
    else:
        image, opaque = _draw_heights(grid, theme, reference, painter, light)
    if contours or interval:
        image = colours.blend(image, colours.CONTOUR, _contour_coverage(ground, contours, interval, zoom))
    if contours:
        image, entries = draw_marked_lines(image, ground, zoom)
        painter.legend.extend(entries)
    pixels = _to_rgba(image, enlarge_nearest(opaque, zoom))
    if not (legend or scale_bar or title):
        return pixels
    from contourtools.images.legend import add_margins

    return add_margins(pixels, title, painter.legend if legend else [], ground if scale_bar else None)


def check_view_options(azimuth: float, exaggeration: float | None) -> None:
    """Raise UsageError if the azimuth or the vertical exaggeration is out of range."""
    if exaggeration is not None and not 0 < exaggeration <= 1e6:
        raise UsageError(f"`exaggeration` is {exaggeration}; it must be above 0, and at most a million")
    if not math.isfinite(azimuth):
        raise UsageError(f"`azimuth` is {azimuth}; it must be a number of degrees")


def _choose_theme(grid: Grid, show: str | None, reference: Grid | None, over: Grid | None) -> str:
    if show not in (None, *HEIGHT_THEMES, *LAYER_THEMES):
        raise UsageError(f"cannot show {show!r}; expected one of {', '.join(HEIGHT_THEMES + LAYER_THEMES)}")
    if reference is not None and (show not in (None, "error") or over is not None):
        raise UsageError("`reference` only applies to `show='error'`, and cannot be combined with `over`")
    if over is not None:
        if show in HEIGHT_THEMES:
            raise UsageError(f"`over` only applies to a layer, so `show` must be one of {', '.join(LAYER_THEMES)}")
        with prefix_errors("the DEM beneath"):
            require_heights(over)
    if show or reference is not None:
        return show or "error"
    return "relief" if grid.kind == "heights" and over is None else choose_layer_theme(grid)


def _draw_heights(
    grid: Grid, theme: str, reference: Grid | None, painter: Painter, light: Light
) -> tuple[Floats, Mask]:
    """Draw a surface or a grid of contours. Return the image, and the mask of opaque cells."""
    require_heights(grid)
    if theme != "error" and is_unfilled(grid):
        if theme != "relief":
            raise DataError(f"bare contours have no {theme}; put a method such as mic first")
        paper = _add_water_and_shading(colours.PAPER, grid, painter.zoom, None)
        return painter.colour_contours(grid, paper), get_roles(grid) != Role.OUTSIDE.value
    if theme == "relief":
        image = _add_water_and_shading(painter.colour_heights(grid), grid, painter.zoom, light())
    elif theme == "shade":
        image = apply_shading(_SHADE_GROUND, light(), _SHADE_STRENGTH).mean(axis=0, keepdims=True)
    elif theme == "error":
        image = painter.colour_errors(grid, reference)
    else:
        image = painter.colour_derivative(grid, theme)
    return image, ~np.isnan(grid.values)


def _add_water_and_shading(ground: Floats, grid: Grid, zoom: int, light: Floats | None) -> Floats:
    """Add the map's water and any shading. Lakes are shaded too, which reveals any that is not level."""
    water = grid.contours.water if grid.contours else Water()
    image = draw_lakes(ground, grid, water, zoom)
    return draw_streams_and_shores(image if light is None else apply_shading(image, light), grid, water, zoom)


def _draw_layer_over(layer: Grid, dem: Grid, theme: str, painter: Painter, light: Light) -> tuple[Floats, Mask]:
    """Draw a layer on a DEM's relief, grey where the layer is nodata. Also return the opaque cells."""
    layer = resample(layer.replace(kind="classes" if theme in ("viewshed", "streams") else theme), dem)
    illumination = light()
    if theme == "streams":
        image = painter.colour_streams(apply_shading(painter.colour_heights(dem), illumination), layer.values)
    elif theme in ("mask", "viewshed"):
        image = painter.darken_hidden(
            apply_shading(Painter(painter.zoom).colour_heights(dem), illumination), layer.values, theme
        )
    else:
        image = apply_shading(painter.colour_layer(layer, theme), illumination, _LAYER_STRENGTH)
    nodata = enlarge_nearest(np.isnan(layer.values), painter.zoom)
    return np.where(nodata, apply_shading(colours.NEUTRAL, illumination, _LAYER_STRENGTH), image), ~np.isnan(dem.values)


def _contour_coverage(grid: Grid, contours: bool, interval: float | None, zoom: int) -> Floats:
    """Return the pixel coverage of the source contours, the surface's own contours, or both."""
    if grid.kind != "heights":
        raise DataError(f"a grid of kind '{grid.kind}' has no contours; give its DEM with `over`")
    if not (contours and has_contours(grid)):
        return surface_contour_coverage(grid, zoom, interval or choose_legible_interval(grid, zoom))
    if interval is None:
        return source_contour_coverage(grid, zoom)
    return np.maximum(
        source_contour_coverage(grid, zoom, bold=True), surface_contour_coverage(grid, zoom, interval, uniform=True)
    )


def _to_rgba(image: Floats, opaque: Mask) -> Bytes:
    pixels = np.empty((*opaque.shape, 4), np.uint8)
    np.moveaxis(pixels, 2, 0)[:3] = np.clip(image + 0.5, 0, 255)
    pixels[..., 3] = 255
    pixels[~opaque] = (255, 255, 255, 0)  # white, for viewers that ignore transparency
    return pixels
