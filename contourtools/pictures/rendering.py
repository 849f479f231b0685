"""A grid as a picture: colours, light and contours put together."""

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
from contourtools.lines.levels import has_contours, is_unfilled
from contourtools.pictures import colours
from contourtools.pictures.ink import legible_interval, source_ink, surface_ink
from contourtools.pictures.pixels import blocks
from contourtools.pictures.relief import lighting, shaded
from contourtools.pictures.survey_marks import with_marks
from contourtools.pictures.themes import OF_HEIGHTS, OF_LAYERS, Limits, Painter, layer_theme
from contourtools.pictures.water import with_lakes, with_streams
from contourtools.runtime.memory import require_memory
from contourtools.terrain.attributes import AZIMUTH

Light = Callable[[], Floats]

_BYTES_A_PIXEL = 80
_SHADE_GROUND = colours.colour("d2d2d2")
_SHADE_STRENGTH = 1.15  # of the shading where it has no colours to spare
_LAYER_STRENGTH = 0.6  # and where a layer's colours must still be read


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
    """Draw a grid as a picture.

    Parameters
    ----------
    grid : Grid
        A surface, bare contours, or a layer such as a viewshed.
    show : str, optional
        For heights, "relief", "shade", "slope", "aspect", "curvature", "profile-curvature", "plan-curvature" or
        "error". For a layer, "mask", "viewshed", "streams", "classes", "index" or "quantity". By default it suits the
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
        The values at the two ends of the colours. By default they span the data.
    exaggeration : float, optional
        The factor by which heights are stretched for shading. By default it brings out gentle ground.
    azimuth : float
        The light's bearing, in degrees clockwise from north.
    zoom : int
        The pixels along each side of a cell.
    legend, scale_bar : bool
        Add a key to the colours, or a scale bar, in a margin below.
    title : str, optional
        Add this text in a margin above.

    Returns
    -------
    ndarray
        RGBA bytes, in which voids are transparent. With no margins, its shape is (rows * zoom, columns * zoom, 4).

    Raises
    ------
    DataError
        If the grid cannot show what is asked, as bare contours have no slope.
    UsageError
        If an option is out of range, or two do not go together.

    References
    ----------
    Gousie (1998), section 6.2.3, on judging a surface by eye.

    Examples
    --------
    >>> dem = ct.mic(ct.read("sample_data/bean.pgm"))
    >>> ct.render(dem, contours=True, zoom=2).shape
    (258, 258, 4)
    """
    _check_scales(limits, zoom)
    check_viewing(azimuth, exaggeration)
    require_positive("the interval", interval)
    theme = _theme(grid, show, reference, over)
    ground = grid if over is None else over
    require_memory(ground.shape[0] * int(zoom), ground.shape[1] * int(zoom), _BYTES_A_PIXEL, "use a smaller zoom")
    painter = Painter(zoom, limits)
    light = partial(lighting, ground, zoom, azimuth, exaggeration)
    if over is not None:
        picture, opaque = _layer_over(grid, over, theme, painter, light)
    elif theme in OF_LAYERS:
        picture, opaque = painter.layer(grid, theme), ~np.isnan(grid.values)
    else:
        picture, opaque = _heights(grid, theme, reference, painter, light)
    if contours or interval:
        picture = colours.blend(picture, colours.CONTOUR_INK, _ink(ground, contours, interval, zoom))
    if contours:
        picture, keys = with_marks(picture, ground, zoom)
        painter.keys.extend(keys)
    pixels = _as_bytes(picture, blocks(opaque, zoom))
    if not (legend or scale_bar or title):
        return pixels
    from contourtools.pictures.margins import with_margins

    return with_margins(pixels, title, painter.keys if legend else [], ground if scale_bar else None)


def check_viewing(azimuth: float, exaggeration: float | None) -> None:
    if exaggeration is not None and not 0 < exaggeration <= 1e6:
        raise UsageError(f"the exaggeration is {exaggeration}; it must be above 0, and at most a million")
    if not math.isfinite(azimuth):
        raise UsageError(f"the azimuth is {azimuth}; it must be a number of degrees")


def _check_scales(limits: Limits | None, zoom: int) -> None:
    require_count("the zoom", zoom, 1, 100_000)
    if limits is not None and not (len(limits) == 2 and -1e38 < limits[0] < limits[1] < 1e38):
        raise UsageError(f"the limits are {limits}; they must be two finite numbers, the lower first")


def _theme(grid: Grid, show: str | None, reference: Grid | None, over: Grid | None) -> str:
    if show not in (None, *OF_HEIGHTS, *OF_LAYERS):
        raise UsageError(f"cannot show {show!r}; expected one of {', '.join(OF_HEIGHTS + OF_LAYERS)}")
    if reference is not None and (show not in (None, "error") or over is not None):
        raise UsageError("--reference is for a picture of error, with no other --show and no --over")
    if over is not None:
        if show in OF_HEIGHTS:
            raise UsageError(f"--over is for a layer; with it, --show is one of {', '.join(OF_LAYERS)}")
        with prefix_errors("the DEM beneath"):
            require_heights(over)
    if show or reference is not None:
        return show or "error"
    return "relief" if grid.kind == "heights" and over is None else layer_theme(grid)


def _heights(grid: Grid, theme: str, reference: Grid | None, painter: Painter, light: Light) -> tuple[Floats, Mask]:
    require_heights(grid)
    if theme != "error" and is_unfilled(grid):
        if theme != "relief":
            raise DataError(f"bare contours have no {theme}; put a method such as mic first")
        paper = _with_water(colours.PAPER, grid, painter.zoom, None)
        return painter.bare_contours(grid, paper), get_roles(grid) != Role.OUTSIDE.value
    if theme == "relief":
        picture = _with_water(painter.tints(grid), grid, painter.zoom, light())
    elif theme == "shade":
        picture = shaded(_SHADE_GROUND, light(), _SHADE_STRENGTH).mean(axis=0, keepdims=True)
    else:
        picture = painter.error(grid, reference) if theme == "error" else painter.derivative(grid, theme)
    return picture, ~np.isnan(grid.values)


def _with_water(ground: Floats, grid: Grid, zoom: int, light: Floats | None) -> Floats:
    """The ground with its map's water, and shaded. Lakes are shaded too, so one that is not level shows it."""
    water = grid.contours.water if grid.contours else Water()
    picture = with_lakes(ground, grid, water, zoom)
    return with_streams(picture if light is None else shaded(picture, light), grid, water, zoom)


def _layer_over(layer: Grid, dem: Grid, theme: str, painter: Painter, light: Light) -> tuple[Floats, Mask]:
    """A layer on a DEM's relief, and the cells that are opaque. Where the layer is void, the relief is plain grey."""
    layer = resample(layer.replace(kind="classes" if theme in ("viewshed", "streams") else theme), dem)
    lit = light()
    if theme == "streams":
        picture = painter.streams(shaded(painter.tints(dem), lit), layer.values)
    elif theme in ("mask", "viewshed"):
        picture = painter.veiled(shaded(Painter(painter.zoom).tints(dem), lit), layer.values, theme)
    else:
        picture = shaded(painter.layer(layer, theme), lit, _LAYER_STRENGTH)
    void = blocks(np.isnan(layer.values), painter.zoom)
    return np.where(void, shaded(colours.NEUTRAL, lit, _LAYER_STRENGTH), picture), ~np.isnan(dem.values)


def _ink(grid: Grid, contours: bool, interval: float | None, zoom: int) -> Floats:
    if grid.kind != "heights":
        raise DataError(f"a grid of kind '{grid.kind}' has no contours; give its DEM with --over")
    if not (contours and has_contours(grid)):
        return surface_ink(grid, zoom, interval or legible_interval(grid, zoom))
    if interval is None:
        return source_ink(grid, zoom)
    return np.maximum(source_ink(grid, zoom, bold=True), surface_ink(grid, zoom, interval, plain=True))


def _as_bytes(picture: Floats, opaque: Mask) -> Bytes:
    pixels = np.empty((*opaque.shape, 4), np.uint8)
    np.moveaxis(pixels, 2, 0)[:3] = np.clip(picture + 0.5, 0, 255)
    pixels[..., 3] = 255
    pixels[~opaque] = (255, 255, 255, 0)  # white, for viewers that ignore transparency
    return pixels
